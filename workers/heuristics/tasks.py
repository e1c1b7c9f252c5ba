"""The tasks that guide a search."""

from dataclasses import dataclass
from typing import TypeVar

from firmgrid.workers.heuristics.focus import Aim, Focus
from firmgrid.workers.heuristics.moves import Stretch
from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import Screening, unpack_gains
from firmgrid.workers.reliability.method import Method, Sieve
from firmgrid.workers.reliability.tasks import screening, shed_mw
from firmgrid.workers.task import Task
from firmgrid.workers.workbench import Workbench

T = TypeVar("T")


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
