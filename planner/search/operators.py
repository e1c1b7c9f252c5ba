"""The operators of Chu and Beasley's algorithm (Garcés 2010, 3.4.4-3.4.6 and 3.4.8).

A gene is one item, in all stages.
"""

import random
from collections.abc import Sequence

import numpy as np

from firmgrid.planner.search.judge import Score
from firmgrid.workers.model.mending import mended
from firmgrid.workers.model.portfolio import Portfolio, Schedule, flat


def pick(rng: random.Random, count: int) -> int:
    """Python promises the same sequence in every version for `random()` alone, so all choices come from it."""
    return int(rng.random() * count)


def select_parents(rng: random.Random, population: Sequence[Score], size: int) -> tuple[Schedule, Schedule]:
    """Two tournaments on cost. The first winner sits out the second."""
    members, parents = list(population), []
    for _ in range(2):
        pool = members.copy()
        entrants = [pool.pop(pick(rng, len(pool))) for _ in range(min(size, len(pool)))]
        parents.append(winner := min(entrants, key=lambda member: (member.cost, member)))
        members = [member for member in members if member is not winner] or members
    return parents[0].schedule, parents[1].schedule


def cross(rng: random.Random, first: Schedule, second: Schedule, portfolio: Portfolio) -> Schedule:
    """One-point crossover, keeping the cheaper child."""
    one, other = portfolio.standing(first), portfolio.standing(second)
    before = np.arange(len(portfolio.names)) < 1 + pick(rng, len(portfolio.names) - 1)
    return min(flat(np.where(before, one, other)), flat(np.where(before, other, one)), key=portfolio.investment_of)


def mutate(rng: random.Random, schedule: Schedule, portfolio: Portfolio) -> Schedule:
    """Swap two unequal genes; if all are equal, step one up or down. The child is then brought within the rules."""
    child, genes = portfolio.standing(schedule), np.flatnonzero((portfolio.most > portfolio.least).any(axis=0))
    if not len(genes):
        return schedule
    one = genes[pick(rng, len(genes))]
    if len(others := genes[(child[:, genes] != child[:, [one]]).any(axis=0)]):
        other = others[pick(rng, len(others))]
        child[:, [one, other]] = child[:, [other, one]]
    else:
        steps = [step for step in (-1, 1) if 0 <= child[-1, one] + step <= portfolio.most[-1, one]]
        child[:, one] += steps[pick(rng, len(steps))]
    return mended(portfolio, child)


def admit(population: list[Score], child: Score, size: int) -> None:
    """A child that is new takes a free place, or that of the least fit or else the dearest member, if it is better."""
    if any(member.schedule == child.schedule for member in population):
        return
    if len(population) < size:
        population.append(child)
    elif child < (worst := max(population)):
        population[population.index(worst)] = child
