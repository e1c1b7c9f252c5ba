"""A plan's operation and reliability: from the cache if they are there, else from the workers."""

import functools
from typing import TypeVar

from pydantic import TypeAdapter

from firmgrid.cache.arrays import pack_arrays, unpack_arrays
from firmgrid.cache.keys import content_key
from firmgrid.planner.runtime.keys import REFINEMENT, Keys
from firmgrid.planner.runtime.progress import UnderWay
from firmgrid.planner.runtime.run import Run
from firmgrid.workers.heuristics.focus import Focus
from firmgrid.workers.heuristics.moves import Stretch
from firmgrid.workers.heuristics.tasks import Advise, Construct, FocusOn, FollowStretch, Refine
from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import (
    NO_LIMITS,
    Assessment,
    Chunk,
    Figures,
    Operated,
    Screening,
    unpack_gains,
    unpack_screening,
)
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.tally import Tally, add_tally
from firmgrid.workers.reliability.tasks import Assess, Combine, Operate, Screen, TallyChunk, TryOutages

T = TypeVar("T")
_CHUNKS_UNDER_WAY = 2048


@functools.cache
def _assessments() -> TypeAdapter[Assessment]:
    return TypeAdapter(Assessment)


class Evaluator:
    def __init__(self, run: Run) -> None:
        self.run, self.scheduler = run, run.scheduler
        self.keys = Keys(run.study.system)
        self._family = functools.cache(self.keys.guidance)
        self._stretches = functools.cache(self.keys.stretches)
        self._unasked: dict[bytes, bytes] = {}  # screenings that a stretch brought along
        self.under_way: list[UnderWay] = []

    @functools.cached_property
    def full_method(self) -> Method:
        return self.run.study.full_method()

    async def operation(self, plan: Plan) -> Operated:
        shed, served = await self.run.task(key := self.keys.of_plan(self.keys.operation, plan), Operate(plan))
        if not self.run.study.system.n_minus_1:
            return Operated(shed, served)
        return Operated(shed, served, await self.run.task(content_key("outages", key), TryOutages(plan)))

    async def screening(self, plan: Plan, method: Method, limits: Figures) -> Screening:
        key = self._screening_key(plan, method, limits)
        if (stored := self._unasked.pop(key, None) or self.run.get(key)) is not None:
            found, sought = unpack_screening(stored)
            # A floor holds under any limits, but one that stopped early may be too low to decide under these.
            if found.floor.over(limits) or not found.floor.over(sought):
                return found
        self.run.put(key, fresh := await self.scheduler.submit(Screen(plan, method, limits)))
        self.run.plans_screened += 1
        return unpack_screening(fresh)[0]

    def _screening_key(self, plan: Plan, method: Method, limits: Figures) -> bytes:
        return self.keys.of_plan(self._family("shedding" if limits == NO_LIMITS else "screening", method), plan)

    async def followed(self, stretch: Stretch[T], ask: bool) -> T | None:
        """The answer of a stretch that one worker ran whole. None unless it is cached, or `ask`."""
        sieve = stretch.sieve
        key = self.keys.of_plan(self._stretches(stretch.name, sieve, stretch.number), stretch.plan)
        if (stored := self.run.recall(key)) is not None:
            return stretch.restored(stored)
        if not ask:
            return None
        answer, screened, passed = await self.scheduler.submit(FollowStretch(stretch))
        self.run.plans_screened += screened
        for seen, packed in passed.items():
            self.run.put(seen_key := self._screening_key(seen, sieve.method, sieve.limits), packed)
            self._unasked[seen_key] = packed
        self.run.keep(key, answer)
        return answer

    async def assessment(self, plan: Plan, method: Method) -> Assessment:
        found = await self.assessment_within(plan, method, NO_LIMITS, Figures())
        assert found is not None
        return found

    async def assessment_within(self, plan: Plan, method: Method, limits: Figures, known: Figures) -> Assessment | None:
        """None as soon as the states solved so far put the plan over a limit. `known` is its screening's floor."""
        key = self.keys.of_plan(self.keys.reliability(method), plan)
        if (stored := self.run.get(key)) is not None:
            found = _assessments().validate_json(stored)
            self.run.plans_from_cache += 1
            self.scheduler.states_from_cache += found.states
            return found
        floor_key = content_key("floor", key)
        if limits != NO_LIMITS and (floor := self.run.recall(floor_key)) and Figures(*floor).over(limits):
            return None
        answer = await self.scheduler.submit(Assess(plan, method, limits, known))
        if isinstance(answer, Figures):
            self.run.keep(floor_key, answer)
            return None
        found = answer if isinstance(answer, Assessment) else await self._by_chunks(key, plan, method, answer)
        self.run.plans_evaluated += 1
        if self.run.store is not None:
            self.run.put(key, _assessments().dump_json(found))
        return found

    async def advice(self, plan: Plan, method: Method, operable: bool) -> Floats:
        key = self.keys.of_plan(self._family("advice", method), plan)
        if (gains := self.run.get(key)) is None:
            self.run.put(key, gains := await self.scheduler.submit(Advise(plan, method, operable)))
        return unpack_gains(gains)

    async def construction(self, seed: int, number: int) -> Plan:
        key = content_key(self.keys.guidance("start", Method()), self.keys.choices(), seed, number)
        return await self.run.task(key, Construct(seed, number))

    async def focus(self, plan: Plan, method: Method) -> Focus:
        key = content_key(REFINEMENT, self.keys.of_plan(self._family("focus", method), plan))
        if (stored := self.run.get(key)) is not None:
            return Focus(*unpack_arrays(stored))
        self.run.put(key, pack_arrays(found := await self.scheduler.submit(FocusOn(plan, method))))
        return found

    async def refined(self, task: Refine) -> Plan:
        given = task.plan, task.focus, task.aim, task.seed, task.work, task.settled
        key = content_key(REFINEMENT, self._family("refinement", task.method), self.keys.choices(), given)
        return await self.run.task(key, task)

    async def _by_chunks(self, key: bytes, plan: Plan, method: Method, chunks: list[Chunk]) -> Assessment:
        self.under_way.append(job := UnderWay(plan, method, chunks))
        jobs = (
            self._tally(content_key(key, (chunk.stratum, chunk.start, chunk.size)), plan, method, chunk)
            for chunk in chunks
        )
        async for stratum, tally in self.scheduler.in_order(jobs, _CHUNKS_UNDER_WAY):
            tallies = job.tallies.copy()
            add_tally(tallies, stratum, tally)
            job.tallies, job.done = tallies, job.done + 1  # together, since Ctrl-C may read them at any moment
        found = await self.scheduler.submit(Combine(plan, method, job.tallies))
        self.under_way.remove(job)
        return found

    async def _tally(self, key: bytes, plan: Plan, method: Method, chunk: Chunk) -> tuple[int, Tally]:
        run = self.run
        if (stored := run.get(key)) is not None:
            tally = Tally(*unpack_arrays(stored))
            self.scheduler.states_from_cache += int(tally.totals[0])
            return chunk.stratum, tally
        answer = await self.scheduler.submit(TallyChunk(plan, method, chunk, {} if run.store is None else None))
        while isinstance(answer, set):
            blocks = {wanted: block for wanted in answer if (block := run.get(wanted)) is not None}
            answer = await self.scheduler.submit(TallyChunk(plan, method, chunk, blocks))
        tally, records = answer
        if run.store is not None:
            for block, more in records.items():
                run.put(block, (run.get(block) or b"") + more)
            run.put(key, pack_arrays(tally))
        return chunk.stratum, tally
