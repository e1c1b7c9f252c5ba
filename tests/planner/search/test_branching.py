"""The branch and cut of large studies, on small ones where every plan can be tried."""

import itertools
import math

import numpy as np
import pytest

import firmgrid
from firmgrid.cache.store import Store
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.runtime.run import Run
from firmgrid.planner.search import branching
from firmgrid.planner.search.judge import Judge, search_method
from firmgrid.workers.bounds import tasks
from firmgrid.workers.bounds.tree import Tree
from firmgrid.workers.cluster.pool import DriverPool
from firmgrid.workers.solvers.lp import Solver, SolverError
from firmgrid.workers.workbench import Workbench

from builders import ALONE, bundled_case
from small_cases import limited_values, small_case

KINDS = ["transport", "dc", "weighted", "sampled", "cutoff", "causes"]


def proof_of(study, store=None):
    with Run(study, DriverPool(study.system), store, firmgrid.Observer()) as run:
        proof = branching.TreeProof(Judge(Evaluator(run)), None)
        return proof, proof.run(None)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 24))])
def test_it_equals_exhaustive_search(seed, kind):
    study, results = small_case(seed, kind)
    values = [limited_values(study, result) for result in results]
    for names, share in ((["transmission_lole"], 0.15), (["transmission_eens"], 0.3), (list(values[0]), 0.5)):
        limits = {name: max(np.quantile([each[name] for each in values], share), 0) * 1.0001 + 1e-9 for name in names}
        meets = [all(each[name] <= limits[name] for name in names) for each in values]
        cheapest = min((result.cost for result in itertools.compress(results, meets)), default=math.inf)
        limited = study.with_settings({"limits": limits})
        proof, ending = proof_of(limited)
        assert (ending, proof.settled) == ("complete", math.inf)
        assert (proof.kept[0].cost if proof.kept else math.inf) == pytest.approx(cheapest)
        if kind != "weighted":
            tree = Tree(study.system, Workbench(study.system), search_method(limited), limited.limits)
            bound, finished = tree.bound(10**6, math.inf)
            assert finished
            assert bound <= cheapest * (1 + 1e-9)


@pytest.mark.parametrize(
    ("name", "plan"),
    [
        ("rts24", "6-10,7-8:2,10-12,14-23"),
        pytest.param("rts24-dc", "6-10,7-8:2,10-12,13-14", marks=pytest.mark.slow),
    ],
)
def test_it_finds_the_optimum_of_the_rts_with_no_search(name, plan):
    study = firmgrid.load_study(name)
    assert proof_of(study)[0].kept[0].plan == study.plans.parse(plan)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_it_proves_what_the_walk_over_all_cheaper_plans_does(seed):
    network, limit = ("transport", 260 + 25 * seed) if seed % 3 else ("dc", 1100 + 60 * seed)
    study = bundled_case("rts24-x3", network=network, order=1 + seed % 2, samples=1000, seed=seed)
    study = study.with_settings({"limits.transmission_lole": limit, "search": {"population": 2, "iterations": 0}})
    assert proof_of(study)[0].kept[0].plan == study.plans.parse(firmgrid.plan(study, prove=True, **ALONE).plan)


def test_an_lp_that_highs_fails_on_only_slows_it(monkeypatch):
    study, calls, solve = firmgrid.load_study("rts24"), itertools.count(1), Solver.solve_below

    def fail_at_times(solver, cutoff):
        if next(calls) % 17 == 0:
            raise SolverError
        return solve(solver, cutoff)

    monkeypatch.setattr(Solver, "solve_below", fail_at_times)
    assert proof_of(study)[0].kept[0].cost == pytest.approx(20.22024)


def test_under_n_minus_1_it_finds_what_highs_proves():
    study = bundled_case("mrbts", network="transport", order=1, samples=0)
    study = study.with_settings({"limits.n_minus_1": True, "limits.transmission_lole": 8000})
    assert proof_of(study)[0].kept[0].cost == firmgrid.solve(study, **ALONE).cost == 245


@pytest.mark.parametrize("most_entries", [10**9, 0], ids=["lowest bound first", "depth first"])
def test_each_run_that_is_cut_short_goes_on_from_the_last(most_entries, tmp_path, monkeypatch):
    study = bundled_case("rts24-x3", network="transport", order=1, samples=500)
    study = study.with_settings({"limits.transmission_lole": 600})
    cheapest = firmgrid.plan(study.with_settings({"search": {"population": 2, "iterations": 0}}), prove=True, **ALONE)
    monkeypatch.setattr(branching, "_MOST_ENTRIES", most_entries)
    monkeypatch.setattr(tasks, "_EXPLORING_SECONDS", 0.0)  # which leaves each task one step
    steps, save = itertools.count(1), branching.TreeProof._save

    def save_and_stop(proof):
        save(proof)
        if next(steps) % 90 == 0:
            raise KeyboardInterrupt

    monkeypatch.setattr(branching, "_SAVING_SECONDS", -1.0)
    monkeypatch.setattr(branching.TreeProof, "_save", save_and_stop)
    bounds = []
    for _ in range(200):
        proof, ending = proof_of(study, Store(tmp_path, pytest.fail, 10**9))
        if ending == "complete":
            break
        bounds.append(proof.settled)
    assert study.grid.candidates.counts(proof.kept[0].plan) == cheapest.plan
    assert len(bounds) > 1 and bounds == sorted(bounds) and 0 < bounds[-1] <= cheapest.cost
