"""The states that a bound may count: those that the evaluation of every plan in question holds.

Each is held with at least the weight given here, times the chance that the further circuits are all in service.
"""

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.parts import Parts, States
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.states.enumeration import enumerate_chunk
from firmgrid.workers.reliability.states.frailty import frailty
from firmgrid.workers.reliability.states.sampling import NEGLIGIBLE, sampler_of
from firmgrid.workers.workbench import Workbench

_MOST_STATES = 30_000
_MOST_ENTRIES = 2_500_000  # states times corridors


def certain_states(bench: Workbench, method: Method, slight: float) -> States:
    """For all plans. The least likely are left out, up to a `slight` probability or where there are too many."""
    parts = Parts(bench.grid, bench.grid.existing)
    return _likeliest(bench, method, parts, _drawn(bench, method, parts), slight)


def states_from(bench: Workbench, method: Method, circuits: Ints, slight: float) -> tuple[States, Floats]:
    """For the plans with these circuits or more. The first states are draws, and come with their `frailty`."""
    grid, parts = bench.grid, Parts(bench.grid, circuits)
    drawn = _drawn(bench, method, parts)
    if 1 not in drawn or not method.order or parts.network_groups > grid.corridors:
        return _likeliest(bench, method, parts, drawn, slight), np.empty((0, grid.corridors))
    frail = _draws(bench, method, parts, 1, _most(bench))
    others = _likeliest(bench, method, parts, [stratum for stratum in drawn if stratum != 1], slight)
    return States.joined([frail, others]), frailty(method, parts, frail.out[:, 0].copy())


def _most(bench: Workbench) -> int:
    return _MOST_ENTRIES // max(bench.grid.corridors, bench.grid.buses)


def _least_share(bench: Workbench) -> float:
    return max(float(np.prod((1 - bench.grid.circuit_unavailability) ** bench.grid.max_new)), 1e-300)


def _drawn(bench: Workbench, method: Method, parts: Parts) -> list[int]:
    """The strata beyond the order that every plan draws from."""
    if not method.samples:
        return []
    strata = sampler_of(bench, method).strata(parts)
    beyond = len(strata.draws) - (method.min_probability > 0)
    sure = sum(strata.probability[:beyond]) * _least_share(bench) >= 2 * NEGLIGIBLE
    return [stratum for stratum in strata.drawn if sure and stratum < beyond]


def _draws(bench: Workbench, method: Method, parts: Parts, stratum: int, most: int) -> States:
    strata = (sampler := sampler_of(bench, method)).strata(parts)
    out = sampler.draw_each(parts, stratum, 0, min(strata.draws[stratum], most)).out
    return States(out, np.full(len(out), strata.draw_weight(stratum)))


def _likeliest(bench: Workbench, method: Method, parts: Parts, strata: list[int], slight: float) -> States:
    cutoff = min(method.min_probability / _least_share(bench) * (1 + 1e-9), 2.0)
    order = next(n for n in range(method.order, -1, -1) if n <= 1 or parts.count(n) <= _MOST_STATES)
    batches = [enumerate_chunk(parts, order, cutoff, (), _MOST_STATES)[0]]
    # A draw's units are the same for every plan. Its circuits are not, but on the transport network they only harm.
    harm = method.network == "transport" and not any(cause.circuits and cause.units for cause in bench.grid.causes)
    for stratum in (each for each in strata if harm or each == 0):
        draws = _draws(bench, method, parts, stratum, _MOST_STATES)
        units = np.sort(np.where(draws.out < parts.network_groups, len(parts.size), draws.out), axis=1)
        batches.append(States(np.where(units < len(parts.size), units, -1), draws.weight))
    states = States.joined(batches)
    order_of = np.lexsort(states.out.T[::-1])
    out = states.out[order_of]
    starts = np.flatnonzero(np.append(True, (out[1:] != out[:-1]).any(axis=1))[: len(out)])
    weight = np.add.reduceat(states.weight[order_of], starts)
    kept = np.argsort(weight, kind="stable")
    kept = np.sort(kept[np.cumsum(weight[kept]) >= slight][-_most(bench) :])
    return States(out[starts[kept]], weight[kept])
