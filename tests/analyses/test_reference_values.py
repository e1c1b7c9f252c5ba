"""Figures from a separate implementation of the model, and from the literature. See docs/validation.md."""

import math

import numpy as np
import pytest

import firmgrid
from firmgrid.workers.reliability.convolution import effective_load_curve

from builders import THESIS_PLAN as T
from builders import bundled_case, evaluate


def near(value):
    return pytest.approx(value, rel=1e-5, abs=6e-7)


@pytest.mark.parametrize(
    ("case", "series", "lole", "eens"),
    [
        ("six-units", True, 0.181812, 1.881327),
        ("rts79", True, 9.394175, 1176.298),
        ("rbts", True, 1.091560, 9.861351),
        ("rts24-x3", False, 90.32745, 40761.37),
        ("mrbts", False, 22.09032, 287.8203),
    ],
)
def test_generation(case, series, lole, eens):
    generation = evaluate(bundled_case(case, series, order=0)).reliability.generation
    assert (generation.lole, generation.eens) == (near(lole), near(eens))


def test_expected_energy_of_each_unit():
    units = evaluate(bundled_case("six-units", True)).reliability.generation.units
    assert sum(unit.energy_mwh for unit in units) == pytest.approx(1158.1, abs=0.05)
    assert units[0].energy_mwh == near(20 * 24 * 0.985)  # the load never falls below its 20 MW


def test_effective_load_duration_curve_of_figure_4_3():
    curves = bundled_case("two-bus", True).system.demand.curves
    probability = np.array([0.8946081, 0.0053838, 0.08999919, 0.01000891])
    curve = effective_load_curve(curves, np.array([30, 15, 10, 0]) / 20, probability, 1.5, np.arange(0, 55, 5) / 20)
    assert curve == pytest.approx([24, 24, 24, 11.475, 11.475, 2.529, 2.454, 1.194, 1.140, 0.100, 0.100], abs=6e-4)


@pytest.mark.parametrize(
    ("case", "plan", "band", "network", "shed_mw"),
    [
        ("mrbts", None, 0.05, "dc", 166.9375),
        ("mrbts", None, 0.05, "transport", 152.5),
        ("mrbts", "1-3,2-4", 0.05, "dc", 16.71053),
        ("mrbts", "1-3,2-4", 0.05, "transport", 0),
        ("rts24-x3", None, 0.05, "dc", 465.85),
        ("rts24-x3", None, 0.05, "transport", 465.85),
        ("rts24-x3", None, 0, "dc", 676),
        ("rts24-x3", T, 0.05, "dc", 0),
        ("rts24-x3", T, 0, "dc", 18.41674),
    ],
)
def test_operation(case, plan, band, network, shed_mw):
    study = bundled_case(case, load={"band": band}, order=0).with_settings({"operation.network": network})
    result = evaluate(study, plan)
    assert result.operation.shed_mw == near(shed_mw)
    assert result.feasible == (shed_mw == 0)


def test_operation_serves_the_top_of_the_band_where_it_can():
    assert evaluate(bundled_case("two-bus", True)).operation.served_mw == near(21)


@pytest.mark.parametrize(
    ("case", "plan", "network", "order", "cutoff", "coverage", "lole", "weighted", "eens", "transmission"),
    [
        ("two-bus", None, "transport", 4, 0, 1, 1.194044, 1.194044, 12.67214, 0.054044),
        ("mrbts-evaluation", None, "transport", 3, 0, 0.999950, 0.038607, 0.037046, 0.41791, 0.014678),
        ("mrbts", None, "transport", 5, 0, 1, 8511.485, 7145.332, 728801.1, 8489.394),
        ("mrbts", "1-3:2,2-4", "transport", 5, 0, 1, 47.78811, 36.74831, 628.3284, 25.69779),
        ("rts24-x3", None, "transport", 1, 0, 0.581550, 1692.388, 1685.423, 589914.6, 1692.388),
        ("rts24-x3", None, "transport", 2, 1e-5, 0.832025, 2483.441, 1237.750, 901543.1, 2467.873),
        ("rts24-x3", T, "transport", 1, 0, 0.580357, 63.24517, 36.47706, 4169.533, 63.24517),
        ("rts24-x3", T, "transport", 2, 1e-5, 0.830545, 197.4998, 99.47252, 27185.92, 181.9842),
        ("rts24-x3", T, "transport", 3, 0, 0.950717, 328.9611, 178.5211, 62148.81, 280.4955),
        ("rts24-x3", T, "dc", 1, 0, 0.580357, 404.2360, None, 18808.23, 404.2360),
        ("rts24-x3", T, "dc", 2, 0, 0.834398, 777.9480, None, 66931.96, 762.4324),
        ("rts96-x3", None, "transport", 2, 0, 0.193226, 578.8514, 272.0134, 501734.9, 578.8514),
        ("rbts", None, "transport", 5, 0, 1, 11.06855, 6.850319, 132.5975, 9.977155),
        ("rbts", None, "dc", 5, 0, 1, 11.08553, None, 132.6891, 9.994140),
    ],
)
def test_composite_indices(case, plan, network, order, cutoff, coverage, lole, weighted, eens, transmission):
    hours = {"hours": 24} if case == "mrbts-evaluation" else None
    study = bundled_case(case, case in ("two-bus", "rbts"), hours, network=network, order=order, min_probability=cutoff)
    found = evaluate(study, plan).reliability
    assert (found.coverage, found.composite.lole, found.transmission.lole) == near((coverage, lole, transmission))
    assert found.composite.eens == pytest.approx(eens, rel=1.2e-5)
    assert weighted is None or found.composite.weighted_lole == near(weighted)
    assert sum(bus.eens for bus in found.buses.values()) == pytest.approx(found.composite.eens)
    assert found.standard_error is None


@pytest.mark.parametrize(("order", "states"), [(1, 49), (2, 1194), (3, 19294), (4, 232624)])
def test_merged_states(order, states):
    assert evaluate(bundled_case("rts24-x3", order=order), T).work.states_solved == states


@pytest.mark.parametrize(
    ("case", "plan", "network", "lole", "eens"),
    [
        ("rts24-x3", T, "transport", (423.17, 0.08), (103378, 42)),
        ("rts24-x3", T, "dc", (1153.1, 1.3), (172332, 633)),
        ("rts24-x3", "6-10,7-8:2,10-12,14-23", "transport", (275.24, 0.18), (77877, 79)),
        ("rts96-x3", None, "transport", (3288.0, 1.0), (2959666, 778)),
        ("rts79", None, "dc", (10.504, 0.006), (1300.3, 1.2)),
        ("rbts", None, "dc", (11.086, 0.0005), (132.69, 0.005)),
    ],
)
def test_all_states_by_sampling(case, plan, network, lole, eens):
    found = evaluate(bundled_case(case, case in ("rts79", "rbts"), network=network, samples=10_000), plan).reliability
    assert abs(found.composite.lole - lole[0]) < 3 * math.hypot(found.standard_error.lole, lole[1])
    assert abs(found.composite.eens - eens[0]) < 3 * math.hypot(found.standard_error.eens, eens[1])
    assert found.composite.lole == pytest.approx(found.generation.lole + found.transmission.lole)
    assert sum(bus.eens for bus in found.buses.values()) == pytest.approx(found.composite.eens)
    assert found.composite.weighted_lole is None


def test_rts79_is_precise_to_half_a_percent():
    found = evaluate("rts79").reliability
    assert 0 < found.standard_error.eens < 0.005 * found.composite.eens


RTS_DC = {"reliability.samples": 0, "limits.transmission_lole": 400}
MRBTS_DC = {"operation.network": "dc", "limits.transmission_lole": 100}


@pytest.mark.parametrize(
    ("name", "settings", "plan", "cost", "index"),
    [
        ("rts24", {"reliability.samples": 0}, "6-10,7-8:2,10-12,14-23", 20.22024, 146.0233),
        ("rts24", {}, "6-10,7-8:2,10-12,14-23", 20.22024, 184.9),
        pytest.param("rts24-dc", RTS_DC, "6-10,7-8:2,10-12,13-14", 18.78024, 356.2244, marks=pytest.mark.slow),
        pytest.param("rts24-dc", {}, "6-10,7-8:2,10-12,13-14", 18.78024, 585.8, marks=pytest.mark.slow),
        ("rts24-thesis-n1", {}, "1-5,6-10,7-8:2,13-14", 11.6041, 64.57535),
        ("rts24-thesis-n2", {}, "1-5,6-10,7-8:2,13-14", 11.6041, 130.7654),
        ("mrbts", {}, "1-3,2-4", 105, 64.99081),
        ("mrbts", MRBTS_DC, "1-3:2,2-4", 150, 14.65799),
    ],
)
def test_a_proof_after_the_shortest_search_gives_the_cheapest_plan(name, settings, plan, cost, index):
    study = firmgrid.load_study(name, settings | {"search.population": 2, "search.iterations": 0})
    result = firmgrid.plan(study, prove=True, workers=0, cache=False)
    assert (study.plans.parse(result.plan), result.cost) == (study.plans.parse(plan), cost)
    assert (result.proved, result.feasible, result.bound, result.gap) == (True, True, cost, 0)
    error = result.reliability.standard_error
    assert result.index(study.weighted) == (pytest.approx(index, abs=3 * error.lole + 1.4) if error else near(index))


@pytest.mark.slow
def test_frontier_at_order_2():
    study = firmgrid.load_study("rts24", {"reliability.order": 2, "reliability.samples": 0})
    result = firmgrid.frontier(study, 24, workers=0)
    steps = {11.6041: 267.4895, 12.26416: 209.9947, 18.41816: 162.3998, 20.22024: 85.89338, 23.72024: 74.33687}
    assert result.proved
    assert {point.cost: point.index() for point in result.points if point.cost in steps} == near(steps)
    large = firmgrid.frontier(study, 24, min_gain=0.1, workers=0)
    assert [point.cost for point in large.points][:2] == [11.6041, 12.26416]
    assert all(
        later.index() <= 0.9 * point.index() for point, later in zip(large.points, large.points[1:], strict=False)
    )
