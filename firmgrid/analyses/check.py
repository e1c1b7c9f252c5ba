"""What a study holds, what in it looks wrong, and how large its job is."""

import numpy as np

from firmgrid.analyses.evaluate import LOW_COVERAGE
from firmgrid.planner.inputs.cells.text import Findings
from firmgrid.planner.inputs.study import Study
from firmgrid.planner.market.data import read_market
from firmgrid.report.kinds import CheckResult
from firmgrid.workers.model.arrays import Bools, Ints
from firmgrid.workers.model.grid import Grid, islands
from firmgrid.workers.model.parts import MAX_STATES, Parts, too_many_states

_NAMED = 5


def check_study(study: Study) -> CheckResult:
    grid, findings = study.grid, Findings(warnings=list(study.warnings))
    with findings.collecting():
        study.full_method()
    if "market" in study.settings.model_fields_set or {"offers", "bids"} & study.case.sheets.keys():
        with findings.collecting():
            read_market(study, findings)
    reliability, parts = study.settings.reliability, Parts(grid, grid.existing)
    with findings.collecting():
        states, coverage = _job_size(parts, reliability.order, reliability.min_probability)
    findings.raise_problems()
    island = islands(grid.buses, np.column_stack([grid.from_bus, grid.to_bus])[grid.existing > 0])
    warnings = findings.warnings + _suspicions(study, island)
    if coverage < LOW_COVERAGE and not reliability.samples:
        warnings.append("Coverage is low and nothing is sampled, so the indices will understate the risk.")
    return CheckResult(
        buses=grid.buses,
        load_buses=len(grid.load_buses),
        load_mw=grid.peak_mw,
        units=len(grid.unit_mw),
        capacity_mw=float(grid.unit_mw.sum()),
        corridors=grid.corridors,
        circuits=int(grid.existing.sum()),
        candidates=int(grid.max_new.sum()),
        islands=len(np.unique(island)),
        curve=study.curve_name,
        hours=study.system.demand.curves.hours,
        states=states,
        samples=reliability.samples,
        coverage=coverage,
        unused_columns=study.case.unused_columns,
        warnings=warnings,
    )


def _job_size(parts: Parts, order: int, cutoff: float) -> tuple[int, float]:
    if cutoff:  # only walking them tells
        from firmgrid.workers.reliability.states.enumeration import chunk_starts

        return chunk_starts(parts, order, cutoff, 8192)[1:]
    if parts.count(order) > MAX_STATES:
        raise too_many_states(order)
    return int(parts.count(order)), parts.coverage(order)


def _suspicions(study: Study, island: Ints) -> list[str]:
    grid: Grid = study.grid
    found = []

    def note(chosen: Bools, names: tuple[str, ...], what: str) -> None:
        if count := int(chosen.sum()):
            listed = ", ".join(names[at] for at in np.flatnonzero(chosen)[:_NAMED])
            found.append(f"{what}: {listed}{f' and {count - _NAMED:,} more' if count > _NAMED else ''}.")

    supply = float(grid.supply_mw.sum())
    if supply < grid.peak_mw * (1 - study.system.demand.band):
        found.append(f"Generation ({supply:,.6g} MW) is less than the peak load, so no plan can avoid shedding.")
    elif supply > 20 * grid.peak_mw:
        found.append("Generation is over 20 times the peak load. Are both in MW?")
    if not grid.unit_unavailability.any() and not grid.circuit_unavailability.any():
        found.append("Every unavailability is 0, so the indices will count no outage.")
    corridors, units = grid.corridor_names, tuple(f"bus {grid.bus_names[bus]}" for bus in grid.unit_bus)
    reachable = islands(grid.buses, np.column_stack([grid.from_bus, grid.to_bus])[grid.existing + grid.max_new > 0])
    for groups, what in (
        (island, "that no existing circuit joins to generation"),
        (reachable, "that no plan can join to generation"),
    ):
        note(
            (np.bincount(groups, grid.supply_mw)[groups] == 0) & (grid.load_mw > 0),
            grid.bus_names,
            f"Load buses {what}",
        )
    note(grid.injection_mw > 0, grid.bus_names, "Buses with negative load, read as an injection")
    note(grid.unit_unavailability > 0.3, units, "Units out over 30% of the time (is that a percentage?)")
    note(grid.circuit_unavailability > 0.05, corridors, "Circuits out over 5% of the time (is that a percentage?)")
    note(np.isnan(grid.reactance_pu), corridors, "Corridors with no reactance, read as controllable links")
    note(grid.reactance_pu <= 0, corridors, "Corridors with a reactance of 0 or less")
    note(grid.reactance_pu > 5, corridors, "Reactances above 5 per unit (are they in ohms or per cent?)")
    note((grid.cost == 0) & (grid.max_new > 0), corridors, "Candidates that cost nothing")
    note(grid.existing + grid.max_new == 0, corridors, "Corridors with no circuit and no room for one")
    return found
