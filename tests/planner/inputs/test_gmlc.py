"""An invented folder in the layout of RTS-GMLC."""

import math
import random

import pytest

import firmgrid

from builders import mangled

HOURS = "Year,Month,Day,Period,{}\n2031,5,1,23,{}\n2031,5,1,24,{}\n2031,5,2,1,{}\n"
FILES = {
    "SourceData/bus.csv": "Bus ID,Bus Name,BaseKV,Bus Type,MW Load,MVAR Load,MVAR Shunt B,Area,lat,lng\n"
    "11,Ash,138,Ref,30,6,0,1,50,8\n12,Birch,138,PQ,10,2,0,1,50.5,8\n21,Cedar,230,PV,25,5,0,2,51,8\n",
    "SourceData/gen.csv": "GEN UID,Bus ID,Category,MW Inj,V Setpoint p.u.,PMax MW,QMax MVAR,QMin MVAR,FOR,MTTR Hr,"
    "Storage Roundtrip Efficiency\n11_STEAM_1,11,Oil ST,40,1.02,120,50,-20,0.05,30,0\n"
    "12_PV_1,12,Solar PV,0,1,20,0,0,0,0,0\n12_PV_2,12,Solar PV,0,1,40,0,0,0,0,0\n21_CSP_1,21,CSP,0,1,10,0,0,0.03,20,0\n"
    "21_SYNC_COND_1,21,Sync_Cond,0,1.01,0,30,-30,0,0,0\n21_STORAGE_1,21,Storage,0,1,8,0,0,0,0,90\n",
    "SourceData/storage.csv": "GEN UID,Storage,Max Volume GWh,position\n21_CSP_1,21_HEAT,0.1,head\n"
    "21_STORAGE_1,21_TOP,0.024,head\n21_STORAGE_1,21_BOTTOM,0.05,tail\n",
    "SourceData/branch.csv": "UID,From Bus,To Bus,R,X,B,Cont Rating,LTE Rating,Perm OutRate,Duration,Tr Ratio,Length\n"
    "A,11,12,0.01,0.1,0.02,60,70,0.5,12,0,10\nB,11,12,0.01,0.1,0.02,60,70,0.5,12,0,10\n"
    "C,12,21,0.002,0.08,0,90,99,0.02,700,1.02,0\n",
    "SourceData/dc_branch.csv": "UID,From Bus,To Bus,MW Load,Line FOR Perm,MTTR Line Hours\nD,21,11,15,0.2,9\n",
    "SourceData/timeseries_pointers.csv": "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
    "DAY_AHEAD,Area,1,MW Load,1,../series/LOAD.csv\nDAY_AHEAD,Area,2,MW Load,1,../series/LOAD.csv\n"
    "DAY_AHEAD,Generator,12_PV_1,PMax MW,1,../series/sun.csv\nDAY_AHEAD,Generator,12_PV_2,PMax MW,1,../series/sun.csv\n"
    "DAY_AHEAD,Generator,21_HEAT,Natural_Inflow,1,../series/sun.csv\nREAL_TIME,Area,1,MW Load,1,../series/none.csv\n",
    "series/load.csv": HOURS.format("1,2", "40,25", "80,20", "60,10"),
    "series/sun.csv": HOURS.format("12_PV_1,12_PV_2,21_CSP_1", "5,10,4", "10,20,14", "0,0,0"),
}


def imported(folder, changed=None, out=None):
    for name, text in (FILES | (changed or {})).items():
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return firmgrid.import_case(folder, out)


def test_every_rule(tmp_path):
    study = imported(tmp_path / "source", out=tmp_path / "out")
    grid = study.grid
    assert (tmp_path / "out" / "profiles.csv").read_text().splitlines() == [
        "time,load_1,load_2,pv_12_1,csp_21_1",
        "2031-05-01 22:00,0.5,1.0,0.25,0.4",
        "2031-05-01 23:00,1.0,0.8,0.5,1.0",
        "2031-05-02 00:00,0.75,0.4,0.0,0.0",
    ]
    assert (grid.load_mw.tolist(), grid.unit_mw.tolist()) == ([60, 20, 25], [120, 20, 40, 10])
    assert (grid.unit_unavailability.tolist(), grid.unit_repair_hours[0]) == ([0.05, 0, 0, 0.03], 30)
    assert [(each.power_mw, each.energy_mwh, each.efficiency) for each in grid.stores] == [(8, 24, 0.9)]
    assert (grid.existing.tolist(), grid.max_new.tolist(), grid.rating_mw.tolist()) == (
        [2, 1, 1],
        [2] * 3,
        [60, 90, 15],
    )
    assert grid.reactance_pu == pytest.approx([0.1, 0.08, math.nan], nan_ok=True)
    assert grid.cost == pytest.approx([16.093 * 0.07, 5, 111.195 * 0.12], rel=1e-5)
    assert grid.circuit_unavailability == pytest.approx([6 / 8766, 14 / 8774, 1.8 / 8761.8], abs=1e-8)
    assert study.in_sequence and study.cost_unit == "M€"
    assert firmgrid.verify(study, "11-12").converged


def test_a_unit_costs_its_fuel_at_full_output_and_its_vom(tmp_path):
    more = [
        "Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM,"
        "Emissions CO2 Lbs/MMBTU",
        "3,0.25,1,NA,12000,8000,NA,2,100",
        "0,0,0,0,0,0,0,1.5,0",
        "4,0.5,0.75,1,10000,6000,10000,,0",
        *[",,,,,,,,"] * 3,
    ]
    rows = map(",".join, zip(FILES["SourceData/gen.csv"].splitlines(), more, strict=True))
    study = imported(tmp_path, {"SourceData/gen.csv": "\n".join(rows)})
    economy = study.with_settings({"money.operation": True}).system.economy
    assert economy.marginal_cost == pytest.approx([3 * 9 + 2, 1.5, 4 * 9, 0])
    assert economy.co2 == pytest.approx([900 / 2204.6226, 0, 0, 0])
    assert (study.case.areas, study.settings.money) == (("1", "1", "2"), None)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("SourceData/branch.csv", "C,12,21", "C,12,22", r"branch\.csv, line 4, To Bus: there is no bus 22"),
        ("SourceData/gen.csv", "1.02,120", "1.02,lots", r"gen\.csv, line 2, PMax MW"),
        ("series/load.csv", "5,1,24", "5,1,22", r"load\.csv, line 3: is not hour 2"),
        ("series/sun.csv", "12_PV_2", "other", "12_PV_2"),
    ],
)
def test_bad_data_names_its_place(name, old, new, message, tmp_path):
    with pytest.raises(firmgrid.InputError, match=message):
        imported(tmp_path, {name: FILES[name].replace(old, new)})


def test_fuzzing_ends_in_a_study_or_an_input_error(tmp_path):
    rng, outcomes = random.Random(0), set()
    for _ in range(150):
        name = rng.choice(list(FILES))
        try:
            outcomes.add(type(imported(tmp_path, {name: mangled(rng, FILES[name].encode())})))
        except firmgrid.InputError:
            outcomes.add(None)
    assert outcomes == {firmgrid.Study, None}
