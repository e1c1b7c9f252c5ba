"""Lines below what each state loses, as a function of further circuits, from its dual values under one plan.

They are those of a relaxation in which further circuits are free of the voltage law, so that a state's level is concave
in them: the transport network, or the DC one with further circuits as controllable links.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import TIE, Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.parts import Parts, States
from firmgrid.workers.model.system import Network
from firmgrid.workers.reliability.convolution import exceedance
from firmgrid.workers.solvers.dc.kernel import DcKernel
from firmgrid.workers.solvers.flow_kernel import FlowKernel
from firmgrid.workers.solvers.outcomes import Priced
from firmgrid.workers.workbench import Workbench

_ENDS = np.array([0.1, 0.3, 0.6, 1.0])  # where a tangent may reach 0, from the present level to that of no network
_BLOCK = 60_000  # states times corridors
_CELLS = np.linspace(0.0, 1.0, 13)


class Lines(NamedTuple):
    """For some states: the weighted loss is at least `most * (1 - share @ further circuits)`."""

    states: Ints
    most: Floats
    share: Floats


class Gains(NamedTuple):
    """For some states: no plan's level is above `least + gain @ further circuits`."""

    least: Floats
    gain: Floats


def pricing(grid: Grid, network: Network, circuits: Ints, more: Floats) -> Callable[[Ints], Priced]:
    """For states with these circuits and `more`, which need not be whole."""
    new = np.flatnonzero(added_mw := _added_mw(grid, more))
    links = {
        "from_bus": grid.from_bus[new],
        "to_bus": grid.to_bus[new],
        "rating_mw": added_mw[new],
        "reactance_pu": np.full(len(new), np.nan),
        "existing": np.ones(len(new), np.int64),
    }
    columns: dict[str, Any] = {name: np.append(getattr(grid, name), value) for name, value in links.items()}
    linked = replace(grid, corridor_names=grid.corridor_names + ("",) * len(new), **columns)
    kernel = (DcKernel if network == "dc" else FlowKernel)(linked, np.append(circuits, links["existing"]))
    return lambda out: kernel.priced(np.where(out < grid.corridors, out, out + len(new)))


def gains(grid: Grid, more: Floats, level: Floats, price: Floats) -> Gains:
    across = price[:, grid.to_bus]
    np.abs(np.subtract(across, price[:, grid.from_bus], out=across), out=across)
    least = level - across @ _added_mw(grid, more) + 10 * TIE
    across *= across > 1e-12 / grid.peak_mw
    across *= np.minimum(grid.rating_mw, 1e12 * grid.peak_mw)
    return Gains(least, across)


def _added_mw(grid: Grid, more: Floats) -> Floats:
    added_mw: Floats = np.minimum(grid.rating_mw, 2 * grid.peak_mw) * np.where(more > 1e-7, more, 0.0)
    return added_mw


class Tangents:
    """To the transmission LOLE or, if `energy`, the transmission EENS, for the plans with these circuits or more."""

    def __init__(self, bench: Workbench, network: Network, circuits: Ints, states: States, energy: bool) -> None:
        grid, parts = bench.grid, Parts(bench.grid, circuits)
        self._bench, self._grid, self._curves = bench, grid, bench.system.demand.curves
        self._network, self._circuits, self._energy = network, circuits, energy
        self._out, self.weight = parts.taken(states.out), states.weight
        self._plain = np.minimum(parts.total_supply_mw(states.out) / grid.peak_mw, 1.0)

    def keep(self, states: Ints) -> None:
        self._out, self.weight, self._plain = self._out[states], self.weight[states], self._plain[states]

    def at(self, more: Floats) -> Lines:
        return Lines(*map(np.concatenate, zip(*self.blocks_at(more), strict=True)))

    def blocks_at(self, more: Floats) -> Iterator[Lines]:
        """In blocks that stay in the processor's cache."""
        priced, size = pricing(self._grid, self._network, self._circuits, more), max(_BLOCK // len(more), 100)
        self._bench.count(len(self._out))
        for first in range(0, max(len(self._out), 1), size):
            yield self._lines(more, first, priced(self._out[first : first + size]))

    def _lines(self, more: Floats, first: int, found: Priced) -> Lines:
        losing = np.flatnonzero(found.level < self._plain[first : first + len(found.level)] - 100 * TIE)
        states, price, level = first + losing, found.price[losing], found.level[losing]
        least, share = gains(self._grid, more, level, price)
        end, most = self._tangent(states, least, level, price)
        kept = most > 0
        share = share if kept.all() else share[kept]
        share /= (end - least)[kept, None]
        return Lines(states[kept], (most * self.weight[states])[kept], np.minimum(share, 1.0, out=share))

    def _tangent(self, states: Ints, least: Floats, level: Floats, price: Floats) -> tuple[Floats, Floats]:
        """A line below the loss at every level from `least` up: where it reaches 0, and its height at `least`."""
        curves, plain = self._curves, self._plain[states]
        if curves.low >= 0 and not self._energy:  # the hours are concave in the level, so the chord lies below
            return plain, exceedance(curves, least)[0] - exceedance(curves, plain)[0]
        # A load curve may bend either way. The loss only falls, so a line below it at each cell's end is below it.
        ends = level[:, None] + (plain - 20 * TIE - level)[:, None] * _ENDS
        edges = least[:, None, None] + (ends - least[:, None])[:, :, None] * _CELLS
        lost = exceedance(curves, edges[:, :, 1:].ravel())[self._energy].reshape(edges[:, :, 1:].shape)
        base = exceedance(curves, plain)[self._energy][:, None, None]
        # A MW that is cut raises the level that the rest can have by no more than the highest price.
        added = lost / price.max(axis=1)[:, None, None] - base * self._grid.peak_mw if self._energy else lost - base
        most = (np.maximum(added, 0.0) / (1 - _CELLS[:-1])).min(axis=2)
        best = (most * (ends - level[:, None]) / (ends - least[:, None])).argmax(axis=1)
        return ends[np.arange(len(best)), best], most[np.arange(len(best)), best]
