"""Where one more circuit would help most: first-order estimates that guide the search's additions.

Dual values are not unique, so each task starts a solver of its own. The advice then depends on the plan alone, and
not on what the worker solved before.
"""

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import SHED_TOLERANCE_MW
from firmgrid.workers.reliability.convolution import exceedance
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.states.enumeration import enumerate_chunk
from firmgrid.workers.solvers.choice import kernel_of
from firmgrid.workers.solvers.curtailment_lp import CurtailmentLP
from firmgrid.workers.solvers.flow_kernel import FlowKernel
from firmgrid.workers.solvers.operation_lp import OperationLP
from firmgrid.workers.workbench import Workbench

_STATES_RANKED = 4096
_STATES_PRICED = 6


def advise(bench: Workbench, plan: Plan, method: Method, operable: bool) -> Floats:
    """For each corridor, the share of the plan's shedding, or else of its risk, that one more circuit might remove."""
    grid, circuits = bench.grid, bench.grid.circuits(plan)
    if operable:
        return _risk_removed(bench, circuits, method)
    operation = bench.kept(OperationLP).afresh()
    shed_mw = max(operation.shed_mw(circuits), SHED_TOLERANCE_MW)
    return np.minimum(grid.circuit_worth(operation.prices()) / shed_mw, 1.0)


def _risk_removed(bench: Workbench, circuits: Ints, method: Method) -> Floats:
    grid, curves = bench.grid, bench.system.demand.curves
    parts = Parts(grid, circuits)
    order = min(
        max(method.order, method.samples > 0), 2 if np.count_nonzero(parts.size) ** 2 < 2 * _STATES_RANKED else 1
    )
    states, _ = enumerate_chunk(parts, order, 0.0, (), _STATES_RANKED)
    level = kernel_of(bench, circuits, method.network).solve(states.out, by_bus=False).level
    if np.isnan(level).any():  # the transport network ranks these states well enough
        level = np.where(np.isnan(level), FlowKernel(grid, circuits).solve(states.out, by_bus=False).level, level)
    plain = parts.total_supply_mw(states.out) / grid.peak_mw
    risk = states.weight * (exceedance(curves, level)[0] - exceedance(curves, plain)[0])
    worst = np.argsort(-risk.astype(np.float32), kind="stable")[:_STATES_PRICED]
    lp = CurtailmentLP(grid, method.network)
    removed, total = np.zeros(grid.corridors), 0.0
    for state, left, supply_mw in zip(worst, *parts.in_service(states.out[worst]), strict=True):
        now = lp.solve(left, supply_mw, by_bus=False).level
        then = np.minimum(now + grid.circuit_worth(lp.prices()), plain[state])
        hours, energy = exceedance(curves, np.append(then, now))
        # Energy as well as hours: under a flat load the hours move only when the last MW is served.
        loss = states.weight[state] * (hours + energy)
        removed += loss[-1] - loss[:-1]
        total += loss[-1]
    return np.maximum(removed, 0.0) / total if total > 0 else removed
