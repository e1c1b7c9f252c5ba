"""Plans side by side on the same luck, and how they differ from doing nothing and from each other."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from firmgrid.analyses.compare_errors import Scatter, batch_size, batches_of, paired_error, scatter_of
from firmgrid.analyses.evaluate import Judged, judged, with_money
from firmgrid.analyses.schedules import Stages, portfolio_in, schedule_fields, schedule_in
from firmgrid.errors import InputError
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.plans import Named
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.runtime.precision import precise_method
from firmgrid.planner.runtime.run import Run, Work
from firmgrid.report.kinds import CompareResult, Evaluation
from firmgrid.results.choosing import NOTHING, Change, Difference, IndexChange, compared_indices, label
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.portfolio import evened
from firmgrid.workers.reliability.assessment import LIMIT_NAMES, Assessment
from firmgrid.workers.reliability.batches import Batch
from firmgrid.workers.reliability.method import Method

_MOST_PLANS = 200
_EVERY_PAIR = 12  # plans. More are each set against the first.


class _Standing(NamedTuple):
    """One plan in one stage."""

    plan: Plan
    judged: Judged
    scatters: dict[str, Scatter]  # of each index that is compared
    lost_load: Scatter


class _Side(NamedTuple):
    result: Evaluation
    stages: list[_Standing]


def compare_plans(run: Run, named: Sequence[Named], year: int | None) -> CompareResult:
    study, stages = run.study, Stages(run, portfolio := portfolio_in(run.study, year))
    names = [NOTHING, *(name for name, _ in named)]
    schedules = [portfolio.nothing, *(schedule_in(study, schedule, year) for _, schedule in named)]
    run.status = lambda: f"comparing {len(named):,} plans, and doing nothing"
    by_stage = zip(*map(portfolio.plans, schedules), strict=True)
    found = run.scheduler.run(run.scheduler.gather(map(_in_stage, stages.evaluators, by_stage)))
    sides = []
    for name, schedule, own in zip(names, schedules, zip(*found, strict=True), strict=True):
        fields = schedule_fields(study, portfolio, schedule, [each.judged for each in own])
        sides.append(_Side(Evaluation(**fields, name=name, work=Work()), list(own)))
    nothing, *plans = sides
    pairs = itertools.combinations(plans, 2) if len(plans) <= _EVERY_PAIR else ((plans[0], each) for each in plans[1:])
    return CompareResult(
        cost_unit=study.cost_unit,
        nothing=nothing.result,
        plans=[each.result for each in plans],
        differences=[_difference(stages, each, nothing) for each in plans],
        between=[_difference(stages, later, earlier) for earlier, later in pairs],
        work=run.work(),
    )


def checked(plans: Iterable[Named], place: str) -> list[Named]:
    if not (named := list(itertools.islice(plans, _MOST_PLANS + 1))):
        raise InputError(f"{place}: holds no plan. Give one a line, like `name: 6-10,7-8:2`.")
    if len(named) > _MOST_PLANS:
        raise InputError(f"{place}: at most {_MOST_PLANS} plans are compared. `evaluate --plans` takes any number.")
    names = [name for name, _ in named if name]
    for at, name in enumerate(names):
        if name == NOTHING:
            raise InputError(f"{place}: the name {shown(name)} is taken. That plan is always compared.")
        if name in names[:at]:
            raise InputError(f"{place}: two plans have the name {shown(name)}.")
    return named


async def _in_stage(evaluator: Evaluator, plans: Sequence[Plan]) -> list[_Standing]:
    """The first does nothing. All get the draws of the one that needs most for the study's precision."""
    distinct, gather = list(dict.fromkeys(plans)), evaluator.scheduler.gather
    needed = await gather(precise_method(evaluator, plan) for plan in distinct)
    # The existing network's losses are of another kind than those that a plan's draws favour.
    apart = int(any(method.importance for method in needed))
    shared = max(needed[apart:] or needed, key=lambda method: (method.importance is not None, method.draws))
    methods = [*needed[:apart], *[shared] * (len(distinct) - apart)]
    size = batch_size(methods)
    found = await gather(_standing(evaluator, *each, size) for each in zip(distinct, methods, strict=True))
    return [found[distinct.index(plan)] for plan in plans]


async def _standing(evaluator: Evaluator, plan: Plan, method: Method, size: int) -> _Standing:
    study, operation = evaluator.study, evaluator.scheduler.spawn(evaluator.operation(plan))
    found = await evaluator.assessment(plan, method)
    own = await with_money(evaluator, plan, judged(study, plan, await operation, found, method), found)
    limited = [check.key for check in own.limits]
    buses = _judged_by(evaluator, found, "bus_lole" if "bus_lole" in limited else None)[0].buses or []
    bus = buses.index(max(buses)) if "bus_lole" in limited else 0
    batches = await batches_of(evaluator, plan, method, size, bus)
    scatters = {}
    for key, figure in compared_indices(own.reliability, own.limits).items():
        index, _, name = key.partition(":")
        area = study.grid.area_names.index(name) if name else None
        source, weights = _judged_by(evaluator, found, index if key in limited else None, area)
        if index == "neue_ppm" and source.scales:
            index, weights = "composite_eens", [1e6 * weight / source.scales.asked_mwh for weight in weights]
        scatters[key] = scatter_of(batches, index, weights, figure.standard_error or 0.0, source.chronology, area)
    is_priced_on = method == evaluator.full_method and size == batch_size([method])
    return _Standing(plan, own, scatters, await lost_load_scatter(evaluator, plan, own, batches * is_priced_on))


def _judged_by(
    evaluator: Evaluator, found: Assessment, limit: str | None, area: int | None = None
) -> tuple[Assessment, list[float]]:
    """The whole, or the worst future if each must meet this limit; and the weight of each future in that."""
    if limit is None or not (found.hold_each and found.futures):
        return found, [weight for weight, _ in evaluator.study.system.weighted]

    def value(each: Assessment) -> float:
        if area is not None and each.areas:
            return each.areas[area].lold if limit == "area_lold" else each.areas[area].lole
        return each.figures(evaluator.study.weighted)[LIMIT_NAMES.index(limit)]

    worst = max(found.futures, key=value)
    return worst, [float(each is worst) for each in found.futures]


def _difference(stages: Stages, one: _Side, other: _Side) -> Difference:
    portfolio, in_sequence, indices = stages.portfolio, stages.run.study.in_sequence, []
    for stage, own, base in zip(portfolio.stages, one.stages, other.stages, strict=True):
        now, then = (compared_indices(each.judged.reliability, each.judged.limits) for each in (own, base))
        for index, figure in now.items():
            error = None if figure.standard_error is None else 0.0
            if error is not None and own.plan != base.plan:
                error = paired_error(own.scatters[index], base.scatters[index], in_sequence)
            value = figure.value - then[index].value
            indices.append(IndexChange(index=index, year=stage.year, value=value, standard_error=error))
    money = {}
    if (paid := one.result.money) and (before := other.result.money):
        error = money_error(stages, *([(each.plan, each.lost_load) for each in side.stages] for side in (one, other)))
        money = {
            "investment": Change(value=evened(paid.investment - before.investment)),
            "operation": Change(value=paid.operation - before.operation),
            "lost_load": Change(value=paid.lost_load - before.lost_load, standard_error=error),
        }
        money["present_value"] = Change(value=sum(each.value for each in money.values()), standard_error=error)
    cost = evened(one.result.cost - other.result.cost)
    return Difference(plan=label(one.result), against=label(other.result), cost=cost, indices=indices, **money)


async def lost_load_scatter(
    evaluator: Evaluator, plan: Plan, own: Judged, batches: list[Batch] | None = None
) -> Scatter:
    """Of a year's lost load, in the unit of cost. It is priced on the study's own draws, which `batches` may hold."""
    portfolio, method = evaluator.run.study.portfolio, evaluator.full_method
    if own.running is None or not own.running.error:
        return Scatter({}, {}, 0.0)
    batches = batches or await batches_of(evaluator, plan, method, batch_size([method]))
    price = portfolio.lost_load / portfolio.unit
    weights = [price * weight * each.demand.times_a_year for weight, each in evaluator.study.system.weighted]
    return scatter_of(batches, "composite_eens", weights, own.running.error)


def money_error(
    stages: Stages, one: Sequence[tuple[Plan, Scatter]], other: Sequence[tuple[Plan, Scatter]]
) -> float | None:
    """Of the difference of two present values, from each stage's plan and lost load. None if no luck is in them."""
    if not any(scatter.error for _, scatter in (*one, *other)):
        return None
    differing = [(at, stage.weight) for at, stage in enumerate(stages.portfolio.stages) if one[at][0] != other[at][0]]
    now, then = (Scatter.summed([(weight, side[at][1]) for at, weight in differing]) for side in (one, other))
    return paired_error(now, then, stages.run.study.in_sequence)
