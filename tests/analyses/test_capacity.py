"""`need`, and the firm capacity of `credit`: against values by hand, and against building what they say."""

import numpy as np
import pytest

import firmgrid

from builders import ALONE

SHAPE = 0.6 + 0.4 * np.sin(np.linspace(0, 2 * np.pi, 48)) ** 2
SHAPE = SHAPE / SHAPE.max()


def tables_of(kind, more=()):
    unit = {"bus": "a", "capacity_mw": 40, "unavailability": 0.1, "mttr": 5}
    tables = {
        "buses": [{"bus": "a", "load_mw": 30, "area": "west"}, {"bus": "b", "load_mw": 90, "area": "east"}],
        "generators": [
            unit | {"name": "coal", "count": 4},
            unit | {"name": "hydro", "capacity_mw": 7, "unavailability": 0},
            unit | {"name": "perfect", "capacity_mw": 25, "unavailability": 0, "count": 0, "max_new": 1, "cost": 1},
            unit | {"name": "gas", "capacity_mw": 10, "unavailability": 0.2, "count": 0, "max_new": 1, "cost": 1},
            *({"bus": bus, "capacity_mw": mw, "unavailability": 0, "mttr": 5} for bus, mw in more),
        ],
        "corridors": [
            {"from_bus": "a", "to_bus": "b", "capacity_mw": 60, "reactance_pu": 0.1, "existing": 2, "max_new": 1}
            | {"cost": 1, "unavailability": 0.02, "mttr": 4}
        ],
    }
    if kind == "series":
        tables["load"] = {"load": SHAPE}
    if kind == "sequence":
        tables["profiles"] = {"load": SHAPE, "sun": SHAPE**4}
        tables["buses"] = [row | {"profile": "load"} for row in tables["buses"]]
        tables["generators"].append(unit | {"name": "solar", "capacity_mw": 5, "unavailability": 0, "profile": "sun"})
        store = {"name": "battery", "bus": "b", "power_mw": 10, "energy_mwh": 20, "count": 0, "max_new": 1, "cost": 1}
        tables["storage"] = [store]
    return tables


def study_of(kind, tables=None, **limits):
    reliability = {"method": "sequence", "years": 100} if kind == "sequence" else {"order": 8, "samples": 0}
    load = {"curve": kind, "hours": 48} if kind in ("flat", "linear") else {}
    return firmgrid.build_study(tables or tables_of(kind), load=load, reliability=reliability, limits=limits)


@pytest.mark.parametrize(
    ("kind", "limits", "area"),
    [
        ("linear", {"composite_eens": 15}, None),
        ("series", {"area_lole": 0.5}, "East"),
        ("sequence", {"lold": 0.1, "neue_ppm": 4000}, None),
    ],
)
def test_building_what_is_needed_meets_the_limits_and_two_percent_less_does_not(kind, limits, area):
    found = firmgrid.need(study_of(kind, **limits), area=area, **ALONE)
    assert found.need_mw == pytest.approx(sum(found.buses.values()))
    assert list(found.buses) == (["b"] if area else ["a", "b"])
    for share in (1, 0.98):
        tables = tables_of(kind, [(bus, share * mw) for bus, mw in found.buses.items()])
        checks = firmgrid.evaluate(study_of(kind, tables, **limits), **ALONE).limits
        assert all(each.met for each in checks) == (share == 1)
    assert (found.standard_error > 0) == (kind == "sequence")


@pytest.mark.parametrize("area", [None, "east"])
@pytest.mark.parametrize("kind", ["series", "sequence"])
def test_a_surplus_is_the_load_that_can_be_added_in_every_hour(kind, area):
    found = firmgrid.need(study_of(kind, composite_eens=150), area=area, **ALONE)
    assert found.need_mw < 0
    tables = tables_of(kind)
    tables.pop("load", None)
    tables["profiles"] = tables.get("profiles", {})
    for row in tables["buses"]:
        mw = row["load_mw"] * SHAPE - found.buses.get(row["bus"], 0)
        row |= {"load_mw": mw.max(), "profile": row["bus"]}
        tables["profiles"][row["bus"]] = mw / mw.max()
    eens = firmgrid.evaluate(study_of(kind, tables), **ALONE).reliability.composite.eens
    assert eens == pytest.approx(150, rel=2e-3)


def test_need_says_why_there_is_no_answer():
    with pytest.raises(firmgrid.InputError, match="it has none"):
        firmgrid.need(study_of("flat"), **ALONE)
    with pytest.raises(firmgrid.InputError, match=r"no bus is in such an area.*east"):
        firmgrid.need(study_of("flat", composite_lole=1), area="eastt", **ALONE)
    with pytest.raises(firmgrid.InputError, match=r"No capacity in west meets.*LOLE of east"):
        firmgrid.need(study_of("flat", area_lole=1), area="west", **ALONE)


@pytest.mark.parametrize(("kind", "index"), [("linear", "eens"), ("flat", "lole"), ("sequence", "lold")])
def test_a_perfect_unit_stands_for_its_own_size(kind, index):
    more = {"flat": [("a", 20)]}.get(kind, ())
    found = firmgrid.credit(study_of(kind, tables_of(kind, more)), "perfect", index=index, **ALONE)
    assert (found.firm_mw, found.share) == pytest.approx((25, 1))


def test_existing_plant_is_valued_by_taking_it_out():
    study = study_of("linear")
    assert firmgrid.credit(study, existing="hydro", **ALONE).firm_mw == pytest.approx(7)
    tables = tables_of("linear")
    tables["corridors"][0] |= {"existing": 0, "max_new": 2}
    new = firmgrid.credit(study_of("linear", tables), "a-b:2", **ALONE)
    there = firmgrid.credit(study, existing=["b-a"], **ALONE)
    assert (there.firm_mw, there.credit_mw, there.share) == (
        pytest.approx(new.firm_mw),
        pytest.approx(new.credit_mw),
        None,
    )
    for name, words in (("gas", "none of it is in service"), ("hidro", "hydro")):
        with pytest.raises(firmgrid.InputError, match=words):
            firmgrid.credit(study, existing=name, **ALONE)


def test_a_little_more_of_a_unit_is_worth_its_availability():
    found = firmgrid.credit(study_of("linear"), marginal=True, **ALONE)
    assert {each.name: each.share for each in found.marginal} == pytest.approx({"perfect": 1, "gas": 0.8}, abs=0.01)


def test_no_share_is_above_one_and_the_result_is_stored(tmp_path):
    found = firmgrid.credit(study_of("sequence"), "battery", marginal=True, **ALONE)
    assert [each.name for each in found.marginal] == ["perfect", "gas", "battery", "sun"]
    for each in (found, *found.marginal):
        assert 0 < each.share <= 1 + 2 * each.firm_standard_error / each.own_mw + 1e-9
    found.save(tmp_path / "out")
    assert firmgrid.load_result(tmp_path / "out").to_dict() == found.to_dict()
