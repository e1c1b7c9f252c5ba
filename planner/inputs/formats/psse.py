"""Reading a PSS/E RAW file, which powerio parses and brings to the system's base."""

import io
import math
import re
from typing import Any

from firmgrid.planner.inputs.formats.extras import using
from firmgrid.planner.inputs.formats.model import Bus, Circuit, Network, Unit
from firmgrid.workers.errors import InputError

VERSIONS = 33, 34, 35
_SINCE_34 = "SYSTEM-WIDE", "SYSTEM SWITCHING DEVICE", "SUBSTATION"
_SECTIONS = (
    *("SYSTEM-WIDE", "BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE", "TRANSFORMER"),
    *("AREA", "TWO-TERMINAL DC", "VOLTAGE SOURCE CONVERTER", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC"),
    *("MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS CONTROL DEVICE", "SWITCHED SHUNT", "GNE"),
    *("INDUCTION MACHINE", "SUBSTATION"),
)
_LEAST_SECTIONS = 9
_NO_MATTER = re.compile(r"OWNER|ZONE|AREA|MULTI-SECTION|SUBSTATION")
_OWN_GENERATION = "loads are net of any distributed generation in service, and none is interruptible"
_DROPPED = "elements that are out of service, or at an isolated bus, are dropped"


def read_raw(place: str, text: str, rating: str = "A") -> Network:
    head = next((line for line in text.split("\n") if line.strip() and not line.startswith("@!")), "")
    fields = re.split(r"\s*,\s*|\s+", head.partition("/")[0].strip())
    if len(fields) < 3 or fields[2] not in map(str, VERSIONS):
        raise InputError(
            f"{place}, line 1: not a RAW file of version 33, 34 or 35. Save it from PSS/E as one of those."
        )
    if fields[0] != "0":
        raise InputError(f"{place}, line 1: holds changes to another case (IC = {fields[0]}). Save the whole case.")
    with using("psse", f"{place}: cannot be read as a RAW file") as powerio:
        parsed = powerio.parse(io.StringIO(_with_named_sections(place, text, int(fields[2]))), format="psse")
        reader = _Reader(place, parsed.value, f"rate_{rating.lower()}")
        for finding in parsed.diagnostics:
            what = finding.message.partition(": preserved")[0]
            reader.network.remark(_OWN_GENERATION if "/DG/" in what else what, not _NO_MATTER.search(what))
        return reader.read()


def _with_named_sections(place: str, text: str, version: int) -> str:
    """Sections go by their order, but powerio goes by the comments that usually name them. So each gets its comment."""
    lines = text.split("\n")
    data = [at for at, line in enumerate(lines) if not line.lstrip().startswith("@!")][3:]
    ends = [at for at in data if re.fullmatch(r"\s*0\s*(/.*)?", lines[at])]
    if len(ends) < _LEAST_SECTIONS and not any(lines[at].strip().upper() == "Q" for at in data):
        raise InputError(f"{place}: ends before its last sections. It may have been cut off.")
    sections = [name for name in _SECTIONS if version > 33 or name not in _SINCE_34]
    if version > 33 and re.match(r"\s*[1-9]", next((lines[at] for at in data if lines[at].strip()), "")):
        sections.pop(0)
    for at, ended, begun in zip(ends, sections, sections[1:], strict=False):
        said = re.search(r"BEGIN\s+(BUS|LOAD|GENERATOR|BRANCH|TRANSFORMER) DATA", lines[at].upper())
        if said and said[1] != begun:
            raise InputError(
                f"{place}, line {at + 1}: says that {said[1]} data begin, where version {version} has {begun} data."
            )
        lines[at] = f"0 / END OF {ended} DATA" + f", BEGIN {begun} DATA" * (at != ends[-1] or begun != "SUBSTATION")
    return "\n".join(lines)


class _Reader:
    def __init__(self, place: str, case: Any, rating: str) -> None:
        self._case, self._rating, self.network = case, rating, Network(place)
        self._remark, self._scale = self.network.remark, 100 / case.base_mva
        self._kinds = {row["id"]: row["kind"].upper() for row in case.buses}

    def read(self) -> Network:
        case, network = self._case, self.network
        for row in case.buses:
            if not self._remark(
                "isolated buses (type 4) are dropped", self._kinds[row["id"]] not in ("PQ", "PV", "REF")
            ):
                bus = network.buses[str(row["id"])] = Bus(
                    str(row["id"]), kv=row["base_kv"], is_slack=row["kind"] == "REF"
                )
                bus.limits_pu = (row["vmin"], row["vmax"]) if 0 < row["vmin"] < row["vmax"] else bus.limits_pu
        for row in filter(self._is_live, case.loads):
            bus = network.buses[str(row["bus"])]
            bus.load_mw, bus.load_mvar = bus.load_mw + row["p"], bus.load_mvar + row["q"]
        for row in filter(self._is_live, case.shunts):
            network.buses[str(row["bus"])].load_mw += row["g"]
            network.buses[str(row["bus"])].shunt_mvar += row["b"]
        for row in filter(self._is_live, case.generators):
            bus = network.buses[str(row["bus"])]
            bus.output_mw += row["pg"]
            if self._kinds[row["bus"]] == "PQ":
                bus.load_mvar -= row["qg"]
            else:
                bus.add_control(row["vg"], row["qmin"], row["qmax"])
            self._remark("PB is ignored, so a unit runs at anything from 0 to its PT", row["pmin"] > 0)
            self._remark(
                "units have a PT of 9999, which is PSS/E's default and may be no real size", row["pmax"] == 9999
            )
            kind = row["energy_source"]
            network.add_unit(Unit(bus.name, row["pmax"], kind="" if kind == "other" else kind))
        self._add_circuits()
        self._remark("static var compensators are ignored", case.n_static_var_compensators)
        network.remark_on_shifts()
        return network

    def _is_live(self, row: dict[str, Any]) -> bool:
        ends = [row[end] for end in ("bus", "from_id", "to_id", "from", "to") if end in row]
        if unknown := [end for end in ends if end not in self._kinds]:
            raise InputError(f"{self.network.place}: a record stands at bus {unknown[0]}, and there is no such bus.")
        out = not row.get("in_service", True) or any(str(end) not in self.network.buses for end in ends)
        return not self._remark(_DROPPED, out)

    def _add(self, ends: tuple[object, object], row: dict[str, Any], r: float, x: float, origin: str) -> Circuit:
        unlimited = self._remark(
            f"branches whose rating {self._rating[-1].upper()} is 0 get no limit", not row[self._rating]
        )
        tap = row["tap"] or 1.0
        made = Circuit(str(ends[0]), str(ends[1]), math.inf if unlimited else row[self._rating], x * tap * self._scale)
        made.origin, made.resistance_pu, made.tap, made.shift_degrees = origin, r * self._scale, tap, row["shift"]
        self.network.add_circuit(made)
        return made

    def _add_circuits(self) -> None:
        case, network = self._case, self.network
        for number, row in enumerate(case.branches, 1):
            if self._is_live(row):
                made = self._add((row["from_id"], row["to_id"]), row, row["r"], row["x"], f"branch {number}")
                made.kind, made.charging_pu = "transformer" if row["tap"] else "line", row["b"] / self._scale
                made.leakage_pu = (row["g_fr"] + row["g_to"]) / self._scale
        for number, row in enumerate(case.transformers_3w, 1):
            if self._is_live(row):
                self._add_star(number, row)
        for number, row in enumerate(case.switches, 1):
            if self._is_live(row) and not self._remark("open switches are dropped", not row["closed"]):
                self._remark("closed switches become corridors with no reactance")
                mw = row["thermal_rating"] or math.inf
                self._remark("switches keep their rating A", mw < math.inf and self._rating != "rate_a")
                network.add_circuit(
                    Circuit(str(row["from_id"]), str(row["to_id"]), mw, 0.0, f"switch {number}", "other")
                )
        for number, row in enumerate(case.hvdc, 1):
            mw = max(abs(row["pmax"]), abs(row["pmin"]))
            if self._is_live(row) and not self._remark("DC lines of no capacity are dropped", not mw):
                self._remark(
                    "DC lines get their scheduled power as their limit, in both directions, and have no losses"
                )
                network.add_circuit(Circuit(str(row["from"]), str(row["to"]), mw, None, f"dc {number}", "link"))

    def _add_star(self, number: int, row: dict[str, Any]) -> None:
        self._remark("a three-winding transformer becomes a bus and three windings, which fail apart")
        star = self.network.buses[f"star{number}"] = Bus(f"star{number}", kv=1.0, limits_pu=(0.0, math.inf))
        serving = row["extras"].get("winding_in_service", [True] * 3)
        for at, winding in enumerate(row["windings"]):
            if self._is_live(winding | {"in_service": serving[at]}):
                # The pairs are 1-2, 2-3 and 3-1: a winding has half of its own two, less the third.
                r, x = ((row["z"][at][part] + row["z"][at - 1][part] - row["z"][at - 2][part]) / 2 for part in "rx")
                made = self._add(
                    (winding["bus"], star.name), winding, r, 0.0 if abs(x) < 1e-9 else x, f"winding {number}.{at + 1}"
                )
                made.kind = "winding"
