"""Chu and Beasley's steady-state genetic search (Garcés 2010, 3.4), with several offspring in flight.

Offspring n is bred from the population as it stood when offspring n - in_flight was admitted, from a random stream
of its own, and offspring are admitted in order. So the course of a search depends on neither workers nor timing.
"""

import math
import random
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from firmgrid.cache.keys import content_key
from firmgrid.planner.runtime.scheduler import Future, OutOfTime
from firmgrid.planner.search.improvement import Improver
from firmgrid.planner.search.judge import Judge, Score
from firmgrid.planner.search.operators import add_circuit, admit, cross, mutate, pick, select_parents
from firmgrid.workers.model.plan import Plan

VERSION = 1  # of the search's course, under which a finished search is cached
_TRIES_PER_PLACE = 5
Stop = Literal["iterations", "stall", "time", "interrupted"]


@dataclass
class Course:
    """A search so far."""

    population: list[Score] = field(default_factory=list)
    history: list[tuple[int, Score]] = field(default_factory=list)  # each new best, and its iteration
    iterations: int = 0
    stop: Stop = "iterations"
    best: Score | None = None  # may be an offspring that was not yet admitted when the search was cut short


class Search:
    def __init__(self, judge: Judge) -> None:
        self._judge, self._improver = judge, Improver(judge)
        self._settings = judge.study.settings.search
        self._max_new: list[int] = judge.candidates.max_new.tolist()
        self.course = Course()

    def run(self) -> Course:
        """To its end, to its time limit, or to Ctrl-C."""
        run, keys, study = self._judge.evaluator.run, self._judge.evaluator.keys, self._judge.study
        rules = self._settings
        settings = rules.seed, rules.population, rules.tournament, rules.iterations, rules.stall, rules.in_flight
        question = keys.question("search", self._judge.method, study.limits, study.weighted)
        key = content_key(VERSION, question, settings)
        if (stored := run.recall(key)) is not None:
            return _restored(*stored)
        run.status = self._status
        course = self.course
        try:
            run.scheduler.run(self.evolve(), run.deadline(self._settings.seconds))
            run.keep(key, [course.population, course.history, course.iterations, course.stop])
        except (OutOfTime, KeyboardInterrupt) as cause:
            self._judge.abandon()
            course.stop = "time" if isinstance(cause, OutOfTime) else "interrupted"
        return course

    async def evolve(self) -> None:
        settings, course, scheduler = self._settings, self.course, self._judge.scheduler
        # A first plan, soon, both to report and to tell the others what is worth the stronger moves.
        first = scheduler.spawn(self._founder(0, math.inf))
        await self._start(0)  # by now the workers are up
        others = iter(range(1, settings.population))
        for _ in range(scheduler.pool.actors // 2):
            scheduler.spawn(self._settle_until(first, others), 1)
        self._admit(await first)
        best_cost = self._cost_bars()[0]
        founders = [
            scheduler.spawn(self._founder(number, best_cost), number) for number in range(1, settings.population)
        ]
        for founder in founders:
            self._admit(await founder)
        for variant in [self._judge.score(plan) for plan in self._variants()]:
            self._admit(self._noted(await variant))
        flight: deque[Future[Score]] = deque()
        while True:
            while (
                len(flight) < settings.in_flight and (number := course.iterations + len(flight)) < settings.iterations
            ):
                if course.iterations - course.history[-1][0] >= settings.stall:
                    break
                flight.append(scheduler.spawn(self._improve(self._breed(number), *self._cost_bars()), number))
            if not flight:
                course.stop = "iterations" if course.iterations >= settings.iterations else "stall"
                return
            child = await flight.popleft()
            course.iterations += 1
            self._admit(child)

    async def _founder(self, number: int, best_cost: float) -> Score:
        return await self._improve(await self._start(number), best_cost if number == 0 else -1.0, best_cost)

    async def _settle_until(self, first: Future[Score], numbers: Iterator[int]) -> None:
        """Work for those whom the first founder leaves idle. The other founders will find it done."""
        for number in numbers:
            if not first.done:
                await self._improver.settle(await self._start(number))

    def _start(self, number: int) -> Future[Plan]:
        return self._judge.shared("start", number, self._starting_plan)

    async def _starting_plan(self, number: int) -> Plan:
        """Half come from the constructive heuristic, the others from a few random circuits."""
        if number % 2 == 0:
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

    def _breed(self, number: int) -> Plan:
        rng = random.Random(f"offspring {self._settings.seed} {number}")
        first, second = select_parents(rng, self.course.population, self._settings.tournament)
        return mutate(rng, cross(rng, first, second, self._judge.candidates.cost_of), self._max_new)

    def _cost_bars(self) -> tuple[float, float]:
        """The cost of the best member, and of the middle one."""
        costs = sorted(member.cost if member.feasible else math.inf for member in self.course.population)
        return costs[0], costs[len(costs) // 2]

    async def _improve(self, plan: Plan, best_cost: float, exchange_below: float) -> Score:
        return self._noted(await self._improver.improve(plan, best_cost, exchange_below))

    def _noted(self, score: Score) -> Score:
        self.course.best = min(score, self.course.best or score)
        return score

    def _admit(self, child: Score) -> None:
        course = self.course
        admit(course.population, child, self._settings.population)
        if not course.history or child < course.history[-1][1]:
            course.history.append((course.iterations, child))

    def _status(self) -> str:
        course, best = self.course, self.course.best
        stage = (
            f"iteration {course.iterations} of {self._settings.iterations}" if course.iterations else "first population"
        )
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
