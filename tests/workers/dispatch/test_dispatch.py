"""The dispatch: by hand, against plain LPs and PyPSA, and the cuts that it gives."""

import itertools
import logging
import warnings

import numpy as np
import pytest

import firmgrid
from firmgrid.workers.bounds.dispatch_cuts import DispatchCutter
from firmgrid.workers.dispatch.dispatcher import Dispatcher
from firmgrid.workers.dispatch.windows import Windows
from firmgrid.workers.reliability.tasks import shed_mw
from firmgrid.workers.workbench import Workbench

from builders import evaluate, one_bus, random_tables_in_sequence
from plain_dispatch import plain_dispatch

QUICK = {"method": "states", "order": 0, "samples": 0}
NEVER_OUT = {"unavailability": 0}


def priced_tables(seed, stores):
    tables, rng = random_tables_in_sequence(seed, stores, (3, 6)), np.random.default_rng(seed)
    for row in tables["generators"]:
        row["marginal_cost"] = float(rng.choice([-5, 0, 20, 35, 90]))
    return {name: rows for name, rows in tables.items() if name != "outages"}


def study_of(tables, network="dc", **money):
    return firmgrid.build_study(
        tables, money={"operation": True} | money, operation={"network": network}, reliability=QUICK
    )


@pytest.mark.parametrize("network", ["dc", "transport"])
@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 150))])
def test_against_plain_lps(seed, network):
    tables, window = priced_tables(seed, stores=seed % 3), [5, 12, 1][seed // 3 % 3]
    found = evaluate(study_of(tables, network, window=window)).dispatch
    assert (found.cost, found.shed_mwh) == pytest.approx(plain_dispatch(tables, network, window), rel=1e-6, abs=1e-3)


def test_two_buses_by_hand(tmp_path):
    """The wind gives 100 MW in the first hour and 20 in the second. The line takes 60, and the town 80."""
    tables = {
        "buses": [{"bus": "Hill", "load_mw": 0}, {"bus": "Town", "load_mw": 80}],
        "generators": [
            {"name": "wind", "bus": "Hill", "capacity_mw": 100, "profile": "wind", "marginal_cost": 0, "co2": 0},
            {"name": "gas", "bus": "Town", "capacity_mw": 90, "profile": "hot", "marginal_cost": 40, "co2": 0.5},
            {"name": "coal", "bus": "Town", "capacity_mw": 10, "profile": "", "marginal_cost": 10, "co2": 1},
        ],
        "corridors": [{"from_bus": "Hill", "to_bus": "Town", "capacity_mw": 60, "reactance_pu": 0.1, "existing": 1}],
        "profiles": {"wind": [1, 0.2], "hot": [1, 0.9]},
    }
    tables |= {name: [row | NEVER_OUT for row in tables[name]] for name in ("generators", "corridors")}
    result, again = (evaluate(study_of(tables, co2_price=20), cache=tmp_path) for _ in range(2))
    found = result.dispatch
    assert found.energy_mwh == pytest.approx({"wind": 80, "gas": 60, "coal": 20})
    assert (found.cost, found.spilled_mwh, found.co2_tonnes) == pytest.approx((60 * 50 + 20 * 30, 40, 50))
    assert found.prices == pytest.approx({"Hill": 25, "Town": 50})
    assert found.corridors["Hill-Town"].model_dump() == pytest.approx({"hours_at_limit": 1, "saving_per_mw": 50})
    assert result.present_value == pytest.approx(3600 * 8760 / 2 / 1e6)
    assert again.dispatch == found
    futures = [{"weight": 0.75}, {"weight": 0.25, "load_scale": 0.25}]  # in which the wind serves all
    mixed = evaluate(study_of(tables, co2_price=20).with_settings({"futures": futures}))
    assert (mixed.dispatch.cost, mixed.present_value) == pytest.approx((2700, 0.75 * result.present_value))


@pytest.mark.parametrize(
    ("load", "dear_mwh", "all_mwh"),
    [({"curve": "linear", "low": 0.5}, 8760 * 0.6 * 15, 8760 * 75), ({"hours": 100}, 100 * 30, 100 * 100)],
)
def test_a_load_curve_is_dispatched_level_by_level_without_stores(load, dear_mwh, all_mwh):
    units = [{"capacity_mw": 70, "marginal_cost": price} | NEVER_OUT for price in (10, 50)]
    tables = one_bus(100, units) | {"storage": [{"bus": 1, "power_mw": 20, "energy_mwh": 80}]}
    found = evaluate(study_of(tables).with_settings({"load": load})).dispatch
    assert found.cost == pytest.approx(10 * all_mwh + 40 * dear_mwh, rel=1e-6)


def test_an_imported_network_costs_what_pypsa_says(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        import pypsa

        logging.getLogger("linopy").setLevel(logging.ERROR)
        rng, network = np.random.default_rng(0), pypsa.Network()
        network.set_snapshots(range(24))
        network.add("Bus", list("ABC"), v_nom=220)
        network.add("Line", list("abc"), bus0=list("ABC"), bus1=list("BCA"), x=[10, 20, 30], s_nom=[60, 70, 50])
        network.add("Load", "town", bus="C", p_set=rng.uniform(60, 150, 24))
        network.add("Generator", "wind", bus="A", p_nom=160, p_max_pu=rng.uniform(0, 1, 24), marginal_cost=1)
        network.add("Generator", ["coal", "gas"], bus=["B", "C"], p_nom=[80, 150], marginal_cost=[30, 75])
        store = {"p_nom": 25, "max_hours": 3, "efficiency_store": 0.85, "cyclic_state_of_charge": True}
        network.add("StorageUnit", "battery", bus="C", **store)
        study = firmgrid.from_pypsa(network, unit_unavailability=0, circuit_unavailability=0)
        network.optimize(output_flag=False)
    found = evaluate(study.with_settings({"money.operation": True, "reliability": QUICK})).dispatch
    assert found.cost == pytest.approx(network.objective, rel=1e-6)


@pytest.mark.parametrize("network", ["dc", "transport"])
@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 100))])
def test_no_cut_is_above_an_operable_plan(seed, network):
    tables = priced_tables(seed, stores=seed % 2)
    for row in (tables["generators"][0], *tables.get("storage", [])):
        row |= {"count": 0, "cost": 1, "max_new": 2}
    others = {"count": 1, "cost": 0, "max_new": 0}
    study = study_of(tables | {"generators": [others | row for row in tables["generators"]]}, network, window=4)
    bench, most, rng = Workbench(study.system), study.grid.candidates.max_new, np.random.default_rng(seed)
    cutter, windows = DispatchCutter(bench, 1.0, 1.0), Windows.of(study.system)
    list(cutter.prepare())
    points = [0.0 * most, most * rng.random(len(most)), np.floor((most + 1) * rng.random(len(most)))]
    cuts = [cutter.cuts(point) for point in points]

    def lowest(plan):
        return cutter.floor + np.max([np.maximum(each.most - each.relief @ plan, 0) for each in cuts], axis=0).sum()

    def cost(plan):
        return 730 * sum(each.cost for each in map(Dispatcher(windows, plan).solve, range(len(windows))))

    plans = (rng.integers(most + 1) for _ in range(60))
    for plan in itertools.islice((plan for plan in plans if shed_mw(bench, tuple(plan)) < 1e-6), 8):
        assert lowest(plan) <= cost(plan) + 1e-3
    if network == "transport" and not shed_mw(bench, tuple(whole := points[2].astype(int))):
        sheds = any(Dispatcher(windows, 0 * whole).solve(window).shed_mwh > 1e-6 for window in range(len(windows)))
        assert sheds or lowest(whole) == pytest.approx(cost(whole), rel=1e-4, abs=100)
