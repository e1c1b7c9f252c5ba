"""With many workers a search looks ahead, and hands out whole stretches of moves. No answer may change."""

import collections
import contextlib

import pytest

import firmgrid
from firmgrid.analyses.plan import find_plan
from firmgrid.cache.store import Store
from firmgrid.planner.runtime.run import Observer, Run
from firmgrid.workers.cluster.pool import DriverPool
from firmgrid.workers.heuristics.tasks import FollowStretch

from builders import flattened, same

SHORT = {"search.population": 10, "search.iterations": 25}
STUDIES = {
    "weighted": ("mrbts", {"reliability.order": 2}),
    "sampled": ("rts24", {"reliability.order": 1, "reliability.samples": 300}),
    "dc": ("rts24-dc", {"reliability.order": 1, "reliability.samples": 0}),
}


class Crowd(DriverPool):
    """One process does all the work, but says that it is many."""

    def __init__(self, system, actors):
        super().__init__(system)
        self.actors, self.tasks = actors, collections.Counter()

    def send(self, tasks, deliver):
        self.tasks.update(map(type, tasks))
        super().send(tasks, deliver)


def planned(study, actors, folder=None):
    pool = Crowd(study.system, actors)
    with (
        contextlib.nullcontext() if folder is None else Store(folder, pytest.fail) as store,
        Run(study, pool, store, Observer()) as run,
    ):
        return find_plan(run, prove=False), pool.tasks


@pytest.mark.parametrize("kind", STUDIES)
def test_many_workers_find_what_one_finds(kind):
    name, settings = STUDIES[kind]
    study = firmgrid.load_study(name, SHORT | settings)
    (alone, steps), (crowded, stretches) = planned(study, 1), planned(study, 64)
    assert flattened(crowded) == same(alone)
    assert steps[FollowStretch] == 0 < stretches[FollowStretch]


@pytest.mark.parametrize(("before", "after"), [(64, 1), (1, 64)])
def test_a_search_resumes_with_another_number_of_workers(before, after, tmp_path):
    study = firmgrid.load_study("rts24", SHORT | STUDIES["sampled"][1])
    planned(study, before, tmp_path)
    longer = study.with_settings({"search.iterations": 26})
    (resumed, rest), (whole, everything) = planned(longer, after, tmp_path), planned(longer, after)
    assert flattened(resumed) == same(whole)
    assert rest.total() < everything.total() / 2
