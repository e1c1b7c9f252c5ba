"""Power arrivals on the transport network by maximum flow (the LPs of Garcés 2010, 3.23-3.29).

A solution is one row of numbers: the room left on each arc, each bus's spare power (negative where demand is not
met), and each bus's arrival. Arc 2c runs along corridor c and arc 2c + 1 against it. A state starts from the
solution of the state that it extends; where that flow survives the outage, it is the answer.
"""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.jit import inner, kernel
from firmgrid.workers.model.arrays import TIE, Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.solvers.outcomes import RAMP_COLUMNS, Outcomes, Priced


class Graph(NamedTuple):
    first: Ints  # (buses + 1,) where each bus's entries in `incoming` start
    incoming: Ints  # (arcs,) arcs, by the bus that they enter
    source: Ints  # (arcs,) the bus that each arc leaves
    rating: Floats  # (arcs,) per circuit
    load: Floats  # (buses,)
    unit_bus: Ints  # (losses,)
    unit_mw: Floats  # (losses,)
    tiny: float  # MW that are only rounding


class Scratch(NamedTuple):
    queue: Ints  # (buses,)
    via: Ints  # (buses,) the arc by which a bus sends towards the start of a search
    seen: Ints  # (buses + 1,) the search that last met each bus; the last entry counts the searches
    cut: Ints  # (buses,)


_NO_SIDES = np.empty((0, 0))
_HELD = 2**62  # in `seen`: no search enters this bus


class FlowKernel:
    """The transport network of one plan."""

    def __init__(self, grid: Grid, circuits: Ints) -> None:
        source = np.column_stack([grid.from_bus, grid.to_bus]).ravel()
        target = np.column_stack([grid.to_bus, grid.from_bus]).ravel()
        built = np.flatnonzero(np.repeat(circuits > 0, 2))
        incoming = built[np.argsort(target[built], kind="stable")]
        first = np.searchsorted(target[incoming], np.arange(grid.buses + 1))
        # No cut can be short of power across a circuit that could carry the whole load.
        rating = np.minimum(np.column_stack([grid.rating_mw, grid.back_mw]).ravel(), 2 * grid.peak_mw)
        units = grid.losses
        self._grid = grid
        self.graph = Graph(first, incoming, source, rating, grid.load_mw, units.bus, units.mw, 2e-14 * grid.peak_mw)
        self.scratch = Scratch(*(np.zeros(grid.buses + 1, np.int64) for _ in Scratch._fields))
        self.start = np.concatenate(
            [rating * np.repeat(circuits, 2), grid.supply_mw - grid.load_mw, np.ones(grid.buses)]
        )

    def solve(self, out: Ints, by_bus: bool, lowest: float = 0.0) -> Outcomes:
        """Ramps cost nothing more for reaching below the `lowest` load level."""
        states = len(out)
        stack = np.empty((out.shape[1] + 1, len(self.start)))
        stack[0] = self.start
        level = np.empty(states)
        ramps = np.empty((states * len(self._grid.load_buses) * by_bus, RAMP_COLUMNS))
        binding = np.empty((states * self._grid.corridors * by_bus, 2), np.int64)
        depths = np.zeros(len(stack), np.int64)
        found, bound = _solve_states(
            self.graph, self.scratch, stack, depths, out, by_bus, level, ramps, binding, _NO_SIDES
        )
        return Outcomes(level, ramps[:found], binding[:bound])

    def priced(self, out: Ints) -> Priced:
        """A MW behind the cut that sets a state's level is shared by all the load there."""
        grid, stack, level = self._grid, np.empty((out.shape[1] + 1, len(self.start))), np.empty(len(out))
        stack[0] = self.start
        sides, depths = np.zeros((len(stack) + len(out), grid.buses)), np.zeros(len(stack), np.int64)
        nothing = np.empty((0, RAMP_COLUMNS)), np.empty((0, 2), np.int64)
        _solve_states(self.graph, self.scratch, stack, depths, out, False, level, *nothing, sides)
        price = sides[len(stack) :] / np.maximum(sides[len(stack) :] @ grid.load_mw, 1e-300)[:, None]
        across = price[:, grid.to_bus] - price[:, grid.from_bus]
        return Priced(level, price, np.full(across.shape, np.nan), across, across[:, :0])

    def binding(self, room: Floats, spare: Floats, arrival: Floats, tiny: float) -> Ints:
        """The corridors that bind in a solution found by other means."""
        pairs = np.empty((self._grid.corridors, 2), np.int64)
        found = list_binding(self.graph, self.scratch, room, spare, arrival, tiny, 0, pairs, 0)
        return pairs[:found, 1]


@inner
def serve(graph: Graph, scratch: Scratch, room: Floats, spare: Floats, bus: int) -> int:
    """Bring `bus` what it lacks along shortest paths.

    Returns 0 once it is served. Otherwise the queue holds the buses that can reach it, a minimum cut, and their
    number is returned.
    """
    queue, via, seen, tiny = scratch.queue, scratch.via, scratch.seen, graph.tiny
    while True:
        seen[-1] += 1
        search = seen[-1]
        seen[bus] = search
        queue[0] = bus
        head, size, blocked = 0, 1, False
        while head < size and not blocked:
            here = queue[head]
            head += 1
            for entry in range(graph.first[here], graph.first[here + 1]):
                arc = graph.incoming[entry]
                donor = graph.source[arc]
                if seen[donor] >= search or room[arc] <= tiny:
                    continue
                seen[donor] = search
                via[donor] = arc
                queue[size] = donor
                size += 1
                if spare[donor] <= tiny:
                    continue
                amount = min(spare[donor], -spare[bus])
                step = donor
                while step != bus:
                    amount = min(amount, room[via[step]])
                    step = graph.source[via[step] ^ 1]
                step = donor
                while step != bus:
                    room[via[step]] -= amount
                    room[via[step] ^ 1] += amount
                    blocked = blocked or room[via[step]] <= tiny
                    step = graph.source[via[step] ^ 1]
                spare[donor] -= amount
                spare[bus] += amount
                if spare[bus] >= -tiny:
                    return 0
                if blocked:
                    break
        if not blocked:
            return size


@inner
def _lower_level(graph: Graph, scratch: Scratch, room: Floats, spare: Floats, level: float) -> tuple[float, int]:
    """Lower the free buses' common level until all are served. Returns it, and the size of the last cut."""
    load, cut_size = graph.load, 0
    for bus in range(len(load)):
        while spare[bus] < -graph.tiny and scratch.seen[bus] != _HELD:
            size = serve(graph, scratch, room, spare, bus)
            if size == 0:
                break
            lacking = demand = 0.0
            for member in range(size):
                lacking -= spare[scratch.queue[member]]
                demand += load[scratch.queue[member]]
            if lacking <= graph.tiny or demand == 0:
                spare[bus] = 0.0
                break
            drop = lacking / demand
            level -= drop
            for other in range(len(load)):
                if scratch.seen[other] != _HELD:
                    spare[other] += drop * load[other]
            for member in range(size):
                scratch.cut[member] = scratch.queue[member]
            cut_size = size
    return max(level, 0.0), cut_size


@inner
def share_out(graph: Graph, scratch: Scratch, room: Floats, spare: Floats, arrival: Floats) -> None:
    """Find every arrival: hold the buses that cannot do better, and raise the others again."""
    load, seen = graph.load, scratch.seen
    while True:
        for bus in range(len(load)):
            if seen[bus] != _HELD:
                spare[bus] -= (1.0 - arrival[bus]) * load[bus]
        level, cut_size = _lower_level(graph, scratch, room, spare, 1.0)
        for bus in range(len(load)):
            if seen[bus] != _HELD:
                arrival[bus] = level
        if cut_size == 0:
            break
        for member in range(cut_size):
            seen[scratch.cut[member]] = _HELD
    for bus in range(len(load)):
        seen[bus] = 0


@inner
def take_out(graph: Graph, room: Floats, spare: Floats, group: int) -> bool:
    """Remove one part, and say whether the flow needed it."""
    corridors = len(graph.rating) // 2
    if group >= corridors:
        bus = graph.unit_bus[group - corridors]
        spare[bus] -= graph.unit_mw[group - corridors]
        return bool(spare[bus] < -graph.tiny)
    room[2 * group] -= graph.rating[2 * group]
    room[2 * group + 1] -= graph.rating[2 * group + 1]
    arc = 2 * group if room[2 * group] < room[2 * group + 1] else 2 * group + 1
    excess = -room[arc]
    if excess <= 0:
        return False
    room[arc] = 0.0
    room[arc ^ 1] -= excess
    spare[graph.source[arc]] += excess
    spare[graph.source[arc ^ 1]] -= excess
    return True


@inner
def _repair(graph: Graph, scratch: Scratch, room: Floats, spare: Floats, arrival: Floats, by_bus: bool) -> int:
    """Make a solution whole again after outages.

    Without `by_bus`, `arrival[0]` is the common level, and the size of the cut that lowered it is returned.
    """
    if not by_bus:
        arrival[0], cut_size = _lower_level(graph, scratch, room, spare, arrival[0])
        return cut_size
    for bus in range(len(spare)):
        if spare[bus] < -graph.tiny and serve(graph, scratch, room, spare, bus):
            share_out(graph, scratch, room, spare, arrival)
            break
    return 0


@inner
def _note_cut(scratch: Scratch, size: int, sides: Floats, source: int, target: int) -> None:
    """The cut just found or, if the level held, the one that set it before."""
    for bus in range(sides.shape[1]):
        sides[target, bus] = 0.0 if size else sides[source, bus]
    for member in range(size if len(sides) else 0):
        sides[target, scratch.cut[member]] = 1.0


@inner
def _worst(load: Floats, arrival: Floats) -> float:
    worst = 1.0
    for bus in range(len(load)):
        if load[bus] > 0:
            worst = min(worst, arrival[bus])
    return worst


@kernel
def list_binding(
    graph: Graph,
    scratch: Scratch,
    room: Floats,
    spare: Floats,
    arrival: Floats,
    tiny: float,
    state: int,
    pairs: Ints,
    found: int,
) -> int:
    """Append the corridors into the buses that nobody better off can send to. That set is the same for every flow."""
    queue, seen = scratch.queue, scratch.seen
    worst = _worst(graph.load, arrival)
    seen[-1] += 1
    search, size = seen[-1], 0
    for bus in range(len(spare)):
        if spare[bus] > tiny or (graph.load[bus] > 0 and arrival[bus] > worst + TIE):
            seen[bus] = search
            queue[size] = bus
            size += 1
    head = 0
    while head < size:
        for entry in range(graph.first[queue[head]], graph.first[queue[head] + 1]):
            arc = graph.incoming[entry]
            if seen[graph.source[arc]] != search and room[arc ^ 1] > tiny:
                seen[graph.source[arc]] = search
                queue[size] = graph.source[arc]
                size += 1
        head += 1
    for corridor in range(len(graph.rating) // 2):
        forward, back = seen[graph.source[2 * corridor]] == search, seen[graph.source[2 * corridor + 1]] == search
        if (
            forward != back
            and graph.rating[2 * corridor + back] > 0
            and room[2 * corridor] + room[2 * corridor + 1] > tiny
        ):
            pairs[found, 0], pairs[found, 1] = state, corridor
            found += 1
    return found


@kernel
def _solve_states(
    graph: Graph,
    scratch: Scratch,
    stack: Floats,
    depths: Ints,
    out: Ints,
    by_bus: bool,
    level: Floats,
    ramps: Floats,
    binding: Ints,
    sides: Floats,
) -> tuple[int, int]:
    """The stack holds the solutions of the solved states that the current one extends; `depths` their parts out.

    Unless it is empty, `sides` marks the buses behind the cut: for each solution on the stack, then for each state.
    """
    arcs, buses, width = len(graph.rating), len(graph.load), out.shape[1]
    top = found = bound = 0
    noting = len(sides) > 0
    size = _repair(graph, scratch, stack[0, :arcs], stack[0, arcs:-buses], stack[0, -buses:], by_bus)
    _note_cut(scratch, size, sides, 0, 0)
    for state in range(len(out)):
        shared = 0
        while state > 0 and shared < width and out[state, shared] == out[state - 1, shared]:
            shared += 1
        while depths[top] > shared:
            top -= 1
        depth = depths[top]
        if depth < width and out[state, depth] >= 0:
            top += 1
            below, above = stack[top - 1], stack[top]
            for entry in range(len(above)):
                above[entry] = below[entry]
            if noting:
                _note_cut(scratch, 0, sides, top - 1, top)
        room, spare, arrival = stack[top, :arcs], stack[top, arcs:-buses], stack[top, -buses:]
        disturbed = False
        while depth < width and out[state, depth] >= 0:
            disturbed |= take_out(graph, room, spare, out[state, depth])
            depth += 1
        depths[top] = depth
        size = _repair(graph, scratch, room, spare, arrival, by_bus) if disturbed else 0
        if noting:
            _note_cut(scratch, size, sides, top, top)
            _note_cut(scratch, 0, sides, top, len(stack) + state)
        level[state] = _worst(graph.load, arrival) if by_bus else arrival[0]
        if by_bus and level[state] < 1 - TIE:
            for bus in range(buses):
                if graph.load[bus] > 0 and arrival[bus] < 1 - TIE:
                    ramp = ramps[found]
                    ramp[0], ramp[1], ramp[2], ramp[3] = state, bus, arrival[bus], 1.0
                    ramp[4], ramp[5] = 0.0, (1 - arrival[bus]) * graph.load[bus]
                    found += 1
            bound = list_binding(graph, scratch, room, spare, arrival, 1e4 * graph.tiny, state, binding, bound)
    return found, bound
