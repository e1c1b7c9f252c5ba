"""N-1, against one plain LP for each outage, trying every plan, and published costs."""

import numpy as np
import pytest

import firmgrid

from builders import (
    ALONE,
    bundled_case,
    evaluate,
    every_plan,
    hour_by_hour,
    hourly_study,
    hourly_tables,
    least_curtailment,
    random_study,
    random_tables,
)

SECURE = {"limits.n_minus_1": True}


def by_plain_lps(grid, circuits, network, moments):
    """The corridors that fail, with the most that each sheds beyond what no network would."""
    found = {}
    for corridor in np.flatnonzero(circuits):
        left = circuits - np.eye(grid.corridors, dtype=int)[corridor]
        shed = max(least_curtailment(grid, left, supply, load, network) - allowed for supply, load, allowed in moments)
        if shed > 1e-6:
            found[grid.corridor_names[corridor]] = pytest.approx(shed, abs=1e-6)
    return found


@pytest.mark.parametrize("network", ["transport", "dc"])
@pytest.mark.parametrize("seed", range(12))
def test_the_failing_outages_are_those_of_plain_lps(seed, network):
    study = random_study(seed, network, random_tables(seed, (3, 8)), order=0).with_settings(SECURE)
    grid = study.grid
    for plan in (grid.candidates.nothing, grid.candidates.everything):
        result = evaluate(study, grid.candidates.counts(plan))
        expected = by_plain_lps(grid, grid.circuits(plan), network, [(grid.supply_mw, grid.load_mw, 0)])
        assert {each.corridor: each.shed_mw for each in result.operation.n_minus_1} == expected
        assert result.feasible == (not expected and result.operation.shed_mw < 1e-6)
        assert ("fails N-1" in str(result)) == bool(expected)


@pytest.mark.parametrize("seed", range(5))
def test_with_profiles_each_outage_is_tried_in_every_hour(seed):
    study = hourly_study(seed, tables=hourly_tables(seed, 5, causes=False), order=0).with_settings(SECURE)
    hours = [(supply, load, max(load.sum() - supply.sum(), 0)) for supply, load in hour_by_hour(study.system, 1)]
    found = {each.corridor: each.shed_mw for each in evaluate(study).operation.n_minus_1}
    assert found == by_plain_lps(study.grid, study.grid.existing, "dc", hours)


@pytest.mark.parametrize(("case", "cost"), [("garver", 34.7544), ("mrbts", 245)])
def test_plan_and_solve_reach_the_known_costs(case, cost, tmp_path):
    study = bundled_case(case, load={"band": 0}, order=0).with_settings({"search": {"population": 8, "iterations": 30}})
    options = ALONE | {"cache": tmp_path}
    assert firmgrid.solve(study, **options).cost < cost  # and the cache keeps the two questions apart
    solved, planned = (ask(study.with_settings(SECURE), **options) for ask in (firmgrid.solve, firmgrid.plan))
    assert (solved.cost, solved.proved, planned.cost, planned.feasible) == (cost, True, cost, True)
    assert all(each.outages_failing_without for each in planned.circuits)
    assert "with any one circuit out" in str(solved) and "with any one circuit out" in str(planned)


@pytest.mark.parametrize("seed", range(12))
def test_solve_and_the_proof_equal_exhaustive_search(seed):
    tables = random_tables(seed, (3, 5), odd=False)
    for unit in tables["generators"]:
        unit["count"] += 1
    for corridor in tables["corridors"]:
        corridor |= {"capacity_mw": 2 * corridor["capacity_mw"], "max_new": 1 + (corridor["existing"] == 0)}
    study = random_study(seed, "dc", tables, order=0).with_settings(
        SECURE | {"search": {"population": 2, "iterations": 0}}
    )
    grid, peak = study.grid, [(study.grid.supply_mw, study.grid.load_mw, 0)]
    secure = (
        plan
        for plan in sorted(every_plan(grid), key=grid.candidates.cost_of)
        if least_curtailment(grid, grid.circuits(plan), *peak[0][:2], "dc") < 1e-6
        and not by_plain_lps(grid, grid.circuits(plan), "dc", peak)
    )
    cheapest = next(map(grid.candidates.cost_of, secure), None)
    proved = firmgrid.plan(study, prove=True, **ALONE)
    assert firmgrid.solve(study, **ALONE).cost == cheapest == (proved.cost if proved.feasible else None)
