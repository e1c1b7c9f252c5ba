"""One plan's states in their hours: by the compiled kernel, and by HiGHS where that has no answer or is not wanted."""

import itertools

from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.networks import as_links
from firmgrid.workers.model.parts import Parts, States
from firmgrid.workers.model.system import Network
from firmgrid.workers.solvers.hourly.dc import DcHours
from firmgrid.workers.solvers.hourly.envelopes import Forest
from firmgrid.workers.solvers.hourly.flow import FlowHours
from firmgrid.workers.solvers.hourly.ledger import Buses, Ledger, enter
from firmgrid.workers.solvers.hourly.lp import HourLP
from firmgrid.workers.solvers.lp import SolverError


def _kernel(grid: Grid, circuits: Ints, network: Network) -> DcHours | FlowHours:
    if grid.is_flow_problem(network):
        return FlowHours(grid, circuits)
    return DcHours(grid if network == "dc" else as_links(grid, 2 * grid.peak_mw), circuits)


class HourSolver:
    def __init__(self, grid: Grid, circuits: Ints, network: Network, compiled: bool = True) -> None:
        self._grid, self._network, self._parts = grid, network, Parts(grid, circuits)
        self._kernel = _kernel(grid, circuits, network) if compiled else None
        self._buses: Buses | None = None

    def solve(
        self,
        states: States,
        forest: Forest,
        spans: Ints,
        by_bus: bool = False,
        explain: bool = False,
        log: bool = False,
    ) -> Ledger:
        """`spans` gives each state's nodes in the forest."""
        grid = self._grid
        buses = self._buses = self._buses or Buses.of(grid, forest.loaded, grid.cuts_by_priority(self._network))
        ledger = Ledger.of(
            states.weight, spans, forest, grid if by_bus else None, grid.corridors if explain else 0, log
        )
        if self._kernel is not None:
            self._kernel.solve(ledger, buses, forest, self._parts.taken(states.out), spans)
            pairs = ledger.unsolved[: ledger.unsolved_count[0]].tolist()
        else:
            pairs = [
                (state, hour)
                for state, span in enumerate(spans)
                for hour in forest.entry[slice(*span)].tolist()
                if hour >= 0
            ]
        if pairs:
            self._by_highs(ledger, buses, forest.shares, states.out, pairs)
        return ledger

    def _by_highs(self, ledger: Ledger, buses: Buses, shares: Floats, out: Ints, pairs: list[tuple[int, int]]) -> None:
        grid, lp = self._grid, HourLP(self._grid, self._network)
        for hour, group in itertools.groupby(sorted(pairs, key=lambda pair: pair[1]), lambda pair: pair[1]):
            states = [state for state, _ in group]
            buses.load[:], share = grid.load_mw * shares[hour, grid.bus_profile], shares[hour, grid.rated]
            for state, circuits, supply_mw in zip(
                states, *self._parts.in_service(out[states], shares[hour]), strict=True
            ):
                try:
                    if (lost_mw := lp.least_cut(circuits, supply_mw, buses.load, share)) <= SHED_TOLERANCE_MW:
                        continue
                    buses.supply[:], binding = supply_mw, circuits[:0]
                    if ledger.lost.shape[2] > 1:
                        buses.cut[:], binding = lp.by_bus(circuits, supply_mw, buses.load, share)
                except SolverError as error:
                    parts = " and ".join(self._parts.names(out[state][out[state] >= 0].tolist())) or "nothing"
                    raise SolverError(f"Hour {hour + 1}, with {parts} out: {error}.") from None
                if enter(ledger, buses, state, hour, lost_mw) and len(ledger.binding):
                    ledger.binding[binding] += ledger.weight[state]
