"""Stratified draws from the states that enumeration leaves out.

Stratum k holds the states beyond the order that have k circuits out; the next holds those with more circuits out
than the order; with a cutoff, a last one holds the states within the order that fall below it. Circuits fail far
less often than units and do far more harm, so plain draws would seldom see what matters.

Each draw is made part by part from the exact conditional probabilities, so none is rejected. The random number of
a part depends only on the seed, the stratum, the draw and the part, so two plans share them.
"""

from dataclasses import dataclass

import numpy as np

from workers.grid import Floats, Grid, Ints, Method
from workers.jit import kernel
from workers.states import Parts, States

NEGLIGIBLE = 1e-9  # with less probability than this left out, nothing is drawn
_RARITY_BINS = 512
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
        chance = np.empty((len(group) + 1, *event.shape))
        chance[-1] = event
        _fill_chances(parts.unavailability[group], steps, chance)
        return _Condition(group, number, parts.unavailability[group], steps, chance)

    @property
    def probability(self) -> float:
        return float(self.chance[0, 0, 0])


def _count_event(count: int, or_more: bool) -> Floats:
    event = np.zeros((count + 2, 1))
    event[count], event[count + 1] = 1.0, or_more
    return event


def _conditions(grid: Grid, parts: Parts, method: Method, stratum: int) -> list[_Condition]:
    order = _order(grid, method)
    lines, units = slice(grid.corridors), slice(grid.corridors, None)
    if stratum <= order + 1:
        return [
            _Condition.of(parts, lines, _count_event(stratum, or_more=stratum > order)),
            _Condition.of(parts, units, _count_event(order + 1 - stratum, or_more=True)),
        ]
    # Rarities are rounded up, so the event holds every state below the cutoff, and a few above that count as zero.
    event = np.zeros((order + 2, _RARITY_BINS + 1))
    margin = np.log(max(parts.all_up, 1e-300) / method.min_probability)
    rarity = -np.log(np.clip(parts.odds, 1e-300, 1.0))
    steps = np.minimum(np.floor(rarity / max(margin, 1e-9) * _RARITY_BINS) + 1, _RARITY_BINS).astype(np.int64)
    event[:-1, -1 if margin > 0 else 0 :] = 1.0
    return [_Condition.of(parts, slice(None), event, steps)]


def _order(grid: Grid, method: Method) -> int:
    return min(method.order, int((grid.existing + grid.max_new).sum()) + len(grid.unit_mw))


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


def strata_probabilities(grid: Grid, parts: Parts, method: Method) -> Floats:
    strata = range(_order(grid, method) + 2 + (method.min_probability > 0))
    return np.array([np.prod([each.probability for each in _conditions(grid, parts, method, k)]) for k in strata])


def allocate_draws(grid: Grid, method: Method) -> Ints:
    """Draws for each stratum. They follow the existing network, so that every plan gets the same."""
    root = np.sqrt(strata_probabilities(grid, Parts.of(grid, grid.existing), method))
    share = root / root.sum() + 0.1 / len(root) if root.any() else np.ones(len(root))
    edges = np.round(np.cumsum(share) / share.sum() * method.samples).astype(np.int64)
    draws: Ints = np.diff(edges, prepend=0).clip(min=_MIN_DRAWS)
    return draws


def draw_states(grid: Grid, parts: Parts, method: Method, stratum: int, first: int, count: int) -> States:
    """Draws `first` to `first + count` of a stratum, sorted, with repeats merged."""
    conditions = _conditions(grid, parts, method, stratum)
    key = np.random.SeedSequence([method.seed, method.stream, stratum]).generate_state(1, np.uint64)[0]
    width = min(method.order, int(parts.size.sum())) + 8
    while True:
        out, used = np.full((count, width), -1), np.zeros(count, np.int64)
        for each in conditions:
            _draw(each.group, each.number, each.unavailability, each.rarity, each.chance, key, first, out, used)
        if used.max() <= width:
            break
        width = int(used.max())
    out = out[:, : max(used.max(), 1)]
    if stratum > _order(grid, method) + 1:
        odds = np.append(parts.odds, 1.0)[out]
        probability = np.full(count, parts.all_up)
        for column in odds.T:  # in the enumeration's own order, so that both agree to the last bit
            probability *= column
        out = out[probability <= method.min_probability]
    return _merged(out)


def _merged(out: Ints) -> States:
    # Sixteen bits sort by radix, several times faster.
    keys = out.astype(np.int16) if out.max(initial=0) < 2**15 else out
    out = out[np.lexsort(keys.T[::-1])]
    new = np.ones(len(out), bool)
    new[1:] = (out[1:] != out[:-1]).any(axis=1)
    starts = np.flatnonzero(new)
    return States(out[starts], np.diff(starts, append=len(out)).astype(float))


@kernel
def _fill_chances(unavailability: Floats, rarity: Ints, chance: Floats) -> None:
    _, counts, rarities = chance.shape
    for part in range(len(rarity) - 1, -1, -1):
        for count in range(counts):
            for summed in range(rarities):
                down = chance[part + 1, min(count + 1, counts - 1), min(summed + rarity[part], rarities - 1)]
                up = chance[part + 1, count, summed]
                chance[part, count, summed] = unavailability[part] * down + (1 - unavailability[part]) * up


@kernel
def _mix(value: np.uint64) -> np.uint64:
    """The SplitMix64 output function (Steele, Lea and Flood, 2014)."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@kernel
def _draw(
    group: Ints,
    number: Ints,
    unavailability: Floats,
    rarity: Ints,
    chance: Floats,
    key: np.uint64,
    first: int,
    out: Ints,
    used: Ints,
) -> None:
    """Append the failed parts to each row. `used` counts on past the width, so that the caller can widen it."""
    _, counts, rarities = chance.shape
    for row in range(len(out)):
        stream = _mix(key + np.uint64(first + row) * np.uint64(0x9E3779B97F4A7C15))
        count = summed = 0
        for part in range(len(group)):
            bits = _mix(stream + np.uint64((group[part] << 20) + number[part] + 1) * np.uint64(0x9E3779B97F4A7C15))
            uniform = np.int64(bits >> np.uint64(11)) * 2.0**-53
            more, rarer = min(count + 1, counts - 1), min(summed + rarity[part], rarities - 1)
            if uniform * chance[part, count, summed] < unavailability[part] * chance[part + 1, more, rarer]:
                if used[row] < out.shape[1]:
                    out[row, used[row]] = group[part]
                used[row] += 1
                count, summed = more, rarer
