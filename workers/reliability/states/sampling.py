"""Stratified draws from the states that enumeration leaves out.

Stratum k holds the states beyond the order that have k circuits out; the next holds those with more circuits out
than the order; with a cutoff, a last one holds the states within the order that fall below it. Circuits fail far
less often than units and do far more harm, so plain draws would seldom see what matters.

Each draw is made part by part from the exact conditional probabilities, so none is rejected. The random number of
a part depends only on the seed, the stratum, the draw and the part, so two plans share them.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from firmgrid.workers.errors import InputError
from firmgrid.workers.jit import inner, kernel, kernels_calling
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.parts import Parts, States, WeightedDraws
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.method import PILOTS, Method
from firmgrid.workers.reliability.splitmix import GOLDEN, mix
from firmgrid.workers.workbench import Workbench

NEGLIGIBLE = 1e-9  # with less probability than this left out, nothing is drawn
_RARITY_BINS = 512
_KEPT_DRAWS = 100_000  # of each stratum
_MAX_TABLE = 50_000_000
_MIN_DRAWS = 2  # a variance needs two


@dataclass(frozen=True, eq=False)
class _Condition:
    """Some single parts, and an event that depends on how many of them are out and on their summed rarity."""

    group: Ints  # (parts,)
    number: Ints  # (parts,) within the group
    unavailability: Floats  # (parts,)
    rarity: Ints  # (parts,)
    chance: Floats  # (parts + 1, counts, rarities) of the event, given what is out before each part

    @staticmethod
    def of(parts: Parts, groups: slice, event: Floats, rarity: Ints | None = None) -> "_Condition":
        """`event[count, rarity]` is 1 where it holds. The last entry of each axis stands for all beyond it."""
        size = parts.size[groups]
        group = np.repeat(np.arange(len(parts.size))[groups], size)
        number = np.arange(len(group)) - np.repeat(np.cumsum(size) - size, size)
        steps = np.zeros(len(group), np.int64) if rarity is None else rarity[group]
        if len(group) * event.size > _MAX_TABLE:
            raise InputError("reliability.order: too high to sample beyond on a case of this size. Lower it.")
        chance = np.empty((len(group) + 1, *event.shape))
        chance[-1] = event
        _fill_chances(parts.unavailability[group], steps, chance)
        return _Condition(group, number, parts.unavailability[group], steps, chance)

    @property
    def probability(self) -> float:
        return float(self.chance[0, 0, 0])

    def draw(self, key: np.uint64, first: int, count: int) -> Ints:
        """A row for each draw, with the groups of the parts that are out."""
        width = self.chance.shape[1] + 6
        while True:
            out = np.full((count, width), -1)
            used = _draw(self.group, self.number, self.unavailability, self.rarity, self.chance, key, first, out)
            if used <= width:
                return np.ascontiguousarray(out[:, : max(used, 1)])
            width = used


def _count_event(count: int, or_more: bool) -> Floats:
    event = np.zeros((count + 2, 1))
    event[count], event[count + 1] = 1.0, or_more
    return event


@dataclass(frozen=True, eq=False)
class Strata:
    """How one plan's left-out states are drawn."""

    probability: list[float]
    draws: list[int]

    @property
    def left_out(self) -> float:
        return sum(self.probability)

    @property
    def drawn(self) -> list[int]:
        return [k for k, chance in enumerate(self.probability) if chance > 0] if self.left_out >= NEGLIGIBLE else []

    def draw_weight(self, stratum: int) -> float:
        return self.probability[stratum] / self.draws[stratum]


class Sampler:
    """The draws of one study. The units' share of them is the same for every plan, so it is made once and kept."""

    def __init__(self, system: System, method: Method, factors: tuple[tuple[int, float], ...] = ()) -> None:
        grid, self._method = system.grid, method
        self._order = min(
            method.order, int((grid.existing + grid.max_new).sum()) + len(grid.unit_mw) + len(grid.causes)
        )
        existing = Parts(grid, grid.existing, factors)
        self._units = [
            _Condition.of(
                existing, slice(existing.network_groups, None), _count_event(self._order + 1 - stratum, or_more=True)
            )
            for stratum in range(self._order + 2)
        ]
        self._kept: dict[tuple[int, int, int], Ints] = {}
        self._kept_intact: dict[tuple[int, int], States] = {}
        # The allocation follows the existing network, so that every plan gets the same.
        root = np.sqrt(self._probabilities(existing))
        share = root / root.sum() + 0.1 / len(root) if root.any() else np.ones(len(root))
        share = share if method.importance is None else np.array(method.importance.shares)
        edges = np.round(np.cumsum(share) / share.sum() * method.samples).astype(np.int64)
        self._draws: list[int] = np.diff(edges, prepend=0).clip(min=_MIN_DRAWS).tolist()

    def strata(self, parts: Parts) -> Strata:
        return Strata(self._probabilities(parts), self._draws)

    def draw(self, parts: Parts, stratum: int, first: int, count: int) -> States:
        """Draws `first` to `first + count` of a stratum, sorted, with repeats merged."""
        if stratum == 0 and (first, count) in self._kept_intact:
            return self._kept_intact[first, count]
        each = self.draw_each(parts, stratum, first, count)
        states = _merged(each.out[each.weight > 0])
        if stratum == 0 and first + count <= _KEPT_DRAWS:
            self._kept_intact[first, count] = states
        return states

    def draw_each(self, parts: Parts, stratum: int, first: int, count: int) -> States:
        """The same with a row for each draw, in turn."""
        key = stratum_key(self._method.seed, self._method.stream, stratum)
        if stratum > self._order + 1:
            out = self._below_cutoff(parts).draw(key, first, count)
            probability = np.full(count, parts.all_up)
            for odds in np.append(parts.odds, 1.0)[out].T:  # in the enumeration's order, so both agree to the last bit
                probability *= odds
            return States(out, (probability <= self._method.min_probability).astype(float))
        if (units := self._kept.get((stratum, first, count))) is None:
            units = self._units[stratum].draw(key, first, count)
            if first + count <= _KEPT_DRAWS:
                self._kept[stratum, first, count] = units
        if stratum == 0:
            return States(units, np.ones(count))
        lines = self._lines(parts, stratum).draw(key, first, count)
        out = np.full((count, lines.shape[1] + units.shape[1]), -1)
        _join(lines, units, out)
        return States(out, np.ones(count))

    def _probabilities(self, parts: Parts) -> list[float]:
        lines = parts.network_groups
        counts = _count_distribution(np.repeat(parts.unavailability[:lines], parts.size[:lines]), self._order + 1)
        listed = [chance * units.probability for chance, units in zip(counts.tolist(), self._units, strict=True)]
        return listed + ([self._below_cutoff(parts).probability] if self._method.min_probability > 0 else [])

    def _lines(self, parts: Parts, stratum: int) -> _Condition:
        return _Condition.of(parts, slice(parts.network_groups), _count_event(stratum, or_more=stratum > self._order))

    def _below_cutoff(self, parts: Parts) -> _Condition:
        """Rarities are rounded up, so the event holds every state below the cutoff, and a few above that count as 0."""
        event = np.zeros((self._order + 2, _RARITY_BINS + 1))
        margin = np.log(max(parts.all_up, 1e-300) / self._method.min_probability)
        rarity = -np.log(np.clip(parts.odds, 1e-300, 1.0))
        steps = np.minimum(np.floor(rarity / max(margin, 1e-9) * _RARITY_BINS) + 1, _RARITY_BINS).astype(np.int64)
        event[:-1, -1 if margin > 0 else 0 :] = 1.0
        return _Condition.of(parts, slice(None), event, steps)


class ImportanceSampler(Sampler):
    """Draws with some parts' odds raised, each weighted by its true chance over the one that it had."""

    def __init__(self, system: System, method: Method) -> None:
        super().__init__(system, method)
        assert method.importance is not None
        self._factors = method.importance.factors
        self._favoured = Sampler(system, method, self._factors)

    def highest_ratios(self, parts: Parts) -> Floats:
        """For each stratum: that of a draw with none of the favoured parts out."""
        favoured = Parts(parts.grid, parts.circuits, self._factors)
        true, raised = np.array(self._probabilities(parts)), np.array(self._favoured._probabilities(favoured))
        scale = np.exp(parts.size @ (np.log1p(-parts.unavailability) - np.log1p(-favoured.unavailability)))
        ratios: Floats = np.divide(scale * raised, true, out=np.ones(len(true)), where=true > 0)
        return ratios

    def draw(self, parts: Parts, stratum: int, first: int, count: int) -> States:
        drawn = self._favoured.draw(Parts(parts.grid, parts.circuits, self._factors), stratum, first, count)
        factor = np.ones(len(parts.size) + 1)
        factor[[group for group, _ in self._factors]] = [each for _, each in self._factors]
        ratio = self.highest_ratios(parts)[stratum] / factor[drawn.out].prod(axis=1)
        return WeightedDraws(drawn.out, drawn.weight * ratio, ratio)


def sampler_of(bench: Workbench, method: Method) -> Sampler:
    """Only the last is kept of those that serve a single plan."""
    drawing = Method("dc", method.order, method.min_probability, method.samples, method.seed, stream=method.stream)
    if method.importance is not None:
        return bench.latest(ImportanceSampler, replace(drawing, importance=method.importance))
    return bench.latest(Sampler, drawing) if method.stream >= PILOTS else bench.kept(Sampler, drawing)


@functools.lru_cache(256)
def stratum_key(seed: int, stream: int, stratum: int) -> np.uint64:
    return np.uint64(np.random.SeedSequence([seed, stream, stratum]).generate_state(1, np.uint64)[0])


def _count_distribution(unavailability: Floats, most: int) -> Floats:
    """The chance that 0, 1, ... of the parts are out; the last entry is for `most` or more."""
    chances = np.zeros(most + 1)
    _fill_counts(unavailability, chances)
    return chances


def _merged(out: Ints) -> States:
    rows, weight = np.empty_like(out), np.zeros(len(out))
    places = np.empty(out.max(initial=0) + 3, np.int64)
    found = _sort_and_merge(out, np.arange(len(out)), np.empty(len(out), np.int64), places, rows, weight)
    return States(rows[:found], weight[:found])


@kernel
def _join(lines: Ints, units: Ints, out: Ints) -> None:
    for row in range(len(out)):
        used = 0
        while used < lines.shape[1] and lines[row, used] >= 0:
            out[row, used] = lines[row, used]
            used += 1
        for at in range(units.shape[1]):
            out[row, used + at] = units[row, at]


@kernel
def _sort_and_merge(out: Ints, order: Ints, other: Ints, places: Ints, rows: Ints, weight: Floats) -> int:
    """A counting sort by each column from the last. Returns the number of distinct rows."""
    for column in range(out.shape[1] - 1, -1, -1):
        for at in range(len(places)):
            places[at] = 0
        for row in range(len(out)):
            places[out[row, column] + 2] += 1
        if places[1] == len(out):  # only padding
            continue
        for at in range(1, len(places)):
            places[at] += places[at - 1]
        for row in order:
            other[places[out[row, column] + 1]] = row
            places[out[row, column] + 1] += 1
        order, other = other, order
    found = 0
    for row in order:
        new = found == 0
        for column in range(out.shape[1]):
            new = new or out[row, column] != rows[found - 1, column]
            rows[found, column] = out[row, column]
        found += new
        weight[found - 1] += 1.0
    return found


@kernel
def _fill_counts(unavailability: Floats, chances: Floats) -> None:
    chances[0] = 1.0
    for down in unavailability:
        chances[-1] += chances[-2] * down
        for count in range(len(chances) - 2, 0, -1):
            chances[count] = chances[count] * (1 - down) + chances[count - 1] * down
        chances[0] *= 1 - down


@kernel
def _fill_chances(unavailability: Floats, rarity: Ints, chance: Floats) -> None:
    _, counts, rarities = chance.shape
    for part in range(len(rarity) - 1, -1, -1):
        for count in range(counts):
            for summed in range(rarities):
                down = chance[part + 1, min(count + 1, counts - 1), min(summed + rarity[part], rarities - 1)]
                up = chance[part + 1, count, summed]
                chance[part, count, summed] = unavailability[part] * down + (1 - unavailability[part]) * up


@inner
def luck(stream: np.uint64, group: int, number: int) -> float:
    """A part's random number in one draw, from 0 up to 1."""
    return np.int64(mix(stream + np.uint64((group << 20) + number + 1) * GOLDEN) >> np.uint64(11)) * 2.0**-53


@kernels_calling(mix)
def _draw(
    group: Ints,
    number: Ints,
    unavailability: Floats,
    rarity: Ints,
    chance: Floats,
    key: np.uint64,
    first: int,
    out: Ints,
) -> int:
    """Returns the most parts out in a draw, which tells the caller if `out` was too narrow."""
    _, counts, rarities = chance.shape
    widest = 0
    for row in range(len(out)):
        stream = mix(key + np.uint64(first + row) * GOLDEN)
        count = summed = used = 0
        for part in range(len(group)):
            more, rarer = min(count + 1, counts - 1), min(summed + rarity[part], rarities - 1)
            down = unavailability[part] * chance[part + 1, more, rarer]
            if down == 0 and rarities == 1 and count > 0 and chance[-1, more, 0] == 0:
                break  # the count is complete
            if luck(stream, group[part], number[part]) * chance[part, count, summed] < down:
                if used < out.shape[1]:
                    out[row, used] = group[part]
                count, summed, used = more, rarer, used + 1
        widest = max(widest, used)
    return widest
