"""Generation alone, exactly, hour by hour.

Units of constant capacity are convolved once. Those that can fail and follow a profile are convolved again whenever
their shares change, and each total of theirs is then looked up in the first table.
"""

import functools
import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmgrid.workers.jit import inner, kernels_calling
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Bools, Floats, Ints
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.generation import MAX_CELLS, Generation
from firmgrid.workers.reliability.supply import TABLE, Steps, Tables, clusters, convolve_units, firm_units, steps_of

kernel = kernels_calling(convolve_units)
_BUDGET = 4e9  # cells times steps, over all hours
_LEAST_CELLS = 1024
_UNSEEN = 1e-16  # a probability, in one hour, that no sum can show


class _Constant(NamedTuple):
    mw: Floats  # (cells,) ascending
    below: Floats  # (cells + 1,) the probability of the cells before each
    moment: Floats  # (cells + 1,)


class _Loads(NamedTuple):
    first_cut: Ints  # the load buses, from the first to be cut
    mw: Floats  # (buses,)
    profile: Ints  # (buses,)


class HourlyGeneration:
    def __init__(self, system: System) -> None:
        assert system.demand.profiles is not None
        grid, self._shares = system.grid, system.demand.profiles.shares
        found = clusters(grid)
        varies = [bool(grid.unit_profile[units].any()) for units, _ in found]
        steady = steps_of(grid, [each for each, varying in zip(found, varies, strict=True) if not varying])
        convolve_units(steady, np.ones(1), tables := Tables.of(MAX_CELLS, 1e-60))
        mw, chance = tables.result()
        self._constant = _Constant(mw, np.append(0.0, chance.cumsum()), np.append(0.0, (mw * chance).cumsum()))
        self._steps = steps_of(grid, list(itertools.compress(found, varies)))
        used = self._shares[:, np.unique(self._steps.profile)]
        self._changed = np.append(True, (used[1:] != used[:-1]).any(axis=1))
        cells = int(np.clip(_BUDGET / self._changed.sum() / max(len(self._steps.kind), 1), _LEAST_CELLS, MAX_CELLS))
        self._tables = Tables.of(cells, _UNSEEN / 100)
        load_mw, firm_mw = system.demand.hourly_mw(replace(grid, unit_mw=grid.unit_mw * firm_units(grid)))
        self._load_mw, self._needed_mw = load_mw, load_mw - firm_mw
        self._loads = _Loads(grid.load_buses[::-1].copy(), grid.load_mw, grid.bus_profile)
        self.hourly = self._losses(False)[0]  # (2, hours) the chance of a loss, and its expected MW
        resolution_mw = float(max(tables.resolution_mw[0], self._tables.resolution_mw[0]))
        lole, eens = self.hourly.sum(axis=1).tolist()
        self.totals = Generation(lole, eens, np.empty(0), resolution_mw, functools.cache(self._bus_losses))

    def _losses(self, by_priority: bool) -> tuple[Floats, Floats]:
        hourly, buses = np.zeros((2, len(self._shares))), np.zeros((2, len(self._loads.mw)))
        loads = self._loads if by_priority else self._loads._replace(first_cut=self._loads.first_cut[:0])
        _each_hour(
            self._constant,
            self._steps,
            self._tables,
            self._shares,
            self._changed,
            self._needed_mw,
            loads,
            hourly,
            buses,
        )
        return hourly, buses

    def _bus_losses(self, by_priority: bool) -> Floats:
        if by_priority:
            return self._losses(True)[1]
        lost_share = np.divide(self.hourly[1], self._load_mw, out=np.zeros_like(self._load_mw), where=self._load_mw > 0)
        lole, eens = self.hourly[0] @ (self._shares > 0), lost_share @ self._shares
        return np.array([lole[self._loads.profile] * (self._loads.mw > 0), eens[self._loads.profile] * self._loads.mw])


@inner
def _short_of(constant: _Constant, t: Tables, needed_mw: float) -> tuple[float, float]:
    """The chance that the units which can fail give less than this, and the expected MW that they lack."""
    at, chance, lacking, high = t.slot[TABLE], 0.0, 0.0, len(constant.mw)
    for cell in range(t.size[at]):
        rest, low = needed_mw - t.mw[at, cell], 0
        while low < high:
            middle = (low + high) >> 1
            if constant.mw[middle] < rest - SHED_TOLERANCE_MW:
                low = middle + 1
            else:
                high = middle
        if constant.below[low] < _UNSEEN:
            break
        chance += t.probability[at, cell] * constant.below[low]
        lacking += t.probability[at, cell] * (rest * constant.below[low] - constant.moment[low])
    return chance, lacking


@kernel
def _each_hour(
    constant: _Constant,
    steps: Steps,
    t: Tables,
    shares: Floats,
    changed: Bools,
    needed_mw: Floats,
    loads: _Loads,
    hourly: Floats,
    buses: Floats,
) -> None:
    stale = True
    for hour in range(len(shares)):
        stale |= changed[hour]
        if len(constant.mw) and needed_mw[hour] <= constant.mw[0]:
            continue
        if stale:
            convolve_units(steps, shares[hour], t)
            stale = False
        needed = needed_mw[hour]
        chance, lacking = hourly[0, hour], hourly[1, hour] = _short_of(constant, t, needed)
        for bus in loads.first_cut:
            load = loads.mw[bus] * shares[hour, loads.profile[bus]]
            if chance < 100 * _UNSEEN:
                break
            if load > SHED_TOLERANCE_MW:
                needed -= load
                beyond, left = _short_of(constant, t, needed)
                buses[0, bus] += chance
                buses[1, bus] += lacking - left
                chance, lacking = beyond, left
