"""Writing a MATPOWER case: whole, or as rows added to the user's own file."""

import math
import re
from collections.abc import Mapping, Sequence

from firmgrid.planner.exchange.changes import Changes
from firmgrid.planner.exchange.planned import SHEDDING_PRICE, price_of, shedding_price
from firmgrid.planner.inputs.formats.matpower import run_script
from firmgrid.planner.inputs.formats.model import Circuit, Network
from firmgrid.workers.model.arrays import Floats

Row = Sequence[float]
LEAST_REACTANCE = 1e-6  # stands in for 0, which no power flow can divide by
_USUAL_KV = 230.0
_ROW, _CELL = re.compile(r"[^;\n]+"), re.compile(r"[^\s,]+")


def kv_of(network: Network, bus: str) -> float:
    return network.buses[bus].kv if network.buses[bus].kv > 0 else _USUAL_KV


def held_pu(network: Network, bus: str) -> float:
    """Whatever is added at a bus must hold the voltage that its units hold: tools take the last, or refuse."""
    return network.buses[bus].held_pu if network.buses[bus].held_pu > 0 else 1.0


def curvature(price: float) -> float:
    """A cost's term in MW squared. Interior point solvers often fail where many dispatches tie, or prices are high."""
    return 1e-7 * max(price, 1.0)


def matpower_text(network: Network, shedding: bool = False, series_is_reactance: bool = False) -> str:
    """Buses keep their names as numbers if all are such, and are else numbered in order."""
    whole = all(re.fullmatch(r"[1-9][0-9]{0,8}", name) for name in network.buses)
    number = {name: int(name) if whole else at for at, name in enumerate(network.buses, 1)}
    slack, supply = network.slack_buses(), dict.fromkeys(network.buses, 0.0)
    for unit in network.units:
        supply[unit.bus] += unit.mw
    sizes = [(unit.bus, unit.mw) for unit in network.units if unit.mw]
    costs = [_unit_cost_row(price_of(unit)) for unit in network.units if unit.mw]
    sizes += [
        (name, 0.0) for name, bus in network.buses.items() if not supply[name] and (bus.held_pu > 0 or name in slack)
    ]
    share = min(sum(bus.load_mw for bus in network.buses.values()) / (sum(supply.values()) or 1.0), 1.0)
    units: list[Row] = []
    for name, mw in sizes:
        bus, part = network.buses[name], mw / supply[name] if mw else 1.0
        output = bus.output_mw * part if series_is_reactance else share * mw
        least, most = (part * mvar for mvar in bus.mvar_range)
        units.append([number[name], output, 0, most, least, held_pu(network, name), 100, 1, mw, 0])
    shed = _shedding_rows(network, number) if shedding else []
    costs += [_cost_row(0.0)] * (len(units) - len(costs)) + [_cost_row(shedding_price(network, 1.0))] * len(shed)
    buses: list[Row] = []
    for name, bus in network.buses.items():
        kind, (low, high) = 3 if name in slack else 2 if bus.held_pu > 0 else 1, bus.limits_pu
        powers = bus.load_mw, bus.load_mvar, 0, bus.shunt_mvar
        buses.append([number[name], kind, *powers, 1, 1, 0, kv_of(network, name), 1, min(high, 2.0), low])
    lines = [each for each in network.circuits if each.reactance_pu is not None]
    matrices: dict[str, list[Row]] = {
        "bus": buses,
        "gen": [[*row, *[0] * 11] for row in units + shed],
        "branch": [_branch_row(each, number, 1.0 if series_is_reactance else each.tap) for each in lines],
        "gencost": costs,
        "dcline": [_link_row(network, each, number) for each in network.circuits if each.reactance_pu is None],
    }
    text = "function mpc = planned\n% Written by firmgrid.\n"
    text += f"mpc.version = '2';\nmpc.baseMVA = {network.base_mva:g};\n"
    text += "".join(
        f"mpc.{name} = [\n{_spelled(rows)}];\n" for name, rows in matrices.items() if rows or name == "branch"
    )
    text += _interfaces(network, lines) if network.interfaces else ""
    if not whole:
        names = ("".join(letter if letter.isprintable() else " " for letter in name) for name in network.buses)
        text += "mpc.bus_name = {\n" + "".join("\t'{}';\n".format(name.replace("'", "''")) for name in names) + "};\n"
    return text


def _interfaces(network: Network, lines: list[Circuit]) -> str:
    numbered = list(enumerate(network.interfaces, 1))
    signs = ((number, row * each.sign_of(line)) for number, each in numbered for row, line in enumerate(lines, 1))
    members, limits = (
        [row for row in signs if row[1]],
        [(n, -each.reverse_mw, each.capacity_mw) for n, each in numbered],
    )
    return f"mpc.if.map = [\n{_spelled(members)}];\nmpc.if.lims = [\n{_spelled(limits)}];\n"


def _branch_row(circuit: Circuit, number: dict[str, int], tap: float, scale: float = 1.0) -> Row:
    ends, rating = (
        (number[circuit.start], number[circuit.end]),
        0.0 if math.isinf(circuit.rating_mw) else circuit.rating_mw,
    )
    emergency = rating if math.isnan(circuit.emergency_mw) else circuit.emergency_mw
    impedance = circuit.resistance_pu * scale, (circuit.reactance_pu or LEAST_REACTANCE) / tap * scale
    ratio = circuit.tap if circuit.kind != "line" else 0.0
    return [
        *ends,
        *impedance,
        circuit.charging_pu / scale,
        rating,
        emergency,
        emergency,
        ratio,
        circuit.shift_degrees,
        1,
        -360,
        360,
    ]


def _link_row(network: Network, circuit: Circuit, number: dict[str, int]) -> Row:
    limits = 0.0 - min(circuit.back_mw, 1e6), min(circuit.rating_mw, 1e6)
    held = (held_pu(network, end) for end in (circuit.start, circuit.end))
    return [number[circuit.start], number[circuit.end], 1, 0, 0, 0, 0, *held, *limits, 0, 0, 0, 0, 0, 0]


def _shedding_rows(network: Network, number: dict[str, int]) -> list[Row]:
    loads = (bus for bus in network.buses.values() if bus.load_mw > 0)
    return [[number[bus.name], 0, 0, 0, 0, held_pu(network, bus.name), 100, 1, bus.load_mw, 0] for bus in loads]


def _cost_row(price: float) -> Row:
    return [2, 0, 0, 3, curvature(price), price, 0]


def _unit_cost_row(price: float) -> Row:
    """A unit's own cost stays a straight line, so that it reads back as it was."""
    return [2, 0, 0, 3, 0, price, 0] if price else _cost_row(0.0)


def _spelled(rows: Sequence[Row]) -> str:
    return "".join("\t" + "\t".join(f"{value:.12g}".replace("inf", "Inf") for value in row) + ";\n" for row in rows)


def added_to_matpower(
    place: str, text: str, planned: Network, changes: Changes, load_scale: float, shedding: bool
) -> str | None:
    """The user's file with the new circuits as further rows. None if it is not laid out so that they can be added."""
    script = run_script(place, text)
    values = {name.rpartition(".")[2]: matrix for name, matrix in script.values.items()}
    number = {name: int(name) for name in planned.buses if re.fullmatch(r"-?[0-9]+", name)}
    if len(number) < len(planned.buses):
        return None
    for name, cells in _changed_cells(values, changes, load_scale).items():
        text = _with_cells(text, name, cells)
    rows: dict[str, list[Row]] = {"branch": [], "dcline": []}
    scale = float(values["baseMVA"].flat[0]) / 100 if "baseMVA" in values else 1.0
    for circuit in (each for each in planned.circuits if each.is_new):
        table, _, row = circuit.origin.partition(" ")
        if circuit.reactance_pu is None:
            rows["dcline"].append(_link_row(planned, circuit, number))
        elif table == "branch":
            rows["branch"].append(values[table][int(row) - 1, :13].tolist())
        else:
            rows["branch"].append(_branch_row(circuit, number, circuit.tap, scale))
    loads = rows["gen"] = _shedding_rows(planned, number) if shedding else []
    rows["gencost"] = [_cost_row(SHEDDING_PRICE)] * len(loads)
    prefix = "" if re.search(r"[, ]", script.output) else f"{script.output}."  # version 1 returns each apart
    if prefix and _literal(text, "gencost") is None:
        text = _appended(text, f"{prefix}gencost = [\n{_spelled([_cost_row(1.0)] * len(values['gen']))}];")
    # A PV bus with no unit in service holds no voltage, and must not begin to.
    alone = {row[0] for row in loads} - {row[0] for row in values["gen"] if row[7] > 0 and not _is_gone(row, changes)}
    if idle := [str(at) for at, row in enumerate(values["bus"], 1) if row[0] in alone and row[1] == 2]:
        text = _appended(text, f"{prefix}bus([{' '.join(idle)}], 2) = 1;  % their only units stand for shedding")
    for name, more in rows.items():
        if more:
            if (found := _literal(text, name)) is None or (name == "gencost" and len(found[1]) != len(values["gen"])):
                return None
            end, widths = found
            width = widths[0] if widths else len(more[0])
            if name == "gencost" and width < len(more[0]):  # room for a straight line alone
                more = [[2, 0, 0, 2, SHEDDING_PRICE, 0]] * len(more)
            text = f"{text[:end]}\n{_spelled([[*row, *[0] * width][:width] for row in more])}{text[end:]}"
    for name in ("genfuel", "gentype", "gen_name") if loads else ():
        text = re.sub(
            rf"(\.{name}\s*=\s*\{{[^}}]*)\}}", lambda cells: cells[1] + "\n\t'shed';" * len(loads) + "\n}", text
        )
    return text


def _changed_cells(
    values: Mapping[str, Floats], changes: Changes, load_scale: float
) -> dict[str, dict[tuple[int, int], float]]:
    """By matrix, row and column. What goes is put out of service, so that the other rows keep their numbers."""
    cells: dict[str, dict[tuple[int, int], float]] = {"bus": {}, "branch": {}, "dcline": {}}
    for at, row in enumerate(values["bus"] if changes else ()):
        name = str(int(row[0]))
        factor, more = load_scale * changes.growth_at(name), [each for each in changes.demands if each.name == name]
        if factor != 1 or more:
            cells["bus"][at, 2] = factor * row[2] + sum(each.load_mw for each in more)
            cells["bus"][at, 3] = factor * row[3] + sum(each.load_mvar for each in more)
    for origin in changes.circuits:
        table, _, key = origin.partition(" ")
        cells[table][int(key) - 1, 10 if table == "branch" else 2] = 0.0
    return cells | {"gen": {(at, 7): 0.0 for at, row in enumerate(values["gen"]) if _is_gone(row, changes)}}


def _is_gone(gen: Floats, changes: Changes) -> bool:
    return any(unit.bus == str(int(gen[0])) and unit.mw == gen[8] for unit in changes.units)


def _with_cells(text: str, name: str, cells: Mapping[tuple[int, int], float]) -> str:
    """They are changed in place, since most other tools run no statement that follows a matrix."""
    if not cells or (matrix := _written_out(text, name)) is None:
        return text
    rows, pieces, done = _cells(matrix), [], 0
    for (row, column), value in sorted(cells.items()):
        if row < len(rows) and column < len(rows[row]):
            start, end = rows[row][column]
            pieces += [text[done:start], f"{value:.12g}"]
            done = end
    return "".join(pieces) + text[done:]


def _appended(text: str, statement: str) -> str:
    return re.sub(r"(\n\s*(end|return);?\s*)?\Z", lambda end: f"\n{statement}{end[0]}\n", text, count=1)


def _literal(text: str, name: str) -> tuple[int, list[int]] | None:
    """Where a matrix that is written out ends, and the width of each of its rows."""
    matrix = _written_out(text, name)
    return None if matrix is None else (matrix.end(1), [len(row) for row in _cells(matrix)])


def _written_out(text: str, name: str) -> re.Match[str] | None:
    """In the text with its comments blanked."""
    comments = r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$|%[^\n]*|\.\.\.[^\n]*\n"
    bare = re.sub(comments, lambda found: " " * len(found[0]), text)
    matches = list(re.finditer(rf"(?<!\w)(?:\w+\.)?{name}\s*=\s*\[([^\]]*)\]", bare))
    return matches[-1] if matches else None


def _cells(matrix: re.Match[str]) -> list[list[tuple[int, int]]]:
    """Where each begins and ends in the text, row by row."""
    rows = _ROW.finditer(matrix.string, *matrix.span(1))
    spans = ([cell.span() for cell in _CELL.finditer(matrix.string, *row.span())] for row in rows)
    return [row for row in spans if row]
