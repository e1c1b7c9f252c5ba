"""How a time limit is shared between the search, the bound, a proof and the final valuation."""

import math
import time

import numpy as np

from firmgrid.planner.runtime.scheduler import Future
from firmgrid.planner.search.effort import is_refined
from firmgrid.planner.search.genetic import Course
from firmgrid.planner.search.judge import Judge, Score
from firmgrid.workers.reliability.tasks import Time

_MOST_RESERVED = 0.3  # for the valuation
_TASKS_IN_FLIGHT_SECONDS = 2.0


class Clock:
    def __init__(self, judge: Judge) -> None:
        self._judge, self._started = judge, judge.evaluator.run.started
        self.seconds = judge.study.settings.search.seconds or math.inf
        self.end = self._started + self.seconds
        self.latest = self.end + 0.04 * self.seconds  # for the last of the circuits' values
        self._timing: Future[float] | None = None

    def search_ends(self, course: Course, share: float) -> float:
        """`share` is the search's, of the time before the valuation."""
        if self.seconds == math.inf:
            return math.inf
        if course.answer is None or (course.answer.shed_mw and not course.population):  # better late than nothing
            return self._started + 0.9 * self.seconds
        return self._started + share * (self.seconds - self._reserved(course.answer))

    def left_for_proof(self, best: Score | None) -> float | None:
        return None if self.seconds == math.inf else max(self.end - self._reserved(best) - time.monotonic(), 1e-3)

    def _reserved(self, best: Score | None) -> float:
        """One evaluation is timed as soon as there is a plan. There is one more for each corridor that it builds in."""
        judge, least = self._judge, 0.05 * self.seconds
        if best is None:
            return least
        if self._timing is None:
            self._timing = judge.scheduler.submit(Time(best.plan, judge.evaluator.full_method))
        if not self._timing.done:
            return least
        evaluations = np.count_nonzero(best.plan) + (12 if judge.study.settings.limits.confidence else 3)
        needed = 2.5 * self._timing.value * evaluations / max(judge.scheduler.pool.actors, 1)
        needed += _TASKS_IN_FLIGHT_SECONDS * is_refined(judge.study)
        return float(min(max(needed, least), _MOST_RESERVED * self.seconds))
