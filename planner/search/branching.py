"""The proof for a large study: a branch and cut, whose open boxes the driver shares out among the workers."""

import math
import time
import zlib

import numpy as np

from firmgrid.cache.arrays import pack_arrays, unpack_arrays
from firmgrid.cache.keys import content_key
from firmgrid.planner.runtime.scheduler import Future
from firmgrid.planner.search.confirming import confirmed
from firmgrid.planner.search.judge import Judge, Score
from firmgrid.planner.search.proofs import Ending, Proof
from firmgrid.workers.bounds.boxes import Boxes
from firmgrid.workers.bounds.tasks import Explore
from firmgrid.workers.cluster.pool import CALLS_PER_ACTOR
from firmgrid.workers.model.plan import Plan

VERSION = 1
_BOXES_A_TASK = 128
_MOST_ENTRIES = 10_000_000  # boxes times corridors. Past that the search goes depth first, which bounds its memory.
_SAVING_SECONDS = 30.0


class TreeProof(Proof):
    """The boxes that wait or are out, and the plan that is kept, always cover every plan of interest."""

    def __init__(self, judge: Judge, best: Score | None) -> None:
        super().__init__(judge, best)
        study = judge.study
        question = *judge.evaluator.keys.question("tree", judge.method, study.limits, study.weighted), *confirmed(study)
        self._state_key, self._next_saving = content_key(VERSION, question), time.monotonic() + _SAVING_SECONDS
        self._waiting: Boxes | None = None
        self._out: dict[int, Boxes] = {}
        self._jobs: list[Future[None]] = []

    def run(self, seconds: float | None) -> Ending:
        ending = super().run(seconds)
        try:
            self._save()
        except KeyboardInterrupt:
            return "interrupted"
        return ending

    async def _sweep(self) -> None:
        boxes = Boxes.whole(self._candidates.max_new)
        if (stored := self._run.get(self._state_key)) is not None:
            ceiling, plans, *arrays = unpack_arrays(zlib.decompress(stored))
            await self.judge.scheduler.gather(self._try(tuple(plan)) for plan in plans.tolist())
            boxes = Boxes(*arrays) if self.ceiling() <= ceiling else boxes
        self._waiting = boxes
        self._hand_out()
        while self._jobs:
            await self._jobs.pop(0)
        self.settled = math.inf

    def _hand_out(self) -> None:
        assert self._waiting is not None
        scheduler, bound = self.judge.scheduler, self._waiting.bound
        order = np.argsort(bound, kind="stable")[: np.count_nonzero(bound <= self.ceiling())]
        depth_first = len(order) * len(self._candidates.cost) > _MOST_ENTRIES
        order = order[::-1] if depth_first else order
        for free in range(CALLS_PER_ACTOR * max(scheduler.pool.actors, 2) - len(self._out), 0, -1):
            if len(order):
                own, order = np.split(order, [min(math.ceil(len(order) / free), _BOXES_A_TASK)])
                boxes = self._waiting.only(own)
                self._out[id(boxes)] = boxes
                self._jobs.append(scheduler.spawn(self._explore(boxes, depth_first)))
        self._waiting = self._waiting.only(order)
        lowest = min(float(each.bound.min(initial=math.inf)) for each in (self._waiting, *self._out.values()))
        self.settled = max(self.settled, lowest)

    async def _explore(self, boxes: Boxes, depth_first: bool) -> None:
        judge = self.judge
        found = await judge.scheduler.submit(Explore(judge.method, self._limits, boxes, self.ceiling(), depth_first))
        await judge.scheduler.gather(map(self._try, found.plans))
        assert self._waiting is not None
        self._waiting = Boxes.joined([self._waiting, found.boxes])
        del self._out[id(boxes)]
        self._hand_out()
        if time.monotonic() > self._next_saving:
            self._save()

    async def _try(self, plan: Plan) -> None:
        screening = await self.judge.evaluator.screening(plan, self.judge.method, self._limits)
        if screening.operable and not screening.floor.over(self._limits):
            await self._evaluate(plan)

    def _save(self) -> None:
        if self._waiting is not None and self._run.store is not None:
            plans = np.array([score.plan for score in self.kept], np.int64)
            boxes = Boxes.joined([self._waiting, *self._out.values()])
            self._run.put(self._state_key, zlib.compress(pack_arrays([np.array(self.ceiling()), plans, *boxes]), 1))
        self._next_saving = time.monotonic() + _SAVING_SECONDS
