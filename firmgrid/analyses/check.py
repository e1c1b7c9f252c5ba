"""What a study holds, what in it looks wrong, and how large its job is."""

from dataclasses import asdict
from typing import Any

import numpy as np

from firmgrid.analyses.evaluate import LOW_COVERAGE
from firmgrid.analyses.hours import peak_system
from firmgrid.planner.inputs.cells.text import Findings
from firmgrid.planner.inputs.study import Study
from firmgrid.planner.market.data import read_market
from firmgrid.planner.search.effort import Effort, evaluation_size, seconds_to_plan
from firmgrid.report.kinds import CheckResult
from firmgrid.workers.model.parts import MAX_STATES, Parts, too_many_states
from firmgrid.workers.reliability.tasks import Time
from firmgrid.workers.workbench import Workbench

_SMALL = 1_000_000  # states times buses
_SOON = 10.0  # seconds, which need no estimate


def check_study(study: Study) -> CheckResult:
    grid, findings = study.grid, Findings(warnings=list(study.warnings))
    with findings.collecting():
        study.full_method()
    if "market" in study.settings.model_fields_set or {"offers", "bids"} & study.case.sheets.keys():
        with findings.collecting():
            read_market(study, findings)
    reliability, parts = study.settings.reliability, Parts(grid, grid.existing)
    states, coverage, in_sequence = 0, 1.0, study.in_sequence
    with findings.collecting():
        if not in_sequence:
            states, coverage = _job_size(parts, reliability.order, reliability.min_probability)
    findings.raise_problems()
    island = grid.islands(grid.existing)
    warnings = findings.warnings
    if coverage < LOW_COVERAGE and not reliability.samples:
        warnings.append("Coverage is low and nothing is sampled, so the indices will understate the risk.")
    return CheckResult(
        buses=grid.buses,
        load_buses=len(grid.load_buses),
        load_mw=peak_system(study)[0].grid.peak_mw,
        units=len(grid.unit_mw),
        capacity_mw=float(grid.unit_mw.sum()),
        corridors=grid.corridors,
        circuits=int(grid.existing.sum()),
        candidates=int(grid.max_new.sum()),
        islands=len(np.unique(island)),
        curve=study.curve_name,
        hours=study.system.demand.hours,
        profiles=profiles.shares.shape[1] - 1 if (profiles := study.system.demand.profiles) else 0,
        causes=len(grid.causes),
        futures=len(study.system.futures),
        states=states,
        samples=0 if in_sequence else reliability.samples,
        stores=len(grid.stores),
        additions=sum(each.max_new for each in grid.additions),
        years=reliability.years if in_sequence else None,
        coverage=coverage,
        unused_columns=study.case.unused_columns,
        warnings=warnings,
        order=None if in_sequence else reliability.order,
        order_chosen=study.order_chosen,
        precision=reliability.precision,
        effort=asdict(Effort.of(study)),
        **_times(study),
    )


def _times(study: Study) -> dict[str, Any]:
    """A small job is not timed, since loading the solvers would take longer than it does."""
    grid, method, times = study.grid, study.full_method(), {}
    if evaluation_size(study) >= (_SMALL if method.solver == "auto" else _SMALL / 100):
        times["evaluate_seconds"] = Time(grid.candidates.nothing, method).run(Workbench(study.system))
    if (
        grid.candidates.max_new.any()
        and (seconds := seconds_to_plan(study, times.get("evaluate_seconds", 0.0))) > _SOON
    ):
        times["plan_seconds"] = seconds
    return {name: float(f"{seconds:.2g}") for name, seconds in times.items()}


def _job_size(parts: Parts, order: int, cutoff: float) -> tuple[int, float]:
    if cutoff:  # only walking them tells
        from firmgrid.workers.reliability.states.enumeration import chunk_starts

        return chunk_starts(parts, order, cutoff, 8192)[1:]
    if parts.count(order) > MAX_STATES:
        raise too_many_states(order)
    return int(parts.count(order)), parts.coverage(order)
