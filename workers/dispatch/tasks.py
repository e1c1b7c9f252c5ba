"""The tasks that dispatch a plan."""

from dataclasses import dataclass

import numpy as np

from firmgrid.workers.dispatch.totals import Totals
from firmgrid.workers.dispatch.windows import Windows
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.task import Task
from firmgrid.workers.workbench import Workbench


@dataclass(frozen=True)
class DispatchChunk(Task[Totals]):
    """On a solver of its own, since prices and outputs need not be unique, and a warm one would choose by its past."""

    plan: Plan
    future: int
    windows: range

    def run(self, bench: Workbench) -> Totals:
        from firmgrid.workers.dispatch.dispatcher import Dispatcher

        dispatcher = Dispatcher((bench.futures or [bench])[self.future].kept(Windows.of), np.array(self.plan))
        return Totals.summed(map(dispatcher.totals, self.windows))
