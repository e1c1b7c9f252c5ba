"""Chu and Beasley's steady-state genetic search (Garcés 2010, 3.4), with several offspring in flight.

Offspring n is bred from the population as it stood when a set earlier one was admitted, from a random stream of its
own, and offspring are admitted in order. So the course of a search depends on neither workers nor timing.
"""

import contextlib
import math
import random
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from firmgrid.cache.keys import content_key
from firmgrid.planner.inputs.settings import Search as Settings
from firmgrid.planner.runtime.keys import RELEASED_LARGE
from firmgrid.planner.runtime.progress import time_left
from firmgrid.planner.runtime.scheduler import Job, OutOfTime, Pending
from firmgrid.planner.search.confirming import confirm, confirmed, needs_confirming
from firmgrid.planner.search.effort import stall_of
from firmgrid.planner.search.judge import Judge, Score, restored_score
from firmgrid.planner.search.learning import Learner
from firmgrid.planner.search.operators import admit, cross, mutate, select_parents
from firmgrid.workers.model.portfolio import Schedule

VERSION = 1  # under which a finished search is cached. Any finished course answers the same question.
_FIRST_FOUNDERS = 6  # the others join one at a time, between the offspring
_FOUNDERS_APART = 4
_FIRST_FLIGHT, _FULL_FLIGHT_AFTER = 4, 768  # few are in flight at first, when each changes the population most
_FIRST_TRIES, _TRIES = 20, 2  # of a plan that looked good and failed its evaluation: the first founder, and any other
_UNCONFIRMED = 1e-9  # the excess of a plan that meets the limits on the search's draws alone
Stop = Literal["iterations", "stall", "time", "interrupted"]


@dataclass
class Course:
    """A search so far."""

    population: list[Score] = field(default_factory=list)
    history: list[tuple[int, Score]] = field(default_factory=list)  # each new best, and its iteration
    iterations: int = 0
    stop: Stop = "iterations"
    unconfirmed: Score | None = None  # the best on the search's own draws, where a winner has to pass on more
    tried: tuple[Schedule, ...] = ()  # before its start

    @property
    def best(self) -> Score | None:
        return self.history[-1][1] if self.history else None

    @property
    def answer(self) -> Score | None:
        cut_short = self.stop in ("time", "interrupted") and not (self.best and self.best.feasible)
        return (self.unconfirmed if cut_short else None) or self.best


class Start(NamedTuple):
    """A schedule found in another way, to join the founders."""

    schedule: Schedule | None = None
    is_cut_short: bool = False  # by time, on which the whole course then depends
    tried: tuple[Schedule, ...] = ()  # on the way to it


class _Child(NamedTuple):
    pending: Pending[Score]
    is_offspring: bool
    tries_left: int


class Search:
    def __init__(self, judge: Judge) -> None:
        self._judge, self._learner = judge, Learner(judge)
        self._settings = judge.study.settings.search.model_copy(update={"stall": stall_of(judge.study)})
        self._limits = [judge.study.limits] * len(judge.stages)  # lower, where the search's own draws prove lucky
        self._flight: deque[_Child] = deque()
        self._founded = self._bred = self._launched = self._admitted = 0
        self._started, self._ends = time.monotonic(), math.inf
        self.course = Course()

    def run(
        self, deadline: Callable[[Course], float] = lambda _: math.inf, find_start: Callable[[], Start] = Start
    ) -> Course:
        """To its end, to Ctrl-C, or to a monotonic deadline, which may move with what it has found."""
        run, course, key = self._judge.run, self.course, self._key(self._settings)
        released = self._key(self._judge.study.settings.search)
        for each in (key, released, content_key(released, *RELEASED_LARGE)):
            if (stored := run.recall(each)) is not None:
                return _restored(*stored)
        try:
            start = find_start()
            run.status, course.tried = self._status, start.tried
            job = run.scheduler.spawn(self._evolve(start.schedule))
            while not job.done:
                if (now := time.monotonic()) > (ends := deadline(course)):
                    raise OutOfTime
                self._ends = ends
                with contextlib.suppress(OutOfTime):
                    run.scheduler.wait(job, min(ends, now + 1.0))
            if start.is_cut_short:
                raise OutOfTime
            run.keep(key, [course.population, course.history, course.iterations, course.stop])
        except (OutOfTime, KeyboardInterrupt) as cause:
            self._judge.abandon()
            course.stop = "time" if isinstance(cause, OutOfTime) else "interrupted"
        return course

    def _key(self, rules: Settings) -> bytes:
        settings = rules.seed, rules.population, rules.tournament, rules.iterations, rules.stall, rules.in_flight
        return content_key(VERSION, (*self._judge.question("search"), *confirmed(self._judge.study)), settings)

    async def _evolve(self, start: Schedule | None) -> None:
        """The first founder goes alone, since its evaluations find the events that all the others are judged on."""
        course, settings = self.course, self._settings
        if start is not None:
            unknown = Score(0.0, 0.0, 0.0, 0.0, start, start, evaluated=False)
            admit(course.population, await self._judged(unknown), settings.population)
        self._launch(self._founder(), False, _FIRST_TRIES)
        while self._flight:
            child = self._flight.popleft()
            estimate = await child.pending
            course.iterations += child.is_offspring
            is_new = estimate.schedule not in self._learner.scores
            score = await self._judged(estimate)
            if is_new and estimate.feasible and not score.feasible and child.tries_left > 0:
                self._launch(
                    self._learner.mend(score.schedule, self._limits, self._launched), False, child.tries_left - 1
                )
            else:
                admit(course.population, score, settings.population)
            if course.population:
                self._admitted += 1
                self._fill_flight()
        course.stop = "iterations" if course.iterations >= settings.iterations else "stall"

    def _fill_flight(self) -> None:
        settings, course = self._settings, self.course
        room = min(settings.in_flight, _FIRST_FLIGHT + settings.in_flight * self._admitted // _FULL_FLIGHT_AFTER)
        while len(self._flight) < room:
            breeding = self._bred < settings.iterations and course.iterations - course.history[-1][0] < settings.stall
            founder_due = self._founded < _FIRST_FOUNDERS + self._bred // _FOUNDERS_APART
            if self._founded < settings.population and (founder_due or not breeding):
                self._launch(self._founder(), False, _TRIES)
            elif breeding:
                self._launch(self._offspring(), True, _TRIES)
            else:
                return

    def _launch(self, job: Job[Score], is_offspring: bool, tries: int) -> None:
        self._launched += 1
        self._flight.append(_Child(self._judge.scheduler.spawn(job, self._launched), is_offspring, tries))

    def _improve(self, schedule: Schedule | None, parent: Schedule | None) -> Job[Score]:
        best = self.course.best
        return self._learner.improve(schedule, parent, self._limits, best and best.schedule, self._launched)

    def _founder(self) -> Job[Score]:
        self._founded += 1
        return self._improve(None, None)

    def _offspring(self) -> Job[Score]:
        """Bred at once, from the population as it stands."""
        rng, portfolio = random.Random(f"offspring {self._settings.seed} {self._bred}"), self._judge.portfolio
        self._bred += 1
        first, second = select_parents(rng, self.course.population, self._settings.tournament)
        return self._improve(mutate(rng, cross(rng, first, second, portfolio), portfolio), first)

    async def _judged(self, estimate: Score) -> Score:
        """Only what may become the best is evaluated in full."""
        course, learner = self.course, self._learner
        if estimate.schedule in learner.scores or (course.best is not None and estimate > course.best):
            return learner.scores.get(estimate.schedule, estimate)
        score = await learner.evaluate(estimate.schedule)
        if course.best is None or score < course.best:
            if score.feasible and needs_confirming(self._judge.study):
                score = learner.scores[score.schedule] = await self._confirmed(score)
            if course.best is None or score < course.best:
                course.history.append((course.iterations, score))
        return score

    async def _confirmed(self, score: Score) -> Score:
        """A would-be winner. What more draws say of it moves the limits of later offspring, pass or fail."""
        judge, course = self._judge, self.course
        course.unconfirmed = min(score, course.unconfirmed or score)
        if judge.scored(score.schedule, await judge.outcomes(score.schedule), self._limits).feasible:
            verdicts = await confirm(judge, score.schedule, judge.effort.further_draws)
            self._limits = [verdict.limits for verdict in verdicts]
            if all(verdict.passed for verdict in verdicts):
                return score
        return score._replace(excess=_UNCONFIRMED)

    def _status(self) -> str:
        course, best = self.course, self.course.best
        rules = self._settings
        done = course.iterations + min(len(course.population), rules.population)
        last = min(rules.iterations, (course.history[-1][0] if course.history else 0) + rules.stall + rules.in_flight)
        by_time = (time.monotonic() - self._started) / max(self._ends - self._started, 1e-9)
        stage = f"iteration {course.iterations} of {rules.iterations}" if course.iterations else "first plans"
        stage += time_left(max(done / (last + rules.population), by_time), self._started)
        if best is None:
            return stage
        if best.shed_mw:
            return f"{stage}, best so far sheds {best.shed_mw:.4g} MW"
        cost = f"{self._judge.portfolio.objective} {best.cost:.7g}"
        return f"{stage}, best {cost}, LOLE {best.lole:.4g} h{'' if best.feasible else ' (over a limit)'}"


def _restored(population: list[Any], history: list[Any], iterations: int, stop: Stop) -> Course:
    steps = [(iteration, restored_score(score)) for iteration, score in history]
    return Course(list(map(restored_score, population)), steps, iterations, stop)
