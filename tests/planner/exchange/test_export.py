"""Exports, loaded and solved by the tool that they are for; and the AC check, against pandapower on its own model."""

import copy

import numpy as np
import pytest

import firmgrid
from firmgrid.planner.inputs.formats.matpower import run_script

from builders import ALONE, bundled_case, evaluate, hour_by_hour, least_curtailment
from commands import run, run_json
from other_tools import OTHERS_MAY_WARN, pandapower, pypsa, small_pypsa

pytestmark = OTHERS_MAY_WARN
CASE = """function mpc = own
mpc.version = '2';
mpc.baseMVA = 50;
mpc.bus = [
    1  3  0   0   0  0  1  1  0  230  1  1.1  0.9;
    2  1  90  20  0  5  1  1  0  230  1  1.1  0.9;  % the works ]
    7  1  40  5   0  0  1  1  0  115  1  1.1  0.9;
];
mpc.gen = [1 0 0 99 -99 1.03 100 1 200 0];
mpc.branch = [
    1  2  0.01   0.1   0.02  50  0  0  0     0  1  -360  360;
    2  7  0.001  0.05  0     60  0  0  0.98  0  1  -360  360;
    1  7  0.001  0.2   0     30  0  0  1.02  0  1  -360  360];
mpc.gencost = [2 0 0 3 0.01 20 0];
mpc.own_field = 42;
"""


def shed_by_pandapower(net):
    pandapower().rundcopp(net, numba=False)
    return net.res_sgen.p_mw[net.sgen.name.astype(str).str.startswith("shedding")].sum()


def shed_by_pypsa(network):
    assert network.optimize(log_to_console=False)[0] == "ok"
    return network.generators_t.p.filter(like="shedding").sum(axis=1).to_numpy()


def shed_by_pypower(path):
    """The OPF of MATPOWER, in the port that pandapower ships."""
    from pandapower.converter.pypower import from_ppc

    values = {name[4:]: matrix for name, matrix in run_script("", path.read_text()).values.items()}
    costs = np.array(
        [
            row.split()
            for row in path.read_text().partition("gencost = [")[2].partition("]")[0].replace(";", "\n").split("\n")
            if row.strip()
        ],
        float,
    )
    net = from_ppc(values | {"baseMVA": values["baseMVA"].item(), "gencost": costs})
    pandapower().rundcopp(net, numba=False)
    dear = net.poly_cost[net.poly_cost.cp1_eur_per_mw == net.poly_cost.cp1_eur_per_mw.max()]
    dear = dear[dear.cp1_eur_per_mw > 0]
    return sum(net[f"res_{kind}"].p_mw[row] for kind, row in zip(dear.et, dear.element, strict=True)), net


@pytest.mark.parametrize("plan", ["6-10", pytest.param("6-10,7-8:2,10-12,13-14", marks=pytest.mark.slow)])
def test_from_tables_each_tool_sheds_what_we_shed(plan, tmp_path):
    study = bundled_case("rts24-x3", load={"band": 0}, order=0)
    ours, circuits = evaluate(study, plan).operation.shed_mw, study.grid.circuits(study.plans.parse(plan)).sum()
    notes = [firmgrid.export(study, plan, tmp_path / f"planned.{suffix}") for suffix in ("m", "json", "nc")]
    assert all(("sheds load" in " ".join(said)) == (ours > 0) for said in notes)
    net, network = pandapower().from_json(tmp_path / "planned.json"), pypsa().Network(tmp_path / "planned.nc")
    by_pypower, converted = shed_by_pypower(tmp_path / "planned.m")
    assert [len(net.line), len(network.lines), len(converted.line)] == [circuits] * 3
    assert [shed_by_pandapower(net), *shed_by_pypsa(network), by_pypower] == pytest.approx([ours] * 3, abs=0.01)


def test_circuits_join_the_users_own_pandapower_model(tmp_path):
    net = pandapower().networks.case9()
    net.line["owner"], net.load.p_mw = "us", net.load.p_mw * 1.5
    net.line.loc[[0, 3, 6], "max_loading_percent"] = 42.0
    study = firmgrid.from_pandapower(net, candidates="reactance").with_settings(
        {"load.scale": 1.1, "reliability.order": 0}
    )
    for plan in ("0-3", "0-3,2-5,7-1"):
        notes = firmgrid.export(study, plan, tmp_path / "planned.json")
        planned, ours = pandapower().from_json(tmp_path / "planned.json"), evaluate(study, plan).operation.shed_mw
        assert not any("tables" in note for note in notes)
        assert planned.line.owner.tolist() == ["us"] * (9 + len(plan.split(",")))
        assert planned.line.name[9] == "new 0-3"
        assert planned.poly_cost.cp2_eur_per_mw2[:3].tolist() == net.poly_cost.cp2_eur_per_mw2.tolist()
        assert shed_by_pandapower(planned) == pytest.approx(ours, abs=0.01)
        assert (ours > 1) == (plan == "0-3")


def test_circuits_join_the_users_own_pypsa_model(tmp_path):
    own = small_pypsa()
    own.lines_t.s_max_pu["b"] = 0.8
    own.remove("Line", "off")  # PyPSA's optimisation holds the ends of an inactive line at one angle
    own.generators_t.p_set, own.links["p_set"] = own.generators_t.p_set.iloc[:, :0], np.nan
    study = firmgrid.from_pypsa(own, candidates="length").with_settings({"load.scale": 1.2})
    plan = {"North-Mid, East": 1, "South-Town": 1}
    assert not any("tables" in note for note in firmgrid.export(study, plan, tmp_path / "planned.nc"))
    planned, circuits = pypsa().Network(tmp_path / "planned.nc"), study.grid.circuits(study.plans.parse(plan))
    assert "Heat" in planned.buses.index and planned.lines.type["new North-Mid, East 1"] == own.lines.type["a"]
    ours = [least_curtailment(study.grid, circuits, *hour, "dc") for hour in hour_by_hour(study.system, 1)]
    assert max(ours) > 1 and shed_by_pypsa(planned) == pytest.approx(ours, abs=1e-5)


def test_one_more_of_pypsas_parallel_transformers_of_a_type(tmp_path):
    own = small_pypsa()
    own.add("Transformer", "pair", bus0="North", bus1="Town", type="160 MVA 380/110 kV", num_parallel=2, tap_position=2)
    study = firmgrid.from_pypsa(own, candidates="length")
    assert not any("tables" in note for note in firmgrid.export(study, "North-Town", tmp_path / "planned.nc"))
    (planned := pypsa().Network(tmp_path / "planned.nc")).calculate_dependent_values()
    pair, new = (planned.transformers.loc[name] for name in ("pair", "new North-Town 1"))
    assert (new.s_nom, new.x_pu_eff) == pytest.approx((pair.s_nom / 2, 2 * pair.x_pu_eff))


def test_profiles_units_and_stores_reach_pypsa(tmp_path):
    firmgrid.export("wires-or-batteries", "peaker,coast-battery:2", tmp_path / "planned.nc")
    study, planned = firmgrid.load_study("wires-or-batteries"), pypsa().Network(tmp_path / "planned.nc")
    assert planned.loads_t.p_set.sum(axis=1).to_numpy() == pytest.approx(study.system.demand.hourly_mw(study.grid)[0])
    assert (planned.generators.p_nom["new peaker 1"], planned.storage_units.max_hours.tolist()) == (25, [4, 4])


def test_circuits_join_the_users_own_matpower_file(tmp_path):
    (tmp_path / "own.m").write_text(CASE)
    study = firmgrid.import_case(tmp_path / "own.m", tmp_path / "study", candidates="reactance")
    firmgrid.export(tmp_path / "study", "2-7", tmp_path / "planned.m")
    shed, net = shed_by_pypower(tmp_path / "planned.m")
    assert shed == pytest.approx(evaluate(study, "2-7").operation.shed_mw, abs=0.01) and shed > 1
    assert len(net.trafo) == 3 and "mpc.own_field = 42;" in (tmp_path / "planned.m").read_text()
    with pytest.raises(firmgrid.InputError, match="is the model that the study was imported from"):
        firmgrid.export(tmp_path / "study", None, tmp_path / "study" / "source.m")


def test_a_study_that_was_edited_is_written_from_its_tables(tmp_path):
    (tmp_path / "own.m").write_text(CASE)
    firmgrid.import_case(tmp_path / "own.m", tmp_path / "study")
    (table := tmp_path / "study" / "buses.csv").write_text(table.read_text().replace("90.0", "15"))
    assert "differ in their loads" in firmgrid.export(tmp_path / "study", None, tmp_path / "planned.m")[0]
    again, study = firmgrid.import_case(tmp_path / "planned.m").grid, firmgrid.load_study(tmp_path / "study").grid
    assert (again.load_mw.tolist(), again.reactance_pu) == ([0, 15, 40], pytest.approx(2 * study.reactance_pu))


@pytest.mark.parametrize("name", ["case30", "case14", pytest.param("case118", marks=pytest.mark.slow)])
def test_the_ac_check_equals_pandapower_on_its_own_model(name):
    pp, net = pandapower(), getattr(pandapower().networks, name)()
    study = firmgrid.from_pandapower(net, candidates="reactance")
    result, own = firmgrid.verify(study, {study.grid.corridor_names[1]: 1}), copy.deepcopy(net)
    own.line.loc[1, "parallel"] = 2
    own.gen.p_mw = [result.dispatch_mw.get(str(bus), 0.0) for bus in own.gen.bus]
    pp.runpp(own, enforce_q_lims=True, numba=False)
    assert (result.converged, result.within_mvar_limits) == (True, True)
    assert [each.pu for each in result.voltages] == pytest.approx(own.res_bus.vm_pu.tolist(), abs=1e-5)
    assert result.losses_mw == pytest.approx(own.res_line.pl_mw.sum() + own.res_trafo.pl_mw.sum(), rel=1e-4)
    first = own.res_line.loc[0]
    mva = max(np.hypot(first.p_from_mw, first.q_from_mvar), np.hypot(first.p_to_mw, first.q_to_mvar))
    assert {each.corridor: each.mva for each in result.loadings}[study.grid.corridor_names[0]] == pytest.approx(
        mva, rel=1e-4
    )


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("90  20", "30  5", None),
        ("90  20", "30  60", "overloaded corridors: "),
        ("1.03 100", "1.12 100", "outside their voltage limits"),
        ("90  20", "30  900", "does not converge"),
        ("90  20", "90  0", "are shed already on the DC network"),
    ],
)
def test_the_ac_check_names_what_fails(old, new, fault, tmp_path):
    (tmp_path / "own.m").write_text(CASE.replace(old, new).replace("90  20", "20  5").replace("40  5 ", "25  5 "))
    result = firmgrid.verify(firmgrid.import_case(tmp_path / "own.m"))
    assert result.passed == (fault is None)
    assert (fault or "passes the AC check") in result.summary().answer[0]
    assert "Not checked: outages" in result.summary().answer[-1]


def test_without_ac_data_nothing_is_claimed():
    with pytest.raises(firmgrid.InputError, match="needs the AC data of the model"):
        firmgrid.verify("mrbts")


@pytest.mark.slow
def test_from_case118_to_a_planned_and_checked_report(tmp_path):
    net = pandapower().networks.case118()
    study = firmgrid.from_pandapower(net, typical_outages=True, candidates="reactance")
    search, draws = {"population": 2, "iterations": 0}, {"order": 1, "samples": 500}
    study = study.with_settings({"limits.n_minus_1": True, "search": search, "reliability": draws})
    planned = firmgrid.plan(study, **ALONE)
    checked = firmgrid.verify(study, planned.plan)
    assert planned.feasible and planned.plan and planned.operation.n_minus_1 == []
    assert checked.converged and "M€" in checked.save(tmp_path).read_text()
    assert firmgrid.load_result(tmp_path).to_dict() == checked.to_dict()


def test_the_commands(tmp_path):
    (tmp_path / "own.m").write_text(CASE)
    run("import", tmp_path / "own.m", "--out", tmp_path / "study", "--typical-outages", "--candidates", "length")
    firmgrid.solve(tmp_path / "study", **ALONE).save(tmp_path / "result")
    plan = firmgrid.load_result(tmp_path / "result").plan
    assert run_json("verify", tmp_path / "study", "--plan", tmp_path / "result")["plan"] == plan != {}
    run("export", tmp_path / "study", "--plan", tmp_path / "result", "--out", tmp_path / "planned.m")
    assert firmgrid.import_case(tmp_path / "planned.m").grid.existing.sum() == 3 + sum(plan.values())


def test_losses_that_the_slack_has_no_room_for_go_to_the_other_units(tmp_path):
    units = "1 45 0 99 -99 1.03 100 1 45 0; 2 0 0 99 -99 1.02 100 1 {} 0"
    light = CASE.replace("90  20", "20  5").replace("40  5 ", "25  5 ")
    for other_mw, passes in ((30, True), (0.001, False)):
        (tmp_path / "own.m").write_text(light.replace("1 0 0 99 -99 1.03 100 1 200 0", units.format(other_mw)))
        result = firmgrid.verify(firmgrid.import_case(tmp_path / "own.m"))
        assert (result.passed, result.slack_short_mw > 0.01) == (passes, not passes)


SECOND_UNIT = CASE.replace("2  1  90", "2  2  90").replace("200 0]", "200 0; 2 0 0 50 -50 1.04 100 1 10 0]")
SECOND_UNIT = SECOND_UNIT.replace("20 0];", "20 0; 2 0 0 3 0.01 20 0];").replace("7  1  40", "7  2  40")


@pytest.mark.parametrize("scale", [1.0, 1.1], ids=["own file", "from the tables"])
def test_units_for_shedding_leave_the_voltages_alone(scale, tmp_path):
    (tmp_path / "own.m").write_text(SECOND_UNIT)
    study = firmgrid.import_case(tmp_path / "own.m").with_settings({"load.scale": scale})
    notes = firmgrid.export(study, None, tmp_path / "planned.m")
    assert any("from the study's tables" in note for note in notes) == (scale > 1)
    values = run_script("", (tmp_path / "planned.m").read_text()).values
    assert [row[5] for row in values["mpc.gen"] if row[0] == 2] == [1.04, 1.04]
    assert values["mpc.bus"][:, 1].tolist() == [3, 2, 1]


def test_a_dc_line_holds_the_voltages_of_its_buses(tmp_path):
    (tmp_path / "own.m").write_text(SECOND_UNIT + "mpc.dcline = [1 2 1 0 0 0 0 1.03 1.04 -40 40];")
    firmgrid.export(firmgrid.import_case(tmp_path / "own.m"), None, tmp_path / "planned.json")
    pandapower().runpp(net := pandapower().from_json(tmp_path / "planned.json"), numba=False)
    assert net.res_bus.vm_pu[:2].tolist() == pytest.approx([1.03, 1.04])


def test_the_check_and_the_exports_say_what_they_leave_out(tmp_path):
    more = "mpc.if.lims = [1 -60 60];\nmpc.dcline = [1 2 1 0 0 0 0 1 1 -40 40 -9 9 -9 9 0 0];"
    (tmp_path / "own.m").write_text(CASE + more)
    fresh = firmgrid.import_case(tmp_path / "own.m", tmp_path / "study")
    for study in (fresh, tmp_path / "study"):
        notes = " ".join(firmgrid.verify(study).notes)
        assert [notes.count(words) for words in ("interface limits", "hold no voltage", "Links carry")] == [1, 1, 1]
    own, other = (" ".join(firmgrid.export(fresh, None, tmp_path / name)) for name in ("planned.m", "planned.json"))
    assert "interface limits" in own and "no outage data" not in own
    assert all(words in other for words in ("interface limits", "own_field", "no outage data", "peak load alone"))
