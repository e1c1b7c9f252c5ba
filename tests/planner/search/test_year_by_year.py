"""Planning each stage alone, as the start of a timed search."""

import pytest

import firmgrid
from firmgrid.planner.runtime.run import Run
from firmgrid.planner.search.judge import Judge
from firmgrid.planner.search.year_by_year import year_by_year
from firmgrid.workers.cluster.choice import open_pool

from builders import ALONE

pytestmark = pytest.mark.slow


def test_it_takes_the_wrong_route_in_the_valley_and_the_whole_search_mends_that():
    study = firmgrid.load_study("valley", ["limits.composite_lole=0.15", "search.seconds=600"])
    with Run(study, open_pool(study.system, 0, None, print, 600), None, firmgrid.Observer()) as run:
        start = year_by_year(Judge(run), 600)
    assert study.portfolio.investment_of(start.schedule) == pytest.approx(33.43, abs=0.005)
    assert start.tried
    found = firmgrid.plan(study, **ALONE)
    assert found.proved
    assert found.present_value == pytest.approx(28.69, abs=0.005)
