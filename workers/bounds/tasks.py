"""The one task of bounds, proofs and frontiers."""

import math
import time
from dataclasses import dataclass

from firmgrid.workers.bounds.boxes import Boxes, Explored, Relaxation, Stint
from firmgrid.workers.task import Task
from firmgrid.workers.workbench import Workbench


@dataclass(frozen=True, eq=False)
class Explore(Task[Explored]):
    """Some branch and cut. With no seconds set it starts from no cuts, so its answer follows from its fields alone."""

    relaxation: Relaxation
    boxes: Boxes
    stint: Stint

    def run(self, bench: Workbench) -> Explored:
        from firmgrid.workers.bounds.tree import Tree

        deadline = time.monotonic() + self.stint.seconds
        tree = (
            bench.latest(Tree, bench, self.relaxation)
            if deadline < math.inf
            else Tree(bench.system, bench, self.relaxation)
        )
        return tree.explore(self.boxes, self.stint, deadline)
