"""A depth-first walk over plans that stops only at those which no known bound rules out.

A plan is a path: the corridor of each of its circuits, by position from the dearest, ascending.
"""

from typing import NamedTuple

from firmgrid.workers.jit import inner, kernel
from firmgrid.workers.model.arrays import Floats, Ints

FOUND, PAUSED, FINISHED = range(3)
_SHALLOW = 3  # paths this short head so many plans that every bound is tried on them all


class Choices(NamedTuple):
    cost: Floats  # (positions,) descending
    most: Ints  # (positions,)
    up: Floats  # (positions,) a circuit's availability


class Bounds(NamedTuple):
    """Many `Bound`s, end to end."""

    order: Ints  # (bounds,) the last to have ruled a plan out first
    kind: Ints  # (bounds,)
    first_cut: Ints  # (bounds + 1,)
    first_entry: Ints  # (cuts + 1,)
    entries: Floats
    steps: Ints  # (cuts, positions)
    reach: (
        Floats  # (cuts, positions, 3) of the corridors from a position on: least cost, best steps for cost, all steps
    )


class Question(NamedTuple):
    low: float  # plans that cost more than this
    high: float  # and at most this
    limits: Floats  # (3,) by kind of bound
    step_cost: Floats  # (steps,) ascending: from this cost on,
    step_lole: Floats  # (steps,) a plan is of interest only up to this index
    least_share: float


@inner
def _rules_out(b: Bounds, bound: int, path: Ints, depth: int, budget: float, share: float, limits: Floats) -> bool:
    """With a `budget` from 0 up, for all the plans that extend this one within it."""
    kind, total = b.kind[bound], 0.0
    share = 1.0 if kind == 0 else share * (1 - 1e-7)
    for cut in range(b.first_cut[bound], b.first_cut[bound + 1]):
        steps = 0
        for at in range(depth):
            steps += b.steps[cut, path[at]]
        reach = b.reach[cut, path[depth - 1]]
        if budget >= reach[0]:
            steps += int(min((budget + 1e-300) * reach[1] * (1 + 1e-9), reach[2]))
        total += b.entries[min(b.first_entry[cut] + steps, b.first_entry[cut + 1] - 1)]
        if total * share > limits[kind]:
            return True
    return False


@inner
def _any_rules_out(b: Bounds, tried: int, path: Ints, depth: int, budget: float, share: float, limits: Floats) -> bool:
    for rank in range(min(tried, len(b.order))):
        bound = b.order[rank]
        if _rules_out(b, bound, path, depth, budget, share, limits):
            for later in range(rank, 0, -1):
                b.order[later] = b.order[later - 1]
            b.order[0] = bound
            return True
    return False


@inner
def _next_position(c: Choices, path: Ints, depth: int, position: int, budget: float) -> int:
    """The first position from this one on that can take one more circuit, or -1."""
    while position < len(c.cost):
        most = c.most[position]
        if c.cost[position] <= budget and not (depth >= most and path[depth - most] == position):
            return position
        position += 1
    return -1


@kernel
def walk(
    c: Choices, b: Bounds, q: Question, path: Ints, depth: int, seen: bool, nodes: int, limits: Floats
) -> tuple[int, int]:
    """Go on from the plan in `path`, or from just after it if it has been `seen`. Its first circuit never changes."""
    for _ in range(nodes):
        cost, share = 0.0, 1.0
        for at in range(depth):
            cost += c.cost[path[at]]
            share *= c.up[path[at]]
        limits[0], limits[1], limits[2] = q.limits[0], q.limits[1], q.limits[2]
        for step in range(len(q.step_cost)):
            if q.step_cost[step] <= cost * (1 + 1e-13):
                limits[1] = q.step_lole[step]
        asked = not seen and q.low < cost <= q.high
        if asked and not _any_rules_out(b, len(b.order), path, depth, -1.0, share, limits):
            return FOUND, depth
        seen = False
        high = q.high * (1 + 1e-12)
        position = _next_position(c, path, depth, path[depth - 1], high - cost)
        tried = len(b.order) if depth <= _SHALLOW else 4
        if position >= 0 and _any_rules_out(b, tried, path, depth, high - cost, q.least_share, limits):
            position = -1
        while position < 0:
            if depth == 1:
                return FINISHED, depth
            depth -= 1
            cost -= c.cost[path[depth]]
            position = _next_position(c, path, depth, path[depth] + 1, high - cost)
        path[depth] = position
        depth += 1
    return PAUSED, depth
