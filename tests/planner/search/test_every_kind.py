"""The one optimiser on random small studies of every kind, under each limit, against trying every plan."""

import math

import numpy as np
import pytest

import firmgrid
from firmgrid.planner.runtime.run import Run
from firmgrid.planner.search.judge import Judge
from firmgrid.workers.bounds.boxes import Boxes, Relaxation, Stint
from firmgrid.workers.bounds.tree import Tree
from firmgrid.workers.cluster.pool import DriverPool
from firmgrid.workers.workbench import Workbench

from builders import ALONE
from small_cases import EVERY_KIND, limited_by_each_index, mixed_case


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, slow))]


def tree_of(study, plans):
    """With the events of these plans, and no knowledge of which meet the limits."""
    with Run(study, DriverPool(study.system), None, firmgrid.Observer()) as run:
        judge = Judge(run)
        found = run.scheduler.run(judge.events_of(plans))
    top = study.grid.candidates.cost_of(study.grid.candidates.everything)
    return Tree(
        study.system, Workbench(study.system), Relaxation(judge.criterion, top, b"", study.portfolio, found)
    ), top


@pytest.mark.parametrize("kind", EVERY_KIND)
@pytest.mark.parametrize("seed", seeds(1, 24))
def test_the_raw_bound_is_never_above_a_plan_that_meets_the_limits(seed, kind):
    """Node by node, to the end of the tree: each such plan has been given, or lies in a box that it is not below."""
    study, figures = mixed_case(seed, kind)
    for limited, meeting in limited_by_each_index(study, figures, 0.4):
        (tree, top), boxes, given = tree_of(limited, list(figures)[:2]), Boxes.whole(study.portfolio), []
        while len(boxes.bound):
            plans, boxes, _ = tree.explore(boxes, Stint(top, plans=1, nodes=3), math.inf)
            given += plans
            for plan in set(meeting) - set(given):
                assert boxes.holding(plan).bound.min(initial=math.inf) <= study.grid.candidates.cost_of(plan)
        assert len(given) == len(set(given))
        assert set(meeting) <= set(given) <= set(figures)


@pytest.mark.parametrize("kind", EVERY_KIND)
@pytest.mark.parametrize("seed", seeds(1, 10))
def test_it_finds_and_proves_the_optimum(seed, kind):
    study, figures = mixed_case(seed, kind)
    for limited, meeting in limited_by_each_index(study, figures, 0.3):
        result = firmgrid.plan(limited.with_settings({"search": {"population": 2, "iterations": 2}}), **ALONE)
        cheapest = min(map(study.grid.candidates.cost_of, meeting))
        assert (result.feasible, result.cost, result.bound, result.proved) == (True, cheapest, cheapest, True)


@pytest.mark.parametrize("kind", ["curve", "flat", "hours", "sequence"])
def test_with_every_event_at_hand_the_cuts_leave_little_to_evaluate(kind):
    """On a limit that is a sum over events, with circuits alone and no draws that differ by plan."""
    left, failing = 0, 0
    for seed in range(2):
        study, figures = mixed_case(seed, kind)
        limited, meeting = next(
            each for each in limited_by_each_index(study, figures, 0.3) if each[0].limits.composite_lole < np.inf
        )
        tree, top = tree_of(limited, list(figures))
        plans = tree.explore(Boxes.whole(study.portfolio), Stint(top, plans=1000), math.inf).schedules
        left, failing = left + len(plans) - len(meeting), failing + len(figures) - len(meeting)
    assert left <= failing / 4
