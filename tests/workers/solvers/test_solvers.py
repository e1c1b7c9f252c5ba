"""The kernels and the enumeration, against HiGHS and brute force on random networks."""

import numpy as np
import pytest

import firmgrid
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.reliability.states.enumeration import enumerate_chunk
from firmgrid.workers.solvers import lp
from firmgrid.workers.solvers.choice import state_lp
from firmgrid.workers.solvers.curtailment_lp import CurtailmentLP
from firmgrid.workers.solvers.dc.kernel import DcKernel
from firmgrid.workers.solvers.dc.simplex import certified
from firmgrid.workers.solvers.flow_kernel import FlowKernel

from builders import (
    THESIS_PLAN,
    approximately,
    bundled_case,
    evaluate,
    flattened,
    least_curtailment,
    random_study,
    random_tables,
    same,
    single_part_states,
)


def without_why(result):
    return {key: value for key, value in flattened(result).items() if "/why/corridors" not in key}


@pytest.mark.parametrize("seed", range(40))
def test_flow_kernel_agrees_with_highs(seed):
    study = random_study(seed, order=2)
    assert flattened(evaluate(study)) == same(evaluate(study.with_settings({"reliability.solver": "highs"})))


@pytest.mark.parametrize("seed", range(60))
def test_dc_kernel_agrees_with_highs(seed):
    load = {"curve": "flat" if seed % 5 == 0 else "linear", "low": 0.0, "hours": 1}
    study = random_study(
        seed, "dc", random_tables(seed, (2, 8), odd=seed % 4 < 2), load, order=2, samples=30 * (seed % 3 == 0)
    )
    plain = evaluate(study.with_settings({"reliability.solver": "highs"}))
    assert without_why(evaluate(study)) == approximately(without_why(plain), rel=1e-8)


@pytest.mark.parametrize("network", ["transport", "dc"])
def test_kernels_agree_with_highs_on_the_rts(network):
    study = bundled_case("rts24-x3", network=network, order=1, samples=150)
    plain = evaluate(study.with_settings({"reliability.solver": "highs"}), THESIS_PLAN)
    assert flattened(evaluate(study, THESIS_PLAN)) == same(plain)


def test_dc_kernel_settles_the_rts_without_highs():
    grid = bundled_case("rts24-x3").grid
    states, _ = enumerate_chunk(Parts(grid, grid.existing), 3, 0.0, (), 20_000)
    assert np.isnan(DcKernel(grid, grid.existing).solve(states.out, by_bus=True).level).mean() < 1e-3


def test_dc_certificate_rejects_what_is_infeasible_or_not_optimal():
    import numba

    from firmgrid.workers.solvers.dc.simplex import frame_at

    check = numba.njit(lambda problem, stack: certified(problem, frame_at(stack, 0)), _nrt=False)
    grid = bundled_case("rts24-x3").grid

    def verdict(scale):
        problem, stack = DcKernel(grid, grid.existing)._start(False, 1)
        stack.value[0, : problem.fixed] *= scale
        return check(problem, stack)

    assert (verdict(1.0), verdict(0.99), verdict(1.01)) == (True, False, False)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("kernel", [FlowKernel, DcKernel])
def test_levels_alone_equal_those_of_a_full_solve_in_any_order(seed, kernel):
    grid = random_study(seed).grid
    states, _ = enumerate_chunk(Parts(grid, grid.existing), 3, 0.0, (), 300)
    order = np.random.default_rng(seed).permutation(len(states))
    full = kernel(grid, grid.existing).solve(states.out, by_bus=True).level[order]
    alone = kernel(grid, grid.existing).solve(states.out[order], by_bus=False).level
    # A state that a kernel leaves to HiGHS is NaN. Only an unlimited link, or a loop with no reactance, excuses that.
    excused = kernel is DcKernel and (
        np.isinf(grid.rating_mw[np.isnan(grid.reactance_pu)]).any() or (grid.reactance_pu == 0).sum() > 1
    )
    solved = ~np.isnan(alone + full)
    assert solved.all() or excused
    lp = CurtailmentLP(grid, "dc" if kernel is DcKernel else "transport")
    plain = np.array(
        [
            lp.solve(*state, False).level
            for state in zip(*Parts(grid, grid.existing).in_service(states.out[order]), strict=True)
        ]
    )
    assert alone[solved] == pytest.approx(plain[solved], abs=1e-9)
    assert full[solved] == pytest.approx(plain[solved], abs=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_merged_states_match_single_parts(seed):
    grid = random_study(seed, tables=random_tables(seed, (2, 5))).grid
    order, cutoff = seed % 4, [0, 1e-4, 3e-3][seed % 3]
    expected, found = {}, {}
    for probability, left, supply in single_part_states(grid, grid.existing, order, cutoff):
        key = (*left, *supply.round(6))
        expected[key] = expected.get(key, 0) + probability
    cursor = ()
    while cursor is not None:
        states, cursor = enumerate_chunk(Parts(grid, grid.existing), order, cutoff, cursor, 7)
        for weight, left, supply in zip(states.weight, *Parts(grid, grid.existing).in_service(states.out), strict=True):
            key = (*left, *supply.round(6))
            found[key] = found.get(key, 0) + weight
    assert found == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_another_circuit_never_lowers_the_worst_arrival(seed):
    grid = random_study(seed).grid
    states, _ = enumerate_chunk(Parts(grid, grid.existing), 2, 0.0, (), 500)
    before = FlowKernel(grid, grid.existing).solve(states.out, by_bus=True).level
    for more in np.eye(grid.corridors, dtype=int):
        assert (FlowKernel(grid, grid.existing + more).solve(states.out, by_bus=True).level >= before - 1e-12).all()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("network", ["transport", "dc"])
def test_indices_equal_one_lp_for_each_hour(seed, network):
    series = np.random.default_rng(seed).uniform(0.2, 1, 5)
    tables = random_tables(seed, (3, 6)) | {"load": {"load": series}}
    study = random_study(seed, network, tables, {"hours": 1}, order=1)
    grid, lole, eens = study.grid, 0, 0
    for probability, left, supply in single_part_states(grid, grid.existing, 1):
        cuts = np.array(
            [least_curtailment(grid, left, supply, grid.load_mw * level, network) for level in series / series.max()]
        )
        lole, eens = lole + probability * (cuts > 1e-6).sum(), eens + probability * cuts.sum()
    found = evaluate(study).reliability.composite
    assert (found.lole, found.eens) == pytest.approx((lole, eens), rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("seed", range(15))
def test_dc_equals_transport_on_a_radial_network(seed):
    dc, transport = (
        evaluate(random_study(seed, network, random_tables(seed, radial=True), order=3)).reliability.composite
        for network in ("dc", "transport")
    )
    assert (dc.lole, dc.eens) == pytest.approx((transport.lole, transport.eens), rel=1e-9)


def two_loads(load=None, **columns):
    tables = {
        "buses": {"bus": ["a", "b"], "load_mw": [10, 10]} | columns,
        "generators": [{"bus": "a", "capacity_mw": 15, "unavailability": 0}],
        "corridors": [
            {"from": "a", "to": "b", "rating": 50, "x": 0.1, "cost": 1, "existing": 1, "max_new": 0, "FOR": 0}
        ],
    }
    return tables | ({"load": load} if load else {})


def test_shortage_is_shared_equally_by_transport_and_by_priority_under_dc():
    def lost(network, **columns):
        buses = evaluate(random_study(0, network, two_loads(**columns), {"hours": 1})).reliability.buses
        return [buses[name].eens for name in "ab"]

    assert lost("transport") == pytest.approx([2.5, 2.5])
    assert lost("dc") == pytest.approx([0, 5])
    assert lost("dc", priority=[2, 1]) == pytest.approx([5, 0])


@pytest.mark.parametrize("network", ["transport", "dc"])
def test_a_series_for_each_bus(network):
    study = random_study(0, network, two_loads({"a": [10, 5, 8, 7.5], "b": [4, 10, 9, 7.5]}), {"band": 0})
    found = evaluate(study).reliability
    # The hourly total exceeds the 15 MW only in the third hour, by 2 MW.
    assert (found.composite.lole, found.composite.eens, found.generation.lole, found.generation.eens) == pytest.approx(
        (1, 2, 1, 2)
    )
    assert [bus.eens for bus in found.buses.values()] == pytest.approx(
        [0, 2] if network == "dc" else [16 / 17, 18 / 17]
    )


def test_the_weighted_index_keeps_every_bus_at_its_peak():
    study = random_study(0, "transport", two_loads({"a": [10, 5, 8, 7.5], "b": [4, 10, 9, 7.5]}), {"band": 0})
    found = evaluate(study.with_settings({"limits.index": "weighted"})).reliability
    # Each bus then gets 7.5 MW.
    assert [(bus.lole, bus.eens) for bus in found.buses.values()] == [pytest.approx((2, 3)), pytest.approx((2, 4))]
    assert "overstates" in found.notes[0]


def test_why_names_the_outages_and_corridors_at_fault():
    why = evaluate(bundled_case("two-bus", True, order=4)).reliability.why
    # One of two circuits out, with both units in, leaves 15 MW for the 10 hours at 20 MW.
    assert why.outages[0].parts == ["circuit 1-2"]
    assert why.outages[0].transmission.lole == pytest.approx(2 * 0.003 * 0.997 * 0.81 * 10)
    assert [corridor.corridor for corridor in why.corridors] == ["1-2"]
    assert why.worst_buses == ["2"]


def test_a_failed_warm_solve_is_retried_cold():
    model = lp.Model()
    columns = model.columns(2, 0.0, 4.0, [-1.0, -2.0])
    model.add(model.rows(1, -lp.INF, 5.0), columns)
    solver = lp.Solver(model)
    solver.highs.setOptionValue("simplex_iteration_limit", 0)
    assert solver.solve() == pytest.approx(-9)


def test_an_interior_point_method_solves_what_no_simplex_does(monkeypatch):
    study, real = bundled_case("mrbts", network="dc", order=1, solver="highs"), lp.new_highs
    expected = evaluate(study).reliability.composite
    no_simplex = {"simplex_iteration_limit": 0, "presolve": "off"}
    monkeypatch.setattr(lp, "new_highs", lambda **options: real(**options | no_simplex))
    found = evaluate(study).reliability.composite
    assert (found.lole, found.eens) == pytest.approx((expected.lole, expected.eens), rel=1e-6)


def test_an_lp_that_fails_every_way_stops_the_run_and_stores_nothing(monkeypatch, tmp_path):
    study = bundled_case("rts24-x3", network="dc", order=1, solver="highs")
    real = lp.new_highs
    with monkeypatch.context() as patch, firmgrid.Session(study, workers=0, cache=tmp_path) as session:
        session.evaluate("7-8")
        state_lp(session._pool._bench, "dc").solver.highs.setOptionValue("simplex_iteration_limit", 0)
        no_simplex = {"simplex_iteration_limit": 0, "presolve": "off"}
        patch.setattr(lp, "new_highs", lambda **options: real(**options | no_simplex | {"ipm_iteration_limit": 0}))
        with pytest.raises(firmgrid.RunError, match=r"Plan 6-10,11-13, with .* out: HiGHS ended .* cold start"):
            session.evaluate("6-10,11-13")
    again = evaluate(study, "6-10,11-13", cache=tmp_path)
    assert again.work.states_solved == again.reliability.states


@pytest.mark.parametrize("seed", range(12))
def test_weights_in_place_of_priorities_give_the_least_curtailment_at_every_level(seed, monkeypatch):
    def give_up(*_):
        raise lp.SolverError("unknown")

    grid = random_study(seed, "dc", random_tables(seed, (4, 8), odd=False)).grid
    monkeypatch.setattr(CurtailmentLP, "_trace", give_up)
    solver = CurtailmentLP(grid)
    for _, left, supply_mw in single_part_states(grid, grid.existing, 1):
        ramps = solver.solve(left, supply_mw, by_bus=True).ramps
        for level in (0.31, 0.77, 1.0):
            inside = [] if ramps is None else ramps[(ramps[:, 1] < level) & (level <= ramps[:, 2])]
            cut = sum(np.interp(level, ramp[1:3], ramp[3:]) for ramp in inside)
            assert cut == pytest.approx(least_curtailment(grid, left, supply_mw, level * grid.load_mw, "dc"), abs=1e-4)


@pytest.mark.parametrize("lowest", [0.3, 0.8, 1.0])
@pytest.mark.parametrize("seed", range(8))
def test_curves_that_stop_at_the_lowest_load_give_the_same_indices(seed, lowest):
    load = {"curve": "linear", "low": lowest, "hours": 1}
    study = random_study(seed, "dc", random_tables(seed, (4, 9), odd=False), load, order=2)
    plain = evaluate(study.with_settings({"reliability.solver": "highs"}))
    assert without_why(evaluate(study)) == approximately(without_why(plain), rel=1e-8)
