"""Hours as people name them, and when the risk falls."""

import datetime

import numpy as np

from firmgrid.planner.inputs.study import Study
from firmgrid.results import reliability as results
from firmgrid.workers.model.demand import Profiles
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.assessment import When, WorstHour


def time_of(profiles: Profiles, hour: int) -> str:
    if profiles.start is not None:
        return f"{profiles.start + datetime.timedelta(hours=hour):%Y-%m-%d %H:%M}"
    return f"day {hour // 24 + 1}, {hour % 24:02}:00"


def when(study: Study, found: When) -> results.When:
    lole, added, eens = (np.reshape(table, (12, 24)).tolist() for table in found[:3])
    systems = [future.system for future in study.system.futures] or [study.system]
    return results.When(
        dated=all(each.demand.profiles is not None and each.demand.profiles.start is not None for each in systems),
        composite_lole=lole,
        transmission_lole=added,
        composite_eens=eens,
        worst_hours=[_worst_hour(study, systems[hour.future], hour) for hour in found.hours],
    )


def _worst_hour(study: Study, system: System, found: WorstHour) -> results.WorstHour:
    grid, profiles = study.grid, system.demand.profiles
    assert profiles is not None
    if found.transmission <= found.composite / 2:
        cause = "generation falls short"
    else:
        cause = (
            "the network falls short" if found.corridor is None else f"{grid.corridor_names[found.corridor]} is full"
        )
    if found.when_intact:
        cause += ", even with nothing out"
    elif found.part is not None:
        cause += f"; {Parts(grid, grid.existing).name(found.part[0])} is out in {found.part[1]:.0%} of its losses"
    return results.WorstHour(
        future=study.system.futures[found.future].name if study.system.futures else None,
        hour=found.hour + 1,
        time=time_of(profiles, found.hour),
        probability=found.composite,
        transmission_probability=found.transmission,
        load_mw=found.load_mw,
        available_mw=found.supply_mw,
        cause=cause,
    )


def peak_system(study: Study) -> tuple[System, list[str]]:
    """What the classical model serves, and the note that says so."""
    system = study.system
    notes = ["Futures play no part here."] if system.futures else []
    if system.demand.profiles is None:
        return system, notes
    moment = system.at_hour(hour := system.peak_hour())
    which = f"hour {hour + 1:,} ({time_of(system.demand.profiles, hour)})"
    which += f", when the load is highest: {moment.grid.peak_mw:,.6g} MW"
    return moment, [
        f"This uses only {which}. Units give what their profiles allow then; stores are left out. Other hours may need "
        f"more circuits; `plan` checks them all.",
        *notes,
    ]
