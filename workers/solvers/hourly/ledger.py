"""What the hourly kernels share: a state's loads and supplies at a node, and the account of what is lost."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.jit import inner, kernel
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.solvers.hourly.envelopes import Forest

LOST_HOURS, ADDED_HOURS, LOST_MW, ADDED_MW = range(4)  # in `Ledger.hourly`


class Buses(NamedTuple):
    load_mw: Floats  # (buses,)
    load_column: Ints  # (buses,) in `Forest.highest`
    profile: Ints  # (buses,)
    first_cut: Ints  # the load buses, from the first to be cut; empty where a shortage is shared equally
    source_bus: Ints  # (sources,) units and injections, merged by bus and profile
    source_mw: Floats
    source_profile: Ints
    corridors: int
    loss_bus: Ints  # (losses,)
    loss_mw: Floats
    loss_profile: Ints
    area: Ints  # (buses,) or -1
    rated: Ints  # the profiles of ratings
    rating_share: Floats  # of each of those. It is scratch, and so are the rest, in MW.
    load: Floats  # (buses,)
    supply: Floats
    cut: Floats

    @staticmethod
    def of(grid: Grid, loaded: Ints, by_priority: bool) -> "Buses":
        pairs = np.array(
            [np.append(grid.unit_bus, np.arange(grid.buses)), np.append(grid.unit_profile, grid.bus_profile)]
        )
        (bus, profile), source = np.unique(pairs, axis=1, return_inverse=True)
        mw = np.bincount(source.ravel(), np.append(grid.unit_mw, grid.injection_mw)).astype(float)
        column = np.searchsorted(loaded, grid.bus_profile) * (grid.load_mw > 0)
        loads = grid.load_mw, column, grid.bus_profile, grid.load_buses[::-1][: None if by_priority else 0].copy()
        losses = grid.losses.bus, grid.losses.mw, grid.losses.profile
        sources, scratch = (bus[mw > 0], mw[mw > 0], profile[mw > 0]), np.zeros((3, grid.buses))
        return Buses(
            *loads, *sources, grid.corridors, *losses, grid.area_of_bus, grid.rated, np.ones(len(grid.rated)), *scratch
        )


class Ledger(NamedTuple):
    weight: Floats  # (states,)
    lost: Floats  # (states, 2, 1 + buses) hours and MWh; the system first, and alone unless buses are wanted
    plain: Floats  # the same with no network
    areas: Floats  # (states, 2, areas) the hours lost, and 1 more than the last of them; empty unless buses are wanted
    worst: Floats  # (states, 2) the most MW that the network adds in an hour, and that hour
    hourly: Floats  # (4, hours) weighted
    binding: Floats  # (corridors,) the weighted hours that the network adds while each binds; empty unless wanted
    unsolved: Ints  # (room, 2) a state and an hour for HiGHS
    unsolved_count: Ints  # (1,)
    tried: Ints  # (nodes, 2) how often each envelope was served, and not
    losing: Ints  # (room, 2) each state and hour that loses load; empty unless wanted
    losing_count: Ints  # (1,)

    @staticmethod
    def of(weight: Floats, spans: Ints, forest: Forest, grid: Grid | None, corridors: int, log: bool) -> "Ledger":
        """By bus and by area too, if given the grid."""
        lost, plain = np.zeros((2, len(weight), 2, 1 + (grid.buses if grid else 0)))
        areas = np.zeros((len(weight), 2, len(grid.area_names) if grid else 0))
        sums = areas, np.zeros((len(weight), 2)), np.zeros((4, len(forest.shares))), np.zeros(corridors)
        unsolved = np.empty((int((spans[:, 1] - spans[:, 0]).sum()), 2), np.int64)
        tried, losing = np.zeros((len(forest.entry), 2), np.int64), np.empty((len(unsolved) if log else 0, 2), np.int64)
        return Ledger(weight, lost, plain, *sums, unsolved, np.zeros(1, np.int64), tried, losing, np.zeros(1, np.int64))


@inner
def fill(b: Buses, forest: Forest, node: int, taken: Ints) -> None:
    entry = forest.entry[node]
    for bus in range(len(b.load)):
        share = forest.shares[entry, b.profile[bus]] if entry >= 0 else forest.highest[-1 - entry, b.load_column[bus]]
        b.load[bus], b.supply[bus] = b.load_mw[bus] * share, 0.0
    for at in range(len(b.source_bus)):
        profile = b.source_profile[at]
        share = forest.shares[entry, profile] if entry >= 0 else forest.lowest[-1 - entry, profile]
        b.supply[b.source_bus[at]] += b.source_mw[at] * share
    for at in range(len(b.rated)):
        b.rating_share[at] = forest.shares[entry, b.rated[at]] if entry >= 0 else forest.lowest[-1 - entry, b.rated[at]]
    for item in taken:
        if item >= b.corridors:
            bus, profile = b.loss_bus[item - b.corridors], b.loss_profile[item - b.corridors]
            share = forest.shares[entry, profile] if entry >= 0 else forest.lowest[-1 - entry, profile]
            b.supply[bus] = max(b.supply[bus] - b.loss_mw[item - b.corridors] * share, 0.0)


@inner
def shortage(b: Buses) -> float:
    total = 0.0
    for bus in range(len(b.load)):
        total += b.load[bus] - b.supply[bus]
    return total


@inner
def worth_trying(ledger: Ledger, b: Buses, forest: Forest, node: int, taken: Ints) -> bool:
    """An envelope that keeps failing is left out. That changes the time, and never an answer."""
    if ledger.tried[node, 1] > 3 + ledger.tried[node, 0] * min(forest.after[node] - node - 2, 4):
        return False
    fill(b, forest, node, taken)
    return shortage(b) <= 0


@inner
def onward(ledger: Ledger, forest: Forest, node: int, served: bool) -> int:
    ledger.tried[node, 0 if served else 1] += 1
    return forest.after[node] if served else node + 1


@inner
def leave_unsolved(ledger: Ledger, state: int, hour: int) -> None:
    ledger.unsolved[ledger.unsolved_count[0], 0], ledger.unsolved[ledger.unsolved_count[0], 1] = state, hour
    ledger.unsolved_count[0] += 1


@kernel
def enter(ledger: Ledger, b: Buses, state: int, hour: int, lost_mw: float) -> bool:
    """Count an hour that loses load, with `b` filled for it. True if it would lose none with no network."""
    plain_mw, weight = min(shortage(b), lost_mw), ledger.weight[state]
    plain_mw = plain_mw if plain_mw > SHED_TOLERANCE_MW else 0.0
    added_mw = lost_mw - plain_mw if lost_mw - plain_mw > SHED_TOLERANCE_MW else 0.0
    lost, plain = ledger.lost[state], ledger.plain[state]
    if len(ledger.losing):
        ledger.losing[ledger.losing_count[0], 0], ledger.losing[ledger.losing_count[0], 1] = state, hour
        ledger.losing_count[0] += 1
    lost[0, 0] += 1
    lost[1, 0] += lost_mw
    plain[0, 0] += plain_mw > 0
    plain[1, 0] += lost_mw - added_mw
    ledger.hourly[LOST_HOURS, hour] += weight
    ledger.hourly[ADDED_HOURS, hour] += weight * (plain_mw == 0)
    ledger.hourly[LOST_MW, hour] += weight * lost_mw
    ledger.hourly[ADDED_MW, hour] += weight * added_mw
    if added_mw > ledger.worst[state, 0]:
        ledger.worst[state, 0], ledger.worst[state, 1] = added_mw, hour
    if lost.shape[1] > 1:
        total_mw, left_mw = 0.0, plain_mw
        for bus in range(len(b.load)):
            total_mw += b.load[bus]
            if b.cut[bus] > SHED_TOLERANCE_MW / 100:
                counts, area = b.cut[bus] > SHED_TOLERANCE_MW or b.cut[bus] > lost_mw / len(b.load) / 2, b.area[bus]
                if counts and area >= 0 and ledger.areas[state, 1, area] != hour + 1:
                    ledger.areas[state, 0, area] += 1
                    ledger.areas[state, 1, area] = hour + 1
                lost[0, 1 + bus] += counts
                lost[1, 1 + bus] += b.cut[bus]
        for bus in b.first_cut:
            plain[0, 1 + bus] += min(left_mw, b.load[bus]) > SHED_TOLERANCE_MW
            plain[1, 1 + bus] += min(left_mw, b.load[bus])
            left_mw = max(left_mw - b.load[bus], 0.0)
        for bus in range(len(b.load) if len(b.first_cut) == 0 and plain_mw > 0 else 0):
            plain[0, 1 + bus] += b.load[bus] > 0
            plain[1, 1 + bus] += plain_mw * b.load[bus] / total_mw
    return plain_mw == 0
