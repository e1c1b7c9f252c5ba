"""What a result with projects, years or money prints, saves and draws."""

import csv

import openpyxl
import pytest

import firmgrid
from firmgrid.report import plots, schedule_plots
from firmgrid.report.changes import changes

from builders import ALONE

FLAT = {"load": {"curve": "flat", "hours": 100}, "reliability": {"order": 3, "samples": 0}}
FLAT |= {"search": {"population": 2, "iterations": 1}, "limits": {"composite_lole": 1.5}}
YEARS = {"horizon": {"stages": [2027, 2030, 2033], "load_scale": [1, 1.5, 1.5]}}
MONEY = {"money": {"discount_rate": 0.1, "life": 1}}


def study(name="rebuild", **sections):
    """60 MW hang on two circuits of 70, each out 10% of the time: 1 h of 100. At 90 MW either outage loses load: 19 h.

    The two that replace them are of 100 MW and out 5% of the time: 0.25 h.
    """
    line = {"from_bus": "A", "to_bus": "B", "reactance_pu": 0.1, "cost": 0}
    tables = {
        "buses": [{"bus": "A", "load_mw": 0}, {"bus": "B", "load_mw": 60}],
        "generators": [
            {"name": "big", "bus": "A", "capacity_mw": 200, "unavailability": 0, "until_year": None},
            {"name": "old", "bus": "A", "capacity_mw": 10, "unavailability": 0, "until_year": 2031},
        ],
        "corridors": [
            line | {"name": "thin", "capacity_mw": 70, "existing": 2, "max_new": 0, "unavailability": 0.1},
            line | {"name": "thick", "capacity_mw": 100, "existing": 0, "max_new": 2, "unavailability": 0.05},
        ],
        "projects": [{"name": name, "builds": "thick:2", "removes": "thin:2", "cost": 10}],
    }
    return firmgrid.build_study(tables, **FLAT | sections)


def column(result, table, name):
    return [row[name] for row in result.tables()[table]]


@pytest.fixture(scope="module")
def planned():
    return firmgrid.plan(study(**YEARS, **MONEY), prove=True, **ALONE)


def test_a_plan_leads_with_its_schedule_and_says_what_needs_each_project(planned):
    lead, nothing, *_ = planned.summary().answer
    assert lead.startswith("Build rebuild@2030, at a cost of 10 and a present value of ")
    assert nothing == "Doing nothing first fails in 2030: the composite LOLE is 19 h, against a limit of 1.5."
    works = {"builds": "thick:2", "removes": "thin:2", "needed_for": "composite LOLE from 2030"}
    assert next(iter(planned.tables().items())) == (
        "schedule",
        [{"year": 2030, "item": "rebuild", "count": 1, "cost": 10} | works],
    )
    worth = pytest.approx(11 * sum(1.1**-n for n in range(3, 7)))
    assert planned.tables()["money"] == [{"part": part, "present_value": worth} for part in ("total", "investment")]
    assert "2,030" not in str(planned)


def test_each_limit_is_given_by_year_with_and_without_the_plan(planned):
    assert column(planned, "limits", "year") == [2027, 2030, 2033]
    assert column(planned, "limits", "value") == pytest.approx([1, 0.25, 0.25])
    assert column(planned, "limits", "value_before") == pytest.approx([1, 19, 19])
    assert column(planned, "limits", "met_before") == [True, False, False]


def test_the_worst_stage_is_named_and_set_beside_doing_nothing_in_that_same_year(planned):
    assert planned.before.reliability.composite.lole == pytest.approx(19)
    assert "The worst stage is 2027." in str(planned)
    assert "Reliability, in 2027" in str(planned)
    assert planned.tables()["indices"][0]["lole_before"] == pytest.approx(1)


def test_a_stored_result_says_the_same_without_its_study(planned, tmp_path):
    assert "The network in 2033" in planned.save(tmp_path).read_text()
    loaded = firmgrid.load_result(tmp_path)
    assert (str(loaded), loaded.tables()) == (str(planned), planned.tables())
    assert [caption for caption, _ in plots.plan(loaded, None)][:2] == ["The timeline", "Composite LOLE by year"]
    assert next(csv.DictReader((tmp_path / "result-schedule.csv").read_text().splitlines()))["year"] == "2030"
    assert openpyxl.load_workbook(tmp_path / "result-tables.xlsx")["schedule"]["A2"].value == 2030


def test_the_map_shows_what_is_built_removed_and_retired():
    own = study(**YEARS)
    drawn = schedule_plots.overlay(own, {2030: {"rebuild": 1}}, None)
    assert [each.tolist() for each in (drawn.existing, drawn.new, drawn.gone)] == [[0, 0], [0, 2], [2, 0]]
    assert {tag.buses: tag.text.replace("\N{MINUS SIGN}", "-") for tag in drawn.tags} == {
        (0, 1): "2030: +2 (rebuild)\n2030: -2 thin (rebuild)",
        (0,): "2033: -1 old",
    }
    assert changes(own, {}, 2030) == []


def test_an_evaluation_names_the_years_that_fail_or_its_one_stage():
    own = study(**YEARS)
    assert str(firmgrid.evaluate(own, **ALONE)).startswith(
        "The existing network is over its limit on composite LOLE in 2030 and 2033."
    )
    one = firmgrid.evaluate(own, "rebuild@2033", year=2031, **ALONE)
    assert str(one).startswith("The existing network is over its limit on composite LOLE in 2030.")
    assert "Limits, in 2030" in str(one)


def test_a_batch_tells_two_schedules_of_one_plan_apart(tmp_path):
    from firmgrid.cli.batch import print_batch

    own = study(**YEARS)
    print_batch(firmgrid.evaluate_many(own, ["rebuild@2030", "rebuild@2033", "none"], **ALONE), own, tmp_path)
    rows = list(csv.DictReader((tmp_path / "result-plans.csv").read_text().splitlines()))
    assert [(row["plan"], row["first_failing_year"], row["year"]) for row in rows] == [
        ("rebuild@2030", "", "2027"),
        ("rebuild@2033", "2030", "2030"),
        ("none", "2030", "2033"),
    ]
    assert list(rows[0]) == list(firmgrid.load_result(tmp_path).tables()["plans"][0])
    limit = own.settings.limits.composite_lole
    assert [float(row["composite_lole"]) > limit for row in rows] == [False, True, True]


def test_a_frontier_names_its_stage():
    result = firmgrid.frontier(study(**YEARS), 10, year=2031, **ALONE)
    assert "LOLE in 2030 falls from 19 to 0.25 h" in str(result)


@pytest.mark.parametrize(("sections", "worth"), [({}, ""), (MONEY, " and a present value of 11")])
def test_projects_with_no_horizon(sections, worth):
    result = firmgrid.plan(own := study(limits={"composite_lole": 0.5}, **sections), **ALONE)
    assert str(result).startswith(f"Build rebuild, at a cost of 10{worth}. ")
    assert column(result, "plan", "needed_for") == ["composite LOLE"]
    assert not {"schedule", "stages"} & result.tables().keys()
    assert "+2 (rebuild)" in "".join(text.get_text() for text in next(plots.plan(result, own))[1].texts)


def test_a_name_stays_text_in_the_figures(tmp_path):
    name = "<b>$\\x$"
    page = firmgrid.evaluate(study(name, **YEARS), {name: 1}, **ALONE).save(tmp_path).read_text()
    assert "<b>" not in page
    assert "&lt;b&gt;$\\x$</text>" in page


def test_an_exact_solve_says_what_its_projects_build():
    result = firmgrid.solve(study(**YEARS, limits={"n_minus_1": True}), year=2030, **ALONE)
    assert "What to build by 2030" in str(result)
    assert (column(result, "plan", "builds"), column(result, "plan", "removes")) == (["thick:2"], ["thin:2"])
