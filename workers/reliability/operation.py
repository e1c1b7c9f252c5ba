"""The operation check: at the peak or, with profiles or stores, in every hour; in the study or in each of its futures.

Under N-1, a plan that passes it with nothing out must do so again with each circuit out in turn, on its
emergency ratings.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Ints
from firmgrid.workers.model.demand import straight_curve
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.parts import States
from firmgrid.workers.model.plan import Plan, without_one
from firmgrid.workers.model.system import System
from firmgrid.workers.solvers.choice import kernel_of
from firmgrid.workers.solvers.hourly.envelopes import Forest, forest
from firmgrid.workers.solvers.hourly.ledger import ADDED_MW
from firmgrid.workers.solvers.hourly.solver import HourSolver
from firmgrid.workers.solvers.operation_lp import OperationLP
from firmgrid.workers.workbench import Workbench


class Shedding(NamedTuple):
    mw: float
    bench: Workbench  # of the future that sheds most
    hours: list[int]  # if checked by hour: those that shed, the worst first; or else the hour of the highest load
    out: tuple[int, ...] = ()  # if it is N-1 that fails: the corridors, the worst first. `mw` is then their sum.
    future: int = 0  # its number, if each is held

    def moment(self, rank: int = 0) -> System:
        """As a system with a constant load."""
        return self.bench.kept(_with_stores).at_hour(self.hours[rank]) if self.hours else self.bench.system


def shedding(bench: Workbench, plan: Plan) -> Shedding:
    """What keeps the plan from being operable."""
    found = shedding_intact(bench, plan)
    if found.mw >= SHED_TOLERANCE_MW or not bench.system.n_minus_1 or not (failing := failing_outages(bench, plan)):
        return found
    return failing[0]._replace(mw=sum(each.mw for each in failing), out=tuple(each.out[0] for each in failing))


def shedding_intact(bench: Workbench, plan: Plan) -> Shedding:
    return _shedding(bench.built(plan), bench.grid.circuits(plan))


def failing_outages(bench: Workbench, plan: Plan) -> list[Shedding]:
    """Each corridor in which the loss of one circuit sheds load, the worst first."""
    bench, circuits = bench.in_emergency.built(plan), bench.grid.circuits(plan)
    found = [_shedding(bench, without_one(circuits, out))._replace(out=(out,)) for out in suspects(bench, circuits)]
    return sorted((each for each in found if each.mw >= SHED_TOLERANCE_MW), key=lambda each: -round(each.mw, 6))


def suspects(bench: Workbench, circuits: Ints) -> list[int]:
    """The corridors whose outage needs a closer look. One that leaves the bottom of the band carried does not."""
    system, corridors = bench.system, np.flatnonzero(circuits)
    peak_tells = system.demand.one_shape or not system.operates_by_hour  # a shape carried at its peak is in every hour
    if peak_tells and not system.hold_each and len(corridors):
        level = kernel_of(bench, circuits, system.operation_network).solve(corridors[:, None].copy(), False).level
        corridors = corridors[~(level >= 1 - system.demand.band - 1e-12)]
    found: list[int] = corridors.tolist()
    return found


def _shedding(bench: Workbench, circuits: Ints) -> Shedding:
    system = bench.system
    if system.hold_each and bench.futures:
        each = (_shedding(future, circuits)._replace(future=at) for at, future in enumerate(bench.futures))
        return max(each, key=lambda found: round(found.mw, 7))
    if not system.operates_by_hour:
        return Shedding(bench.kept(OperationLP).shed_mw(circuits), bench, [])
    trees = bench.kept(_forest_of_shape) if system.demand.profiles is None else bench.kept(forest, 1)
    intact = States(np.full((1, 1), -1), np.ones(1))
    solver = HourSolver(bench.kept(_at_bottom_of_band), circuits, system.operation_network)
    added_mw = solver.solve(intact, trees, trees.tree(np.zeros(1, np.int64))).hourly[ADDED_MW]
    hours = np.flatnonzero(added_mw)
    hours = hours[np.argsort(-added_mw[hours].round(7), kind="stable")]
    return Shedding(float(added_mw.max()), bench, hours.tolist() or [bench.kept(System.peak_hour)])


def served_mw(found: Shedding, plan: Plan) -> float:
    lp = OperationLP(found.moment()) if found.hours else found.bench.kept(OperationLP)
    return lp.served_mw(found.bench.grid.circuits(plan))


def hardest_moment(bench: Workbench) -> System:
    """The constant load that troubles the existing system most."""
    return shedding_intact(bench, bench.grid.candidates.nothing).moment()


def _forest_of_shape(system: System) -> Forest:
    if system.demand.curves.is_flat:  # its first hour stands for all
        system = replace(system, demand=replace(system.demand, curves=straight_curve(1.0, 1.0)))
    return forest(system.in_hours, 1)


def _with_stores(system: System) -> System:
    return replace(system.in_hours, grid=system.in_hours.grid.with_stores_as_units())


def _at_bottom_of_band(system: System) -> Grid:
    return replace(_with_stores(system).grid, load_mw=(1 - system.demand.band) * system.grid.load_mw)
