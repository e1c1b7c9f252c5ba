"""One stage of a schedule in other tools: without what is removed or retired, and with its growth and demands."""

import csv
import io

import numpy as np
import pytest
from typer.testing import CliRunner

import firmgrid
from firmgrid.cli.commands import app
from firmgrid.planner.inputs.formats.matpower import run_script

from builders import ALONE
from other_tools import OTHERS_MAY_WARN, pandapower, pypsa

pytestmark = OTHERS_MAY_WARN
CASE = """function mpc = own
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1  3  0   0   0  0  1  1  0  230  1  1.1  0.9;
    2  2  80  20  0  0  1  1  0  230  1  1.1  0.9;  % the works; 1 2 3
    3, 1, 40, 8,  0, 0, 1, 1, 0, 230, 1, 1.1, 0.9
];
mpc.gen = [1 0 0 99 -99 1.03 100 1 300 0; 2 0 0 50 -50 1.02 100 1 60 0];
mpc.branch = [
    1  2  0.01  0.1   0.02  200  0  0  0  0  1  -360  360;
    2  3  0.01  0.05  0     160  0  0  0  0  1  -360  360;
    1  3  0.02  0.2   0     30   0  0  0  0  1  -360  360];
mpc.gencost = [2 0 0 3 0.01 20 0; 2 0 0 3 0.01 35 0];
mpc.own_field = 42;
"""


def changed(path, change):
    rows = list(csv.DictReader(io.StringIO(path.read_text(encoding="utf-8-sig"))))
    rows = [row | change(row) for row in rows]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def with_years(source, folder, retiring):
    """By 2030 the load is half as much again, 10 MW connect at bus 3, and the 60 MW unit retires or may be removed."""
    firmgrid.import_case(source, folder)
    case = next(folder.rglob("corridors.csv")).parent
    small = {"name": "small", "until_year": 2028 if retiring else ""}
    changed(case / "generators.csv", lambda row: small if float(row["capacity_mw"]) == 60 else dict.fromkeys(small, ""))
    names = {200: "main", 160: "cross", 30: "weak"}
    changed(
        case / "corridors.csv", lambda row: {"name": names[round(float(row["capacity_mw"]))], "max_new": 1, "cost": 5}
    )
    (case / "projects.csv").write_text(f'name,builds,removes\nswap,main,"weak{"" if retiring else ",small"}"\n')
    (case / "demands.csv").write_text("name,bus,load_mw,from_year\nworks,3,10,2030\n")
    study = next(folder.glob("*.toml"))
    study.write_text(study.read_text() + "\n[horizon]\nstages = [2027, 2030]\nload_scale = [1, 1.5]\n")
    return study


@pytest.fixture(params=[True, False], ids=["retired", "removed"])
def study(request, tmp_path):
    (tmp_path / "own.m").write_text(CASE)
    return with_years(tmp_path / "own.m", tmp_path / "study", request.param)


def matrices(path):
    return {name[4:]: matrix for name, matrix in run_script("", path.read_text()).values.items()}


def test_the_stage_is_written_into_a_matpower_case(study, tmp_path):
    notes = firmgrid.export(study, "swap@2030", out := tmp_path / "late.m")
    late = matrices(out)
    assert "mpc.own_field = 42" in out.read_text()
    assert "This is the last stage, 2030, alone. --year chooses another." in notes
    assert late["bus"][:, 2:4].tolist() == [[0, 0], [120, 30], [70, 14]]
    assert late["gen"][:, 7].tolist() == [1, 0]
    assert late["branch"][:, [0, 1, 10]].tolist() == [[1, 2, 1], [2, 3, 1], [1, 3, 0], [1, 2, 1]]
    firmgrid.export(study, "swap@2030", out, year=2029)
    assert out.read_text() == CASE


def test_a_file_from_the_tables_has_only_what_stands(tmp_path):
    plan = "reconductor@2030,peaker@2033"
    for year, growth, units, circuits in ((2027, 0, [60, 60, 60, 80], 5), (2035, 6, [60, 60, 60, 80], 6)):
        firmgrid.export("valley", plan, out := tmp_path / "valley.m", year=year)
        found = matrices(out)
        peak_mw = 40 * 1.01**growth + 240 * 1.045**growth + 40 * bool(growth)
        assert found["bus"][:, 2].sum() == pytest.approx(peak_mw)
        assert len(found["branch"]) == circuits
        assert (75 in found["branch"][:, 5], 130 in found["branch"][:, 5]) == (not growth, bool(growth))
        assert sorted(mw for mw in found["gen"][:, 8] if mw in (60, 80)) == units
        assert ([2, 60] in found["gen"][:, [0, 8]].tolist()) == (not growth)  # the old coal unit


@pytest.mark.slow
def test_the_ac_check_is_that_of_the_exported_stage(study, tmp_path):
    from pandapower.converter.pypower import from_ppc

    result = firmgrid.verify(study, "swap@2030")
    firmgrid.export(study, "swap@2030", out := tmp_path / "late.m")
    own = matrices(out)
    net = from_ppc({name: own[name] for name in ("bus", "gen", "branch")} | {"baseMVA": 100.0})
    pandapower().runpp(net, numba=False)
    assert (result.year, result.plan, result.load_mw) == (2030, {"swap": 1}, 190)
    assert [each.pu for each in result.voltages] == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-6)
    assert {each.corridor for each in result.loadings} == {"main", "cross"}
    early = firmgrid.verify(study, "swap@2030", year=2027)
    assert (early.plan, early.load_mw, early.voltages[1].pu) == ({}, 120, pytest.approx(1.02))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["json", "nc"])
def test_the_stage_is_written_into_other_models(suffix, tmp_path):
    source, out = tmp_path / f"own.{suffix}", tmp_path / f"late.{suffix}"
    lines = (1, 2, 200), (2, 3, 160), (1, 3, 30)
    if suffix == "json":
        pp = pandapower()
        net = pp.create_empty_network("mine")
        pp.create_buses(net, 3, 230, index=[1, 2, 3])
        pp.create_loads(net, [2, 3], [80, 40])
        pp.create_ext_grid(net, 1, max_p_mw=300)
        pp.create_gen(net, 2, 0, max_p_mw=60)
        for start, end, mw in lines:
            pp.create_line_from_parameters(net, start, end, 1, 1, 50 * 30 / mw, 0, mw / 230 / 3**0.5)
        pp.to_json(net, str(source))
    else:
        own = pypsa().Network(name="mine")
        own.set_snapshots(range(2))
        own.add("Bus", ["1", "2", "3"], v_nom=230)
        own.add("Load", "a", bus="2", p_set=np.array([40.0, 80.0]))
        own.add("Load", "b", bus="3", p_set=40.0)
        own.add("Generator", ["big", "little"], bus=["1", "2"], p_nom=[300, 60])
        for start, end, mw in lines:
            own.add("Line", f"{start}{end}", bus0=str(start), bus1=str(end), s_nom=mw, x=50 * 30 / mw)
        own.export_to_netcdf(source)
    firmgrid.export(with_years(source, tmp_path / "study", False), "swap@2030", out)
    if suffix == "json":
        net = pp.from_json(out)
        assert (net.name, net.gen.in_service.tolist()) == ("mine", [False])
        assert net.line.in_service.tolist() == [True, True, False, True]
        assert (net.load.p_mw * net.load.scaling).groupby(net.load.bus).sum().to_dict() == {2: 120, 3: 70}
    else:
        own = pypsa().Network(out)
        assert (own.name, list(own.generators.index), sorted(own.lines.s_nom)) == ("mine", ["big"], [160, 200, 200])
        assert own.get_switchable_as_dense("Load", "p_set").sum(axis=1).tolist() == [130, 190]


def test_a_saved_result_brings_its_schedule_or_its_year(tmp_path):
    def export(result, *flags):
        (saved := tmp_path / "result.json").write_text(result.to_json())
        arguments = ["export", "valley", "--plan", str(saved), "--out", str(tmp_path / "out.m"), *flags]
        CliRunner().invoke(app, arguments, catch_exceptions=False)
        return sorted(matrices(tmp_path / "out.m")["branch"][:, 5].tolist())

    whole = firmgrid.evaluate("valley", "reconductor@2033", **ALONE)
    assert export(whole, "--year", "2030") == [50, 70, 75, 75, 110, 110]
    assert export(whole) == [50, 70, 110, 110, 130, 130]
    one = firmgrid.evaluate("valley", "reconductor", year=2027, **ALONE)
    assert export(one) == [70, 110, 110, 130, 130]
    spread = firmgrid.evaluate("valley", "reconductor@2027,City-Port@2033", year=2033, **ALONE)
    assert export(spread, "--set", "horizon.budget=20") == [50, 70, 70, 110, 110, 130, 130]
    with pytest.raises(firmgrid.InputError, match="holds only what stands in 2027"):
        export(one, "--year", "2033")
