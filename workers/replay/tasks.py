"""The task that hands over the events of the operation check."""

from dataclasses import dataclass

from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.events import Events
from firmgrid.workers.task import Task
from firmgrid.workers.workbench import Workbench


@dataclass(frozen=True)
class FindFailures(Task[Events]):
    plan: Plan

    def run(self, bench: Workbench) -> Events:
        from firmgrid.workers.replay.operation import failed_events

        return failed_events(bench, self.plan)
