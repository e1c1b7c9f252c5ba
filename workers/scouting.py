"""The task that runs a whole stretch of `workers.moves` in one worker."""

from typing import Any

from workers import moves
from workers.advice import advise
from workers.assessment import Screening, Sieve, unpack_gains
from workers.evaluation import screening
from workers.grid import Floats, Plan
from workers.workbench import Workbench


class _OwnGuide:
    """It answers at once, so a stretch never has to wait."""

    def __init__(self, bench: Workbench, sieve: Sieve) -> None:
        self._bench, self._sieve, self.grid = bench, sieve, bench.grid
        self.seen: dict[Plan, Screening] = {}

    async def screening(self, plan: Plan) -> Screening:
        if plan not in self.seen:
            self.seen[plan] = screening(self._bench, plan, self._sieve.method, self._sieve.limits)
        return self.seen[plan]

    async def advice(self, plan: Plan) -> Floats:
        found = self.seen.get(plan) or Screening(self._bench.operation.shed_mw(self.grid.circuits(plan)))
        return unpack_gains(advise(self._bench, plan, self._sieve.method, found.operable))


def scout(bench: Workbench, stretch: str, sieve: Sieve, plan: Plan, number: int) -> tuple[Any, int, dict[Plan, bytes]]:
    """The stretch's answer, how many plans it screened, and the screenings that passed, which the driver will want."""
    guide = _OwnGuide(bench, sieve)
    try:
        getattr(moves, stretch)(guide, sieve, plan, number).send(None)
    except StopIteration as end:
        passed = {seen: found.packed(sieve.limits) for seen, found in guide.seen.items() if not sieve.rules_out(found)}
        return end.value, len(guide.seen), passed
    raise AssertionError("a stretch waited for something")
