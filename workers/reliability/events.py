"""The events that plans lose: what every method hands to the optimiser, and what replay, slopes and cuts take.

An event is a state under the load curve, a state in an hour, or a day of a pass. It has one or more *moments*, and is
lost if any of them is. A moment is one LP: an hour, or the mean of a few hours in a row, in which a store can give no
more than its energy allows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmgrid.cache.arrays import pack_arrays, unpack_arrays
from firmgrid.cache.keys import digest
from firmgrid.workers.model.arrays import Bools, Floats, Ints
from firmgrid.workers.model.grid import billionths

CURVE = -1  # the hour of a moment that stands for the whole load curve
_WHOLE, _SHARE_BITS = billionths(1), 30
_FORGETTING = 0.7  # of the chance of each older event, while there are too many


def outage(element: ArrayLike, share: ArrayLike = _WHOLE) -> Ints:
    """One number for an element, and the billionths of it that are out."""
    outages: Ints = np.asarray(element, np.int64) << _SHARE_BITS | np.asarray(share, np.int64)
    return outages


def element_and_share(outages: Ints) -> tuple[Ints, Floats]:
    return outages >> _SHARE_BITS, (outages & (1 << _SHARE_BITS) - 1) / _WHOLE


def name_of(*columns: ArrayLike) -> Ints:
    """A number for each row of some columns. It looks random, so it also decides which events a sample takes."""
    name = np.zeros(1, np.uint64)
    for column in columns:
        name = (name ^ np.asarray(column, np.int64).astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
        name = (name ^ name >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)
        name ^= name >> np.uint64(29)
    return (name >> np.uint64(1)).astype(np.int64)


def is_taken(event: Ints, chance: Floats) -> Bools:
    """An event has one random number in every sample, so a smaller sample is a part of a larger one."""
    return event / 2.0**63 < chance


@dataclass(frozen=True, eq=False)
class Events:
    """A row for each moment. It may be a sample, in which an event counts for its `weight` over its `chance`."""

    event: Ints  # from `name_of`
    future: Ints
    hour: Ints  # the first, or CURVE
    length: Ints  # hours
    weight: Floats  # within its future. Under states it is that of one way to pick the circuits that are out.
    sure: Floats  # the weight that it has at least under every plan whose new parts are in service; 0 if none
    shared: Bools  # it is the same under every plan, or else it is a draw that another plan makes differently
    risk: Floats  # how much it mattered to the plan that it was found under
    chance: Floats  # of being in this sample
    out: Ints  # (moments, width) from `outage`, ascending, padded with -1

    def __len__(self) -> int:
        return len(self.event)

    @staticmethod
    def of(event: Ints, out: Ints, **given: ArrayLike) -> "Events":
        usual = {"future": 0, "hour": CURVE, "length": 1, "weight": 1.0, "sure": 0.0, "shared": True, "risk": 1.0}
        columns: dict[str, Any] = {
            name: np.broadcast_to(given.get(name, value), len(out)).astype(type(value)) for name, value in usual.items()
        }
        return Events(event[: len(out)], chance=np.ones(len(out)), out=out, **columns)

    @staticmethod
    def none() -> "Events":
        return Events.of(np.empty(0, np.int64), np.empty((0, 1), np.int64))

    @staticmethod
    def joined(batches: "Sequence[Events]") -> "Events":
        width = max(batch.out.shape[1] for batch in batches)
        padded = [np.pad(each.out, ((0, 0), (0, width - each.out.shape[1])), constant_values=-1) for each in batches]
        columns = zip(*(batch._columns()[:-1] for batch in batches), strict=True)
        return Events(*[*map(np.concatenate, columns), np.vstack(padded)])

    def _columns(self) -> list[NDArray[Any]]:
        return [getattr(self, field.name) for field in fields(self)]

    def only(self, rows: Ints | Bools) -> "Events":
        *columns, out = (column[rows] for column in self._columns())
        width = max(int((out >= 0).any(axis=0).sum()), 1)
        return Events(*[*columns, np.ascontiguousarray(out[:, :width])])

    def in_future(self, future: int) -> "Events":
        return replace(self, event=name_of(self.event, future), future=np.full(len(self), future))

    def in_order(self) -> "Events":
        """Each follows the moment that it has most in common with, which a solver starts from."""
        return self.only(np.lexsort([self.event, self.length, self.hour, *self.out.T[::-1], self.future]))

    @cached_property
    def numbers(self) -> Ints:
        """For each moment, its event, counted from 0."""
        return np.unique(self.event, return_inverse=True)[1]

    def highest(self, values: Floats) -> Floats:
        """For each event, the highest value among its moments, and 0 at least."""
        highest = np.zeros(self.numbers.max(initial=-1) + 1)
        np.maximum.at(highest, self.numbers, values)
        return highest

    def _with_chance(self, chance: Floats) -> "Events":
        return replace(self, chance=chance).only(is_taken(self.event, chance))

    def _shares_to_keep(self, size: int, risk: Floats) -> Floats:
        """For each moment, the chance that a sample of about this size keeps it, in proportion to its event's risk.

        Single outages under a load curve come on top: they are few, and any one may decide what is worth building.
        """
        # In single precision, so that a solver's last digits decide nothing.
        risk = self.highest(risk)[self.numbers].astype(np.float32).astype(float)
        risk += 1e-9 * risk.max() or 1.0
        kept = single = (self.hour == CURVE) & (self.out[:, 1:] < 0).all(axis=1) & self.shared
        for _ in range(8):
            scale = max(size - np.count_nonzero(kept & ~single), 1) / max(risk[~kept].sum(), 1e-12 * risk.max())
            kept = kept | (risk * scale >= 1)
        return np.where(kept, 1.0, risk * scale)

    def sample(self, size: int) -> "Events":
        """Of about so many moments, by their risk."""
        if len(self) <= size:
            return self
        return self._with_chance(self.chance * self._shares_to_keep(size, self.risk / self.chance))

    def even_sample(self, size: int, risk: Floats, start: float) -> "Events":
        """The same by another risk, and evenly spaced from a `start` below 1. It errs less, but joins no other."""
        share = self._shares_to_keep(size, risk)
        first = np.sort(np.unique(self.numbers, return_index=True)[1])
        taken = np.diff(np.floor(start + np.cumsum(share[first])), prepend=0.0) > 0
        return replace(self, chance=self.chance * share).only(np.isin(self.numbers, self.numbers[first[taken]]))

    def with_newer(self, newer: "Events", size: float = math.inf) -> "Events":
        """Both together, of which the older make room. The draws that differ by plan count half from each."""
        older = self
        if not (older.shared.all() or newer.shared.all()):
            older = older._with_chance(np.where(older.shared, older.chance, older.chance / 2))
            older, newer = (
                replace(each, weight=np.where(each.shared, 1, 0.5) * each.weight) for each in (older, newer)
            )
        while len(older) > max(size - len(newer), size / 4):
            older = older._with_chance(older.chance * _FORGETTING)
        both = Events.joined([older, newer])
        moments = name_of(both.event, both.hour, both.length, np.where(both.shared, 0, np.arange(len(both))))
        chance = np.where(both.shared, both.highest(both.chance * both.shared)[both.numbers], both.chance)
        both = replace(both, chance=chance, sure=both.highest(both.sure)[both.numbers])
        return both.only(np.unique(moments, return_index=True)[1]).in_order()

    def packed(self) -> bytes:
        return pack_arrays(self._columns())

    @staticmethod
    def unpacked(packed: bytes) -> "Events":
        return Events(*unpack_arrays(packed))

    @cached_property
    def digest(self) -> bytes:
        return digest(replace(self, risk=self.risk[:0]).packed())


def rows_of(moment: Ints, outages: Ints, moments: int) -> Ints:
    """`Events.out`, from a list of outages and the moment of each."""
    order = np.lexsort([outages, moment])
    moment, outages = moment[order], outages[order]
    place = np.arange(len(moment)) - np.searchsorted(moment, moment)
    rows = np.full((moments, place.max(initial=0) + 1), -1)
    rows[moment, place] = outages
    return rows


class Found(NamedTuple):
    """The events of the plans that were evaluated."""

    lost: Events
    failed: Events  # of the operation check, where that is by hour

    @staticmethod
    def none() -> "Found":
        return Found(Events.none(), Events.none())

    def with_newer(self, newer: "Found", size: int) -> "Found":
        """Of the events that were lost, about so many moments are kept."""
        lost = self.lost.with_newer(newer.lost.sample(size), 2 * size) if len(newer.lost) else self.lost
        return Found(lost, self.failed.with_newer(newer.failed) if len(newer.failed) else self.failed)

    @property
    def digest(self) -> bytes:
        return self.lost.digest + self.failed.digest


class Wanted(NamedTuple):
    """Which of a plan's events to hand over."""

    size: int  # moments
    every_hour: bool  # or else only days are limited, and the worst hour of each will do


class SureEvents(NamedTuple):
    """Events that the evaluation of every plan from some plan up holds, each with its `sure` weight at least.

    A draw with a circuit out is among them only while further circuits leave it as it is, which they do as long as
    its row of `redrawn`, times those circuits, is below 1.
    """

    events: Events
    row: Ints  # (moments,) in `redrawn`, or -1
    redrawn: Floats  # (draws, corridors)

    @staticmethod
    def among(events: Events, corridors: int) -> "SureEvents":
        events = events.only(events.sure > 0)
        return SureEvents(events, np.full(len(events), -1), np.empty((0, corridors)))

    @staticmethod
    def joined(batches: "Sequence[SureEvents]") -> "SureEvents":
        firsts = np.cumsum([0, *(len(each.redrawn) for each in batches)])
        rows = [np.where(each.row < 0, -1, each.row + first) for each, first in zip(batches, firsts, strict=False)]
        events = Events.joined([each.events for each in batches])
        return SureEvents(events, np.concatenate(rows), np.vstack([each.redrawn for each in batches]))

    def only(self, rows: Ints) -> "SureEvents":
        return SureEvents(self.events.only(rows), self.row[rows], self.redrawn)
