"""PRAS files, written here as its specification lays them out."""

import h5py
import numpy as np
import pytest

import firmgrid

from builders import ALONE

NO_LIMIT = 4294967295
FAILS = {"failureprobability": 0.1, "repairprobability": 0.9}
SOUND = {"failureprobability": 0.0, "repairprobability": 1.0}
LOSSLESS = dict.fromkeys(("chargeefficiency", "dischargeefficiency", "carryoverefficiency"), 1.0)


def written(path, hours, attributes=(), **groups):
    """Each group is a list of rows. Text goes to its `_core`, and a number or a series to a dataset."""
    with h5py.File(path := path / "system.pras", "w") as file:
        given = {"pras_dataversion": "v0.8.0", "start_timestamp": "2030-01-01T00:00:00-07:00", "timestep_count": hours}
        given |= {"timestep_length": 1, "timestep_unit": "h", "power_unit": "MW", "energy_unit": "MWh"}
        file.attrs.update(given | dict(attributes))
        for name, rows in groups.items():
            texts = [key for key, value in rows[0].items() if isinstance(value, str)]
            core = [tuple(row[key].encode() for key in texts) for row in rows]
            file[f"{name}/_core"] = np.array(core, [(key, "S128") for key in texts])
            for key in rows[0].keys() - texts:
                file[f"{name}/{key}"] = np.column_stack([np.broadcast_to(row[key], hours) for row in rows])
    return path


def thing(name, region="A", **values):
    return {"name": name, "category": "any", "region": region} | SOUND | values


def store(name, mw, mwh, **values):
    return thing(name, **LOSSLESS | {"chargecapacity": mw, "dischargecapacity": mw, "energycapacity": mwh} | values)


def indices(path, years=2):
    study = firmgrid.import_case(path).with_settings({"reliability.years": years})
    return firmgrid.evaluate(study, **ALONE).reliability


@pytest.mark.parametrize(
    ("load", "groups", "exact"),
    [
        (
            [25, 28, 27, 24],
            {
                "generators": [
                    *(thing(f"G{n}", capacity=10, **FAILS) for n in range(3)),
                    thing("VG", capacity=[5, 6, 7, 8]),
                ]
            },
            (0.355, 1.59),
        ),
        (
            [8, 9],
            {"generators": [thing("G", capacity=10, **FAILS)], "storages": [store("S", 10, 10, **FAILS)]},
            (0.2, 1.5542),
        ),
    ],
)
def test_the_small_systems_of_its_own_tests(tmp_path, load, groups, exact):
    found = indices(written(tmp_path, len(load), regions=[{"name": "A", "load": load}], **groups), 40_000)
    assert found.composite.lole == pytest.approx(exact[0], abs=3 * found.standard_error.lole)
    assert found.composite.eens == pytest.approx(exact[1], abs=3 * found.standard_error.eens)


@pytest.mark.parametrize("ends", [("region_from", "region_to"), ("region1", "region2")])
def test_lines_and_interfaces_keep_their_directions_and_their_hours(tmp_path, ends):
    def route(start, end, forward, back):
        return dict(zip(ends, (start, end), strict=True)) | {"forwardcapacity": forward, "backwardcapacity": back}

    lines = [("AB", "A", "B", [30, 10, 30], [3, 1, 3]), ("BA", "B", "A", 0, 20), ("back", "B", "A", 50, 0)]
    path = written(
        tmp_path,
        3,
        {"power_unit": "GW"},
        regions=[{"name": "A", "load": 0}, {"name": "B", "load": [60, 60, 20]}],
        generators=[thing("G", capacity=100)],
        lines=[{"name": name, "category": "AC"} | route(*rest) | SOUND for name, *rest in lines],
        interfaces=[route("B", "A", NO_LIMIT, 45)],
    )
    found = indices(path)
    assert (found.areas["B"].lole, found.areas["B"].eens) == pytest.approx((2, 1000 * (15 + 30)))


@pytest.mark.parametrize(("charge", "lost_mwh"), [(0, 10), (30, 2)])
def test_inflow_is_kept_only_by_a_store_that_can_charge(tmp_path, charge, lost_mwh):
    hydro = store("H", 10, 8, chargecapacity=charge, inflow=[30, 0], gridinjectioncapacity=10, gridwithdrawalcapacity=0)
    groups = {"regions": [{"name": "A", "load": 11}], "generators": [thing("G", capacity=1)]}
    assert indices(written(tmp_path, 2, generatorstorages=[hydro], **groups)).composite.eens == pytest.approx(lost_mwh)


def test_failures_that_change_by_the_hour_are_held(tmp_path):
    unit = thing("G", capacity=10, failureprobability=[0, 0, 1, 0], repairprobability=1.0)
    found = indices(written(tmp_path, 4, regions=[{"name": "A", "load": [1, 2, 3, 4]}], generators=[unit]), 50)
    assert (found.composite.lole, found.composite.eens) == pytest.approx((1, 3))


def test_what_cannot_be_held_is_named(tmp_path):
    groups = {"regions": [{"name": "A", "load": [5, 6]}], "generators": [thing("G", capacity=10, ramp=1)]}
    groups |= {"storages": [store("S", [1, 2], 4, carryoverefficiency=0.9)], "demandresponses": [thing("D")]}
    said = " ".join(firmgrid.import_case(written(tmp_path, 2, **groups), tmp_path / "study").warnings)
    for words in ("generators/ramp", "become their mean", "from one hour to the next", "demand responses are dropped"):
        assert words in said


@pytest.mark.parametrize(
    ("attributes", "unit", "words"),
    [
        ({"timestep_length": 5, "timestep_unit": "min"}, {}, "time step is 5 min"),
        ({"power_unit": "hp"}, {}, "power_unit: hp"),
        ({"timestep_count": 3}, {}, "regions/load: has the shape"),
        ({}, {"region": "Z"}, "generators, row 1, region: there is no region Z"),
        ({}, {"failureprobability": [0, 2]}, "failureprobability, hour 2, column 1"),
    ],
)
def test_a_file_that_is_wrong_is_refused_with_the_place(tmp_path, attributes, unit, words):
    groups = {"regions": [{"name": "A", "load": 5}], "generators": [thing("G", capacity=10) | unit]}
    with pytest.raises(firmgrid.InputError, match=words):
        firmgrid.import_case(written(tmp_path, 2, attributes, **groups))
