"""The scaling benchmark: the same work, uncached, at each number of workers."""

import contextlib
import math
import time
from collections.abc import Sequence
from typing import Any

from firmgrid.analyses.plan import find_plan
from firmgrid.analyses.schedules import Stages
from firmgrid.errors import InputError, RunError
from firmgrid.planner.inputs.study import Study
from firmgrid.planner.runtime.run import Observer, Run, worker_wait_seconds
from firmgrid.report.kinds import BenchResult, Evaluation
from firmgrid.results.tools import BenchRun
from firmgrid.workers.cluster.addresses import cluster_address
from firmgrid.workers.cluster.choice import open_pool
from firmgrid.workers.cluster.cores import usable_cores
from firmgrid.workers.reliability.assessment import NO_LIMITS
from firmgrid.workers.reliability.tasks import WarmUp


def measure_scaling(study: Study, counts: Sequence[int], address: str | None, observer: Observer) -> BenchResult:
    if not counts or min(counts) < 0:
        raise InputError("--workers: give numbers of workers from 0 up, like 1,2,4.")
    if study.settings.search.seconds is not None:
        study = study.with_settings({"search.seconds": None})  # every run must do the same work
    searching = study.limits != NO_LIMITS
    runs: list[BenchRun] = []
    answers = []
    for count in counts:
        begun = time.perf_counter()
        pool = open_pool(study.system, count, address, observer.warn, worker_wait_seconds(), insist=True)
        with contextlib.closing(pool):
            with Run(study, pool, None, observer) as run:
                _start(run, count)
            started = time.perf_counter()
            with Run(study, pool, None, observer) as run:
                result = find_plan(run, prove=False) if searching else _evaluate(run)
            seconds = time.perf_counter() - started
        answers.append(result.model_dump(exclude={"work"}))
        if not same_answer(answers[0], answers[-1]):
            raise RunError(f"The answer with {count} workers differs from that with {counts[0]}. Please report this.")
        speedup = runs[0].seconds / seconds if runs else 1.0
        runs.append(
            BenchRun(
                workers=count,
                seconds=seconds,
                speedup=speedup,
                efficiency=speedup * max(counts[0], 1) / max(count, 1),
                states_per_second=result.work.states_solved / seconds,
                driver_share=1 - run.scheduler.pool_seconds / seconds,
                startup_seconds=started - begun,
            )
        )
    crowded = cluster_address(address, lambda _: None) is None and max(counts) > usable_cores()
    notes = [f"This machine has {usable_cores()} cores, so more workers than that cannot be faster."] * crowded
    return BenchResult(job="search" if searching else "evaluation", runs=runs, notes=notes + list(study.warnings))


def _start(run: Run, count: int) -> None:
    """Wait until every worker is up and has loaded its solvers."""
    pool, scheduler = run.scheduler.pool, run.scheduler
    run.status = lambda: f"starting {count} workers: {pool.actors} are up"
    deadline = time.monotonic() + worker_wait_seconds()
    while pool.slots(count) >= 0 and pool.actors < count:
        if time.monotonic() > deadline:
            raise RunError(f"Only {pool.actors} of {count} workers came up. The cluster may have too few free cores.")
        pool.wait()
        run.checkpoint()
    for future in [scheduler.submit(WarmUp(run.study.full_method())) for _ in range(max(count, 1))]:
        scheduler.wait(future)


def _evaluate(run: Run) -> Evaluation:
    fields = run.scheduler.run(Stages(run).fields(run.study.portfolio.nothing))
    return Evaluation(**fields, work=run.work())


def same_answer(one: Any, other: Any) -> bool:
    """Figures to 1e-9, and all else exactly."""
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-9)
    if isinstance(one, dict) and isinstance(other, dict):
        return same_answer(list(one.items()), list(other.items()))
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(same_answer, one, other))
    return bool(one == other)
