"""The parts of a network that can fail, in groups of identical ones.

First come the groups that take out circuits: each corridor; each run of its existing circuits that a cause names; and
those causes. Then come the groups of units, and the other causes.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import EVERY_CIRCUIT, Cause, Grid, billionths

MAX_STATES = 100_000_000


@dataclass(frozen=True, eq=False)
class States:
    """A state is a row that lists the group of each part that is out, ascending, padded with -1."""

    out: Ints  # (states, width)
    weight: Floats  # (states,) the probability of all the states that a row stands for, or its number of draws

    def __len__(self) -> int:
        return len(self.weight)

    @staticmethod
    def joined(batches: "Sequence[States]") -> "States":
        width = max(batch.out.shape[1] for batch in batches)
        padded = [np.pad(each.out, ((0, 0), (0, width - each.out.shape[1])), constant_values=-1) for each in batches]
        return States(np.vstack(padded), np.concatenate([batch.weight for batch in batches]))


@dataclass(frozen=True, eq=False)
class WeightedDraws(States):
    """Draws from other odds than the true ones."""

    ratio: Floats  # (states,) the true chance of a draw over the one that it had; `weight` includes it


@dataclass(frozen=True, eq=False)
class Parts:
    """The causes of outage in one plan's network: how likely each is, its name, and what it takes out."""

    grid: Grid
    circuits: Ints  # (corridors,)
    factors: tuple[tuple[int, float], ...] = ()  # groups whose odds are raised, for importance sampling

    @cached_property
    def _runs(self) -> list[tuple[int, int, int]]:
        """A corridor, and the first and the last circuit of a run. A cause takes them out together."""
        ends: dict[int, set[int]] = {}
        for corridor, count in (taken for cause in self.grid.causes for taken in cause.circuits):
            ends.setdefault(corridor, {0}).add(max(count, 0))
        return [(c, low + 1, high) for c in sorted(ends) for low, high in itertools.pairwise(sorted(ends[c]))]

    @cached_property
    def network_groups(self) -> int:
        return self.grid.corridors + len(self._runs) + sum(bool(cause.circuits) for cause in self.grid.causes)

    @cached_property
    def _causes(self) -> dict[int, Cause]:
        first_other = self.network_groups + len(self.grid.unit_groups.size)
        groups = {True: itertools.count(self.grid.corridors + len(self._runs)), False: itertools.count(first_other)}
        return {next(groups[bool(cause.circuits)]): cause for cause in self.grid.causes}

    def _by_group(
        self, corridors: NDArray[Any], runs: list[Any], units: NDArray[Any], of_cause: Callable[[Cause], Any]
    ) -> Any:
        if not self.grid.causes:
            return np.concatenate([corridors, units])
        causes = [
            [of_cause(cause) for cause in self.grid.causes if bool(cause.circuits) is first] for first in (True, False)
        ]
        return np.concatenate([corridors, runs, causes[0], units, causes[1]]).astype(corridors.dtype)

    @cached_property
    def unavailability(self) -> Floats:
        circuits, units = self.grid.circuit_unavailability, self.grid.unit_groups.unavailability
        chances: Floats = self._by_group(
            circuits, [circuits[run[0]] for run in self._runs], units, lambda cause: cause.unavailability
        )
        for group, factor in self.factors:
            chances[group] *= factor / (1 + (factor - 1) * chances[group])
        return chances

    @cached_property
    def size(self) -> Ints:
        """How many parts each group has; 0 for one that never fails."""
        free, runs = self.circuits.copy(), [last + 1 - first for _, first, last in self._runs]
        for (corridor, _, _), count in zip(self._runs, runs, strict=True):
            free[corridor] -= count
        sizes: Ints = self._by_group(free, runs, self.grid.unit_groups.size, lambda _: 1) * (self.unavailability > 0)
        return sizes

    def name(self, group: int) -> str:
        grid, units, unit = self.grid, self.grid.unit_groups, group - self.network_groups
        if group in self._causes:
            return self._causes[group].name
        if unit < 0:
            corridor = group if group < grid.corridors else self._runs[group - grid.corridors][0]
            return f"circuit {grid.corridor_names[corridor]}"
        return grid.unit_name(units.bus[unit], units.capacity_mw[unit])

    def names(self, groups: Sequence[int]) -> list[str]:
        return list(map(self.name, groups))

    def taken(self, out: Ints) -> Ints:
        """What each state takes out, for the solvers: a corridor for each circuit, then entries of `Grid.losses`."""
        if not self.grid.causes:
            return out
        grid, states = self.grid, np.arange(len(out))
        down = np.zeros((len(out), len(self.size) + 1), np.int64)
        np.add.at(down, (states[:, None], out), 1)
        lost = np.zeros((len(out), grid.corridors + len(grid.losses.mw)), np.int64)
        self._take_circuits(down, lost[:, : grid.corridors])
        self._take_units(down, lost[:, grid.corridors :])
        state, entry = (np.repeat(axis, lost[lost > 0]) for axis in np.nonzero(lost))
        rows = np.full((len(out), max(lost.sum(axis=1).max(initial=0), 1)), -1)
        rows[state, np.arange(len(state)) - np.searchsorted(state, state)] = entry
        return rows

    def _take_circuits(self, down: Ints, lost: Ints) -> None:
        takes = [(group, *taken) for group, cause in self._causes.items() for taken in cause.circuits]
        lost[:] = down[:, : self.grid.corridors]
        for run, (corridor, first, last) in enumerate(self._runs, self.grid.corridors):
            covering = [group for group, at, count in takes if at == corridor and count >= last]
            lost[:, corridor] += np.where(down[:, covering].any(axis=1), last + 1 - first, down[:, run])
        for group, corridor, count in takes:
            if count == EVERY_CIRCUIT:
                lost[down[:, group] > 0, corridor] = self.circuits[corridor]

    def _take_units(self, down: Ints, lost: Ints) -> None:
        groups, losses, whole = self.grid.unit_groups, self.grid.losses, billionths(1)
        lost[:, : len(groups.size)] = down[:, self.network_groups :][:, : len(groups.size)]
        shares: dict[int, Ints] = {}
        for group, cause in self._causes.items():
            for unit in groups.of_unit[list(cause.units)].tolist():
                shares[unit] = shares.get(unit, whole * lost[:, unit]) + billionths(cause.share) * down[:, group]
        for unit, share in shares.items():
            for entry in np.flatnonzero(losses.group == unit):
                lost[:, entry] = np.minimum(share, whole) == billionths(losses.share[entry])

    def total_supply_mw(self, out: Ints) -> Floats:
        """What all buses together can produce, in each state."""
        lost_mw = np.concatenate([np.zeros(self.grid.corridors), self.grid.losses.mw, [0.0]])
        total = np.full(len(out), self.grid.supply_mw.sum())
        for entries in self.taken(out).T:
            total -= lost_mw[entries]
        return total

    def in_service(self, out: Ints, shares: Floats | None = None) -> tuple[Ints, Floats]:
        """For each state, the circuits in each corridor and the supply at each bus; with `shares`, in that hour."""
        grid, taken = self.grid, self.taken(out)
        state, position = np.nonzero(taken >= 0)
        entry = taken[state, position]
        line = entry < grid.corridors
        left = np.tile(self.circuits, (len(out), 1))
        np.subtract.at(left, (state[line], entry[line]), 1)
        loss = entry[~line] - grid.corridors
        lost_mw = grid.losses.mw[loss] * (1.0 if shares is None else shares[grid.losses.profile[loss]])
        supply = np.tile((grid if shares is None else grid.at_shares(shares)).supply_mw, (len(out), 1))
        np.subtract.at(supply, (state[~line], grid.losses.bus[loss]), lost_mw)
        # Rounded, so that the same capacity reached by different sums is the same state.
        return left, np.maximum(supply.round(10), 0.0) + 0.0

    @cached_property
    def odds(self) -> Floats:
        return self.unavailability / (1 - self.unavailability)

    @cached_property
    def all_up(self) -> float:
        return float(np.exp(self.size @ np.log1p(-self.unavailability)))

    def depth(self, order: int) -> int:
        return min(order, int(self.size.sum()))

    def count(self, order: int) -> float:
        """The number of merged states up to `order`, with no cutoff."""
        ways = np.ones(1)
        for size in self.size[self.size > 0]:
            ways = np.minimum(np.convolve(ways, np.ones(size + 1))[: order + 1], 1e200)
        return float(ways.sum())

    def coverage(self, order: int) -> float:
        """The probability that at most `order` parts are out."""
        chances = np.ones(1)
        for down in np.repeat(self.unavailability, self.size):
            chances = np.convolve(chances, [1 - down, down])[: order + 1]
        return min(float(chances.sum()), 1.0)


def too_many_states(order: int) -> InputError:
    return InputError(
        f"reliability.order: order {order} gives more than {MAX_STATES:,} states for one plan. Lower the order or "
        "raise reliability.min_probability; reliability.samples estimates the states that are left out."
    )
