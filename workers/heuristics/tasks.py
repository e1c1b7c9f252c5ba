"""The one task of the search, and what passes between the driver and the workers about it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Ints
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import Figures
from firmgrid.workers.reliability.criterion import Criterion
from firmgrid.workers.reliability.events import Found
from firmgrid.workers.task import Task
from firmgrid.workers.workbench import Workbench

_COST_NOISE = 0.8  # for a founder's construction
_REPAIRS = 4
_CAUTION = 0.002  # the share by which each repair aims lower than the last


class Improved(NamedTuple):
    plan: Plan
    shed_mw: float  # in the events that were given
    figures: Figures  # estimated


@dataclass(frozen=True, eq=False)
class Improve(Task[Improved]):
    plan: Plan | None  # None for a founder, which is constructed first
    parent: Plan | None  # whose losses tell which events will matter, if the plan's own do not
    criterion: Criterion
    found: Found
    evaluated: dict[Plan, Figures]  # the last of them corrects the replay
    seed: tuple[int, int]
    sample: int  # moments
    replays: int

    def run(self, bench: Workbench) -> Improved:
        from firmgrid.workers.heuristics.estimates import Estimates
        from firmgrid.workers.heuristics.improvement import Improver
        from firmgrid.workers.replay.indices import Replay
        from firmgrid.workers.replay.operation import Shedding

        improver = Improver(bench, self.criterion, Shedding.of(bench, self.found.failed), self.evaluated, self.seed)
        plan = improver.construct(_COST_NOISE if self.seed[1] else 0.0) if self.plan is None else np.array(self.plan)
        if not (self.evaluated and self.criterion.limited):
            plan = improver.improve(plan, None, self.replays, trim=True)
            return Improved(tuple(plan.tolist()), sum(improver.shed_mw(plan)), Figures())
        anchor, figures = list(self.evaluated.items())[-1]
        whole = Estimates.anchored(Replay(bench, self.criterion, self.found.lost), np.array(anchor), figures)

        starts = np.random.default_rng([*self.seed, 1])

        def around(plan: Ints) -> Estimates:
            return whole.around(plan, self.sample, starts.random())

        def judged(plan: Ints) -> Improved:
            counts = tuple(plan.tolist())
            return Improved(counts, sum(improver.shed_mw(plan)), self.evaluated.get(counts) or whole.figures(plan))

        def rank(found: Improved) -> tuple[float, float, float]:
            usage = 0.0 if self.criterion.is_met(found.figures) else max(self.criterion.shares(found.figures))
            return found.shed_mw, usage, bench.grid.candidates.cost_of(found.plan)

        if self.parent is None:
            plan = improver.improve(plan, around(plan), 0, trim=False)
        near = plan if self.parent is None else np.array(self.parent)
        reached = [judged(plan := improver.improve(plan, around(near), self.replays, trim=True))]
        # A search finds the gaps in a sample. One around its own result closes them, and repairs make up the rest.
        for repair in range(_REPAIRS + 1):
            replays, aim = 0 if repair else self.replays // 3, 1 - _CAUTION * repair**2
            reached.append(judged(plan := improver.improve(plan, around(plan), replays, False, aim)))
            if self.criterion.is_met(reached[-1].figures):
                break
        return min(reached, key=rank)
