"""Hours as people name them, and when the risk falls."""

from dataclasses import replace

import numpy as np

from firmgrid.planner.inputs.study import Study
from firmgrid.results import reliability as results
from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.demand import Demand
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.model.plant import CAUSE, CIRCUIT, MAINTENANCE, NEW_UNIT, STORE, UNIT
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.assessment import Event, When, WorstHour

ONLY_CIRCUITS = "Only circuits are built here: the units and stores that may be built are left out."


def time_of(demand: Demand, hour: int) -> str:
    if demand.calendar is not None:
        return f"{demand.calendar.time(hour):%Y-%m-%d %H:%M}"
    return f"day {demand.day[hour] + 1}, {hour % 24:02}:00"


def when(study: Study, grid: Grid, found: When) -> results.When:
    lole, added, eens = (np.reshape(table, (12, 24)).tolist() for table in found[:3])
    systems = [future.system for future in study.system.futures] or [study.system]
    return results.When(
        dated=all(each.demand.profiles is not None and each.demand.profiles.start is not None for each in systems),
        composite_lole=lole,
        transmission_lole=added,
        composite_eens=eens,
        worst_hours=[_worst_hour(study, grid, systems[hour.future], hour) for hour in found.hours],
    )


def _worst_hour(study: Study, grid: Grid, system: System, found: WorstHour) -> results.WorstHour:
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
        time=time_of(system.demand, found.hour),
        probability=found.composite,
        transmission_probability=found.transmission,
        load_mw=found.load_mw,
        available_mw=found.supply_mw,
        cause=cause,
    )


def event(study: Study, grid: Grid, found: Event) -> results.Event:
    future = study.system.futures[found.future] if study.system.futures else None
    stored: dict[str, Floats] = {}
    for store, energy_mwh in zip(grid.stores, found.stored_mwh, strict=True):
        name = grid.store_names[store.identity[0]]
        stored[name] = stored.get(name, 0.0) + np.array(energy_mwh)
    return results.Event(
        future=future.name if future else None,
        year=found.year + 1,
        hour=found.hour + 1,
        time=time_of((future.system if future else study.system).demand, found.hour),
        hours=found.length,
        depth_mw=found.depth_mw,
        energy_mwh=found.energy_mwh,
        buses={grid.bus_names[bus]: energy_mwh for bus, energy_mwh in found.buses},
        out=[part_name(grid, kind, row) for kind, row, _ in found.out],
        course=results.Course(
            first_hour=found.first_hour + 1,
            load_mw=found.load_mw,
            lost_mw=found.lost_mw,
            stored_mwh={name: each.tolist() for name, each in stored.items()},
        ),
    )


def part_name(grid: Grid, kind: int, row: int) -> str:
    if kind == CIRCUIT:
        return f"circuit {grid.corridor_names[row]}"
    if kind == UNIT:
        return grid.unit_names[row] or grid.unit_name(grid.unit_bus[row], grid.unit_mw[row])
    if kind == MAINTENANCE:
        return f"{part_name(grid, *grid.maintenance[row].part[:2])} (maintenance)"
    if kind == STORE:
        return grid.store_names[row]
    return grid.causes[row].name if kind == CAUSE else grid.additions[row].name


def maintenance(grid: Grid, demand: Demand) -> list[results.Maintenance]:
    """Of the parts that stand."""
    standing = {(UNIT, unit, 0) for unit in np.flatnonzero(grid.unit_mw[: len(grid.unit_names)]).tolist()}
    standing |= {(NEW_UNIT, *each) for each in grid.new_units} | {(STORE, *each.identity) for each in grid.stores}
    return [
        results.Maintenance(
            name=part_name(grid, *part[:2]),
            first_hour=start + 1,
            last_hour=end,
            start=time_of(demand, start),
            end=time_of(demand, end - 1),
        )
        for part, start, end in sorted(grid.maintenance, key=lambda each: each.start)
        if part in standing or part[0] == CIRCUIT
    ]


def peak_system(study: Study) -> tuple[System, list[str]]:
    """What the classical model serves, and the notes that say so."""
    system = replace(study.system, grid=replace(study.grid, additions=()))
    notes = ["Futures play no part here."] * bool(system.futures)
    if system.demand.profiles is None:
        return system, notes
    moment = system.at_hour(hour := system.peak_hour())
    which = f"hour {hour + 1:,} ({time_of(system.demand, hour)})"
    which += f", when the load is highest: {moment.grid.peak_mw:,.6g} MW"
    return moment, [
        f"This uses only {which}. Units give what their profiles allow then; stores are left out. Other hours may need "
        f"more circuits; `plan` checks them all.",
        *notes,
    ]
