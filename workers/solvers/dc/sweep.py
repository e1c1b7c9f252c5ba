"""The DC simplex over a batch of states: each starts from the solution of the state that it extends."""

from firmgrid.workers.jit import inner, kernels_calling
from firmgrid.workers.model.arrays import TIE, Floats, Ints
from firmgrid.workers.solvers.dc.outages import take_out
from firmgrid.workers.solvers.dc.simplex import (
    DEPTH,
    FEASIBLE,
    INF,
    ROWS,
    TRANSFERS,
    ZERO,
    Frame,
    Problem,
    certified,
    choose_entering,
    copy_frame,
    enforce,
    express,
    frame_at,
    move,
    optimise,
    pivot,
    restore_signs,
    update_flows,
)

kernel = kernels_calling(optimise, take_out)

NAN = float("nan")
NO_ROOM = -2


@kernel
def solve_intact(p: Problem, stack: Frame) -> bool:
    f = frame_at(stack, 0)
    for balance in range(len(p.cost) + len(p.circuits), len(p.cost) + len(f.flow)):
        express(p, f, balance)
        if not enforce(p, f, balance, -1):
            return False
    return optimise(p, f)


@inner
def _advance(p: Problem, stack: Frame, top: int, path: Ints, out: Ints) -> tuple[int, bool]:
    """Solve a state on top of its nearest solved ancestor. `path` holds the parts out of the frames on the stack."""
    shared = 0
    while shared < stack.sizes[top, DEPTH] and out[shared] == path[shared]:
        shared += 1
    while stack.sizes[top, DEPTH] > shared:
        top -= 1
    depth = stack.sizes[top, DEPTH]
    if depth == len(out) or out[depth] < 0:
        return top, True
    f = frame_at(stack, top + 1)
    copy_frame(frame_at(stack, top), f)
    while depth < len(out) and out[depth] >= 0:
        if not take_out(p, f, out[depth]):
            return top, False
        path[depth] = out[depth]
        depth += 1
    f.sizes[DEPTH] = depth
    solved = optimise(p, f)
    return top + solved, solved


@kernel
def solve_levels(p: Problem, stack: Frame, path: Ints, out: Ints, limits: Ints, level: Floats, binding: Ints) -> int:
    """`limits` pairs each corridor with its variable; if it is empty, those that bind are not listed."""
    top = found = 0
    for state in range(len(out)):
        top, solved = _advance(p, stack, top, path, out[state])
        level[state] = min(max(stack.value[top, 0], 0.0), 1.0) if solved else NAN
        if level[state] < 1 - TIE:
            for entry in range(len(limits)):
                if binds(p, frame_at(stack, top), limits[entry, 1]):
                    binding[found, 0], binding[found, 1] = state, limits[entry, 0]
                    found += 1
    return found


@inner
def binds(p: Problem, f: Frame, variable: int) -> bool:
    """Whether a corridor is full, and no move that keeps the level would relieve it."""
    flow = f.value[variable] if variable < len(p.cost) else f.flow[variable - len(p.cost)]
    if abs(flow) < f.upper[variable] - 1e-7 or f.upper[variable] < 1e-7:
        return False
    express(p, f, variable)
    slot = choose_entering(p, f, -1.0 if flow > 0 else 1.0, 0)
    return slot < 0 or abs(f.tableau[0, slot]) > ZERO


@kernel
def solve_curtailments(
    p: Problem, stack: Frame, path: Ints, out: Ints, level: Floats, rate: Floats, latest: Ints, ramps: Floats
) -> int:
    """Ramps for the states that lose load, with each bus given by its priority. A state that fails loses its level."""
    top = found = 0
    for state in range(len(out)):
        if level[state] < 1 - TIE:
            top, solved = _advance(p, stack, top, path, out[state])
            more = -1
            if solved:
                copy_frame(frame_at(stack, top), frame_at(stack, top + 1))
                more = _descend(p, frame_at(stack, top + 1), level[state], state, rate, latest, ramps[found:])
            if more == NO_ROOM:
                return NO_ROOM
            found += max(more, 0)
            level[state] = NAN if more < 0 else level[state]
    return found


@inner
def _rates(p: Problem, f: Frame, rate: Floats) -> None:
    """How fast each variable changes as the level falls."""
    loads, columns = len(p.load), len(p.cost)
    for variable in range(columns + len(f.flow)):
        rate[variable] = 0.0
    for slot in range(p.fixed + f.sizes[TRANSFERS]):
        column = f.slots[slot]
        if column == loads or (column < loads and f.value[column] > f.upper[column] / 2):
            rate[column] = -1.0 if column == loads else -p.load[column]
            for row in range(1, f.sizes[ROWS]):
                rate[f.basic[row]] += f.tableau[row, slot] * rate[column]
    flow_rate = rate[columns:]
    for column in range(p.fixed + f.sizes[TRANSFERS]):
        speed = rate[column]
        if abs(speed) > 1e-14:
            for row in range(len(p.circuits)):
                flow_rate[row] += p.effect[column, row] * speed


@inner
def _first_blocked(p: Problem, f: Frame, rate: Floats, most: float) -> tuple[int, float, float]:
    """The variable that first meets a bound, how far the level falls until then, and the way back from that bound."""
    blocked, fall, back, columns = -1, most, 0.0, len(p.cost)
    for row in range(1, f.sizes[ROWS]):
        at = f.basic[row]
        closing = rate[at] + (p.load[at] if at < len(p.load) else 0.0)
        if closing > 10 * ZERO and f.upper[at] - f.value[at] < fall * closing:
            blocked, fall, back = at, max(f.upper[at] - f.value[at], 0.0) / closing, -1.0
        if rate[at] < -10 * ZERO and f.lower[at] - f.value[at] > fall * rate[at]:
            blocked, fall, back = at, min(f.lower[at] - f.value[at], 0.0) / rate[at], 1.0
    for row in range(len(p.circuits)):
        speed = rate[columns + row]
        room = f.upper[columns + row] - (f.flow[row] if speed > 0 else -f.flow[row])
        if abs(speed) > 10 * ZERO and room < fall * abs(speed):
            blocked, fall, back = columns + row, max(room, 0.0) / abs(speed), -1.0 if speed > 0 else 1.0
    return blocked, fall, back


@inner
def _descend(p: Problem, f: Frame, floor: float, state: int, rate: Floats, latest: Ints, ramps: Floats) -> int:
    """Follow the least curtailment from the peak down to the level that is carried in full, corner by corner."""
    loads, found = len(p.load), 0
    for bus in range(loads):
        latest[bus] = -1
    for _ in range(200 + 20 * loads):
        _rates(p, f, rate)
        high = f.value[loads]
        blocked, fall, back = _first_blocked(p, f, rate, high - floor)
        last = high - fall - floor < 1e-11
        if last or fall > 1e-13:
            low = floor if last else high - fall
            if not certified(p, f):
                return -1
            for bus in range(loads):
                f.upper[bus] = low * p.load[bus]
                before, after = f.value[bus], f.value[bus] + rate[bus] * (high - low)
                if last and after > 1e-8:
                    return -1
                after = after if after > FEASIBLE and not last else 0.0
                if max(before, after) <= FEASIBLE:
                    latest[bus] = -1
                    continue
                # While a bus's curtailment keeps its slope, its ramp just grows.
                ramp = ramps[max(latest[bus], 0)]
                if latest[bus] < 0 or abs(ramp[5] + rate[bus] * (ramp[3] - low) - after) > 1e-12:
                    if found == len(ramps):
                        return NO_ROOM
                    ramp, latest[bus], found = ramps[found], found, found + 1
                    ramp[0], ramp[1], ramp[3], ramp[5] = state, bus, high, before if before > FEASIBLE else 0.0
                ramp[2], ramp[4] = low, after
            f.lower[loads] = f.upper[loads] = low
            for slot in range(p.fixed + f.sizes[TRANSFERS]):
                if f.slots[slot] <= loads and rate[f.slots[slot]] != 0:
                    move(f, slot, f.upper[f.slots[slot]])
            if last:
                return found if certified(p, f) and (floor == 0 or restore_signs(p, f) == 0) else -1
            update_flows(p, f)
        own_row = express(p, f, blocked)
        slot = choose_entering(p, f, back, 0)
        f.value[blocked] = f.upper[blocked] if back < 0 else f.lower[blocked]
        if slot < 0 or abs(f.value[blocked]) == INF or not pivot(p, f, blocked, own_row, slot):
            return -1
    return -1
