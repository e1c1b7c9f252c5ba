"""Enumeration of outage states by order and cutoff (Garcés 2010, 3.22), with identical parts merged.

Rows come in lexicographic order, so each follows the state that it extends, which the solvers start from.
"""

import numpy as np

from firmgrid.workers.jit import inner, kernel
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.parts import MAX_STATES, Parts, States, too_many_states

Cursor = tuple[int, ...]  # the groups that are out in the first state of a chunk
_FINISHED = -2


def enumerate_chunk(parts: Parts, order: int, cutoff: float, start: Cursor, size: int) -> tuple[States, Cursor | None]:
    """Up to `size` states from `start` on, and where the next chunk starts, if there is one."""
    depth = parts.depth(order)
    path = np.full(depth + 1, -1)
    path[: len(start)] = start
    # Parts that are more often out than in make a longer state the likelier one, so pruning must look ahead.
    reach: Floats = np.cumprod((np.maximum(parts.odds, 1.0) ** parts.size)[::-1], dtype=np.float64)[::-1].copy()
    out, weight = np.empty((size, max(depth, 1)), np.int64), np.empty(size)
    stack = np.empty((3, depth + 1))
    stack[:, 0] = parts.all_up, 1.0, 0.0
    found = _walk(parts.odds, parts.size, reach, cutoff, path, len(start), stack, out, weight)
    return States(out[:found], weight[:found]), None if path[0] == _FINISHED else tuple(path[path >= 0].tolist())


def chunk_starts(parts: Parts, order: int, cutoff: float, size: int) -> tuple[list[Cursor], int, float]:
    """Where each chunk starts; the number of states in all, and their probability. Refuses a job without an end."""
    if cutoff == 0 and parts.count(order) > MAX_STATES:
        raise too_many_states(order)
    starts: list[Cursor] = []
    cursor: Cursor | None = ()
    total, coverage = 0, 0.0
    while cursor is not None:
        starts.append(cursor)
        states, cursor = enumerate_chunk(parts, order, cutoff, cursor, size)
        total, coverage = total + len(states), coverage + float(states.weight.sum())
        if total > MAX_STATES:
            raise too_many_states(order)
    return starts, total, coverage


@inner
def _extend(odds: Floats, size: Ints, path: Ints, depth: int, group: int, stack: Floats) -> bool:
    """Take one more part of `group` out at `depth`, if it has one left.

    The stack holds, for each depth: one state's probability, the number of states like it, and the group's parts out.
    """
    already = stack[2, depth] if depth > 0 and path[depth - 1] == group else 0.0
    if already >= size[group]:
        return False
    stack[0, depth + 1] = stack[0, depth] * odds[group]
    stack[1, depth + 1] = stack[1, depth] * (size[group] - already) / (already + 1)
    stack[2, depth + 1] = already + 1
    return True


@kernel
def _walk(
    odds: Floats,
    size: Ints,
    reach: Floats,
    cutoff: float,
    path: Ints,
    depth: int,
    stack: Floats,
    out: Ints,
    weight: Floats,
) -> int:
    """Depth-first from `path`, which is left at the first state not yet written."""
    order = len(path) - 1
    for level in range(depth):
        _extend(odds, size, path, level, path[level], stack)
    found = 0
    while True:
        if stack[0, depth] > cutoff:
            if found == len(weight):
                return found
            for level in range(out.shape[1]):
                out[found, level] = path[level]
            weight[found] = stack[0, depth] * stack[1, depth]
            found += 1
        group = len(size) if depth == order else path[depth - 1] if depth > 0 else 0
        while True:
            if group == len(size):
                if depth == 0:
                    path[0] = _FINISHED
                    return found
                depth -= 1
                group = path[depth]
                path[depth] = -1
            elif _extend(odds, size, path, depth, group, stack) and stack[0, depth + 1] * reach[group] > cutoff:
                path[depth] = group
                depth += 1
                break
            group += 1
