"""A schedule's improvement, stage by stage from a pivot.

The pivot is improved freely. Earlier stages then choose among what it has, and later ones add to it. From the first
stage that is planning year by year, and from the last it is planning backwards; a population mixes the two.
"""

import numpy as np

from firmgrid.workers.heuristics.knowledge import Improved, Request
from firmgrid.workers.heuristics.moves import Moves
from firmgrid.workers.heuristics.stage import StageWork
from firmgrid.workers.model.arrays import Ints
from firmgrid.workers.model.mending import mended
from firmgrid.workers.workbench import Workbench

_COST_NOISE = 0.8  # for a founder's construction
_OFF_PIVOT = 0.5  # of the pivot's replays


class Scheduling:
    def __init__(self, bench: Workbench, request: Request) -> None:
        self._request, self._portfolio = request, request.portfolio
        self._benches = [bench.stages[stage.number] for stage in request.portfolio.stages]
        self._works = [
            StageWork(own, known, (*request.seed, 2, at) if at else request.seed)
            for at, (own, known) in enumerate(zip(self._benches, request.known, strict=True))
        ]
        self._standing = request.portfolio.standing(request.schedule or request.portfolio.nothing)
        self._parents = request.portfolio.plans(request.parent) if request.parent else None
        self._weights = np.array([stage.weight for stage in request.portfolio.stages])

    def improved(self) -> Improved:
        portfolio, standing, pivot = self._portfolio, self._standing, self._pivot()
        self._improve(pivot, portfolio.least[pivot], portfolio.most[pivot], is_pivot=True)
        for at in range(pivot - 1, -1, -1):
            self._improve(at, portfolio.least[at], np.minimum(portfolio.most[at], standing[at + 1]))
            if not self._works[at].fits(portfolio.stages[at].plan(standing[at])):  # a later year may be easier
                self._improve(at, portfolio.least[at], portfolio.most[at])
        for at in range(pivot + 1, len(standing)):
            self._improve(at, np.maximum(portfolio.least[at], standing[at - 1]), portfolio.most[at])
        schedule = mended(portfolio, standing)
        plans = map(np.array, portfolio.plans(schedule))
        outcomes = [work.outcome(plan) for work, plan in zip(self._works, plans, strict=True)]
        return Improved(schedule, outcomes)

    def _pivot(self) -> int:
        if self._request.only_failing:
            return next((at for at in range(len(self._standing)) if not self._is_settled(at, self._standing[at])), 0)
        return int(np.random.default_rng([*self._request.seed, 3]).integers(len(self._standing)))

    def _is_settled(self, at: int, counts: Ints) -> bool:
        """Whether it is the parent's plan, and an evaluation has passed it."""
        plan = self._portfolio.stages[at].plan(counts)
        is_parents = self._parents is not None and tuple(plan.tolist()) == self._parents[at]
        return is_parents and self._works[at].is_known_to_fit(plan)

    def _improve(self, at: int, least: Ints, most: Ints, is_pivot: bool = False) -> None:
        request, portfolio, standing = self._request, self._portfolio, self._standing
        # What a later stage has anyway costs only the years until then. But a saving is set against its own years.
        later = self._weights[at + 1 :] @ (standing[at + 1 :] <= standing[at])
        years = self._weights[at] + (0.0 if request.known[at].criterion.counts_running else later)
        moves = Moves(portfolio, portfolio.stages[at], self._benches[at].grid, least, most, portfolio.yearly * years)
        improver, is_founder = self._works[at].improver(moves), request.schedule is None
        if is_founder and is_pivot:
            counts = improver.construct(_COST_NOISE if request.seed[1] else 0.0)
        else:
            counts = moves.nearest(standing[min(at + 1, len(standing) - 1)] if is_founder else standing[at])
        if is_pivot or not self._is_settled(at, counts):
            parent = None if self._parents is None else np.array(self._parents[at])
            replays = request.replays if is_pivot else int(_OFF_PIVOT * request.replays)
            counts = self._works[at].improved(improver, counts, parent, replays)
        standing[at] = counts
