"""Cuts that bound every plan's risk from below, from the dual values of some states under one plan.

They are those of a relaxation in which new circuits are free of the voltage law, so that a state's level is concave
in them: the transport network, or the DC one with new circuits as controllable links. Only states of existing parts
are used, as in `lower_bounds`. Rounding then uses that circuits come whole.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import TIE, Floats, Ints
from firmgrid.workers.model.parts import Parts, States
from firmgrid.workers.reliability.convolution import exceedance
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.states.enumeration import enumerate_chunk
from firmgrid.workers.reliability.states.sampling import NEGLIGIBLE, sampler_of
from firmgrid.workers.solvers.dc.kernel import DcKernel
from firmgrid.workers.solvers.expansion_model import rounded_up
from firmgrid.workers.solvers.flow_kernel import FlowKernel
from firmgrid.workers.solvers.outcomes import Priced
from firmgrid.workers.workbench import Workbench

_MOST_STATES = 30_000
_GROUPS = 60
_ENDS = np.array([0.1, 0.3, 0.6, 1.0])  # where a tangent may reach 0, from the present level to that of no network
_CELLS = np.linspace(0.0, 1.0, 13)


class Cuts(NamedTuple):
    """Each says that a group's risk is at least `most - relief @ new circuits`."""

    group: Ints
    most: Floats
    relief: Floats  # (cuts, corridors)


class _Lines(NamedTuple):
    """For some states: the weighted loss is at least `most * (1 - share @ new circuits)`."""

    states: Ints
    most: Floats
    share: Floats


def certain_states(bench: Workbench, method: Method, count: int) -> States:
    """The likeliest of those that every plan's evaluation counts, but for the chance that a new circuit is out."""
    grid, parts = bench.grid, Parts(bench.grid, bench.grid.existing)
    least_share = max(float(np.prod((1 - grid.circuit_unavailability) ** grid.max_new)), 1e-300)
    cutoff = min(method.min_probability / least_share * (1 + 1e-9), 2.0)
    order = next(n for n in range(method.order, -1, -1) if n <= 1 or parts.count(n) <= _MOST_STATES)
    batches = [enumerate_chunk(parts, order, cutoff, (), _MOST_STATES)[0]]
    sampler = sampler_of(bench, method) if method.samples else None
    if (
        sampler
        and sum((strata := sampler.strata(parts)).probability[: method.order + 2]) * least_share >= 2 * NEGLIGIBLE
    ):
        # A draw's units are the same for every plan. Its circuits are not, but on the transport network they only harm.
        harm = method.network == "transport" and not any(cause.circuits and cause.units for cause in grid.causes)
        last = len(strata.draws) - 1 - (method.min_probability > 0) if harm else 0
        for stratum in (each for each in strata.drawn if each <= last):
            out = sampler.draw_each(parts, stratum, 0, min(strata.draws[stratum], _MOST_STATES)).out
            units = np.sort(np.where(out < parts.network_groups, len(parts.size), out), axis=1)
            weight = np.full(len(out), strata.draw_weight(stratum))
            batches.append(States(np.where(units < len(parts.size), units, -1), weight))
    states = States.joined(batches)
    out, row = np.unique(states.out, axis=0, return_inverse=True)
    weight = np.bincount(row.ravel(), states.weight).astype(float)
    kept = np.sort(np.argsort(-weight, kind="stable")[:count])
    return States(out[kept], weight[kept])


class RiskCutter:
    """For the transmission LOLE or, if `energy`, the transmission EENS."""

    def __init__(self, bench: Workbench, method: Method, states: States, energy: bool) -> None:
        grid, parts = bench.grid, Parts(bench.grid, bench.grid.existing)
        self._bench, self._grid, self._curves = bench, grid, bench.system.demand.curves
        self._network, self._energy, self._rng = method.network, energy, np.random.default_rng(0)
        self._out, self._weight = parts.taken(states.out), states.weight
        self._plain = np.minimum(parts.total_supply_mw(states.out) / grid.peak_mw, 1.0)
        first = self._lines(np.zeros(grid.corridors))
        # A state that loses nothing now never will.
        self._out = self._out[first.states]
        self._weight, self._plain = self._weight[first.states], self._plain[first.states]
        self._first = first._replace(states=np.arange(len(first.states)))
        self._most, self._relief = np.zeros(len(first.most)), np.zeros_like(first.share)  # each state's latest cut
        # States that the same corridors would relieve share a group.
        _, kind = np.unique(((first.share > 0.05) @ self._rng.random(grid.corridors)).round(9), return_inverse=True)
        rank = np.argsort(np.argsort(-np.bincount(kind, first.most).astype(np.float32), kind="stable"))
        self._group, self.groups, self.total = rank[kind] % _GROUPS, min(len(rank), _GROUPS), float(first.most.sum())

    def cuts(self, new: Floats) -> Cuts:
        """The deepest that it finds at these new circuits, which need not be whole."""
        depth = np.maximum(self._most - self._relief @ new, 0.0)
        whole = np.floor(new + 0.3 * self._rng.random(len(new)))
        others = [new] * bool(new.any()) + [whole] * bool(whole.any() and (whole != new).any())
        for lines in [self._first, *map(self._lines, others)]:
            share, most = _strongest(lines.share, new)
            deeper = np.flatnonzero((own := lines.most * (most - share @ new)) > depth[lines.states] * (1 + 1e-7))
            states, scale = lines.states[deeper], lines.most[deeper]
            depth[states], self._most[states] = own[deeper], most[deeper] * scale
            self._relief[states] = share[deeper] * scale[:, None]
        member = 1.0 * (self._group == np.arange(self.groups)[:, None]) * (depth > 0)
        return Cuts(np.arange(self.groups), member @ self._most, member @ self._relief)

    def _lines(self, new: Floats) -> _Lines:
        grid = self._grid
        added_mw = np.minimum(grid.rating_mw, 2 * grid.peak_mw) * np.where(new > 1e-7, new, 0.0)
        found = self._priced(added_mw)
        self._bench.count(len(self._out))
        states = np.flatnonzero(found.level < self._plain - 100 * TIE)
        price, level = found.price[states], found.level[states]
        across = np.abs(price[:, grid.to_bus] - price[:, grid.from_bus])
        least = level - across @ added_mw + 10 * TIE  # no plan's level is above this plus what its new circuits gain
        end, most = self._tangent(states, least, level, price.max(axis=1))
        gain = np.where(across * grid.peak_mw > 1e-12, across, 0.0) * np.minimum(grid.rating_mw, 1e12 * grid.peak_mw)
        kept = most > 0
        share = np.minimum(gain[kept] / (end - least)[kept, None], 1.0)
        return _Lines(states[kept], (most * self._weight[states])[kept], share)

    def _priced(self, added_mw: Floats) -> Priced:
        grid, new = self._grid, np.flatnonzero(added_mw)
        links = {
            "from_bus": grid.from_bus[new],
            "to_bus": grid.to_bus[new],
            "rating_mw": added_mw[new],
            "reactance_pu": np.full(len(new), np.nan),
            "existing": np.ones(len(new), np.int64),
        }
        columns: dict[str, Any] = {name: np.append(getattr(grid, name), more) for name, more in links.items()}
        linked = replace(grid, corridor_names=grid.corridor_names + ("",) * len(new), **columns)
        kernel = (DcKernel if self._network == "dc" else FlowKernel)(linked, linked.existing)
        return kernel.priced(np.where(self._out < grid.corridors, self._out, self._out + len(new)))

    def _tangent(self, states: Ints, least: Floats, level: Floats, top_price: Floats) -> tuple[Floats, Floats]:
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
        added = lost / top_price[:, None, None] - base * self._grid.peak_mw if self._energy else lost - base
        most = (np.maximum(added, 0.0) / (1 - _CELLS[:-1])).min(axis=2)
        best = (most * (ends - level[:, None]) / (ends - least[:, None])).argmax(axis=1)
        return ends[np.arange(len(best)), best], most[np.arange(len(best)), best]


def _strongest(share: Floats, new: Floats) -> tuple[Floats, Floats]:
    """Each row as it is or, if that cuts deeper here, rounded by the share of the circuit that it relies on most."""
    share, most, used = share.copy(), np.ones(len(share)), np.flatnonzero(new > 1e-7)
    if len(used):
        own = share[:, used]
        step = np.maximum(own[np.arange(len(own)), (own * np.minimum(new[used], 1.0)).argmax(axis=1)], 1e-3)
        rounded, least = rounded_up(own, step)
        rows = np.flatnonzero(least - rounded @ new[used] > np.maximum(1 - own @ new[used], 0.0) + 1e-9)
        share[rows], most[rows] = rounded_up(share[rows], step[rows])
    return share, most
