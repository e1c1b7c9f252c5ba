"""Events and their replay, against whole evaluations and plain LPs."""

from dataclasses import replace

import numpy as np
import pytest

import firmgrid
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.runtime.run import Run
from firmgrid.workers.cluster.pool import DriverPool
from firmgrid.workers.heuristics.estimates import Estimates
from firmgrid.workers.reliability.assessment import NO_LIMITS
from firmgrid.workers.reliability.criterion import Criterion
from firmgrid.workers.reliability.events import Events, Wanted, name_of
from firmgrid.workers.replay.indices import Replay
from firmgrid.workers.replay.moments import in_service
from firmgrid.workers.replay.playing import of_reliability, play
from firmgrid.workers.workbench import Workbench

from builders import THESIS_PLAN, bundled_case, evaluate, least_curtailment, one_bus
from small_cases import mixed_case


def events_of(study, plan, size=10**6):
    with Run(study, DriverPool(study.system), None, firmgrid.Observer()) as run:
        return run.scheduler.run(Evaluator(run).with_events(plan, study.full_method(), Wanted(size, True)))[
            1
        ].in_order()


def replay_of(study, events, **limits):
    return Replay(Workbench(study.system), Criterion(study.full_method(), NO_LIMITS._replace(**limits)), events)


@pytest.mark.parametrize(
    "kind", ["curve", "series", "curve, units", "hours", "hours, units, stores", "sequence, units"]
)
@pytest.mark.parametrize("seed", range(2))
def test_a_plans_own_events_give_its_indices(seed, kind):
    study, figures = mixed_case(seed, kind)
    study = study.with_settings({"reliability.samples": 0})
    for plan in (min(figures), max(figures)):
        found = replay_of(study, events_of(study, plan), composite_eens=1).replay(np.array(plan)).figures
        truth = evaluate(study, study.grid.candidates.counts(plan)).reliability
        expected = truth.composite.lole, truth.composite.eens, truth.transmission.lole, truth.composite.lold or 0
        assert (
            found.composite_lole,
            found.composite_eens,
            found.lole,
            found.lold * study.in_sequence,
        ) == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("kind", ["sequence", "sequence, units"])
@pytest.mark.parametrize("seed", range(2))
def test_in_sequence_the_events_of_all_plans_give_each_ones_indices(seed, kind):
    study, figures = mixed_case(seed, kind)
    events = Events.none()
    for plan in figures:
        events = events.with_newer(events_of(study, plan))
    replay = replay_of(study, events, lold=1)
    for plan, truth in figures.items():
        found = replay.replay(np.array(plan)).figures
        assert (found.lold, found.composite_eens) == pytest.approx((truth.lold, truth.composite_eens), abs=1e-6)


def test_a_run_of_hours_shows_that_a_store_is_too_small():
    """Three hours lack 10 MW each. A store of 10 MW and 20 MWh serves any one of them, and two serve all."""
    tables = one_bus(60, [{"capacity_mw": 50, "unavailability": 0}], profile="load")
    tables["profiles"] = {"load": [0.5] * 10 + [1] * 3 + [0.5] * 11}
    tables["storage"] = [{"bus": 1, "name": "S", "power_mw": 10, "energy_mwh": 20, "count": 0, "max_new": 2, "cost": 1}]
    study = firmgrid.build_study(tables, reliability={"years": 2})
    replay = replay_of(study, events_of(study, (0,)), lold=1)
    found = [replay.replay(np.array([count])).figures for count in range(3)]
    assert [(round(each.lold, 6), round(each.composite_eens, 6)) for each in found] == [(1, 30), (1, 10), (0, 0)]


@pytest.mark.parametrize("kind", ["hours", "sequence, units"])
@pytest.mark.parametrize("seed", range(3))
def test_one_moments_prices_bound_every_moments_loss_under_every_plan(seed, kind):
    study, figures = mixed_case(seed, kind)
    nothing, rng = np.array(study.grid.candidates.nothing), np.random.default_rng(seed)
    events = events_of(study, study.grid.candidates.nothing).sample(12)
    moments = play(of_reliability(Workbench(study.system), study.full_method()), events)
    more = rng.random(len(nothing)) * study.grid.candidates.max_new * (rng.random(len(nothing)) < 0.4) / 3
    (found,) = moments.prices(nothing, more)
    need, gain = moments.needs_of_all(found, nothing, more), moments.gains(found)
    assert need[np.arange(len(need)), found.rows] - gain @ more == pytest.approx(found.lack)
    for plan in map(np.array, list(figures)[:: len(figures) // 4]):
        circuits, supply_mw, network = study.grid.circuits(plan), moments.supply_mw(plan), moments.setting.network
        left = [in_service(circuits, *moments.circuits_out(plan), row) for row in range(len(events))]
        truth = [
            least_curtailment(study.grid, *each, network) for each in zip(left, supply_mw, moments.load_mw, strict=True)
        ]
        assert moments.lost(plan).energy_mwh == pytest.approx(truth, abs=2e-6)
        assert (need - (gain @ plan)[:, None] <= np.array(truth) + 1e-6).all()


def test_samples_of_events_are_unbiased_also_when_joined():
    rng, totals = np.random.default_rng(0), []
    weight, risk = rng.exponential(size=400), rng.exponential(size=(2, 400))
    for trial in range(300):
        whole = Events.of(name_of(trial, np.arange(400)), np.full((400, 1), -1), hour=0, weight=weight)
        first, second = (replace(whole, risk=weight * each).sample(80) for each in risk)
        both = first.with_newer(second, 120)
        totals.append([(each.weight / each.chance).sum() for each in (first, both)])
    assert 60 < len(first) < 100
    assert (abs(np.mean(totals, axis=0) - weight.sum()) < 3.5 * np.std(totals, axis=0) / np.sqrt(300)).all()


@pytest.mark.parametrize("network", ["transport", "dc"])
def test_estimates_on_a_sample_follow_the_evaluation_from_plan_to_plan(network):
    study = bundled_case("rts24-x3", network=network, order=2, samples=5000)
    plan = np.array(study.plans.parse(THESIS_PLAN))
    replay = replay_of(study, events_of(study, tuple(plan.tolist()), 2800), lole=1)
    known = replay.replay(plan).figures._replace(lole=evaluate(study, THESIS_PLAN).index())
    estimates = Estimates.anchored(replay, plan, known).around(plan, 700)
    for other in (THESIS_PLAN, f"{THESIS_PLAN},6-10", f"{THESIS_PLAN},14-16", "2-6,3-24,7-8,11-13"):
        found = estimates.figures(np.array(study.plans.parse(other))).lole
        assert found == pytest.approx(evaluate(study, other).index(), rel=0.06)
