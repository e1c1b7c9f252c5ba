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
    by_hour = bool(method.years) or bench.system.demand.profiles is not None
    return Setting(
        bench,
        bench.futures or [bench],
        method.network,
        by_hour,
        with_stores=bool(method.years),
        charging=bool(method.years),
    )


def of_operation(bench: Workbench) -> Setting:
    """By hour, its loads are at the bottom of the band."""
    system, by_hour = bench.system, bench.system.operates_by_hour
    futures = bench.futures if system.hold_each and bench.futures else [bench]
    return Setting(
        bench,
        futures,
        system.operation_network,
        by_hour,
        with_stores=by_hour,
        load_share=1 - system.demand.band if by_hour else 1.0,
    )


def future_weights(bench: Workbench) -> Floats:
    return np.array([future.weight for future in bench.system.futures] or [1.0])
