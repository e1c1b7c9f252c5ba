"""Exact convolution of arrivals with the load duration curve (Garcés 2010, 3.21 and 3.30-3.31). No step size."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.jit import inner, kernel
from firmgrid.workers.model.arrays import TIE, Floats, Ints
from firmgrid.workers.model.demand import LoadCurves
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.parts import Parts, States, WeightedDraws
from firmgrid.workers.solvers.outcomes import Outcomes


class _Buses(NamedTuple):
    load: Floats  # (buses,)
    loaded: Ints  # the load buses, from the first to be spared
    by_priority: bool  # how a plain shortage of generation is shared: by priority, or else in equal shares


def exceedance(curves: LoadCurves, levels: Floats, row: int = 0) -> tuple[Floats, Floats]:
    """For each level: the hours with load above it, and the energy above it in peak-hours."""
    hours, energy = np.empty(len(levels)), np.empty(len(levels))
    _exceed_all(curves, row, np.ascontiguousarray(levels, dtype=float), hours, energy)
    return hours, energy


def effective_load_curve(curves: LoadCurves, arrival: Floats, probability: Floats, largest: float, x: Floats) -> Floats:
    """ELDC(x): the expected hours with load + (largest arrival - arrival) >= x, all as shares of the peak."""
    levels = x[:, None] - largest + arrival[None, :] - 2 * TIE
    return exceedance(curves, levels.ravel())[0].reshape(levels.shape) @ probability


def plain_bus_losses(grid: Grid, curves: LoadCurves, by_priority: bool, supply_mw: Floats, weight: Floats) -> Floats:
    """Each bus's LOLE and EENS with no network, (2, buses), over a distribution of the total supply."""
    total, scratch = np.zeros((2, grid.buses)), np.zeros((2, grid.buses))
    _sum_plain(curves, _Buses(grid.load_mw, grid.load_buses, by_priority), supply_mw, weight, scratch, total)
    return total


def convolve(
    parts: Parts, curves: LoadCurves, by_priority: bool, states: States, outcomes: Outcomes, by_bus: bool
) -> tuple[Floats, Floats]:
    """What each state loses if it lasts for the whole curve, and the weighted sums of `Tally.sums`.

    A state's row holds its LOLE and EENS, then what the network adds to each. EENS needs `by_bus`.
    """
    return convolve_supplies(
        parts.grid, parts.total_supply_mw(states.out), curves, by_priority, states, outcomes, by_bus
    )


def convolve_supplies(
    grid: Grid,
    supply_mw: Floats,
    curves: LoadCurves,
    by_priority: bool,
    states: States,
    outcomes: Outcomes,
    by_bus: bool,
) -> tuple[Floats, Floats]:
    """The same, given each state's total supply."""
    losses, sums = np.zeros((len(states), 4)), np.zeros((4, 2, 1 + grid.buses * by_bus))
    weight = np.empty((len(states), 2))
    weight[:, 0], weight[:, 1] = states.weight, states.ratio if isinstance(states, WeightedDraws) else 1.0
    if len(outcomes.ramps):
        buses = _Buses(grid.load_mw, grid.load_buses, by_priority)
        scratch, marks = np.zeros((2, 2, grid.buses)), np.full(curves.levels.shape[1], -1)
        _bus_losses(curves, buses, outcomes.ramps, supply_mw, weight, scratch, marks, losses, sums)
    _system_losses(curves, grid.peak_mw, outcomes.level, supply_mw, weight, losses, sums)
    return losses, sums


@inner
def _first_step_above(levels: Floats, level: float) -> int:
    low, high = 0, len(levels)
    while low < high:
        middle = (low + high) >> 1
        if levels[middle] > level + TIE:
            high = middle
        else:
            low = middle + 1
    return low


@inner
def _exceed(curves: LoadCurves, row: int, level: float) -> tuple[float, float]:
    if level >= 1 - TIE:
        return 0.0, 0.0
    if curves.low >= 0:
        if level <= curves.low:
            return curves.hours, curves.hours * ((1 + curves.low) / 2 - level)
        hours = curves.hours * (1 - level) / (1 - curves.low)
        return hours, hours * (1 - level) / 2
    steps = curves.levels.shape[1]
    first = _first_step_above(curves.levels[row], level)
    step_hours = curves.hours / steps
    return step_hours * (steps - first), step_hours * (curves.above[row, first] - level * (steps - first))


@kernel
def _exceed_all(curves: LoadCurves, row: int, levels: Floats, hours: Floats, energy: Floats) -> None:
    for entry in range(len(levels)):
        hours[entry], energy[entry] = _exceed(curves, row, levels[entry])


@inner
def _add(sums: Floats, index: int, column: int, weight: Floats, lost: float, plain: float) -> float:
    """Count one state's loss, and return what the network adds to it. `weight` also holds the state's ratio."""
    sums[0, index, column] += weight[0] * lost
    added = lost - plain
    if abs(added) <= 100 * TIE * lost:
        return 0.0
    sums[1, index, column] += weight[0] * added
    sums[2, index, column] += weight[0] * added * added * weight[1]
    sums[3, index, column] += weight[0] / weight[1]
    return added


@kernel
def _system_losses(
    curves: LoadCurves, peak_mw: float, level: Floats, supply_mw: Floats, weight: Floats, losses: Floats, sums: Floats
) -> None:
    for state in range(len(level)):
        if level[state] < 1 - TIE:
            if len(curves.levels) == 1:
                losses[state, 0], _ = _exceed(curves, 0, level[state])
            hours, energy = _exceed(curves, 0, supply_mw[state] / peak_mw)
            losses[state, 2] = _add(sums, 0, 0, weight[state], losses[state, 0], min(hours, losses[state, 0]))
            plain_mwh = min(energy * peak_mw, losses[state, 1])
            losses[state, 3] = _add(sums, 1, 0, weight[state], losses[state, 1], plain_mwh)


@inner
def _plain(curves: LoadCurves, buses: _Buses, supply_mw: float, plain: Floats) -> None:
    peak_mw = spared_mwh = 0.0
    if buses.by_priority:
        for bus in buses.loaded:
            peak_mw += buses.load[bus]
            hours, energy = _exceed(curves, 0, supply_mw / peak_mw)
            plain[0, bus], plain[1, bus] = hours, energy * peak_mw - spared_mwh
            spared_mwh = energy * peak_mw
        return
    for bus in buses.loaded:
        peak_mw += buses.load[bus]
    hours, energy = _exceed(curves, 0, supply_mw / peak_mw)
    for bus in buses.loaded:
        plain[0, bus], plain[1, bus] = hours, energy * buses.load[bus]


@kernel
def _sum_plain(
    curves: LoadCurves, buses: _Buses, supply_mw: Floats, weight: Floats, plain: Floats, total: Floats
) -> None:
    for entry in range(len(weight)):
        _plain(curves, buses, supply_mw[entry], plain)
        for bus in buses.loaded:
            total[0, bus] += weight[entry] * plain[0, bus]
            total[1, bus] += weight[entry] * plain[1, bus]


@inner
def _ramp_losses(curves: LoadCurves, row: int, ramp: Floats) -> tuple[float, float]:
    start, end, start_mw, end_mw = ramp[2], ramp[3], ramp[4], ramp[5]
    if end <= start:
        return 0.0, 0.0
    hours_above, energy_above = _exceed(curves, row, start)
    hours_beyond, energy_beyond = _exceed(curves, row, end)
    hours = hours_above - hours_beyond
    rise = (energy_above - energy_beyond) / (end - start) - hours_beyond
    energy = start_mw * hours + (end_mw - start_mw) * min(max(rise, 0.0), hours)
    if end_mw == 0 and curves.low < 0:  # the hours that sit where a falling ramp reaches zero are served
        hours = max(0.0, hours_above - _exceed(curves, row, end - 2 * TIE)[0])
    return hours, energy


@kernel
def _bus_losses(
    curves: LoadCurves,
    buses: _Buses,
    ramps: Floats,
    supply_mw: Floats,
    weight: Floats,
    scratch: Floats,
    marks: Ints,
    losses: Floats,
    sums: Floats,
) -> None:
    lost, plain = scratch[0], scratch[1]
    per_bus, entry = len(curves.levels) > 1, 0
    while entry < len(ramps):
        state, hours_hit = int(ramps[entry, 0]), 0
        while entry < len(ramps) and ramps[entry, 0] == state:
            bus = int(ramps[entry, 1])
            row = bus + 1 if per_bus else 0
            hours, energy = _ramp_losses(curves, row, ramps[entry])
            lost[0, bus] += hours
            lost[1, bus] += energy
            losses[state, 1] += energy
            if per_bus:  # buses lose load in different hours, and the system in the union of them
                for step in range(_first_step_above(curves.levels[row], ramps[entry, 2]), len(marks)):
                    hours_hit += marks[curves.step_hour[row, step]] != state
                    marks[curves.step_hour[row, step]] = state
            entry += 1
        if per_bus:
            losses[state, 0] = hours_hit
        _plain(curves, buses, supply_mw[state], plain)
        for index in range(2):
            for bus in buses.loaded:
                _add(sums, index, 1 + bus, weight[state], lost[index, bus], plain[index, bus])
                lost[index, bus] = 0.0
