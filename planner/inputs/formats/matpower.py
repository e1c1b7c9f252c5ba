"""Reading a MATPOWER case."""

import math
import re
from collections.abc import Iterator

import numpy as np

from firmgrid.planner.inputs.formats import cost_curves
from firmgrid.planner.inputs.formats.links import add_link
from firmgrid.planner.inputs.formats.matlab import Script
from firmgrid.planner.inputs.formats.matpower_fields import COSTS, INTERFACES, UNNEEDED, remark_on_fields
from firmgrid.planner.inputs.formats.matpower_interfaces import add_interfaces
from firmgrid.planner.inputs.formats.model import Bus, Circuit, Network, Unit
from firmgrid.workers.errors import InputError

_BRANCH = {"from": 1, "to": 2, "x": 4, "rateA": 6, "ratio": 9, "angle": 10, "status": 11, "angmin": 12, "angmax": 13}
# The columns that are read, by MATPOWER's numbers, and how many a row must have.
_COLUMNS = {
    "bus": ({"bus": 1, "type": 2, "Pd": 3, "Gs": 5, "Bs": 6}, 3),
    "gen": ({"bus": 1, "status": 8, "Pmax": 9, "Pmin": 10}, 9),
    "branch": (_BRANCH, 11),
    "ne_branch": (_BRANCH | {"construction_cost": 14}, 14),
    "dcline": ({"from": 1, "to": 2, "status": 3, "Pmin": 10, "Pmax": 11}, 11),
    "switch": ({"from": 1, "to": 2, "state": 5, "thermal_rating": 6, "status": 7}, 7),
}
_RAMPS = {"ramp_agc": 17, "ramp_10": 18, "ramp_30": 19}
_CONVERTER_MVAR = {"QminF": 12, "QmaxF": 13, "QminT": 14, "QmaxT": 15}
# Only the AC check, growth or a remark needs these, so none is refused. The format's other columns change neither
# flows nor supply: zones, mBase, participation factors, and the results of a run.
_OPTIONAL = {
    "bus": {"Qd": 4, "area": 7, "kV": 10, "Vmax": 12, "Vmin": 13},
    "gen": {"Pg": 2, "Qg": 3, "Qmax": 4, "Qmin": 5, "Vg": 6, "Pc1": 11, "Pc2": 12} | _RAMPS,
    "branch": {"r": 3, "b": 5, "rateB": 7, "rateC": 8},
    "ne_branch": {"r": 3, "b": 5, "rateB": 7, "rateC": 8},
    "dcline": _CONVERTER_MVAR | {"loss0": 16, "loss1": 17},
}
_NE_BRANCH_NAMES = "f_bus t_bus br_r br_x br_b rate_a rate_b rate_c tap shift br_status angmin angmax construction_cost"
_PQ, _SLACK, _ISOLATED = 1, 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2


def run_script(place: str, text: str) -> Script:
    names = re.search(r"%column_names%(.*)\n\s*\w+\.ne_branch\b", text)
    if names and names[1].split()[:14] != _NE_BRANCH_NAMES.split():
        line = text.count("\n", 0, names.start()) + 1
        raise InputError(f"{place}, line {line}, ne_branch: its columns must be, in this order: {_NE_BRANCH_NAMES}.")
    (script := Script(place)).run(text, UNNEEDED, (COSTS, INTERFACES))
    return script


def read_matpower(place: str, text: str) -> Network:
    case = _Case(script := run_script(place, text))
    fuels = re.search(r"^\s*\w+\.genfuel\s*=\s*\{([^}]*)\}", text, re.MULTILINE)
    case.add_buses()
    case.add_units(re.findall(r"'([^']*)'", fuels[1]) if fuels else [])
    case.add_circuits()
    add_interfaces(case.network, script)
    remark_on_fields(case.network, script)
    return case.network


class _Case:
    def __init__(self, script: Script) -> None:
        self._script, self._place = script, script.place
        self._types: dict[float, float] = {}
        base = script.values.get(self._variable("baseMVA"))
        self.network = Network(script.place, float(base.flat[0]) if base is not None and (base > 0).any() else 100.0)
        self._remark = self.network.remark
        self._remark("baseMVA is missing or not positive, and is taken as 100", base is None or not (base > 0).any())

    def _variable(self, table: str) -> str:
        output = self._script.output
        return table if re.search(r"[, ]", output) else f"{output}.{table}"  # version 1 returns each apart

    def _rows(self, table: str, required: bool = False) -> Iterator[dict[str, float]]:
        script, (columns, least) = self._script, _COLUMNS[table]
        name = self._variable(table)
        if name not in script.values and required:
            raise InputError(f"{script.place}: has no {name} matrix, so it is not a MATPOWER case.")
        for line, row in zip(script.row_lines.get(name, []), script.values.get(name, []), strict=False):
            self._place = f"{script.place}, line {line}, {table}"
            if len(row) < least:
                raise InputError(f"{self._place}: has {len(row)} columns, and needs at least {least}.")
            values = {column: float(row[at - 1]) if at <= len(row) else 0.0 for column, at in columns.items()}
            for column, value in values.items():
                may_be_endless = column in ("rateA", "Pmax", "Pmin", "angmin", "angmax", "thermal_rating")
                if math.isnan(value) or (math.isinf(value) and not may_be_endless):
                    raise InputError(f"{self._place}, {column}: {value} is not a usable number.")
            more = {column: float(row[at - 1]) for column, at in _OPTIONAL.get(table, {}).items() if at <= len(row)}
            yield dict.fromkeys(_OPTIONAL.get(table, ()), 0.0) | more | values

    def _in_service(self, row: dict[str, float], *ends: str) -> bool:
        for end in ends:
            if row[end] not in self._types:
                raise InputError(f"{self._place}, {end}: there is no bus {row[end]:.12g}.")
        out = row["status"] <= 0 or any(self._types[row[end]] == _ISOLATED for end in ends)
        if self._remark("units and branches that are out of service, or at an isolated bus, are dropped", out):
            return False
        return not self._remark(
            "branches from a bus to itself are dropped", len({row[end] for end in ends}) < len(ends)
        )

    def add_buses(self) -> None:
        for row in self._rows("bus", required=True):
            if not row["bus"].is_integer() or row["bus"] in self._types:
                raise InputError(f"{self._place}: {row['bus']:.12g} is not a whole number of its own.")
            if row["type"] not in range(_PQ, _ISOLATED + 1):
                raise InputError(f"{self._place}, type: {row['type']:.12g} is not 1, 2, 3 or 4.")
            self._types[row["bus"]] = row["type"]
            if not self._remark("isolated buses (type 4) are dropped, with any load on them", row["type"] == _ISOLATED):
                mw = row["Pd"] + row["Gs"]
                bus = Bus(_name(row["bus"]), mw, kv=row["kV"], load_mvar=row["Qd"], shunt_mvar=row["Bs"])
                bus.area = f"{row['area']:.12g}" if row["area"] > 0 else ""
                bus.set_limits(row["Vmin"], row["Vmax"])
                bus.is_slack, self.network.buses[bus.name] = row["type"] == _SLACK, bus
                self._remark("the MW that shunts draw at 1 per unit (Gs) count as load", bool(row["Gs"]))

    def add_units(self, fuels: list[str]) -> None:
        rows, units = len(self._script.values.get(self._variable("gen"), ())), {}
        for at, row in enumerate(self._rows("gen", required=True)):
            if not self._in_service(row, "bus"):
                continue
            bus = self.network.buses[_name(row["bus"])]
            if row["Pmax"] < 0 or row["Pmin"] < 0 == row["Pmax"]:
                self._add_dispatchable_load(bus, row)
                continue
            bus.output_mw += row["Pg"]
            if self._types[row["bus"]] == _PQ:
                bus.load_mvar -= row["Qg"]
            else:
                differs = abs(bus.held_pu - row["Vg"]) > 0
                self.network.remark_for_ac("a bus whose units differ in Vg holds the last one's", differs)
                bus.held_pu = row["Vg"] if row["Vg"] > 0 else bus.held_pu
                bus.add_control(row["Vg"], row["Qmin"], row["Qmax"])
            self._remark("Pmin is ignored, so a unit runs at anything from 0 to its Pmax", bool(row["Pmin"]))
            self._remark("ramp rates are ignored", any(0 < row[ramp] < row["Pmax"] for ramp in _RAMPS))
            self.network.remark_for_ac("capability curves (Pc1, Pc2) are ignored", row["Pc1"] != row["Pc2"])
            units[at] = Unit(bus.name, row["Pmax"], kind=fuels[at] if len(fuels) == rows else "")
        costs = self._costs(rows)
        for at, unit in units.items():  # once all the load is known
            self.network.add_unit(unit)
            if costs and unit.mw > 0:
                self._price(unit, costs[at])
        cost_curves.remark_on_unpriced(self.network)

    def _costs(self, units: int) -> list[list[float]]:
        """A row for each unit, or none. A second half is for reactive power."""
        name = self._variable(COSTS)
        if name not in self._script.filled:
            return []
        matrix = self._script.values.get(name)
        if matrix is None:
            self._remark("gencost is no matrix that can be followed, so the units get no marginal_cost")
        elif len(matrix) not in (units, 2 * units) or matrix.shape[1] < 5:
            self._remark("gencost does not have a whole row for each row of gen, so the units get no marginal_cost")
        else:
            self._remark("the costs of reactive power are ignored", int(matrix[units:, 4:].any(axis=1).sum()))
            return list(matrix[:units].tolist())
        return []

    def _price(self, unit: Unit, row: list[float]) -> None:
        model, start, stop, count, *figures = row
        if model == _POLYNOMIAL and count in range(len(figures) + 1):
            coefficients = figures[: int(count)][::-1]
            cost_curves.price_by_polynomial(self.network, unit, coefficients)
            cost_curves.remark_on_fixed_costs(self.network, start, stop, *coefficients[:1])
        elif model == _PIECEWISE and count in range(2, len(figures) // 2 + 1):
            mw, cost = np.reshape(figures[: 2 * int(count)], (-1, 2)).T
            with np.errstate(all="ignore"):
                slopes = np.diff(cost) / np.diff(mw)
            cost_curves.price_by_segments(self.network, unit, mw.tolist(), slopes.tolist())
            cost_curves.remark_on_fixed_costs(self.network, start, stop, cost[0] if mw[0] >= 0 else 0.0)
        else:
            self._remark("rows of gencost whose MODEL or NCOST does not fit give no marginal_cost")

    def _add_dispatchable_load(self, bus: Bus, row: dict[str, float]) -> None:
        """It is served in full unless that is too dear, at the power factor that its limits give."""
        mw = -min(row["Pmin"], row["Pmax"])
        if math.isinf(mw):
            self._remark("dispatchable loads with no limit (a Pmin of -Inf) are dropped")
            return
        self._remark("dispatchable loads (units with Pmin < 0 and Pmax <= 0) count as firm load of -Pmin")
        mvar = -(row["Qmin"] + row["Qmax"]) if 0 in (row["Qmin"], row["Qmax"]) else -row["Qg"]
        bus.load_mw, bus.load_mvar = bus.load_mw + mw, bus.load_mvar + (mvar if math.isfinite(mvar) else 0.0)

    def _circuit(self, row: dict[str, float], rating: float, reactance: float, origin: str) -> Circuit:
        if rating < 0:
            raise InputError(f"{self._place}: its rating, {rating:g}, is negative.")
        self.network.add_circuit(made := Circuit(_name(row["from"]), _name(row["to"]), rating or math.inf, reactance))
        made.origin = origin
        return made

    def _branches(self, table: str) -> Iterator[tuple[Circuit, dict[str, float]]]:
        for number, row in enumerate(self._rows(table, required=table == "branch"), 1):
            if table == "ne_branch" and row["status"] <= 0:
                # Some write 0 for "not built yet". Where others have 1, it can only mean "not offered".
                all_zero = not (self._script.values[self._variable(table)][:, _BRANCH["status"] - 1] > 0).any()
                if not self._remark("ne_branch rows all have status 0, which is read as not built yet", all_zero):
                    self._remark("ne_branch candidates with status 0 are dropped")
                    continue
                row["status"] = 1.0
            if self._in_service(row, "from", "to"):
                self._remark("phase shifts are ignored", bool(row["angle"]))
                self._remark("angle limits are ignored", any(0 < abs(row[end]) < 360 for end in ("angmin", "angmax")))
                tap = row["ratio"] or 1.0
                made = self._circuit(row, row["rateA"], row["x"] * tap, f"{table} {number}")
                made.resistance_pu, made.charging_pu, made.tap, made.shift_degrees = (
                    row["r"],
                    row["b"],
                    tap,
                    row["angle"],
                )
                made.further_mw = row["rateB"], row["rateC"]
                steps = self.network.buses[made.start].kv != self.network.buses[made.end].kv
                made.kind = "transformer" if steps or tap != 1 or row["angle"] else "line"
                yield made, row

    def add_circuits(self) -> None:
        list(self._branches("branch"))
        for number, row in enumerate(self._rows("dcline"), 1):
            if self._in_service(row, "from", "to"):
                ends = _name(row["from"]), _name(row["to"])
                add_link(self.network, "DC lines", f"dcline {number}", ends, row["Pmax"], -row["Pmin"])
                self._remark(
                    "DC lines are not forced to run by a Pmin above 0, or a Pmax below",
                    row["Pmin"] > 0 or row["Pmax"] < 0,
                )
                self._remark("the losses of DC lines are ignored", bool(row["loss0"] or row["loss1"]))
                self.network.remark_for_ac(
                    "the ends of DC lines give no reactive power, and hold no voltage",
                    any(row[limit] for limit in _CONVERTER_MVAR),
                )
        for number, row in enumerate(self._rows("switch"), 1):
            if self._in_service(row, "from", "to") and not self._remark("open switches are dropped", row["state"] <= 0):
                self._remark("closed switches become corridors with no reactance")
                self._circuit(row, row["thermal_rating"], 0.0, f"switch {number}").kind = "other"
        for made, row in self._branches("ne_branch"):
            made.existing, made.max_new, made.cost = 0, 1, row["construction_cost"]


def _name(bus: float) -> str:
    return str(int(bus))
