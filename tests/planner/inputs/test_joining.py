"""Load and profiles are joined by time, profiles have units, and days are dates."""

import datetime
import re

import numpy as np
import pytest

import firmgrid
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.runtime.keys import Keys
from firmgrid.planner.runtime.run import Run
from firmgrid.workers.cluster.pool import DriverPool
from firmgrid.workers.reliability.assessment import NO_LIMITS
from firmgrid.workers.reliability.criterion import Criterion
from firmgrid.workers.reliability.events import Wanted
from firmgrid.workers.replay.indices import Replay
from firmgrid.workers.workbench import Workbench

from builders import evaluate, one_bus

JUNE, NEW_YEAR = datetime.datetime(2031, 6, 2), datetime.datetime(2031, 1, 1)
USUAL = "{t:%Y-%m-%d %H:%M}"
SEQUENCE = '[reliability]\nmethod = "sequence"\nyears = 4\n'


def hours(first=JUNE, count=48, shift=0):
    return [first + datetime.timedelta(hours=hour + shift) for hour in range(count)]


def sun(time):
    """Another value in each hour of the year."""
    return (time.month * 800 + time.day * 24 + time.hour * 7 % 24) / 20_000


def spelt(form, time):
    since = time - datetime.datetime(1970, 1, 1)
    serial, seconds = since / datetime.timedelta(days=1) + 25569, since // datetime.timedelta(seconds=1)
    return form.format(t=time, he=time.hour + 1, serial=serial, seconds=seconds)


def rows(header, form, times, value=sun, shift=0):
    """`shift` is how far the table's clock is ahead of `times`."""
    lines = (f"{spelt(form, time + datetime.timedelta(hours=shift))},{value(time)}\n" for time in times)
    return f"{header}\n" + "".join(lines)


def load_rows(times, form=USUAL, header="time"):
    return rows(f"{header},load", form, times, lambda time: 0.5 + sun(time))


def read(folder, load=None, profiles=None, study=""):
    files = {
        "study.toml": 'case = "."\n' + study,
        "buses.csv": "bus,load_mw\nQuarry,0\nHarbour,120\n",
        "generators.csv": "bus,capacity_mw,unavailability,profile\nQuarry,100,0,\n"
        + ("Quarry,1,0,sun\n" if profiles else ""),
        "corridors.csv": "from_bus,to_bus,capacity_mw,reactance_pu,unavailability\nQuarry,Harbour,200,0.1,0\n",
        "load.csv": load,
        "profiles.csv": profiles,
    }
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        if text:
            (folder / name).write_text(text)
        else:
            (folder / name).unlink(missing_ok=True)
    return firmgrid.load_study(folder / "study.toml")


def said(study):
    """Of the series alone."""
    return " ".join(each for each in study.warnings if "load.csv" in each or "profiles.csv" in each)


def assert_joined(study, times, words):
    shares, expected = study.system.shares, np.array([sun(time) for time in times])
    assert shares[:, 1] == pytest.approx(expected)
    assert shares[:, 2] == pytest.approx((0.5 + expected) / (0.5 + expected.max()))
    assert re.search(words, said(study)) if words else not said(study), study.warnings


@pytest.mark.parametrize(
    ("load_form", "header", "form", "shift", "words"),
    [
        (USUAL + "-06:00", "time", "{t:%Y-%m-%dT%H:%M}Z", 6, None),
        (USUAL + " -0600", "time", "{t:%d.%m.%Y %H:%M} UTC", 6, None),
        (USUAL + "Z", "time", "{t:%Y-%m-%dT%H}+02", 2, None),
        (USUAL + "+01:00", "Time (UTC-5)", USUAL, -6, None),
        (USUAL + "+01:00", "utc_timestamp", USUAL, -1, None),
        (USUAL + "+01:00", "time", "{t:%Y%m%dT%H%M}Z", -1, None),
        (USUAL + "+01:00", "time", "{seconds}", -1, None),
        (USUAL, "time", "{serial:.6f}", 0, None),
        (USUAL, "time", "{t:%Y%m%d}:{t:%H}10", 0, None),
        (USUAL, "hour ending", USUAL, 1, None),
        (USUAL, "date,time", "{t:%F},{he}:00", 0, None),
        (USUAL, "month,day,hour", "{t.month},{t.day},{he}", 0, None),
        (USUAL, "time", "{t:%F %H}:00-{he:02}:00", 0, None),
        (USUAL, "time", "2012-{t:%m-%d %H:%M}", 0, "other years are joined to it by month, day and hour"),
        (USUAL + "+01:00", "time,timezone", USUAL + ",UTC", -1, None),
        (USUAL + "+01:00", "time,UTC offset", USUAL + ",-5", -6, None),
        (USUAL + "+01:00", "date,hour,tz", "{t:%F},{he},-05:00", -6, None),
        (USUAL, "time", USUAL + "Z", 0, "load.csv: gives no time zone"),
    ],
)
def test_the_same_hours_in_other_words(load_form, header, form, shift, words, tmp_path):
    profiles = rows(f"{header},sun", form, hours(), shift=shift)
    assert_joined(read(tmp_path, load_rows(hours(), load_form), profiles), hours(), words)


@pytest.mark.parametrize("form", [USUAL, "{t:%Y-%m-%dT%H}", "{t:%Y-%m-%d %H}", "{t:%Y%m%d%H}", "{serial:.6f}"])
def test_newest_first_against_a_longer_profile(form, tmp_path):
    study = read(tmp_path, load_rows(hours()[::-1], form), rows("time,sun", USUAL, hours(count=72, shift=-7)))
    assert_joined(study, hours(), "24 of its hours are not in")


@pytest.mark.slow
def test_a_year_of_utc_serves_a_local_year_of_another_length(tmp_path):
    local, utc = hours(NEW_YEAR, 8760), hours(datetime.datetime(2012, 1, 1), 8784, -6)
    study = read(tmp_path, load_rows(local, USUAL + "-06:00"), rows("time,sun", USUAL + "Z", utc, shift=6))
    # Without 29 February of UTC, the evening before it takes the sun of a day later.
    late = [time.month == 2 and time.day == 28 and time.hour >= 18 for time in local]
    assert study.system.shares[:, 1] == pytest.approx(np.array([sun(time) for time in local]) + np.array(late) * 0.0012)
    assert "its first hour follows its last at 2031-12-31 18:00" in said(study)
    assert study.system.demand.calendar.months.tolist() == [time.month for time in local]


@pytest.mark.parametrize(("first", "step", "lengths"), [((3, 29), 1, [24, 23, 25]), ((10, 25), -1, [24, 25, 23])])
def test_a_change_of_the_clock_moves_the_days_and_not_the_sun(first, step, lengths, tmp_path):
    steady = hours(datetime.datetime(2031, *first), 72)
    local = [time + datetime.timedelta(hours=step * (at >= 26 + (step < 0))) for at, time in enumerate(steady)]
    study = read(tmp_path, load_rows(local), rows("time,sun", USUAL, steady))
    assert study.system.shares[:, 1] == pytest.approx([sun(time) for time in steady])
    assert np.bincount(study.system.demand.day)[:2].tolist() == lengths[:2]


@pytest.mark.parametrize(
    ("load_form", "header", "form", "shift", "words"),
    [
        (USUAL, "time", USUAL, 24 * 100, "No row goes with the load of 2031-06-02 00:00"),
        (USUAL, "time", "{serial:.6f}", -24, "No row goes with the load of 2031-06-03 00:00"),
        (USUAL + "-06:00", "time", USUAL + "Z", 0, "No row goes with the load of 2031-06-03 18:00 UTC-06:00"),
        (USUAL, "time", "{t:%m/%d %H:%M}", 24 * 100, "runs from 10 September 00:00"),
        (USUAL, "time", "{t:%b %d %I %p}", 24 * 100, "runs from 10 September 00:00"),
        (USUAL, "time", "{t:%d-%b %H:%M}", 24 * 100, "runs from 10 September 00:00"),
        (USUAL, "time", USUAL, 1, 'head them "hour ending"'),
        (USUAL + " EST", "time (UTC)", USUAL, 0, "does not tell its offset"),
        (USUAL + " EST", "time (PST)", USUAL, 0, "does not tell its offset"),
        (USUAL, "time", "{t:%H:%M}", 12, "not the same hours"),
    ],
)
def test_other_hours_are_refused(load_form, header, form, shift, words, tmp_path):
    with pytest.raises(firmgrid.InputError, match=words):
        read(tmp_path, load_rows(hours(), load_form), rows(f"{header},sun", form, hours(shift=shift)))


def test_hours_of_the_day_must_start_with_the_load(tmp_path):
    with pytest.raises(firmgrid.InputError, match=r"starts at 12:00, .* not the same hours"):
        read(tmp_path, load_rows(hours(count=96)), rows("hour,sun", "{he}", hours(count=96, shift=12)))


@pytest.mark.parametrize("by_year", [False, True])
@pytest.mark.parametrize(
    ("header", "form"),
    [("time", USUAL), ("date,time", "{t:%m/%d/%Y},{he}:00"), ("year,month,day,hour", "{t:%Y,%m,%d,%H}")],
)
def test_a_typical_year_is_in_the_order_of_its_months(header, form, by_year, tmp_path):
    times = hours(datetime.datetime(2031, 2, 28))
    mixed = [time.replace(year=2012 if time.month == 2 else 2005) for time in times]
    profiles = rows(f"{header},sun", form, sorted(mixed) if by_year else mixed)
    assert_joined(read(tmp_path, load_rows(times), profiles), times, "one typical year")


@pytest.mark.parametrize(
    ("header", "form"),
    [(f"time,{title}", "{p}") for title in ("sun (%)", "Sun [%]", "sun %", "sun_pct", "sun in percent", "sun\n,%")]
    + [("time,sun (%)", "{p}%"), ("time,sun (p.u.)", "{s}"), ("time,sun (kW/kWp)", "{s}"), ("time,sun", "{noisy}")],
)
def test_a_profile_s_unit_and_noise(header, form, tmp_path):
    def value(time):
        return form.format(p=4 * time.hour, s=time.hour / 25, noisy=time.hour / 25 or "-1e-9")

    study = read(tmp_path, profiles=rows(header, USUAL, hours(), value))
    assert (study.system.shares[:, 1].tolist(), said(study)) == ([time.hour / 25 for time in hours()], "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (rows("time,sun\n,GW", USUAL, hours()), "says GW, which is not a share"),
        (rows("time,sun (MW)", USUAL, hours()), "MW.*not a share"),
        (rows("time,sun_gw", USUAL, hours()), "gw, which is not a share"),
        (rows("time,sun [kWh]", USUAL, hours()), "kWh.*not a share"),
        (rows("time,sun (%)", USUAL, hours()), "as if they were shares"),
        ("hour,profile,MW\n1,sun,0.5\n1,wind,1\n2,sun,0.1\n2,wind,1\n", "says MW, which is not a share"),
        (
            "time,sun\n2031-06-02 00:00,inf\n2031-06-02 01:00,1\n" + rows("", USUAL, hours(shift=2))[1:],
            "line 2, sun: inf must be finite",
        ),
        ("sun\n0.5\n-0.01\n", "line 3, sun: -0.01 must be finite, and not negative"),
    ],
    ids=range(8),
)
def test_what_is_no_share_is_refused(text, words, tmp_path):
    with pytest.raises(firmgrid.InputError, match=words):
        read(tmp_path, profiles=text)


@pytest.mark.parametrize("note", ["Solar output in GW", "# unit: GW"])
def test_a_unit_above_the_header_is_named(note, tmp_path):
    assert "line 1: speaks of GW" in said(read(tmp_path, profiles=rows(f"{note}\ntime,sun", USUAL, hours())))


def at_night(time):
    """Over the 100 MW from 22:00 on 2 June to 02:00."""
    return 1 if 22 <= (time - JUNE) / datetime.timedelta(hours=1) < 26 else 0.7


@pytest.mark.parametrize("with_profiles", [False, True])
@pytest.mark.parametrize(
    ("header", "form", "days"),
    [("time", USUAL, 2), ("date", "{t:%F}", 2), ("time", "{serial:.6f}", 2), ("time", "{t:%H:%M}", 1)],
)
def test_lold_counts_dates(header, form, days, with_profiles, tmp_path):
    load = rows(f"{header},load", form, hours(shift=12), at_night)
    found = evaluate(read(tmp_path, load, "sun\n" + "0.5\n" * 48 if with_profiles else None, SEQUENCE)).reliability
    assert (found.composite.lole, found.composite.lold, found.generation.lold) == (4, days, days)


def test_an_hour_that_ends_at_midnight_is_of_the_day_before(tmp_path):
    load = rows("hour ending,load", USUAL, hours(), at_night, shift=1)
    assert read(tmp_path, load).system.demand.day.tolist() == [0] * 24 + [1] * 24
    assert 'head them "hour ending"' in said(read(tmp_path, load.replace("hour ending", "time"), study=SEQUENCE))


def keys_of(study):
    keys = Keys(study.system)
    return keys.operation.hex()[:8], keys.reliability(study.full_method()).hex()[:8]


def kinds_of_study(folder):
    """Whether its days are other than 24 rows from the first, where its method counts days; and the study."""
    for name, first in (("midnight", 0), ("noon", 12)):
        times = hours(shift=first)
        for method, text in (("sequence", SEQUENCE), ("states", "")):
            moved = (name, method) == ("noon", "sequence")
            yield f"{name}, {method}, load", moved, read(folder, load_rows(times), None, text)
            both = read(folder, load_rows(times), rows("time,sun", USUAL, times), text)
            yield f"{name}, {method}, both", moved, both
    yield "no dates", False, read(folder, load_rows(hours(shift=12), "{t:%H:%M}"), None, SEQUENCE)
    ending = rows("hour ending,sun", USUAL, hours(), shift=1)
    yield "hour ending", False, read(folder, None, ending, SEQUENCE)
    future = SEQUENCE + '[[futures]]\nprofiles = "other.csv"\n'
    for name, first in (("midnight", 0), ("noon", 12)):
        (folder / "other.csv").write_text(rows("time,sun", USUAL, hours(shift=first)))
        yield f"{name}, future", bool(first), read(folder, None, rows("time,sun", USUAL, hours()), future)


# The keys of the release in which a day was 24 rows.
RELEASED = {
    "midnight, sequence, load": ("c8c6c40d", "e904a8e7"),
    "midnight, sequence, both": ("738aff88", "7ce2279e"),
    "midnight, states, load": ("c8c6c40d", "c45f61b4"),
    "midnight, states, both": ("738aff88", "5e5a10dd"),
    "noon, sequence, load": ("c8c6c40d", "74622649"),
    "noon, sequence, both": ("139905f8", "86dd7448"),
    "noon, states, load": ("c8c6c40d", "620a976c"),
    "noon, states, both": ("139905f8", "843ce204"),
    "no dates": ("c8c6c40d", "74622649"),
    "hour ending": ("c489dc12", "c9bd5662"),
    "midnight, future": ("c489dc12", "7bffd479"),
    "noon, future": ("c489dc12", "e4b5d7be"),
}


def test_only_studies_whose_days_move_get_new_keys(tmp_path):
    for name, moved, study in kinds_of_study(tmp_path):
        operation, reliability = keys_of(study)
        assert (operation == RELEASED[name][0], reliability != RELEASED[name][1]) == (True, moved), name


def test_the_events_that_search_and_bound_use_count_dates():
    tables = one_bus(100, [{"capacity_mw": 60, "count": 2, "unavailability": 0.3, "mttr": 5}], profile="homes")
    tables["profiles"] = {"time": [str(time) for time in hours(count=12, shift=18)], "homes": [1, 0.7] * 6}
    study, plan = firmgrid.build_study(tables, reliability={"method": "sequence", "years": 60}), ()
    truth = evaluate(study).reliability.composite.lold
    assert truth > 1  # which 12 hours can only give on two dates
    method = study.full_method()
    with Run(study, DriverPool(study.system), None, firmgrid.Observer()) as run:
        _, events = run.scheduler.run(Evaluator(run).with_events(plan, method, Wanted(10**6, False)))
    replay = Replay(Workbench(study.system), Criterion(method, NO_LIMITS._replace(lold=1)), events.in_order())
    assert replay.replay(np.array(plan, int)).figures.lold == pytest.approx(truth)
