"""Reading a PSS/E RAW file, which powerio parses and brings to the system's base."""

import io
import math
from typing import Any

from firmgrid.planner.inputs.formats.extras import using
from firmgrid.planner.inputs.formats.model import Bus, Circuit, Network, Unit
from firmgrid.planner.inputs.formats.raw_records import read_records
from firmgrid.planner.inputs.formats.raw_remarks import remark_on_records

_DROPPED = "elements that are out of service, or at an isolated bus, are dropped"
_NO_LIMIT_MW = 9999  # the default of PT, and less that of PB


def read_raw(place: str, text: str, rating: str = "A") -> Network:
    raw = read_records(place, text)
    for (switch,) in raw.records.get("SYSTEM SWITCHING DEVICE", []):
        # powerio keeps a switch's first rating alone. A STAT of 2 is stuck closed.
        switch.values |= {"RATEA": switch[f"RATE{rating.upper()}"], "STAT": min(switch["STAT"], 1.0)}
    areas = {bus["I"]: f"{bus['AREA']:.12g}" if bus["AREA"] > 0 else "" for (bus,) in raw.records.get("BUS", [])}
    with using("psse", f"{place}: cannot be read as a RAW file") as powerio:
        parsed = powerio.parse(io.StringIO(raw.in_full()), format="psse")
        network = _Reader(place, parsed.value, f"rate_{rating.lower()}", areas).read()
        for finding in parsed.diagnostics:
            network.remark(finding.message, "/DG/" not in finding.message)  # those have a remark of their own
    remark_on_records(network, raw)
    return network


def unrated_remark(rating: str) -> str:
    return f"branches whose rating {rating.upper()} is 0 get no limit"


class _Reader:
    def __init__(self, place: str, case: Any, rating: str, areas: dict[float, str]) -> None:
        self._case, self._rating, self.network = case, rating, Network(place)
        self._areas = areas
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
                bus.set_limits(row["vmin"], row["vmax"])
                bus.area = self._areas[row["id"]]
        for row in filter(self._is_live, case.loads):
            bus = network.buses[str(row["bus"])]
            bus.load_mw, bus.load_mvar = bus.load_mw + row["p"], bus.load_mvar + row["q"]
        for row in filter(self._is_live, case.shunts):
            network.buses[str(row["bus"])].load_mw += row["g"]
            network.buses[str(row["bus"])].shunt_mvar += row["b"]
        self._add_machines()
        self._add_circuits()
        network.remark_on_shifts()
        return network

    def _add_machines(self) -> None:
        for row in filter(self._is_live, self._case.generators):
            bus = self.network.buses[str(row["bus"])]
            if self._remark(
                "machines at buses of type 1 do not run in PSS/E, and are dropped", self._kinds[row["bus"]] == "PQ"
            ):
                continue
            bus.add_control(row["vg"], row["qmin"], row["qmax"])
            drawn_mw = -min(row["pg"], row["pmax"])
            if self._remark(
                "machines that only draw power, as pumps do, count as firm load", row["pmax"] <= 0 < drawn_mw
            ):
                bus.load_mw += drawn_mw
                continue
            bus.output_mw += row["pg"]
            self._remark(
                "PB is ignored, so a unit runs at anything from 0 to its PT", row["pmin"] not in (0, -_NO_LIMIT_MW)
            )
            self._remark(
                "units have a PT of 9999, which is PSS/E's default and may be no real size", row["pmax"] == _NO_LIMIT_MW
            )
            self.network.add_unit(Unit(bus.name, row["pmax"]))

    def _is_live(self, row: dict[str, Any]) -> bool:
        ends = [row[end] for end in ("bus", "from_id", "to_id", "from", "to") if end in row]
        out = not row.get("in_service", True) or any(str(end) not in self.network.buses for end in ends)
        return not self._remark(_DROPPED, out)

    def _add(self, ends: tuple[object, object], row: dict[str, Any], r: float, x: float, origin: str) -> Circuit:
        unlimited = self._remark(unrated_remark(self._rating[-1]), not row[self._rating])
        tap = row["tap"] or 1.0
        made = Circuit(str(ends[0]), str(ends[1]), math.inf if unlimited else row[self._rating], x * tap * self._scale)
        made.origin, made.resistance_pu, made.tap, made.shift_degrees = origin, r * self._scale, tap, row["shift"]
        made.further_mw = row["rate_b"], row["rate_c"]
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
        first = self.network.buses.get(str(row["windings"][0]["bus"]))
        star.area = first.area if first else ""
        serving = row["extras"].get("winding_in_service", [True] * 3)
        for at, winding in enumerate(row["windings"]):
            if self._is_live(winding | {"in_service": serving[at]}):
                # The pairs are 1-2, 2-3 and 3-1: a winding has half of its own two, less the third.
                r, x = ((row["z"][at][part] + row["z"][at - 1][part] - row["z"][at - 2][part]) / 2 for part in "rx")
                made = self._add(
                    (winding["bus"], star.name), winding, r, 0.0 if abs(x) < 1e-9 else x, f"winding {number}.{at + 1}"
                )
                made.kind = "winding"
