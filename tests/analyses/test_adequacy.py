"""Ratings, cold snaps, reservoirs, contracts, areas and seasons: against exact values, HiGHS and brute force."""

import csv

import numpy as np
import pytest

import firmgrid
from firmgrid import configs
from firmgrid.workers.reliability.tasks import shed_mw
from firmgrid.workers.workbench import Workbench

from builders import ALONE, every_plan, random_study, random_tables_in_sequence

# From the whole Markov chain of `lakes`: LOLE, EENS, LOLF, LOLD, and the north's LOLE and EENS.
EXACT = {
    "nothing": (2.69076, 50.1102, 0.679422, 0.581488, 0.071977, 1.23613),
    "emergency_mw": (3.2657, 67.4725, 0.833325, 0.701612, 0.071965, 1.23587),
    "profile": (1.65074, 39.1411, 0.392961, 0.35684, 0.071979, 1.23624),
    "interfaces": (1.8347, 43.9829, 0.570092, 0.549026, 0.071977, 1.23613),
    "outage_profile": (2.49354, 36.4715, 0.655576, 0.560831, 0.044024, 0.726428),
    "inflow_mw": (2.91266, 65.0272, 0.693046, 0.59726, 0.115172, 1.94867),
    "response": (4.8667, 66.1469, 1.16269, 0.997152, 0.071977, 1.23613),
    "all six": (4.78433, 48.9954, 1.14739, 0.988498, 0.062189, 0.992749),
}


def lakes_tables(left_out=()):
    tables = {}
    for path in (configs.FOLDER / "cases" / "lakes").glob("*.csv"):
        gone = {*left_out, *["inflow_profile"] * ("inflow_mw" in left_out)} - (
            {"profile"} if path.stem == "buses" else set()
        )
        with path.open(newline="") as file:
            rows = [{key: cell for key, cell in row.items() if key not in gone} for row in csv.DictReader(file)]
        tables |= {} if path.stem in left_out else {path.stem: rows}
    return tables


@pytest.mark.parametrize(
    ("left_out", "years"),
    [("nothing", 3000), *(pytest.param(each, 40_000, marks=pytest.mark.slow) for each in EXACT)],
)
def test_lakes_has_the_indices_of_its_markov_chain(left_out, years):
    tables = lakes_tables(EXACT if left_out == "all six" else [left_out])
    found = firmgrid.evaluate(firmgrid.build_study(tables, reliability={"years": years}), **ALONE).reliability
    whole, north = (found.composite, found.standard_error), (found.areas["north"], found.areas["north"].standard_error)
    asked = [(whole, name) for name in ("lole", "eens", "lolf", "lold")] + [(north, "lole"), (north, "eens")]
    for ((value, error), name), exact in zip(asked, EXACT[left_out], strict=True):
        assert getattr(value, name) == pytest.approx(exact, abs=3 * getattr(error, name))
    assert found.areas["south"].lole == pytest.approx(found.composite.lole)
    assert found.composite.neue_ppm / found.composite.eens == pytest.approx(10_103 / 50.1102, rel=1e-4)


def test_a_stage_and_a_future_hold_all_that_a_plain_study_does():
    def found(tables, **sections):
        study = firmgrid.build_study(tables, reliability={"years": 50}, **sections)
        return every_index(firmgrid.evaluate(study, **ALONE).reliability)

    tables = lakes_tables()
    plain = found(tables, load={"scale": 1.1})
    assert found(tables, futures=[{"load_scale": 1.1}]) == pytest.approx(plain)
    assert found(tables, horizon={"stages": [2030, 2031], "growth": 0.1}) == pytest.approx(plain)
    tables["buses"][2]["load_mw"] = 30
    tables["demands"] = [{"name": "mill", "bus": "Works", "load_mw": 11, "from_year": 2031}]
    assert found(tables, horizon={"stages": [2030, 2031], "growth": 0.1}) == pytest.approx(plain)


def with_every_addition(seed, in_sequence=True, **shape):
    rng = np.random.default_rng([seed, 26])
    tables = random_tables_in_sequence(seed, stores=2 * in_sequence, **shape)
    hours = len(next(iter(tables["profiles"].values())))
    tables["profiles"] = {name: np.tile(each, 3) for name, each in tables["profiles"].items()}
    tables["profiles"] |= {name: rng.uniform(0.6, 1, 3 * hours) for name in ("heat", "melt")}
    tables["profiles"] |= {"cold": rng.choice([0.5, 1, 8], 3 * hours)}
    for number, row in enumerate(tables["buses"]):
        row["area"] = "ab"[number % 2]
    for number, row in enumerate(corridors := tables["corridors"]):
        mw = float(row["capacity_mw"])
        row |= {"name": row.get("name") or f"c{number}", "emergency_mw": rng.choice([mw, 1.3 * mw])}
        row |= {"profile": rng.choice(["", "heat" * (mw < np.inf)]), "reverse_mw": rng.choice([mw, mw, 0.5 * mw, 0])}
    crossing = [rng.choice(["", "-"]) + corridors[at]["name"] for at in rng.permutation(len(corridors))[:2]]
    tables["interfaces"] = [
        {"name": "cut", "corridors": ",".join(crossing), "capacity_mw": 45, "reverse_mw": 25, "profile": "heat"}
    ]
    if in_sequence:
        tables["generators"] = [row | {"outage_profile": rng.choice(["", "cold"])} for row in tables["generators"]]
        tables["storage"] = [
            row | {"inflow_mw": 2 + 5 * at, "inflow_profile": "melt"} for at, row in enumerate(tables["storage"])
        ]
        loaded = max(tables["buses"], key=lambda row: row["load_mw"])["bus"]
        tables["response"] = [{"name": "dr", "bus": loaded, "power_mw": 12, "hours_a_day": 3, "hours_a_year": 4}]
    return tables


def every_index(found):
    parts = [found.composite, *found.areas.values(), *found.buses.values()]
    return [figure for each in parts for figure in (each.lole, each.eens)] + [found.response_mwh or 0.0]


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 60))])
@pytest.mark.parametrize("in_sequence", [True, False])
def test_kernels_and_highs_agree_with_every_addition_together(seed, in_sequence):
    method = {"method": "sequence", "years": 3} if in_sequence else {"method": "states", "order": 1}
    method |= {"sharing": ["priority", "pro rata"][seed // 2 % 2]}
    tables = with_every_addition(seed, in_sequence, buses=(3, 6))
    kernel, highs = (
        firmgrid.evaluate(random_study(seed, ["dc", "transport"][seed % 2], tables, solver=solver, **method), **ALONE)
        for solver in ("auto", "highs")
    )
    assert every_index(kernel.reliability) == pytest.approx(every_index(highs.reliability), rel=1e-5, abs=1e-4)
    assert kernel.operation.shed_mw == pytest.approx(highs.operation.shed_mw, abs=1e-5)


def least_cost(study):
    plans = map(study.grid.candidates.counts, every_plan(study.grid))
    return min((each.cost for each in firmgrid.evaluate_many(study, plans, **ALONE) if each.feasible), default=None)


@pytest.mark.slow
@pytest.mark.parametrize(
    "limits",
    [{"area_lole": {"south": 1.7}}, {"area_lole": 0.9}, {"area_lole": 1.3}, {"area_lold": 0.3}, {"neue_ppm": 9000}],
)
def test_a_plan_of_a_line_a_battery_or_a_contract_is_that_of_brute_force(limits):
    tables = lakes_tables()
    for row in tables["corridors"][1:]:
        row["max_new"] = 0
    new = {"bus": "Town", "count": 0, "max_new": 2, "power_mw": 12}
    tables["storage"].append(new | {"name": "battery", "energy_mwh": 48, "cost": 4})
    tables["response"].append(new | {"name": "malls", "hours_a_day": 2, "cost": 3})
    study = firmgrid.build_study(tables, reliability={"years": 150}, limits=limits)
    found = firmgrid.plan(study, prove=True, **ALONE)
    assert found.plan
    assert found.proved
    assert found.cost == least_cost(study)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_the_bound_holds_with_every_addition_together(seed):
    in_sequence = seed % 4 < 3
    for attempt in range(1000 * seed, 1000 * seed + 1000):
        tables = with_every_addition(attempt, in_sequence, buses=(3, 5), candidates=1)
        method = {"method": "sequence", "years": 10} if in_sequence else {"method": "states", "order": 1}
        study = random_study(attempt, ["dc", "transport"][seed % 2], tables, **method)
        if np.prod(study.grid.candidates.max_new + 1) <= 32:
            plans = map(study.grid.candidates.counts, every_plan(study.grid))
            operable = [each for each in firmgrid.evaluate_many(study, plans, **ALONE) if each.feasible]
            if len(values := {round(each.reliability.composite.eens, 4) for each in operable}) > 2:
                break
    study = study.with_settings({"limits.composite_eens": float(np.quantile(list(values), 0.3)) + 1e-3})
    found = firmgrid.plan(study, prove=True, **ALONE)
    assert found.proved
    assert found.cost == pytest.approx(least_cost(study))


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 60))])
def test_solve_keeps_to_every_rating_and_interface(seed):
    for attempt in range(1000 * seed, 1000 * seed + 1000):
        tables = with_every_addition(attempt, False, buses=(3, 5), odd=False)
        del tables["profiles"], tables["outages"]
        tables = {name: [row | {"profile": ""} for row in rows] for name, rows in tables.items()}
        study = random_study(attempt, ["dc", "transport"][seed % 2], tables)
        study = study.with_settings({"limits.n_minus_1": seed % 4 > 1, "load.scale": 0.5})
        if np.prod(study.grid.max_new + 1) <= 40:
            bench = Workbench(study.system)
            costs = [
                study.grid.candidates.cost_of(plan) for plan in every_plan(study.grid) if shed_mw(bench, plan) < 1e-6
            ]
            if costs and min(costs):
                break
    assert firmgrid.solve(study, study.system.operation_network, **ALONE).cost == pytest.approx(min(costs))


def two_towns():
    return {
        "buses": [{"bus": "a", "load_mw": 30, "area": "west"}, {"bus": "b", "load_mw": 90, "area": "east"}],
        "generators": [
            {"name": name, "bus": "a", "capacity_mw": mw, "unavailability": 0, "mttr": 5}
            for name, mw in (("old", 40), ("big", 80))
        ],
        "corridors": [
            {"from_bus": "a", "to_bus": "b", "capacity_mw": 200, "reactance_pu": 0.1, "existing": 1}
            | {"unavailability": 0, "cost": 1, "max_new": 0}
        ],
    }


@pytest.mark.parametrize("network", ["dc", "transport"])
def test_maintenance_is_shared_pro_rata_and_falls_in_its_season(network):
    tables = two_towns() | {"maintenance": [{"name": "old", "start": 745, "end": 754}]}
    tables["buses"][0]["profile"] = "flat"
    tables["profiles"] = {"flat": np.ones(800)}
    seasons = {"january": [1], "february": [2]}
    study = firmgrid.build_study(
        tables, reliability={"network": network, "years": 2, "sharing": "pro rata", "seasons": seasons}
    )
    result = firmgrid.evaluate(study, **ALONE)
    found = result.reliability
    assert [(each.lole, each.eens) for each in found.areas.values()] == [
        pytest.approx((10, 100)),
        pytest.approx((10, 300)),
    ]
    assert [each.eens for each in found.seasons.values()] == pytest.approx([0, 400])
    assert found.events[0].out == ["old (maintenance)"]
    assert "shared pro rata" in str(result)
    assert {"areas", "seasons", "maintenance"} <= result.tables().keys()


def test_maintenance_days_go_where_the_reserve_is_highest():
    tables = two_towns() | {"profiles": {"load": np.repeat([1, 0.6, 1, 0.3, 1], 24)}}
    tables["buses"] = [row | {"profile": "load"} for row in tables["buses"]]
    tables["generators"] = [row | {"maintenance_days": 1} for row in tables["generators"]]
    found = firmgrid.evaluate(firmgrid.build_study(tables, reliability={"years": 2}), **ALONE).reliability
    assert [(each.name, each.first_hour) for each in found.maintenance] == [("old", 25), ("big", 73)]
    assert found.composite.lole == 0


def test_dispatch_keeps_to_normal_ratings_and_interfaces_and_uses_the_inflow():
    tables = two_towns() | {"profiles": {"heat": np.repeat([1, 0.5], 12)}}
    tables["generators"] = [
        {"bus": bus, "capacity_mw": 200, "unavailability": 0, "mttr": 5, "marginal_cost": price}
        for bus, price in (("a", 10), ("b", 50))
    ]
    tables["corridors"][0] |= {"capacity_mw": 80, "emergency_mw": 200, "profile": "heat"}
    tables["interfaces"] = [{"name": "out", "corridors": "b-a", "capacity_mw": 0, "reverse_mw": 60}]
    tables["storage"] = [{"bus": "b", "power_mw": 20, "energy_mwh": 100, "charge_mw": 0, "inflow_mw": 5}]
    study = firmgrid.build_study(tables, reliability={"years": 2}, money={"discount_rate": 0.05, "unit": 1})
    sent = 12 * 60 + 12 * 40
    a_day = 10 * (24 * 30 + sent) + 50 * (24 * 90 - sent - 24 * 5)
    assert firmgrid.evaluate(study, **ALONE).dispatch.cost == pytest.approx(a_day)


def test_compare_pairs_the_errors_of_areas_and_of_neue():
    limits = {"area_lole": 1, "area_lold": {"south": 0.3}, "neue_ppm": 5000}
    study = firmgrid.build_study(lakes_tables(), reliability={"years": 300}, limits=limits)
    result = firmgrid.compare(study, ["Lake-Town"], **ALONE)
    changes = {each.index: each for each in result.differences[0].indices}
    assert changes["area_lole:south"].standard_error == pytest.approx(changes["composite_lole"].standard_error)
    scale = changes["neue_ppm"].value / changes["composite_eens"].value
    assert changes["neue_ppm"].standard_error == pytest.approx(scale * changes["composite_eens"].standard_error)
    assert "area_lold:south" in result.tables()["comparison"][0]
