"""Projects, years and money: from the tables to the portfolio, the stages' systems, and schedules."""

import csv
import datetime
import itertools

import numpy as np
import openpyxl
import pytest

import firmgrid
from firmgrid import InputError, configs
from firmgrid.planner.inputs.cells.numbers import NumberError
from firmgrid.planner.inputs.cells.years import parse_year
from firmgrid.workers.model.grid import EVERY_CIRCUIT
from firmgrid.workers.model.plan import spell_schedule

from builders import evaluate

YEARS = {"stages": [2027, 2030, 2033]}
LINE = {"from_bus": "A", "to_bus": "B", "capacity_mw": 60, "reactance_pu": 0.1, "unavailability": 0.01, "mttr": 10}
UNIT = {"bus": "A", "capacity_mw": 50, "unavailability": 0.1, "mttr": 10}
TABLES = {
    "buses": [{"bus": "A", "load_mw": 10}, {"bus": "B", "load_mw": 80}],
    "generators": [UNIT | {"name": "old", "count": 2}, UNIT | {"name": "gas", "bus": "B", "count": 1}],
    "corridors": [LINE | {"name": "main", "existing": 2, "max_new": 0, "cost": 0}]
    + [
        LINE | {"name": name, "existing": 0, "max_new": 1, "cost": cost}
        for name, cost in (("x", 5), ("y", 7), ("z", 9))
    ],
}


def study(projects=None, tables=None, **sections):
    listed = {} if projects is None else {"projects": [{"builds": ""} | each for each in projects]}
    return firmgrid.build_study(TABLES | listed | (tables or {}), **{"reliability": {"samples": 0}} | sections)


def first_with(table, **cells):
    return {table: [TABLES[table][0] | cells, *TABLES[table][1:]]}


def spelled(study, plan):
    return spell_schedule(study.portfolio.by_year(study.plans.parse(plan)))


def in_stage(study, plan, stage):
    """The indices of one stage of a schedule."""
    own = study.stages[stage]
    counts = own.grid.candidates.counts(study.portfolio.plans(study.plans.parse(plan))[stage])
    return evaluate(own, counts).reliability.composite


def valley_with(folder, **files):
    path = firmgrid.copy_study("valley", folder)
    for name, text in files.items():
        (folder / "cases" / "valley" / f"{name}.csv").write_text(text)
    return firmgrid.load_study(path)


def meaning(study):
    portfolio = study.portfolio
    arrays = [portfolio.cost, portfolio.yearly, portfolio.least, portfolio.most]
    arrays += [array for stage in portfolio.stages for array in (stage.kept, stage.effect)]
    arrays += [array for stage in study.stages for array in (stage.grid.load_mw, stage.grid.unit_mw)]
    return [each.tolist() for each in arrays], [rule[:3] for rule in portfolio.rules]


@pytest.fixture(scope="module")
def valley():
    return firmgrid.load_study("valley")


def test_valley_by_hand(valley):
    portfolio, schedule = valley.portfolio, valley.plans.parse("reconductor,coast@2030")
    annuity = 0.07 / (1 - 1.07**-40)
    paid = 17 * sum(1.07**-year for year in range(10)) + (31 + 12) * sum(1.07**-year for year in range(3, 10))
    assert portfolio.investment_of(schedule) == pytest.approx(annuity * paid)
    assert portfolio.yearly[portfolio.names.index("peaker")] == pytest.approx(36 * 0.07 / (1 - 1.07**-25) + 0.5)
    assert valley.stages[2].grid.load_mw == pytest.approx([0, 40 * 1.01**6, 170 * 1.045**6, 70 * 1.045**6 + 40, 0])
    assert [stage.grid.unit_mw.sum() for stage in valley.stages] == [650, 650, 590]
    assert (valley.warnings, valley.case.areas[1:3]) == ((), ("north", "south"))
    assert in_stage(valley, "reconductor,coast@2030", 2).lole == pytest.approx(0.171933, rel=1e-5)


def test_a_copy_and_its_written_settings_mean_the_same(valley, tmp_path):
    assert meaning(valley_with(tmp_path)) == meaning(valley)
    changed = firmgrid.load_study(tmp_path / "study.toml", ["horizon.budget=[50, 60, 70]", "money.lost_load=3000"])
    (tmp_path / "again.toml").write_text(changed.to_toml())
    assert firmgrid.load_study(tmp_path / "again.toml").settings.model_dump() == changed.settings.model_dump()


def test_projects_with_other_headers_and_no_numbers(valley, tmp_path):
    projects = (
        "Projects of the valley\nProject;Build;Remove;Capex (k€);Depends on;Exclusive group;Earliest year;Committed;"
        "Life (years)\nhub;Dam-Hub + Hub-City;;44000;;;FY2030;;50 years\nspur;Port-Hub;-;;HUB;;;no;\n"
        "reconductor;2 x uprated;Mine-City:all;17000;;;;;\ncoast;coast-line;;;;Route;;;\n"
        "inland;inland-line;;;;route;;;\ntie;Mine-Port;;;;;;1.6.2029;\nTotal;;;61000;;;;;\n"
        "Source: the planning office, 2026\n"
    )
    assert meaning(valley_with(tmp_path, projects=projects)) == meaning(valley)


def test_rows_of_words_are_no_header_and_no_notes():
    names = ["Phase 1: the north", "a new line by the sea"]
    found = study([{"name": name, "builds": row} for name, row in zip(names, "xy", strict=True)])
    assert found.portfolio.counts(found.plans.parse(",".join(names))) == dict.fromkeys(names, 1)


def test_a_workbook_with_date_cells(valley, tmp_path):
    book = openpyxl.Workbook()
    for path in (configs.FOLDER / "cases" / "valley").glob("*.csv"):
        sheet = book.create_sheet(path.stem.title())
        for row in csv.reader(path.read_text().splitlines()):
            sheet.append([datetime.date(int(cell), 6, 1) if cell in ("2030", "2032") else cell or None for cell in row])
    book.save(tmp_path / "valley.xlsx")
    assert meaning(valley.with_settings({"case": str(tmp_path / "valley.xlsx")})) == meaning(valley)


def test_spellings_of_a_year():
    for cell in (2030.0, "2030", "FY2030", "fy 30", "2030-06-01", "2030-06-01T00:00:00", "31/12/2030", "6/30/2030"):
        assert parse_year(cell) == 2030
    for cell in ("Q3 2030", "June 2030", "1-Jun-2030", "June 1, 2030", "2030-06", "mid-2030"):
        assert parse_year(cell) == 2030
    for cell in ("2030/31", "FY2030-2031", "30", 47635.0, "soon", "2.030", "after 2030"):
        with pytest.raises(NumberError):
            parse_year(cell)


def test_columns_of_a_study_with_no_horizon_may_hold_anything():
    odd = first_with("generators", life="long", marginal_cost="ask", co2="low", until_year=2020, earliest="?")
    found = study(tables=odd | first_with("buses", area="hills") | {"demands": [{"hour": 1, "MW at noon": 3}]})
    assert (found.own_portfolio, found.system.stages, found.system.economy) == (None, (), None)
    assert (found.grid.unit_mw.tolist(), found.grid.peak_mw, found.case.areas) == ([50] * 3, 90, ("hills", ""))
    assert any("years under until_year are not used" in each for each in found.warnings)
    assert any(each.startswith("demands: is not used") for each in found.warnings)


@pytest.mark.parametrize(
    ("projects", "sections", "message"),
    [
        (
            [{"name": "p", "requires": "q"}, {"name": "q", "requires": "p"}],
            {},
            "circle: p requires q, which requires p",
        ),
        ([{"name": "p", "requires": "p"}], {}, "row 1, requires: goes in a circle"),
        ([{"name": "p", "removes": "main:3"}], {}, "removes: 3 of main, but it has only 2 existing"),
        ([{"name": "p", "removes": "old:2,old"}], {}, "3 of old, but it has only 2"),
        ([{"name": "p", "removes": "mian"}], {}, "Did you mean main"),
        ([{"name": "p", "builds": "x:2"}], {}, "builds: 2 of x, but its max_new is 1"),
        ([{"name": "p", "fixed cost (€/MWh)": ""}], {}, "fixed_cost: .* is a rate"),
        ([{"name": "x", "builds": "y"}], {}, "name: x is also that of a corridor"),
        ([{"name": "p", "builds": "x", "status": "maybe"}], {}, "status: maybe"),
        ([{"name": "p", "earliest": 2031, "committed": 2030}], {}, "cannot stand in 2030, as its earliest is 2031"),
        ([{"name": "p", "committed": 2027, "requires": "q"}, {"name": "q", "committed": 2030}], {}, "it requires q"),
        ([{"name": name, "committed": 2030, "one_of": "way"} for name in "pq"], {}, "share the one_of way"),
        ([{"name": "p", "builds": "z", "committed": 2030}], {"budget": 8}, r"horizon.budget: no schedule fits.*\(p\)"),
        (None, {"stages": [2030, 2027]}, "horizon.stages: 2027 follows 2030"),
        (None, {"last_year": 2030}, "horizon.last_year: 2030 is before"),
        (None, {"budget": [1, 2]}, "horizon.budget: needs one value for each of the 3"),
        (None, {"budget": [1, -2, 3]}, r"horizon.budget\[2\]: -2 must be"),
        (None, {"growth": 2}, "horizon.growth: 2 is not a rate.*0.02"),
        (None, {"growth": {"north": 0.01}}, "no bus has one"),
        (None, {"growth": 0.01, "load_scale": [1, 1, 1]}, "Remove one"),
        (None, {"grwth": 0.01}, "Did you mean growth"),
    ],
)
def test_one_clear_message(projects, sections, message):
    with pytest.raises(InputError, match=message) as refusal:
        study(projects, horizon=YEARS | sections)
    assert len(refusal.value.problems) == 1


def test_budgets_against_every_schedule():
    rng = np.random.default_rng(0)
    outcomes = set()
    for _ in range(12):
        costs, budget = rng.integers(1, 8, 4), rng.integers(3, 10, 3)
        projects = [{"name": name, "cost": int(cost)} for name, cost in zip("pqrs", costs, strict=True)]
        projects[0] |= {"committed": 2033, "requires": "q,r"}
        projects[1] |= {"requires": "s"}
        fitting = [
            when
            for when in itertools.product([2], range(3), range(3), range(3))
            if when[3] <= when[1] and (np.bincount(when, costs, 3) <= budget).all()
        ]
        outcomes.add(bool(fitting))
        if fitting:
            portfolio = study(projects, horizon=YEARS | {"budget": budget.tolist()}).portfolio
            assert tuple(portfolio.standing(portfolio.nothing)[:, -4:].argmax(axis=0)) in fitting
        else:
            with pytest.raises(InputError, match="no schedule fits"):
                study(projects, horizon=YEARS | {"budget": budget.tolist()})
    assert outcomes == {True, False}


def test_what_can_never_be_built():
    found = study(
        [
            {"name": "gone", "builds": "x", "status": "withdrawn"},
            {"name": "after", "builds": "y", "requires": "gone"},
            {"name": "sure", "builds": "z", "committed": 2033},
            {"name": "rival", "builds": "z"},
        ],
        horizon=YEARS,
    )
    assert found.portfolio.named(found.portfolio.most.sum(axis=0)) == {"sure": 1}
    assert sum("is never built" in each for each in found.warnings) == 2


def test_with_no_horizon_everything_stands_and_costs_are_plain():
    projects = [{"name": "p", "builds": "x,y", "earliest": 2090}, {"name": "q", "builds": "z", "committed": 2095}]
    found = study(projects, first_with("generators", until_year=1990))
    assert (len(found.system.stages), found.stages[0].grid.unit_mw.sum()) == (1, 150)
    assert (found.portfolio.investment_of(found.plans.parse("p")), found.portfolio.discounted) == (21, False)
    priced = study(money={"discount_rate": 0, "life": 10})
    assert (priced.system.stages, priced.portfolio.investment_of(priced.plans.parse("x"))) == ((), 0.5)


@pytest.mark.parametrize(
    "plan",
    [
        "peaker,spur,hub,peaker@2033",
        "hub@FY2030; spur @ 2030 ; peaker:1@2030-06-01 + peaker@2033:1",
        "hub@2030 spur@2030 tie peaker@2030 peaker@2033",
        {"hub": 1, "spur@2030": 1, "peaker": 1, "peaker@2033": 1},
        {"2027": {}, 2030: {"hub": 1, "spur": 1, "peaker": 1, "tie": 1}, "2033": {"peaker": 1}},
    ],
)
def test_spellings_of_a_schedule(valley, plan):
    assert spelled(valley, plan) == "peaker@2030,hub@2030,spur@2030,tie@2030,peaker@2033"
    assert valley.plans.parse(spelled(valley, plan)) == valley.plans.parse(plan)


def test_with_no_year_a_project_waits_for_what_it_requires(valley):
    assert spelled(valley, "spur,hub@2033,peaker:2@2033") == "tie@2030,peaker:2@2033,hub@2033,spur@2033"
    assert valley.plans.parse("none") == valley.portfolio.nothing


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ("spur", "in 2030: spur requires hub"),
        ("spur@2030,hub@2033", "in 2030: spur requires hub"),
        ("coast@2027,inland@2033", "in 2033: coast, inland share the one_of route"),
        ("hub@2027", "cannot stand in 2027, as its earliest is 2030"),
        ("tie@2033", "must stand from 2030"),
        ("tie@2027", "committed for 2030"),
        ("uprated:2", "built through projects alone: reconductor"),
        ("coast@2027,coast@2030", "built once"),
        ("peaker:2@2030,peaker@2033", "max_new is 2"),
        ("coast@2028", "not a stage.*next is 2030"),
        ("coast@soon", "soon is not a year"),
        ("caost@2030", "Did you mean coast"),
        ("hub,coast@2030", "costs 87, which is over the budget of 60"),
    ],
)
def test_a_plan_that_breaks_a_rule(valley, plan, message):
    with pytest.raises(InputError, match=message):
        valley.with_settings({"horizon.budget": 60}).plans.parse(plan)


def test_removed_and_retired_parts_equal_a_case_without_them():
    outages = [{"name": "storm", "takes": "main:2,old:2", "unavailability": 0.02}]
    outages += [{"name": "fuel", "takes": "gas", "unavailability": 0.03}]
    units = [TABLES["generators"][0], TABLES["generators"][1] | {"until_year": 2030}]
    exact = {"samples": 0, "order": 9}
    found = study(
        [{"name": "p", "builds": "x", "removes": "main:1,old:1"}],
        {"outages": outages, "generators": units},
        horizon=YEARS,
        reliability=exact,
    )
    assert found.stages[0].grid.causes[0].circuits == ((0, EVERY_CIRCUIT),)
    before = evaluate(study(tables={"outages": outages}, reliability=exact)).reliability.composite
    left = first_with("corridors", existing=1) | {"generators": [units[0] | {"count": 1}]}
    after = evaluate(study(tables=left | {"outages": [outages[0] | {"takes": "main,old"}]}, reliability=exact), "x")
    for stage, expected in ((0, before), (2, after.reliability.composite)):
        own = in_stage(found, "p@2033", stage)
        assert (own.lole, own.eens) == pytest.approx((expected.lole, expected.eens))
    with pytest.raises(InputError, match="storm takes particular circuits of main"):
        study([{"name": "p", "removes": "main:2"}], {"outages": [outages[0] | {"takes": "main:1"}]})


def test_stores_that_go():
    store = {"bus": "B", "power_mw": 5, "energy_mwh": 10, "count": 2}
    stores = [store | {"name": "early", "until_year": 2028}, store | {"name": "late", "from_year": 2030}]
    found = study([{"name": "p", "removes": "late:1"}], {"storage": stores}, horizon=YEARS)
    plans = found.portfolio.plans(found.plans.parse("p@2033"))
    built = [stage.grid.built(plan).stores for stage, plan in zip(found.stages, plans, strict=True)]
    assert [[each.identity for each in own] for own in built] == [[(0, 0), (0, 1)], [(1, 0), (1, 1)], [(1, 0)]]


@pytest.mark.parametrize("shape", ["flat", "series", "profiles", "own profile"])
@pytest.mark.parametrize("horizon", [{}, {"horizon": YEARS | {"load_scale": [1, 1, 1.5]}}])
def test_no_scale_touches_a_demand(shape, horizon):
    day, demand = np.array([1, 0.5, 0.75]), {"name": "works", "bus": "B", "load_mw": 30}
    tables = {
        "flat": {},
        "series": {"load": {"load": day}},
        "profiles": {"profiles": {"day": day}, "buses": [each | {"profile": "day"} for each in TABLES["buses"]]},
        "own profile": {"profiles": {"day": day}, "demands": [demand | {"profile": "day"}]},
    }[shape]
    sections = {"load": {"scale": 1.1}, "futures": [{"load_scale": 1}, {"load_scale": 0.5}]} | horizon
    hourly = study(tables={"demands": [demand]} | tables, **sections).stages[-1].system.futures[1].system.in_hours
    own = 80 * 1.1 * 0.5 * (1.5 if horizon else 1) * (day if shape in ("series", "profiles") else 1)
    load = hourly.grid.load_mw[1] * hourly.shares[:3, hourly.grid.bus_profile[1]]
    assert load == pytest.approx(own + 30 * (day if shape == "own profile" else 1))


def test_growth_by_area():
    buses = [each | {"Gebiet": area} for each, area in zip(TABLES["buses"], ("Île-de-France", 2), strict=True)]
    sections = {
        "columns": {"buses": {"area": "Gebiet"}},
        "horizon": YEARS | {"growth": {"Île-de-France": "1%", 2: 0.02}},
    }
    found = study(tables={"buses": buses}, **sections)
    assert found.stages[1].grid.load_mw == pytest.approx([10 * 1.01**3, 80 * 1.02**3])
    assert 'growth = { "île_de_france" = 0.01, 2 = 0.02 }' in found.to_toml()


def test_the_economy():
    units = first_with("generators", **{"Marginal cost (€/kWh)": 0.03, "CO2 (kg/MWh)": 900})
    found = study([{"name": "p", "removes": "old:1"}], units, money={"co2_price": 10}, futures=[{"name": "only"}])
    economy = found.system.stages[0].futures[0].system.economy
    assert economy.names == ("old", "old", "gas", "old")
    assert economy.marginal_cost == pytest.approx([39, 39, 0, 39])
    assert found.system.economy.co2 == pytest.approx([0.9, 0.9, 0])
    for sections in ({"money": {"operation": False}}, {"horizon": YEARS}):
        assert study(tables=units, **sections).system.economy is None
    with pytest.raises(InputError, match=r"set money\.unit = 1000"):
        study(tables=units, money={}, cost_unit="k€")
    with pytest.raises(InputError, match="costs are in USD and prices in EUR"):
        study(tables=units, money={}, cost_unit="M$")
    assert study(tables=units, money={"unit": 920_000}, cost_unit="M$").warnings == ()
