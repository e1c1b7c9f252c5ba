"""Hourly series in the layouts that people keep, and with the rows that are no hours."""

import datetime
import math
import re

import numpy as np
import pytest

import firmgrid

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


def read(tmp_path, text, study=""):
    return valley(tmp_path, {"load.csv": text}, study)


COUNTED, STAMPED = table("hour,load", "{n},{v}"), table("time,load", "{t},{v}")
SAME = [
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
    ],
    ids=range(8),
)
def test_doubts_are_said(text, study, words, tmp_path):
    (warning,) = read(tmp_path, text, study).warnings
    assert re.search(words, warning)


def test_weights_count_as_hours(tmp_path):
    curves = read(tmp_path, "snapshot,weight,load\n1,3,50\n2,1,100\n").system.demand.curves
    assert (curves.hours, curves.levels.tolist()) == (4, [[0.5, 0.5, 0.5, 1]])


def test_long_form_and_a_total_column_give_each_bus_its_series(tmp_path):
    series = {"Town": [60, 120], "Mill": [45, 9], "Farm": [20, 20]}
    wide = read(tmp_path / "wide", "hour,Town,Mill,Farm,System,Remarks\n1,60,45,20,125,cold\n2,120,9,20,149,\n")
    assert wide.system.demand.curves.levels[2:].tolist() == [[0.5, 1], [0.2, 1], [1, 1]]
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
