"""Plans side by side: their names, their differences, and whether the errors of those are honest."""

import numpy as np
import pytest

import firmgrid
from firmgrid.analyses.compare_errors import Scatter, paired_error

from builders import ALONE, evaluate
from commands import run

SLOW = pytest.mark.slow
LINE = {"reactance_pu": 0.1, "cost": 10, "existing": 1, "max_new": 1, "mttr": 5}
PLANS = {"one": "A-C", "both": "A-C,A-D"}


def radial(risky=0.02, **sections):
    """A town on each line. No plan helps B, so most of the luck is the same under all."""
    tables = {
        "buses": {"bus": list("ABCD"), "load_mw": [0, 50, 20, 20]},
        "generators": [{"bus": "A", "capacity_mw": 60, "unavailability": 0.02, "mttr": 5}] * 3,
        "corridors": [
            LINE | {"from_bus": "A", "to_bus": bus, "capacity_mw": 100, "unavailability": chance}
            for bus, chance in zip("BCD", (0.1, 0.02, risky), strict=True)
        ],
    }
    return firmgrid.build_study(tables, load={"hours": 100}, **sections)


def figures(changes):
    return np.array([[each.value, each.standard_error or 0.0] for each in changes]).T


def over_seeds(study, plans, seeds):
    """Of LOLE and EENS: the exact difference; and by seed the sampled one, its error and the plans' own."""
    exactly = study.with_settings({"reliability.method": "states", "reliability.order": 12, "reliability.samples": 0})
    one, other = (evaluate(exactly, plan).reliability.composite for plan in plans)
    rows = []
    for seed in range(seeds):
        result = firmgrid.compare(study.with_settings({"reliability.seed": seed}), plans, **ALONE)
        own = [[each.reliability.standard_error.lole, each.reliability.standard_error.eens] for each in result.plans]
        rows.append([*figures(result.between[0].indices), np.min(own, axis=0)])
    return np.array([other.lole - one.lole, other.eens - one.eens]), *np.swapaxes(rows, 0, 1)


@pytest.mark.parametrize("seeds", [5, pytest.param(100, marks=SLOW)])
@pytest.mark.parametrize("method", [{"order": 0, "samples": 400}, {"method": "sequence", "years": 200}], ids=str)
def test_the_error_of_a_difference_is_honest_and_smaller_than_either_plans_own(method, seeds):
    exact, values, errors, own = over_seeds(radial(0.005, reliability=method), list(PLANS.values()), seeds)
    ratio, covered = errors.mean(axis=0) / values.std(axis=0, ddof=1), (abs(values - exact) <= 2 * errors).mean(axis=0)
    print(f"{method}: error over spread {ratio}, covered {covered}, over own {(errors / own).mean(axis=0)}")
    low, high, least = (0.85, 1.5, 0.92) if seeds == 100 else (0.5, 3, 0.75)
    assert low < ratio.min() <= ratio.max() < high
    assert covered.min() >= least
    assert (errors < own).all()


@pytest.mark.parametrize("seeds", [2, pytest.param(100, marks=SLOW)])
def test_a_difference_that_is_seldom_seen_keeps_an_error(seeds):
    study = radial(0.0002, reliability={"method": "sequence", "years": 100})
    exact, values, errors, _ = over_seeds(study, list(PLANS.values()), seeds)
    print(f"not seen {(values[:, 0] == 0).mean()}, covered {(abs(values - exact) <= 2 * errors).mean(axis=0)}")
    assert (values[:, 0] == 0).any()
    assert errors.min() > 0
    assert (abs(values - exact) <= 2 * errors).mean(axis=0).min() >= 0.9


@SLOW
def test_every_limited_index_and_the_money_have_honest_errors_over_stages_and_futures():
    limits = dict.fromkeys(["transmission_lole", "bus_lole", "lolf", "lold", "duration", "eens_cvar"], 1e4)
    sections = {"futures": [{"weight": 0.7}, {"weight": 0.3, "load_scale": 1.4}], "money": {"lost_load": 1000}}
    study = radial(reliability={"method": "sequence", "years": 200}, limits=limits, **sections)
    study, rows = study.with_settings({"horizon.stages": [2030, 2035], "horizon.growth": 0.02}), []
    for seed in range(40):
        (found,) = firmgrid.compare(study.with_settings({"reliability.seed": seed}), ["A-B"], **ALONE).differences
        rows.append(figures([*found.indices, found.present_value]))
    values, errors = np.swapaxes(rows, 0, 1)
    print(ratio := errors.mean(axis=0) / values.std(axis=0, ddof=1))
    assert 0.75 < ratio.min() <= ratio.max() < 1.7


def test_with_no_loss_seen_a_difference_is_as_open_as_the_plans():
    unlucky, other = Scatter({}, {}, 0.4), Scatter({}, {}, 0.1)
    assert [paired_error(unlucky, other, in_sequence) for in_sequence in (True, False)] == pytest.approx([0.4, 0.4])


def test_exact_differences_are_those_of_the_evaluations_and_load_again(tmp_path):
    study = radial(horizon={"stages": [2030, 2035]}, money={"lost_load": 1000}, limits={"bus_lole": 11})
    study, plans = study.with_settings({"reliability.order": 9, "reliability.samples": 0}), ["A-C", "late: A-B@2035"]
    result = firmgrid.compare(study, plans, **ALONE)
    nothing, early, late = (evaluate(study, plan) for plan in (None, "A-C", "A-B@2035"))
    assert [(each.plan, each.against) for each in result.between] == [("late", "A-C@2030")]
    assert result.between[0].present_value.value == pytest.approx(late.present_value - early.present_value)
    assert result.differences[0].lost_load.value == pytest.approx(early.money.lost_load - nothing.money.lost_load)
    found = {(each.index, each.year): each.value for each in result.differences[1].indices}
    assert (len(found), found["bus_lole", 2030], found["composite_eens", 2030]) == (6, 0, 0)
    assert found["bus_lole", 2035] == pytest.approx(late.stages[1].limits[0].value - nothing.limits[0].value)
    result.save(tmp_path)
    assert firmgrid.load_result(tmp_path).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("line", "name", "plan"),
    [
        *((line, None, {"1-3": 2}) for line in ("1-3:2", "1-3: 2", "1-3 : 2", '{"1-3": 2}')),
        ("1-3:2,2-4", None, {"1-3": 2, "2-4": 1}),
        *((line, "north, big", {"1-3": 2}) for line in ("north, big: 1-3:2", '"north, big":1-3 x2')),
        ('2030: {"1-3": 2}', "2030", {"1-3": 2}),
        ("1-3: 1-3, 2-4", "1-3", {"1-3": 1, "2-4": 1}),
        ("base: none", "base", {}),
    ],
)
def test_a_line_is_a_plan_or_has_a_name(line, name, plan):
    study = firmgrid.load_study("mrbts")
    assert study.plans.parse_line(line, "") == (name, study.plans.parse(plan))


@pytest.mark.parametrize(
    ("plans", "words"),
    [
        (["1-3:9"], "max_new"),
        (["1-3:2-4"], "whole number"),
        (["1-3:,2-4"], "whole number"),
        (["9-9:2"], "no corridor 9-9"),
        (["a: 9-9"], "no corridor 9-9"),
        (["a:"], "no plan after"),
        (["a: 1-3", "a: 2-4"], "two plans have the name a"),
        ([], "no plan"),
    ],
)
def test_bad_plans_are_refused(plans, words):
    with pytest.raises(firmgrid.InputError, match=words):
        firmgrid.compare("mrbts", plans, **ALONE)


@SLOW
def test_evaluate_prints_the_table_of_compare(tmp_path):
    (tmp_path / "plans").write_text("doing it: reconductor\ncoast@2030\n")
    compared, evaluated = (
        [line.split() for line in run(command, "valley", "--plans", tmp_path / "plans").stdout.splitlines()]
        for command in ("compare", "evaluate")
    )
    rows = [row for row in evaluated if row[:2] == ["doing", "it"]]
    assert len(rows) == 4
    assert all(row in compared for row in rows)
    assert any("0.3" in row for row in evaluated)
