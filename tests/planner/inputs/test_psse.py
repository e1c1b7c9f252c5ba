"""PSS/E RAW files written here by hand, with each impedance worked out by hand."""

import math
import random

import pytest

import firmgrid
from firmgrid.planner.inputs.formats.psse import read_raw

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
        return f"{bus}, '1', 50, 0, 90, -90, 1.02, 0, {node}100, 0, 1, 0, 0, 1, {status}, 100, {most}, 0, {node}1, 1\n"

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
        (raw().replace("2, 1, '2'", "2, 8, '2'"), "line 20: BRANCH data, J: there is no bus 8"),
        (raw().replace("60, 10, 5", "6x0, 10, 5"), "line 10: LOAD data, PL: 6x0"),
        (raw().replace("'B, 3'", "'B, 3"), "line 6: the quotes do not pair up"),
        (raw().replace("'B, 3'", "'ST JAMES' PARK'"), "line 6: the quotes do not pair up"),
        (raw().replace("'B, 3'", "BUS 3"), "line 6: BUS may be part of a longer name"),
        (raw().replace("115, 1,", "115, 7,"), "line 6: BUS data, IDE: 7 is not one of the codes"),
        (raw().replace("4, 'B, 4'", "3, 'B, 4'"), "line 7: bus 3 is not a positive whole number of its own"),
        (raw(34).replace("0.02, '', ", "0.02, ", 1).replace(", 9, 1, 1\n", "\n"), "NAME: 80 may be a rating"),
        (raw().replace("0.01, 0.3,", "0.01, ,"), "line 21: BRANCH data, X: is missing"),
        (raw().replace("END\n'DC'", "END, BEGIN SWITCHED SHUNT DATA\n'DC'"), "says that SWITCHED SHUNT data begin"),
        (raw()[: raw().index("\n2, 2, 90")], "record lacks lines"),
    ],
    ids=lambda value: value[:40] if "\n" not in value else "",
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


def meaning(text, rating="A"):
    network = read_raw("case.raw", text, rating)
    return repr((network.buses, network.units, network.circuits))


def with_section(text, from_last, lines):
    """The sections are counted back from the last, which is 1."""
    head = text.rsplit("0 / END\n", from_last)[0]
    return f"{head}{lines}\n" + "0 / END\n" * from_last + "Q\n"


SPELLINGS = {
    "bare ends": lambda text: text.replace("0 / END", "0"),
    "ends with commas": lambda text: text.replace("0 / END", " 0,"),
    "ends with no slash": lambda text: text.replace("0 / END", "0 END OF DATA"),
    "all the sections": lambda text: text.replace("Q\n", "0\n0\nQ\n"),
    "blanks": lambda text: text.replace(", ", " "),
    "blanks and commas": lambda text: text.replace("0.01, ", "0.01\t"),
    "double quotes": lambda text: text.replace("'", '"'),
    "apostrophe": lambda text: text.replace("'B, 5'", "'ST ANN'S'").replace("'T2'", '"O\'HARE / 2"'),
    "a number as a name": lambda text: text.replace("0.02, '', ", "0.02, '101', "),
    "short branches": lambda text: "\n".join(
        line.partition(", 96.0")[0] + ", 96" if ", 0.1, 0.02" in line else line for line in text.split("\n")
    ),
    "omitted fields": lambda text: text.replace("\n0, 0.05, 50", "\n , 0.05, 50").replace("\n1, 0, 0, 4", "\n,,,4"),
    "omitted status": lambda text: text.replace("3, '1', 1, 1, 1, 60", "3,,,,,60"),
    "metered end": lambda text: text.replace("1, 2, '1'", "1, -2, '1'"),
    "exponents": lambda text: text.replace("0.01, 0.1,", "1.0D-2, .1E0,"),
    "comments": lambda text: "@!IC,SBASE\n" + text.replace(", 9, 1, 1\n", ", 9 / it's new, 1\n@! I, J\n\n"),
    "windows": lambda text: text.replace("\n", "\r\n") + "\x1a",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_free_format_changes_nothing(spelling):
    changed = [SPELLINGS[spelling](raw(version)) != raw(version) for version in (33, 34, 35)]
    assert any(changed)
    for version in (33, 34, 35):
        assert meaning(SPELLINGS[spelling](raw(version))) == meaning(raw(version))


@pytest.mark.parametrize("tail", ["", ", 0, 1, 0, 0, 1, 1, 100, , 0"])
def test_a_machine_with_no_pt_has_the_default(tail):
    network = read_raw("case.raw", raw().replace(", 0, 1, 0, 0, 1, 1, 100, 150, 0, 1, 1", tail))
    assert [unit.mw for unit in network.units] == [9999] and "PT of 9999" in " ".join(network.remarks)


def test_a_winding_in_kv_defaults_to_the_voltage_of_its_bus():
    assert meaning(raw(33, (2, 1), windings=("241.5, 0", ", 0"))) == meaning(raw(33, windings=("1.05, 0", "1, 0")))


def test_a_machine_at_a_load_bus_is_off_and_a_pump_is_a_load():
    at_load_bus = read_raw("case.raw", raw().replace("1, 0, 100, 40, 0", "1, 1, 100, 40, 0"))
    assert [unit.bus for unit in at_load_bus.units] == ["1"] and "type 1" in " ".join(at_load_bus.remarks)
    pump = "1, 'P', -30, 0, 9, -9, 1.02, 0, 100, 0, 1, 0, 0, 1, 1, 100, 0, -35\n"
    assert read_raw("case.raw", raw().replace("2, '1', 50", pump + "2, '1', 50")).buses["1"].load_mw == 30


@pytest.mark.parametrize(("status", "rating", "mw"), [(1, "B", [54]), (2, "A", [45]), (0, "A", [])])
def test_a_switch_has_the_chosen_rating(status, rating, mw):
    switch = f"1, 2, 'S', , 45, 54{',' * 11} {status}\n0 / END\n2, 3, 0, '1'"
    network = read_raw("case.raw", raw(35).replace("0 / END\n2, 3, 0, '1'", switch), rating)
    assert [each.rating_mw for each in network.circuits if each.kind == "other"] == mw


WHOLE_34 = raw(34).replace("Q\n", "0 / END\nQ\n")
NOT_HELD = {
    "VSC DC": with_section(raw(), 11, "'V', 1, 0.7\n1, 1, 1, 100\n2, 2, 1, -20"),
    "multi-terminal": with_section(raw(), 9, "'M', 2, 2, 1, 1\n1, 2\n2, 2"),
    "multi-section": with_section(raw(), 8, "1, 3, '&1', 1, 2"),
    "inter-area": with_section(raw(), 6, "1, 2, 'A', 70"),
    "FACTS": with_section(raw(), 4, "'F', 1, 2, 1, 30"),
    "induction": with_section(raw(), 1, "3, '1', 1"),
    "substations": with_section(WHOLE_34, 1, "1, 'S', 0, 0, 0.1\n1, 'N', 1, 1\n0\n1, 2, '1', 'B', 2, 0\n0\n0"),
    "after the last section": WHOLE_34.replace("Q\n", "1, 'NEW', 40\n0\nQ\n"),
    "calls DROOP": raw().replace("END\n'DC'", "END, BEGIN DROOP DATA\n'DC'"),
    "fields after INTRPT": raw().replace("5, 0, 2, 0, 1, 1, 0", "5, 0, 2, 0, 1, 1, 0, 11"),
    "(INTRPT)": raw().replace("5, 0, 2, 0, 1, 1, 0", "5, 0, 2, 0, 1, 1, 1"),
    "(SCALE 0)": raw().replace("5, 0, 2, 0, 1, 1, 0", "5, 0, 2, 0, 1, 0, 0"),
    "DGENF is 0": raw(34).replace("5, 0, 2, 0, 1, 1, 0", "5, 0, 2, 0, 1, 1, 0, 11"),
    "(TAB)": raw(35).replace("33, 0, 0, 0, 0", "33, 2, 0, 0, 0", 1),
    "phase shifters": raw().replace("77, 0, 0, 0", "77, 0, 3, 0"),
    "NOMV": raw(33, (1, 2), windings=("1, 220", "1, 0")),
    "(PDES)": raw().replace("0 / END\n'DC'", "1, 1, 250, 10, 'NORTH'\n0 / END\n'DC'"),
    "repeat the buses": raw().replace("2, 1, '2'", "2, 1, '1 '"),
    "has no Q": raw().removesuffix("0 / END\n" * 5 + "Q\n"),
}


@pytest.mark.parametrize("words", NOT_HELD)
def test_what_is_not_held_is_named_once(words):
    more = read_raw("case.raw", NOT_HELD[words]).remarks - read_raw("case.raw", raw()).remarks
    assert [(words in what, count) for what, count in more.items()] == [(True, 1)]


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ("IREG", raw().replace("1.02, 0, ", "1.02, 2, ", 1)),
        ("tap changers", raw().replace("77, 0, 0, 0", "77, 0, 1, 3")),
        ("BINIT", with_section(raw(), 3, "3, 1, 0, 1, 1.05, 0.95, 0, 100, '', 12, 2, 12")),
    ],
    ids=["remote", "taps", "shunt"],
)
def test_controls_are_named_for_the_ac_check(words, text):
    more = read_raw("case.raw", text).ac_remarks - read_raw("case.raw", raw()).ac_remarks
    assert [words in what for what in more] == [True]


@pytest.mark.parametrize(
    ("version", "shunt"),
    [(33, "3, 1, 0, 1, 1.05, 0.95, 0, 100, '', 12"), (35, "3, '1', 1, 0, 1, 1.05, 0.95, 0, 0, 100, '', 12, 1, 2, 12")],
)
def test_a_switched_shunt_gives_its_binit(version, shunt):
    assert read_raw("case.raw", with_section(raw(version), 3, shunt)).buses["3"].shunt_mvar == 12


@pytest.mark.parametrize("version", [33, 35])
def test_buses_keep_their_areas(version, tmp_path):
    study = imported(tmp_path, raw(version).replace("115, 1, 1,", "115, 1, 42,").replace("230, 3, 1,", "230, 3, 7,"))
    assert study.case.areas == ("7", "1", "42", "1", "7")
    assert any("AREA is not their bus's" in warning and "(1)" in warning for warning in study.warnings)
