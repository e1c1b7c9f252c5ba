import numpy as np
import pytest

import firmgrid
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.states.sampling import Sampler

from builders import bundled_case, evaluate, flattened, random_study

SEEDS = 200


def rare_losses():
    """Load is lost only with three of five circuits out, which is a small share of what order 1 leaves."""
    line = {"from": 1, "to": 2, "rating": 40, "x": 0.1, "cost": 1, "existing": 5, "max_new": 0, "FOR": 0.01}
    tables = {
        "buses": {"bus": [1, 2], "load_mw": [0, 100]},
        "generators": [{"bus": 1, "capacity_mw": 60, "unavailability": 0.02, "count": 5}],
        "corridors": [line],
    }
    return random_study(0, "dc", tables)


@pytest.mark.parametrize(
    ("study", "plan", "settings"),
    [
        pytest.param(
            bundled_case("rbts", True, network="dc"), None, {"order": 1, "samples": 1000}, marks=pytest.mark.slow
        ),
        (bundled_case("mrbts"), "1-3:2,2-4", {"order": 1, "samples": 500}),
        (bundled_case("mrbts"), "1-3,2-4", {"order": 3, "min_probability": 1e-4, "samples": 500}),
        (rare_losses(), None, {"order": 1, "samples": 10_000}),
    ],
    ids=["rbts", "mrbts", "cutoff", "rare"],
)
def test_error_bars_cover_the_exact_value(study, plan, settings):
    exact = evaluate(study.with_settings({"reliability.order": 30}), plan).reliability
    assert exact.coverage == pytest.approx(1)
    worst = exact.why.worst_buses[0]
    truth = np.array([exact.composite.lole, exact.composite.eens, exact.buses[worst].lole])
    values, errors = [], []
    for seed in range(SEEDS):
        found = evaluate(study.with_settings({"reliability": settings | {"seed": seed}}), plan).reliability
        values.append([found.composite.lole, found.composite.eens, found.buses[worst].lole])
        errors.append([found.standard_error.lole, found.standard_error.eens, found.buses[worst].standard_error.lole])
    covered = (np.abs(values - truth) <= 1.96 * np.array(errors)).mean(axis=0)
    print(covered)
    assert ((covered >= 0.90) & (covered <= 0.99)).all(), covered
    assert (np.abs(np.mean(values, axis=0) - truth) < 3.5 * np.std(values, axis=0) / SEEDS**0.5).all()


def test_draws_without_a_loss_do_not_claim_zero_error():
    study = rare_losses()
    exact = evaluate(study.with_settings({"reliability.order": 30})).reliability.transmission.lole
    found = evaluate(study.with_settings({"reliability": {"order": 0, "samples": 10}})).reliability
    assert found.transmission.lole == 0
    assert found.standard_error.lole > exact > 0


def test_nothing_is_drawn_from_a_negligible_rest():
    listed, sampled = (evaluate(bundled_case("mrbts", order=6, samples=samples)) for samples in (0, 1000))
    assert sampled.work.states_solved == listed.work.states_solved
    assert sampled.reliability.composite.lole == pytest.approx(listed.reliability.composite.lole)


def test_the_seed_fixes_the_estimate():
    first, again, other = (flattened(evaluate(bundled_case("mrbts", samples=200, seed=seed))) for seed in (1, 1, 2))
    assert first == again != other


def test_two_plans_share_their_draws():
    differences, values = [], []
    for seed in range(12):
        study = bundled_case("rts24-x3", order=1, samples=1000, seed=seed)
        one, other = (evaluate(study, plan).index() for plan in ("6-10,7-8:2,13-14", "6-10,7-8:2,13-14,1-5"))
        differences.append(one - other)
        values.append(one)
    assert np.std(differences) < 0.25 * np.std(values)


@pytest.mark.parametrize("seed", range(10))
def test_strata_hold_exactly_what_the_order_leaves_out(seed):
    system = random_study(seed).system
    grid = system.grid
    parts = Parts(grid, grid.existing + grid.max_new)
    sampler = Sampler(system, Method(order=1, samples=100))
    strata = sampler.strata(parts)
    assert strata.left_out == pytest.approx(1 - parts.coverage(1))
    for stratum in strata.drawn:
        out = sampler.draw(parts, stratum, 0, 50).out
        assert ((out >= 0).sum(axis=1) > 1).all()
        assert (np.minimum(((out >= 0) & (out < grid.corridors)).sum(axis=1), 2) == stratum).all()


@pytest.mark.parametrize("network", ["transport", "dc"])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_bounds_hold_the_exact_value(network, order):
    exact, found = (
        evaluate(bundled_case("mrbts", network=network, order=depth), "1-3,2-4").reliability for depth in (30, order)
    )
    for part in ("composite", "transmission"):
        for index in ("lole", "eens"):
            low, high = getattr(getattr(found.bounds, part), index)
            assert low < getattr(getattr(exact, part), index) < high


def test_the_weighted_index_is_refused_with_sampling():
    with pytest.raises(firmgrid.InputError, match=r"limits\.index: the weighted index needs"):
        evaluate(firmgrid.load_study("mrbts", {"reliability.samples": 100}))
