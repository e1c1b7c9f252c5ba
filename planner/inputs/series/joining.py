"""Which hour of a table of profiles goes with each hour of the load series."""

from typing import NamedTuple, NoReturn

import numpy as np

from firmgrid.planner.inputs.cells.text import Findings
from firmgrid.planner.inputs.series.stamps import DAY, HOUR, UTC, Stamps, into_year, on_leap_day
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Ints


class Span(NamedTuple):
    place: str
    hours: int
    stamps: Stamps | None


def rows_for(load: Span, profiles: Span, findings: Findings) -> Ints:
    """By time where both have dates, and else in turn."""
    ours, theirs = load.stamps, profiles.stamps
    if ours and theirs and ours.zone and theirs.zone and ours.zone != theirs.zone:
        raise InputError(
            f"{profiles.place}: starts at {theirs.shown(0)}, and {load.place} at {ours.shown(0)}. The name of a time "
            "zone does not tell its offset. Write both in one zone, or end every time with its offset, like -06:00."
        )
    if ours and theirs and "clock" not in (ours.known, theirs.known):
        return _Dated(load.place, ours, profiles.place, theirs, findings).rows()
    if profiles.hours != load.hours:
        raise InputError(
            f"{profiles.place}: has {profiles.hours:,} hours, and {load.place}, which buses with no profile follow, "
            f"has {load.hours:,}. They must be equally long."
        )
    if ours and theirs and _first_hour_of_day(ours, ours) != _first_hour_of_day(theirs, ours):
        raise InputError(
            f"{profiles.place}: starts at {theirs.shown(0)}, and {load.place} at {ours.shown(0)}, so their rows are "
            f"not the same hours. Give both dates, or start both at the same time.{_ending_hint(ours, theirs)}"
        )
    for dated, bare in ((load, profiles), (profiles, load)):
        if dated.stamps and not bare.stamps and dated.stamps.local[0] % DAY >= HOUR:
            findings.warn(
                f"{bare.place}: has no times, so it is taken to start when {dated.place} does, at "
                f"{dated.stamps.shown(0)}, and not at midnight."
            )
    return np.arange(load.hours)


def _first_hour_of_day(stamps: Stamps, clock: Stamps) -> int:
    shift = clock.ahead[0] - stamps.ahead[0] if stamps.zone == clock.zone == UTC else 0
    return int(stamps.local[0] + shift) % DAY // HOUR


def _ending_hint(one: Stamps, other: Stamps) -> str:
    if {one.local[0] % DAY, other.local[0] % DAY} != {0, HOUR}:
        return ""
    return ' If the times that start at 01:00 are the ends of their hours, head them "hour ending".'


class _Dated:
    def __init__(self, load_place: str, load: Stamps, place: str, profiles: Stamps, findings: Findings) -> None:
        self._load_place, self._load, self._place, self._profiles = load_place, load, place, profiles
        self._findings = findings

    def rows(self) -> Ints:
        load, profiles = self._load, self._profiles
        have_years = load.known == profiles.known == "year"
        ours, theirs = self._hours(load.local, profiles.local)
        rows = _found(ours, theirs)
        if not have_years or (rows < 0).any():
            overlap = have_years and bool((rows >= 0).any())
            same_year, rows = rows, self._by_time_of_year()
            if (rows < 0).any():
                self._refuse(int((same_year if overlap else rows).argmin()))
            self._say_years(rows, have_years and not overlap)
        self._say_clocks(rows)
        return rows

    def _hours(self, ours: Ints, theirs: Ints) -> tuple[Ints, Ints]:
        """Both as whole hours on the clock of the load's first hour, which is then never changed."""
        load, profiles = self._load, self._profiles
        if load.zone == profiles.zone == UTC:
            reference = load.ahead[0]
        else:  # the two clocks are taken to agree when the load starts
            reference = profiles.ahead[np.abs(theirs - ours[0]).argmin()]
        return (ours - load.ahead + load.ahead[0]) // HOUR, (theirs - profiles.ahead + reference) // HOUR

    def _by_time_of_year(self) -> Ints:
        """A weather year need not be the load's. A year is then a circle, so that its end can serve for its start."""
        load, profiles = self._load, self._profiles
        leap = bool(on_leap_day(load.local).any())
        year = 8784 if leap else 8760
        ours, theirs = (each % year for each in self._hours(*(into_year(s.local, leap) for s in (load, profiles))))
        kept = np.flatnonzero(leap | ~on_leap_day(profiles.local))
        if np.array_equal(ours, theirs[kept]):
            return kept
        if max(len(ours), len(kept)) > year:  # there is no telling which of the years is meant
            return np.full(len(ours), -1)
        rows = _found(ours, theirs[kept])
        return np.append(kept, -1)[rows]

    def _refuse(self, hour: int) -> NoReturn:
        load, profiles = self._load, self._profiles
        raise InputError(
            f"{self._place}: runs from {profiles.shown(0)} to {profiles.shown(-1)}, and {self._load_place}, which "
            f"buses with no profile follow, from {load.shown(0)} to {load.shown(-1)}. No row goes with the load of "
            f"{load.shown(hour)}. Give both the same hours.{_ending_hint(load, profiles)}"
        )

    def _say_years(self, rows: Ints, other_years: bool) -> None:
        if other_years:  # in the same words for every future, so that it is said once
            self._findings.warn(f"{self._load_place}: profiles of other years are joined to it by month, day and hour.")
        if len(back := np.flatnonzero(np.diff(rows) < 0)):
            self._findings.warn(
                f"{self._place}: starts at {self._profiles.shown(0)}, and {self._load_place} at {self._load.shown(0)}. "
                f"They are joined by time of year, so its first hour follows its last at "
                f"{self._load.shown(int(back[0]) + 1)}.{_ending_hint(self._load, self._profiles)}"
            )

    def _say_clocks(self, rows: Ints) -> None:
        load, profiles, warn = self._load, self._profiles, self._findings.warn
        if unused := len(profiles.local) - len(rows):
            warn(f"{self._place}: {unused:,} of its hours are not in {self._load_place}, and are not used.")
        if load.zone != profiles.zone:
            bare, zoned = (self._place, self._load_place) if load.zone else (self._load_place, self._place)
            first = (load if load.zone else profiles).shown(0)
            warn(f"{bare}: gives no time zone, so it is taken to have that of {zoned}, which starts at {first}.")
        elif (load.ahead[0] - profiles.ahead[0]) % HOUR:
            warn(
                f"{self._place}: its time zone is no whole number of hours from that of {self._load_place}. Its "
                f"{profiles.shown(int(rows[0]))} goes with {load.shown(0)}."
            )


def _found(wanted: Ints, among: Ints) -> Ints:
    """Where each is, or -1."""
    if not len(among):
        return np.full(len(wanted), -1)
    order = np.argsort(among, kind="stable")
    at = order[np.minimum(np.searchsorted(among[order], wanted), len(among) - 1)]
    return np.where(among[at] == wanted, at, -1)
