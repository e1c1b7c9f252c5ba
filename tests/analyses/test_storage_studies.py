"""Stores and units through the whole product: plans, proofs, credit, the cache, reports and bad input."""

import numpy as np
import pytest

import firmgrid

from builders import ALONE, evaluate, every_plan, flattened, one_bus, random_tables_in_sequence, same, tables_of

UNITS = [{"capacity_mw": 60, "count": 2, "unavailability": 0.1, "mttr": 10}]
FIRM = {"name": "firm", "capacity_mw": 20, "count": 0, "unavailability": 0, "cost": 1, "max_new": 2}


def mixed_study(seed, method):
    """Circuits, a unit and a store may be built. Its limit is one that about a third of the plans meet."""
    tables = random_tables_in_sequence(seed, stores=2, buses=(3, 5), odd=False, radial=True, candidates=1)
    tables["generators"][0] |= {"cost": 35, "max_new": 1, "capacity_mw": 30}
    tables["storage"][0] |= {"cost": 12, "max_new": 2, "count": 0}
    tables["corridors"][0]["max_new"] = 1
    reliability = {"method": method, "years": 60} if method == "sequence" else {"method": method, "samples": 0}
    study = firmgrid.build_study(tables, reliability=reliability, search={"population": 8, "iterations": 30})
    plans = list(map(study.grid.candidates.counts, every_plan(study.grid)))
    results = list(firmgrid.evaluate_many(study, plans, **ALONE))
    index, name = [("eens", "composite_eens"), ("lolf", "lolf"), ("eens_cvar", "eens_cvar")][
        seed % 3 * (method == "sequence")
    ]
    values = np.array([getattr(each.reliability.composite, index) for each in results])
    operable = np.array([each.feasible for each in results])
    limit = float(np.quantile(values[operable] if operable.any() else values, 0.3)) + 1e-6
    meets = [each for each, ok in zip(results, operable & (values <= limit), strict=True) if ok]
    return study.with_settings({f"limits.{name}": limit}), results, min((each.cost for each in meets), default=None)


@pytest.mark.parametrize(
    ("seed", "method"), [*((seed, "sequence") for seed in range(10)), (1, "states"), (2, "states")]
)
def test_plans_proofs_and_frontiers_against_trying_every_plan(seed, method):
    study, results, cheapest = mixed_study(seed, method)
    with firmgrid.Session(study, **ALONE) as session:
        searched, proved, frontier = session.plan(), session.plan(prove=True), session.frontier(1000)
    assert [each.cost if each.feasible else None for each in (searched, proved)] == [cheapest] * 2
    assert (proved.proved, frontier.index) == (True, "composite")
    points = []
    for cost, lole in sorted(
        (each.cost, round(each.reliability.composite.lole, 6)) for each in results if each.feasible
    ):
        points += [(cost, lole)] * (not points or lole < points[-1][1])
    assert [
        (each.cost, round(lole, 6)) for each, lole in zip(frontier.points, frontier.indices(), strict=True)
    ] == points


def test_what_is_built_counts_as_if_it_had_been_there():
    tables = tables_of("three-towns")
    there = firmgrid.build_study(tables, reliability={"years": 200})
    tables["storage"][0] |= {"count": 0, "cost": 3, "max_new": 1}
    built = evaluate(firmgrid.build_study(tables, reliability={"years": 200}), "short")
    assert (built.cost, flattened(built.reliability.model_dump())) == (
        3,
        same(evaluate(there).reliability.model_dump()),
    )
    tables = tables_of("three-towns")
    tables["outages"][1]["takes"] = "big:all"
    settings = {"reliability": {"method": "states", "order": 20, "samples": 0}, "generation": {"scale": 0.5}}
    found = []
    for own, plan in (({"count": 2}, None), ({"cost": 3, "max_new": 1}, "big")):
        units = [tables["generators"][0] | own, *tables["generators"][1:]]
        found.append(evaluate(firmgrid.build_study(tables | {"generators": units}, **settings), plan).reliability)
    assert flattened(found[0].composite.model_dump()) == same(found[1].composite.model_dump())


@pytest.mark.slow
def test_the_bundled_study_mixes_circuits_and_stores(tmp_path):
    study = firmgrid.load_study("wires-or-batteries")
    result = firmgrid.plan(study, workers=0, cache=False)
    assert result.feasible
    assert {name in study.grid.corridor_names for name in result.plan} == {True, False}
    assert any("battery" in name for name in result.plan)
    assert all(each.composite_eens_saved > 0 and not each.feasible_without for each in result.circuits)
    assert "Stored (MWh)" in result.save(tmp_path).read_text()
    assert flattened(firmgrid.load_result(tmp_path)) == same(result)
    assert any("Only circuits" in note for note in firmgrid.solve(study, **ALONE).notes)


@pytest.mark.parametrize("index", ["eens", "lole"])
@pytest.mark.parametrize("reliability", [{"samples": 0}, {"method": "sequence", "years": 100}])
def test_a_unit_that_never_fails_is_credited_with_its_capacity(reliability, index):
    study = firmgrid.build_study(one_bus(100, [*UNITS, FIRM]), load={"hours": 50}, reliability=reliability)
    for count in range(3):
        found = firmgrid.credit(study, {"firm": count}, index=index, **ALONE)
        assert (found.credit_mw, found.standard_error) == pytest.approx((20 * count, 0), abs=0.01)


@pytest.mark.slow
def test_credit_brings_the_index_back_and_its_error_is_honest(tmp_path):
    study, plan = firmgrid.load_study("wires-or-batteries", {"reliability.years": 400}), "Works-Coast,city-battery"
    runs = [firmgrid.credit(study.with_settings({"reliability.seed": seed}), plan, **ALONE) for seed in range(8)]
    first = runs[0]
    risen = study.with_settings({"load.scale": study.settings.load.scale * (1 + first.credit_mw / first.peak_mw)})
    assert evaluate(risen, plan).reliability.composite.eens == pytest.approx(first.existing, rel=1e-4)
    assert 0.4 < np.std([each.credit_mw for each in runs], ddof=1) / np.mean([each.standard_error for each in runs]) < 2
    first.save(tmp_path)
    assert flattened(firmgrid.load_result(tmp_path)) == same(first)


@pytest.mark.xdist_group("ray")
@pytest.mark.slow
def test_the_answer_is_the_same_on_ray_and_from_the_cache(tmp_path):
    study = firmgrid.load_study("wires-or-batteries", {"futures": [{"name": "a"}, {"name": "b", "load_scale": 1.1}]})
    plan = "peaker,coast-battery"
    on_ray, again = (evaluate(study, plan, workers=workers, cache=tmp_path) for workers in (2, 0))
    assert flattened(on_ray) == flattened(again) == same(evaluate(study, plan))
    assert (on_ray.work.states_solved, again.work.states_solved) == (2 * 4000 * 168, 0)


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [("storage", "energy_mwh", 5), ("storage", "initial", 0), ("generators", "mttr", 3), ("outages", "mttr", 2)],
)
def test_the_cache_tells_apart_what_only_a_sequence_sees(table, column, value, tmp_path):
    tables = tables_of("three-towns")
    first = evaluate(firmgrid.build_study(tables, reliability={"years": 50}), cache=tmp_path)
    tables[table][0][column] = value
    second = evaluate(firmgrid.build_study(tables, reliability={"years": 50}), cache=tmp_path)
    assert second.reliability.composite != first.reliability.composite


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("generators", {"mttr": ""}, "generators: rows 1 can fail, but have no repair time"),
        ("corridors", {"mttr": 0.5}, "corridors: rows 1 .* under 1 hour"),
        ("outages", {"unavailability": 0.9, "mttr": 2}, "more than once an hour"),
        ("storage", {"unavailability": 0.1}, "storage: rows 1 .* no repair time"),
        ("storage", {"efficiency": 85}, "row 1, efficiency: .* write 0.85 or 85%"),
        ("storage", {"initial": -1}, "initial: .* not a share"),
        ("storage", {"max_new": "lots", "cost": 1}, "max_new: lots is not a number"),
        ("generators", {"max_new": -1, "cost": 1}, "max_new: -1 is negative"),
        ("storage", {"max_new": 1}, "cost: is not given"),
        ("storage", {"max_new": 1, "cost": 1, "name": ""}, "name: is not given"),
        ("storage", {"max_new": 1, "cost": 1, "name": "B-A"}, "also that of another row or a corridor"),
        ("storage", {"max_new": 1, "cost (k$)": 900}, "same currency and scale"),
    ],
)
def test_bad_tables_get_one_clear_error(table, change, words):
    tables = tables_of("three-towns")
    tables[table][0] |= change
    with pytest.raises(firmgrid.InputError, match=words) as raised:
        evaluate(firmgrid.build_study(tables))
    assert len(raised.value.problems) == 1


@pytest.mark.parametrize(
    ("more", "settings", "words"),
    [
        ({}, {"load": {"curve": "linear"}}, "straight line has no order of hours"),
        ({"load": {"load": list(range(100, 50, -1))}}, {}, "duration curve"),
        ({}, {"load": {"hours": 10.5}}, "whole number"),
        ({}, {"limits": {"lold": 0.1}, "reliability": {"method": "auto"}}, "lold: needs hours in sequence"),
    ],
)
def test_what_has_no_order_of_hours_is_refused(more, settings, words):
    study = firmgrid.build_study(one_bus(100, UNITS) | more, **{"reliability": {"method": "sequence"}} | settings)
    for ask in (evaluate, firmgrid.check):
        with pytest.raises(firmgrid.InputError, match=words):
            ask(study)


def test_new_units_under_a_transmission_limit_draw_a_warning():
    tables = one_bus(100, [*UNITS, FIRM])
    for limit, warned in (("transmission_lole", True), ("composite_lole", False)):
        warnings = firmgrid.build_study(tables, limits={limit: 1}).warnings
        assert any("Limit a composite index" in each for each in warnings) == warned


def test_energy_is_read_in_the_unit_of_its_header():
    tables = one_bus(100, UNITS) | {
        "storage": [{"bus": 1, "Power (kW)": 2500, "Energy (kWh)": 9000, "efficiency": "85%"}]
    }
    (store,) = firmgrid.build_study(tables).grid.stores
    assert (store.power_mw, store.charge_mw, store.energy_mwh, store.efficiency) == (2.5, 2.5, 9, 0.85)
