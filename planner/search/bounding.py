"""The lower bound on a plan's cost that comes from cuts, and how much effort it gets."""

from firmgrid.cache.keys import content_key
from firmgrid.planner.runtime.scheduler import Future
from firmgrid.planner.search.effort import has_cuts, is_branched
from firmgrid.planner.search.judge import Judge
from firmgrid.workers.bounds.tasks import BoundCost

VERSION = 1
_AFTER_FIRST_PLANS = 10  # as a priority
_FEW_CIRCUITS, _TOO_MANY_CIRCUITS = 40, 1500
_TREE_NODES = 4000


class CutBound:
    """`value` is the best so far. Its effort follows from the study alone, unless time runs out."""

    def __init__(self, judge: Judge, deep: bool) -> None:
        self._judge, self._run, study = judge, judge.evaluator.run, judge.study
        circuits = int(study.grid.candidates.max_new.sum())
        self._rounds, self._tree_nodes = 30 if deep else 9, _TREE_NODES * (is_branched(study) and not deep)
        # Where the risk has cuts, they give nearly all of the bound, and HiGHS's branching takes long to add to it.
        self._nodes: tuple[int, ...] = (1,) * (not has_cuts(study) and circuits < _TOO_MANY_CIRCUITS)
        if deep or circuits <= _FEW_CIRCUITS:
            self._nodes = (200, 1_000_000) if deep else (200, 200)
        question = judge.evaluator.keys.question("bound", judge.method, study.limits, study.weighted)
        self._key = content_key(VERSION, question, self._rounds, self._nodes, self._tree_nodes)
        value, finished = self._run.recall(self._key) or (0.0, False)
        self.value, self._finished = float(value), bool(finished)
        self._job: Future[None] | None = None

    def start(self, seconds: float) -> None:
        self._job = self._run.scheduler.spawn(self._work(seconds), _AFTER_FIRST_PLANS)

    def finish(self, seconds: float) -> Future[None]:
        """The job that was started or, if that was abandoned, a new one."""
        if self._job is None or not self._run.scheduler.will_finish(self._job):
            self._job = self._run.scheduler.spawn(self._work(seconds), 1)
        return self._job

    async def _work(self, seconds: float) -> None:
        if not self._finished:
            effort = self._rounds, self._nodes, seconds, self._tree_nodes
            task = BoundCost(self._judge.method, self._judge.screen_limits, *effort)
            value, self._finished = await self._run.scheduler.submit(task)
            self.value = max(self.value, value)
            self._run.keep(self._key, [self.value, self._finished])

    def below(self, cost: float) -> float:
        """The bound as it is reported, beside a plan that meets the limits at this cost."""
        if self.value >= cost * (1 - 3e-6):
            return cost
        return float(f"{self.value * (1 - 1e-5):.6g}")
