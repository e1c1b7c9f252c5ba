"""The states that a bound may count: those that the evaluation of every plan with certain circuits, or more, holds."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.parts import Parts, States
from firmgrid.workers.model.plant import Unit
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.states.enumeration import enumerate_chunk
from firmgrid.workers.reliability.states.redrawing import redrawn_by
from firmgrid.workers.reliability.states.sampling import NEGLIGIBLE, sampler_of
from firmgrid.workers.workbench import Workbench

_MOST_STATES = 30_000
_MOST_ENTRIES = 2_500_000  # states times corridors


class SureStates(NamedTuple):
    """Each is held with its weight at least, times the chance that the further parts are all in service."""

    states: States
    redrawn: Floats  # for the first of them, as in `SureEvents`


def has_new_units(grid: Grid) -> bool:
    """If units may be built, no two plans need share a draw."""
    return any(isinstance(each.part, Unit) for each in grid.additions)


def least_share(grid: Grid) -> float:
    """The lowest chance that a plan's new parts are all in service."""
    units = [(1 - each.part.unavailability) ** each.max_new for each in grid.additions if isinstance(each.part, Unit)]
    return max(float(np.prod((1 - grid.circuit_unavailability) ** grid.max_new) * np.prod(units)), 1e-300)


def sure_strata(bench: Workbench, method: Method, parts: Parts) -> list[int]:
    """The strata beyond the order that every plan draws from, with the same units out."""
    if not method.samples or has_new_units(bench.grid):
        return []
    strata = sampler_of(bench, method).strata(parts)
    beyond = len(strata.draws) - (method.min_probability > 0)
    drawn = sum(strata.probability[:beyond]) * least_share(bench.grid) >= 2 * NEGLIGIBLE
    return [stratum for stratum in strata.drawn if drawn and stratum < beyond]


def sure_states(bench: Workbench, method: Method, parts: Parts, slight: float) -> SureStates:
    """The least likely are left out, up to a `slight` probability or where there are too many."""
    grid, strata = bench.grid, sure_strata(bench, method, parts)
    most = _MOST_ENTRIES // max(grid.corridors, grid.buses)
    # A draw's units are the same for every plan. Its circuits are not, but on the transport network they only harm.
    harm = method.network == "transport" and not any(cause.circuits and cause.units for cause in grid.causes)
    followed = 1 in strata and method.order > 0 and parts.network_groups == grid.corridors
    followed = followed and not (harm and (parts.circuits == grid.existing).all())
    by_units = [stratum for stratum in strata if stratum == 0 or (harm and not (stratum == 1 and followed))]
    batches = [
        _listed(method, parts),
        *(_units_of(_draws(bench, method, parts, k, _MOST_STATES), parts) for k in by_units),
    ]
    others = _likeliest(States.joined(batches), slight, most)
    if not followed:
        return SureStates(others, np.empty((0, grid.corridors)))
    single = _draws(bench, method, parts, 1, most)
    return SureStates(States.joined([single, others]), redrawn_by(method, parts, single.out[:, 0].copy()))


def _listed(method: Method, parts: Parts) -> States:
    cutoff = min(method.min_probability / least_share(parts.grid) * (1 + 1e-9), 2.0)
    order = next(n for n in range(method.order, -1, -1) if n <= 1 or parts.count(n) <= _MOST_STATES)
    return enumerate_chunk(parts, order, cutoff, (), _MOST_STATES)[0]


def _draws(bench: Workbench, method: Method, parts: Parts, stratum: int, most: int) -> States:
    strata = (sampler := sampler_of(bench, method)).strata(parts)
    out = sampler.draw_each(parts, stratum, 0, min(strata.draws[stratum], most)).out
    return States(out, np.full(len(out), strata.draw_weight(stratum)))


def _units_of(draws: States, parts: Parts) -> States:
    units = np.sort(np.where(draws.out < parts.network_groups, len(parts.size), draws.out), axis=1)
    return States(np.where(units < len(parts.size), units, -1), draws.weight)


def _likeliest(states: States, slight: float, most: int) -> States:
    order = np.lexsort(states.out.T[::-1])
    out = states.out[order]
    starts = np.flatnonzero(np.append(True, (out[1:] != out[:-1]).any(axis=1))[: len(out)])
    weight = np.add.reduceat(states.weight[order], starts)
    kept = np.argsort(weight, kind="stable")
    kept = np.sort(kept[np.cumsum(weight[kept]) >= slight][-most:])
    return States(out[starts[kept]], weight[kept])
