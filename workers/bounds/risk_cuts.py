"""Cuts that bound every plan's risk from below: the tangents of groups of states, rounded since circuits come whole."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from firmgrid.workers.bounds.certain_states import certain_states, states_from
from firmgrid.workers.bounds.tangents import Lines, Tangents
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.reliability.assessment import Figures
from firmgrid.workers.reliability.generation import capacity_table
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.solvers.expansion_model import rounded_up
from firmgrid.workers.workbench import Workbench

_GROUPS = 60
_SLIGHT = 0.01  # of a limit
_SKETCH = 8  # numbers that stand for a state's line under one plan


class Cuts(NamedTuple):
    """Each says that a group's risk is at least `most - relief @ new circuits`."""

    most: Floats  # (groups,)
    relief: Floats  # (groups, corridors)


class RiskCutter:
    """For the transmission LOLE or, if `energy`, the transmission EENS."""

    def __init__(self, bench: Workbench, method: Method, energy: bool, slight: float = 0.0) -> None:
        """It may leave out states that cannot add more than a `slight` risk together."""
        grid, self._rng = bench.grid, np.random.default_rng(0)
        self._bench, self._method, self._energy = bench, method, energy
        self._slight = slight / (bench.system.demand.hours * (grid.peak_mw if energy else 1.0))
        self._tangents = Tangents(
            bench, method.network, grid.existing, certain_states(bench, method, self._slight), energy
        )
        first = self._tangents.at(np.zeros(grid.corridors))
        self._tangents.keep(first.states)  # a state that loses nothing now never will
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
        for lines in [self._first, *map(self._tangents.at, others)]:
            share, most = _strongest(lines.share, new)
            deeper = np.flatnonzero((own := lines.most * (most - share @ new)) > depth[lines.states] * (1 + 1e-7))
            states, scale = lines.states[deeper], lines.most[deeper]
            depth[states], self._most[states] = own[deeper], most[deeper] * scale
            self._relief[states] = share[deeper] * scale[:, None]
        member = 1.0 * (self._group == np.arange(self.groups)[:, None]) * (depth > 0)
        return Cuts(member @ self._most, member @ self._relief)

    def quick_cuts(self, new: Floats) -> Cuts:
        """With no rounding, and so as deep as any if the circuits are whole."""
        most, relief, groups = np.zeros(self.groups), np.zeros((self.groups, len(new))), np.arange(self.groups)[:, None]
        for lines in self._tangents.blocks_at(new):
            member = (self._group[lines.states] == groups) * (lines.most * (_left(lines, new) > 0))
            most, relief = most + member.sum(axis=1), relief + member @ lines.share
        return Cuts(most, relief)

    def sketch(self, new: Floats) -> Floats:
        """For each state, a few numbers that are close for states that lose alike under this plan."""
        lines, sketch = self._tangents.at(new), np.zeros((len(self._group), _SKETCH))
        size = np.maximum(_left(lines, new), 0.0) / self._tangents.weight[lines.states]
        relieving = lines.share > 0.1 * lines.share.max(axis=1, initial=0.0)[:, None]
        size /= np.maximum(relieving.sum(axis=1), 1)
        sketch[lines.states] = np.sqrt(size)[:, None] * (relieving @ self._rng.standard_normal((len(new), _SKETCH)))
        return sketch

    def regroup(self, sketches: list[Floats], groups: int) -> None:
        """Cuts found under different plans combine well only if a group's states lose alike. Older cuts are void."""
        from scipy.cluster.vq import kmeans2

        points = np.hstack(sketches).astype(np.float32)
        self.groups = min(groups, len(np.unique(points.sum(axis=1))))
        with warnings.catch_warnings(action="ignore"):  # of an empty group
            self._group = kmeans2(points, self.groups, 8, minit="++", rng=self._rng)[1]

    def from_plan(self, plan: Ints) -> tuple[float, Floats]:
        """One cut on the whole risk, for this plan and those that add to it: its height there, and the relief.

        The plan's own circuits obey the voltage law and can fail, and its draws with one circuit out count.
        """
        bench, circuits = self._bench, self._bench.grid.existing + plan
        states, frailty = states_from(bench, self._method, circuits, self._slight)
        lines = Tangents(bench, self._method.network, circuits, states, self._energy).at(np.zeros(len(plan)))
        frail = int(np.searchsorted(lines.states, len(frailty)))
        lines.share[:frail] = np.minimum(lines.share[:frail] + frailty[lines.states[:frail]], 1.0)
        return float(lines.most.sum()), lines.most @ lines.share


class Risk(NamedTuple):
    """A limit that cuts bear on. They hold a plan to `limit + rise @ its further circuits`."""

    cutter: RiskCutter
    limit: float
    rise: Floats
    unit: float


def risks(bench: Workbench, method: Method, limits: Figures) -> list[Risk]:
    table = bench.kept(capacity_table) if method.samples and min(limits[3:5]) < math.inf else None
    lole = min(limits.lole, limits.composite_lole - (table.lole if table else 0.0))
    eens = min(limits.eens, limits.composite_eens - (table.eens if table else 0.0))
    if min(lole, eens) == math.inf:
        return []
    found = []
    # A state's chance falls with each new circuit, which must be in service too. So the limit rises, by a secant.
    each = -np.log1p(-bench.grid.circuit_unavailability)
    total = float(each @ bench.grid.max_new)
    rise = math.expm1(min(total, 40.0)) / max(total, 1e-300) * each
    for energy, limit in ((False, lole), (True, eens)):
        if limit < math.inf and (cutter := RiskCutter(bench, method, energy, _SLIGHT * limit)).total > max(limit, 0.0):
            found.append(Risk(cutter, limit, max(limit, 0.0) * rise, max(limit, 1e-4 * cutter.total)))
    return found


def _left(lines: Lines, new: Floats) -> Floats:
    left: Floats = lines.most * (1 - lines.share @ new)
    return left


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
