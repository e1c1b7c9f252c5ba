"""What in a study is allowed, but looks like a mistake."""

import numpy as np

from firmgrid.planner.inputs.cells.text import listed
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Bools
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.model.system import System

NO_OUTAGE_DATA = "The case has no outage data: every unavailability is 0, so the indices count no outage."


def never_fails(grid: Grid) -> bool:
    grid = grid.built(grid.candidates.everything)
    return not Parts(grid, grid.existing).unavailability.any() and not any(each.unavailability for each in grid.stores)


def suspicions(system: System) -> list[str]:
    grid, most = system.grid, system.grid.built(system.grid.candidates.everything)
    found = []

    def note(chosen: Bools, names: tuple[str, ...], what: str) -> None:
        if chosen.any():
            found.append(f"{what}: {listed([names[at] for at in np.flatnonzero(chosen)])}.")

    supply = float(most.supply_mw.sum())
    if system.operates_by_hour:
        hourly = system.in_hours
        load_mw, supply_mw = hourly.demand.hourly_mw(hourly.grid.built(grid.candidates.everything))
        if short := int((load_mw > supply_mw + most.store_mw.sum() + SHED_TOLERANCE_MW).sum()):
            found.append(f"In {short:,} hours the load is more than all generation, with nothing out.")
    if not system.operates_by_hour and supply < grid.peak_mw * (1 - system.demand.band):
        found.append(f"Generation ({supply:,.6g} MW) is less than the peak load, so no plan can avoid shedding.")
    elif grid.supply_mw.sum() > 20 * grid.peak_mw:
        found.append("Generation is over 20 times the peak load. Are both in MW?")
    if never_fails(grid):
        found.append(NO_OUTAGE_DATA)
    corridors, units = grid.corridor_names, tuple(f"bus {grid.bus_names[bus]}" for bus in grid.unit_bus)
    cut_off = np.zeros(grid.buses, bool)
    for circuits, what in (
        (grid.existing + grid.max_new, "no plan can join"),
        (grid.existing, "no existing circuit joins"),
    ):
        island = grid.islands(circuits)
        dark = (np.bincount(island, most.supply_mw)[island] == 0) & (grid.load_mw > 0)
        note(dark & ~cut_off, grid.bus_names, f"Load buses that {what} to generation")
        cut_off |= dark
    note(grid.injection_mw > 0, grid.bus_names, "Buses with negative load, read as an injection")
    note(grid.unit_unavailability > 0.3, units, "Units out over 30% of the time (is that a percentage?)")
    note(grid.circuit_unavailability > 0.05, corridors, "Circuits out over 5% of the time (is that a percentage?)")
    note(np.isnan(grid.reactance_pu), corridors, "Corridors with no reactance, read as controllable links")
    note(grid.reactance_pu <= 0, corridors, "Corridors with a reactance of 0 or less")
    note(grid.reactance_pu > 5, corridors, "Reactances above 5 per unit (are they in ohms or per cent?)")
    note((grid.cost == 0) & (grid.max_new > 0), corridors, "Candidates that cost nothing")
    note(grid.existing + grid.max_new == 0, corridors, "Corridors with no circuit and no room for one")
    return found
