"""Few losses, or none, give no certainty."""

from dataclasses import replace

import numpy as np
import pytest

import firmgrid
from firmgrid.workers.reliability.sequence.rare import with_unseen_losses
from firmgrid.workers.reliability.tasks import assessor
from firmgrid.workers.workbench import Workbench

from builders import ALONE, evaluate, one_bus

SEQUENCE = {"method": "sequence"}
SLOW = pytest.mark.slow


def two_transformers(hours=8760, unavailability=0.002, mttr=768, **sections):
    """Load is lost when both are out: for exactly unavailability ** 2 * hours."""
    corridor = {"from_bus": "A", "to_bus": "B", "capacity_mw": 100, "reactance_pu": 0.1, "cost": 10, "existing": 2}
    tables = {
        "buses": {"bus": ["A", "B"], "load_mw": [0, 50]},
        "generators": [{"bus": "A", "capacity_mw": 100, "unavailability": 0}],
        "corridors": [corridor | {"max_new": 1, "unavailability": unavailability, "mttr": mttr}],
    }
    return firmgrid.build_study(tables, load={"hours": hours}, **sections)


@pytest.mark.parametrize(
    ("passes", "scale"),
    [(30, 1.35), (200, 1.0), *(pytest.param(*each, marks=SLOW) for each in ((200, 1.35), (1000, 1.35), (1000, 1.0)))],
)
def test_the_interval_covers_the_exact_indices(passes, scale):
    study = firmgrid.load_study("rbts-week", {"load.scale": scale})
    exact = evaluate(study.with_settings({"reliability.order": 5, "reliability.samples": 0})).reliability
    study = study.with_settings({"reliability.method": "sequence", "reliability.years": passes})
    bench, method = Workbench(study.system), replace(study.full_method(), explain=False, by_bus=False)
    nothing, covered = study.grid.candidates.nothing, []
    truth = exact.composite.lole, exact.composite.eens, exact.transmission.lole, exact.generation.lole
    for seed in range(200):
        found = assessor(bench, nothing, replace(method, seed=seed)).whole(study.limits)
        found = with_unseen_losses(found, study.system, nothing)
        own = found.chronology
        values = np.array([*found.composite, found.transmission.lole, found.generation.lole])
        errors = np.array([*found.error, own.transmission_error.lole, own.generation_pair_error.lole])
        covered.append(abs(values - truth) <= 1.96 * errors)
    print(f"{passes} passes at scale {scale}: covered {np.mean(covered, axis=0)}")
    assert np.mean(covered, axis=0).min() >= 0.9


@pytest.mark.parametrize("futures", [[], [{"weight": 0.9}, {"weight": 0.1, "load_scale": 1.1}]])
def test_no_loss_seen_leaves_every_index_open(futures, tmp_path):
    study = two_transformers(reliability=SEQUENCE | {"years": 20, "precision": 0.05}, futures=futures)
    for _ in range(2):  # the second comes from the cache
        found = evaluate(study, cache=tmp_path).reliability
        assert (found.composite.lole, found.sampling.relative_error) == (0, None)
        assert found.sampling.draws > 20
        assert min(found.standard_error.model_dump().values()) > 0
        errors = found.standard_error, found.transmission_error, found.buses["B"].standard_error
        assert min(2 * each.lole for each in errors) > 0.002**2 * 8760
        assert (found.generation_standard_error.lole, found.buses["A"].standard_error.lole) == (0, 0)
        assert any("does not show that none can" in note for note in found.notes)


@pytest.mark.parametrize("limit", ["composite_lole", "transmission_lole", "bus_lole", "lold"])
def test_a_limit_is_not_settled_by_seeing_nothing(limit):
    study = two_transformers(
        reliability=SEQUENCE | {"years": 50},
        limits={limit: 0.001, "confidence": 0.99},
        search={"population": 2, "iterations": 1},
    )
    result = firmgrid.plan(study, **ALONE)
    assert not result.feasible
    assert not result.confirmation.passed
    assert "Nothing is settled" in " ".join(str(result).split())


@pytest.mark.parametrize("passes", [pytest.param(each, marks=SLOW) for each in (30, 200, 1000)])
def test_a_plan_at_twice_its_limit_is_seldom_confirmed(passes):
    limits, confirmed = {"composite_lole": 0.02**2 * 168 / 2, "confidence": 0.99}, 0
    for seed in range(200):
        reliability = SEQUENCE | {"years": passes, "seed": seed}
        study = two_transformers(168, 0.02, 45, reliability=reliability, limits=limits, search={"population": 2})
        result = firmgrid.plan(study.with_settings({"search.iterations": 0}), **ALONE)
        confirmed += result.feasible and not result.plan
    print(f"{passes} passes: confirmed for {confirmed} seeds of 200")
    assert confirmed <= 4


def test_the_note_on_few_losses_counts_rightly():
    tables = one_bus(10, [{"capacity_mw": 10, "unavailability": 0.3, "mttr": 2}])
    study = firmgrid.build_study(tables, load={"hours": 100}, reliability=SEQUENCE | {"years": 10})
    assert any(note.startswith("There were only 10 passes") for note in evaluate(study).reliability.notes)
