"""Profiles, causes and futures through the whole product: reference figures, results, keys and bad input."""

import subprocess
import sys

import pytest

import firmgrid
from firmgrid import configs

from builders import ALONE, book_of, evaluate, flattened, meaning, same, tables_of, valley
from commands import ROOT


def near(value):
    return pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("solver", ["auto", pytest.param("highs", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("case", "plan", "network", "coverage", "lole", "eens"),
    [
        ("rbts-week", None, "dc", 0.998067, 1.023168, 10.94589),
        ("rbts-week", None, "transport", 0.998067, 0.928054, 10.05286),
        ("rbts-week", "1-3,5-6", "dc", 0.997996, 0.739083, 6.240710),
        ("rbts-stores", None, "dc", 0.996332, 1.607138, 24.11459),
        ("rbts-stores", None, "transport", 0.996332, 1.497120, 23.14332),
        ("three-towns", None, "dc", 1, 6.246837, 147.1167),
    ],
)
def test_reference_values(case, plan, network, coverage, lole, eens, solver):
    folder = (ROOT / "tests" if case == "rbts-stores" else configs.FOLDER) / "cases" / case
    small = case == "three-towns"
    settings = {"network": network, "order": 20 if small else 2, "samples": 0, "method": "states", "solver": solver}
    study = firmgrid.build_study(folder, load={"scale": 1 if small else 1.35}, reliability=settings)
    found = evaluate(study, plan).reliability
    assert (found.coverage, found.composite.lole, found.composite.eens) == near((coverage, lole, eens))
    assert any("Stores are left out" in note for note in found.notes) == (case != "rbts-week")


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_derated_states_of_the_rts(solver):
    tables, outages = tables_of("rts79"), []
    for number, unit in enumerate(tables["generators"]):
        if states := {400: (0.076923, 0.076923), 350: (0.054687, 0.046875)}.get(float(unit["capacity_mw"])):
            unit |= {"name": f"G{number}", "unavailability": states[0]}
            outages.append({"takes": f"G{number}", "share": 0.5, "unavailability": states[1] / (1 - states[0])})
    study = firmgrid.build_study(
        tables | {"outages": outages}, reliability={"order": 1, "samples": 0, "solver": solver}
    )
    found = evaluate(study).reliability.generation
    assert (found.lole, found.eens) == (pytest.approx(5.66594, abs=2e-4), pytest.approx(651, abs=0.5))


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize(("sigma", "lole", "eens"), [(0.02, 10.01964, 1271), (0.05, 13.55230, 1842)])
def test_load_forecast_error_of_the_rts(sigma, lole, eens, solver):
    weights = [0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006]
    futures = [{"weight": weight, "load_scale": 1 + (step - 3) * sigma} for step, weight in enumerate(weights)]
    study = firmgrid.load_study(
        "rts79", {"futures": futures, "reliability": {"order": 0, "samples": 0, "solver": solver}}
    )
    found = evaluate(study).reliability
    assert (found.generation.lole, found.generation.eens) == (
        pytest.approx(lole, abs=2e-4),
        pytest.approx(eens, abs=0.5),
    )
    assert found.futures["future 4"].generation.lole == near(9.394175)


PROFILES = "time,town,sun\n" + "".join(
    f"2030-07-01 {hour}:00,{load},{sun}\n" for hour, load, sun in [(11, 0.5, 1), (12, 1, 1), (13, 0.9, 0)]
)
HOURLY = {
    "buses.csv": "bus,load_mw,profile\nDam,0,\nTown,100,town\n",
    "generators.csv": "name,bus,capacity_mw,unavailability,profile,count\nG,Dam,100,0,,2\nPV,Town,40,0,sun,1\n",
    "corridors.csv": "from,to,rating,x,cost,existing,max_new,FOR\nDam,Town,40,0.1,5,2,2,0.1\n",
    "profiles.csv": PROFILES,
}
EXACT = "[reliability]\norder = 9\n"


def test_by_hand_when_and_why(tmp_path):
    result = evaluate(valley(tmp_path, HOURLY, EXACT))
    found = result.reliability
    # The line must bring 10, 60 and 90 MW. It has 80, 40 or 0 with chances of 0.81, 0.18 and 0.01.
    assert (result.operation.shed_mw, result.operation.served_mw) == near((10, 80))
    assert found.when.transmission_lole[6][11:14] == near([0.01, 0.19, 1])
    assert (found.generation.lole, found.composite.eens) == (0, near(0.1 + 0.18 * 20 + 0.6 + 8.1 + 0.18 * 50 + 0.9))
    assert [(each.time, each.cause) for each in found.when.worst_hours[:2]] == [
        ("2030-07-01 13:00", "Dam-Town is full, even with nothing out"),
        ("2030-07-01 12:00", "Dam-Town is full; circuit Dam-Town is out in 100% of its losses"),
    ]
    assert "When load is lost" in result.save(tmp_path / "out").read_text()
    assert firmgrid.load_result(tmp_path / "out").to_dict() == result.to_dict()
    with_store = valley(
        tmp_path, HOURLY | {"storage.csv": "bus,power_mw,energy_mwh\nTown,4,4\n"}, "[load]\nband = 0.05\n"
    )
    assert evaluate(with_store.with_settings({"reliability.method": "states"})).operation.shed_mw == near(85.5 - 80 - 4)


def test_solve_and_market_say_which_hour_they_use(tmp_path):
    market = {"offers.csv": "bus,quantity_mw,price\nDam,200,1\n", "bids.csv": "bus,quantity_mw,price\nTown,50,9\n"}
    study = valley(tmp_path, HOURLY | market)
    result = firmgrid.solve(study, **ALONE)
    assert (result.plan, "hour 2 (2030-07-01 12:00)" in result.notes[0]) == ({}, True)
    assert "uses no hour of the profiles" in firmgrid.market(study, **ALONE).notes[0]
    assert firmgrid.plan(
        study.with_settings({"search.iterations": 0, "limits.transmission_lole": 9}), **ALONE
    ).plan == {"Dam-Town": 1}


def test_futures_have_their_own_hours_and_hold_on_average_or_each(tmp_path):
    futures = '[[futures]]\nname = "usual"\nweight = 0.75\n'
    futures += '[[futures]]\nweight = 0.25\nload_scale = 1.3\nprofiles = "dark.csv"\n'
    study = valley(
        tmp_path, HOURLY | {"dark.csv": "sun,town\n0,1\n"}, EXACT + futures + "[limits]\ntransmission_lole = 0.6\n"
    )
    result = evaluate(study, "Dam-Town")
    usual, dark = (result.reliability.futures[name] for name in ("usual", "dark"))
    assert (usual.transmission.lole, dark.transmission.lole, dark.hours) == near((0.001 + 0.028 + 0.271, 1, 1))
    assert (result.index(), result.feasible) == (near(0.75 * 0.3 + 0.25), True)
    assert not any("not used" in warning for warning in study.warnings)
    each = evaluate(study.with_settings({"limits.hold": "each"}), "Dam-Town")
    assert (each.feasible, each.limits[0].value, each.operation.shed_mw) == (False, near(1), near(10))
    assert flattened(evaluate(valley(tmp_path, HOURLY | {"study.toml": study.to_toml()}), "Dam-Town")) == same(result)


def test_a_workbook_with_profiles_causes_and_a_weather_year(tmp_path):
    files = HOURLY | {
        "outages.csv": "name,takes,FOR\ntower,Dam-Town:all,1%\n",
        "1985.csv": "town,sun\n0.3,0\n0.4,0.5\n",
    }
    futures = [{"name": "now"}, {"profiles": "1985.csv", "name": "then"}]
    folder = valley(tmp_path / "files", files).with_settings({"futures": futures})
    book_of(files).save(tmp_path / "case.xlsx")
    study = firmgrid.build_study(tmp_path / "case.xlsx", futures=[futures[0], futures[1] | {"profiles": "1985"}])
    assert flattened(evaluate(study)) == same(evaluate(folder))


@pytest.mark.parametrize(
    ("files", "study"),
    [
        ({"profiles.csv": PROFILES.replace("0.9", "0.8")}, ""),
        ({"profiles.csv": PROFILES.replace("-07-", "-08-")}, ""),
        ({"outages.csv": "takes,FOR,share\nG:all,0.1,0.7\n"}, ""),
        ({"outages.csv": "takes,FOR\nDam-Town:1,0.1\n"}, ""),
        ({"storage.csv": ""}, ""),
        ({}, "[load]\nscale = 1.1\n"),
        ({}, "[generation]\nscale = 0.5\n"),
        ({}, "[[futures]]\nload_scale = 1.1\n"),
        ({}, '[[futures]]\nload_scale = 1.1\n[limits]\nhold = "each"\n'),
    ],
)
def test_what_changes_a_value_changes_its_key(files, study, tmp_path):
    cache = tmp_path / "cache"
    evaluate(valley(tmp_path / "other", HOURLY, "[[futures]]\nload_scale = 1.1\n"), cache=cache)
    before, changed = (
        evaluate(valley(tmp_path / "one", HOURLY), cache=cache),
        valley(tmp_path / "two", HOURLY | files, study),
    )
    assert flattened(evaluate(changed, cache=cache)) == same(evaluate(changed)) != flattened(before)


@pytest.mark.parametrize(
    ("files", "study", "words"),
    [
        (
            {"profiles.csv": PROFILES.replace("sun", "suns")},
            "",
            "generators.csv, line 3, profile: .* no profile sun. Did you mean suns",
        ),
        ({"profiles.csv": PROFILES.replace("0.9,0", "90,0")}, "", "line 4, town: 90 is not a share"),
        ({"profiles.csv": PROFILES.replace("0.9,0", "0.9,")}, "", "line 4, sun: is empty"),
        ({"profiles.csv": PROFILES + "2030-07-01 17:00,1,1\n"}, "", "line 5: not one hour after .* needs every hour"),
        (
            {"buses.csv": HOURLY["buses.csv"].replace(",0,", ",5,"), "load.csv": "load\n1\n2\n"},
            "",
            "has 3 hours, and .* has 2",
        ),
        ({"buses.csv": HOURLY["buses.csv"].replace(",0,", ",5,")}, '[load]\ncurve = "linear"\n', "no order of hours"),
        ({"outages.csv": "takes,FOR\nPW,0.1\n"}, "", "line 2, takes: the case has no corridor, unit or store PW"),
        ({"outages.csv": "name,takes,FOR\nstorm,,0.1\n"}, "", "line 2, takes: names nothing"),
        ({"outages.csv": "takes,FOR\nDam-Town:3,0.1\n"}, "", "has 2 existing circuits"),
        ({"outages.csv": "takes,FOR\nG,0.1\n"}, "", "G is 2 units"),
        ({"outages.csv": "takes,FOR,share\nPV,0.1,50\n"}, "", "share: 50 is not a share .* write 50%"),
        ({"outages.csv": "takes,FOR\n" + "G:all,0.1\n" * 13}, "", "line 14, takes: more than 12 causes"),
        ({}, "[[futures]]\nweight = 0.5\n[[futures]]\nweight = 0.4\n", "line 3, futures.*add up to 0.9"),
        ({}, "[[futures]]\nweight = 1\n[[futures]]\n", r"futures\[2\]: has no weight"),
        ({}, '[[futures]]\nprofiles = "1985.csv"\n', "line 3, futures.*1985.csv was not found"),
        ({"1985.csv": "town,wind\n1,1\n"}, '[[futures]]\nprofiles = "1985.csv"\n', "1985.csv has no profile sun"),
        ({}, '[limits]\nindex = "weighted"\n', "cannot go with profiles"),
    ],
)
def test_bad_input_gets_one_clear_error(files, study, words, tmp_path):
    with pytest.raises(firmgrid.InputError, match=words) as refusal:
        valley(tmp_path, HOURLY | files, study)
    assert len(refusal.value.problems) == 1


@pytest.mark.parametrize("spoilt", ["", "inf", "about 0.5", "unknown"])
@pytest.mark.parametrize("hour", [0, 23])
def test_a_spoilt_value_in_the_first_column_is_no_label(hour, spoilt, tmp_path):
    rows = ["0.5,0", "0.75,1", "1,0"] * 8
    whole = valley(tmp_path, HOURLY | {"profiles.csv": "\n".join(["town,sun", *rows, "Total,8"])})
    assert whole.system.demand.hours == 24
    rows[hour] = f"{spoilt},0"
    with pytest.raises(firmgrid.InputError, match=f"line {hour + 2}, town"):
        valley(tmp_path, HOURLY | {"profiles.csv": "\n".join(["town,sun", *rows])})


def test_a_profile_column_means_nothing_without_the_table(tmp_path):
    study = valley(tmp_path, HOURLY | {"profiles.csv": None})
    assert (study.system.demand.hours, "no profiles table" in study.warnings[0]) == (8760, True)


def test_buses_with_no_profile_follow_the_load_series(tmp_path):
    files = HOURLY | {"buses.csv": "bus,load_mw\nDam,0\nTown,100\n", "load.csv": "load\n5\n10\n9\n"}
    found, named = (
        evaluate(valley(tmp_path / str(at), each, EXACT)).reliability for at, each in enumerate([files, HOURLY])
    )
    assert found.composite == named.composite


@pytest.mark.parametrize("name", ["rts24-weather", "rts96-weather"])
def test_the_bundled_weather_is_what_its_generator_writes(name, tmp_path):
    subprocess.run([sys.executable, "-m", "tools.make_weather", name, tmp_path], cwd=ROOT, check=True)
    written, bundled = firmgrid.build_study(tmp_path), firmgrid.build_study(configs.FOLDER / "cases" / name)
    assert repr((written.grid.additions, written.grid.stores)) == repr((bundled.grid.additions, bundled.grid.stores))
    assert (meaning(written)[:-1], repr(written.grid.causes)) == (meaning(bundled)[:-1], repr(bundled.grid.causes))
    assert written.system.demand.profiles.shares == pytest.approx(bundled.system.demand.profiles.shares, abs=0.0011)


def test_the_73_bus_weather_study_is_the_published_system_and_lacks_both_circuits_and_plant():
    study = firmgrid.load_study("rts96-weather", {"load.scale": 1, "generation.scale": 1})
    thermal_and_hydro_mw = study.grid.unit_mw[study.grid.unit_unavailability > 0].sum()
    assert (study.grid.buses, study.grid.peak_mw, thermal_and_hydro_mw) == (73, 3 * 2850, 3 * 3405)
    result = evaluate(firmgrid.load_study("rts96-weather", {"reliability.years": 100}))
    composite, generation = result.reliability.composite.lold, result.reliability.generation.lold
    assert result.operation.shed_mw == 0
    assert min(generation, composite - generation) > study.settings.limits.lold
