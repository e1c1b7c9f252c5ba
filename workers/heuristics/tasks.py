"""The tasks that guide a search or a proof."""

import math
import time
from dataclasses import dataclass
from typing import TypeVar

from firmgrid.workers.heuristics.boxes import Boxes, Explored
from firmgrid.workers.heuristics.focus import Aim, Focus
from firmgrid.workers.heuristics.moves import Stretch
from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import NO_LIMITS, Figures, Screening, unpack_gains
from firmgrid.workers.reliability.method import Method, Sieve
from firmgrid.workers.reliability.tasks import screening, shed_mw
from firmgrid.workers.task import Task
from firmgrid.workers.workbench import Workbench

T = TypeVar("T")
_EXPLORING_SECONDS = 0.7


@dataclass(frozen=True)
class Advise(Task[bytes]):
    """What one more of each candidate is worth, as packed doubles, which the driver stores as they are."""

    plan: Plan
    method: Method
    operable: bool

    def run(self, bench: Workbench) -> bytes:
        from firmgrid.workers.heuristics.advice import advise

        return advise(bench, self.plan, self.method, self.operable).round(6).astype("<f8").tobytes()


@dataclass(frozen=True)
class Construct(Task[Plan]):
    seed: int
    number: int

    def run(self, bench: Workbench) -> Plan:
        from firmgrid.workers.heuristics.construction import construct

        return construct(bench, self.seed, self.number)


@dataclass(frozen=True)
class FocusOn(Task[Focus]):
    plan: Plan
    method: Method

    def run(self, bench: Workbench) -> Focus:
        from firmgrid.workers.heuristics.gauge import focus_on

        return focus_on(bench, self.plan, self.method)


@dataclass(frozen=True, eq=False)
class Refine(Task[Plan]):
    plan: Plan
    method: Method
    focus: Focus | None  # None where no index is limited
    aim: Aim
    seed: tuple[int, ...]
    work: int
    settled: bool

    def run(self, bench: Workbench) -> Plan:
        from firmgrid.workers.heuristics.gauge import Gauge
        from firmgrid.workers.heuristics.refinement import Refiner

        gauge = None if self.focus is None else Gauge(bench, self.method, self.focus, self.aim)
        return Refiner(bench, gauge, self.seed).refine(self.plan, self.work, self.settled)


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
        from firmgrid.workers.heuristics.master import Master
        from firmgrid.workers.heuristics.tree import Tree

        master = Master(bench, self.method, NO_LIMITS if self.tree_nodes else self.limits)
        bound, finished = master.bound(self.rounds, list(self.nodes), deadline)
        if not (self.tree_nodes and finished):
            return bound, finished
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
        from firmgrid.workers.heuristics.tree import Tree

        tree = bench.kept(Tree, bench, self.method, self.limits)
        return tree.explore(self.boxes, self.ceiling, math.inf, time.monotonic() + _EXPLORING_SECONDS, self.depth_first)


@dataclass(frozen=True)
class FollowStretch(Task[tuple[T, int, dict[Plan, bytes]]]):
    """A stretch's answer, how many plans it screened, and the screenings that passed, which the driver will want."""

    stretch: Stretch[T]

    def run(self, bench: Workbench) -> tuple[T, int, dict[Plan, bytes]]:
        sieve = self.stretch.sieve
        guide = _OwnGuide(bench, sieve)
        try:
            self.stretch.follow(guide).send(None)
        except StopIteration as end:
            passed = {plan: seen.packed(sieve.limits) for plan, seen in guide.seen.items() if not sieve.rules_out(seen)}
            return end.value, len(guide.seen), passed
        raise AssertionError("a stretch waited for something")


class _OwnGuide:
    """It answers at once, so a stretch never has to wait."""

    def __init__(self, bench: Workbench, sieve: Sieve) -> None:
        self._bench, self._sieve, self.candidates = bench, sieve, bench.grid.candidates
        self.seen: dict[Plan, Screening] = {}

    async def screening(self, plan: Plan) -> Screening:
        if plan not in self.seen:
            self.seen[plan] = screening(self._bench, plan, self._sieve.method, self._sieve.limits)
        return self.seen[plan]

    async def advice(self, plan: Plan) -> Floats:
        found = self.seen.get(plan) or Screening(shed_mw(self._bench, plan))
        return unpack_gains(Advise(plan, self._sieve.method, found.operable).run(self._bench))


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
        from firmgrid.workers.heuristics.survivors import Walker

        return bench.kept(Walker, bench, self.method, self.top, self.limits).advance(
            self.costs, self.steps, self.cursor
        )
