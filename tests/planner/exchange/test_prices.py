"""A file that is written from the tables gives each unit its own marginal cost."""

import pytest

import firmgrid
from firmgrid.planner.inputs.cells.text import Findings
from firmgrid.planner.inputs.formats.sources import origin_of, read_origin

from other_tools import OTHERS_MAY_WARN, pandapower, pypsa

pytestmark = OTHERS_MAY_WARN


def study(peaker_price=45, load_mw=150, **sections):
    units = {
        "name": ["coal", "old", "wind", "peaker", "oil"],
        "bus": [1, 1, 2, 2, 2],
        "capacity_mw": [100, 30, 10, 25, 20],
        "count": [1, 2, 1, 0, 1],
        "max_new": [0, 0, 0, 2, 0],
        "cost": [0, 0, 0, 9, 0],
        "marginal_cost": [20, 60, "", peaker_price, 90],
        "unavailability": [0.01] * 5,
    }
    line = {"from_bus": 1, "to_bus": 2, "capacity_mw": 500, "reactance_pu": 0.1, "existing": 1, "unavailability": 0.01}
    tables = {"buses": {"bus": [1, 2], "load_mw": [0, load_mw]}, "generators": units, "corridors": [line]}
    if sections.pop("projects", False):
        tables["projects"] = [
            {"name": "swap", "builds": "peaker", "removes": "old:1"},
            {"name": "shut", "removes": "oil", "cost": 1},
        ]
    return firmgrid.build_study(tables, **sections)


def priced(file):
    units = read_origin(str(file), origin_of(file), Findings()).units
    return sorted((unit.mw, round(unit.marginal_cost, 4)) for unit in units)


@pytest.mark.parametrize("money", [{}, {"money": {"operation": True}}])
def test_units_that_stay_go_and_come_keep_their_own(money, tmp_path):
    firmgrid.export(study(**money), "peaker", file := tmp_path / "out.m")
    assert priced(file) == [(10, 0), (20, 90), (25, 45), (30, 60), (30, 60), (100, 20)]
    firmgrid.export(study(projects=True, **money), "swap", file)
    assert priced(file) == [(10, 0), (20, 90), (25, 45), (30, 60), (100, 20)]


def test_a_price_that_cannot_be_read_is_named(tmp_path):
    notes = firmgrid.export(study("ask"), None, tmp_path / "out.m")
    assert any("No marginal_cost is written" in note and "ask" in note for note in notes)


@pytest.mark.slow
@pytest.mark.parametrize(("load_mw", "cost"), [(150, 2000 + 1125 + 900), (220, 2000 + 1125 + 3600 + 1800 + 5e4)])
def test_the_other_tools_dispatch_in_order_of_cost(load_mw, cost, tmp_path):
    for name in ("out.nc", "out.json"):
        firmgrid.export(study(load_mw=load_mw), "peaker", tmp_path / name)
    (network := pypsa().Network(tmp_path / "out.nc")).optimize(log_to_console=False)
    pandapower().rundcopp(net := pandapower().from_json(str(tmp_path / "out.json")))
    assert [network.objective, net.res_cost] == pytest.approx([cost, cost], rel=1e-5)
