"""Chu and Beasley's steady-state genetic search (Garcés 2010, 3.4), with several offspring in flight.

Offspring n is bred from the population as it stood when a set earlier one was admitted, from a random stream of its
own, and offspring are admitted in order. So the course of a search depends on neither workers nor timing.
"""

import contextlib
import itertools
import math
import random
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from firmgrid.cache.keys import content_key
from firmgrid.planner.runtime.keys import REFINEMENT
from firmgrid.planner.runtime.progress import time_left
from firmgrid.planner.runtime.scheduler import Future, Job, OutOfTime
from firmgrid.planner.search.confirming import confirm, confirmed, needs_confirming
from firmgrid.planner.search.effort import is_large, is_refined
from firmgrid.planner.search.improvement import Improver
from firmgrid.planner.search.judge import Judge, Score
from firmgrid.planner.search.operators import add_circuit, admit, cross, mutate, pick, select_parents
from firmgrid.planner.search.refining import Refining
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import Figures

VERSION = 1  # of the search's course, under which a finished search is cached
LARGE_VERSION = 1
_TRIES_PER_PLACE = 5
_FIRST_FOUNDERS = 6
_FOUNDERS_APART = 4
_FIRST_FLIGHT = 8  # one in so many of `in_flight`
_TRIES_TO_PASS = 5
_UNCONFIRMED = 1e-9  # the excess of a plan that meets the limits on the search's draws alone
Stop = Literal["iterations", "stall", "time", "interrupted"]


@dataclass
class Course:
    """A search so far."""

    population: list[Score] = field(default_factory=list)
    history: list[tuple[int, Score]] = field(default_factory=list)  # each new best, and its iteration
    iterations: int = 0
    stop: Stop = "iterations"
    best: Score | None = None  # may be an offspring that was not yet admitted when the search was cut short
    unconfirmed: Score | None = None  # the best on the search's own draws, where a winner has to pass on more

    @property
    def answer(self) -> Score | None:
        cut_short = self.stop in ("time", "interrupted") and not (self.best and self.best.feasible)
        return (self.unconfirmed if cut_short else None) or self.best


class Search:
    def __init__(self, judge: Judge) -> None:
        study = judge.study
        self._judge, self._improver, self._aim = judge, Improver(judge), study.limits
        self._refining = Refining(judge, self._noted) if is_refined(study) else None
        judge.screens = self._refining is None
        self._confirming, self._settings = needs_confirming(study), study.settings.search
        self._max_new: list[int] = judge.candidates.max_new.tolist()
        self._started, self._ends = time.monotonic(), math.inf
        self.course = Course()

    def run(self, deadline: Callable[[Course], float] = lambda _: math.inf) -> Course:
        """To its end, to Ctrl-C, or to a monotonic deadline, which may move with what it has found."""
        run, keys, study = self._judge.evaluator.run, self._judge.evaluator.keys, self._judge.study
        rules = self._settings
        settings = rules.seed, rules.population, rules.tournament, rules.iterations, rules.stall, rules.in_flight
        question = *keys.question("search", self._judge.method, study.limits, study.weighted), *confirmed(study)
        key = content_key(VERSION, question, settings)
        own_key = content_key(key, "large", LARGE_VERSION, REFINEMENT) if is_large(study) else key
        if (stored := run.recall(key) or run.recall(own_key)) is not None:
            return _restored(*stored)
        run.status = self._status
        course = self.course
        try:
            job = run.scheduler.spawn(self._evolve_early() if is_large(study) else self._evolve())
            while not job.done:
                if (now := time.monotonic()) > (ends := deadline(course)):
                    raise OutOfTime
                self._ends = ends
                with contextlib.suppress(OutOfTime):
                    run.scheduler.wait(job, min(ends, now + 1.0))
            course.best = course.history[-1][1]
            run.keep(own_key, [course.population, course.history, course.iterations, course.stop])
        except (OutOfTime, KeyboardInterrupt) as cause:
            self._judge.abandon()
            course.stop = "time" if isinstance(cause, OutOfTime) else "interrupted"
        return course

    async def _evolve_early(self) -> None:
        """A large search breeds from its first few founders, and the others join between the offspring."""
        settings, course, scheduler = self._settings, self.course, self._judge.scheduler
        first = min(_FIRST_FOUNDERS, settings.population)
        places = [*range(first), *(first + _FOUNDERS_APART * (n + 1) for n in range(settings.population - first))]
        flight = {place: scheduler.spawn(self._founder(number, -1.0), place) for number, place in enumerate(places)}
        founders, bred, place = set(places), 0, first
        for turn in itertools.count():
            # Few are in flight at first, when each changes the population most.
            while turn >= first and place - turn < min(settings.in_flight, settings.in_flight // _FIRST_FLIGHT + turn):
                if bred == settings.iterations or course.iterations - course.history[-1][0] >= settings.stall:
                    break
                if place not in founders:
                    flight[place], bred = scheduler.spawn(self._offspring(bred), place), bred + 1
                place += 1
            if not flight:
                break
            if turn in flight:
                child = await flight.pop(turn)
                course.iterations += turn not in founders
                await self._admit(child)
            place = max(place, turn + 1)
        course.stop = "iterations" if course.iterations >= settings.iterations else "stall"

    async def _evolve(self) -> None:
        settings, course, scheduler = self._settings, self.course, self._judge.scheduler
        # A first plan, soon, both to report and to tell the others what is worth the stronger moves.
        first = scheduler.spawn(self._founder(0, math.inf))
        await self._start(0)  # by now the workers are up
        others = iter(range(1, settings.population))
        for _ in range(scheduler.pool.actors // 2):
            scheduler.spawn(self._settle_until(first, others), 1)
        await self._admit(await first)
        best_cost = self._cost_bars()[0]
        founders = [
            scheduler.spawn(self._founder(number, best_cost), number) for number in range(1, settings.population)
        ]
        for founder in founders:
            await self._admit(await founder)
        for variant in [self._judge.score(plan) for plan in self._variants()]:
            await self._admit(self._noted(await variant))
        flight: deque[Future[Score]] = deque()
        while True:
            while (
                len(flight) < settings.in_flight and (number := course.iterations + len(flight)) < settings.iterations
            ):
                if course.iterations - course.history[-1][0] >= settings.stall:
                    break
                flight.append(scheduler.spawn(self._offspring(number), number))
            if not flight:
                course.stop = "iterations" if course.iterations >= settings.iterations else "stall"
                return
            child = await flight.popleft()
            course.iterations += 1
            await self._admit(child)

    async def _founder(self, number: int, best_cost: float) -> Score:
        improver, aim = self._improver, self._aim
        plan = await self._start(number)
        return await self._improve(
            improver, aim, plan, None, 2 * number, (best_cost if number == 0 else -1.0, best_cost)
        )

    async def _settle_until(self, first: Future[Score], numbers: Iterator[int]) -> None:
        """Work for those whom the first founder leaves idle. The other founders will find it done."""
        for number in numbers:
            if not first.done:
                await self._improver.settle(await self._start(number))

    def _start(self, number: int) -> Future[Plan]:
        return self._judge.shared("start", number, self._starting_plan)

    async def _starting_plan(self, number: int) -> Plan:
        """Half come from the constructive heuristic, the others from a few random circuits."""
        if number % 2 == 0 or self._refining:
            return await self._judge.evaluator.construction(self._settings.seed, number)
        rng = random.Random(f"founder {self._settings.seed} {number}")
        plan = (0,) * len(self._max_new)
        for _ in range(1 + pick(rng, 2 + len(plan) // 8)):
            plan = add_circuit(rng, plan, self._max_new)
        return plan

    def _variants(self) -> list[Plan]:
        """Founders often improve to the same plan. Their places go to members with one more circuit."""
        rng, size = random.Random(f"variants {self._settings.seed}"), self._settings.population
        plans = [member.plan for member in self.course.population]
        for _ in range(_TRIES_PER_PLACE * size):
            if (
                len(plans) < size
                and (plan := add_circuit(rng, plans[pick(rng, len(plans))], self._max_new)) not in plans
            ):
                plans.append(plan)
        return plans[len(self.course.population) :]

    def _offspring(self, number: int) -> Job[Score]:
        """Bred at once, from the population as it stands."""
        rng = random.Random(f"offspring {self._settings.seed} {number}")
        first, second = select_parents(rng, self.course.population, self._settings.tournament)
        child = mutate(rng, cross(rng, first, second, self._judge.candidates.cost_of), self._max_new)
        return self._improve(self._improver, self._aim, child, first, 2 * number + 1, self._cost_bars())

    def _cost_bars(self) -> tuple[float, float]:
        """The cost of the best member, and of the middle one."""
        costs = sorted(member.cost if member.feasible else math.inf for member in self.course.population)
        return costs[0], costs[len(costs) // 2]

    async def _improve(
        self, improver: Improver, aim: Figures, plan: Plan, parent: Plan | None, number: int, bars: tuple[float, float]
    ) -> Score:
        if self._refining:
            return self._noted(await self._refining.improve(plan, parent, number, aim))
        return self._noted(await self._judge.score((await improver.improve(plan, *bars)).plan))

    def _noted(self, score: Score) -> Score:
        course = self.course
        if self._confirming and score.feasible:
            course.unconfirmed = min(score, course.unconfirmed or score)
        else:
            course.best = min(score, course.best or score)
        return score

    async def _admit(self, child: Score) -> None:
        course = self.course
        if self._confirming and child.feasible and (not course.history or child < course.history[-1][1]):
            child = await self._confirmed(child)
            course.best = min(child, course.best or child)
        admit(course.population, child, self._settings.population)
        if not course.history or child < course.history[-1][1]:
            course.history.append((course.iterations, child))

    async def _confirmed(self, child: Score) -> Score:
        """A would-be winner. What more draws say of it moves the aim of later offspring, whether it passes or not."""
        judge, history = self._judge, self.course.history
        has_winner = bool(history) and history[-1][1].feasible
        for attempt in range(1 if has_winner else _TRIES_TO_PASS):
            if attempt:
                child = await self._improve(self._improver, self._aim, child.plan, child.plan, attempt, (-1.0, -1.0))
            if not child.feasible or (has_winner and not await judge.is_within(child.plan, self._aim)):
                break
            verdict = await confirm(judge, child.plan)
            self._aim = verdict.aim
            self._improver = Improver(Judge(judge.evaluator, verdict.aim))
            if verdict.passed:
                return child
        return child._replace(excess=max(child.excess, _UNCONFIRMED))

    def _status(self) -> str:
        course, best = self.course, self.course.best
        rules = self._settings
        done = course.iterations + min(len(course.population), rules.population)
        last = min(rules.iterations, (course.history[-1][0] if course.history else 0) + rules.stall + rules.in_flight)
        by_time = (time.monotonic() - self._started) / max(self._ends - self._started, 1e-9)
        stage = f"iteration {course.iterations} of {rules.iterations}" if course.iterations else "first population"
        stage += time_left(max(done / (last + rules.population), by_time), self._started)
        if best is None:
            return stage
        if best.shed_mw:
            return f"{stage}, best so far sheds {best.shed_mw:.4g} MW"
        return f"{stage}, best cost {best.cost:.7g}, LOLE {best.lole:.4g} h{'' if best.feasible else ' (over a limit)'}"


def restored_score(values: list) -> Score:  # type: ignore[type-arg]
    return Score._make([*values[:4], tuple(values[4]), tuple(values[5])])


def _restored(population: list, history: list, iterations: int, stop: Stop) -> Course:  # type: ignore[type-arg]
    steps = [(iteration, restored_score(score)) for iteration, score in history]
    return Course(list(map(restored_score, population)), steps, iterations, stop, steps[-1][1])
