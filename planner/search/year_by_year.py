"""Each stage planned alone, keeping what the one before built: a start for the search of all stages together.

One stage's search gets further in a given time, since its offspring need pass only one evaluation.
"""

import time
from dataclasses import replace

import numpy as np

from firmgrid.planner.search.genetic import Search, Start
from firmgrid.planner.search.judge import Judge
from firmgrid.workers.model.mending import mended
from firmgrid.workers.model.portfolio import Schedule, flat


def year_by_year(judge: Judge, seconds: float) -> Start:
    """The last stage, which has most to build, gets half of the time."""
    portfolio, count, started = judge.portfolio, len(judge.stages), time.monotonic()
    standing, is_cut_short = portfolio.least.copy(), False
    tried: list[tuple[int, Schedule]] = []
    for at in range(count):
        alone, least = judge.alone(at), standing[: at + 1].max(axis=0)
        alone.portfolio = replace(alone.portfolio, least=least[None], nothing=flat(least))
        ends = started + seconds * (1.0 if at == count - 1 else (at + 1) / (count - 1) / 2)
        course = Search(alone).run(lambda _, ends=ends: ends)  # type: ignore[misc]
        if course.stop == "interrupted":
            raise KeyboardInterrupt
        is_cut_short |= course.stop == "time"
        if course.answer is None:
            return Start(None, is_cut_short)
        standing[at] = np.array(course.answer.schedule)
        tried += [(at, score.schedule) for _, score in course.history if not score.shed_mw]
    in_place = (flat(np.vstack([standing[:at], own, standing[at + 1 :]])) for at, own in tried)
    return Start(mended(portfolio, standing), is_cut_short, tuple(in_place))
