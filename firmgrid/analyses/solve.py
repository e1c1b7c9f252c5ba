"""Classical expansion, from the question to its result."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from firmgrid.analyses.hours import ONLY_CIRCUITS, peak_system
from firmgrid.analyses.one_stage import OneStage
from firmgrid.errors import InputError, Interrupted
from firmgrid.planner.inputs.cells.text import listed, shown
from firmgrid.planner.inputs.settings import Limits, Reliability
from firmgrid.planner.milp.checked_solve import Found
from firmgrid.planner.milp.expansion import failing_outages, least_cost, shed_mw
from firmgrid.planner.milp.projects import Projects
from firmgrid.planner.runtime.run import Run
from firmgrid.planner.search.genetic import Search
from firmgrid.planner.search.judge import Judge
from firmgrid.report.kinds import SolveResult
from firmgrid.workers.cluster.pool import DriverPool
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW
from firmgrid.workers.model.demand import Demand, straight_curve
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.plant import Unit
from firmgrid.workers.model.system import System
from firmgrid.workers.solvers.circuits import UNSURE_BOUNDS
from firmgrid.workers.solvers.expansion_model import ExpansionNetwork

_MANY_CORRIDORS = 64  # to choose from. With fewer, HiGHS does best alone.
_SEARCH_SHARE = 0.75  # of a time limit. On a case too large to finish, HiGHS rarely improves on the search's plan.
_NO_CHOICE = "Every choice of projects and circuits that the rules allow falls short."


def optimality(found: Found, doubts: list[str], sign: float = 1.0) -> dict[str, Any]:
    bounded = math.isfinite(found.bound)
    gap = (
        (found.objective - found.bound) / max(abs(found.objective), 1e-12)
        if bounded and found.plan is not None
        else None
    )
    proved = found.ending in ("optimal", "infeasible") and not doubts
    return {"bound": sign * found.bound if bounded else None, "gap": gap, "proved": proved, "stop": found.ending}


def solve_expansion(run: Run, network: ExpansionNetwork, seconds: float | None, year: int | None) -> SolveResult:
    if network not in ("transport", "hybrid", "dc"):
        raise InputError(f"--network {shown(network)}: must be transport, hybrid or dc.")
    stage = OneStage(run.study, year)
    system, which = peak_system(stage.study)
    grid = replace(system.grid, max_new=stage.portfolio.most[0, : system.grid.corridors])
    projects = _projects(stage, grid) if stage.portfolio.has_projects else None
    search = functools.partial(_searched, run, grid, run.deadline(seconds and _SEARCH_SHARE * seconds))
    is_hard = network == "dc" and not projects and np.count_nonzero(grid.max_new) >= _MANY_CORRIDORS
    found, sure = least_cost(run, grid, network, seconds, search if is_hard else None, projects)
    notes = [UNSURE_BOUNDS] * (not sure)
    standing = optimality(found, notes)
    if found.ending == "infeasible":
        notes.append(_NO_CHOICE if projects else _with_everything(grid, network, run.study.system.n_minus_1))
    chosen = found.plan or ()
    fields = stage.fields(chosen + (0,) * (len(stage.portfolio.names) - len(chosen)))  # no units, without projects
    if found.plan is None:
        fields["cost"] = None
    result = SolveResult(
        **standing,
        network=network,
        n_minus_1=run.study.system.n_minus_1,
        **fields,
        feasible=found.plan is not None,
        notes=stage.notes_on_choosing() + which + _plant_left_out(stage) + notes + list(run.study.warnings),
        work=run.work(),
    )
    if found.ending == "interrupted":
        raise Interrupted(result)
    return result


def _projects(stage: OneStage, grid: Grid) -> Projects:
    system, parts = stage.study.system, [each.part for each in stage.study.grid.additions]
    shares = None if system.demand.profiles is None else system.shares[system.peak_hour()]
    plant_mw = [
        part.power_mw * (1.0 if shares is None else shares[part.profile]) if isinstance(part, Unit) else 0.0
        for part in parts
    ]
    return Projects(stage.portfolio, grid, np.array([part.bus for part in parts], np.int64), np.array(plant_mw))


def _plant_left_out(stage: OneStage) -> list[str]:
    grid, portfolio = stage.study.grid, stage.portfolio
    effect, own = portfolio.stages[0].effect[:, grid.corridors :], portfolio.stages[0].own
    if not effect.any():
        return [ONLY_CIRCUITS] * bool(stage.whole.grid.additions)
    alone = portfolio.most[0, grid.corridors : own].any()
    said = {
        "Units and stores that may be built by themselves are left out; the units of projects count.": alone,
        "The stores that projects build or remove give nothing here.": any(
            effect[:, at].any() and not isinstance(each.part, Unit) for at, each in enumerate(grid.additions)
        ),
    }
    return [note for note, applies in said.items() if applies]


def _with_everything(grid: Grid, network: ExpansionNetwork, n_minus_1: bool) -> str:
    circuits = grid.existing + grid.max_new
    if (shed := shed_mw(grid, network, circuits)) < SHED_TOLERANCE_MW and n_minus_1:
        failing = [grid.corridor_names[out] for out in failing_outages(grid, network, circuits)]
        return f"With every candidate built, these still fail N-1: {listed(failing)}."
    return f"With every candidate built, {shed:.6g} MW are shed."


def _searched(run: Run, grid: Grid, deadline: float) -> tuple[Plan | None, bool]:
    """The search, on the same question. The workers hold the study's own system, so they serve only if that is it."""
    study, given = run.study, run.study.system
    same = not (given.demand.band or given.futures or given.grid.additions or given.grid.stores)
    same = same and given.operation_network == "dc" and given.demand.one_shape and study.portfolio.is_plain
    peak = Demand(straight_curve(1.0, 1.0))
    system = given if same else System(replace(grid, stores=()), peak, n_minus_1=given.n_minus_1)
    changes = {"limits": Limits(), "reliability": Reliability(order=0, samples=0, method="states")}
    question = replace(study, system=system, own_portfolio=None, settings=study.settings.model_copy(update=changes))
    with Run(question, run.scheduler.pool if same else DriverPool(system), run.store, run.observer) as own:
        course = Search(Judge(own)).run(lambda _: deadline)
    return course.best.schedule if course.best else None, course.stop == "interrupted"
