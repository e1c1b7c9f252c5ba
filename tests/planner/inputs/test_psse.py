"""PSS/E RAW files written here by hand, with each impedance worked out by hand."""

import math
import random

import pytest

import firmgrid

from builders import mangled
from other_tools import OTHERS_MAY_WARN

pytestmark = OTHERS_MAY_WARN


def raw(version=33, codes=(1, 1), impedance="0.003, 0.12, 100", windings=("1.05, 0", "1, 0")):
    new, end = version > 33, "0 / END\n"

    def ratings(a, b):
        return f"{a}, {b}, 0" + ", 0" * 9 * new

    def winding(ratio, a=0, b=0):
        return f"{ratio}, 0, {ratings(a, b)}, 0, 0, {'0, ' * (version > 34)}1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0, 0\n"

    def branch(ends, x, a, status=1):
        name = "'', " * new
        return f"{ends}, 0.01, {x}, 0.02, {name}{ratings(a, a * 1.2)}, 0, 0, 0, 0, {status}, 1, 9, 1, 1\n"

    def unit(bus, status, most):
        node = "0, " * (version > 34)
        return f"{bus}, '1', 50, 0, 90, -90, 1.02, 0, {node}100, 0, 1, 0, 0, 1, {status}, 100, {most}, 0, 1, 1\n"

    buses = [(1, 230, 3), (2, 230, 1), (3, 115, 1), (4, 13.8, 1), (5, 230, 4)]
    text = f"0, 200.0, {version}, 0, 1, 60.0 / by hand\ntitle\nsecond title\n" + end * new
    text += (
        "".join(f"{n}, 'B, {n}', {kv}, {kind}, 1, 1, 1, 1.0, 0.0, 1.1, 0.9, 1.1, 0.9\n" for n, kv, kind in buses) + end
    )
    text += "3, '1', 1, 1, 1, 60, 10, 5, 0, 2, 0, 1, 1, 0\n3, '2', 0, 1, 1, 9, 0, 0, 0, 0, 0, 1, 1, 0\n"
    text += "4, '1', 1, 1, 1, 20, 3, 0, 0, 0, 0, 1, 1, 0\n5, '1', 1, 1, 1, 7, 0, 0, 0, 0, 0, 1, 1, 0\n" + end * 2
    text += unit(1, 1, 150) + unit(2, 0, 40) + end
    text += (
        branch("1, 2, '1'", 0.1, 80) + branch("2, 1, '2'", 0.1, 80) + branch("1, 2, '3'", 0.3, 80, 0) + end * (1 + new)
    )
    text += f"2, 3, 0, '1', {codes[0]}, {codes[1]}, 1, 0, 0, 2, 'T2', 1, 1, 1\n{impedance}\n"
    text += winding(windings[0], 70, 77) + windings[1] + "\n"
    text += "1, 3, 4, '1', 1, 2, 1, 0, 0, 2, 'T3', 1, 1, 1\n0, 0.05, 50, 0, 0.04, 25, 0, 0.06, 25, 1, 0\n"
    text += winding("1.1, 0", 50, 55) + winding("1, 0", 40, 44) + winding("1, 0", 25, 27) + end * 2
    converter = "2, 90, 18, 0.01, 0.5, 230, 0.1, 1, 1, 1, 0.006, 0, " + "0, " * (version > 34) + "0, 0, '1', 0\n"
    return text + f"'DC', 1, 0.1, 30, 100, 0, 0, 0, 'I', 0, 20, 1\n1, {converter}2, {converter}" + end * 12 + "Q\n"


def imported(tmp_path, text, **flags):
    (tmp_path / "case.raw").write_bytes(text if isinstance(text, bytes) else text.encode())
    return firmgrid.import_case(tmp_path / "case.raw", **flags)


@pytest.mark.parametrize("version", [33, 34, 35])
def test_every_rule(version, tmp_path):
    grid = (study := imported(tmp_path, raw(version))).grid
    assert (grid.load_mw.tolist(), grid.unit_mw.tolist()) == ([0, 0, 67, 20, 0], [150])
    assert grid.corridor_names == ("1-2", "2-3", "1-star1", "3-star1", "4-star1", "1-2.2")
    assert (grid.existing.tolist(), grid.rating_mw.tolist()) == ([2, 1, 1, 1, 1, 1], [80, 70, 50, 40, 25, 30])
    # On 100 MVA the three pairs have 0.1, 0.16 and 0.24.
    expected = [0.05, 0.06 * 1.05, 0.09 * 1.1, 0.01, 0.15, math.nan]
    assert grid.reactance_pu == pytest.approx(expected, nan_ok=True)
    assert any("out of service" in warning and "(4)" in warning for warning in study.warnings)
    assert imported(tmp_path, raw(version), rating="b").grid.rating_mw.tolist() == [96, 77, 55, 44, 27, 30]


def test_a_switch_keeps_its_rating_and_a_load_is_net_of_its_own_generation(tmp_path):
    text = raw(34).replace("5, 0, 2, 0, 1, 1, 0", "5, 0, 2, 0, 1, 1, 0, 11, 2, 1")
    switch = "1, 2, 'S', 0.0001, 45, 54" + ", 0" * 10 + ", 1, 1, 1, 2, 'breaker'\n"
    study = imported(tmp_path, text.replace("0 / END\n2, 3, 0, '1'", switch + "0 / END\n2, 3, 0, '1'"))
    assert (study.grid.load_mw[2], study.grid.rating_mw[5], study.grid.reactance_pu[5]) == (56, 45, 0)
    assert any("net of any distributed generation" in warning for warning in study.warnings)


@pytest.mark.parametrize(
    ("codes", "impedance", "windings", "reactance"),
    [
        ((1, 2), "0.003, 0.12, 50", ("1.05, 0", "1, 0"), 0.24 * 1.05),
        ((1, 3), "1500000, 0.05, 50", ("1, 0", "1, 0"), 0.08),  # 1.5 MW of loss on 50 MVA is an R of 0.03
        ((2, 1), "0, 0.12, 100", ("241.5, 0", "115, 0"), 0.06 * 1.05),
        ((3, 1), "0, 0.12, 100", ("1, 241.5", "1, 115"), 0.06 * 1.05),
        ((1, 1), "0, 0.12, 100", ("1.05, 0", "0.9, 0"), 0.06 * 1.05 * 0.9),
    ],
)
def test_the_codes_for_windings_and_impedances(codes, impedance, windings, reactance, tmp_path):
    assert imported(tmp_path, raw(33, codes, impedance, windings)).grid.reactance_pu[1] == pytest.approx(reactance)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw().replace(", 33,", ", 30,", 1), "line 1: not a RAW file of version 33, 34 or 35"),
        ("1" + raw()[1:], "holds changes to another case"),
        (raw()[: raw().index("2, 3, 0, '1'")], "may have been cut off"),
        (raw().replace("2, 1, '2'", "2, 8, '2'"), "8"),
        (raw().replace("60, 10, 5", "6x0, 10, 5"), "6x0"),
    ],
    ids=["version", "changes", "cut", "bus", "number"],
)
def test_what_is_refused(text, message, tmp_path):
    with pytest.raises(firmgrid.InputError, match=message):
        imported(tmp_path, text)


def test_fuzzing_ends_in_a_study_or_an_input_error(tmp_path):
    rng, outcomes = random.Random(0), set()
    for _ in range(200):
        try:
            outcomes.add(type(imported(tmp_path, mangled(rng, raw().encode()), typical_outages=True)))
        except firmgrid.InputError:
            outcomes.add(None)
    assert outcomes == {firmgrid.Study, None}
