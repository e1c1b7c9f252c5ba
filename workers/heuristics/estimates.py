"""A plan's indices from a replay, corrected by what is known better of one plan."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Ints
from firmgrid.workers.reliability.assessment import Figures
from firmgrid.workers.replay.indices import Replay, Replayed, Slopes


class Anchor(NamedTuple):
    replayed: Figures
    better: Figures


class Estimates:
    def __init__(self, replay: Replay, anchor: Anchor | None = None) -> None:
        self._replay, self._anchor, self._replayed = replay, anchor, dict[bytes, Replayed]()

    @staticmethod
    def anchored(replay: Replay, plan: Ints, better: Figures) -> "Estimates":
        return Estimates(replay, Anchor(replay.replay(plan).figures, better))

    @property
    def replays(self) -> int:
        return len(self._replayed)

    def _seen(self, plan: Ints) -> Replayed:
        if (key := plan.tobytes()) not in self._replayed:
            self._replayed[key] = self._replay.replay(plan)
        return self._replayed[key]

    def figures(self, plan: Ints) -> Figures:
        """What the replay misses is taken to shrink with the risk, but not to grow with it."""
        seen = np.array(self._seen(plan).figures)
        if self._anchor is not None:
            replayed, better = map(np.array, self._anchor)
            seen += (better - replayed) * np.divide(seen, replayed, out=np.ones(len(seen)), where=abs(seen) < replayed)
        return Figures(*(float(f"{value:.7g}") for value in seen))

    def slopes(self, plan: Ints, index: str) -> Slopes:
        return self._replay.slopes(plan, self._seen(plan).risk[index])

    def around(self, plan: Ints, size: int, start: float = 0.5) -> "Estimates":
        """On a sample of about so many moments, for the plans near this one."""
        sample = self._replay.around(plan, self._seen(plan), size, start)
        return self if sample is self._replay else Estimates.anchored(sample, plan, self.figures(plan))
