"""What a stage's plans cost to run in a year, by estimates: a sample of the hours, and the replay's lost energy."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.dispatch.dispatcher import Dispatcher
from firmgrid.workers.dispatch.windows import Windows
from firmgrid.workers.heuristics.knowledge import Knowledge
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plant import Store
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.assessment import Figures
from firmgrid.workers.workbench import Workbench

_ENTRIES = 20_000  # hours times buses, over all futures: some 50 ms
_LEAST_HOURS, _MOST_HOURS = 48, 240


class _Sampled(NamedTuple):
    cost: float
    gain: Floats  # (candidates,)


def _sample(system: System, hours: int) -> Windows:
    return Windows.of(system).sampled(hours)


class RunningCosts:
    """In the unit of cost. What the sample misses under the last plan that was dispatched is added under every plan."""

    def __init__(self, bench: Workbench, known: Knowledge) -> None:
        self._known, grid, futures = known, bench.grid, bench.system.weighted
        self.lost_mwh = known.criterion.lost_load * sum(weight * own.demand.times_a_year for weight, own in futures)
        hours = int(np.clip(_ENTRIES // (grid.buses * len(futures)), _LEAST_HOURS, _MOST_HOURS))
        self._samples = [
            (weight * own.demand.times_a_year / known.unit, future.kept(_sample, hours))
            for (weight, own), future in zip(futures, bench.futures or [bench], strict=True)
            if known.criterion.dispatch
        ]
        # Single hours know nothing of stores, so each is taken to save what the prices of the whole dispatch said.
        self._store_gain = np.zeros(len(grid.candidates.names))
        if known.gain is not None and not all(windows.uses_stores for _, windows in self._samples):
            stores = [grid.corridors + at for at, each in enumerate(grid.additions) if isinstance(each.part, Store)]
            self._store_gain[stores] = known.gain[stores]
        self._sampled: dict[bytes, _Sampled] = {}
        self._missed = 0.0
        for anchor, cost in list(known.dispatched.items())[-1:]:
            self._missed = cost - self._dispatch(np.array(anchor)).cost

    @property
    def dispatches(self) -> int:
        return len(self._sampled) if self._samples else 0

    def _dispatch(self, plan: Ints) -> _Sampled:
        if (key := plan.tobytes()) not in self._sampled:
            cost, gain = -float(self._store_gain @ plan), self._store_gain.copy()
            for weight, windows in self._samples:
                for totals in map(Dispatcher(windows, plan).totals, range(len(windows))):
                    cost, gain = cost + weight * totals.cost, gain + weight * totals.gain
            self._sampled[key] = _Sampled(cost, gain)
        return self._sampled[key]

    def cost(self, plan: Ints, figures: Figures) -> float:
        if (operation := self._known.dispatched.get(tuple(plan.tolist()))) is None:
            operation = self._missed + self._dispatch(plan).cost
        return float(f"{operation + self.lost_mwh * figures.composite_eens:.7g}")

    def gain(self, plan: Ints) -> Floats:
        """(candidates,) about the most that one more of each saves in the dispatch."""
        return self._dispatch(plan).gain
