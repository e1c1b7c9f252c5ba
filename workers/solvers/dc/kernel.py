"""The DC network of one plan as shift factors, for the compiled simplex. What that cannot certify goes to HiGHS."""

import numpy as np

from firmgrid.workers.model.arrays import TIE, Floats, Ints
from firmgrid.workers.model.grid import Grid, islands
from firmgrid.workers.solvers.dc.simplex import INF, ROWS, Frame, Problem
from firmgrid.workers.solvers.dc.sweep import NO_ROOM, solve_curtailments, solve_intact, solve_levels
from firmgrid.workers.solvers.outcomes import RAMP_COLUMNS, Outcomes

MAX_BUSES = 4000  # shift factors are dense
_MOST_ACTIVE_LIMITS = 400
_LEAST_DEPTH = 12
_NO_LIMITS = np.empty((0, 2), np.int64)


class DcKernel:
    def __init__(self, grid: Grid, circuits: Ints, further: Ints = _NO_LIMITS[:, 0]) -> None:
        """`further` buses each get one more column after the supplies, with no room until the caller gives it some."""
        self._grid, self._circuits, self._further = grid, circuits, further
        link = np.isnan(grid.reactance_pu)
        self.lines, self.links = np.flatnonzero((circuits > 0) & ~link), np.flatnonzero((circuits > 0) & link)
        self._ends = np.column_stack([grid.from_bus, grid.to_bus])[self.lines]
        self.shift = _shift_factors(grid, self._ends, grid.relative_reactance[self.lines] / circuits[self.lines])
        self._started: dict[bool, tuple[Problem, Frame] | None] = {}

    def solve(self, out: Ints, by_bus: bool) -> Outcomes:
        grid, width = self._grid, out.shape[1]
        if (started := self._start(False, width)) is None:
            return Outcomes.unsolved(len(out))
        level, path = np.empty(len(out)), np.empty(width, np.int64)
        limits = self.limits(started[0]) if by_bus else _NO_LIMITS
        binding = np.empty((len(out) * len(limits), 2), np.int64)
        binding = binding[: solve_levels(*started, path, out, limits, level, binding)]
        ramps = np.empty((0, RAMP_COLUMNS))
        if by_bus and (losing := level < 1 - TIE).any():
            if (started := self._start(True, width)) is None:
                level[losing] = np.nan
            else:
                rate, room, found = np.empty(started[1].value.shape[1]), 32 * int(losing.sum()), NO_ROOM
                while found == NO_ROOM:
                    ramps, room = np.empty((room, RAMP_COLUMNS)), 4 * room
                    found = solve_curtailments(*started, path, out, level, rate, np.empty(grid.buses, np.int64), ramps)
                ramps = ramps[:found]
                ramps[:, 1] = grid.load_buses[ramps[:, 1].astype(np.int64)]
                ramps[:, 4:] *= grid.base_mw
            binding = binding[~np.isnan(level[binding[:, 0]])]
        return Outcomes(level, ramps, binding)

    def limits(self, problem: Problem) -> Ints:
        lines = np.column_stack([self.lines, len(problem.cost) + np.arange(len(self.lines))])
        return np.vstack([lines, np.column_stack([self.links, -1 - problem.target[self.links]])])

    def _start(self, curtailing: bool, width: int) -> tuple[Problem, Frame] | None:
        """The problem, and a stack with the intact network solved at its bottom."""
        started = self._started.get(curtailing)
        too_shallow = started is not None and started[1].line_out.shape[1] < width
        if self.shift is not None and (curtailing not in self._started or too_shallow):
            started = self.build(self.shift, curtailing, max(width, _LEAST_DEPTH))
            started = self._started[curtailing] = started if solve_intact(*started) else None
        return started

    def build(self, shift: Floats, curtailing: bool, width: int) -> tuple[Problem, Frame]:
        grid, links, lines = self._grid, self.links, self.lines
        cut = grid.load_buses if curtailing else grid.load_buses[:0]
        load, supplied = grid.load_mw / grid.base_mw, np.flatnonzero(grid.supply_mw)
        capacity, supply = grid.capacity_mw(self._circuits) / grid.base_mw, grid.supply_mw[supplied] / grid.base_mw
        supplied, supply = np.append(supplied, self._further), np.append(supply, 0.0 * self._further)
        level, first_link = len(cut), len(cut) + 1 + len(supplied)
        fixed, rows = first_link + len(links), shift.shape[1]
        columns = fixed + width
        over_links = shift[grid.to_bus[links]] - shift[grid.from_bus[links]]
        effect = np.vstack([shift[cut], -load @ shift, shift[supplied], over_links, np.zeros((width, rows))])
        cost = np.zeros(columns)
        cost[:level], cost[level] = -1.0, not curtailing

        # A unit of no size at a bus with no supply lowers the level's own bound by nothing.
        supply_column = np.full(grid.buses, level)
        own = len(supplied) - len(self._further)
        supply_column[supplied[:own]] = level + 1 + np.arange(own)
        target = np.concatenate([np.zeros(grid.corridors, np.int64), -1 - supply_column[grid.losses.bus]])
        target[lines], target[links] = np.arange(len(lines)), -1 - np.arange(first_link, fixed)
        amount = np.concatenate([grid.rating_mw, grid.losses.mw]) / grid.base_mw
        scratch = np.empty(columns), np.empty(grid.buses, np.int64)
        problem = Problem(
            effect, cost, load[cut], fixed, self._ends, shift, self._circuits[lines], target, amount, *scratch
        )

        most, variables, frames = min(columns, _MOST_ACTIVE_LIMITS) + 1, columns + rows + width, width + 2
        floats = (np.zeros((frames, size)) for size in (variables, variables, variables, rows, columns))
        ints = (np.zeros((frames, size), np.int64) for size in (most, columns, width, 3))
        stack = Frame._make([np.empty((frames, most, columns)), *floats, *ints])
        upper = np.concatenate([load[cut], [1.0], supply, capacity[links], np.full(width, INF), capacity[lines]])
        stack.upper[0, : len(upper)] = upper
        stack.lower[0, first_link:] = -stack.upper[0, first_link:]
        stack.lower[0, level], stack.value[0, level] = curtailing, 1.0
        stack.value[0, level + 1 : first_link] = supply * min(1.0, load.sum() / max(supply.sum(), 1e-300))
        stack.tableau[0, 0], stack.slots[0], stack.sizes[0, ROWS] = cost, np.arange(columns), 1
        return problem, stack


def _shift_factors(grid: Grid, ends: Ints, reactance: Floats) -> Floats | None:
    """What an injection at each bus adds to each line's flow, then to each island's balance. None if unsound."""
    buses, lines = grid.buses, np.arange(len(ends))
    if buses > MAX_BUSES:
        return None
    references, island = np.unique(islands(buses, ends), return_inverse=True)
    incidence = np.zeros((buses, len(ends)))
    incidence[ends[:, 0], lines], incidence[ends[:, 1], lines] = 1.0, -1.0
    incidence[references] = 0.0
    # A line without reactance has no susceptance: its flow is one more unknown, and its equal angles one more equation.
    rigid = reactance == 0
    susceptance = np.divide(1.0, reactance, out=np.zeros(len(ends)), where=~rigid)
    matrix = np.zeros((buses + rigid.sum(),) * 2)
    matrix[:buses, :buses] = (incidence * susceptance) @ incidence.T
    matrix[:buses, buses:], matrix[buses:, :buses] = incidence[:, rigid], incidence[:, rigid].T
    matrix[references, references] = 1.0
    try:
        inverse = np.linalg.inv(matrix)[:buses]
    except np.linalg.LinAlgError:
        return None
    inverse[references] = 0.0
    flows = (inverse[:, ends[:, 0]] - inverse[:, ends[:, 1]]) * susceptance
    flows[:, rigid] = inverse[:, buses:]
    injected = np.linspace(1.0, 2.0, buses)
    injected[references] = 0.0
    if (
        not np.abs(incidence @ (injected @ flows) - injected).max() < 1e-10 * buses
        or np.abs(flows).max(initial=0) > 1e4
    ):
        return None
    return np.ascontiguousarray(np.hstack([flows, island[:, None] == np.arange(len(references))]))
