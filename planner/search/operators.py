"""The operators of Chu and Beasley's algorithm (Garcés 2010, 3.4.4-3.4.6 and 3.4.8)."""

import random
from collections.abc import Callable, Sequence

from firmgrid.planner.search.judge import Score
from firmgrid.workers.model.plan import Plan, changed


def pick(rng: random.Random, count: int) -> int:
    """Python promises the same sequence in every version for `random()` alone, so all choices come from it."""
    return int(rng.random() * count)


def select_parents(rng: random.Random, population: Sequence[Score], size: int) -> tuple[Plan, Plan]:
    """Two tournaments on cost. The first winner sits out the second."""
    members, parents = list(population), []
    for _ in range(2):
        pool = members.copy()
        entrants = [pool.pop(pick(rng, len(pool))) for _ in range(min(size, len(pool)))]
        parents.append(winner := min(entrants, key=lambda member: (member.cost, member)))
        members = [member for member in members if member is not winner] or members
    return parents[0].plan, parents[1].plan


def cross(rng: random.Random, first: Plan, second: Plan, cost: Callable[[Plan], float]) -> Plan:
    """One-point crossover, keeping the cheaper child."""
    point = 1 + pick(rng, len(first) - 1)
    return min(first[:point] + second[point:], second[:point] + first[point:], key=cost)


def mutate(rng: random.Random, plan: Plan, max_new: Sequence[int]) -> Plan:
    """Swap two unequal genes, clipped to what each candidate allows; if all are equal, step one up or down."""
    genes = [candidate for candidate, most in enumerate(max_new) if most]
    if not genes:
        return plan
    one = genes[pick(rng, len(genes))]
    if others := [candidate for candidate in genes if plan[candidate] != plan[one]]:
        other = others[pick(rng, len(others))]
        child = list(plan)
        child[one], child[other] = min(plan[other], max_new[one]), min(plan[one], max_new[other])
        return tuple(child)
    steps = [step for step in (-1, 1) if 0 <= plan[one] + step <= max_new[one]]
    return changed(plan, one, steps[pick(rng, len(steps))])


def admit(population: list[Score], child: Score, size: int) -> None:
    """A child that is new takes a free place, or that of the least fit or else the dearest member, if it is better."""
    if any(member.plan == child.plan for member in population):
        return
    if len(population) < size:
        population.append(child)
    elif child < (worst := max(population)):
        population[population.index(worst)] = child
