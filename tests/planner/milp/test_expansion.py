"""The classical models, against published optima and exhaustive search."""

import pytest

import firmgrid

from builders import ALONE, bundled_case, every_plan, least_curtailment, random_study, random_tables, tables_of

NETWORKS = ("transport", "hybrid", "dc")


@pytest.mark.parametrize(("network", "rts_cost"), list(zip(NETWORKS, (9.02208, 16.65994, 18.78024), strict=True)))
def test_classical_costs(network, rts_cost):
    fixed = tables_of("garver")
    for unit, size in zip(fixed["generators"], (50, 165, 545), strict=True):
        unit["capacity_mw"] = size
    for corridor in fixed["corridors"]:
        corridor["max_new"] = 5
    for study, cost in ((bundled_case("garver"), 21.2388), (firmgrid.build_study(fixed), 38.616), ("rts24", rts_cost)):
        result = firmgrid.solve(study, network, **ALONE)
        assert (result.cost, result.bound, result.proved) == (cost, pytest.approx(cost), True)


@pytest.mark.parametrize("seed", range(40))
def test_classical_models_equal_exhaustive_search(seed):
    tables = random_tables(seed, (3, 6), odd=seed % 4 == 0, candidates=1)
    for corridor in tables["corridors"]:
        corridor["existing"] *= seed % 3 > 0  # a third start with every bus isolated
        corridor["max_new"] += seed % 3 == 0 and len(tables["corridors"]) < 6
    for unit in tables["generators"]:
        unit["count"] += 1
    study = random_study(seed, tables=tables)
    grid, costs = study.grid, {}
    for network in ("transport", "dc"):
        plans = sorted(every_plan(grid), key=grid.candidates.cost_of)
        serving = (
            plan
            for plan in plans
            if least_curtailment(grid, grid.circuits(plan), grid.supply_mw, grid.load_mw, network) < 1e-6
        )
        costs[network] = next(map(grid.candidates.cost_of, serving), None)
        assert firmgrid.solve(study, network, **ALONE).cost == costs[network]
    if costs["dc"] is not None:
        assert costs["transport"] <= firmgrid.solve(study, "hybrid", **ALONE).cost <= costs["dc"]
        extra = tables["corridors"][0] | {
            "from_bus": 0,
            "to_bus": grid.buses - 1,
            "existing": 0,
            "max_new": 2,
            "reactance_pu": 0.9,
        }
        wider = random_study(seed, tables=tables | {"corridors": [*tables["corridors"], extra]})
        assert firmgrid.solve(wider, "dc", **ALONE).cost <= costs["dc"]


def test_a_finished_solve_is_cached_and_a_cut_one_is_not(tmp_path, monkeypatch):
    cut = firmgrid.solve("rts24", seconds=0.01, cache=tmp_path)
    assert (cut.stop, cut.proved) == ("time", False)
    first = firmgrid.market("garver-market", cache=tmp_path), firmgrid.solve("rts24", "transport", cache=tmp_path)
    monkeypatch.setattr("firmgrid.planner.milp.checked_solve.solve_mip", None)
    again = firmgrid.market("garver-market", cache=tmp_path), firmgrid.solve("rts24", "transport", cache=tmp_path)
    assert [(each.plan, each.bound, each.proved) for each in again] == [(each.plan, each.bound, True) for each in first]
