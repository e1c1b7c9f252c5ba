"""The cheapest circuits that serve one load with nothing out, as a mixed-integer model, with cuts that tighten it."""

from typing import Literal, NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Bools, Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.networks import in_emergency
from firmgrid.workers.model.plan import without_one
from firmgrid.workers.solvers.circuits import Additions, Flows, add_flows
from firmgrid.workers.solvers.lp import INF, Model

ExpansionNetwork = Literal["transport", "hybrid", "dc"]
_MOST_ENTRIES = 4_000_000  # sets of buses times corridors


class Served(NamedTuple):
    balance: Ints
    flows: Flows


def serve(model: Model, grid: Grid, network: ExpansionNetwork, standing: Ints, additions: Additions) -> Served:
    load = grid.load_mw / grid.base_mw
    balance = model.rows(grid.buses, load, load)
    model.add(balance, model.columns(grid.buses, 0.0, grid.supply_mw / grid.base_mw))
    obeys_law = (grid.existing > 0) if network == "hybrid" else np.full(grid.corridors, network == "dc")
    return Served(balance, add_flows(model, grid, balance, standing, additions, obeys_law, grid.peak_mw))


def serve_without(
    model: Model, grid: Grid, network: ExpansionNetwork, additions: Additions, corridor: int, fixed: Ints | None = None
) -> Served:
    """The same again with one circuit of a corridor out: one that exists, or else the first that is built.

    `fixed` are the circuits that stand in any case, if those are not all the existing ones.
    """
    fixed = grid.existing if fixed is None else fixed
    standing = np.maximum(without_one(fixed, corridor), 0)
    kept = (additions.corridor != corridor) | (additions.number > 0) | (fixed[corridor] > 0)
    rest = Additions(additions.columns[kept], additions.corridor[kept], additions.number[kept], additions.corridors)
    return serve(model, in_emergency(grid), network, standing, rest)


def tie_parallel_circuits(model: Model, grid: Grid, additions: Additions, flows: Flows) -> None:
    """A circuit carries what the one before it does, or nothing. That needs no big-M beyond its own rating."""
    rating = np.maximum(grid.rating_mw, grid.back_mw)[additions.corridor] / grid.base_mw
    later = np.flatnonzero((additions.number > 0) & np.isfinite(rating))
    for sign in (1.0, -1.0):
        rows = model.rows(len(later), -INF, 0.0)
        for circuit, side in ((later - 1, 1.0), (later, -1.0)):
            model.add(rows, flows.new[circuit], sign * side)
            model.add(rows, additions.columns[circuit], -side * rating[later])


def round_cut_sets(model: Model, grid: Grid, additions: Additions, n_minus_1: bool) -> None:
    """What a set of buses lacks must come over whole circuits. The sets are small, or all but a small one."""
    sides, grid = _small_sets(grid), in_emergency(grid) if n_minus_1 else grid
    sides = np.vstack([sides, ~sides])
    crosses = sides[:, grid.from_bus] != sides[:, grid.to_bus]
    rating = np.minimum(np.maximum(grid.rating_mw, grid.back_mw), 2 * grid.peak_mw)
    lacking = sides @ (grid.load_mw - grid.supply_mw) - crosses @ (rating * grid.existing)
    lacking += n_minus_1 * (crosses * (rating * (grid.existing > 0))).max(axis=1, initial=0.0)
    lacking -= 10 * SHED_TOLERANCE_MW + 1e-9 * grid.peak_mw
    for side in np.flatnonzero(lacking > 1e-6 * grid.peak_mw):
        circuits = np.flatnonzero(crosses[side, additions.corridor])
        share = np.minimum(rating[additions.corridor[circuits]] / lacking[side], 1.0)
        steps = np.unique(share[share > 0.01])[-3:]
        for coefficients, least in zip(*rounded_up(np.tile(share, (len(steps), 1)), steps), strict=True):
            model.add(model.rows(1, 1.0, INF), additions.columns[circuits], coefficients / least)


def rounded_up(share: Floats, step: Floats) -> tuple[Floats, Floats]:
    """Mixed-integer rounding of each row `share @ counts + rest >= 1` by its step: new shares, and a new right side."""
    count = np.ceil(1 / step - 1e-9)
    last, whole = (1 - step * (count - 1))[:, None], np.floor(share / step[:, None] + 1e-12)
    return last * whole + np.clip(share - whole * step[:, None], 0.0, last), last[:, 0] * count


def _small_sets(grid: Grid) -> Bools:
    """Each bus; the ends of each corridor; each bus with its neighbours; and each island."""
    if grid.corridors * (2 * grid.buses + grid.corridors) > _MOST_ENTRIES:
        return np.zeros((0, grid.buses), bool)
    single, island = np.eye(grid.buses, dtype=bool), grid.islands(grid.existing)
    around = single.copy()
    around[grid.from_bus, grid.to_bus] = around[grid.to_bus, grid.from_bus] = True
    pairs = single[grid.from_bus] | single[grid.to_bus]
    return np.unique(np.vstack([single, pairs, around, island == np.unique(island)[:, None]]), axis=0)
