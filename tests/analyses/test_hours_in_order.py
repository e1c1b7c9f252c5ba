"""One model of time: the same hours give the same operation check as a profile, as a load table or as a flat load."""

import numpy as np
import pytest

import firmgrid
from firmgrid.planner.runtime.keys import Keys

from builders import ALONE, evaluate, every_plan, random_tables

DAY = [0.5, 0.6, 1.0, 0.9, 0.7, 0.4]
DURATION_CURVE = np.linspace(1.0, 0.4, 30).tolist()
STORE = {"name": "store", "bus": "town", "power_mw": 20, "energy_mwh": 80, "count": 0, "cost": 5, "max_new": 1}
BY_STATES = {"method": "states", "order": 0, "samples": 0}


def town(existing=1, plant_mw=200, **store):
    """It peaks at 100 MW, behind lines of 80 MW."""
    line = {"from_bus": "plant", "to_bus": "town", "capacity_mw": 80, "reactance_pu": 0.1, "unavailability": 0}
    return {
        "buses": [{"bus": "plant", "load_mw": 0}, {"bus": "town", "load_mw": 100}],
        "generators": [{"bus": "plant", "capacity_mw": plant_mw, "unavailability": 0}],
        "corridors": [line | {"cost": 100, "existing": existing, "max_new": 1}],
        "storage": [STORE | store],
    }


def as_table(tables, hours=DAY):
    return tables | {"load": {"load": hours}}


def as_profile(tables, hours=DAY):
    buses = [bus | {"profile": "shape" if bus["load_mw"] > 0 else None} for bus in tables["buses"]]
    return tables | {"buses": buses, "profiles": {"shape": hours}}


def as_flat(tables):
    return tables


def checked(tables, plan=None, **settings):
    result = evaluate(firmgrid.build_study(tables, **({"reliability": {"years": 2}} | settings)), plan)
    return pytest.approx(result.operation.shed_mw, abs=1e-7), result.feasible


@pytest.mark.parametrize("written", [as_profile, as_table, as_flat])
def test_a_store_stands_in_for_a_line_wherever_hours_are_in_order(written):
    assert checked(written(town())) == (20, False)
    assert checked(written(town()), "store") == (0, True)
    assert checked(written(town()), "store", reliability=BY_STATES) == (0, True)
    assert checked(written(town()), "plant-town") == (0, True)
    assert checked(written(town(power_mw=12, count=1))) == (8, False)
    assert checked(written(town(power_mw=12)), "store", load={"band": 0.05}) == (3, False)


@pytest.mark.parametrize("written", [as_profile, as_table, as_flat])
def test_each_future_and_each_single_outage_count_the_store(written):
    futures = [{"name": "mild"}, {"name": "cold", "load_scale": 1.1}]
    assert checked(written(town()), "store", futures=futures) == (0, True)
    assert checked(written(town()), "store", futures=futures, limits={"hold": "each"}) == (10, False)
    for power_mw, failing in ((20, []), (15, [5])):
        study = firmgrid.build_study(written(town(2, power_mw=power_mw)), limits={"n_minus_1": True})
        result = evaluate(study.with_settings({"reliability.years": 2}), "store")
        assert [each.shed_mw for each in result.operation.n_minus_1] == pytest.approx(failing)
        assert result.feasible == (not failing)


@pytest.mark.parametrize("written", [as_profile, as_table])
def test_only_what_the_network_adds_is_counted_even_before_a_store_is_built(written):
    assert checked(written(town(plant_mw=90))) == (10, False)
    assert checked(written(town(plant_mw=70))) == (0, True)
    warnings = firmgrid.build_study(written(town(plant_mw=90))).warnings
    assert not [each for each in warnings if "generation" in each.lower()]


def test_hours_with_no_order_are_checked_at_the_peak_without_stores():
    assert checked(town(), "store", load={"curve": "linear"}, reliability=BY_STATES) == (20, False)
    assert checked(as_table(town(), DURATION_CURVE), "store", reliability=BY_STATES) == (20, False)


@pytest.mark.parametrize("seed", range(12))
def test_a_table_and_a_profile_of_the_same_hours_operate_alike(seed):
    rng, tables = np.random.default_rng(seed), random_tables(seed, buses=(3, 6), candidates=0)
    hours = rng.permutation([1.0, *rng.uniform(0.5, 1, 19).round(3)]).tolist()
    tables["storage"] = [STORE | {"bus": 1, "max_new": 2}, STORE | {"name": "old", "bus": 2, "count": seed % 2}]
    settings = {
        "load": {"band": 0.05 if seed % 3 else 0},
        "operation": {"network": "dc" if seed % 4 else "transport"},
        "reliability": BY_STATES,
        "futures": [{"name": "low", "load_scale": 0.8}, {"name": "high", "load_scale": 1.2}],
        "limits": {"n_minus_1": True, "hold": "each" if seed < 6 else "mean"},
    }
    found = []
    for written in (as_table, as_profile):
        study = firmgrid.build_study(written(tables, hours), **settings)
        results = firmgrid.evaluate_many(study, map(study.grid.candidates.counts, every_plan(study.grid)), **ALONE)
        found.append(
            [
                {"shed": operation.shed_mw, "served": operation.served_mw}
                | {each.corridor: each.shed_mw for each in operation.n_minus_1}
                for operation in (result.operation for result in results)
            ]
        )
    assert found[0] == [pytest.approx(each, abs=1e-6) for each in found[1]]


def test_a_series_for_each_bus_keeps_its_own_hours_under_the_weighted_index():
    tables = town(count=1, power_mw=5)
    tables["buses"][0]["load_mw"], tables["load"] = 50, {"plant": [1.0, 0.5, 0.8], "town": [0.7, 1.0, 0.9]}
    settings = {"reliability": BY_STATES | {"network": "transport"}, "limits": {"index": "weighted"}}
    system = firmgrid.build_study(tables, **settings).system
    load_mw = system.grid.load_mw * system.shares[:, system.in_hours.grid.bus_profile]
    assert load_mw == pytest.approx(np.array([[50, 70], [25, 100], [40, 90]]))
    assert checked(tables, **settings) == (15, False)


def test_the_operation_key_holds_the_hours_and_the_stores_only_where_the_check_does():
    def key(tables, **settings):
        return Keys(firmgrid.build_study(tables, **settings).system).operation

    there = {"count": 1, "cost": None, "max_new": 0}
    bare = {name: table for name, table in town().items() if name != "storage"}
    at_peak = [bare, as_table(bare), as_table(town(**there), DURATION_CURVE)]
    assert {*map(key, at_peak), key(town(**there), load={"curve": "linear"})} == {key(bare)}
    by_hour = [town(**there), as_table(town(**there)), as_table(town(**there), DAY[1:]), town(power_mw=5, **there)]
    assert len({*map(key, by_hour), key(bare)}) == 5
