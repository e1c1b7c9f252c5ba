"""The operation check as events that may lose nothing: the hours that some plan failed, or else the peak itself."""

from abc import ABC, abstractmethod

import numpy as np

from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Floats, Ints
from firmgrid.workers.model.networks import circuit_worth, price_across
from firmgrid.workers.model.plan import Plan, without_one
from firmgrid.workers.reliability.events import CURVE, Events, name_of, outage
from firmgrid.workers.reliability.operation import failing_outages, shedding_intact, suspects
from firmgrid.workers.reliability.tasks import elements_of
from firmgrid.workers.replay.indices import slopes_of
from firmgrid.workers.replay.playing import of_operation, play, play_operation
from firmgrid.workers.solvers.lp import BRISK
from firmgrid.workers.solvers.operation_lp import OperationLP
from firmgrid.workers.workbench import Workbench

_HOURS_INTACT, _HOURS_AN_OUTAGE = 24, 3  # that are kept of those that a plan fails, the worst first
_OUTAGES_PRICED = 6
_INTACT = -1


def _events(bench: Workbench, future: Ints, hour: Ints, corridor: Ints) -> Events:
    first = bench.kept(elements_of).first_circuit
    out = np.where(corridor == _INTACT, -1, outage(np.append(first, 0)[corridor]))[:, None]
    return Events.of(name_of(future, hour, corridor), out, future=future, hour=hour, sure=1.0).in_order()


def peak_events(bench: Workbench) -> Events:
    """All that there are, where the check is not by hour."""
    corridors = np.append(
        _INTACT, np.flatnonzero(bench.grid.existing + bench.grid.max_new if bench.system.n_minus_1 else [])
    )
    future, corridor = (each.ravel() for each in np.meshgrid(range(len(of_operation(bench).futures)), corridors))
    return _events(bench, future, np.full(len(future), CURVE), corridor)


def failed_events(bench: Workbench, plan: Plan) -> Events:
    """Where the check is by hour: the worst that this plan fails."""
    intact = shedding_intact(bench, plan)
    failed = [intact] if intact.mw >= SHED_TOLERANCE_MW else []
    failed += failing_outages(bench, plan) if bench.system.n_minus_1 else []
    rows = [
        (each.future, hour, each.out[0] if each.out else _INTACT)
        for each in failed
        for hour in each.hours[: _HOURS_AN_OUTAGE if each.out else _HOURS_INTACT]
    ]
    return _events(bench, *np.array(rows, np.int64).reshape(-1, 3).T)


class Shedding(ABC):
    """How far plans are from operable, by solvers of its own, so that its answers follow from its arguments alone."""

    @abstractmethod
    def shed_mw(self, plan: Ints) -> tuple[float, float]:
        """With nothing out; and, if that is 0, summed over the single outages."""

    @abstractmethod
    def relief_mw(self, plan: Ints) -> Floats:
        """The shedding that one more of each candidate may save, by the dual values."""

    @staticmethod
    def of(bench: Workbench, failed: Events) -> "Shedding":
        return _ByHour(bench, failed) if bench.system.operates_by_hour else _AtPeak(bench)


class _ByHour(Shedding):
    def __init__(self, bench: Workbench, failed: Events) -> None:
        self._played = play_operation(bench, failed)

    def shed_mw(self, plan: Ints) -> tuple[float, float]:
        added_mw = np.concatenate([each.lost(plan).added_mwh.round(6) for each in self._played])
        intact_mw = float(added_mw[np.concatenate([each.events.out[:, 0] < 0 for each in self._played])].sum())
        return intact_mw, 0.0 if intact_mw else float(added_mw.sum())

    def relief_mw(self, plan: Ints) -> Floats:
        relief_mw = np.zeros(len(plan))
        for moments in self._played:
            risk, share = slopes_of(moments, plan, moments.lost(plan).added_mwh, by_day=False, beyond_plain=True)
            relief_mw += risk @ share
        return relief_mw


class _AtPeak(Shedding):
    """The check itself: with a band it is no load level, and one warm LP takes less than starting a kernel."""

    def __init__(self, bench: Workbench) -> None:
        self._bench, self._grid, self._moments = bench, bench.grid, play(of_operation(bench), peak_events(bench))
        self._lps = self._outage_lps = [OperationLP(future.system, **BRISK) for future in of_operation(bench).futures]
        if bench.system.n_minus_1 and bench.in_emergency is not bench:
            self._outage_lps = [OperationLP(each.system, **BRISK) for each in of_operation(bench.in_emergency).futures]
        self._supplied = bench.grid.candidates.nothing[bench.grid.corridors :]

    def _worst(self, plan: Ints, circuits: Ints) -> tuple[float, int, OperationLP]:
        """The most MW that a future sheds, which, and its solver."""
        if (plant := tuple(plan[self._grid.corridors :].tolist())) != self._supplied:
            self._supplied = plant
            for *lps, supply_mw in zip(self._lps, self._outage_lps, self._moments.intact_mw(plan), strict=True):
                for lp in lps:
                    lp.set_supply(supply_mw)
        lps = self._lps if (circuits == self._grid.circuits(tuple(plan))).all() else self._outage_lps
        shed_mw, future = max((round(lp.shed_mw(circuits), 6), at) for at, lp in enumerate(lps))
        return shed_mw if shed_mw >= SHED_TOLERANCE_MW else 0.0, future, lps[future]

    def _failing(self, plan: Ints) -> list[tuple[float, Ints]]:
        """The MW shed and the circuits left: with nothing out if that sheds, and else for each outage that does."""
        circuits = self._grid.circuits(tuple(plan))
        if (shed_mw := self._worst(plan, circuits)[0]) or not self._bench.system.n_minus_1:
            return [(shed_mw, circuits)]
        built = self._bench.in_emergency.built(tuple(plan.tolist()))
        networks = [without_one(circuits, out) for out in suspects(built, circuits)]
        found = [(self._worst(plan, left)[0], left) for left in networks]
        return [(0.0, circuits), *sorted((each for each in found if each[0]), key=lambda each: -each[0])]

    def shed_mw(self, plan: Ints) -> tuple[float, float]:
        (intact_mw, _), *outages = self._failing(plan)
        return intact_mw, sum(mw for mw, _ in outages)

    def relief_mw(self, plan: Ints) -> Floats:
        grid, relief_mw = self._grid, np.zeros(len(plan))
        for shed_mw, circuits in [each for each in self._failing(plan) if each[0]][:_OUTAGES_PRICED]:
            _, future, lp = self._worst(plan, circuits)
            price, interface_price = lp.prices()
            across = circuit_worth(grid, price_across(grid, price[None], interface_price[None]), grid.peak_mw)
            at_plant = np.maximum(price[[each.part.bus for each in grid.additions]], 0.0)
            relief_mw += np.minimum(np.append(across, at_plant * self._moments.addition_mw[future]), 2 * shed_mw)
        return relief_mw
