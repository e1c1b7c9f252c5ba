"""A lower-level LP made optimal inside a MILP: dual constraints and strong duality (Garcés 2010, 5.115-5.147)."""

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.solvers.lp import INF, Model


def add_optimality(model: Model, columns: Ints, rows: Ints, cost: Floats, dual_bound: Floats) -> Ints:
    """Make the block of consecutive `columns` and `rows` minimise `cost`. Each row may hold one binary from outside.

    Such a row's dual times its binary is a product, so the dual is split in two: one part that may be above zero when
    the binary is 1, the other when it is 0, each at most the row's `dual_bound`. Returns those parts' columns.
    """
    row, column, value = model.entries()
    inside = (row >= rows[0]) & (row <= rows[-1])
    own = inside & (column >= columns[0])
    binary, weight = np.full(len(rows), -1), np.zeros(len(rows))
    binary[row[inside & ~own] - rows[0]], weight[row[inside & ~own] - rows[0]] = (
        column[inside & ~own],
        value[inside & ~own],
    )
    row, column, value = row[own] - rows[0], column[own] - columns[0], value[own]

    stationary = model.rows(len(columns), cost, cost)
    strong_duality = model.rows(1, -INF, 0.0)  # the cost is no more than the dual objective
    model.add(strong_duality, columns, cost)

    def add_duals(chosen: Ints, sign: float, side: Floats, lower: float = 0.0) -> Ints:
        duals = np.full(len(rows), -1)
        duals[chosen] = model.columns(len(chosen), lower, INF)
        held = duals[row] >= 0
        model.add(stationary[column[held]], duals[row[held]], sign * value[held])
        model.add(strong_duality, duals[chosen], -sign * side[chosen])
        return duals[chosen]

    lower, upper = model.row_lower[rows], model.row_upper[rows]
    add_duals(np.flatnonzero(lower == upper), 1.0, lower, -INF)
    parts = [np.empty(0, np.int64)]
    for sign, side in ((1.0, lower), (-1.0, upper)):
        limited = np.isfinite(side) & (lower != upper)
        add_duals(np.flatnonzero(limited & (binary < 0)), sign, side)
        switched = np.flatnonzero(limited & (binary >= 0))
        for built in (1.0, 0.0):
            parts.append(add_duals(switched, sign, side - built * weight))
            allowed = model.rows(len(switched), -INF, (1 - built) * dual_bound[switched])
            model.add(allowed, parts[-1])
            model.add(allowed, binary[switched], (1 - 2 * built) * dual_bound[switched])
    for sign, side in ((1.0, model.lower[columns]), (-1.0, model.upper[columns])):
        bounded = np.flatnonzero(np.isfinite(side))
        duals = model.columns(len(bounded))
        model.add(stationary[bounded], duals, sign)
        model.add(strong_duality, duals, -sign * side[bounded])
    return np.concatenate(parts)
