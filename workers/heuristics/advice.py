"""Where one more circuit, unit or store would help most: first-order estimates that guide the search's additions.

Dual values are not unique, so each task starts a solver of its own. The advice then depends on the plan alone, and
not on what the worker solved before.
"""

from dataclasses import replace

import numpy as np

from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Floats, Ints
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.model.plan import Plan, without_one
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.convolution import exceedance
from firmgrid.workers.reliability.hours.assessor import HourAssessor
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.operation import allowance_mw, shedding
from firmgrid.workers.reliability.sequence.assessor import SequenceAssessor
from firmgrid.workers.reliability.sequence.indices import event_starts
from firmgrid.workers.reliability.states.enumeration import enumerate_chunk
from firmgrid.workers.solvers.choice import kernel_of
from firmgrid.workers.solvers.curtailment_lp import CurtailmentLP
from firmgrid.workers.solvers.flow_kernel import FlowKernel
from firmgrid.workers.solvers.hourly.lp import HourLP
from firmgrid.workers.solvers.operation_lp import OperationLP
from firmgrid.workers.workbench import Workbench

_STATES_RANKED = 4096
_STATES_PRICED = 6
_HOURS_PRICED = 3
_PAIRS_PRICED = 24
_FUTURES_PRICED = 3
_DRAWS = 800


def advise(bench: Workbench, plan: Plan, method: Method, operable: bool) -> Floats:
    """For each candidate, the share of the plan's shedding, or else of its risk, that one more might remove."""
    bench, circuits = bench.built(plan), bench.grid.circuits(plan)
    if not operable:
        return _shedding_removed(bench, plan)
    removed, total = np.zeros(len(plan)), 0.0
    for weight, future in _hardest_futures(bench):
        if method.years:
            own, risk = _events_removed(future, plan, method)
        elif future.system.demand.profiles is not None:
            own, risk = _hourly_risk_removed(future, plan, method)
        else:
            own, risk = _risk_removed(future, circuits, method)
        removed, total = removed + weight * own, total + weight * risk
    return np.maximum(removed, 0.0) / total if total > 0 else removed


def _hardest_futures(bench: Workbench) -> list[tuple[float, Workbench]]:
    pairs = [(future.weight, own) for future, own in zip(bench.system.futures, bench.futures, strict=True)]
    return sorted(pairs, key=lambda pair: -pair[1].kept(_net_peak_mw))[:_FUTURES_PRICED] or [(1.0, bench)]


def _net_peak_mw(system: System) -> float:
    if system.demand.profiles is None:
        return system.grid.peak_mw - float(system.grid.supply_mw.sum())
    return float(np.subtract(*system.demand.hourly_mw(system.grid)).max())


def _shedding_removed(bench: Workbench, plan: Plan) -> Floats:
    grid, circuits = bench.grid, bench.grid.circuits(plan)
    plain = bench.system.demand.profiles is None and not bench.system.hold_each
    found = None if plain and not bench.system.n_minus_1 else shedding(bench, plan)
    networks = [without_one(circuits, out) for out in found.out[:_STATES_PRICED]] if found else []
    if plain or found is None:
        moments = [(bench.kept(OperationLP).afresh(), 0.0, left) for left in networks or [circuits]]
    else:
        systems = [found.moment(rank) for rank in range(max(min(len(found.hours), _HOURS_PRICED), 1))]
        left = (networks or [circuits])[0]
        moments = [(OperationLP(system), allowance_mw(system) if found.hours else 0.0, left) for system in systems]
    removed, total = np.zeros(len(grid.candidates.names)), 0.0
    for lp, allowed_mw, left in moments:
        shed_mw = max(lp.shed_mw(left) - allowed_mw, SHED_TOLERANCE_MW)
        removed, total = removed + np.minimum(grid.worth(lp.prices()), shed_mw), total + shed_mw
    return removed / total


def _hourly_risk_removed(bench: Workbench, plan: Plan, method: Method) -> tuple[Floats, float]:
    """Each of the states to which the network adds most is priced in its worst hour."""
    assert bench.system.demand.profiles is not None
    grid, shares = bench.grid, bench.system.demand.profiles.shares
    order = 0 if method.samples else min(method.order, 2 if len(shares) * grid.buses**3 < 10**8 else 1)
    job = HourAssessor(
        bench, plan, Method(method.network, order, 0.0, min(method.samples, _DRAWS), method.seed, by_bus=False)
    )
    found = []
    for stratum, states in job.stream():
        ledger, count = job.ledger(states)
        weight = states.weight * count * (job.strata.draw_weight(stratum) if job.strata and stratum >= 0 else 1.0)
        risk = weight * ((ledger.lost - ledger.plain)[:, 0, 0] + ledger.worst[:, 0] / grid.peak_mw)
        found += [(risk[at], states.out[at], *ledger.worst[at]) for at in np.flatnonzero(ledger.worst[:, 0])]
    found.sort(key=lambda each: -np.float32(each[0]))
    lp, removed, total = HourLP(grid, method.network), np.zeros(len(grid.candidates.names)), 0.0
    for risk, out, added_mw, hour in found[:_PAIRS_PRICED]:
        (left,), (supply_mw,) = job.parts.in_service(out[None, :], shares[int(hour)])
        lp.least_cut(left, supply_mw, grid.load_mw * shares[int(hour), grid.bus_profile])
        removed, total = (
            removed + risk * np.minimum(grid.worth(lp.prices(), shares[int(hour)]) / added_mw, 1.0),
            total + risk,
        )
    return removed, total


def _events_removed(bench: Workbench, plan: Plan, method: Method) -> tuple[Floats, float]:
    """Some losing hours of the first passes are priced. A store has to last through the whole of their events."""
    grid, job = bench.grid, SequenceAssessor(bench, plan, replace(method, by_bus=False, solver="auto"))
    simulation, lp = job.simulation, HourLP(grid, method.network)
    for chunk in job.chunks():
        if len((log := simulation.run(chunk.start[0], chunk.size)).when):
            break
    event = np.cumsum(event_starts(log.when))
    lengths, rows = np.bincount(event)[event], np.arange(len(event))[:: max(len(event) // _PAIRS_PRICED, 1)]
    removed = np.zeros(len(plan))
    for row, load_mw in zip(rows, simulation.load_mw(log.when[rows, 1]), strict=True):
        supply_mw = log.supply_mw[row]
        lp.least_cut(log.circuits[row], np.maximum(supply_mw, 0.0), load_mw)
        worth = grid.worth(lp.prices(), simulation.shares[log.when[row, 1]], lengths[row])
        removed += np.minimum(worth / log.lost_mw[row], 1.0) / len(rows)
    risk = len(event) / (chunk.start[0] + chunk.size)
    return removed * risk, risk


def _risk_removed(bench: Workbench, circuits: Ints, method: Method) -> tuple[Floats, float]:
    grid, curves = bench.grid, bench.system.demand.curves
    parts = Parts(grid, circuits)
    order = min(
        max(method.order, method.samples > 0), 2 if np.count_nonzero(parts.size) ** 2 < 2 * _STATES_RANKED else 1
    )
    states, _ = enumerate_chunk(parts, order, 0.0, (), _STATES_RANKED)
    level = kernel_of(bench, circuits, method.network).solve(parts.taken(states.out), by_bus=False).level
    if np.isnan(level).any():  # the transport network ranks these states well enough
        level = np.where(
            np.isnan(level), FlowKernel(grid, circuits).solve(parts.taken(states.out), by_bus=False).level, level
        )
    plain = parts.total_supply_mw(states.out) / grid.peak_mw
    risk = states.weight * (exceedance(curves, level)[0] - exceedance(curves, plain)[0])
    worst = np.argsort(-risk.astype(np.float32), kind="stable")[:_STATES_PRICED]
    lp = CurtailmentLP(grid, method.network)
    removed, total = np.zeros(len(grid.candidates.names)), 0.0
    for state, left, supply_mw in zip(worst, *parts.in_service(states.out[worst]), strict=True):
        now = lp.solve(left, supply_mw, by_bus=False).level
        then = np.minimum(now + grid.worth(lp.prices()), plain[state])
        hours, energy = exceedance(curves, np.append(then, now))
        # Energy as well as hours: under a flat load the hours move only when the last MW is served.
        loss = states.weight[state] * (hours + energy)
        removed += loss[-1] - loss[:-1]
        total += loss[-1]
    return removed, total
