"""A SIMULATION of a search on many cores: the real scheduler and search, on a virtual clock.

    python -m benchmarks.simulation [STUDY [section.key=value ...]]

The search runs once for real, on this machine's cores, and each task's answer and length are recorded. It is then run
again for each number of cores. The driver's own time, with its cache, is measured live; each actor takes the recorded
lengths, and each call costs what a Ray call costs here.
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

import firmgrid
from cache.store import Store
from firmgrid.cli import GARBAGE_THRESHOLD
from planner.evaluator import Evaluator
from planner.judge import Judge
from planner.run import Observer, Run
from planner.search import Search
from workers.assessment import NO_LIMITS
from workers.hiring import open_pool
from workers.pool import CALLS_PER_ACTOR, usable_cores
from workers.tasks import BATCH_SECONDS, Reply, open_workbench, run_tasks

CORES = (8, 64, 512)


def identity(task):
    """An evaluation's length depends a little on who asked first, and its whole answer serves every asker."""
    name, arguments = task
    return name, repr(arguments[: 3 if name == "evaluation.tally" else 2])


class Recorder:
    def __init__(self, pool):
        self._pool, self._sent, self.tasks = pool, {}, {}
        self.slots, self.close = pool.slots, pool.close

    @property
    def actors(self):
        return self._pool.actors

    def send(self, ticket, tasks):
        self._sent[ticket] = tasks
        self._pool.send(ticket, tasks)

    def receive(self):
        if (event := self._pool.receive()) is not None:
            for task, value, seconds in zip(self._sent.pop(event[0]), event[1].values, event[1].seconds, strict=False):
                self.tasks.setdefault(identity(task), []).append((value, seconds))
        return event


class VirtualPool:
    def __init__(self, bench, tasks, actors, call_seconds):
        self._bench, self._tasks, self.actors, self._call_seconds = bench, tasks, actors, call_seconds
        self._free, self._calls = [0.0] * actors, [0] * actors
        self._ends, self._asked, self._numbers = [], {}, itertools.count()
        self.now = self.driver_seconds = self.task_seconds = self._relay_free = 0.0
        self._left = time.perf_counter()

    @contextlib.contextmanager
    def _outside_the_driver(self):
        spent = time.perf_counter() - self._left
        self.now, self.driver_seconds = self.now + spent, self.driver_seconds + spent
        yield
        self._left = time.perf_counter()

    def slots(self):
        return CALLS_PER_ACTOR * self.actors

    def send(self, ticket, tasks):
        pickle.dumps(tasks)
        with self._outside_the_driver():
            values, lengths = [], []
            while len(values) < len(tasks) and sum(lengths) <= BATCH_SECONDS:
                value, seconds = self._answer(tasks[len(values)])
                values.append(value)
                lengths.append(seconds)
            actor = min(range(self.actors), key=self._calls.__getitem__)
            # Every call passes through the one gateway, and also costs its actor half as long.
            self._relay_free = max(self._relay_free, self.now) + self._call_seconds
            self._free[actor] = max(self._free[actor], self._relay_free) + self._call_seconds / 2 + sum(lengths)
            self._calls[actor] += 1
            self.task_seconds += sum(lengths)
            heapq.heappush(self._ends, (self._free[actor], ticket, actor, pickle.dumps(Reply(values, lengths, 0, 0))))

    def _answer(self, task):
        if (key := identity(task)) not in self._tasks:  # a look ahead that the real run ended without
            reply = run_tasks(self._bench, [task])
            self._tasks[key] = [(reply.values[0], reply.seconds[0])]
        answers = self._tasks[key]
        self._asked[key] = self._asked.get(key, -1) + 1
        return answers[-1 if task[1][2:3] == (NO_LIMITS,) else min(self._asked[key], len(answers) - 1)]

    def receive(self):
        with self._outside_the_driver():
            end, ticket, actor, reply = heapq.heappop(self._ends)
            self.now = max(self.now, end)
            self._calls[actor] -= 1
        return ticket, pickle.loads(reply)


def search(study, pool):
    with (
        tempfile.TemporaryDirectory() as folder,
        Store(Path(folder), print) as store,
        Run(study, pool, store, Observer()) as run,
    ):
        return Search(Judge(Evaluator(run))).run()


def call_seconds(study, pool):
    """An idle round trip, all of which is charged to the gateway."""
    quick = (0,) * study.grid.corridors, study.full_method(), NO_LIMITS
    with Run(study, pool, None, Observer()) as run:
        start = time.perf_counter()
        for _ in range(300):
            run.scheduler.wait(run.scheduler.submit("evaluation.screen", *quick))
    return (time.perf_counter() - start - run.scheduler.task_seconds) / 300


def main():
    name, *overrides = sys.argv[1:] or ["rts96"]
    study = firmgrid.load_study(name, overrides)
    with contextlib.closing(open_pool(study.system, usable_cores(), None, print, 600)) as real:
        course, call = search(study, recorder := Recorder(real)), call_seconds(study, real)
    offspring = course.iterations + study.settings.search.population
    print(f"Measured: {offspring} offspring and founders, best cost {course.best.cost}, {call * 1e3:.2f} ms a Ray call")
    gc.freeze()  # the recording is no part of a real driver
    gc.set_threshold(GARBAGE_THRESHOLD)
    for cores in CORES:
        pool = VirtualPool(open_workbench(study.system), recorder.tasks, cores, call)
        assert search(study, pool).history == course.history
        speedup, each = pool.task_seconds / pool.now, 1e3 / offspring
        print(
            f"Simulated, {cores:3} cores: {pool.now:6.1f} s, speed-up {speedup:5.1f}, "
            f"efficiency {speedup / cores:.0%}, driver busy {pool.driver_seconds / pool.now:.0%} "
            f"({pool.driver_seconds * each:.0f} ms an offspring, against {pool.task_seconds * each:.0f} ms of tasks: "
            f"it could feed {pool.task_seconds / pool.driver_seconds:.0f} cores)"
        )


if __name__ == "__main__":
    main()
