"""Proofs with no search before them, what a result says of them, and how they resume."""

import itertools
import math

import numpy as np
import pytest

import firmgrid
from firmgrid.cache.store import Store
from firmgrid.planner.runtime.run import Run
from firmgrid.planner.search import proofs
from firmgrid.planner.search.certificate import Certificate
from firmgrid.planner.search.judge import Judge
from firmgrid.workers.bounds.risk_cuts import RiskCutter
from firmgrid.workers.cluster.pool import DriverPool
from firmgrid.workers.solvers.lp import Solver, SolverError

from builders import ALONE, bundled_case, evaluate
from small_cases import limited_values, small_case

KINDS = ["transport", "dc", "weighted", "sampled", "cutoff", "causes"]
SHORT = {"search": {"population": 2, "iterations": 0}}


def proof_of(study, store=None):
    with Run(study, DriverPool(study.system), store, firmgrid.Observer()) as run:
        proof = proofs.Proof(Judge(run), [])
        return proof, proof.run(None)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 24))])
def test_it_equals_exhaustive_search(seed, kind):
    study, results = small_case(seed, kind)
    values = [limited_values(study, result) for result in results]
    for names, share in ((["transmission_lole"], 0.15), (["transmission_eens"], 0.3), (list(values[0]), 0.5)):
        limits = {name: max(np.quantile([each[name] for each in values], share), 0) * 1.0001 + 1e-9 for name in names}
        meets = [all(each[name] <= limits[name] for name in names) for each in values]
        cheapest = min((result.cost for result in itertools.compress(results, meets)), default=math.inf)
        proof, ending = proof_of(study.with_settings({"limits": limits}))
        assert (ending, proof.settled) == ("complete", math.inf)
        assert (proof.kept[0].cost if proof.kept else math.inf) == pytest.approx(cheapest)


@pytest.mark.parametrize(
    ("name", "plan"),
    [
        ("rts24", "6-10,7-8:2,10-12,14-23"),
        pytest.param("rts24-dc", "6-10,7-8:2,10-12,13-14", marks=pytest.mark.slow),
    ],
)
def test_it_finds_the_optimum_of_the_rts_with_no_search(name, plan):
    study = firmgrid.load_study(name)
    assert proof_of(study)[0].kept[0].schedule == study.plans.parse(plan)


def test_a_proof_says_so_when_it_finds_what_the_search_did_not():
    """Neither of two circuits in a row helps alone, so no single addition leads to them."""
    line = {"capacity_mw": 100, "reactance_pu": 0.1, "existing": 0, "max_new": 1, "unavailability": 0.1, "cost": 1}
    tables = {
        "buses": [{"bus": bus, "load_mw": 50 * (bus == "C")} for bus in "ABC"],
        "generators": [{"bus": "A", "capacity_mw": 100, "unavailability": 0}],
        "corridors": [line | {"from_bus": a, "to_bus": b} for a, b in ("AB", "BC")]
        + [line | {"from_bus": "A", "to_bus": "C", "existing": 1, "max_new": 0}],
    }
    study = firmgrid.build_study(tables, reliability={"order": 3}, limits={"transmission_lole": 200}, **SHORT)
    result = firmgrid.plan(study, prove=True, **ALONE)
    assert (result.plan, result.index()) == ({"A-B": 1, "B-C": 1}, pytest.approx(8760 * 0.1 * 0.19))
    assert not result.search.history[-1].feasible
    assert result.search.population[0].plan == result.plan
    assert "the search had not" in result.proof


def test_the_sentence_names_the_test_that_a_cheaper_plan_failed():
    study = firmgrid.load_study(
        "mrbts",
        {
            "reliability": {"order": 1, "samples": 200, "seed": 1},
            "limits": {"index": "system", "transmission_lole": 25.6, "confidence": 0.95},
            "search.iterations": 5,
        },
    )
    result, cheaper = firmgrid.plan(study, prove=True, **ALONE), evaluate(study, "1-3:2,2-4")
    assert (result.proved, result.cost, cheaper.cost, cheaper.feasible) == (True, 185, 150, True)
    assert "no plan that meets the limits costs less" not in result.proof
    assert "meets the limits on these, and on further draws with 95% confidence, costs less." in result.proof


def test_a_bound_above_a_cost_is_an_error_and_is_never_trimmed():
    study = firmgrid.load_study("mrbts")
    assert Certificate.of(study, 105.0, 105 * (1 - 1e-6)).proved
    assert Certificate.of(study, 105.0, 104.9999 - 1e-3).bound == 104.998
    with pytest.raises(firmgrid.RunError, match=r"bound of 105\.01 is above a plan .* cost of 105"):
        Certificate.of(study, 105.0, 105.01)


@pytest.mark.parametrize("prove", [False, True])
def test_a_cut_that_rules_out_the_best_plan_stops_the_run(prove, monkeypatch):
    study, real = (
        bundled_case("mrbts", order=2).with_settings({"limits.transmission_lole": 100} | SHORT),
        RiskCutter.cuts,
    )

    def too_deep(cutter, more, rounded):
        cuts = real(cutter, more, rounded)
        return cuts._replace(relief=cuts.relief / 10)

    monkeypatch.setattr(RiskCutter, "cuts", too_deep)
    with pytest.raises(firmgrid.RunError, match="The lower bound"):
        firmgrid.plan(study, prove=prove, **ALONE)


@pytest.mark.slow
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
    cheapest = firmgrid.plan(study.with_settings(SHORT), prove=True, **ALONE)
    monkeypatch.setattr(proofs, "_MOST_ENTRIES", most_entries)
    monkeypatch.setattr(proofs, "_SECONDS_A_TASK", 0.0)  # which leaves each task one step
    steps, save = itertools.count(1), proofs.Proof._save

    def save_and_stop(proof):
        save(proof)
        if next(steps) % 90 == 0:
            raise KeyboardInterrupt

    monkeypatch.setattr(proofs, "_SAVING_SECONDS", -1.0)
    monkeypatch.setattr(proofs.Proof, "_save", save_and_stop)
    bounds = []
    for _ in range(200):
        with Store(tmp_path, pytest.fail, 10**9) as store:
            proof, ending = proof_of(study, store)
        if ending == "complete":
            break
        bounds.append(proof.settled)
    assert study.grid.candidates.counts(proof.kept[0].schedule) == cheapest.plan
    assert len(bounds) > 1 and bounds == sorted(bounds) and 0 < bounds[-1] <= cheapest.cost


def test_the_operation_check_counts_a_short_store_at_its_full_power_in_the_bound_too():
    tables = {
        "buses": [{"bus": "Dam", "load_mw": 0}, {"bus": "Town", "load_mw": 100, "profile": "load"}],
        "generators": [{"bus": "Dam", "capacity_mw": 200, "unavailability": 0}],
        "corridors": [
            {"from_bus": "Dam", "to_bus": "Town", "capacity_mw": 80, "reactance_pu": 0.1, "unavailability": 0}
            | {"existing": 1, "max_new": 1, "cost": 100}
        ],
        "storage": [{"bus": "Town", "name": "S", "power_mw": 20, "energy_mwh": 5, "count": 0, "max_new": 1, "cost": 5}],
        "profiles": {"load": [0.5, 1, 0.5]},
    }
    study = firmgrid.build_study(tables, reliability={"years": 2}, limits={"composite_lole": 1})
    assert proof_of(study)[0].kept[0].cost == 5


def test_a_curve_for_each_bus_gives_no_cut_from_the_systems_curve():
    """The mill is cut off from enough supply in one hour of its own, while the system is above that level in all."""
    line = {"from_bus": "Dam", "reactance_pu": 0.1, "unavailability": 0, "existing": 1, "max_new": 1, "cost": 1}
    tables = {
        "buses": [{"bus": "Dam", "load_mw": 0}, {"bus": "Town", "load_mw": 100}, {"bus": "Mill", "load_mw": 10}],
        "generators": [{"bus": "Dam", "capacity_mw": 200, "unavailability": 0}],
        "corridors": [
            line | {"to_bus": "Town", "capacity_mw": 200},
            line | {"to_bus": "Mill", "capacity_mw": 6, "existing": 2, "unavailability": 0.1},
        ],
        "load": {"Town": [100, 99, 100, 99], "Mill": [10, 1, 2, 1]},
    }
    reliability, limits = {"network": "transport", "samples": 0}, {"index": "weighted", "composite_lole": 0.25}
    study = firmgrid.build_study(tables, reliability=reliability, limits=limits)
    assert evaluate(study).reliability.composite.lole == pytest.approx(0.18 * 1 + 0.01 * 4)
    assert proof_of(study)[0].kept[0].cost == 0
