"""Planning again for other settings, against values worked out by hand."""

import pytest

import firmgrid
from firmgrid.analyses.sweep_values import combinations

from builders import ALONE
from commands import run_json


def town(**sections):
    """With n circuits the LOLE is 100 h * 0.1 ** n, and each hour loses 50 MWh."""
    line = {"from_bus": "A", "to_bus": "B", "capacity_mw": 100, "reactance_pu": 0.1, "cost": 10, "existing": 1}
    tables = {
        "buses": {"bus": ["A", "B"], "load_mw": [0, 50]},
        "generators": [{"bus": "A", "capacity_mw": 100, "unavailability": 0}],
        "corridors": [line | {"max_new": 2, "unavailability": 0.1}],
    }
    settings = {"reliability": {"order": 3, "samples": 0}, "search": {"population": 2, "iterations": 2}}
    return firmgrid.build_study(tables, load={"hours": 100}, **settings, **sections)


def test_regrets_and_broken_limits_are_found_and_a_second_sweep_resumes(tmp_path):
    vary, options = {"limits.composite_lole": [2, 0.2, 0.001]}, {"prove": True, "workers": 0, "cache": tmp_path / "c"}
    options = ALONE | options
    result, again = (firmgrid.sweep(town(), vary, **options) for _ in range(2))
    assert [each.plan if each.feasible else None for each in result.runs] == [{"A-B": 1}, {"A-B": 2}, None]
    assert {name: each.count for name, each in result.common.items()} == {"A-B": 1}
    found = {(each.plan_of, each.under): each for each in result.regrets}
    assert [found[pair].regret for pair in ((0, 0), (1, 0), (0, 1), (1, 2))] == [0, 10, None, None]
    assert [each.limit for each in found[0, 1].fails] == ["composite_lole"]
    assert (result.work.plans_evaluated > 0, again.work.plans_evaluated) == (True, 0)
    result.save(tmp_path)
    assert firmgrid.load_result(tmp_path).to_dict() == result.to_dict()


def test_regret_counts_lost_load():
    study = town(money={"discount_rate": 0, "life": 10, "unit": 1e6})
    result = firmgrid.sweep(study, ["money.lost_load=100,1000"], prove=True, **ALONE)
    assert [each.plan for each in result.runs] == [{"A-B": 1}, {"A-B": 2}]
    saved_mwh = 8760 * (0.1**2 - 0.1**3) * 50  # by the last circuit, whose annuity is 1
    expected = [0, saved_mwh * 1000 / 1e6 - 1, 1 - saved_mwh * 100 / 1e6, 0]
    assert [each.regret for each in result.regrets] == pytest.approx(expected)


def test_a_plan_may_not_be_lawful_under_other_stages():
    study = town(limits={"composite_lole": 2}, horizon={"stages": [2027]})
    result = firmgrid.sweep(study, "horizon.stages=[2027,2030], [2028, 2030]", **ALONE)
    assert (result.common["A-B"].earliest, result.common["A-B"].latest) == (2027, 2028)
    assert "2027 is not a stage" in result.regrets[1].refused
    assert "not allowed" in str(result)


def test_ctrl_c_gives_the_runs_so_far():
    class Impatient(firmgrid.Observer):
        def doubt(self, message):
            pass

        def warn(self, message):  # that the second run has no limit
            raise KeyboardInterrupt

    with pytest.raises(firmgrid.Interrupted) as caught:
        firmgrid.sweep(town(), {"limits.composite_lole": [2, None]}, **ALONE | {"observer": Impatient()})
    assert [each.plan for each in caught.value.result.runs] == [{"A-B": 1}]
    assert "after 1 of 2 runs" in str(caught.value.result)


def test_values_may_be_lists_and_tables():
    vary = ["horizon.growth={north=0, south=0.02},0.01", "Horizon.Stages=[2027,2030],[2027]"]
    growths, stages = [{"north": 0, "south": 0.02}, 0.01], [[2027, 2030], [2027]]
    expected = [{"horizon.growth": growth, "horizon.stages": years} for growth in growths for years in stages]
    assert combinations(firmgrid.load_study("valley"), vary) == expected


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        (["limits.composite_lole=1,-1"], "--vary limits.composite_lole=-1"),
        (["limits.composit_lole=1,2"], "unknown key"),
        (["limits.composite_lole=1,,2"], "empty"),
        (["limits.composite_lole=1,1.0"], "twice"),
        (["load.scale=1", "Load.scale=2"], "twice"),
        (["horizon.stages=[2027,2030"], "brackets"),
        (["load.scale"], "section.key=A,B,C"),
        ({"load.scale": 1}, "list of values"),
        ([], "give a key"),
    ],
)
def test_bad_values_are_refused_before_any_work(vary, words, tmp_path):
    with pytest.raises(firmgrid.InputError, match=words):
        firmgrid.sweep(town(), vary, cache=tmp_path / "cache")
    assert not (tmp_path / "cache").exists()


@pytest.mark.slow
def test_the_command_lists_its_runs():
    result = run_json("sweep", "mrbts", "--vary", "limits.transmission_lole=100,150", "--prove", "--workers=0")
    assert (len(result["runs"]), result["runs"][0]["cost"], result["runs"][0]["proved"]) == (2, 105, True)
