"""Cuts from the operation check, whose events may lose nothing."""

import numpy as np

from firmgrid.workers.bounds.tangents import MARGIN
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Floats, Ints
from firmgrid.workers.reliability.events import Events
from firmgrid.workers.reliability.tasks import shed_mw
from firmgrid.workers.replay.operation import failed_events, peak_events
from firmgrid.workers.replay.playing import of_operation, play_operation
from firmgrid.workers.workbench import Workbench


class OperationCutter:
    def __init__(self, bench: Workbench, failed: Events) -> None:
        self._bench, self._setting = bench, of_operation(bench)
        self._events = failed if self._setting.by_hour else peak_events(bench)
        self._played = play_operation(bench, self._events)

    def needs(self, plan: Ints, more: Floats) -> Floats:
        """Rows that say `row @ what is added to the plan >= 1`."""
        rows = [np.empty((0, len(plan)))]
        for moments, found in ((each, found) for each in self._played for found in each.prices(plan, more)):
            need = moments.needs(found, plan, more) - MARGIN * SHED_TOLERANCE_MW * np.abs(found.price).max(axis=1)
            if self._setting.by_hour:  # what no network would serve may be shed
                need -= moments.plain_lack(plan)[found.rows]
            else:  # each bus may take any demand within the band, whichever is cheaper at these prices
                band_mw = self._bench.system.demand.band * moments.load_mw[found.rows]
                need -= (np.abs(found.price) * band_mw).sum(axis=1) + MARGIN * moments.tolerance()
            rows.append(moments.gains(found)[need > 0] / need[need > 0, None])
        return np.minimum(np.vstack(rows), 1.0)

    def passes(self, plan: Ints) -> bool:
        """The check itself. The hours that the plan fails join the events."""
        if shed_mw(self._bench, counts := tuple(plan.tolist())) < SHED_TOLERANCE_MW:
            return True
        if self._setting.by_hour:
            self._events = self._events.with_newer(failed_events(self._bench, counts))
            self._played = play_operation(self._bench, self._events)
        return False
