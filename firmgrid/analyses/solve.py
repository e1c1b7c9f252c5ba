"""Classical expansion, from the question to its result."""

import math
from typing import Any

from firmgrid.analyses.hours import peak_system
from firmgrid.errors import InputError, Interrupted
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.milp.checked_solve import Found
from firmgrid.planner.milp.circuits import UNSURE_BOUNDS
from firmgrid.planner.milp.expansion import ExpansionNetwork, least_cost, shed_mw
from firmgrid.planner.runtime.run import Run
from firmgrid.report.kinds import SolveResult


def optimality(found: Found, doubts: list[str], sign: float = 1.0) -> dict[str, Any]:
    bounded = math.isfinite(found.bound)
    gap = (
        (found.objective - found.bound) / max(abs(found.objective), 1e-12)
        if bounded and found.plan is not None
        else None
    )
    proved = found.ending in ("optimal", "infeasible") and not doubts
    return {"bound": sign * found.bound if bounded else None, "gap": gap, "proved": proved, "stop": found.ending}


def solve_expansion(run: Run, network: ExpansionNetwork, seconds: float | None) -> SolveResult:
    if network not in ("transport", "hybrid", "dc"):
        raise InputError(f"--network {shown(network)}: must be transport, hybrid or dc.")
    system, which = peak_system(run.study)
    grid = system.grid
    found, sure = least_cost(run, grid, network, seconds)
    notes = [UNSURE_BOUNDS] * (not sure)
    standing = optimality(found, notes)
    if found.ending == "infeasible":
        notes.append(
            f"With every candidate built, {shed_mw(grid, network, grid.candidates.everything):.6g} MW are shed."
        )
    result = SolveResult(
        **standing,
        network=network,
        plan={} if found.plan is None else grid.candidates.counts(found.plan),
        cost=None if found.plan is None else grid.candidates.cost_of(found.plan),
        feasible=found.plan is not None,
        notes=which + notes + list(run.study.warnings),
        work=run.work(),
    )
    if found.ending == "interrupted":
        raise Interrupted(result)
    return result
