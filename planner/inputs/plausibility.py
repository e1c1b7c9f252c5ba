"""What in a study is allowed, but looks like a mistake."""

import numpy as np

from firmgrid.planner.inputs.cells.text import listed
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Bools
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.portfolio import Portfolio
from firmgrid.workers.model.system import System

NO_OUTAGE_DATA = "The case has no outage data: every unavailability is 0, so the indices count no outage."


def never_fails(grid: Grid) -> bool:
    grid = grid.built(grid.candidates.everything)
    return not Parts(grid, grid.existing).unavailability.any() and not any(each.unavailability for each in grid.stores)


def suspicions(system: System, portfolio: Portfolio | None = None) -> list[str]:
    grid, most = system.grid, system.grid.built(system.grid.candidates.everything)
    found = _shortfalls(system) if portfolio is None or not portfolio.years else _first_shortfalls(system, portfolio)
    by_itself = grid.max_new if portfolio is None else portfolio.most[-1, : grid.corridors]

    def note(chosen: Bools, names: tuple[str, ...], what: str) -> None:
        if chosen.any():
            found.append(f"{what}: {listed([names[at] for at in np.flatnonzero(chosen)])}.")

    if grid.supply_mw.sum() > 20 * grid.peak_mw:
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
    note((grid.cost == 0) & (by_itself > 0), corridors, "Candidates that cost nothing")
    note(grid.existing + grid.max_new == 0, corridors, "Corridors with no circuit and no room for one")
    if portfolio is not None:
        own = portfolio.stages[0].own
        free = (portfolio.cost == 0) & (portfolio.yearly == 0) & (portfolio.most[-1] > portfolio.least[-1])
        note(free[own:], portfolio.names[own:], "Projects that cost nothing")
    return found


def _shortfalls(system: System, plan: Plan | None = None) -> list[str]:
    """With everything built, or with this plan."""
    grid, found = system.grid, []
    most = grid.built(plan := plan or grid.candidates.everything)
    supply = float(most.supply_mw.sum())
    if system.operates_by_hour:
        hourly = system.in_hours
        load_mw, supply_mw = hourly.demand.hourly_mw(hourly.grid.built(plan))
        if short := int((load_mw > supply_mw + most.store_mw.sum() + SHED_TOLERANCE_MW).sum()):
            found.append(f"In {short:,} hours the load is more than all generation, with nothing out.")
    if not system.operates_by_hour and supply < grid.peak_mw * (1 - system.demand.band):
        found.append(f"Generation ({supply:,.6g} MW) is less than the peak load, so no plan can avoid shedding.")
    return found


def _first_shortfalls(system: System, portfolio: Portfolio) -> list[str]:
    for stage, own, most in zip(portfolio.stages, system.stages, portfolio.most, strict=True):
        at_most = stage._replace(effect=np.maximum(stage.effect, 0)).plan(most)
        if found := _shortfalls(own, tuple(np.minimum(at_most, own.grid.candidates.max_new).tolist())):
            return [f"{stage.year}: {each}" for each in found]
    return []
