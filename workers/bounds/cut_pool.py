"""The cuts of one stage, in the counts of its candidates. The master takes those that it needs."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.bounds.dispatch_cuts import DispatchCutter
from firmgrid.workers.bounds.risk_cuts import Cuts, RiskCutter
from firmgrid.workers.model.arrays import Floats, Ints

SLIGHT = 1e-6  # of a limit
_ENTRIES = 1_500_000  # cuts times candidates
_NEEDS_AT_ONCE = 30


class StagePoint(NamedTuple):
    new: Floats  # (candidates,)
    risk: Floats  # of each group, in units of its limit; then by how much the limits are broken


class Rows(NamedTuple):
    """Each says `risk of its group + relief @ new >= most`."""

    group: Ints
    most: Floats
    relief: Floats  # (rows, candidates)


class CutPool:
    """The last group stands for cuts that must simply hold."""

    def __init__(self, candidates: int, risks: list[RiskCutter | DispatchCutter]) -> None:
        self.risks, self.first = risks, np.cumsum([0] + [risk.groups for risk in risks]).tolist()
        self.hard: int = self.first[-1]
        size = max(_ENTRIES // max(candidates, 1), 4 * self.hard + 1000)
        self._relief, self._most = np.zeros((candidates, size)), np.zeros(size)
        self._group, self._used, self._size, self._clock = np.zeros(size, np.int64), np.zeros(size, np.int64), 0, 0
        self._bases, self._local = np.empty((0, candidates), np.int64), np.empty((0, candidates + 1))

    def regrouped(self, risks: list[RiskCutter | DispatchCutter]) -> "CutPool":
        """For other groups. Only the cuts that must simply hold carry over."""
        fresh, needs = CutPool(len(self._relief), risks), np.flatnonzero(self._group[: self._size] == self.hard)
        fresh.learn_needs(self._relief[:, needs].T, StagePoint(np.zeros(len(self._relief)), np.zeros(fresh.hard + 1)))
        return fresh

    def learn(self, number: int, cuts: Cuts, at: StagePoint) -> float:
        """Keeps those of a risk's cuts that the point breaks, and says by how much of the limit it does."""
        unit, first = self.risks[number].unit, self.first[number]
        depth = self._keep(Rows(first + np.arange(len(cuts.most)), cuts.most / unit, cuts.relief / unit), at)
        return depth + self.learn_needs(cuts.needs, at)

    def learn_needs(self, share: Floats, at: StagePoint) -> float:
        """The same for rows that say `share @ new >= 1`."""
        return self._keep(Rows(np.full(len(share), self.hard), np.ones(len(share)), share), at)

    def learn_from(self, plan: Ints, share: Floats) -> None:
        """For the plans that add to this one: `share @ what they add >= 1`."""
        self._bases = np.vstack([self._bases, plan])
        self._local = np.vstack([self._local, np.append(share := np.minimum(share, 1.0), 1 + share @ plan)])

    def has_cut_from(self, plan: Ints) -> bool:
        return bool((self._bases == plan).all(axis=1).any())

    def local(self, least: Ints) -> Rows:
        """Those that hold for the plans which have this much."""
        self._clock += 1
        local = self._local[(self._bases <= least).all(axis=1)]
        return Rows(np.full(len(local), self.hard), local[:, -1], local[:, :-1])

    def _keep(self, rows: Rows, at: StagePoint) -> float:
        group, most, relief = rows.group, rows.most, np.minimum(rows.relief, rows.most[:, None])
        depth = most - relief @ at.new - at.risk[group]
        broken = np.flatnonzero(depth > SLIGHT)[: len(self._most) // 4]
        if self._size + len(broken) > len(self._most):
            kept = np.sort(np.argsort(-self._used[: self._size], kind="stable")[: self._size // 2])
            for each in (self._relief, self._most, self._group, self._used):
                each[..., : len(kept)] = each[..., kept]
            self._size = len(kept)
        places = slice(self._size, self._size + len(broken))
        self._relief[:, places], self._most[places] = relief[broken].T, most[broken]
        self._group[places], self._used[places], self._size = group[broken], self._clock, places.stop
        return float(depth[broken].sum())

    def broken(self, point: StagePoint) -> tuple[Ints, float]:
        """The cut of each group that the point breaks most, several of the last group's, and their depth together."""
        used, size = np.flatnonzero(point.new > 1e-9), self._size
        depth = self._most[:size] - point.new[used] @ self._relief[used, :size] - point.risk[self._group[:size]]
        cuts = np.flatnonzero(depth > 10 * SLIGHT)
        cuts = cuts[np.argsort(-depth[cuts], kind="stable")]
        needs = cuts[self._group[cuts] == self.hard][:_NEEDS_AT_ONCE]
        cuts = np.union1d(cuts[np.unique(self._group[cuts], return_index=True)[1]], needs)
        return cuts, float(depth[cuts].sum())

    def taken(self, cuts: Ints) -> Rows:
        self._used[cuts] = self._clock
        return Rows(self._group[cuts], self._most[cuts], self._relief[:, cuts].T)
