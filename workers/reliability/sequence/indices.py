"""From the hours that lose load to the indices of passes, and from those to means and standard errors."""

import math
from collections.abc import Sequence

import numpy as np

from firmgrid.workers.model.arrays import Bools, Floats, Ints
from firmgrid.workers.reliability.assessment import Chronology, Pair, Spells
from firmgrid.workers.reliability.tally import Tally

WORST_SHARE = 0.05  # of the passes, for the CVaR
# A pass is a row of nine: 1; its hours, MWh, events and days with load lost; the same four with no network.
# `Tally.moments` is the sum of each row's product with itself, which holds every mean and covariance.
_COMPOSITE, _PLAIN = 1, 5


def event_starts(when: Ints) -> Bools:
    """For rows of a pass and an hour, in order: whether each begins an unbroken run."""
    starts: Bools = (np.diff(when, axis=0, prepend=[[-1, 0]]) != [0, 1]).any(axis=1)
    return starts


def by_pass(when: Ints, lost_mw: Floats, first: int, count: int, day: Ints) -> Floats:
    """Hours, MWh, events and days. `day` is that of each hour of a pass."""
    new_day = np.diff(np.column_stack([when[:, 0], day[when[:, 1]]]), axis=0, prepend=[[-1, 0]]).any(axis=1)
    weights = lost_mw > 0, lost_mw, event_starts(when), new_day
    return np.column_stack([np.bincount(when[:, 0] - first, each, count) for each in weights]).astype(float)


def error_of(mean: Floats, mean_square: Floats, passes: float) -> Floats:
    return np.sqrt(np.maximum(mean_square - mean**2, 0.0) / (passes - 1))


class Mixture:
    """The passes of one future, or of several with their weights."""

    def __init__(self, tallies: Sequence[Tally], weights: Sequence[float]) -> None:
        self._tallies, self._weights, self._passes = tallies, np.array(weights), float(tallies[0].moments[0, 0])
        self._moments = np.array([tally.moments for tally in tallies]) / self._passes

    def estimate(self, *terms: tuple[int, float]) -> tuple[float, float]:
        """The mean of a weighted sum of columns, and its standard error."""
        vector = np.bincount([column for column, _ in terms], [factor for _, factor in terms], 9).astype(float)
        means = self._moments[:, 0] @ vector
        errors = error_of(means, self._moments @ vector @ vector, self._passes)
        return float(self._weights @ means), float(np.linalg.norm(self._weights * errors))

    def pairs(self, composite: float, plain: float) -> tuple[Pair, Pair]:
        """LOLE and EENS, and their errors."""
        lole, eens = (self.estimate((_COMPOSITE + at, composite), (_PLAIN + at, plain)) for at in range(2))
        scale = self.estimate((_COMPOSITE + 1, 1.0))[0]
        eens = eens if abs(eens[0]) > 1e-9 * scale else (0.0, 0.0)  # two ways of adding up the same loss
        return Pair(lole[0], eens[0]), Pair(lole[1], eens[1])

    def spells(self, first: int) -> tuple[Spells, Spells]:
        lolf, lold = self.estimate((first + 2, 1.0)), self.estimate((first + 3, 1.0))
        duration = 0.0, 0.0
        if lolf[0]:
            ratio = self.estimate((first, 1.0))[0] / lolf[0]
            duration = ratio, self.estimate((first, 1.0), (first + 2, -ratio))[1] / lolf[0]
        values, errors = zip(lolf, lold, duration, self._cvar(int(first == _PLAIN)), strict=True)
        return Spells(*values), Spells(*errors)

    def _cvar(self, world: int) -> tuple[float, float]:
        """The least energy of the worst passes, plus the mean excess over it (Rockafellar and Uryasev, 2000)."""
        energies = [tally.energies[:, world] for tally in self._tallies]
        energy = np.concatenate(energies)
        order = np.argsort(-energy)
        held = np.cumsum(np.repeat(self._weights / self._passes, list(map(len, energies)))[order])
        edge = float(energy[order][at]) if (at := np.searchsorted(held, WORST_SHARE)) < len(held) else 0.0
        excess = [np.maximum(each - edge, 0.0) / WORST_SHARE for each in energies]
        mean, square = (np.array([math.fsum(each**power) for each in excess]) / self._passes for power in (1, 2))
        return edge + float(self._weights @ mean), float(
            np.linalg.norm(self._weights * error_of(mean, square, self._passes))
        )

    def chronology(self) -> Chronology:
        bus_lolf, error = [], []
        if self._tallies[0].sums.size:
            mean, square = np.array([tally.sums[:, 2] for tally in self._tallies]).swapaxes(0, 1) / self._passes
            bus_lolf = (self._weights @ mean).tolist()
            error = np.sqrt(self._weights**2 @ error_of(mean, square, self._passes) ** 2).tolist()
        losing = sum(int(np.count_nonzero(tally.energies[:, 0])) for tally in self._tallies)
        errors = self.pairs(1, -1)[1], self.pairs(0, 1)[1]
        return Chronology(
            int(self._passes), losing, *self.spells(_COMPOSITE), *self.spells(_PLAIN), *errors, bus_lolf, error
        )
