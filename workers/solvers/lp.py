"""The one wrapper around HiGHS: a model that is built in blocks, and a solver that stays warm."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from firmgrid.workers.errors import RunError
from firmgrid.workers.model.arrays import Floats, Ints

INF = float("inf")
Status = highspy.HighsModelStatus
OPTIMAL = Status.kOptimal
# Each change of the matrix makes HiGHS start its scaling and its steepest edges anew, which costs more than they save.
BRISK = {"simplex_dual_edge_weight_strategy": 1, "simplex_scale_strategy": 0}
# With presolve; the primal simplex; with no scaling.
_OTHER_WAYS: tuple[dict[str, Any], ...] = (
    {},
    {"simplex_strategy": 4},
    {"presolve": "off", "simplex_scale_strategy": 0},
)


class SolverError(RunError):
    """HiGHS did not reach an optimum, warm or cold."""


class Basis(NamedTuple):
    shape: tuple[int, int]
    statuses: Any


def _spread(value: ArrayLike, count: int) -> Floats:
    spread = np.empty(count)
    spread[:] = value
    return spread


class Model:
    """A minimisation under construction. Columns and rows are handed out as arrays of their indices."""

    def __init__(self) -> None:
        self.lower, self.upper, self.cost = np.empty(0), np.empty(0), np.empty(0)
        self.row_lower, self.row_upper = np.empty(0), np.empty(0)
        self.integers: list[int] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._sorted = False

    def columns(self, count: int, lower: ArrayLike = 0.0, upper: ArrayLike = INF, cost: ArrayLike = 0.0) -> Ints:
        self.lower = np.concatenate([self.lower, _spread(lower, count)])
        self.upper = np.concatenate([self.upper, _spread(upper, count)])
        self.cost = np.concatenate([self.cost, _spread(cost, count)])
        return np.arange(len(self.cost) - count, len(self.cost))

    def rows(self, count: int, lower: ArrayLike = 0.0, upper: ArrayLike = 0.0) -> Ints:
        self.row_lower = np.concatenate([self.row_lower, _spread(lower, count)])
        self.row_upper = np.concatenate([self.row_upper, _spread(upper, count)])
        return np.arange(len(self.row_lower) - count, len(self.row_lower))

    def add(self, rows: ArrayLike, columns: ArrayLike, coefficient: ArrayLike = 1.0) -> None:
        """Add `coefficient` times each column to its row. The three broadcast together."""
        row, column, value = (np.ravel(part) for part in np.broadcast_arrays(rows, columns, coefficient))
        self._entries.append((row.astype(np.int64), column.astype(np.int64), value.astype(float)))
        self._sorted = False

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """The matrix as rows, columns and values, sorted by column, with repeated entries summed."""
        if not self._sorted:
            row, column, value = (np.concatenate(part) for part in zip(*self._entries, strict=True))
            height = len(self.row_lower)
            cells, cell = np.unique(column * height + row, return_inverse=True)
            self._entries = [(cells % height, cells // height, np.bincount(cell, value, len(cells)).astype(float))]
            self._sorted = True
        return self._entries[0]


_process_options: dict[str, object] = {}


def use_one_thread() -> None:
    """For a process that is ours alone. HiGHS's thread count is process-wide, and a second value fails every solve."""
    highspy.Highs.resetGlobalScheduler(True)
    _process_options["threads"] = 1


def new_highs(**options: object) -> Any:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **_process_options, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def load(highs: Any, model: Model, relaxed: bool = True) -> None:
    row, column, value = model.entries()
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(model.cost), len(model.row_lower)
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = model.cost, model.lower, model.upper
    lp.row_lower_, lp.row_upper_ = model.row_lower, model.row_upper
    lp.a_matrix_.start_ = np.searchsorted(column, np.arange(len(model.cost) + 1))
    lp.a_matrix_.index_, lp.a_matrix_.value_ = row, value
    if not relaxed:
        integers = set(model.integers)
        kinds = highspy.HighsVarType
        lp.integrality_ = [kinds.kInteger if at in integers else kinds.kContinuous for at in range(lp.num_col_)]
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model; some of the case's numbers are too large or too small for it")


class Solver:
    """A linear programme that is changed in place and solved again from its last basis."""

    def __init__(self, model: Model, tolerance: float = 1e-9, **options: object) -> None:
        self._tolerances = {"primal_feasibility_tolerance": tolerance, "dual_feasibility_tolerance": tolerance}
        self._shape = len(model.row_lower), len(model.cost)
        self.highs = new_highs(presolve="off", **self._tolerances, **options)
        load(self.highs, model)
        self._solution: Any = None
        self.persistent = True  # or else it soon gives up, since the caller has another way

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        count = len(columns)
        self.highs.changeColsBounds(count, columns.astype(np.int32), _spread(lower, count), _spread(upper, count))

    def set_row_bounds(self, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        count = len(rows)
        self.highs.changeRowsBounds(count, rows.astype(np.int32), _spread(lower, count), _spread(upper, count))

    def set_costs(self, columns: Ints, cost: ArrayLike) -> None:
        self.highs.changeColsCost(len(columns), columns.astype(np.int32), _spread(cost, len(columns)))

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        self.highs.changeCoeff(row, column, value)

    def add_rows(self, matrix: Floats, lower: Floats) -> None:
        columns = np.broadcast_to(np.arange(matrix.shape[1]), matrix.shape)
        self.add_sparse_rows(columns, matrix, lower, np.full(len(lower), INF))

    def add_sparse_rows(self, columns: Ints, values: Floats, lower: Floats, upper: Floats) -> None:
        """Each row has its own columns, and a value for each."""
        row, place = np.nonzero(values)
        starts, column = np.searchsorted(row, np.arange(len(lower))).astype(np.int32), columns[row, place]
        self.highs.addRows(len(lower), lower, upper, len(row), starts, column.astype(np.int32), values[row, place])

    def drop_rows(self, rows: Ints) -> None:
        self.highs.deleteRows(len(rows), rows.astype(np.int32))

    def basis(self) -> Basis:
        return Basis(self._shape, self.highs.getBasis())

    def start_from(self, basis: Basis) -> None:
        """The basis of a model of another shape is no use, and is ignored."""
        if basis.shape == self._shape:
            self.highs.setBasis(basis.statuses)

    def solve(self) -> float:
        """The least cost. A warm solve that fails is tried again cold, by one algorithm after another."""
        self._run()
        return self._collect()

    @property
    def _patience(self) -> float:
        """Seconds. HiGHS can loop without counting an iteration."""
        return (1.0 if self.persistent else 0.2) + (sum(self._shape) / 2000) ** 2

    def _run(self) -> None:
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + self._patience)  # its clock is never reset
        self.highs.run()

    def solve_below(self, cutoff: float) -> float:
        """The least cost, or else `cutoff` as soon as the dual simplex has shown that nothing costs less."""
        self.highs.setOptionValue("objective_bound", cutoff)
        self._run()
        cut_off = self.highs.getModelStatus() == Status.kObjectiveBound
        self.highs.setOptionValue("objective_bound", INF)
        return cutoff if cut_off else min(self._collect(), cutoff)

    def _collect(self) -> float:
        highs = self.highs if self.highs.getModelStatus() == OPTIMAL else self._solve_cold()
        self._solution = highs.getSolution()
        return float(highs.getObjectiveValue())

    def _solve_cold(self) -> Any:
        self.highs.clearSolver()
        ways: list[dict[str, Any]] = [*(self._tolerances | other for other in _OTHER_WAYS), {"presolve": "off"}]
        last = {"solver": "ipm", "time_limit": 60 * self._patience}
        ways = [*(way | {"time_limit": self._patience} for way in ways), last]
        for options in ways if self.persistent else ways[:1]:
            cold = new_highs(**options, ipm_iteration_limit=300)
            cold.passModel(self.highs.getLp())
            cold.run()
            status = cold.getModelStatus()
            if status == OPTIMAL:
                self.highs.setBasis(cold.getBasis())
                return cold
        raise SolverError(f'HiGHS ended as "{cold.modelStatusToString(status)}", also from a cold start')

    def confine_to_optima(self, zero: float = 1e-7) -> None:
        """Fix whatever has a dual, so that later solves choose among the optima of the last."""
        columns, rows = (np.flatnonzero(np.abs(duals) > zero) for duals in (self.reduced_costs(), self.duals()))
        values, activities = self.values()[columns], self.activities()[rows]
        self.set_bounds(columns, values, values)
        self.set_row_bounds(rows, activities, activities)

    def values(self) -> Floats:
        return np.array(self._solution.col_value)

    def activities(self) -> Floats:
        return np.array(self._solution.row_value)

    def reduced_costs(self) -> Floats:
        return np.array(self._solution.col_dual)

    def duals(self) -> Floats:
        return np.array(self._solution.row_dual)
