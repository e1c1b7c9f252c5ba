"""A quick estimate of a plan's risk, on single outages and on the states that mattered to a neighbouring plan."""

from dataclasses import replace

import numpy as np

from firmgrid.workers.heuristics.focus import Aim, Focus
from firmgrid.workers.model.arrays import TIE, Floats, Ints
from firmgrid.workers.model.parts import Parts, States
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import ENUMERATED
from firmgrid.workers.reliability.convolution import exceedance
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.states.assessor import StateAssessor
from firmgrid.workers.reliability.states.enumeration import enumerate_chunk
from firmgrid.workers.solvers.choice import kernel_of
from firmgrid.workers.workbench import Workbench

_SAMPLE = {"dc": 250, "transport": 700}
_MOST_WORK = 3_000_000  # states times buses, from which a sample is taken
_HARMLESS_SHARE = 0.3  # of a sample, spread by probability alone: these states may lose load under the next plan


def focus_on(bench: Workbench, plan: Plan, method: Method) -> Focus:
    method, most = replace(method, by_bus=False, explain=False, solver="auto"), _MOST_WORK // bench.grid.buses
    parts = Parts(bench.grid, bench.grid.circuits(plan))
    if method.samples + parts.count(method.order) > 2 * most:
        method = replace(method, order=1, samples=most, min_probability=0.0)
    job, batches, risks = StateAssessor(bench, plan, method), [], []
    for stratum, states in job.stream():
        weight = states.weight * (job.strata.draw_weight(stratum) if job.strata and stratum != ENUMERATED else 1.0)
        batches.append(States(states.out, weight * ((states.out >= 0).sum(axis=1) > 1)))
        risks.append(_added(bench, parts, states.out, job.outcomes(states).level).sum(axis=0))
        bench.count(len(states))
    states = States.joined(batches)
    risk = states.weight * np.concatenate(risks)
    size = (1 - _HARMLESS_SHARE) * risk / max(risk.sum(), 1e-300)
    size += _HARMLESS_SHARE * states.weight / max(states.weight.sum(), 1e-300)
    chance = _chances(size.astype(np.float32).astype(float), _SAMPLE[method.network])
    taken = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0.0))
    out, row = np.unique(states.out[taken], axis=0, return_inverse=True)
    weight = np.bincount(row.ravel(), states.weight[taken] / chance[taken], len(out)) / _ways(parts, out)
    return Focus(out.reshape(len(out), states.out.shape[1]), weight / parts.all_up)


def _chances(size: Floats, count: int) -> Floats:
    """In proportion to the sizes but at most 1, and about `count` in all."""
    scale = count / max(size.sum(), 1e-300)
    for _ in range(5):
        sure = size * scale >= 1
        scale = max(count - sure.sum(), 1) / max(size[~sure].sum(), 1e-12 * size.sum(), 1e-300)
    return np.minimum(size * scale, 1.0)


def _ways(parts: Parts, out: Ints) -> Floats:
    ways, repeats, size = np.ones(len(out)), np.zeros(len(out)), np.append(parts.size, 1)
    for column in range(out.shape[1]):
        repeats = (repeats + 1) * (column > 0) * (out[:, column] == out[:, column - 1]) * (out[:, column] >= 0)
        ways *= np.maximum(size[out[:, column]] - repeats, 0) / (repeats + 1)
    return ways


def _added(bench: Workbench, parts: Parts, out: Ints, level: Floats) -> Floats:
    """(2, states): the hours, and the energy in peak-hours, that the network adds if all loads are cut alike."""
    curves, plain = bench.system.demand.curves, parts.total_supply_mw(out) / bench.grid.peak_mw
    added = np.subtract(exceedance(curves, np.where(np.isnan(level), plain, level)), exceedance(curves, plain))
    return np.where(added > 1e-7 * curves.hours, added, 0.0)


class Gauge:
    """A plan's strain is its estimated risk as a share of what is allowed."""

    def __init__(self, bench: Workbench, method: Method, focus: Focus, aim: Aim) -> None:
        self._bench, self._grid, self._method, self._focus = bench, bench.grid, method, focus
        self._scale, self._offset = np.array([1.0, self._grid.peak_mw]), np.zeros(2)
        if aim.plan is not None:
            hours, energy = self._risk(np.array(aim.plan))
            self._offset[0] = aim.known.lole - hours
            self._scale[1] = aim.known.eens / energy if energy and aim.known.eens else self._scale[1]
        allowed = np.maximum(aim.allowed, 1e-9)
        self._scale, self._offset = self._scale / allowed, self._offset / allowed

    def strain(self, plan: Ints) -> float:
        return round(float((self._risk(plan) * self._scale + self._offset).max()), 7)

    def reliefs(self, plan: Ints) -> tuple[Floats, Floats]:
        """The strain of each state that has any, and the share of it that one more circuit in a corridor may remove."""
        grid, parts, states = self._grid, *self._states(plan)
        taken = parts.taken(states.out)
        found = kernel_of(self._bench, parts.circuits, self._method.network).priced(taken)
        self._bench.count(len(states))
        added = _added(self._bench, parts, states.out, found.level) * states.weight * self._scale[:, None]
        strain = added[(added.sum(axis=1) + self._offset).argmax()]
        losing = np.flatnonzero(strain)
        across = found.price[losing][:, grid.to_bus] - found.price[losing][:, grid.from_bus]
        flow_mw = found.flow_mw[losing]
        state, place = np.nonzero((taken[losing] >= 0) & (taken[losing] < grid.corridors))
        flow_mw[state, taken[losing][state, place]] = np.nan
        rating_mw = np.minimum(grid.rating_mw, grid.peak_mw)
        gain = np.where(np.isnan(flow_mw), np.abs(across) * rating_mw, across * flow_mw)
        lacking = np.minimum(parts.total_supply_mw(states.out[losing]) / grid.peak_mw, 1.0) - found.level[losing]
        return strain[losing], np.clip(gain / np.maximum(lacking, TIE)[:, None], -1.0, 1.0)

    def _risk(self, plan: Ints) -> Floats:
        parts, states = self._states(plan)
        kernel = kernel_of(self._bench, parts.circuits, self._method.network)
        self._bench.count(len(states))
        return (
            _added(self._bench, parts, states.out, kernel.solve(parts.taken(states.out), False).level) @ states.weight
        )

    def _states(self, plan: Ints) -> tuple[Parts, States]:
        parts, method, focus = Parts(self._grid, self._grid.existing + plan), self._method, self._focus
        order = min(max(method.order, method.samples), 1)
        singles, _ = enumerate_chunk(
            parts, order, method.min_probability * (not method.samples), (), len(parts.size) + 1
        )
        weight = focus.weight * _ways(parts, focus.out) * parts.all_up
        return parts, States.joined([singles, States(focus.out[weight > 0], weight[weight > 0])])
