"""What the records of a RAW file say that an import does not hold."""

import math
from collections import Counter

from firmgrid.planner.inputs.formats.model import Network
from firmgrid.planner.inputs.formats.raw_layout import UNHELD, layout
from firmgrid.planner.inputs.formats.raw_records import Line, RawFile, Record

_FLOW_CONTROLS = 3, 5  # the values of COD with which a winding shifts its phase to hold a flow
_SAME_KV = 1e-3


def remark_on_records(network: Network, raw: RawFile) -> None:
    network.remarks.update(raw.remarks)
    network.remark_for_ac("ratings that stand for currents are taken as MVA at any voltage", raw.ratings_are_currents)
    kv = {bus["I"]: bus["BASKV"] for (bus,) in raw.records.get("BUS", [])}
    for section, records in raw.records.items():
        serving = [record for record in records if record[0].values.get("STAT", 1)]
        _remark_on_fields(network, section, raw.version, serving)
        _remark_on_repeats(network, section, serving)
        for record in serving:
            if section == "TRANSFORMER":
                _remark_on_transformer(network, record, kv)
            for what, applies in _unheld_in_ac(section, record[0]).items():
                network.remark_for_ac(what, bool(applies))
    areas = {bus["I"]: bus["AREA"] for (bus,) in raw.records.get("BUS", [])}
    for (load,) in raw.records.get("LOAD", []):
        elsewhere = load["STAT"] and not math.isnan(load["AREA"]) and load["AREA"] != areas[load["I"]]
        network.remark("loads whose AREA is not their bus's count in that of their bus", bool(elsewhere))
        if load["STAT"] and load.values.get("DGENP"):
            is_on = bool(load["DGENF"])
            network.remark("loads are net of any distributed generation in service, which never fails", is_on)
            network.remark("distributed generation whose DGENF is 0 or missing is off", not is_on)


def _remark_on_fields(network: Network, section: str, version: int, records: list[Record]) -> None:
    defaults = {each.name: each.default for fields in layout(section, version) for each in fields}
    for name, default in defaults.items():
        if what := UNHELD.get((section, name)):
            values = (line[name] for record in records for line in record if name in line.values)
            network.remark(what, sum(value != float(default) for value in values))


def _remark_on_repeats(network: Network, section: str, records: list[Record]) -> None:
    """PSS/E knows an element by its buses and its identifier, so it cannot have both."""
    seen = Counter(
        (frozenset(head[end] for end in "IJK" if end in head.values), head.texts[name].upper() or "1")
        for head, *_ in records
        for name in ("ID", "CKT")
        if name in head.texts
    )
    what = f"{section} records repeat the buses and identifier of another, and all are counted"
    network.remark(what, seen.total() - len(seen))


def _remark_on_transformer(network: Network, record: Record, kv: dict[float, float]) -> None:
    head, _, *windings = record
    for winding, end in zip(windings, "IJK", strict=False):
        holds_flow = winding["COD"] in _FLOW_CONTROLS
        network.remark("phase shifters (COD 3 or 5) do not control their flow", holds_flow)
        network.remark_for_ac("tap changers (COD) stay where they are", winding["COD"] > 0 and not holds_flow)
        network.remark(
            "impedances are per unit of the bus's base voltage, where a winding's NOMV is another",
            head["CZ"] != 1 and winding["NOMV"] > 0 and abs(winding["NOMV"] - kv[head[end]]) > _SAME_KV,
        )


def _unheld_in_ac(section: str, line: Line) -> dict[str, object]:
    match section:
        case "LOAD":
            parts = (line[name] for name in ("IP", "IQ", "YP", "YQ"))
            return {"loads of constant current or admittance draw what they do at 1 per unit": any(parts)}
        case "FIXED SHUNT":
            return {"shunts draw the MW that they do at 1 per unit": line["GL"]}
        case "GENERATOR":
            return {
                "machines that regulate a remote bus (IREG) hold their own at VS": line["IREG"] not in (0, line["I"]),
                "machines with a control mode (WMOD) keep QT and QB, whatever their WPF": line["WMOD"] > 1,
            }
        case "BRANCH":
            uneven = line["GI"] != line["GJ"] or line["BI"] != line["BJ"]
            return {"a line's own shunts (GI, BI, GJ, BJ) are shared evenly between its ends": uneven}
        case "TRANSFORMER":
            what = "left out of three-winding transformers" if line["K"] else "shared between a transformer's ends"
            return {f"magnetising admittance (MAG1, MAG2) is {what}": line["MAG1"] or line["MAG2"]}
        case "TWO-TERMINAL DC":
            return {"the converters of DC lines draw no reactive power": line["MDC"]}
        case "SWITCHED SHUNT":
            return {"switched shunts stay at BINIT": line["MODSW"]}
    return {}
