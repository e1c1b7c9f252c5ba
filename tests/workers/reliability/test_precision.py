"""Precision, importance sampling and partial results, against exact enumeration."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy.stats import binom

import firmgrid
from firmgrid.workers.reliability.method import Importance
from firmgrid.workers.reliability.tally import add_tally
from firmgrid.workers.reliability.tasks import Assess, assessor
from firmgrid.workers.workbench import Workbench

from builders import bundled_case, evaluate, flattened, hourly_study, random_study, random_tables_in_sequence, same


def rare_losses(**reliability):
    """The town is short only with all three of its own units out, or two of them and a circuit."""
    units = [{"bus": "town", "capacity_mw": 30 + n, "unavailability": 0.03} for n in range(3)]
    units += [{"bus": "dam", "capacity_mw": 100 + n, "unavailability": 0.05} for n in range(9)]
    line = {"from_bus": "dam", "to_bus": "town", "capacity_mw": 22, "reactance_pu": 0.1, "existing": 4}
    tables = {"buses": [{"bus": "dam", "load_mw": 0}, {"bus": "town", "load_mw": 100}], "generators": units}
    return firmgrid.build_study(tables | {"corridors": [line | {"unavailability": 0.002}]}, reliability=reliability)


def ring(buses, **reliability):
    lines = [
        {"from_bus": n, "to_bus": (n + step) % buses, "capacity_mw": 15, "reactance_pu": 0.1, "unavailability": 0.002}
        | {"existing": 1}
        for n in range(buses)
        for step in range(1, 1 + 1500 // buses)
    ]
    units = [{"bus": 0, "capacity_mw": 1000, "unavailability": 0.01}]
    tables = {"buses": [{"bus": n, "load_mw": 10.1} for n in range(buses)], "generators": units, "corridors": lines}
    return firmgrid.build_study(tables, reliability={"network": "transport"} | reliability)


def test_rare_losses_are_reached_by_importance_sampling_with_honest_errors():
    exact = evaluate(rare_losses(order=16, samples=0)).reliability.transmission.lole
    results = [evaluate(rare_losses(order=1, samples=2000, precision=0.03, seed=n)).reliability for n in range(60)]
    assert sum(each.sampling.importance for each in results) >= 57
    assert sum(each.sampling.relative_error <= 0.03 for each in results) >= 57
    plain = evaluate(rare_losses(order=1, samples=200_000)).reliability
    plainly_needed = 200_000 * (plain.standard_error.lole / exact / 0.03) ** 2
    assert np.median([each.sampling.draws for each in results]) < plainly_needed / 20
    scores = np.array([(each.transmission.lole - exact) / each.standard_error.lole for each in results])
    assert abs(scores.mean()) < 3 / len(scores) ** 0.5
    assert 0.5 < scores.std() < 1.4


@pytest.mark.parametrize("seed", range(6))
def test_any_lean_leaves_every_index_unbiased(seed):
    study = random_study(seed, ["dc", "transport"][seed % 2], order=40)
    bench, plan, exact = Workbench(study.system), study.grid.candidates.nothing, evaluate(study).reliability
    groups = np.flatnonzero(assessor(bench, plan, study.full_method()).parts.size).tolist()
    importance = Importance(tuple(zip(groups[::2], itertools.cycle([4.0, 1.5]))), (0.2, 0.5, 0.3))
    found = Assess(plan, dataclasses.replace(study.full_method(), order=1, samples=300_000, importance=importance)).run(
        bench
    )
    pairs = [(found.transmission, found.error, exact.transmission)]
    for value, error, truth in [*pairs, *zip(found.buses, found.bus_errors, exact.buses.values(), strict=True)]:
        assert value.lole == pytest.approx(truth.lole, abs=4 * error.lole + 1e-9)
        assert value.eens == pytest.approx(truth.eens, abs=4 * error.eens + 1e-9)


def test_precision_draws_more_passes_in_sequence_and_no_fewer_than_the_study_gives():
    study = random_study(2, "dc", random_tables_in_sequence(2), {"band": 0}, years=50, precision=0.004)
    found = evaluate(study).reliability
    assert found.years == found.sampling.draws > 50
    assert found.transmission_error.lole <= 0.004 * found.transmission.lole
    loose = evaluate(bundled_case("mrbts", order=1, samples=3000, precision=0.5))
    plain = evaluate(bundled_case("mrbts", order=1, samples=3000))
    assert (loose.reliability.sampling.draws, loose.index()) == (3000, plain.index())


def test_a_precision_out_of_reach_is_said():
    result = evaluate(rare_losses(order=3, samples=10, precision=0.0001))
    assert result.reliability.sampling.draws == 1000
    assert "precision of 0.01% was not reached" in str(result)
    with pytest.raises(firmgrid.InputError, match=r"reliability\.precision: needs draws"):
        evaluate(bundled_case("mrbts", precision=0.1))


def test_the_order_is_chosen_only_for_a_large_case_that_gives_none(tmp_path):
    large = ring(60, samples=500)
    result = evaluate(large)
    assert (result.reliability.sampling.order, result.reliability.sampling.precision) == (1, 0.02)
    assert "over 1,000,000 states or 50,000,000 pairs of state and hour, so order 1 is listed" in str(result)
    assert "order = 1\n" in large.to_toml()
    checked = firmgrid.check(large)
    assert (checked.order_chosen, checked.states) == (True, 1502)
    for study in (large.with_settings({"reliability.order": 2}), ring(60, samples=0), firmgrid.load_study("rts96")):
        assert (study.full_method().order, study.settings.reliability.precision) == (2, None)


def town_by_hour(hours, futures=(), **reliability):
    """Its 120 units differ, so order 2 lists 1 + 120 + 7,140 states. It needs 116 of them, in its peak hours alone."""
    units = [{"bus": "dam", "capacity_mw": 10 + n / 1000, "unavailability": 0.02} for n in range(120)]
    line = {"from_bus": "dam", "to_bus": "town", "capacity_mw": 2000, "reactance_pu": 0.1, "unavailability": 0}
    tables = {
        "buses": [{"bus": "dam", "load_mw": 0}, {"bus": "town", "load_mw": 1159.9, "profile": "homes"}],
        "generators": units,
        "corridors": [line],
        "profiles": {"homes": np.resize([1.0, 0.5, 0.4, 0.5], hours)},
    }
    return firmgrid.build_study(tables, reliability=reliability, futures=list(futures))


@pytest.mark.parametrize(
    ("hours", "futures", "order"),
    [(6886, 0, 2), (6887, 0, 1), (3000, 2, 2), (3000, 3, 1), (8760, 47, 1), (8760, 48, 0), (4, 137, 2), (4, 138, 1)],
)
def test_the_order_is_chosen_by_pairs_of_state_and_hour_over_all_futures(hours, futures, order):
    study = town_by_hour(hours, [{}] * futures)
    assert (study.full_method().order, study.order_chosen) == (order, order < 2)
    assert study.settings.reliability.precision == (0.02 if order < 2 else None)


def test_an_hourly_study_says_what_was_chosen_and_keeps_what_it_gives():
    result, checked = evaluate(study := town_by_hour(8760)), firmgrid.check(study)
    assert result.reliability.composite.lole == pytest.approx(8760 / 4 * binom.sf(4, 120, 0.02))
    assert (result.reliability.sampling.order, result.reliability.sampling.order_chosen) == (1, True)
    assert "pairs of state and hour, so order 1 is listed" in str(result)
    assert (checked.order, checked.order_chosen, checked.states) == (1, True, 121)
    assert "since a higher one would list" in str(checked)
    for given in ({"order": 2}, {"samples": 0}, {"min_probability": 1e-9}):
        own = town_by_hour(8760, **given)
        assert (own.full_method().order, own.settings.reliability.precision) == (2, None)


def test_an_hourly_study_draws_long_for_a_rare_loss_only_if_it_asks_for_the_precision():
    """The town is short with two of its own four units out."""
    units = [{"bus": "town", "capacity_mw": 20 + n / 100, "unavailability": 0.03} for n in range(4)]
    units += [{"bus": "dam", "capacity_mw": 10 + n / 100, "unavailability": 0.02} for n in range(120)]
    line = {"from_bus": "dam", "to_bus": "town", "capacity_mw": 40, "reactance_pu": 0.1, "unavailability": 0}
    tables = {
        "buses": [{"bus": "dam", "load_mw": 0}, {"bus": "town", "load_mw": 90, "profile": "homes"}],
        "generators": units,
        "corridors": [line],
        "profiles": {"homes": np.resize([1.0, 0.1, 0.1, 0.1], 8760)},
    }
    unasked = evaluate(study := firmgrid.build_study(tables, reliability={"network": "transport"}))
    asked = evaluate(study.with_settings({"reliability.precision": 0.02}))
    assert unasked.reliability.sampling.draws == 200_000 < asked.reliability.sampling.draws
    assert "precision of 2% was not reached" in str(unasked)
    assert "precision =" not in study.to_toml()  # or a saved study would ask for it
    short_hours = 8760 / 4 * binom.sf(1, 4, 0.03)
    for found in (unasked.reliability, asked.reliability):
        assert found.composite.lole == pytest.approx(short_hours, abs=4 * found.standard_error.lole)


@pytest.mark.parametrize("kind", ["states", "hours", "futures", pytest.param("sequence", marks=pytest.mark.slow)])
def test_the_first_chunks_give_an_estimate_within_its_error(kind):
    study = {
        "states": lambda: random_study(4, order=1, samples=200_000),
        "hours": lambda: hourly_study(4, order=1, samples=30_000),
        "futures": lambda: random_study(4, order=1, samples=200_000).with_settings(
            {"futures": [{}, {"load_scale": 1.2}]}
        ),
        "sequence": lambda: random_study(2, "transport", random_tables_in_sequence(2), {"band": 0}, years=100_000),
    }[kind]()
    job = assessor(Workbench(study.system), study.grid.candidates.nothing, study.full_method())
    chunks, tallies, left = job.chunks(), {}, {}
    assert job.so_far({}, {chunk.stratum: 10**9 for chunk in chunks}) is None
    for chunk in chunks[: len(chunks) // 2]:
        add_tally(tallies, chunk.stratum, job.tally(chunk, {})[0])
    for chunk in chunks[len(chunks) // 2 :]:
        left[chunk.stratum] = left.get(chunk.stratum, 0) + chunk.size
    half, whole = job.so_far(tallies, left), evaluate(study).reliability
    assert half.error.lole > whole.standard_error.lole
    assert half.composite.lole == pytest.approx(whole.composite.lole, abs=4 * half.error.lole)


class Impatient(firmgrid.Observer):
    def progress(self, status, work):
        if status.startswith("evaluating: ") and not status.startswith("evaluating: 0%"):
            self.status = status
            raise KeyboardInterrupt


@pytest.mark.parametrize(("order", "samples"), [(1, 50_000_000), (6, 0), (6, 100)])
def test_ctrl_c_gives_the_estimate_so_far(order, samples, tmp_path):
    truth = evaluate(bundled_case("rts24-x3", order=3, samples=100_000)).reliability
    with pytest.raises(firmgrid.Interrupted) as caught:
        evaluate(bundled_case("rts24-x3", order=order, samples=samples), observer=(observer := Impatient()))
    result = caught.value.result
    assert result.partial and str(result).startswith("Partial result") and "% done" in observer.status
    if samples:
        assert result.index() == pytest.approx(
            truth.transmission.lole, abs=4 * result.reliability.standard_error.lole + 4 * truth.standard_error.lole
        )
    else:
        low, high = result.reliability.bounds.transmission.lole
        assert low < truth.transmission.lole < high
    result.save(tmp_path)
    assert flattened(firmgrid.load_result(tmp_path)) == same(result)


def test_check_times_only_a_large_job():
    assert firmgrid.check("mrbts").evaluate_seconds is None
    small, large = (firmgrid.check(firmgrid.load_study("rts24", {"reliability.order": order})) for order in (4, 6))
    assert 0 < small.evaluate_seconds < large.evaluate_seconds < large.plan_seconds
    assert "time to plan" in str(large)
