"""Lower bounds that hold for every plan, learned from the minimum cuts of one.

No state delivers more to a set of buses than their own supply and the circuits into them, on either network. So if
each state is assigned one such cut, its losses are bounded by a function of the capacity added across that cut, and
these add up over the states. Only states of existing parts are used. Under any plan each of them is counted, with
its probability lowered by the chance that the new circuits are all in service, and every other state adds zero or
more. Nothing here assumes that another circuit helps.
"""

import math
from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import TIE, Bools, Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.parts import Parts, States
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import Figures
from firmgrid.workers.reliability.convolution import exceedance
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.operation import hardest_moment
from firmgrid.workers.reliability.states.enumeration import enumerate_chunk
from firmgrid.workers.reliability.states.sampling import NEGLIGIBLE, sampler_of
from firmgrid.workers.solvers.flow_kernel import FlowKernel
from firmgrid.workers.workbench import Workbench

SHEDDING, LOLE, EENS = range(3)
_MOST_STATES = 25_000
_STATES_CUT = 150
_MOST_CUTS = 32
_MOST_STEPS = 400


class Bound(NamedTuple):
    kind: int
    steps: Ints  # (cuts, corridors) that one more circuit moves along each cut's table
    tables: list[Floats]  # for each cut: the least loss, by the steps added across it; the last entry holds beyond


class Bounder:
    def __init__(self, bench: Workbench, method: Method, least_share: float) -> None:
        """`least_share` is the lowest chance that the new circuits of any plan in question are all in service."""
        self._bench, self._grid, self._system = bench, bench.grid, bench.system
        self._weight = np.empty(0)
        # Or else no one level tells what a cut loses, or circuits are not all that can relieve it.
        if bench.system.demand.one_shape and not (bench.futures or method.years or bench.grid.additions):
            self._list_states(bench, method, least_share)

    def _list_states(self, bench: Workbench, method: Method, least_share: float) -> None:
        grid, parts = bench.grid, Parts(bench.grid, bench.grid.existing)
        cutoff = (
            method.min_probability / least_share * (1 + 1e-9) if least_share > 0 else 2.0 * (method.min_probability > 0)
        )
        order = next(
            order for order in range(method.order, -1, -1) if order <= 1 or cutoff or parts.count(order) <= _MOST_STATES
        )
        self._batches = [enumerate_chunk(parts, order, cutoff, (), _MOST_STATES)[0]]
        if method.samples:  # the draws with no circuit out are the same for every plan
            strata = sampler_of(bench, method).strata(parts)
            if strata.probability[0] * least_share >= 2 * NEGLIGIBLE:
                drawn = sampler_of(bench, method).draw(parts, 0, 0, min(strata.draws[0], _MOST_STATES))
                self._batches.append(States(drawn.out, drawn.weight * strata.draw_weight(0)))
        supply_mw = np.concatenate([parts.total_supply_mw(batch.out) for batch in self._batches])
        self._batches = [States(parts.taken(batch.out), batch.weight) for batch in self._batches]
        joined = States.joined(self._batches)
        self._out, self._weight = joined.out, joined.weight
        hours, energy = exceedance(bench.system.demand.curves, supply_mw / grid.peak_mw)
        self._plain = {LOLE: hours, EENS: energy * grid.peak_mw}

    def on_shedding(self, plan: Plan) -> Bound | None:
        """If the plan sheds load even on the transport network."""
        if self._grid.additions:
            return None
        moment, allowance_mw = hardest_moment(self._bench, plan)
        grid, firm = moment.grid, 1 - moment.demand.band
        kernel, intact = FlowKernel(grid, grid.circuits(plan)), np.full(1, -1)
        if kernel.solve(intact[None, :], by_bus=False).level[0] >= firm - 10 * TIE:
            return None
        side = kernel.short_side(intact)
        across = _across(grid, side[None, :])
        lacking = firm * grid.load_mw[side].sum() - grid.supply_mw[side].sum() - across[0] @ grid.existing
        lacking -= allowance_mw
        steps, added_mw = self._scale(across[0], lacking)
        return Bound(SHEDDING, steps[None, :], [np.maximum(lacking - added_mw, 0.0)])

    def on_risk(self, plan: Plan, limits: Figures) -> Bound | None:
        """If these states alone, on the transport network, put the plan over its limit on LOLE or EENS."""
        grid, curves = self._grid, self._system.demand.curves
        if not len(self._weight):
            return None
        kernel = FlowKernel(grid, grid.circuits(plan))
        level = np.concatenate([kernel.solve(batch.out, by_bus=False).level for batch in self._batches])
        hours, energy = exceedance(curves, level)
        risk = self._weight * np.maximum(hours - self._plain[LOLE], 0.0)
        kind = LOLE if risk.sum() > limits.lole else EENS
        if kind == EENS:
            risk = self._weight * np.maximum(energy * grid.peak_mw - self._plain[EENS], 0.0)
            if risk.sum() <= limits.eens:
                return None
        worst = [state for state in np.argsort(-risk)[:_STATES_CUT] if risk[state] > 0]
        sides = np.array(
            list({(side := kernel.short_side(self._out[state])).tobytes(): side for state in worst}.values())
        )
        sides = sides[sides @ grid.load_mw > 0][:_MOST_CUTS]
        if not len(sides):
            return None
        across, load_mw = _across(grid, sides), sides @ grid.load_mw
        lost = np.hstack([across, sides[:, grid.losses.bus] * grid.losses.mw, np.zeros((len(sides), 1))])
        states = np.flatnonzero(risk)
        arriving_mw = sides @ grid.supply_mw + across @ grid.existing - sum(lost.T[out] for out in self._out[states].T)
        tightest = ((arriving_mw + across @ np.array(plan)) / load_mw).argmin(axis=1)
        terms = [
            self._term(kind, across[cut], load_mw[cut], arriving_mw[tightest == cut, cut], states[tightest == cut])
            for cut in np.unique(tightest)
        ]
        return Bound(kind, np.array([steps for steps, _ in terms]), [table for _, table in terms])

    def _scale(self, across: Floats, most_mw: float) -> tuple[Ints, Floats]:
        """Ratings in whole steps, rounded up, which only weakens a bound; and the MW of each number of steps."""
        ratings = np.unique(across[(self._grid.max_new > 0) & (across > 0) & (across < most_mw)])
        common = math.gcd(*ratings.astype(np.int64).tolist()) if (ratings == ratings.round()).all() else 0
        step: float = max(common, most_mw / _MOST_STEPS, 1e-12 * self._grid.peak_mw)
        count = math.ceil(max(most_mw, 0.0) / step) + 1
        return np.minimum(np.ceil(across / step - 1e-12), count).astype(np.int64), step * np.arange(
            count + 1, dtype=np.float64
        )

    def _term(
        self, kind: int, across: Floats, load_mw: float, arriving_mw: Floats, states: Ints
    ) -> tuple[Ints, Floats]:
        steps, added_mw = self._scale(across, load_mw - arriving_mw.min())
        alike, position = np.unique(arriving_mw + 1j * self._plain[kind][states], return_inverse=True)
        hours, energy = exceedance(
            self._system.demand.curves, (alike.real[:, None] + added_mw).ravel() / load_mw + 1e-12
        )
        lost = (hours if kind == LOLE else energy * load_mw).reshape(len(alike), -1)
        table = np.bincount(position, self._weight[states]) @ np.maximum(lost - alike.imag[:, None], 0.0)
        return steps, table.astype(np.float64)


def _across(grid: Grid, sides: Bools) -> Floats:
    across: Floats = (sides[:, grid.from_bus] != sides[:, grid.to_bus]) * np.minimum(grid.rating_mw, grid.peak_mw)
    return across
