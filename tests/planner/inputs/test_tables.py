"""Tables as engineers keep them: each is read rightly, or refused, and what is left out is said."""

import csv
import io
import random
import re
import zipfile

import openpyxl
import pytest

import firmgrid

from builders import VALLEY, book_of, meaning, valley
from commands import run

BUSES, UNITS, CORRIDORS = VALLEY.values()


def edited(text, header=None, extra=None, below=""):
    """With another header, one more column, or rows under it."""
    first, *rows = text.splitlines()
    lines = [header or first, *rows]
    if extra:
        lines = [f"{line},{cell}" for line, cell in zip(lines, extra.split("|"), strict=True)]
    return "\n".join(lines) + "\n" + below


@pytest.fixture
def clean(tmp_path):
    return valley(tmp_path / "clean")


# The file, its text, and words of the warning that it must draw; None for no warning.
SAME = [
    ("buses.csv", "Substation,Peak demand in kW\nDam,0\nTown,120000\nMill,45000\nFarm,20000\n", None),
    (
        "buses.csv",
        "Bus ID,Bus Name,BaseKV,MVAR Load,MW Load\nDam,a,1,0,0\nTown,b,1,9,120\nMill,c,1,9,45\nFarm,d,1,9,20\n",
        None,
    ),
    ("buses.csv", "Lasten [GW]\nbus,load\nDam,0\nTown,0.12\nMill,0.045\nFarm,0.02\n", "read in that unit"),
    (
        "buses.csv",
        "bus,load\nDam,0\nTown,0.12\nMill,0.045\nFarm,0.02\nNote: all loads are in GW\n",
        "read in that unit",
    ),
    ("buses.csv", "Loads in kW\n" + BUSES, "is read in mw"),
    ("buses.csv", "With 5 GW of wind by 2040\n" + BUSES, None),
    ("buses.csv", BUSES + "Yhteensä,185\n", "Yhteensä is skipped as a row of totals"),
    ("buses.csv", BUSES + ",185\n", "skipped as a row of totals"),
    ("buses.csv", BUSES.replace("Dam,", "All,185\nDam,"), "All is skipped"),
    ("buses.csv", BUSES.replace("Farm", "North,165\nFarm") + "Whole valley,185\n", "North is skipped"),
    ("buses.csv", edited(BUSES, extra=",Year|,2030|,|,|,", below=",,,7\n"), "beside the table are not used: Year"),
    ("generators.csv", UNITS + "Installed,225\n\nSource: the annual report, 2029\n", "skipped as a note"),
    (
        "generators.csv",
        "bus,capacity_mw,FOR,Anzahl\nDam,90,0.02,2\nMill,30,0.05,1\nFarm,15,0.1,1\nΣ,225,,\n",
        "Σ is skipped",
    ),
    (
        "generators.csv",
        "bus,capacity,units,FOR\nDam,0.09,GW,0.02\nDam,90,MW,0.02\nMill,30000,kW,0.05\nFarm,15,,0.1\n",
        None,
    ),
    (
        "generators.csv",
        "bus,Rated power,Availability\n-,megawatts,per cent\nDam,90,98\nDam,90,98\nMill,30,95\nFarm,15,90\n",
        None,
    ),
    (
        "generators.csv",
        "Outage rates in %\nbus,Pmax,FOR\nDam,90,2\nDam,90,2\nMill,30,5\nFarm,15,10\n",
        "read in that unit",
    ),
    ("generators.csv", edited(UNITS, extra="Online|Y|yes|TRUE|1", below="Town,50,0.1,No\n"), "out of service: rows 6"),
    ("generators.csv", edited(UNITS, extra="status|käytössä|käytössä|käytössä|käytössä"), "read as in service"),
    ("generators.csv", edited(UNITS, extra="Käyttö|on|on|on|off"), "not used: Käyttö"),
    ("generators.csv", edited(UNITS, "bus,Pmax,EFORd"), None),
    ("generators.csv", edited(UNITS, "bus,Pmax,EFOR-d"), None),
    ("generators.csv", edited(UNITS, "bus,Pmax,EFORd (pu)"), None),
    ("generators.csv", edited(UNITS, extra="fuel|water|water|gas|oil"), None),
    (
        "generators.csv",
        edited(UNITS, extra="MTTF,MTTR|980,20|980,20|450,50|n/a,"),
        "line 4: has an unavailability of 0.05",
    ),
    ("generators.csv", edited(UNITS, extra="name|A|A|B|C"), "repeats the unit of row 2"),
    ("corridors.csv", edited(CORRIDORS, extra="Derating|1|0.7|1"), "not used: Derating"),
    ("corridors.csv", edited(CORRIDORS.replace("12,2", "12,1"), extra="num_parallel|2|1|1"), None),
    ("corridors.csv", edited(CORRIDORS, extra="parallel|2|1|1"), None),
    (
        "corridors.csv",
        re.sub(r"(?m)^(\w+),(\w+),", "\\1 \u2013 \\2,", CORRIDORS).replace("from_bus \u2013 to_bus", "From-To"),
        None,
    ),
    (
        "corridors.csv",
        edited(
            CORRIDORS, "Bus,,Thermal,Series,Capital,Circuits,Max,Forced\nfrom,to,limit,reactance,cost,,new,outage rate"
        ),
        None,
    ),
    (
        "corridors.csv",
        CORRIDORS.replace("reactance_pu", "X (% on 1000 MVA)")
        .replace(",0.2,", ",200,")
        .replace("0.25", "250")
        .replace(",0.1,", ",100,"),
        None,
    ),
    (
        "corridors.csv",
        CORRIDORS.replace(",12,", ",€12m,").replace(",15,", ",15 M€,").replace(",0.5,", ",€500k,"),
        "cost unit is 1,000,000",
    ),
    ("corridors.csv", edited(CORRIDORS.replace(",0.5,", ",500,"), extra="Currency|M$|M$|k$"), "cost unit is 1,000,000"),
    ("transformers.csv", CORRIDORS, "transformers.csv: is not used. If its rows belong in corridors"),
    ("Demand 2030.csv", "load\n1\n", "Demand 2030.csv: is not used. If it is the load table"),
    ("result-plan.csv", "corridor,circuits\n", None),
]


@pytest.mark.parametrize(("name", "text", "words"), SAME, ids=range(len(SAME)))
def test_read_rightly(name, text, words, clean, tmp_path):
    study = valley(tmp_path, {name: text})
    assert meaning(study) == meaning(clean)
    assert any(words in warning for warning in study.warnings) if words else not study.warnings, study.warnings


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("buses.csv", BUSES + "Port\n", "line 6: has 1 cells"),
        ("generators.csv", UNITS + "Port,12,0.1\n", "Port is not in the table of buses"),
        (
            "generators.csv",
            edited(UNITS, extra="status|in service|in service|in service|purettu"),
            "purettu, under status",
        ),
        (
            "generators.csv",
            edited(UNITS, "bus,Net summer cap,FOR"),
            r'\[columns.generators\] capacity_mw = "Net summer cap"',
        ),
        (
            "generators.csv",
            edited(UNITS, "bus,Pmax,Forced outage rate (per year)"),
            "failures_per_year with repair_hours",
        ),
        ("generators.csv", edited(UNITS, "bus,capacity,FOR", "Unit|MW|MW|MWh|MW"), "line 4, capacity_mw: the unit mwh"),
        ("corridors.csv", edited(CORRIDORS, extra="parallel|3|1|1"), "line 2, existing: is 2, but parallel says 3"),
        ("corridors.csv", CORRIDORS.replace(",12,", ",$12,").replace(",15,", ",€15,"), "Use one currency"),
        ("corridors.csv", CORRIDORS.replace(",12,", ",12M,"), "15 has no scale"),
        ("corridors.csv", CORRIDORS.replace("cost", "Cost (k$/km)"), "is for each km"),
        ("corridors.csv", CORRIDORS.replace("reactance_pu", "X (pu/km)"), "the unit perkm cannot be used"),
        ("corridors.csv", CORRIDORS.replace(",12,", ",n/a,"), "line 2, cost: is empty, and max_new allows"),
        ("corridors.csv", CORRIDORS.replace("max_new", "room"), "max_new: this column is missing"),
        ("study.toml", 'case = "."\n[load]\ncurve = ""\n', "line 3, load.curve: is empty"),
        (
            "study.toml",
            'case = "."\n[columns.buses]\nload = "MW"\n',
            "line 3, columns.buses.load: .* Did you mean load_mw",
        ),
        ("study.toml", 'case = "."\n[columns.buses]\nload_mw = "MW"\n', "there is no column MW"),
    ],
)
def test_refused_with_the_cause(name, text, words, tmp_path):
    with pytest.raises(firmgrid.InputError, match=words):
        valley(tmp_path, {name: text})


def test_a_study_names_its_own_headers(clean, tmp_path):
    units = "bus,Pmax,Net summer cap (GW),FOR,Vintage\n"
    units += "Dam,1,0.09,0.02,1\nDam,1,0.09,0.02,1\nMill,1,0.03,0.05,1\nFarm,1,0.015,0.1,1\n"
    own = '[columns.generators]\ncapacity_mw = "net summer cap (GW)"\nignore = ["Pmax", "Vintage"]\n'
    study = valley(tmp_path, {"generators.csv": units}, own)
    assert (meaning(study), study.warnings) == (meaning(clean), ())
    assert meaning(valley(tmp_path, {"generators.csv": units, "study.toml": study.to_toml()})) == meaning(clean)


@pytest.mark.parametrize("name", ["Total", "Soma", "Sum"])
def test_a_real_bus_is_never_a_total(name, tmp_path):
    files = {
        file: text.replace("Farm,20", "Farm,165").replace("Farm,15", "Farm,210").replace("Farm", name)
        for file, text in VALLEY.items()
    }
    study = valley(tmp_path, files)
    assert (study.grid.bus_names[-1], study.grid.peak_mw, study.grid.unit_mw.sum(), study.warnings) == (
        name,
        330,
        420,
        (),
    )


def test_circuits_listed_one_a_row_with_rates(tmp_path):
    rows = "From Bus,To Bus,Ckt,Cont Rating,X,Forced outage rate (1/yr),Duration,Status\n"
    rows += "Dam,Town,1,100,0.2,0.876,10,1\nDam,Town,2,100,0.2,0.876,10,1\n"
    rows += "Dam,Mill,1,70,0.25,0,10,1\nMill,Farm,1,25,0.1,0,10,open\n"
    study = valley(tmp_path, {"corridors.csv": rows})
    assert (study.grid.existing.tolist(), study.grid.max_new.sum()) == ([1, 1, 1, 0], 0)
    assert study.grid.circuit_unavailability[0] == pytest.approx(0.001 / 1.001)
    assert not any("twice" in warning for warning in study.warnings)
    doubtful = valley(tmp_path, {"corridors.csv": rows.replace(" (1/yr)", "").replace(",0,10", ",0.5,10")})
    assert any("outages per year" in warning for warning in doubtful.warnings)


def test_a_corridor_entered_from_both_ends(tmp_path):
    (warning,) = valley(tmp_path, {"corridors.csv": CORRIDORS + "Farm,Mill,25,0.1,0.5,1,1,0.001\n"}).warnings
    assert "line 5: repeats the corridor of row 4" in warning


def test_merged_cells_and_a_sheet_that_is_not_used(clean, tmp_path):
    book = book_of(VALLEY | {"Demand": "MW\n5\n"})
    for sheet, cells in (("generators", "A2:A3"), ("generators", "C2:C3"), ("corridors", "A2:A3")):
        book[sheet].merge_cells(cells)
    book.save(tmp_path / "case.xlsx")
    study = firmgrid.build_study(tmp_path / "case.xlsx")
    assert meaning(study) == meaning(clean)
    assert [
        words in warning
        for words, warning in zip(["C2:C3: a merged number", "sheet Demand: is not used"], study.warnings, strict=True)
    ] == [True] * 2


@pytest.mark.parametrize("saved", ["0", "0.05"])
def test_a_formula_saved_as_zero_by_a_program_that_cannot_compute(saved, clean, tmp_path):
    book = book_of(VALLEY)
    book["generators"]["C4"] = "=5/100"
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(tmp_path / "case.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(r"<v ?/>|<v></v>", f"<v>{saved}</v>", source.read(name).decode()))
    if saved == "0":
        with pytest.raises(firmgrid.InputError, match="row 4, unavailability: a formula with no saved value"):
            firmgrid.build_study(tmp_path / "case.xlsx")
    else:
        assert meaning(firmgrid.build_study(tmp_path / "case.xlsx")) == meaning(clean)


HEADERS = {
    "bus": ["Bus", "Node", "Substation", "Bus ID"],
    "load_mw": ["Load", "Peak demand", "Pd"],
    "capacity_mw": ["Capacity", "Rating", "Pmax"],
    "unavailability": ["FOR", "Forced outage rate", "Unavailability"],
    "from_bus": ["From", "Sending bus"],
    "to_bus": ["To", "Receiving bus"],
    "reactance_pu": ["X", "Reactance"],
    "cost": ["Cost", "Investment"],
    "existing": ["Existing", "Existing lines"],
    "max_new": ["Max new", "Candidates"],
}


def restyled(rng, text):
    header, *rows = csv.reader(text.splitlines())
    power, where = (
        next(at for at, name in enumerate(header) if name.endswith("_mw")),
        rng.choice(["header", "row", "column", "title", "cell"]),
    )
    unit, factor = rng.choice([("MW", 1), ("kW", 1000), ("GW", 0.001)])
    titles, units, above, below = [rng.choice(HEADERS[name]) for name in header], [""] * len(header), [], []
    total = sum(float(row[power]) for row in rows)
    for row in rows:
        row[power] = f"{float(row[power]) * factor:.4f}" + f" {unit}" * (where == "cell")
    if "unavailability" in header and rng.random() < 0.5:
        titles[-1] += " (%)"
        rows = [[*row[:-1], f"{100 * float(row[-1]):.4f}"] for row in rows]
    if where == "header":
        titles[power] = rng.choice(["{} ({})", "{} [{}]", "{} in {}", "{1} {0}"]).format(titles[power], unit)
    units[power] = unit
    above += [[f"All figures in {unit}"]] * (where == "title") + [["Valley study of the year 2030"]] * rng.randrange(2)
    extras = [("Unit", [unit] * len(rows))] * (where == "column")
    extras += [("Status", [rng.choice(["1", "In service", "yes"]) for _ in rows])] * (
        len(header) > 2 and rng.random() < 0.4
    )
    extras += [("Notes", [rng.choice(["", "to be checked"]) for _ in rows])] * rng.randrange(2)
    for title, cells in extras:
        titles, units, rows = (
            [*titles, title],
            [*units, ""],
            [[*row, cell] for row, cell in zip(rows, cells, strict=True)],
        )
    if rng.random() < 0.4:
        below.append([rng.choice(["Total", "Sum of all", "Razem"])] + [""] * (len(titles) - 1))
        below[0][power] = f"{total * factor:.4f}" + f" {unit}" * (where == "cell")
        if where == "column":
            below[0][titles.index("Unit")] = unit
    below += [[], ["Source: the operator's yearly statement"]] * rng.randrange(2)
    return [*above, titles, *[units] * (where == "row"), *rows, *below]


@pytest.mark.parametrize("seed", range(120))
def test_any_mix_of_styles_gives_the_same_case(seed, clean, tmp_path):
    rng = random.Random(seed)
    form, files = rng.choice(["commas", "semicolons", "workbook"]), {}
    for name, text in VALLEY.items():
        rows, written = restyled(rng, text), io.StringIO()
        if form == "semicolons":
            rows = [[cell.replace(".", ",") for cell in row] for row in rows]
        csv.writer(written, delimiter=";" if form == "semicolons" else ",").writerows(rows)
        files[name] = written.getvalue()
    if form == "workbook":
        book_of(files).save(tmp_path / "case.xlsx")
        files = dict.fromkeys(files)
    assert meaning(valley(tmp_path, files)) == meaning(clean), files


@pytest.mark.parametrize("name", firmgrid.bundled_studies())
def test_the_bundled_studies_raise_no_warning(name):
    assert firmgrid.load_study(name).warnings == ()


@pytest.mark.parametrize("command", ["evaluate", "plan", "frontier --max-cost=20", "solve", "check"])
def test_every_command_warns_and_keeps_the_warning(command, tmp_path):
    valley(
        tmp_path,
        {"corridors.csv": CORRIDORS.replace("0.1,", "47.6,")},
        "[reliability]\nsamples = 0\n[search]\niterations = 0\n",
    )
    done = run(*command.split(), tmp_path, "--json", "--out", tmp_path / "out")
    assert done.stderr.count("are they in ohms") == 1
    assert "are they in ohms" in done.stdout and "are they in ohms" in (tmp_path / "out" / "report.html").read_text()


def beside(name, title, *cells):
    lines = VALLEY[name].splitlines()
    return "".join(f"{line},{cell}\n" for line, cell in zip(lines, [title, *cells], strict=False))


PLAIN_BUSES = VALLEY["buses.csv"].replace("load_mw", "load")
BUSES_IN_KW = "bus,load\nDam,0\nTown,120000\nMill,45000\nFarm,20000\n"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("corridors.csv", beside("corridors.csv", "loss unit", *["kW"] * 3), "not used: loss unit"),
        ("generators.csv", beside("generators.csv", "tolerance", *"%%%%"), "not used: tolerance"),
        ("generators.csv", beside("generators.csv", "machines", "GE", "GE", "ABB", "ABB"), "not used: machines"),
        ("generators.csv", beside("generators.csv", "online", 1990, 1990, 2001, 2012), "holds no status"),
        ("generators.csv", beside("generators.csv", "In service", "x", "x", "", "x"), "is empty: rows 4"),
        ("generators.csv", beside("generators.csv", "Notes", "", "", "", "retired in 2020"), "These rows count: 5"),
        ("generators.csv", beside("generators.csv", "No.", 2, 2, 1, 1), "not used: No."),
        ("generators.csv", VALLEY["generators.csv"] + "Fonte ONS\nStand:,31.12.2029\n", "skipped as a note: Fonte"),
        (
            "generators.csv",
            beside("generators.csv", "name", *"abcd").replace("Mill", "Dam,180,0.02,Subtotal\nMill"),
            "line 4: Dam is skipped as a row of totals",
        ),
        (
            "generators.csv",
            beside("generators.csv", "Status", *["in Betrieb"] * 4) + "Mill,70,0.1,außer Betrieb\n",
            "out of service: rows 6",
        ),
        ("corridors.csv", "Reactances in ohms\n" + VALLEY["corridors.csv"], "but reactance_pu is read in pu"),
        ("buses.csv", "# converted from kW; prices in EUR/kW\n" + PLAIN_BUSES, None),
        ("buses.csv", BUSES_IN_KW + "Valores em kW\n", "so load is read in that unit"),
        ("buses.csv", PLAIN_BUSES + "Total,185\nMédia,46.25\n", "Média is skipped"),
        ("buses.csv", PLAIN_BUSES.replace("Mill", "North,120\nMill") + "South,65\nAll,185\n", "North is skipped"),
        ("buses.csv", "No,bus,load\n1,Dam,0\n2,Town,120\n3,Mill,45\n4,Farm,20\n5,Razem,185\n", "line 6: .* totals"),
    ],
    ids=range(16),
)
def test_what_stands_around_the_figures_does_not_change_them(name, text, words, tmp_path):
    study = valley(tmp_path / "given", {name: text})
    assert meaning(study) == meaning(valley(tmp_path / "clean"))
    assert any(re.search(words, each) for each in study.warnings) if words else not study.warnings, study.warnings


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("generators.csv", beside("generators.csv", "status", 1, 1, 1, -1), "-1, under status, is not known"),
        ("corridors.csv", beside("corridors.csv", "x unit", *["ohm"] * 3), "the unit ohm cannot be used"),
    ],
)
def test_a_column_that_contradicts_the_figures_is_refused(name, text, words, tmp_path):
    with pytest.raises(firmgrid.InputError, match=words):
        valley(tmp_path, {name: text})


def test_a_small_bus_named_total_stays_though_nothing_joins_it(tmp_path):
    assert valley(tmp_path, {"buses.csv": PLAIN_BUSES + "Total Refinery,7\n"}).grid.load_mw[-1] == 7


def test_a_title_above_a_header_of_two_rows(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Units"], ["Bus", "Capacity", "Outage data"], [None, "MW", "MTTF", "MTTR"]]
    for row in [*rows, ["Dam", 90, 980, 20], [None, 90, 980, 20], ["Mill", 30, 950, 50], ["Farm", 15, 900, 100]]:
        book.active.append(row)
    for cells in ("A2:A3", "C2:D2", "A4:A5"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "generators.xlsx")
    assert meaning(valley(tmp_path, {"generators.csv": None})) == meaning(valley(tmp_path / "clean"))
