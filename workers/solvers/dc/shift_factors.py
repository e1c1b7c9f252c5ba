"""What an injection at each bus adds to each line's flow, from a sparse factorisation of the network."""

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import islands

_MOST_ENTRIES = 50_000_000  # buses times lines. The factors themselves are dense, and the simplex copies parts of them.
_SMALL = 100  # up to this many buses, a dense inverse takes less than setting up a sparse one
_BLOCK = 64  # columns solved together, which then stay in the processor's cache


def shift_factors(buses: int, ends: Ints, reactance: Floats) -> Floats | None:
    """(buses, lines + islands): the flows, then each island's balance. None if unsound, or too large."""
    if buses * max(len(ends), buses) > _MOST_ENTRIES:
        return None
    references, island = np.unique(islands(buses, ends), return_inverse=True)
    # A line without reactance has no susceptance: its flow is one more unknown, and its equal angles one more equation.
    rigid = np.flatnonzero(reactance == 0)
    susceptance = np.divide(1.0, reactance, out=np.zeros(len(ends)), where=reactance != 0)
    (start, end), own, size = ends.T, buses + np.arange(len(rigid)), buses + len(rigid)
    row = np.concatenate([start, end, start, end, start[rigid], end[rigid], own, own])
    column = np.concatenate([start, end, end, start, own, own, start[rigid], end[rigid]])
    value = np.concatenate([np.outer([1, 1, -1, -1], susceptance).ravel(), np.repeat([1, -1, 1, -1], len(rigid))])
    free = np.ones(size, bool)
    free[references] = False
    kept = free[row] & free[column]
    row, column = np.append(row[kept], references), np.append(column[kept], references)
    value = np.append(value[kept], np.ones(len(references)))
    shift = np.empty((buses, len(ends) + len(references)))
    try:
        if buses <= _SMALL:
            factors, matrix = None, np.bincount(row * size + column, value, size * size).reshape(size, size)
        else:
            from scipy.sparse import coo_array, csc_array
            from scipy.sparse.linalg import splu

            factors = splu(csc_array(coo_array((value, (row, column)), shape=(size, size))), "MMD_AT_PLUS_A")
        for first in range(0, buses, block := buses if factors is None else _BLOCK):
            injected = np.eye(min(block, buses - first), size, first) * free
            angles = (np.linalg.solve(matrix, injected.T) if factors is None else factors.solve(injected.T)).T
            rows = shift[first : first + block]
            rows[:, : len(ends)] = (angles[:, start] - angles[:, end]) * susceptance
            rows[:, rigid] = angles[:, buses:]
    except (np.linalg.LinAlgError, RuntimeError):  # singular
        return None
    shift[:, len(ends) :] = island[:, None] == np.arange(len(references))
    injected = np.linspace(1.0, 2.0, buses) * free[:buses]
    flow = (injected @ shift)[: len(ends)]
    error = (np.bincount(start, flow, buses) - np.bincount(end, flow, buses) - injected) * free[:buses]
    return shift if np.abs(error).max() < 1e-10 * buses and max(shift.max(), -shift.min()) <= 1e4 else None


def with_interfaces(shift: Floats, signs: Floats) -> Floats:
    """With a column for each interface, between the lines and the islands. `signs` is (lines, interfaces)."""
    if not signs.shape[1]:
        return shift
    lines = len(signs)
    return np.hstack([shift[:, :lines], shift[:, :lines] @ signs, shift[:, lines:]])
