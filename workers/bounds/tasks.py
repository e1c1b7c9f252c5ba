"""The tasks of bounds and proofs."""

import math
import time
from dataclasses import dataclass

from firmgrid.workers.bounds.boxes import Boxes, Explored
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import NO_LIMITS, Figures
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.task import Task
from firmgrid.workers.workbench import Workbench

_EXPLORING_SECONDS = 0.7


@dataclass(frozen=True)
class BoundCost(Task[tuple[float, bool]]):
    """No plan that meets the limits costs less; and whether the seconds were enough for the rounds and the nodes."""

    method: Method
    limits: Figures
    rounds: int
    nodes: tuple[int, ...]
    seconds: float
    tree_nodes: int = 0  # if there are any, the risk is left to a branch and cut

    def run(self, bench: Workbench) -> tuple[float, bool]:
        deadline = time.monotonic() + self.seconds
        from firmgrid.workers.bounds.master import Master

        master = Master(bench, self.method, NO_LIMITS if self.tree_nodes else self.limits)
        bound, finished = master.bound(self.rounds, list(self.nodes), deadline)
        if not (self.tree_nodes and finished):
            return bound, finished
        from firmgrid.workers.bounds.tree import Tree

        other, finished = Tree(bench.system, bench, self.method, self.limits).bound(self.tree_nodes, deadline)
        return max(bound, other), finished


@dataclass(frozen=True, eq=False)
class Explore(Task[Explored]):
    """A short stretch of branch and cut."""

    method: Method
    limits: Figures
    boxes: Boxes
    ceiling: float
    depth_first: bool

    def run(self, bench: Workbench) -> Explored:
        from firmgrid.workers.bounds.tree import Tree

        tree = bench.kept(Tree, bench, self.method, self.limits)
        return tree.explore(self.boxes, self.ceiling, math.inf, time.monotonic() + _EXPLORING_SECONDS, self.depth_first)


@dataclass(frozen=True)
class FindSurvivors(Task[tuple[list[Plan], list[int], int]]):
    """Plans from `cursor` on that no quick test rules out; where to go on, or []; and how many got a look."""

    method: Method
    top: float  # the highest cost that this run will ever ask about
    costs: tuple[float, float]
    limits: Figures
    steps: list[tuple[float, float]]  # from each cost on, the limit on the index
    cursor: list[int]

    def run(self, bench: Workbench) -> tuple[list[Plan], list[int], int]:
        from firmgrid.workers.bounds.survivors import Walker

        return bench.kept(Walker, bench, self.method, self.top, self.limits).advance(
            self.costs, self.steps, self.cursor
        )
