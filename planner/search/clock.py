"""How a time limit is shared between the search, the bound and the final valuation."""

import math
import time

import numpy as np

from firmgrid.planner.runtime.scheduler import Pending
from firmgrid.planner.search.genetic import Course
from firmgrid.planner.search.judge import Judge, Score
from firmgrid.workers.reliability.tasks import Time

_MOST_RESERVED = 0.3  # for the valuation
_MOST_FOR_VALUES = 0.15  # of what each part of the plan buys. If that needs more, it gets only what is left.
_CHECKING, _CONFIRMING = 3, 12  # evaluations: the plan's own, the existing system's, and those on further draws
_SLOWER = 2.0  # than the one that was timed
_TASKS_IN_FLIGHT_SECONDS = 2.0


class Clock:
    def __init__(self, judge: Judge) -> None:
        self._judge, self._started = judge, judge.run.started
        self.seconds = judge.study.settings.search.seconds or math.inf
        self.end = self._started + self.seconds
        self.latest = self.end + 0.04 * self.seconds  # for the last of the circuits' values
        self._timing: Pending[float] | None = None

    def search_ends(self, course: Course, share: float) -> float:
        """`share` is the search's, of the time before the valuation."""
        if self.seconds == math.inf:
            return math.inf
        if not course.population:  # better late than nothing
            return self._started + 0.9 * self.seconds
        return self._started + share * (self.seconds - self._reserved(course.answer))

    def left_for_bound(self, best: Score | None) -> float | None:
        return None if self.seconds == math.inf else max(self.end - self._reserved(best) - time.monotonic(), 1e-3)

    def _reserved(self, best: Score | None) -> float:
        """One evaluation is timed as soon as there is a plan. There is one more for each item in each stage."""
        judge, least = self._judge, 0.04 * self.seconds
        if best is None:
            return least
        if self._timing is None:
            last = judge.stages[-1].evaluator
            self._timing = last.submit(Time(judge.portfolio.plans(best.schedule)[-1], last.full_method))
        if not self._timing.done:
            return least
        each = _SLOWER * self._timing.value / max(judge.scheduler.pool.actors, 1)
        evaluations = len(judge.stages) * (_CONFIRMING if judge.study.settings.limits.confidence else _CHECKING)
        checks = each * evaluations + _TASKS_IN_FLIGHT_SECONDS
        values = each * np.count_nonzero(best.schedule)
        is_wanted = (
            values <= _MOST_FOR_VALUES * self.seconds or not judge.portfolio.is_plain
        )  # a project needs its case
        needed = checks + values if is_wanted else checks
        return float(min(max(needed, least), _MOST_RESERVED * self.seconds))
