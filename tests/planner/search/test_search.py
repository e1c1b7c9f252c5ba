"""The search, the proof and the frontier, against exhaustive search."""

import random

import numpy as np
import pytest

import firmgrid
from firmgrid.analyses.plan import find_plan
from firmgrid.planner.runtime.run import Run
from firmgrid.planner.search.judge import Score
from firmgrid.planner.search.operators import admit, cross, mutate, select_parents
from firmgrid.workers.cluster.pool import DriverPool
from firmgrid.workers.model.plan import Candidates
from firmgrid.workers.model.portfolio import Portfolio
from firmgrid.workers.reliability.assessment import NO_LIMITS, Figures
from firmgrid.workers.reliability.tasks import Assess, assessor
from firmgrid.workers.workbench import Workbench

from builders import (
    ALONE,
    bundled_case,
    evaluate,
    flattened,
    one_bus,
    same,
)
from small_cases import KINDS, limited_values, small_case


def rank(study, result):
    return (
        result.cost,
        float(f"{limited_values(study, result)['transmission_lole']:.7g}"),
        [-count for count in study.plans.parse(result.plan)],
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 8))])
def test_proof_and_frontier_equal_exhaustive_search(seed, kind):
    study, results = small_case(seed, kind)
    results.sort(key=lambda result: rank(study, result))
    steps = []
    for result in results:
        if not steps or rank(study, result)[1] < rank(study, steps[-1])[1]:
            steps.append(result)
    frontier = firmgrid.frontier(study, results[-1].cost, **ALONE)
    assert frontier.proved
    assert [point.plan for point in frontier.points] == [step.plan for step in steps]

    values = [limited_values(study, result) for result in results]
    names = [["transmission_lole"], ["transmission_eens"], ["bus_lole"], list(values[0])][seed % 4]
    limits = {name: max(np.quantile([value[name] for value in values], 0.3), 0) * 1.0001 + 1e-9 for name in names}
    feasible = [
        result
        for result, value in zip(results, values, strict=True)
        if all(value[name] <= limits[name] for name in names)
    ]
    cut_short = study.with_settings({"limits": limits, "search": {"population": 2, "iterations": 0}})
    proved = firmgrid.plan(cut_short, prove=True, **ALONE)
    assert proved.proved
    assert proved.feasible == bool(feasible)
    if feasible:
        assert proved.plan == feasible[0].plan
        searched = firmgrid.plan(study.with_settings({"limits": limits, "search.iterations": 60}), **ALONE)
        assert (searched.feasible, searched.cost) == (True, feasible[0].cost)
        assert 0 <= searched.bound <= searched.cost


@pytest.mark.parametrize("kind", ["transport", "dc", "sampled", "cutoff", "causes", "hours", "futures"])
@pytest.mark.parametrize("seed", range(4))
def test_floors_never_exceed_the_indices(seed, kind):
    study, results = small_case(seed, kind)
    method, bench = study.full_method(), Workbench(study.system)
    for result in results:
        truth = np.array(list(limited_values(study, result).values())) * (1 + 1e-9) + 1e-9
        early = Assess(study.plans.parse(result.plan), method, Figures(*truth / 2, *NO_LIMITS[3:])).run(bench)
        assert not isinstance(early, Figures) or (early[:3] <= truth).all()


def test_no_plan_is_rejected_on_the_mean_duration_of_its_first_futures():
    """The first future has one long event, and the second many short ones, which bring the mean down."""
    hours = np.arange(48)
    tables = one_bus(100, [{"capacity_mw": 50, "unavailability": 0}], profile="load")
    tables |= {"profiles": {"load": 0.4 + 0.6 * (hours < 20)}, "short": {"load": 0.4 + 0.6 * (hours % 2)}}
    study = firmgrid.build_study(
        tables, futures=[{"name": "long"}, {"profiles": "short"}], reliability={"method": "sequence", "years": 2}
    )
    result = firmgrid.plan(study.with_settings({"limits.duration": 3}), prove=True, **ALONE)
    assert (result.feasible, result.limits[0].value) == (True, pytest.approx((20 + 24) / (1 + 24)))
    job = assessor(Workbench(study.system), (), study.full_method())
    assert job._least([Figures(composite_lole=20, lolf=1, duration=20)]) == Figures(composite_lole=10, lolf=0.5)


class Crowd(DriverPool):
    """One process does all the work, in the order in which many would take it."""

    def __init__(self, system):
        super().__init__(system)
        self.actors, self._calls = 64, []

    def slots(self, demand):
        return 128

    def send(self, tasks, deliver):
        self._calls.append((tasks, deliver))

    def wait(self):
        super().send(*self._calls.pop())
        super().wait()


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("rts24-dc", {"reliability.order": 1, "reliability.samples": 300, "limits.transmission_lole": 1500}),
        ("wires-or-batteries", {"reliability.years": 300}),
    ],
)
def test_many_workers_that_answer_out_of_order_find_what_one_finds(name, settings):
    study = firmgrid.load_study(name, settings | {"search": {"population": 4, "iterations": 4}})
    with Run(study, Crowd(study.system), None, firmgrid.Observer()) as run:
        assert flattened(find_plan(run, prove=False)) == same(firmgrid.plan(study, **ALONE))


def member(cost, excess=0.0, shed=0.0):
    return Score(shed, excess, cost, 0.0, (-cost,), (cost,))


def test_replacement_takes_only_a_new_and_better_child():
    population = [member(5), member(9), member(1, excess=0.5), member(2, shed=3.0)]
    for child in (member(5), member(3, shed=4.0)):
        admit(population, child, 4)
    assert [each.cost for each in population] == [5, 9, 1, 2]
    for child in (member(20, excess=0.1), member(30), member(40), member(50), member(7)):
        admit(population, child, 4)
    assert sorted(each.cost for each in population) == [5, 7, 9, 30]


def portfolio_of(*max_new):
    return Portfolio.of(Candidates(tuple(map(str, max_new)), np.ones(len(max_new)), np.array(max_new), len(max_new)))


@pytest.mark.parametrize("seed", range(20))
def test_operators(seed):
    rng = random.Random(seed)
    assert select_parents(rng, [member(cost) for cost in (4, 2, 9, 3)], 4) == ((2,), (3,))
    child = cross(rng, (0, 0, 0, 0, 0), (1, 1, 1, 1, 1), portfolio_of(1, 1, 1, 1, 1))
    assert 1 <= sum(child) <= 2
    assert list(child) in (sorted(child), sorted(child, reverse=True))
    assert mutate(rng, (3, 0, 0), portfolio_of(3, 1, 0)) == (0, 1, 0)
    assert sum(mutate(rng, (1, 1, 1), portfolio_of(2, 2, 2))) in (2, 4)


def test_the_thesis_study_reaches_its_optimum_and_values_each_circuit():
    result = firmgrid.plan(
        firmgrid.load_study("rts24-thesis-n1", {"search": {"population": 6, "iterations": 6}}), **ALONE
    )
    assert (result.cost, result.search.history[-1].cost) == (11.6041, 11.6041)
    assert len({str(member.plan) for member in result.search.population}) == len(result.search.population)
    assert all(step.evaluated for step in result.search.history)
    for member in result.search.population:
        assert member.evaluated or member.cost >= result.cost or not member.feasible
    without = evaluate("rts24-thesis-n1", "1-5,6-10,7-8,13-14")
    (value,) = (each for each in result.circuits if each.corridor == "7-8")
    assert value.lole_saved == pytest.approx(without.index() - result.index())
    assert not any(each.feasible_without for each in result.circuits)


def test_the_solver_does_not_change_the_search():
    study = firmgrid.load_study("mrbts", {"reliability.order": 2, "search.iterations": 30})
    assert flattened(firmgrid.plan(study, **ALONE)) == same(
        firmgrid.plan(study.with_settings({"reliability.solver": "highs"}), **ALONE)
    )


def test_a_winner_near_its_limit_is_flagged_on_fresh_draws():
    study = bundled_case("mrbts", order=1, samples=300).with_settings({"search.iterations": 10})
    value = evaluate(study, "1-3:2,2-4").index()
    result = firmgrid.plan(study.with_settings({"limits.transmission_lole": value * 1.0001}), **ALONE)
    assert (result.plan, result.limits[0].close) == ({"1-3": 2, "2-4": 1}, True)
    assert result.fresh_draws[0].value != result.limits[0].value
    assert "within two standard errors" in str(result)


def test_a_time_limit_ends_a_proof_with_its_bound_and_gap():
    study = firmgrid.load_study("rts96", {"reliability": {"order": 1, "samples": 0}, "limits.transmission_lole": 1e4})
    result = firmgrid.plan(study.with_settings({"search.seconds": 3}), prove=True, **ALONE)
    assert (result.search.stop, result.proved, result.feasible) == ("time", False, True)
    assert 0 <= result.bound < result.cost
    assert result.gap == pytest.approx(1 - result.bound / result.cost)


def test_a_case_with_nothing_to_build():
    study = bundled_case("six-units", True).with_settings({"limits.transmission_lole": 1})
    assert (firmgrid.plan(study, prove=True, **ALONE).plan, firmgrid.solve(study, **ALONE).cost) == ({}, 0)
    assert [point.cost for point in firmgrid.frontier(study, 5, **ALONE).points] == [0]
