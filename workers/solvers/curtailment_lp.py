"""The highest common load level of a state, and above it the least curtailment of the DC network, on HiGHS."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import TIE, Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.system import Network
from firmgrid.workers.solvers.lp import INF, Model, Solver, SolverError
from firmgrid.workers.solvers.network import NetworkBlock
from firmgrid.workers.solvers.outcomes import Outcome

_ZERO = 1e-9  # reduced costs and curtailments below this are rounding
_PREFERENCE = 1e-5  # of the first bus's load over the last one's, where weights stand in for priorities


class _Tangent(NamedTuple):
    level: float
    cost: float
    slope: float
    cut_mw: Floats


class CurtailmentLP:
    """Each load bus takes `level` times its peak, as power served plus power cut.

    Every inequality is a column bound. Fixing the columns that have a reduced cost therefore confines the next
    solve to the optima of the last, which both breaks ties by priority and finds how far a linear piece reaches.
    """

    def __init__(self, grid: Grid, network: Network = "dc") -> None:
        model = Model()
        self._grid = grid
        self.network = NetworkBlock(model, grid, network)
        count = len(grid.load_buses)
        self._level = model.columns(1, 0.0, 1.0, cost=-1.0)
        self._served = model.columns(count)
        self._cut = model.columns(count, 0.0, 0.0)
        demand = model.rows(count)
        model.add(demand, self._served)
        model.add(demand, self._cut)
        model.add(demand, self._level, -self.network.load[grid.load_buses])
        model.add(self.network.balance[grid.load_buses], self._served, -1.0)
        # An interface's flow is a column too.
        self._over = model.columns(
            len(grid.interfaces), *(each[self.network.interfaces] for each in (model.row_lower, model.row_upper))
        )
        self._over_bounds = model.lower[self._over], model.upper[self._over]
        model.add(self.network.interfaces, self._over, -1.0)
        model.row_lower[self.network.interfaces] = model.row_upper[self.network.interfaces] = 0.0
        self._bounded = np.concatenate(
            [self.network.generation, self.network.flow, self._served, self._cut, self._over]
        )
        self.solver = Solver(model)

    def solve(self, circuits: Ints, supply_mw: Floats, by_bus: bool) -> Outcome:
        self.network.set_circuits(self.solver, circuits)
        self.network.set_supply(self.solver, supply_mw)
        level = max(0.0, -self.solver.solve())
        if not by_bus or level >= 1 - TIE:
            return Outcome(level)
        capacity, back = (mw[: self._grid.corridors] for mw in self._grid.limits_mw(circuits))
        free = np.zeros(2 * len(self._cut))
        lower = np.concatenate([np.zeros(len(supply_mw)), -back, free]) / self.network.base_mw
        upper = np.concatenate([supply_mw, capacity, free + INF]) / self.network.base_mw
        lower, upper = np.append(lower, self._over_bounds[0]), np.append(upper, self._over_bounds[1])
        try:
            binding = self._binding(level, capacity / self.network.base_mw, back / self.network.base_mw)
            self.solver.persistent = False
            try:
                return Outcome(level, self._trace(level, lower, upper), binding)
            except SolverError:
                self.solver.persistent = True
                self.solver.set_bounds(self._bounded, lower, upper)
                return Outcome(level, self._trace_by_weights(level), binding)
        finally:
            self.solver.persistent = True
            self.solver.set_bounds(self._bounded, lower, upper)
            self.solver.set_bounds(self._cut, 0.0, 0.0)
            self.solver.set_bounds(self._level, 0.0, 1.0)
            self.solver.set_costs(self._cut, 0.0)
            self.solver.set_costs(self._level, -1.0)

    def prices(self) -> tuple[Floats, Floats]:
        """After a solve for the level alone: the level that one more MW would buy at each bus, and each interface."""
        duals = self.solver.duals() / self.network.base_mw
        return duals[self.network.balance], duals[self.network.interfaces]

    def _binding(self, level: float, forward: Floats, back: Floats) -> Ints:
        """The corridors that are full in every way of carrying the level, whichever the solver found first."""
        solver, flow = self.solver, self.network.flow
        direction = np.sign(solver.values()[flow])
        capacity = np.where(direction < 0, back, forward)
        full = (np.abs(solver.values()[flow]) > capacity - 100 * _ZERO) & (capacity > 0)
        doubtful = full & (np.abs(solver.reduced_costs()[flow]) <= _ZERO)
        solver.set_bounds(self._level, level, level)
        try:
            while doubtful.any():
                solver.set_costs(flow, direction * doubtful)
                solver.solve()
                relieved = doubtful & (direction * solver.values()[flow] < capacity - 100 * _ZERO)
                if not relieved.any():
                    break
                full &= ~relieved
                doubtful &= ~relieved
        except SolverError:  # the level is on the very edge of what can be carried, so only a price is a sure sign
            full &= ~doubtful
        finally:
            solver.set_costs(flow, 0.0)
        return np.flatnonzero(full)

    def _trace(self, level: float, lower: Floats, upper: Floats) -> Floats:
        """Cover the levels up to the peak with linear pieces, each grown from a probe in a gap."""
        ramps, gaps = [np.empty((0, 5))], [(level, 1.0)]
        while gaps:
            if len(ramps) > 100 + 4 * len(self._cut):
                raise SolverError("the corners of the curtailment curve could not be told apart")
            low, high = gaps.pop()
            self.solver.set_bounds(self._bounded, lower, upper)
            self._confine_to_least_curtailment(low + 0.618 * (high - low))
            self.solver.set_bounds(self._level, low, high)
            (start, start_mw), (end, end_mw) = self._end_of_piece(1.0), self._end_of_piece(-1.0)
            ramps.append(self._piece(start, end, start_mw, end_mw))
            gaps += [gap for gap in ((low, start), (end, high)) if gap[1] - gap[0] > TIE / 2]
        return np.vstack(ramps)

    def _piece(self, start: float, end: float, start_mw: Floats, end_mw: Floats) -> Floats:
        cut = np.flatnonzero(start_mw + end_mw)
        span = np.tile([start, end], (len(cut), 1))
        return np.column_stack([self._grid.load_buses[cut], span, start_mw[cut], end_mw[cut]])

    def _trace_by_weights(self, level: float) -> Floats:
        """For a state whose prices differ by so little that confining to its optima fails.

        Slightly higher weights spare the first buses, so one LP does. Its cost is convex in the level, and has a corner
        where two tangents meet or else lies above them there.
        """
        solver, weights = self.solver, 1 + np.linspace(_PREFERENCE, 0.0, len(self._cut))
        solver.set_bounds(self._cut, 0.0, INF)
        solver.set_costs(self._level, 0.0)
        solver.set_costs(self._cut, weights)

        def probe(at: float) -> _Tangent:
            solver.set_bounds(self._level, at, at)
            return _Tangent(at, solver.solve(), solver.reduced_costs()[self._level[0]], self._cut_mw())

        ramps, gaps = [], [(_Tangent(level, 0.0, 0.0, 0 * weights), probe(1.0))]
        while gaps:
            low, high = gaps.pop()
            width, bend = high.level - low.level, high.slope - low.slope
            meet = low.level + (low.cost - high.cost + high.slope * width) / bend if bend > _ZERO else low.level
            if low.level + TIE < meet < high.level - TIE:
                middle = probe(meet)
                if middle.cost > low.cost + low.slope * (meet - low.level) + _ZERO:
                    gaps += [(low, middle), (middle, high)]
                    continue
                ramps.append(self._piece(low.level, meet, low.cut_mw, middle.cut_mw))
                low = middle
            ramps.append(self._piece(low.level, high.level, low.cut_mw, high.cut_mw))
        return np.vstack(ramps)

    def _confine_to_least_curtailment(self, level: float) -> None:
        solver, count = self.solver, len(self._cut)
        solver.set_bounds(self._level, level, level)
        solver.set_costs(self._level, 0.0)
        self._minimise_and_confine(np.ones(count))
        # Leaning on the last buses first usually leaves nothing to do for the others.
        solver.set_costs(self._cut, np.linspace(1.0, 0.0, count))
        solver.solve()
        settled = 0
        while settled < count:
            still_cut = np.flatnonzero(solver.values()[self._cut[settled:]] > _ZERO)
            bus = settled + still_cut[0] if len(still_cut) else count
            solver.set_bounds(self._cut[settled:bus], 0.0, 0.0)
            if bus < count - 1:
                self._minimise_and_confine((np.arange(count) == bus).astype(float))
            settled = bus + 1
        solver.set_costs(self._cut, 0.0)

    def _minimise_and_confine(self, cost: Floats) -> None:
        self.solver.set_costs(self._cut, cost)
        self.solver.solve()
        pinned = self._bounded[np.abs(self.solver.reduced_costs()[self._bounded]) > _ZERO]
        values = self.solver.values()[pinned]
        self.solver.set_bounds(pinned, values, values)

    def _end_of_piece(self, direction: float) -> tuple[float, Floats]:
        self.solver.set_costs(self._level, direction)
        self.solver.solve()
        return float(self.solver.values()[self._level[0]]), self._cut_mw()

    def _cut_mw(self) -> Floats:
        cut = self.solver.values()[self._cut]
        return np.where(cut > 1e-11, cut, 0.0) * self.network.base_mw
