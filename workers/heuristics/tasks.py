"""The one task of the search."""

from dataclasses import dataclass

from firmgrid.workers.heuristics.knowledge import Improved, Request
from firmgrid.workers.task import Task
from firmgrid.workers.workbench import Workbench


@dataclass(frozen=True, eq=False)
class Improve(Task[Improved]):
    request: Request

    def run(self, bench: Workbench) -> Improved:
        from firmgrid.workers.heuristics.scheduling import Scheduling

        return Scheduling(bench, self.request).improved()
