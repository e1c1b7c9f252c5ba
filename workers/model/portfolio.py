"""All that may be built, when, and at what cost; and a schedule: how many of each item stand in each stage.

An *item* is what a planner chooses: a candidate by itself, or a project, which changes several. Each stage is a whole
system, and a schedule gives it a plan. A study with no projects and no years has one stage, whose items are its
candidates, so its schedules are its plans.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plan import Candidates, Plan

Schedule = tuple[int, ...]  # stage after stage, how many of each item stand
Counts = TypeVar("Counts", Ints, Floats)
_SLACK = 1e-9  # of a budget, for the rounding of a sum


class Stage(NamedTuple):
    """Existing parts that a project may remove are among its system's candidates, and `kept` builds them."""

    number: int  # of its system
    year: int | None
    weight: float  # its years, discounted
    budget: float  # the most cost that comes into service in it
    kept: Ints  # (its candidates,) its plan when nothing is chosen
    effect: Ints  # (projects, its candidates) what each adds to that plan, or takes from it
    own: int  # the items before the projects: the study's candidates, which are the first of its own

    def plan(self, counts: Counts) -> Counts:
        """From how many of each item stand. They need not be whole."""
        if not len(self.effect):
            return counts
        plan: Counts = self.kept + counts[self.own :] @ self.effect
        plan[: self.own] += counts[: self.own]
        return plan

    def by_item(self, values: Floats) -> Floats:
        """(..., items) from what one more of each candidate is worth."""
        if not len(self.effect):
            return values
        return np.concatenate([values[..., : self.own], values @ self.effect.T], axis=-1)

    def least_plan(self, least: Ints, most: Ints) -> Ints:
        """What stands whichever counts between these are chosen."""
        plan: Ints = self.plan(least) + (most - least)[self.own :] @ np.minimum(self.effect, 0)
        return plan


class Rule(NamedTuple):
    """In every stage, `weights @ the counts of the items <= most`."""

    items: tuple[int, ...]
    weights: tuple[int, ...]
    most: int
    says: str  # a sentence for someone whose plan breaks it

    def holds(self, counts: Ints) -> bool:
        return bool(counts[list(self.items)] @ self.weights <= self.most)

    @property
    def required(self) -> int | None:
        """If it says that its first item requires another: that one."""
        return self.items[1] if self.weights == (1, -1) else None

    @staticmethod
    def requirement(item: int, required: int, says: str) -> "Rule":
        return Rule((item, required), (1, -1), 0, says)


@dataclass(frozen=True, eq=False)
class Portfolio:
    names: tuple[str, ...]  # of the items: the study's candidates, and then the projects
    cost: Floats  # (items,) of one
    yearly: Floats  # (items,) what one adds to the objective in a stage of weight 1: its annuity, or else its cost
    least: Ints  # (stages, items) what is committed
    most: Ints  # (stages, items)
    stages: tuple[Stage, ...]
    nothing: Schedule  # what is committed, with all that it requires, within the budgets
    rules: tuple[Rule, ...] = ()  # each is a requirement, or has only weights above 0
    discounted: bool = False  # the objective is a present value
    lost_load: float = 0.0  # for each MWh, in the currency of the prices
    unit: float = 1.0  # of cost, in that currency
    last_year: int = 0  # with a horizon

    @staticmethod
    def of(candidates: Candidates) -> "Portfolio":
        """With no projects and no years."""
        most, count = candidates.max_new[None, :], len(candidates.names)
        stage = Stage(0, None, 1.0, math.inf, np.zeros(count, np.int64), np.zeros((0, count), np.int64), count)
        return Portfolio(candidates.names, candidates.cost, candidates.cost, 0 * most, most, (stage,), (0,) * count)

    @property
    def has_projects(self) -> bool:
        return bool(len(self.stages[0].effect))

    @property
    def years(self) -> list[int]:
        """Of the stages; none without a horizon."""
        return [stage.year for stage in self.stages if stage.year is not None]

    @property
    def is_plain(self) -> bool:
        """Whether a schedule is a plan, and the objective its cost."""
        return not (self.discounted or self.has_projects or self.years)

    @property
    def objective(self) -> str:
        """Its name."""
        return "present value" if self.discounted else "cost"

    @cached_property
    def prices(self) -> Floats:
        """What one more at each place of a schedule adds to the objective."""
        return np.outer([stage.weight for stage in self.stages], self.yearly).ravel()

    def standing(self, schedule: Schedule | Ints) -> Ints:
        """(stages, items)"""
        return np.array(schedule, np.int64).reshape(self.most.shape)

    def entering(self, schedule: Schedule | Ints) -> Ints:
        """(stages, items) what comes into service."""
        return np.diff(self.standing(schedule), axis=0, prepend=0)

    def plans(self, schedule: Schedule) -> list[Plan]:
        """One for each stage's system."""
        each = zip(self.stages, self.standing(schedule), strict=True)
        return [tuple(stage.plan(counts).tolist()) for stage, counts in each]

    def counts(self, schedule: Schedule) -> dict[str, int]:
        """All that stands in the last stage."""
        return self.named(self.standing(schedule)[-1])

    def by_year(self, schedule: Schedule) -> dict[str, dict[str, int]]:
        """What comes into service in each stage; empty without a horizon."""
        return {str(year): self.named(new) for year, new in zip(self.years, self.entering(schedule), strict=False)}

    def named(self, counts: Ints) -> dict[str, int]:
        return {self.names[item]: int(counts[item]) for item in np.flatnonzero(counts)}

    def cost_of(self, schedule: Schedule) -> float:
        """The plain sum of what is built."""
        return evened(float(self.cost @ self.standing(schedule)[-1]))

    def investment_of(self, schedule: Schedule) -> float:
        """What it adds to the objective."""
        return evened(float(self.prices @ np.array(schedule, dtype=float)))

    def is_within_budget(self, stage: int, entering: Ints) -> bool:
        return bool(self.cost @ entering <= self.stages[stage].budget * (1 + _SLACK))

    def allows(self, schedule: Schedule | Ints) -> bool:
        standing, entering = self.standing(schedule), self.entering(schedule)
        return bool(
            ((self.least <= standing) & (standing <= self.most) & (entering >= 0)).all()
            and all(rule.holds(counts) for counts in standing for rule in self.rules)
            and all(self.is_within_budget(*each) for each in enumerate(entering))
        )

    def with_required(self, items: list[int]) -> list[int]:
        """These, and all that they require."""
        return _reached(items, self._requirements[0])

    def with_dependants(self, items: list[int]) -> list[int]:
        """These, and all that requires them."""
        return _reached(items, self._requirements[1])

    @cached_property
    def _requirements(self) -> tuple[dict[int, list[int]], dict[int, list[int]]]:
        needs: dict[int, list[int]] = {}
        needed_by: dict[int, list[int]] = {}
        for rule in self.rules:
            if rule.required is not None:
                needs.setdefault(rule.items[0], []).append(rule.required)
                needed_by.setdefault(rule.required, []).append(rule.items[0])
        return needs, needed_by

    def without(self, schedule: Schedule, item: int) -> Schedule:
        """With none of an item in any stage, nor of what requires it; committed or not."""
        standing = self.standing(schedule)
        standing[:, self.with_dependants([item])] = 0
        return flat(standing)

    def alone(self, stage: int) -> "Portfolio":
        """One stage by itself, with its part of the objective. No budget then limits it."""
        own, nothing = slice(stage, stage + 1), flat(self.standing(self.nothing)[stage])
        stages = (self.stages[stage]._replace(budget=math.inf),)
        return replace(self, least=self.least[own], most=self.most[own], stages=stages, nothing=nothing)

    def only(self, stage: int) -> "Portfolio":
        """The same, at the plain cost of all that stands in it."""
        alone = self.alone(stage)
        return replace(alone, yearly=self.cost, stages=(alone.stages[0]._replace(weight=1.0),), discounted=False)


def flat(standing: Ints) -> Schedule:
    return tuple(standing.ravel().tolist())


def evened(cost: float) -> float:
    """Rounded, so that equal costs compare equal whatever the order of their sum."""
    return float(f"{cost:.12g}")


def _reached(items: list[int], following: dict[int, list[int]]) -> list[int]:
    found = list(items)
    for item in found:  # which grows
        found += [each for each in following.get(item, ()) if each not in found]
    return found
