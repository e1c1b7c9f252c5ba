"""The days that a plan loses, as events. Each says what is out of all that any plan could build."""

import math

import numpy as np

from firmgrid.workers.jit import kernels_calling
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.elements import Elements
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.events import Events, name_of, outage, rows_of
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.sequence.chains import WHOLE, Chains, begin, parts_of, schedule
from firmgrid.workers.reliability.splitmix import mix

_RUNS = 1.25, 1.5, 2.0  # the runs of hours that test a store's energy, in times the hours that it lasts


class Days:
    def __init__(self, system: System, elements: Elements, method: Method) -> None:
        """`system` may have a plan's units and stores in place."""
        parts, self._circuits = parts_of(elements.whole, elements.most_circuits), elements.circuits
        self._chains, self._weight = Chains.of(parts, system.shares, method.seed, method.stream), 1 / method.years
        load_mw, supply_mw = system.in_hours.demand.hourly_mw(system.in_hours.grid)
        self._summed_need = np.append(0.0, np.cumsum(load_mw - supply_mw))
        self._day = system.demand.day
        stores = [store for store in elements.whole.stores if store.power_mw]
        lasting = {min(store.energy_mwh, store.day_mwh) / store.power_mw for store in stores}
        self._lengths = sorted({math.ceil(hours * times) for hours in lasting for times in _RUNS} - {0, 1})
        self._has_new_stores = len(system.grid.stores) > len(elements.grid.stores)

    def events(self, when: Ints, lost_mw: Floats, every_hour: bool) -> Events:
        """From the pass and the hour of each loss."""
        batches = [Events.none()]
        for number in np.unique(when[:, 0]).tolist():
            own = when[:, 0] == number
            batches.append(self._of_pass(number, *self._moments(when[own, 1], lost_mw[own], every_hour)))
        return Events.joined(batches)

    def _moments(self, hours: Ints, lost_mw: Floats, every_hour: bool) -> tuple[Ints, Ints, Floats]:
        """The first hour and the length of each, and how much its day matters."""
        rows = []
        for day in np.unique(self._day[hours]):
            own = self._day[hours] == day
            worst, count = int(hours[own][lost_mw[own].astype(np.float32).argmax()]), int(own.sum())
            risk = count if every_hour else 1
            rows += [(hour, 1, risk) for hour in (hours[own].tolist() if every_hour else [worst])]
            first, end = np.searchsorted(self._day, [day, day + 1])
            for length in self._lengths:
                starts = np.arange(max(worst + 1 - length, first), min(worst, end - length) + 1)
                # A loss that is short with no new store there to hide it would not drain one.
                if len(starts) and (self._has_new_stores or length <= count + 1):
                    need = self._summed_need[starts + length] - self._summed_need[starts]
                    rows.append((int(starts[need.round(6).argmax()]), length, risk))
        hour, length, risks = np.array(rows, np.int64).T
        return hour, length, risks.astype(float)

    def _of_pass(self, number: int, hour: Ints, length: Ints, risk: Floats) -> Events:
        element, share, start, end = self._spells(number).T
        throughout = (start <= hour[:, None]) & (end >= (hour + length)[:, None])
        partly = (start < (hour + length)[:, None]) & (end > hour[:, None]) & ~throughout
        # The mean of hours is an hour only on one network. Plant that is out for a part of them is taken as up.
        kept = ~partly[:, element < self._circuits].any(axis=1)
        moment, spell = np.nonzero(throughout[kept])
        (moment, taken), each = np.unique([moment, element[spell]], axis=1, return_inverse=True)
        shares = np.minimum(np.bincount(each.ravel(), share[spell], len(moment)), WHOLE)
        return Events.of(
            name_of(number, self._day[hour[kept]]),
            rows_of(moment, outage(taken, shares), int(kept.sum())),
            hour=hour[kept],
            length=length[kept],
            weight=self._weight,
            sure=self._weight,
            risk=risk[kept],
        )

    def _spells(self, number: int) -> Ints:
        """A row for each time that a part takes an element out: that, its billionths, the first hour, and the end."""
        chains, found = self._chains, 4096
        while True:
            spells, chains.due[:] = np.empty((found, 4), np.int64), -1
            if (found := _list_spells(chains, number, np.empty_like(chains.down), spells)) <= len(spells):
                return spells[:found]


@kernels_calling(begin, mix)
def _list_spells(c: Chains, number: int, first_row: Ints, spells: Ints) -> int:
    """Returns how many there are, which tells the caller if `spells` was too short."""
    begin(c, number)
    found = 0
    for hour in range(len(c.due)):
        part = c.due[hour]
        while part >= 0:
            c.down[part], following = 1 - c.down[part], c.also[part]
            if c.down[part]:
                first_row[part] = found
                found += c.first[part + 1] - c.first[part]
            for take in range(c.first[part], c.first[part + 1]):
                row = first_row[part] + take - c.first[part]
                if row < len(spells) and c.down[part]:
                    spells[row, 0], spells[row, 1] = c.takes[take, 0], c.takes[take, 1]
                    spells[row, 2], spells[row, 3] = hour, len(c.due)
                elif row < len(spells):
                    spells[row, 3] = hour
            schedule(c, part, hour)
            part = following
    return found
