"""A lower bound on the cost of meeting the limits: the operation check as a MILP, with cuts on the risk."""

import copy
import time
from typing import NamedTuple

import numpy as np

from firmgrid.workers.bounds.risk_cuts import Cuts, RiskCutter, risks
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.reliability.assessment import Figures
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.operation import hardest_moment
from firmgrid.workers.solvers.circuits import add_circuits, typical_cost
from firmgrid.workers.solvers.expansion_model import round_cut_sets, serve, tie_parallel_circuits
from firmgrid.workers.solvers.lp import INF, Model
from firmgrid.workers.solvers.mip import Incumbent, solve_mip
from firmgrid.workers.workbench import Workbench

_CLOSE = 0.003  # of the limit: cuts that add less end the rounds
_SAFETY = 1e-6


class _Risk(NamedTuple):
    cutter: RiskCutter
    columns: Ints  # the risk of each group
    unit: float
    cuts: list[tuple[int, float, Floats]]


class Master:
    def __init__(self, bench: Workbench, method: Method, limits: Figures) -> None:
        self._bench, self._model, self._risks = bench, Model(), list[_Risk]()
        grid, self._unit = bench.grid, typical_cost(bench.grid.candidates.cost)
        self._additions = add_circuits(self._model, grid, grid.max_new, 1 / self._unit)
        self._add_operation()
        # Or else no one level tells what a state loses, or circuits are not all that can relieve it.
        if bench.system.demand.one_shape and not (bench.futures or method.years or grid.additions):
            self._add_risks(method, limits)

    def _add_operation(self) -> None:
        bench, model, additions = self._bench, self._model, self._additions
        moment, allowed_mw = hardest_moment(bench, bench.grid.candidates.nothing)
        grid, band = moment.grid, moment.demand.band
        trial = copy.deepcopy(model)
        sure = serve(trial, grid, moment.operation_network, grid.existing, additions, band).flows.bounds_sure
        network = moment.operation_network if sure else "transport"
        balance, flows = serve(model, grid, network, grid.existing, additions, band)
        shed = model.columns(grid.buses, 0.0, (1 - band) * grid.load_mw / grid.base_mw)
        model.add(balance, shed)
        model.add(model.rows(1, -INF, (allowed_mw + 10 * SHED_TOLERANCE_MW) / grid.base_mw), shed)
        tie_parallel_circuits(model, grid, additions, flows)
        if grid.additions:
            self._add_plant(grid, balance)
        else:
            round_cut_sets(model, grid, additions, (1 - band) * grid.load_mw, allowed_mw, bench.system.n_minus_1)

    def _add_plant(self, grid: Grid, balance: Ints) -> None:
        """New units and stores, each as if it could give its full power."""
        model, systems = self._model, [self._bench.system, *(each.system for each in self._bench.system.futures)]
        highest = max([1.0, *(each.demand.profiles.shares.max() for each in systems if each.demand.profiles)])
        cost, most = (each[grid.corridors :] for each in (grid.candidates.cost, grid.candidates.max_new))
        counts, output = model.columns(len(cost), 0.0, most, cost / self._unit), model.columns(len(cost))
        model.integers += counts.tolist()
        model.add(balance[[each.part.bus for each in grid.additions]], output)
        model.add(rows := model.rows(len(cost), -INF, 0.0), output)
        model.add(rows, counts, [-highest * each.part.power_mw / grid.base_mw for each in grid.additions])

    def _add_risks(self, method: Method, limits: Figures) -> None:
        model, additions = self._model, self._additions
        for cutter, limit, rise, unit in risks(self._bench, method, limits):
            columns, row = model.columns(cutter.groups), model.rows(1, -INF, limit / unit + _SAFETY)
            model.add(row, columns)
            model.add(row, additions.columns, -np.minimum(rise[additions.corridor], cutter.total) / unit)
            self._risks.append(_Risk(cutter, columns, unit, []))

    def bound(self, rounds: int, nodes: list[int], deadline: float) -> tuple[float, bool]:
        """After rounds of cuts on the relaxation, and a MILP for each limit on nodes; and whether time sufficed."""
        bound, limits = 0.0, [0] * rounds + nodes
        while limits:
            found = self._solve(limit := limits.pop(0), deadline)
            bound = max(bound, found.bound * self._unit * (1 - _SAFETY))
            if time.monotonic() > deadline:
                return bound, False
            if found.ending == "infeasible" or not limits:
                break
            if not (found.values is not None and self._cut(found.values)) and not found.nodes_spent:
                limits = [later for later in limits if later and not limit]
        return bound, True

    def _solve(self, nodes: int, deadline: float) -> Incumbent:
        model, additions = copy.deepcopy(self._model), self._additions
        model.integers = model.integers if nodes else []
        for risk in (each for each in self._risks if each.cuts):
            group, most, relief = map(np.array, zip(*risk.cuts, strict=True))
            relief = np.minimum(relief[:, additions.corridor], most[:, None])
            slight = relief < 1e-4 * most[:, None]  # taken as built, which keeps the rows sparse and the cuts valid
            rows = model.rows(len(group), most - (relief * slight).sum(axis=1), INF)
            cut, circuit = np.nonzero(~slight)
            model.add(rows, risk.columns[group])
            model.add(rows[cut], additions.columns[circuit], relief[cut, circuit])
        return solve_mip(model, None, deadline, lambda _: None, mip_max_nodes=max(nodes, 1))

    def _cut(self, values: Floats) -> bool:
        """Whether the cuts at this solution are worth solving again for. Those that it leaves far behind go."""
        additions = self._additions
        new = np.bincount(additions.corridor, values[additions.columns], additions.corridors).astype(float)
        worth = False
        for cutter, columns, unit, cuts in self._risks:
            if len(cuts) > 10 * cutter.groups:
                cuts[:] = [cut for cut in cuts if cut[1] - cut[2] @ new > values[columns[cut[0]]] - 0.5 * cut[1]]
            found: Cuts = cutter.cuts(new)
            depth = (found.most - found.relief @ new) / unit - values[columns]
            cuts += [
                (at, found.most[at] / unit, found.relief[at] / unit) for at in np.flatnonzero(depth > 1e-6).tolist()
            ]
            worth |= np.maximum(depth, 0.0).sum() > _CLOSE
        return worth
