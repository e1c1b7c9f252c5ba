"""Which futures, network and solver the events of each question are played in."""

import numpy as np

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.reliability.events import Events
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.replay.hourly import HourMoments
from firmgrid.workers.replay.levels import LevelMoments
from firmgrid.workers.replay.moments import Moments, Setting
from firmgrid.workers.workbench import Workbench


def play(setting: Setting, events: Events) -> Moments:
    return (HourMoments if setting.by_hour else LevelMoments)(setting, events)


def of_reliability(bench: Workbench, method: Method) -> Setting:
    bench = bench.in_emergency
    by_hour = bool(method.years) or bench.system.demand.profiles is not None
    return Setting(bench, bench.futures or [bench], method.network, by_hour, "energy" if method.years else "none")


def of_operation(bench: Workbench) -> Setting:
    system = bench.system
    futures = bench.futures if system.hold_each and bench.futures else [bench]
    if system.operates_by_hour:
        return Setting(bench, futures, system.operation_network, True, "power", 1 - system.demand.band)
    return Setting(bench, futures, system.operation_network, False, "none")


def play_operation(bench: Workbench, events: Events) -> list[Moments]:
    """Those with a circuit out are played on the emergency ratings."""
    if bench.in_emergency is bench:
        return [play(of_operation(bench), events)]
    is_intact = events.out[:, 0] < 0
    parts = (bench, events.only(is_intact)), (bench.in_emergency, events.only(~is_intact))
    return [play(of_operation(own), chosen) for own, chosen in parts]


def future_weights(bench: Workbench) -> Floats:
    return np.array([future.weight for future in bench.system.futures] or [1.0])
