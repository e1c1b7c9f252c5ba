"""One stage's improvement: on a sample of its events around the parent, and then on one around its own result."""

from functools import cached_property

import numpy as np

from firmgrid.workers.heuristics.estimates import Estimates
from firmgrid.workers.heuristics.improvement import Improver, Judging
from firmgrid.workers.heuristics.knowledge import Knowledge, Outcome
from firmgrid.workers.heuristics.moves import Moves
from firmgrid.workers.heuristics.running import RunningCosts
from firmgrid.workers.model.arrays import Ints
from firmgrid.workers.reliability.assessment import Figures
from firmgrid.workers.replay.indices import Replay
from firmgrid.workers.replay.operation import Shedding
from firmgrid.workers.workbench import Workbench

_REPAIRS = 4
_CAUTION = 0.002  # the share by which each repair aims lower than the last


class StageWork:
    def __init__(self, bench: Workbench, known: Knowledge, seed: tuple[int, ...]) -> None:
        self._bench, self._known, self._seed = bench, known, seed
        self._shedding = Shedding.of(bench, known.found.failed)
        self._starts = np.random.default_rng([*seed, 1])
        self._running = RunningCosts(bench, known) if known.criterion.counts_running else None
        self._outcomes: dict[bytes, Outcome] = {}

    def improver(self, moves: Moves) -> Improver:
        return Improver(self._bench, Judging(self._known, self._shedding, self._running), moves, self._seed)

    @cached_property
    def _whole(self) -> Estimates | None:
        """On all the events, once there are any."""
        known = self._known
        if not (known.evaluated and known.criterion.watched):
            return None
        anchor, figures = list(known.evaluated.items())[-1]
        return Estimates.anchored(Replay(self._bench, known.criterion, known.found.lost), np.array(anchor), figures)

    def outcome(self, plan: Ints) -> Outcome:
        if (key := plan.tobytes()) not in self._outcomes:
            figures = self._known.evaluated.get(tuple(plan.tolist()))
            figures = figures or (self._whole.figures(plan) if self._whole else Figures())
            running = self._running.cost(plan, figures) if self._running else 0.0
            self._outcomes[key] = Outcome(sum(self._shedding.shed_mw(plan)), figures, running)
        return self._outcomes[key]

    def fits(self, plan: Ints) -> bool:
        return not (found := self.outcome(plan)).shed_mw and self._known.criterion.is_met(found.figures)

    def is_known_to_fit(self, plan: Ints) -> bool:
        return tuple(plan.tolist()) in self._known.evaluated and self.fits(plan)

    def improved(self, improver: Improver, counts: Ints, parent: Ints | None, replays: int) -> Ints:
        """The losses of the `parent`'s plan tell which events will matter. With none, the counts are repaired first."""
        whole, moves, criterion = self._whole, improver.moves, self._known.criterion
        if whole is None:
            return improver.improve(counts, None, replays, trim=True)

        def around(plan: Ints) -> Estimates:
            return whole.around(plan, self._known.sample, self._starts.random())

        def rank(counts: Ints) -> tuple[float, float, float]:
            found = self.outcome(moves.plan(counts))
            usage = 0.0 if criterion.is_met(found.figures) else max(criterion.shares(found.figures))
            return found.shed_mw, usage, round(float(moves.cost @ counts) + moves.stage.weight * found.running, 9)

        if parent is None:
            counts = improver.improve(counts, around(moves.plan(counts)), 0, trim=False)
        near = moves.plan(counts) if parent is None else parent
        reached = [counts := improver.improve(counts, around(near), replays, trim=True)]
        # A search finds the gaps in a sample. One around its own result closes them, and repairs make up the rest.
        for repair in range(_REPAIRS + 1):
            more, aim = 0 if repair else replays // 3, 1 - _CAUTION * repair**2
            reached.append(counts := improver.improve(counts, around(moves.plan(counts)), more, False, aim))
            if criterion.is_met(self.outcome(moves.plan(counts)).figures):
                break
        return min(reached, key=rank)
