"""Hourly series in the layouts that people keep, and with the rows that are no hours."""

import datetime
import math
import random
import re

import numpy as np
import openpyxl
import pytest

import firmgrid
from firmgrid.planner.inputs.cells.numbers import NumberError, decimal_mark, parse_number
from firmgrid.planner.inputs.cells.sheets import Sheet
from firmgrid.planner.inputs.series.hourly import Hourly

from builders import meaning, valley

LOAD = [round(150 + 30 * math.sin(hour / 3.8) + hour / 10, 1) for hour in range(48)]
START = datetime.datetime(2030, 1, 12)
STAMPS = [START + datetime.timedelta(hours=hour) for hour in range(48)]
PLAIN = "load\n" + "".join(f"{value}\n" for value in LOAD)


def table(header, form, values=LOAD, stamps=STAMPS):
    rows = (
        form.format(v=value, t=stamp, n=hour + 1, he=stamp.hour + 1, serial=47495 + hour / 24)
        for hour, (value, stamp) in enumerate(zip(values, stamps, strict=True))
    )
    return "\n".join([header, *rows]) + "\n"


def by_days(header, days=("12/01/2030", "13/01/2030")):
    return (
        "\n".join([header, *(",".join([day, *map(str, LOAD[24 * at : 24 * at + 24])]) for at, day in enumerate(days))])
        + "\n"
    )


def after_a_day(text, row):
    lines = text.splitlines()
    return "\n".join([*lines[:25], row, *lines[25:]]) + "\n"


def read(tmp_path, text, study=""):
    return valley(tmp_path, {"load.csv": text}, study)


COUNTED, STAMPED = table("hour,load", "{n},{v}"), table("time,load", "{t},{v}")
SAME = [
    (table("MTU,Area,Actual Total Load", "{t},Valley,{v}"), "hold no numbers"),
    (COUNTED + f"Összesen,{sum(LOAD):.0f}\n", "line 50: Összesen is skipped"),
    (COUNTED + f"Max,{max(LOAD)}\nMédia,150\n\nSource: the meter at the dam\n", "Média is skipped"),
    (COUNTED.replace("load\n", "load\nPeak,184\n"), "Peak is skipped"),
    (STAMPED + f",{max(LOAD)}\n", "line 50: 183.0 is skipped"),
    (STAMPED.replace("2030-01-13 00", f"Day total,{sum(LOAD[:24]):.1f}\n2030-01-13 00"), "Day total is skipped"),
    (PLAIN + f"{sum(LOAD):.1f}\n", "line 50: .* is skipped as a total"),
    (PLAIN.replace("load", "2030"), "2030 is read as a year"),
    (PLAIN.replace("load", "load\n2030"), "2030 is read as a year"),
    (STAMPED.replace("load\n", "load\n,pu\n"), None),
    (table("Date,HE,load", "{t:%m/%d/%Y},{he},{v}"), None),
    (table("Year,Month,Day,Period,load", "{t.year},{t.month},{t.day},{he},{v}"), None),
    (table("Zeitpunkt,load", "{t:%d %b %Y %I:%M %p},{v}"), None),
    (table("time,load", "{serial:.6f},{v}"), None),
    (table("time,load", "{t:%Y%m%d%H},{v}"), None),
    (table("Óra,Terhelés", "{n},{v}"), None),
    (table("hour,load,temperature", "{n},{v},4"), "not used: temperature"),
    (table("time,load", "{t},{v}", LOAD[::-1], STAMPS[::-1]), None),
    (by_days("Date," + ",".join(f"HE{hour:02}" for hour in range(1, 25))), None),
    (by_days("Date," + ",".join(f"{hour:02}:00" for hour in range(24))), None),
    (by_days("Day," + ",".join(map(str, range(1, 25))), ("1", "2")), None),
    (by_days("," + ",".join(map(str, range(24)))), None),
    (by_days("Datum," + ",".join(f"{hour}-{hour + 1}" for hour in range(24)), ("12.01.30", "13.01.30")), None),
    (PLAIN.replace("load", f"load\n{sum(LOAD):.1f}"), "line 2: .* is skipped as a total"),
    (PLAIN + f"{max(LOAD)}\n{sum(LOAD):.1f}\n", "line 50: 183.0 is skipped"),
    (after_a_day(PLAIN, f"{sum(LOAD[:24]):.1f}") + f"{sum(LOAD[24:]):.1f}\n", "line 26: .* is skipped as a total"),
    (after_a_day(COUNTED, f"Mittel,{sum(LOAD[:24]) / 24:.1f}"), "line 26: Mittel is skipped"),
    (after_a_day(table("date,hour,load", "{t:%F},{he},{v}"), f"2030-01-12,Suma,{sum(LOAD[:24]):.1f}"), "line 26: "),
    (table("hour,load,temperature", "{n},{v},4") + "Total,7312,\n", "Total is skipped"),
    ("Source,Site,Latitude\nNSRDB,1234,39.7\n" + STAMPED, "line 2: stands above the header"),
    ("Exported 2030-02-01 10:15\n" + STAMPED.partition("\n")[2], None),
    (STAMPED + "Downloaded on 2030-02-01 at 10:15\n", "skipped as a note"),
    (COUNTED + "Fonte ONS\n", "skipped as a note"),
    (table("Stunde;Last", "{n};{v}").replace(".", ",") + "Quelle: Netzbetreiber, 2030\n", "skipped as a note"),
    (table("Année;Mois;Jour;Heure;Charge", "{t.year};{t.month};{t.day};{t:%H}h00;{v}"), None),
    (table("time,load", "{t:%Y%m%d%H%M},{v}"), None),
    (table("hour,load", "{t:%I %p},{v}"), None),
    (table("hour,name,load", "{n},slot {n},{v}"), "not used: name"),
    (table("hour,load,min", "{n},{v},{he}"), "not used: min"),
    (table("time,load", "slot {n},{v}"), "times like slot 1 cannot be read"),
]


@pytest.mark.parametrize(("text", "words"), SAME, ids=range(len(SAME)))
def test_read_rightly(text, words, tmp_path):
    study = read(tmp_path, text)
    assert study.system.demand.curves.levels[0] == pytest.approx(np.sort(LOAD) / max(LOAD))
    assert any(re.search(words, each) for each in study.warnings) if words else not study.warnings, study.warnings


HALVES = [START + datetime.timedelta(minutes=30 * step) for step in range(48)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (STAMPED.replace(f",{LOAD[0]}", ",", 1), "line 2, load: is empty"),
        (STAMPED + STAMPED.splitlines()[7] + "\n", "line 50, time: this time stands twice, here and on line 8"),
        (table("date,period,load", "2030-01-12,{n},{v}"), "this day has 48 rows or periods"),
        (COUNTED.replace("\n20,", "\nlunch,"), "line 21, hour: lunch is not a time"),
        (STAMPED.replace(f",{LOAD[0]}", ",about 150", 1), "line 2, load: about 150 is not a number"),
        (PLAIN.replace("load", "load\n~150"), "line 2, load: ~150 is not a number"),
        (table("date,load", "2030-01-12,{v}"), "this day has 48 rows"),
        (table("hour,minute,load", "{t.hour},{t.minute},{v}", stamps=HALVES), "30 minutes apart"),
        (table("hour,load", "{t.hour},{v}", stamps=HALVES), "stands twice"),
        (table("Heure;Charge", "{t:%H}h{t:%M};{v}", stamps=HALVES), "30 minutes apart"),
        (table("time,load", "{t:%Y%m%dT%H%M},{v}", stamps=HALVES), "30 minutes apart"),
        (table("Half hour,load", "{n},{v}"), "periods of under an hour"),
        ("date,load\n12.01.30,5\n13.01.30,6\n", "each row has its own date"),
        ("t,load\n0,5\n0.25,6\n0.5,7\n", "15 minutes apart"),
        ("hours,load\n0,185\n700,160\n4000,120\n8760,90\n", "as in a duration curve"),
        ("% of time,load\n0,185\n100,90\n", "duration curve"),
        ("month,load\n1,185\n2,160\n3,120\n", "each row has its own"),
        ("node,MW\nTown,120\nMill,45\nFarm,20\n", "a row for each bus"),
        ("hour,weight,load\n1,2.5,185\n2,1,160\n", "line 2, weight: a weight must be a whole number"),
        ("hour,bus,MW\n1,Town,9\n1,Mill,9\n1,Farm,9\n2,Town,9\n2,Mill,9\n", "Farm has other hours than Town"),
        ("north,south\n1,5\n2,6\n", r'\[columns.load\] load = "south"'),
    ],
)
def test_refused_with_the_cause(text, words, tmp_path):
    with pytest.raises(firmgrid.InputError, match=words):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "study", "words"),
    [
        (PLAIN.replace(f"\n{LOAD[9]}\n", f"\n{LOAD[9] * 10}\n"), "", "line 11, load: .* is a spike"),
        (PLAIN.replace(f"\n{LOAD[9]}\n", "\n0\n"), "", "line 11, load: the load is 0"),
        (STAMPED.replace("01-13", "02-13"), "", "line 26: not one hour after the row before"),
        (PLAIN + f"{max(LOAD)}\n", "", "line 50: counts as an hour, but equals the maximum"),
        (PLAIN + PLAIN[5:] * 364, "", "17,520 hours, or 2.0 years"),
        (PLAIN, "[load]\nhours = 8760\n", "line 3, load.hours: 8760 does not apply"),
        (PLAIN.replace("load", "load (kW)"), "", "peaks at 0.18.* only its shape is used"),
        ("load\n185\n170\n150\n120\n90\n", "", "like the points of a duration curve"),
        (PLAIN.replace(f"\n{LOAD[0]}\n", "\n\n", 1), "", "line 2: is empty.* first hour missing"),
        (PLAIN.replace(f"\n{LOAD[0]}\n", "\n-\n", 1), "", "line 2: - is read as a heading"),
    ],
    ids=range(10),
)
def test_doubts_are_said(text, study, words, tmp_path):
    (warning,) = read(tmp_path, text, study).warnings
    assert re.search(words, warning)


@pytest.mark.parametrize(
    ("header", "values"),
    [("hour,load", [1, 1, 1, 1, 4]), ("hour,Last", range(1, 25)), ("load", [1990] + [1900, 2100] * 11 + [1950, 1800])],
)
def test_hours_that_only_look_like_something_else_count(header, values, tmp_path):
    text = table(header, "{n},{v}" if "," in header else "{v}", values, STAMPS[: len(values)])
    assert read(tmp_path, text).system.demand.curves.levels[0] == pytest.approx(np.sort(values) / max(values))


def test_a_workbook_whose_times_drift(tmp_path):
    book = openpyxl.Workbook()
    for hour, (stamp, value) in enumerate(zip(STAMPS, LOAD, strict=True)):
        book.active.append([stamp - datetime.timedelta(milliseconds=3 * (hour % 2)), value])
    book.save(tmp_path / "load.xlsx")
    study = valley(tmp_path)
    assert (study.system.demand.hours, study.warnings) == (48, ())


def test_whole_columns_read_as_their_cells_do():
    rng = random.Random(1)
    pool = ["0", "12", "0.5", "1.234", "12.", ".5", "0,5", "1,234", "1.2.3", "1,234,567", "", ".", "-1", "1e3", "1_0"]
    pool += ["nan", "٣", "1" * 16, "0." + "1" * 99, 2.5, -1.0]
    for _ in range(3000):
        columns, commas = [rng.choices(rng.sample(pool, 2), k=2) for _ in range(2)], rng.random() < 0.5
        hourly = Hourly(Sheet("load"), ["a", "b"], columns, [1, 2], commas)
        mark = decimal_mark(columns[0] + columns[1], commas)
        expected = np.array([[number_or_refused(cell, mark) for cell in column] for column in columns])
        if ((expected >= 0) & (expected < 1e15)).all():
            assert hourly.numbers([0, 1], "ab").tolist() == expected.tolist()
        else:
            with pytest.raises(firmgrid.InputError):
                hourly.numbers([0, 1], "ab")


def number_or_refused(cell, mark):
    try:
        return parse_number(f"+{cell}" if isinstance(cell, str) else cell, mark)  # a sign leaves every short cut
    except NumberError:
        return math.nan


@pytest.mark.parametrize("title", ["weight", "hours"])
def test_weights_count_as_hours(title, tmp_path):
    curves = read(tmp_path, f"snapshot,{title},load\n1,3,50\n2,1,100\n").system.demand.curves
    assert (curves.hours, curves.levels.tolist()) == (4, [[0.5, 0.5, 0.5, 1]])


def test_long_form_and_a_total_column_give_each_bus_its_series(tmp_path):
    series = {"Town": [60, 120], "Mill": [45, 9], "Farm": [20, 20]}
    wide = read(tmp_path / "wide", "hour,Town,Mill,Farm,System,Remarks\n1,60,45,20,125,cold\n2,120,9,20,149,\n")
    shares = wide.system.demand.profiles.shares[:, wide.grid.bus_profile]
    assert (shares * wide.grid.load_mw).T[1:].tolist() == list(series.values())
    rows = [f"{STAMPS[hour]},{bus},{values[hour]}\n" for bus, values in series.items() for hour in range(2)]
    for ordered in (rows, sorted(rows)):
        assert meaning(read(tmp_path / "long", "time,Umspannwerk,MW\n" + "".join(ordered))) == meaning(wide)


@pytest.mark.parametrize("form", ["{t:%Y-%m-%d %H:%M},{v}", "{t},{v}", "{t:%d.%m.%Y %H:%M},{v}", "{t:%H:%M},{v}"])
@pytest.mark.parametrize("leap_day", [True, False])
def test_clock_changes_and_leap_years_are_ordinary(form, leap_day, tmp_path):
    first, summer = datetime.datetime(2028, 1, 1, tzinfo=datetime.UTC), range(85 * 24 + 1, 302 * 24 + 1)
    local = [
        (first + datetime.timedelta(hours=hour)).astimezone(datetime.timezone(datetime.timedelta(hours=hour in summer)))
        for hour in range(8784)
    ]
    stamps = [stamp for stamp in local if leap_day or (stamp.month, stamp.day) != (2, 29)]
    study = read(tmp_path, table("time,load", form, (LOAD * 183)[: len(stamps)], stamps))
    assert (study.system.demand.hours, study.warnings) == (8784 if leap_day else 8760, ())
