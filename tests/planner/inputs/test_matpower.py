import math
import random

import pytest

import firmgrid
from firmgrid.planner.inputs.formats.matpower import read_matpower

from builders import evaluate, mangled

CASE = """\
function mpc = tiny
%TINY  A case with one of everything; it's made up.
mpc.version = '2';
mpc.baseMVA = 100;
%{
mpc.bus = [1 1 1];
%}
mpc.bus = [ % bus type Pd Qd Gs Bs
    10   3   0      0  0  0;
    205  1   180/2  0  0  5
    7,   1,  -20,   0, 0, 0;
    99   4   35     0  0  0;
];
mpc.gen = [
    10   0 0 0 -1 1 100 1  150  30;
    205  0 0 0 -1 1 100 0  60   0;
    99   0 0 0 -1 1 100 1  40   0;
    7    0 0 0 -1 1 100 1  0    0;
];
mpc.branch = [
    10   205  0  0.1   0  50  0 0  0     0  1  -360 360;
    205  10   0  0.1   0  50  0 0  0     0  1  -30  30;
    10   205  0  0.2   0  0   0 0  1.05  3  1 ...
        -360 360;
    205  7    0  -0.05 0  25  0 0  0     0  1  -360 360;
    10   7    0  0.1   0  25  0 0  0     0  0  -360 360;
    10   99   0  0.1   0  25  0 0  0     0  1  -360 360;
];
mpc.dcline = [10 7 1 0 0 0 0 1 1 -40 40];
mpc.ne_branch = [
    10  205  0  0.1  0  50  0 0 0 0 1 -360 360  12;
    10  205  0  0.1  0  50  0 0 0 0 1 -360 360  12;
    10  205  0  0.1  0  50  0 0 0 0 1 -360 360  15;
];
mpc.gencost = [2 0 0 3 0 20 0];
mpc.bus_name = {'North; 50% [old'; 'it''s'};
"""


def imported(tmp_path, text, **flags):
    (tmp_path / "case.m").write_text(text)
    return firmgrid.import_matpower(tmp_path / "case.m", tmp_path / "out", **flags)


def test_every_rule(tmp_path):
    study = imported(tmp_path, CASE, unit_unavailability="4%", circuit_unavailability=0.001)
    grid = study.grid
    assert (grid.bus_names, grid.load_mw.tolist(), grid.injection_mw.tolist()) == (
        ("10", "205", "7"),
        [0, 90, 0],
        [0, 0, 20],
    )
    assert (grid.unit_mw.tolist(), grid.unit_unavailability.tolist()) == ([150], [0.04])
    assert grid.corridor_names == ("10-205", "10-205.2", "205-7", "10-7", "10-205.3")
    assert grid.rating_mw.tolist() == [50, math.inf, 25, 40, 50]
    assert grid.reactance_pu == pytest.approx([0.1, 0.21, -0.05, math.nan, 0.1], nan_ok=True)
    assert (grid.existing.tolist(), grid.max_new.tolist(), grid.cost.tolist()) == (
        [2, 1, 1, 1, 0],
        [2, 0, 0, 0, 1],
        [12, 0, 0, 0, 15],
    )
    for word in ("Pmin", "angle limits", "phase shifts"):
        assert sum(word in warning for warning in study.warnings) == 1
    assert evaluate(tmp_path / "out").reliability.generation.lole == pytest.approx(0.04 * 8760)


def test_missing_outage_data_is_said_and_nothing_is_overwritten(tmp_path):
    assert sum("no outage data" in warning for warning in imported(tmp_path, CASE).warnings) == 2
    assert "no outage data" in evaluate(tmp_path / "out").reliability.notes[0]
    (tmp_path / "out" / "buses.csv").unlink()
    with pytest.raises(firmgrid.InputError, match="already exists, so nothing was written"):
        imported(tmp_path, CASE)
    assert not (tmp_path / "out" / "buses.csv").exists()


def test_code_after_the_matrices_is_honoured(tmp_path):
    code = """
[PQ, PV, REF, NONE, BUS_I, ...
    BUS_TYPE, PD, QD] = idx_bus;
define_constants;
scale = 2^-1 * mpc.baseMVA / sqrt(1e4);
mpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) * scale;  % halve
mpc.branch(1:2, RATE_A) = [60 + 10]; mpc.gen(end - 2, GEN_STATUS) = 1;
"""
    grid = imported(tmp_path, CASE + code).grid
    assert (grid.load_mw[1], grid.rating_mw[0], grid.unit_mw.tolist()) == (45, 70, [150, 60])


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(2, mpc);",
        "for k = 1:3\n  mpc.bus(k, 3) = 0;\nend",
        "mpc.branch(2, :) = [];",
        "mpc.bus(mpc.bus(:, 2) == 1, 3) = 0;",
        "mpc.bus(5, 3) = 1;",
        "if false, return; end",
        "system('echo');",
    ],
)
def test_other_code_is_refused_by_its_line(code, tmp_path):
    with pytest.raises(firmgrid.InputError, match=f"case.m, line {CASE.count(chr(10)) + 1}: cannot follow"):
        imported(tmp_path, CASE + code)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("205  7    0", "205  8    0", "line 25, branch, to: there is no bus 8"),
        ("1,  -20,   0,", "1,  -20,", "line 11: has 5 values"),
        ("150  30", "NaN  30", "line 15, gen, Pmax: nan is not"),
        ("99   4 ", "99   5 ", "line 12, bus, type: 5 is not"),
        ("mpc.gen =", "mpc.generators =", "has no mpc.gen matrix"),
    ],
)
def test_bad_data(old, new, message, tmp_path):
    with pytest.raises(firmgrid.InputError, match=message):
        imported(tmp_path, CASE.replace(old, new))


def test_fuzzing_ends_in_a_case_or_an_input_error(tmp_path):
    rng, outcomes = random.Random(0), set()
    for attempt in range(600):
        (tmp_path / "case.m").write_bytes(
            mangled(rng, (CASE + "mpc.bus(:, [3 4]) = mpc.bus(1:end, 3:4) / 1e3;\n" * 8).encode())
        )
        try:
            firmgrid.import_matpower(tmp_path / "case.m", tmp_path / str(attempt))
            outcomes.add("read")
        except firmgrid.InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    ("zeros", "candidates", "words"), [(3, 3, "read as not built yet"), (1, 2, "status 0 are dropped")]
)
def test_candidates_with_status_0(zeros, candidates, words, tmp_path):
    study = imported(tmp_path, CASE.replace("0 0 0 0 1 -360 360  1", "0 0 0 0 0 -360 360  1", zeros))
    assert (study.grid.max_new.sum(), sum(words in warning for warning in study.warnings)) == (candidates, 1)


def test_a_file_may_be_imported_into_its_own_folder(tmp_path):
    (tmp_path / "source.m").write_text(CASE)
    assert firmgrid.import_matpower(tmp_path / "source.m", tmp_path).grid.buses == 3


@pytest.mark.parametrize(
    ("code", "load_mw", "words"),
    [
        ("mpc.bus(2, 5) = 12;", 102, "(Gs) count as load"),
        ("mpc.bus(2, 5) = -12;", 78, "(Gs) count as load"),
        ("mpc.gen(2, 8:10) = [1 0 -50];", 140, "dispatchable loads"),
        ("mpc.gen(2, 8:10) = [1 -10 -50];", 140, "dispatchable loads"),
        ("mpc.gen(2, 8:10) = [1 10 -50];", 90, "Pmin is ignored"),
        ("mpc.gen(2, 8:10) = [0 0 -50];", 90, "out of service"),
    ],
)
def test_shunts_and_units_that_draw_power_are_load(code, load_mw, words):
    network = read_matpower("case.m", CASE + code)
    assert network.buses["205"].load_mw == load_mw and words in " ".join(network.remarks)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("mpc.if.map = [1 1; 1 -2];\nmpc.if.lims = [1 -60 60];", "interface limits"),
        ("mpc.if = struct('map', [1 1], 'lims', [1 -60 60]);", "interface limits"),
        ("mpc.reserves.req = 150;", "reserve requirements"),
        ("mpc.A = sparse([1 1], [4 5], [1 1]); mpc.u = 0.6;", "own constraints"),
        ("mpc.softlims.RATE_A.hl_mod = 'remove';", "soft limits"),
        ("mpc.convdc = [1 10 1 1];", "DC grids"),
        ("mpc.storage = [10 0 0 20];", "storage"),
        ("mpc.dcline = [10 7 1 0 0 0 0 1 1 -40 40 0 0 0 0 1 0.02];", "losses of DC lines"),
        ("mpc.wind_farms = [205 80];", "wind_farms is not known"),
        ("mpc.outages = {'10-205'};", "outages is not known"),
        ("mpc.switch = [10 7 0 0 0 50 1 3];", "after column 7"),
        ("mpc.if.map = [];\nmpc.wind_farms = {};\nmpc.areas = [1 10];\nx = 2; mpc.gen(1, 2) = x;", None),
    ],
)
def test_a_field_that_is_not_held_is_named(code, words):
    more = read_matpower("case.m", CASE + code).remarks - read_matpower("case.m", CASE).remarks
    assert sum(words in what for what in more) == 1 if words else not more
