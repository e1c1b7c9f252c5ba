"""A SIMULATION of a search on many cores: the real scheduler and search, on a virtual clock.

    python -m benchmarks.simulation [STUDY [section.key=value ...]]

The search runs once for real, on this machine's cores, and each task's answer and length are recorded. It is then run
again for each number of cores. The driver's own time, with its cache, is measured live; each actor takes the recorded
lengths. Each call costs what a real Ray call costs here: CPU time in the driver, CPU time in the gateway, through which
all calls pass one at a time, and the rest of the round trip at its actor.

The speed-up is over the real run's
tasks, so work that a large cluster does on the off chance earns nothing. A pass in which the driver takes no time shows
what limit is left without it.
"""

import contextlib
import gc
import heapq
import itertools
import pickle
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

import firmgrid
from firmgrid.cache.store import Store
from firmgrid.cli.commands import GARBAGE_THRESHOLD
from firmgrid.planner.runtime.run import Observer, Run
from firmgrid.planner.search.genetic import Search
from firmgrid.planner.search.judge import Judge
from firmgrid.workers.cluster.choice import open_pool
from firmgrid.workers.cluster.cores import usable_cores
from firmgrid.workers.cluster.pool import CALLS_PER_ACTOR
from firmgrid.workers.heuristics.tasks import Improve
from firmgrid.workers.reliability.assessment import NO_LIMITS
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.tasks import Assess, Combine, ListChunks, TallyChunk, WarmUp
from firmgrid.workers.task import BATCH_SECONDS, Reply, run_tasks
from firmgrid.workers.workbench import Workbench

CORES = (8, 64, 512)
_TIMED_CALLS = 3000


class Call(NamedTuple):
    driver_seconds: float
    gateway_seconds: float
    round_trip_seconds: float


def identity(task):
    """An evaluation's length depends a little on who asked first, and its whole answer serves every asker."""
    if isinstance(task, Assess | ListChunks | TallyChunk | Combine):
        return type(task), task.plan, task.method, getattr(task, "chunk", None)
    return task.request.seed if isinstance(task, Improve) else task


class Recorder:
    def __init__(self, pool):
        self._pool, self.tasks = pool, {}
        self.slots, self.close = pool.slots, pool.close
        self.cpu_seconds = 0.0

    @property
    def actors(self):
        return self._pool.actors

    def send(self, tasks, deliver):
        def record(reply):
            for task, value, seconds in zip(tasks, reply.values, reply.seconds, strict=False):
                self.tasks.setdefault(identity(task), []).append((value, seconds))
            deliver(reply)

        self._timed(self._pool.send, tasks, record)

    def _timed(self, function, *arguments):
        start = time.process_time()
        answer = function(*arguments)
        self.cpu_seconds += time.process_time() - start
        return answer

    def wait(self):
        self._timed(self._pool.wait)


class VirtualPool:
    def __init__(self, tasks, actors, call):
        self._tasks, self.actors, self._call = tasks, actors, call
        self._free, self._calls = [0.0] * actors, [[] for _ in range(actors)]
        self._ends, self._asked, self._tickets = [], {}, itertools.count()
        self._gateway_free = self.gateway_seconds = 0.0
        self.now = self.driver_seconds = self.task_seconds = self._left = 0.0

    def started(self):
        self._left = time.perf_counter()
        return self

    @contextlib.contextmanager
    def _outside_the_driver(self, spent=0.0):
        spent += time.perf_counter() - self._left
        self.now, self.driver_seconds = self.now + spent, self.driver_seconds + spent
        yield
        self._left = time.perf_counter()

    def slots(self, demand):
        return CALLS_PER_ACTOR * self.actors

    def send(self, tasks, deliver):
        pickle.dumps(tasks)
        with self._outside_the_driver(self._call.driver_seconds):
            values, lengths = [], []
            while len(values) < len(tasks) and sum(lengths) <= BATCH_SECONDS:
                value, seconds = self._answer(tasks[len(values)])
                values.append(value)
                lengths.append(seconds)
            actor = self._calls.index([]) if [] in self._calls else min(range(self.actors), key=self._load)
            travel = max(self._call.round_trip_seconds - self._call.gateway_seconds, 0.0)
            self._free[actor] = max(self._free[actor], self._through_the_gateway()) + travel + sum(lengths)
            self._calls[actor].append(ticket := next(self._tickets))
            self.task_seconds += sum(lengths)
            reply = pickle.dumps(Reply(values, lengths, 0, 0))
            heapq.heappush(self._ends, (self._free[actor], ticket, actor, reply, deliver))

    def _through_the_gateway(self):
        self.gateway_seconds += self._call.gateway_seconds
        self._gateway_free = max(self._gateway_free, self.now) + self._call.gateway_seconds
        return self._gateway_free

    def _load(self, actor):
        return len(self._calls[actor]), self._calls[actor][0]

    def _answer(self, task):
        key = identity(task)
        answers = self._tasks[key]
        self._asked[key] = self._asked.get(key, -1) + 1
        return answers[-1 if getattr(task, "limits", None) == NO_LIMITS else min(self._asked[key], len(answers) - 1)]

    def wait(self):
        with self._outside_the_driver():
            self.now, ended = max(self.now, self._ends[0][0]), []
            while self._ends and self._ends[0][0] <= self.now:
                _, ticket, actor, reply, deliver = heapq.heappop(self._ends)
                self._calls[actor].remove(ticket)
                ended.append((deliver, reply))
        for deliver, reply in ended:
            deliver(pickle.loads(reply))


class FreeDriver(VirtualPool):
    """With no wait for the driver or the gateway: the limit that `in_flight` and the chain of moves set."""

    def _outside_the_driver(self, spent=0.0):
        return contextlib.nullcontext()

    def _through_the_gateway(self):
        return self.now + self._call.gateway_seconds


def search(study, pool):
    with (
        tempfile.TemporaryDirectory() as folder,
        Store(Path(folder), print) as store,
        Run(study, pool, store, Observer()) as run,
    ):
        return Search(Judge(run)).run()


def cost_of_a_call(study, pool):
    """From calls made one at a time. It errs high: the driver sleeps before each reply, which a busy one does not."""
    quick = ListChunks(study.grid.candidates.nothing, Method(order=0))
    (gateway,) = psutil.Process().children()
    before = sum(gateway.cpu_times()[:2])
    with Run(study, timed := Recorder(pool), None, Observer()) as run:
        start = time.perf_counter()
        for _ in range(_TIMED_CALLS):
            run.scheduler.wait(run.scheduler.submit(quick))
    waited = time.perf_counter() - start - run.scheduler.task_seconds
    totals = timed.cpu_seconds, sum(gateway.cpu_times()[:2]) - before, waited
    return Call(*(seconds / _TIMED_CALLS for seconds in totals))


def main():
    name, *overrides = sys.argv[1:] or ["rts96"]
    study = firmgrid.load_study(name, overrides)
    bench = Workbench(study.system)
    run_tasks(bench, [WarmUp(study.full_method())])  # so that no recorded task compiles a kernel
    with contextlib.closing(open_pool(study.system, usable_cores(), "local", print, 600)) as real:
        course, call = search(study, recorder := Recorder(real)), cost_of_a_call(study, real)
    offspring = course.iterations + study.settings.search.population
    needed = sum(seconds for answers in recorder.tasks.values() for _, seconds in answers)
    print(
        f"Measured: {offspring} offspring and founders, best cost {course.best.cost}, {needed:.0f} s of tasks. "
        f"A Ray call takes {call.round_trip_seconds * 1e3:.2f} ms there and back, and costs the driver "
        f"{call.driver_seconds * 1e3:.2f} ms and the gateway {call.gateway_seconds * 1e3:.2f} ms."
    )
    gc.set_threshold(GARBAGE_THRESHOLD)
    for cores in CORES:
        ideal, pool = (kind(recorder.tasks, cores, call) for kind in (FreeDriver, VirtualPool))
        for each in (ideal, pool):
            gc.collect()
            gc.freeze()  # the recording is no part of a real driver
            assert search(study, each.started()).history == course.history
        print(
            f"Simulated, {cores:3} cores: {pool.now:6.1f} s, speed-up {needed / pool.now:5.1f}, "
            f"efficiency {needed / pool.now / cores:.0%} "
            f"({needed / ideal.now:.1f} if the driver took no time), {pool.task_seconds:.0f} s of tasks. "
            f"The driver is busy {pool.driver_seconds / pool.now:.0%} of the time and the gateway "
            f"{pool.gateway_seconds / pool.now:.0%}, "
            f"{pool.driver_seconds * 1e3 / offspring:.1f} ms an offspring in the driver: they could feed "
            f"{needed / max(pool.driver_seconds, pool.gateway_seconds):.0f} cores.",
            flush=True,
        )


if __name__ == "__main__":
    main()
