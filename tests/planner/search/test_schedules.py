"""Projects and years: against every schedule, and against the figures of `valley`."""

import numpy as np
import pytest

import firmgrid

from builders import ALONE, evaluate, same
from schedules import SmallHorizon

SHORT = {"population": 2, "iterations": 2}
VALLEY = [
    ({}, "reconductor@2027,coast@2030,tie@2030", 24.7657, (0.0251045, 0.00189167, 0.171933)),
    (
        {"limits.composite_lole": 0.15},
        "reconductor@2027,inland@2030,tie@2030,City-Port@2033",
        28.6865,
        (0.0251045, 0.000950548, 0.149285),
    ),
    (
        {"limits.composite_lole": 0.15, "horizon.budget": 45},
        "inland@2027,tie@2030,City-Port@2033,reconductor@2033",
        30.1868,
        (0.00242814, 0.00790427, 0.149285),
    ),
]
VALLEY_WITH_MONEY = [
    (3000, False, "coast@2027,tie@2030,peaker@2033", (30.38, 0, 3.19692)),
    (0, True, "coast@2027,reconductor@2030,tie@2030", (27.7145, 94.8714, 0)),
    (3000, True, "coast@2027,reconductor@2030,tie@2030", (27.7145, 94.8714, 8.38384)),
]


def entries(result):
    return {f"{name}@{year}" for year, counts in result.schedule.items() for name in counts}


@pytest.mark.parametrize(("changes", "schedule", "present_value", "lole"), VALLEY)
def test_valley(changes, schedule, present_value, lole):
    result = firmgrid.plan(firmgrid.load_study("valley", changes | {"search": SHORT}), prove=True, **ALONE)
    assert (entries(result), result.proved, result.feasible) == (set(schedule.split(",")), True, True)
    assert (result.present_value, result.bound) == pytest.approx((present_value, present_value), rel=5e-6)
    assert [stage.reliability.composite.lole for stage in result.stages] == pytest.approx(lole, rel=5e-6)
    assert result.reliability == result.stages[-1].reliability


@pytest.mark.parametrize(("lost_load", "operation", "schedule", "parts"), VALLEY_WITH_MONEY)
def test_valley_with_money(lost_load, operation, schedule, parts):
    study = firmgrid.load_study("valley", {"money": {"lost_load": lost_load, "operation": operation}, "search": SHORT})
    result = firmgrid.plan(study, prove=True, **ALONE)
    assert (entries(result), result.proved) == (set(schedule.split(",")), True)
    assert (result.money.investment, result.money.operation, result.money.lost_load) == pytest.approx(parts, rel=5e-6)
    assert (result.present_value, result.bound) == pytest.approx((sum(parts), sum(parts)), rel=5e-6)
    if operation:
        assert [each.dispatch.cost for each in result.stages] == pytest.approx([18165.00, 33276.42, 54921.97], abs=0.01)
    others = ",".join(each for each in schedule.split(",") if "coast" not in each)
    coast, without = result.benefits["coast"], evaluate(study, others)
    assert coast.operation + coast.lost_load - coast.cost == pytest.approx(without.present_value - result.present_value)
    assert coast.ratio == pytest.approx((coast.operation + coast.lost_load) / coast.cost)


def test_each_project_is_told_what_needs_it_and_a_run_resumes(tmp_path):
    study = firmgrid.load_study("valley", {"search": SHORT})
    result, again = (firmgrid.plan(study, workers=0, cache=tmp_path) for _ in range(2))
    assert same(again.to_dict()) == same(result.to_dict())
    assert (again.work.plans_evaluated, again.work.plans_screened) == (0, 0)
    assert result.before.first_failing_year == next(each.year for each in evaluate(study).stages if not each.feasible)
    assert (result.benefits["tie"].committed, result.benefits["coast"].committed) == (True, False)
    for name, others in (("coast", "reconductor@2027"), ("reconductor", "coast@2030")):
        without = evaluate(study, others)
        assert result.benefits[name].fails[0].year == next(each.year for each in without.stages if not each.feasible)
        assert result.benefits[name].cost == pytest.approx(result.present_value - without.present_value)
    one = evaluate(study, "reconductor,coast@2030", year=2031)
    assert (one.year, one.reliability.composite) == (2030, result.stages[1].reliability.composite)


@pytest.mark.parametrize("seed", [0, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, *range(3, 24)))])
def test_it_equals_brute_force(seed):
    case = SmallHorizon(seed)
    operable = [each for each in case.every_schedule() if all(stage.feasible for stage in each.stages)]
    worst = [max(stage.reliability.composite.lole for stage in each.stages) for each in operable]
    for limit in [sorted(worst)[int(share * len(worst))] * 1.0001 for share in (0.1, 0.6)] if worst else [1.0]:
        study = case.study(limits={"composite_lole": limit}, search=SHORT)
        result = firmgrid.plan(study, prove=True, **ALONE)
        meeting = [each for each, lole in zip(operable, worst, strict=True) if lole <= limit]
        assert (result.proved, result.feasible) == (True, bool(meeting))
        if meeting:
            best = min(meeting, key=lambda each: each.investment)
            assert result.present_value == pytest.approx(best.investment)
            found = evaluate(study, best.text).stages
            assert [each.reliability.composite.eens for each in found] == pytest.approx(
                [each.reliability.composite.eens for each in best.stages]
            )


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 24))])
def test_with_money_it_equals_brute_force(seed):
    case, lost_load = SmallHorizon(seed, hourly=True), [2000, 20_000, 0][seed % 3]
    operable = [each for each in case.every_schedule() if all(stage.feasible for stage in each.stages)]
    worst = [max(stage.reliability.composite.lole for stage in each.stages) for each in operable]
    limit = sorted(worst)[len(worst) // 2] * 1.0001 if worst and (seed % 2 or not lost_load) else None

    def present_value(each):
        lost_mwh = [stage.reliability.composite.eens * 8760 / 6 for stage in each.stages]
        yearly = np.array([*map(case.yearly_dispatch, case.years, each.standing)]) + lost_load * np.array(lost_mwh)
        return each.investment + np.dot(case.weights, yearly) / 1e6

    money, limits = {"operation": True, "lost_load": lost_load}, {} if limit is None else {"composite_lole": limit}
    result = firmgrid.plan(case.study(money=money, limits=limits, search=SHORT), prove=True, **ALONE)
    values = [present_value(each) for each, lole in zip(operable, worst, strict=True) if limit is None or lole <= limit]
    assert (result.proved, result.feasible) == (True, bool(values))
    assert not values or result.present_value == pytest.approx(min(values))


def test_one_stage_with_no_growth_gives_the_plan_of_no_horizon():
    study = firmgrid.load_study("mrbts", {"search": {"population": 4, "iterations": 4}})
    plain = firmgrid.plan(study, **ALONE)
    staged = firmgrid.plan(study.with_settings({"horizon.stages": [2030]}), **ALONE)
    assert (staged.plan, staged.schedule, staged.cost) == (plain.plan, {"2030": plain.plan}, plain.cost)
    assert staged.present_value == pytest.approx(plain.cost * 0.07 / (1 - 1.07**-40))
    assert staged.reliability.composite == plain.reliability.composite


def test_a_frontier_takes_projects_in_one_year():
    study = firmgrid.load_study("valley")
    found = firmgrid.frontier(study, 60, year=2027, **ALONE)
    assert (found.year, found.proved) == (2027, True)
    assert not {"hub", "spur", "peaker", "tie"} & {name for point in found.points for name in point.plan}
    for point in found.points:
        assert evaluate(study, point.plan, year=2027).reliability.composite == point.reliability.composite
