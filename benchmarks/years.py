"""Planning all stages together, beside planning year by year; and what more stages cost in time.

    python -m benchmarks.years by-year STUDY --seconds 300    each stage alone, keeping what the last one built
    python -m benchmarks.years stages STUDY --growth 0.01     one stage and ten, ending at the same load

`python -m benchmarks.sizes plan STUDY` plans the stages together. Nothing is cached.
"""

import argparse
import time

import firmgrid
from firmgrid.planner.runtime.run import Run
from firmgrid.planner.search.judge import Judge
from firmgrid.planner.search.year_by_year import year_by_year
from firmgrid.workers.cluster.choice import open_pool


def by_year(study: firmgrid.Study, workers: int, seconds: float) -> None:
    pool = open_pool(study.system, workers, None, print, 600)
    try:
        with Run(study, pool, None, firmgrid.Observer()) as run:
            schedule = year_by_year(Judge(run), seconds).schedule
    finally:
        pool.close()
    print(f"present value of the investment: {study.portfolio.investment_of(schedule):.4f}")


def stages(study: firmgrid.Study, workers: int, growth: float) -> None:
    seconds = []
    for count in (1, 1, 10):  # the first loads the solvers
        scales = [(1 + growth) ** -back for back in reversed(range(count))]
        staged = study.with_settings({"horizon": {"stages": [*range(2027, 2027 + count)], "load_scale": scales}})
        start = time.perf_counter()
        result = firmgrid.plan(staged, workers=workers, cache=False)
        seconds.append(time.perf_counter() - start)
        print(
            f"{count} stages: {seconds[-1]:.1f} s, {result.search.iterations} offspring, gap {result.gap:.1%}",
            flush=True,
        )
    print(f"ten stages take {seconds[2] / seconds[1]:.1f} times as long as one")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("question", choices=["by-year", "stages"])
    parser.add_argument("study")
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--growth", type=float, default=0.01)
    given = parser.parse_args()
    loaded = firmgrid.load_study(given.study, given.set)
    if given.question == "by-year":
        by_year(loaded, given.workers, given.seconds)
    else:
        stages(loaded, given.workers, given.growth)
