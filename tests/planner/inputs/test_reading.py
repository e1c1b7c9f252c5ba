"""Tables, studies and plans as people save and type them."""

import datetime
import io
import random

import numpy as np
import openpyxl
import pytest

import firmgrid
from firmgrid.planner.runtime.keys import Keys

from builders import evaluate, mangled

BUSES = "bus,load_mw\n1,0\n2,1200.5\nSão João,80\n"
UNITS = "bus,capacity_mw,unavailability\n1,700,0.04\n1,700,0.04\n2,50,0.1\n"
HEADER = "from_bus,to_bus,capacity_mw,reactance_pu,cost,existing,max_new,unavailability\n"
CORRIDORS = HEADER + "1,2,650,0.125,3.5,2,2,0.001\n2,São João,inf,,1,1,1,0\n2,1,100,0.2,2,0,1,0.002\n"
LOAD = "load\n50.5\n100\n75\n"
CLEAN = {"buses.csv": BUSES, "generators.csv": UNITS, "corridors.csv": CORRIDORS, "load.csv": LOAD}


def written(folder, changes=None, study='case = "."\n'):
    folder.mkdir(exist_ok=True)
    for name, content in (CLEAN | {"study.toml": study} | (changes or {})).items():
        if content is not None:
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "study.toml"


def identity(study):
    keys = Keys(study.system)
    return (
        keys.operation,
        keys.reliability(study.full_method()),
        keys.choices(),
        study.grid.corridor_names,
        study.limits,
    )


@pytest.fixture
def clean(tmp_path):
    return firmgrid.load_study(written(tmp_path / "clean"))


def test_the_clean_case(clean):
    grid = clean.grid
    assert (grid.load_mw.tolist(), grid.rating_mw.tolist()) == ([0, 1200.5, 80], [650, np.inf, 100])
    assert grid.corridor_names == ("1-2", "2-São João", "2-1.2")
    assert (clean.system.demand.curves.levels.tolist(), clean.system.demand.curves.hours) == ([[0.505, 0.75, 1]], 3)


def continental(text):
    return text.replace(",", ";").replace(".", ",")


EVERY_FILE = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "decomposed accents": lambda text: text.replace("ã", "a\u0303", 1),
    "windows lines": lambda text: text.replace("\n", "\r\n"),
    "old mac lines": lambda text: text.replace("\n", "\r"),
    "semicolons and decimal commas": continental,
    "declared separator": lambda text: "sep=;\n" + continental(text),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " ,  ").replace("\n", " \n"),
    "quotes": lambda text: "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines()),
    "capitals": lambda text: text.split("\n")[0].upper().replace("_", " ") + text[text.index("\n") :],
    "title": lambda text: "Case of 2030\n\n" + text,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n") + ",,\n",
    "comments": lambda text: "# from the annual report\n" + text + "# end\n",
    "trailing separators": lambda text: text.replace("\n", ",\n"),
}


@pytest.mark.parametrize("spelling", EVERY_FILE)
def test_ways_to_save_every_table(spelling, clean, tmp_path):
    changes = {name: EVERY_FILE[spelling](text) for name, text in CLEAN.items()}
    assert identity(firmgrid.load_study(written(tmp_path, changes))) == identity(clean)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("buses.csv", 'Node,Pd (MW),owner\n1.0,0,a\n2.0,"1,200.5",b\nSão João,80 MW,c\n'),
        ("buses.csv", "bus;Load [kW]\n1;0\n2;1.200.500\nSão João;80.000\n"),
        ("buses.csv", "bus,load\n,GW\n1,0\n2,1.2005\nSão João,0.08\nTotal,1.2805\n"),
        ("generators.csv", "Bus,Pmax,FOR,count\n1,700,4%,2\n2,50,10 %,\n"),
        ("generators.csv", "bus,capacity,FOR (%),count\n01,700,4,2\n2,50,10,1\n"),
        ("generators.csv", "bus,Pmax,MTTF,MTTR\n1,700,960,40\n1,700,1200,50\n2,50,450,50\n"),
        (
            "generators.csv",
            "bus,Pmax,failures_per_year,repair_hours,unavailability\n1,700,3.65,100,\n1,700,,,0.04\n2,50,,,1e-1\n",
        ),
        ("corridors.csv", CORRIDORS.replace(HEADER, "From,To,rateA,x,Cost (M€),Existing,Max new,FOR\n")),
        ("corridors.csv", CORRIDORS.replace("2,São João", "2,são joão")),
        ("load.csv", "50.5\n100\n75\n"),
        ("load.csv", "hour,Load (MW)\n1,50.5\n2,100\n3,75\n"),
        ("load.csv", ",demand\n0,50.5\n1,100\n2,75\n"),
        ("load.csv", "Time;MW\n31.12.2029 23:00;50,5\n01.01.2030 00:00;100\n01.01.2030 01:00;75\n"),
        ("load.csv", "2030-01-01T00:00:00Z,50.5\n2030-01-01T01:00:00Z,100\n2030-01-01T02:00:00Z,75\n"),
        ("load.csv", "date,hour,load\n2030-01-01,1,50.5%\n2030-01-01,2,100%\n2030-01-01,3,75%\n"),
    ],
)
def test_other_names_units_and_columns(name, text, clean, tmp_path):
    assert identity(firmgrid.load_study(written(tmp_path, {name: text}))) == identity(clean)


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes about this case"])
    for title, text in (("Buses", BUSES), ("Units", UNITS), ("Lines", CORRIDORS)):
        sheet = book.create_sheet(title)
        sheet.append([f"Table of {title}"])
        for line in text.splitlines():
            sheet.append([float(cell) if cell[:1].isdigit() else cell or None for cell in line.split(",")])
    book["Units"]["C3"].number_format = "0.0%"
    book.create_sheet("load").append(["time", "load"])
    for hour, value in enumerate((50.5, 100, 75)):
        book["load"].append([datetime.datetime(2030, 1, 1, hour), value])
    return book


def test_a_workbook(clean, tmp_path):
    book = workbook()
    book.save(tmp_path / "case.xlsx")
    assert identity(firmgrid.build_study(tmp_path / "case.xlsx")) == identity(clean)
    assert identity(firmgrid.build_study(tmp_path)) == identity(clean)
    book["Lines"]["D3"] = "=0.25/2"
    book.save(tmp_path / "case.xlsx")
    with pytest.raises(firmgrid.InputError, match="sheet Lines, row 3, reactance_pu: a formula with no saved value"):
        firmgrid.build_study(tmp_path / "case.xlsx")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "generators.csv",
            UNITS.replace("0.1", "4"),
            "line 4, unavailability: 4 is not a probability. If .* 0.04 or 4%",
        ),
        ("generators.csv", UNITS.replace("0.1", "0,1"), "line 4: has more cells .* decimal commas"),
        ("generators.csv", UNITS.replace("2,50", "9,50"), "line 4, bus: 9 is not in the table of buses"),
        ("generators.csv", UNITS.replace("2,50", "#REF!,50"), "line 4, bus: #REF! is not in the table of buses"),
        ("load.csv", "load\n50\n#N/A\n80\n", "line 3, load: #N/A is not a number"),
        ("load.csv", "load\nn/a\n80\n", "line 2, load: n/a is not a number"),
        ("load.csv", "50\n70\n#DIV/0!\n", "line 3, load: #DIV/0! is not a number"),
        ("generators.csv", UNITS.replace("2,50", "2,nan"), "line 4, capacity_mw: nan is not a number"),
        ("generators.csv", UNITS.replace("2,50", "2,-50"), "line 4, capacity_mw: -50 is negative"),
        ("generators.csv", "bus,Pmax\n1,5\n", "line 1, unavailability: this column is missing"),
        ("generators.csv", "bus,Pmax,rating,FOR\n1,5,6,0\n", "both Pmax and rating could be it"),
        (
            "generators.csv",
            "bus,Pmax,FOR,status\n1,5,0,1\n1,5,0,sold\n",
            "line 3, status: sold, under status, is not known",
        ),
        ("generators.csv", None, "has no generators.csv"),
        (
            "buses.csv",
            "bus;load_mw\n1;0\n2;1.200\nSão João;80\n",
            "line 3, load_mw: 1.200 could have a decimal mark or",
        ),
        ("buses.csv", BUSES + "2,5\n", "line 5, bus: 2 is already on line 3"),
        ("buses.csv", BUSES.replace("80", ""), "line 4, load_mw: is empty"),
        ("buses.csv", 'bus,load_mw\n1,0\n"2,5\nSão João,80\n', "line 3: a quote"),
        ("buses.csv", "", "no header row"),
        ("buses.csv", b"PK\x03\x04\x00\x00\x00\x00", "not a text file|no header|damaged"),
        ("corridors.csv", CORRIDORS.replace("reactance_pu", "x (ohm)"), "the unit ohm cannot be used"),
        ("corridors.csv", CORRIDORS.replace("3.5,2,2", "3.5,1.5,2"), "line 2, existing: 1.5 is not a whole number"),
        (
            "corridors.csv",
            CORRIDORS.replace("650", "0"),
            "line 2, capacity_mw: 0 is not above 0. For no limit, write inf",
        ),
        ("corridors.csv", CORRIDORS + "1,1,5,1,1,1,1,0\n", "line 5, to_bus: the corridor starts and ends at bus 1"),
        ("corridors.csv", CORRIDORS + "1,2,5\n", "line 5: has 3 cells"),
        ("load.csv", "time,load\n00:00,1\n00:15,2\n00:30,3\n", "line 3, time: rows are 15 minutes apart"),
        ("load.csv", "date,load\n2030-01-01,1\n2030-01-02,2\n", "each row has its own date"),
        ("load.csv", "hour,2\n1,5\n2,6\n", "bus São João has load but no column"),
        ("load.csv", "north,south\n1,5\n2,6\n", "the column north names no bus"),
        ("load.csv", "load\n5\nn/a\n", "line 3, load: n/a is not a number"),
        (
            "study.toml",
            'case = "."\n[limits]\ntransmision_lole = 5\n',
            "line 3, limits.transmision_lole: unknown .* transmission_lole",
        ),
        ("study.toml", 'case = "."\n[load]\nband = 0,05\n', "line 3, band = 0,05: not valid TOML .* with a point"),
        ("study.toml", 'case = "."\n\n[reliability]\norder = -1\n', "line 4, reliability.order: -1 must be greater"),
        ("study.toml", 'case = "."\n[limits]\nbus_lole = nan\n', "line 3, limits.bus_lole: nan must be a finite"),
        ("study.toml", '[load]\ncase = "."\n', "line 2, load.case: unknown key. .* above the first section"),
        ("study.toml", 'case = "elsewhere"\n', "line 1, case: elsewhere was not found"),
        ("study.toml", 'format = 2\ncase = "."\n', "line 1, format: this firmgrid reads studies up to format 1"),
    ],
)
def test_refusals_name_the_place_and_the_cause(name, text, message, tmp_path):
    with pytest.raises(firmgrid.InputError, match=message) as refusal:
        firmgrid.load_study(written(tmp_path, {name: text}))
    assert name in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_a_study_as_people_write_it(tmp_path):
    plain = 'case = "."\n[load]\nband = 0.05\n[reliability]\nnetwork = "dc"\n[limits]\nbus_lole = 300\n'
    loose = 'Case = ".\\\\"\r\n[Load]\r\nBAND = "5%"\r\n'
    loose += '[reliability]\r\nnetwork = " DC"\r\n[limits]\r\nbus-lole = "300"\r\n'
    expected = firmgrid.load_study(written(tmp_path / "plain", study=plain))
    assert identity(firmgrid.load_study(written(tmp_path, study=loose.encode("utf-16")))) == identity(expected)
    assert identity(firmgrid.load_study(written(tmp_path, study=expected.to_toml()))) == identity(expected)
    overrides = ["load.band=5%", "limits.bus_lole = 3e2", "reliability.network=dc"]
    assert identity(firmgrid.load_study(written(tmp_path), overrides)) == identity(expected)


@pytest.mark.parametrize(
    "text",
    [
        "6-10,7-8:2",
        " 10-6 , 8 - 7 : 2 ,",
        "6\u201310; 7-8 x2",
        "6-10 7-8(2)",
        "7-8,6-10,7-8",
        "6-10 + 2x7-8",
        "6-10, 7-8 (2), 1-2:0",
        '"6-10,7-8=2"',
        '{"6-10": 1, "7-8": 2}',
        {"10-6": np.int64(1), "7-8": 2.0},
    ],
)
def test_plans_as_people_type_them(text):
    study = firmgrid.load_study("rts24")
    assert study.grid.candidates.counts(study.plans.parse(text)) == {"6-10": 1, "7-8": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("6-11", "no corridor 6-11"),
        ("7-8:4", "7-8: 4 new circuits, but its max_new is 3"),
        ("7-8:-1", "whole number from 0 up"),
        ("7-8:1.5", "whole number from 0 up"),
        ("7-8,2", "no corridor 2"),
        ("1-1 2", "no corridor"),
    ],
)
def test_bad_plans(text, message):
    with pytest.raises(firmgrid.InputError, match=message):
        firmgrid.load_study("rts24").plans.parse(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_plans_file(encoding, clean):
    text = 'Plan\r\n"1-2:2,2-São João"\r\n\r\n# the base case\r\nnone\r\n1-2.2,,  # a note\r\n'
    names, plans = zip(*clean.plans.read(io.BytesIO(text.encode(encoding)), "plans"), strict=True)
    assert (plans, any(names)) == (((2, 1, 0), (0, 0, 0), (0, 0, 1)), False)


def test_a_spreadsheet_error_in_a_plans_file_is_no_comment(clean):
    with pytest.raises(firmgrid.InputError, match="line 2: the case has no corridor #N/A"):
        list(clean.plans.read(io.BytesIO(b"#note\n#N/A\nnone\n"), "plans"))


def test_check_lists_every_problem_and_what_looks_wrong(tmp_path):
    broken = {"buses.csv": BUSES.replace("80", "x"), "generators.csv": UNITS.replace("0.04", "4")}
    with pytest.raises(firmgrid.InputError) as refusal:
        firmgrid.check(written(tmp_path, broken, 'case = "."\nlod = 1\n'))
    assert len(refusal.value.problems) == 4
    found = firmgrid.check(written(tmp_path, {"generators.csv": UNITS.replace("0.1", "0.5")}))
    assert (found.buses, found.load_mw, found.capacity_mw, found.islands, found.hours) == (3, 1280.5, 1450, 1, 3)
    assert [warning.partition(" ")[0] for warning in found.warnings] == ["Units", "Corridors"]
    listed = evaluate(firmgrid.load_study(tmp_path, ["reliability.samples=0"])).reliability
    assert (found.states, found.coverage) == (listed.states, pytest.approx(listed.coverage))


@pytest.mark.parametrize("ask", [firmgrid.check, firmgrid.evaluate, firmgrid.plan])
def test_an_order_that_could_not_finish_is_refused(ask):
    with pytest.raises(firmgrid.InputError, match=r"order 12 gives more than .* Lower the order"):
        ask(firmgrid.load_study("rts24", ["reliability.order=12"]))


@pytest.mark.parametrize("name", [*CLEAN, "study.toml", "plans", "case.xlsx"])
def test_fuzzing_ends_in_a_result_or_an_input_error(name, clean, tmp_path):
    rng, outcomes, book = random.Random(name), set(), io.BytesIO()
    workbook().save(book)
    samples = CLEAN | {"study.toml": clean.to_toml(), "plans": "1-2:2,2-São João\nnone\n1-2.2 (1)\n"}
    samples["load.csv"] = "time,load\n2030-01-01 00:00,50.5\n2030-01-01 01:00,100\n"
    for _ in range(400):
        data = mangled(rng, book.getvalue() if name == "case.xlsx" else samples[name].encode())
        try:
            if name == "plans":
                list(clean.plans.read(io.BytesIO(data), name))
            else:
                case = name if name == "case.xlsx" else "."
                firmgrid.check(written(tmp_path, {name: data}, f'case = "{case}"'))
            outcomes.add("read")
        except firmgrid.InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
