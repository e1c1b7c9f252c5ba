"""Typical outage rates and costs, for a network that comes with none.

The rates are those of the IEEE Reliability Test System (1979), as in the bundled case rts79. The costs of lines are
those of Garcés (2010).
"""

import math
import re

from firmgrid.planner.inputs.formats.model import Circuit, Network, Unit

COST_UNIT = "M€"
OUTSIDE_GRID = "outside grid"
_NEVER = 0.0, math.nan
_KINDS = {  # unavailability, and hours to repair
    rf"wind|solar|\b(rt)?pv\b|photo|\bwp\b|{OUTSIDE_GRID}": _NEVER,  # the weather is in their profiles
    r"nuc": (0.12, 150.0),
    r"hydr|water|river|\bror\b|\bphs\b": (0.01, 20.0),
    r"ocgt|\b[cg]t\b|diesel|peak|combustion": (0.10, 50.0),
}
_STEAM = (100, (0.02, 40.0)), (300, (0.04, 50.0)), (math.inf, (0.08, 100.0))  # any other, up to a size in MW
_HIGH_KV = 200
_OHMS_A_KM = 0.45
_MOST_KM = 500.0
_TRANSFORMER_COST = 5.0


def unit_outages(unit: Unit) -> tuple[float, float]:
    words = unit.kind.casefold().replace("_", " ")
    by_kind = (rates for pattern, rates in _KINDS.items() if re.search(pattern, words))
    return next(by_kind, next(rates for size, rates in _STEAM if unit.mw < size))


def circuit_outages(network: Network, circuit: Circuit) -> tuple[float, float]:
    if circuit.kind == "other":
        return _NEVER
    if circuit.kind in ("transformer", "winding"):
        return from_failures(0.02 / (3 if circuit.kind == "winding" else 1), 768.0)
    km = length_km(network, circuit, by_reactance=False)
    return from_failures(*((0.29 + 0.0021 * km, 11.0) if _is_high(network, circuit) else (0.22 + 0.0032 * km, 10.0)))


def from_failures(a_year: float, repair_hours: float) -> tuple[float, float]:
    return round(a_year * repair_hours / (8760 + a_year * repair_hours), 8), repair_hours


def cost(network: Network, circuit: Circuit, by_reactance: bool) -> float:
    if circuit.kind == "transformer":
        return _TRANSFORMER_COST
    return float(f"{length_km(network, circuit, by_reactance) * (0.12 if _is_high(network, circuit) else 0.07):.6g}")


def length_km(network: Network, circuit: Circuit, by_reactance: bool) -> float:
    if circuit.km > 0 and not by_reactance:
        return circuit.km
    ohms = abs(circuit.reactance_pu or 0.0) * _kv(network, circuit) ** 2 / network.base_mva
    return min(max(ohms / _OHMS_A_KM, 1.0), _MOST_KM)


def _kv(network: Network, circuit: Circuit) -> float:
    kv = network.buses[circuit.start].kv
    return kv if kv > 0 else 230.0


def _is_high(network: Network, circuit: Circuit) -> bool:
    return _kv(network, circuit) >= _HIGH_KV
