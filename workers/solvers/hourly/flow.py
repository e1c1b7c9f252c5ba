"""Hours on the transport network. Each starts from the flow of the one before."""

import numpy as np

from firmgrid.workers.jit import inner, kernels_calling
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.solvers.flow_kernel import FlowKernel, Graph, Scratch, list_binding, serve, share_out, take_out
from firmgrid.workers.solvers.hourly.envelopes import Forest
from firmgrid.workers.solvers.hourly.ledger import Buses, Ledger, enter, fill, onward, worth_trying

kernel = kernels_calling(serve, enter)


class FlowHours:
    def __init__(self, grid: Grid, circuits: Ints) -> None:
        self._plain = FlowKernel(grid, circuits)

    def solve(self, ledger: Ledger, buses: Buses, forest: Forest, taken: Ints, spans: Ints) -> None:
        graph = self._plain.graph._replace(load=buses.load)
        rooms = self._plain.start[: 2 * buses.corridors]
        scratch = np.empty(len(rooms)), np.empty((3, len(buses.load))), np.empty((buses.corridors, 2), np.int64)
        _solve(graph, self._plain.scratch, rooms, ledger, buses, forest, taken, spans, *scratch)


@inner
def _lacking(graph: Graph, scratch: Scratch, b: Buses, room: Floats, spare: Floats, net: Floats) -> float:
    """The least curtailment in MW. `net` holds the supply less the demand that `spare` was last brought up to."""
    lacking = 0.0
    for bus in range(len(net)):
        spare[bus] += b.supply[bus] - b.load[bus] - net[bus]
        net[bus] = b.supply[bus] - b.load[bus]
    for bus in range(len(net)):
        if spare[bus] < -graph.tiny and serve(graph, scratch, room, spare, bus):
            lacking -= spare[bus]
    return lacking


@kernel
def _solve(
    graph: Graph,
    scratch: Scratch,
    rooms: Floats,
    ledger: Ledger,
    b: Buses,
    forest: Forest,
    taken: Ints,
    spans: Ints,
    room: Floats,
    by_bus: Floats,
    pairs: Ints,
) -> None:
    spare, net, arrival = by_bus[0], by_bus[1], by_bus[2]
    for state in range(len(taken)):
        for arc in range(len(room)):
            room[arc] = rooms[arc]
        for bus in range(len(net)):
            spare[bus] = net[bus] = 0.0
        for item in taken[state]:
            if 0 <= item < b.corridors:
                take_out(graph, room, spare, item)
        node = spans[state, 0]
        while node < spans[state, 1]:
            hour = forest.entry[node]
            if hour < 0:
                if worth_trying(ledger, b, forest, node, taken[state]):
                    node = onward(ledger, forest, node, _lacking(graph, scratch, b, room, spare, net) == 0)
                else:
                    node += 1
                continue
            fill(b, forest, node, taken[state])
            node += 1
            lost_mw = _lacking(graph, scratch, b, room, spare, net)
            if lost_mw <= SHED_TOLERANCE_MW:
                continue
            if ledger.lost.shape[2] > 1:
                for bus in range(len(net)):
                    arrival[bus] = 1.0
                share_out(graph, scratch, room, spare, arrival)
                for bus in range(len(net)):
                    b.cut[bus] = (1 - arrival[bus]) * b.load[bus]
                    net[bus] += b.cut[bus]
            if enter(ledger, b, state, hour, lost_mw) and len(ledger.binding):
                for at in range(list_binding(graph, scratch, room, spare, arrival, 1e4 * graph.tiny, 0, pairs, 0)):
                    ledger.binding[pairs[at, 1]] += ledger.weight[state]
