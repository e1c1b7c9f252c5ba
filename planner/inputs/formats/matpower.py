"""A MATPOWER case as firmgrid's tables."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from firmgrid.planner.inputs.cells.text import Findings, read_text
from firmgrid.planner.inputs.formats.matlab import Script
from firmgrid.workers.errors import InputError

Tables = dict[str, list[list[object]]]  # each with its header
_Route = tuple[int, int, float, float | None]  # from, to, rating, reactance
_BRANCH = {"from": 1, "to": 2, "x": 4, "rateA": 6, "ratio": 9, "angle": 10, "status": 11, "angmin": 12, "angmax": 13}
# The columns that are read, by MATPOWER's numbers, and how many a row must have.
_COLUMNS = {
    "bus": ({"bus": 1, "type": 2, "Pd": 3, "Gs": 5, "Bs": 6}, 3),
    "gen": ({"bus": 1, "status": 8, "Pmax": 9, "Pmin": 10}, 9),
    "branch": (_BRANCH, 11),
    "ne_branch": (_BRANCH | {"construction_cost": 14}, 14),
    "dcline": ({"from": 1, "to": 2, "status": 3, "Pmin": 10, "Pmax": 11}, 11),
    "switch": ({"from": 1, "to": 2, "state": 5, "thermal_rating": 6, "status": 7}, 7),
    "storage": ({}, 0),
}
_NE_BRANCH_NAMES = "f_bus t_bus br_r br_x br_b rate_a rate_b rate_c tap shift br_status angmin angmax construction_cost"
_UNNEEDED = ("gencost", "dclinecost", "areas", "bus_name", "gentype", "genfuel", "gen_name", "reserves", "version")
_ISOLATED = 4


def read_matpower(path: Path, unit_unavailability: float, circuit_unavailability: float, findings: Findings) -> Tables:
    if path.suffix.lower() == ".mat":
        raise InputError(f"{path}: a binary .mat file cannot be read. Write the case as a .m file, with savecase.")
    text = read_text(path, findings)
    if (names := re.search(r"%column_names%(.*)\n\s*\w+\.ne_branch\b", text)) and names[1].split()[
        :14
    ] != _NE_BRANCH_NAMES.split():
        line = text.count("\n", 0, names.start()) + 1
        raise InputError(f"{path}, line {line}, ne_branch: its columns must be, in this order: {_NE_BRANCH_NAMES}.")
    script = Script(str(path))
    script.run(text, _UNNEEDED)
    case = _Case(script)
    buses, units, corridors = case.buses(), case.units(), case.corridors()
    for what, count in case.remarks.items():
        findings.warn(f"{path}: {what} ({count:,}).")
    columns = ["from_bus", "to_bus", "capacity_mw", "reactance_pu", "cost", "existing", "max_new", "unavailability"]
    return {
        "buses": [["bus", "load_mw"], *buses],
        "generators": [["bus", "capacity_mw", "unavailability"], *([*unit, unit_unavailability] for unit in units)],
        "corridors": [[*columns], *([*corridor, circuit_unavailability] for corridor in corridors)],
    }


def _short(value: float) -> float:
    return float(f"{value:.12g}")


@dataclass
class _Corridor:
    route: _Route
    cost: float = 0.0
    existing: int = 0
    max_new: int = 0


class _Case:
    def __init__(self, script: Script) -> None:
        self._script = script
        self._load_mw: dict[int, float] = {}
        self._dropped: set[int] = set()
        self._place = script.place
        self.remarks: Counter[str] = Counter()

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
            yield values

    def _remark(self, what: str, applies: object = True) -> bool:
        if applies:
            self.remarks[what] += 1
        return bool(applies)

    def _in_service(self, row: dict[str, float], *ends: str) -> bool:
        for end in ends:
            if row[end] not in self._load_mw and row[end] not in self._dropped:
                raise InputError(f"{self._place}, {end}: there is no bus {row[end]:.12g}.")
        out = row["status"] <= 0 or any(row[end] in self._dropped for end in ends)
        if self._remark("units and branches that are out of service, or at an isolated bus, are dropped", out):
            return False
        return not self._remark(
            "branches from a bus to itself are dropped", len({row[end] for end in ends}) < len(ends)
        )

    def buses(self) -> list[list[object]]:
        for row in self._rows("bus", required=True):
            if not row["bus"].is_integer() or row["bus"] in self._load_mw or row["bus"] in self._dropped:
                raise InputError(f"{self._place}: {row['bus']:.12g} is not a whole number of its own.")
            if self._remark("isolated buses (type 4) are dropped, with any load on them", row["type"] == _ISOLATED):
                self._dropped.add(int(row["bus"]))
                continue
            self._load_mw[int(row["bus"])] = _short(row["Pd"])
            self._remark("shunts are ignored", row["Gs"] or row["Bs"])
        return [[bus, load] for bus, load in self._load_mw.items()]

    def units(self) -> list[list[object]]:
        units: list[list[object]] = []
        total_mw = _short(sum(max(load, 0.0) for load in self._load_mw.values()))
        for row in self._rows("gen", required=True):
            if self._in_service(row, "bus"):
                self._remark("Pmin is ignored, so a unit runs at anything from 0 to its Pmax", row["Pmin"])
                endless = self._remark("units with no limit get the size of the whole load", row["Pmax"] > 1e9)
                if not self._remark("units with a Pmax of 0 or less are dropped", row["Pmax"] <= 0):
                    units.append([int(row["bus"]), total_mw if endless else _short(row["Pmax"])])
        for _ in self._rows("storage"):
            self._remark("storage is ignored")
        return units

    def _route(self, row: dict[str, float], rating: float, reactance: float | None) -> _Route:
        if rating < 0:
            raise InputError(f"{self._place}: its rating, {rating:g}, is negative.")
        return int(row["from"]), int(row["to"]), _short(rating) or math.inf, reactance

    def _branches(self, table: str) -> Iterator[tuple[_Route, dict[str, float]]]:
        for row in self._rows(table, required=table == "branch"):
            if table == "ne_branch" and row["status"] <= 0:
                # Some write 0 for "not built yet". Where others have 1, it can only mean "not offered".
                all_zero = not (self._script.values[self._variable(table)][:, _BRANCH["status"] - 1] > 0).any()
                if not self._remark("ne_branch rows all have status 0, which is read as not built yet", all_zero):
                    self._remark("ne_branch candidates with status 0 are dropped")
                    continue
                row["status"] = 1.0
            if self._in_service(row, "from", "to"):
                self._remark("phase shifts are ignored", row["angle"])
                limited = any(0 < abs(row[limit]) < 360 for limit in ("angmin", "angmax"))
                self._remark("angle limits are ignored", limited)
                yield self._route(row, row["rateA"], _short(row["x"] * (row["ratio"] or 1.0))), row

    def _existing(self) -> Iterator[_Route]:
        yield from (route for route, _ in self._branches("branch"))
        for row in self._rows("dcline"):
            rating = max(abs(row["Pmin"]), abs(row["Pmax"]))
            if self._in_service(row, "from", "to") and not self._remark(
                "DC lines of no capacity are dropped", not rating
            ):
                self._remark("DC lines get their larger limit in both directions", row["Pmin"] != -row["Pmax"])
                yield self._route(row, rating, None)
        for row in self._rows("switch"):
            if self._in_service(row, "from", "to") and row["state"] > 0:
                self._remark("closed switches become corridors with no reactance")
                yield self._route(row, row["thermal_rating"], 0.0)

    def corridors(self) -> list[list[object]]:
        """Identical circuits merge, whichever way they run. Candidates merge only at one cost."""
        corridors: list[_Corridor] = []
        alike: dict[object, list[_Corridor]] = {}

        def corridor_for(route: _Route, cost: float) -> _Corridor:
            same = alike.setdefault((frozenset(route[:2]), route[2:]), [])
            found = next((each for each in same if not each.max_new or each.cost == cost), None)
            if found is None:
                corridors.append(found := _Corridor(route))
                same.append(found)
            found.cost = cost
            return found

        for route in self._existing():
            corridor_for(route, 0.0).existing += 1
        for route, row in self._branches("ne_branch"):
            corridor_for(route, row["construction_cost"]).max_new += 1
        return [[*each.route, each.cost, each.existing, each.max_new] for each in corridors]
