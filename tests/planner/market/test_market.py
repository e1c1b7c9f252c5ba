"""The market model, against published optima and exhaustive search."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import firmgrid
from firmgrid.planner.inputs.cells.text import Findings
from firmgrid.planner.market import branching as market_branching
from firmgrid.planner.market import formulation as market_model
from firmgrid.planner.market.data import read_market
from firmgrid.planner.runtime.run import Run

from builders import ALONE, every_plan, random_tables, tables_of


def with_outage(name, corridor):
    scenarios = [scenario.model_dump() for scenario in firmgrid.load_study(name).settings.market.scenarios]
    scenarios[0]["weight"] = 0.4
    return firmgrid.load_study(name, {"market.scenarios": [*scenarios, {"weight": 0.1, "outages": [corridor]}]})


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


GARVER, RTS = "garver-market", "rts24-market"


def plain_welfare(study, plan):
    """A year's expected welfare in millions, from one dense LP for each scenario: sold, bought, shed, angles."""
    market, grid, total = read_market(study, Findings()), study.grid, 0
    offers, bids, at_bus = market.offers, market.bids, np.eye(grid.buses)
    for scenario in market.scenarios:
        circuits = grid.circuits(study.plans.parse(plan)) - scenario.out
        ends = at_bus[grid.from_bus] - at_bus[grid.to_bus]
        flows = 100 * (circuits / grid.reactance_pu)[:, None] * ends
        wanted = bids.quantity_mw * scenario.demand_factor[bids.bus]
        demand = at_bus[:, bids.bus] @ wanted
        balance = np.hstack([at_bus[:, offers.bus], -at_bus[:, bids.bus], at_bus, -ends.T @ flows])
        carried = np.pad(flows, ((0, 0), (balance.shape[1] - grid.buses, 0)))
        taken = np.pad(at_bus[:, bids.bus], ((0, 0), (len(offers.bus), 2 * grid.buses)))
        first_price = [bids.price[bids.bus == bus][:1].sum() for bus in range(grid.buses)]
        cost = np.concatenate([offers.price, -bids.price, 100 * np.array(first_price), np.zeros(grid.buses)])
        bounds = [(0, mw) for mw in [*offers.quantity_mw, *wanted, *demand]] + [(0, 0)]
        bounds += [(-np.pi, np.pi)] * (grid.buses - 1)
        most = np.concatenate([circuits * grid.rating_mw, circuits * grid.rating_mw, -0.9 * demand])
        answer = linprog(cost, np.vstack([carried, -carried, -taken]), most, balance, np.zeros(grid.buses), bounds)
        total -= scenario.weight * answer.fun
    return total * 8760 / 1e6


def check_welfare(study, result, printed):
    """The thesis's Garver figures hold to their last digit, and its RTS figures to 0.2: see docs/validation.md."""
    assert result.welfare == pytest.approx(plain_welfare(study, result.plan), rel=1e-7)
    assert result.welfare == pytest.approx(printed, abs=0.01 if study.name == GARVER else 0.2)


@pytest.mark.parametrize(
    ("name", "outage", "plan", "welfare"),
    [
        (GARVER, None, "2-3,3-5,4-6:3", 292.71),
        (GARVER, "1-2", "2-3,3-5,4-6:3", 292.71),
        (GARVER, "1-4", "2-3,3-5,4-6:3", 292.71),
        (GARVER, "1-5", "1-5,2-3,3-5,4-6:3", 292.72),
        (GARVER, "2-3", "2-3,3-5,4-6:3", 292.53),
        (GARVER, "2-4", "2-3,3-5,4-6:3", 292.71),
        (GARVER, "3-5", "2-3,3-5:2,4-6:3", 292.70),
        (RTS, None, "6-10,10-11,11-13,14-23", 742.59),
        (RTS, "11-13", "6-10,10-11,11-13,14-23", 740.39),
        (RTS, "11-14", "6-10,10-11,11-13,14-23", 740.24),
        (RTS, "12-13", "6-10,10-11,11-13,14-23", 740.00),
        (RTS, "12-23", "5-10,6-10,7-8:2,10-11,14-23", 713.02),
        (RTS, "14-16", "6-10,7-8,10-12,14-16,13-14", 725.42),
        (RTS, "15-24", "3-9,6-10,7-8:2,10-12,13-14", 711.89),
        slow("rts24-market-22", None, "3-9,6-10,7-8:2,10-11,11-13,13-14", 717.97),
    ],
)
def test_bilevel_plans_of_the_thesis(name, outage, plan, welfare):
    study = with_outage(name, outage) if outage else firmgrid.load_study(name)
    result = firmgrid.market(study, **ALONE)
    print(f"\n{name}, {outage} out: {result.plan}, cost {result.cost}, welfare {result.welfare:.3f}")
    assert (study.plans.parse(result.plan), result.proved) == (study.plans.parse(plan), True)
    check_welfare(study, result, welfare)


@pytest.mark.parametrize(
    ("name", "scenario", "plan", "welfare"),
    [
        (GARVER, 0, "3-5,2-3,2-6:2", -2613.02),
        (GARVER, 1, "3-5,2-3,4-6:3", 292.71),
        (GARVER, 2, "3-5,2-6,4-6:2", -423.57),
        (GARVER, None, "3-5,4-6:3", -507.84),
        (RTS, 0, "6-7,7-8,13-14", -2430.44),
        slow(RTS, 1, "6-7:2,7-8,2-8,11-13", 687.17),
        (RTS, 2, "6-10,7-8:2,13-14", -1399.75),
    ],
)
def test_least_cost_plans_of_the_thesis(name, scenario, plan, welfare):
    study = firmgrid.load_study(name)
    given = firmgrid.market(study, plan, **ALONE)
    print(f"\n{name}, {plan}: cost {given.cost}, welfare {given.welfare:.3f}")
    check_welfare(study, given, welfare)
    assert not given.proved
    if scenario is not None:
        alone = study.settings.market.scenarios[scenario].model_dump() | {"weight": 1}
        study = study.with_settings({"market.objective": "cost", "market.budget": None, "market.scenarios": [alone]})
        assert firmgrid.market(study, **ALONE).cost == given.cost


def test_both_formulations_give_the_same_welfare():
    primal, full = (
        firmgrid.market(firmgrid.load_study(GARVER, {"market.formulation": each}), **ALONE)
        for each in ("primal", "full")
    )
    assert (full.plan, full.welfare, full.proved) == (primal.plan, pytest.approx(primal.welfare), True)


def test_a_market_cut_short_brackets_the_optimum_and_a_finished_one_is_cached(tmp_path, monkeypatch):
    optimum = 742.777 - 0.1 * 22.98772
    calls = itertools.count()

    def press_ctrl_c_later(_):
        if next(calls) == 40:
            raise KeyboardInterrupt

    monkeypatch.setattr(Run, "checkpoint", press_ctrl_c_later)
    with pytest.raises(firmgrid.Interrupted) as interruption:
        firmgrid.market(RTS, cache=tmp_path)
    partial = interruption.value.result
    assert (partial.stop, partial.proved) == ("interrupted", False)
    assert partial.doing_nothing.objective_value < partial.objective_value < optimum + 0.001 < partial.bound
    timed = firmgrid.market(RTS, seconds=1e-6, cache=tmp_path)
    assert (timed.stop, timed.proved, timed.plan) == ("time", False, partial.plan)
    finished, again = firmgrid.market(RTS, cache=tmp_path), firmgrid.market(RTS, seconds=1e-6, cache=tmp_path)
    assert (again.proved, again.plan, again.bound) == (True, finished.plan, pytest.approx(optimum, abs=0.001))


def two_markets(**market):
    """Local power at 150 is dearer than shedding at 120, so the market sheds what the line cannot bring."""
    tables = {
        "buses": {"bus": [1, 2], "load_mw": [0, 100]},
        "generators": [{"bus": 1, "capacity_mw": 200, "unavailability": 0.1}],
        "corridors": [{"from": 1, "to": 2, "rating": 30, "x": 0.1, "cost": 400, "existing": 1, "max_new": 3, "FOR": 0}],
        "offers": {"bus": [1, 2], "quantity_mw": [200, 100], "price": [100, 150]},
        "bids": {"bus": [2], "quantity_mw": [100], "price": [60]},
    }
    rules = {"cost_unit": 1, "annuity": 2, "shed_price_factor": 2}
    return firmgrid.build_study(tables, load={"hours": 1}, market=rules | market)


def test_the_three_objectives_by_hand():
    welfare, shedding, cost = (
        firmgrid.market(two_markets(objective=each), **ALONE) for each in ("welfare", "shedding", "cost")
    )
    # A circuit costs 800 a year. It gains 30 MW * 20 of welfare, and saves 30 MW * 120 of shedding.
    assert (welfare.plan, shedding.plan, cost.plan) == ({}, {"1-2": 2}, {})
    (scenario,) = welfare.scenarios
    assert welfare.welfare == pytest.approx(90 * 60 - 30 * 100 - 60 * 120)
    assert (scenario.prices, scenario.flows_mw) == (pytest.approx({"1": 100, "2": 120}), pytest.approx({"1-2": 30}))
    assert (scenario.congested, scenario.shed_mw, scenario.dispatch_mw) == (["1-2"], 60, {"1": 30, "2": 0})
    assert (shedding.objective_value, cost.objective_value) == pytest.approx((1600, 0))
    assert shedding.doing_nothing.shed_mw == 60


def test_a_dual_bound_that_binds_is_widened_or_reported(monkeypatch):
    monkeypatch.setattr(market_model, "_dual_bound", lambda *_: 0.02)
    widened = firmgrid.market(two_markets(objective="shedding"), **ALONE)
    assert (widened.plan, widened.proved) == ({"1-2": 2}, True)
    monkeypatch.setattr(market_model, "_dual_bound", lambda *_: 1e-9)
    reported = firmgrid.market(two_markets(objective="shedding", annuity=100), **ALONE)
    assert not reported.proved
    assert "still binds" in reported.notes[0]


def with_market(tables, rng):
    tables["offers"] = [
        {"bus": unit["bus"], "quantity_mw": unit["capacity_mw"], "price": rng.uniform(10, 150)}
        for unit in tables["generators"]
    ]
    tables["bids"] = [
        {"bus": bus["bus"], "quantity_mw": abs(bus["load_mw"]), "price": rng.uniform(40, 90)} for bus in tables["buses"]
    ]
    return tables


@pytest.mark.parametrize("seed", range(30))
def test_branching_equals_exhaustive_search(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(market_branching, "_MISLEADING_PLANS", 1)
        monkeypatch.setattr(market_branching, "_MOST_WAITING", 2)
    rng = np.random.default_rng(seed)
    tables = with_market(random_tables(seed, (3, 5), candidates=1 + seed % 3 // 2), rng)
    grid = firmgrid.build_study(tables).grid
    standing = [name for name, circuits in zip(grid.corridor_names, grid.existing, strict=True) if circuits]
    scenarios = [
        {
            "weight": 0.2,
            "demand": [{"buses": [bus], "factor": rng.uniform(0.3, 2)} for bus in range(3)],
            "outages": standing[:1] if number == 0 else [],
        }
        for number in range(5)
    ]
    budget = 60 if seed % 3 else None
    rules = {"cost_unit": 1, "annuity": 3, "shed_price_factor": 3, "budget": budget, "scenarios": scenarios}
    study = firmgrid.build_study(tables, load={"hours": 1}, market=rules)
    market = read_market(study, Findings())
    allowed = [plan for plan in every_plan(grid) if grid.candidates.cost_of(plan) <= (budget or np.inf)]
    best = min(market_model.yearly_loss(market, plan) for plan in allowed)
    assert firmgrid.market(study, **ALONE).objective_value == pytest.approx(-best, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(9))
def test_market_objectives_equal_exhaustive_search(seed):
    tables = with_market(random_tables(seed, (3, 5), odd=False, candidates=1), np.random.default_rng(seed))
    growth = [{"weight": 0.5}, {"weight": 0.5, "demand": [{"buses": [0, 1], "factor": 1.5}]}]
    rules = {"cost_unit": 1, "annuity": 8, "shed_price_factor": 1.5, "budget": 90, "scenarios": growth}
    for choice in ({"objective": "shedding"}, {"objective": "cost"}, {}, {"formulation": "full"}):
        study = firmgrid.build_study(tables, load={"hours": 1}, market=rules | choice)
        market, grid = read_market(study, Findings()), study.grid
        best = min(
            market_model.yearly_loss(market, plan) for plan in every_plan(grid) if grid.candidates.cost_of(plan) <= 90
        )
        result = firmgrid.market(study, **ALONE)
        assert result.proved
        assert result.objective_value == pytest.approx(best if "objective" in choice else -best, rel=1e-6, abs=1e-6)


def test_a_market_plan_gets_reliability_indices_when_the_study_asks():
    assert firmgrid.market(two_markets(), **ALONE).reliability is None
    study = two_markets().with_settings({"reliability.order": 1})
    assert firmgrid.market(study, "1-2:3", **ALONE).reliability.composite.lole == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"market.scenarios": [{"weight": 0.5}, {"weight": 0.2}]}, "weights add up to 0.7"),
        ({"market.scenarios": [{"weight": 1, "outages": ["4-6"]}]}, "corridor 4-6 has no existing circuit"),
        ({"market.scenarios": [{"weight": 1, "demand": [{"buses": [9], "factor": 2}]}]}, "no bus 9"),
        ({"case": "cases/mrbts"}, "has no offers.csv"),
    ],
)
def test_bad_markets(change, message):
    with pytest.raises(firmgrid.InputError, match=message):
        firmgrid.market(firmgrid.load_study(GARVER, {"market.scenarios": [{"weight": 1}]} | change), **ALONE)


def test_a_bid_at_an_unknown_bus():
    tables = tables_of("garver")
    tables["bids"][2]["bus"] = 17
    with pytest.raises(firmgrid.InputError, match="bids, row 3, bus: 17 is not in the table of buses"):
        firmgrid.market(firmgrid.build_study(tables), **ALONE)
