"""A network as other tools know it. Every reader gives one, and every writer takes one."""

import datetime
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.grid import islands

NAN = math.nan


class Years(NamedTuple):
    """The first and the last in which something stands."""

    first: float = -math.inf
    last: float = math.inf


ALWAYS = Years()


@dataclass
class Bus:
    name: str
    load_mw: float = 0.0  # the peak; negative for an injection
    profile: str = ""
    kv: float = NAN
    place: tuple[float, float] | None = None
    area: str = ""
    # The rest is for AC.
    load_mvar: float = 0.0
    shunt_mvar: float = 0.0  # injected at 1 per unit
    limits_pu: tuple[float, float] = (0.9, 1.1)
    held_pu: float = NAN  # the voltage that its units hold
    mvar_range: tuple[float, float] = (0.0, 0.0)
    output_mw: float = 0.0  # of its units, in the source's own dispatch
    is_slack: bool = False
    unlimited_at_mw: float = math.inf  # the size given to a unit that has no limit
    sources: tuple[tuple[float, float, float], ...] = ()  # each a voltage per unit, behind R and X in ohms

    def set_limits(self, low: float, high: float) -> None:
        """Each on its own. One that the source leaves open keeps its default, unless that lies beyond the other."""
        has_low, has_high = 0 < low < 2, 0 < high < 2
        if not (has_low and has_high and low > high):
            usual_low, usual_high = self.limits_pu
            self.limits_pu = (
                low if has_low else high / 2 if has_high and high <= usual_low else usual_low,
                high if has_high else 2.0 if has_low and low >= usual_high else usual_high,
            )

    def add_control(self, held_pu: float, least_mvar: float, most_mvar: float) -> None:
        self.held_pu = held_pu if math.isnan(self.held_pu) and held_pu > 0 else self.held_pu
        least, most = -1e5 if math.isnan(least_mvar) else least_mvar, 1e5 if math.isnan(most_mvar) else most_mvar
        self.mvar_range = max(self.mvar_range[0] + least, -1e5), min(self.mvar_range[1] + most, 1e5)


@dataclass
class Unit:
    bus: str
    mw: float
    name: str = ""
    kind: str = ""  # in the source's words
    profile: str = ""
    outages: tuple[float, float] | None = None  # unavailability and repair hours, if the source has them
    years: Years = ALWAYS
    marginal_cost: float = NAN  # for each MWh
    co2: float = NAN  # tonnes for each MWh
    outage_profile: str = ""


@dataclass
class Demand:
    """Load that a bus has in some years, beyond its own."""

    name: str
    bus: str
    load_mw: float
    profile: str
    years: Years


@dataclass
class Store:
    bus: str
    name: str
    power_mw: float
    energy_mwh: float
    efficiency: float = 1.0
    charge_mw: float = NAN
    initial: float = NAN  # the share of full at the start; full if not given
    years: Years = ALWAYS
    inflow_mw: float = NAN
    inflow_profile: str = ""
    outages: tuple[float, float] | None = None
    outage_profile: str = ""


@dataclass
class Circuit:
    start: str
    end: str
    rating_mw: float  # of one
    reactance_pu: float | None  # of one, times its tap; None for a controllable link
    origin: str = ""  # the element's table and its key, in the source
    kind: Literal["line", "transformer", "winding", "link", "other"] = "line"
    existing: int = 1
    max_new: int = 0
    cost: float = 0.0
    cost_is_assumed: bool = False
    km: float = NAN
    outages: tuple[float, float] | None = None
    name: str = ""  # in a planned network, its corridor's
    is_new: bool = False
    years: Years = ALWAYS
    life: float = NAN  # in years, of a new one
    further_mw: tuple[float, float] = (0.0, 0.0)  # the source's ratings B and C
    emergency_mw: float = NAN  # this and the next, if they differ from its rating
    reverse_mw: float = NAN  # from its end
    profile: str = ""  # of its ratings
    outage_profile: str = ""
    # The rest is for AC.
    resistance_pu: float = 0.0
    charging_pu: float = 0.0
    leakage_pu: float = 0.0  # the conductance to earth, such as a transformer's iron losses
    tap: float = 1.0
    shift_degrees: float = 0.0

    @property
    def back_mw(self) -> float:
        return self.rating_mw if math.isnan(self.reverse_mw) else self.reverse_mw


@dataclass
class Interface:
    name: str
    members: dict[str, str]  # each circuit's name, or else its origin, and the bus from which its flow counts
    capacity_mw: float
    reverse_mw: float
    profile: str = ""

    def sign_of(self, circuit: Circuit) -> int:
        """How its flow counts: 1, -1 or 0."""
        first = self.members.get(circuit.name or circuit.origin)
        return 0 if first is None else 1 if first == circuit.start else -1


@dataclass
class Network:
    place: str
    base_mva: float = 100.0
    buses: dict[str, Bus] = field(default_factory=dict)
    units: list[Unit] = field(default_factory=list)
    circuits: list[Circuit] = field(default_factory=list)
    stores: list[Store] = field(default_factory=list)
    profiles: dict[str, Floats] = field(default_factory=dict)
    start: datetime.datetime | None = None
    remarks: Counter[str] = field(default_factory=Counter)  # what was dropped or changed, and how often
    ac_remarks: Counter[str] = field(default_factory=Counter)  # the same, where only an AC power flow would differ
    cost_unit: str | None = None
    demands: list[Demand] = field(default_factory=list)
    stages: list[int] = field(default_factory=list)  # the years of a horizon
    last_year: int = 0
    load_scale: list[float] = field(default_factory=list)  # for each stage, if the load changes
    interfaces: list[Interface] = field(default_factory=list)
    is_zonal: bool = False  # its buses are regions, and its hours are in sequence
    _named: dict[bytes, str] = field(default_factory=dict)

    def remark(self, what: str, count: object = True) -> bool:
        if count:
            self.remarks[what] += count if isinstance(count, int) else 1
        return bool(count)

    def remark_for_ac(self, what: str, count: int = 1) -> None:
        """Said by the AC check and by an export from the tables, and not by the import."""
        if count:
            self.ac_remarks[what] += count

    def add_profile(self, name: str, shares: Floats) -> str:
        """Equal ones are kept once, under the first one's name."""
        name = self._named.setdefault((shares + 0.0).tobytes(), name)
        self.profiles[name] = shares
        return name

    def add_circuit(self, circuit: Circuit) -> None:
        if not self.remark("branches from a bus to itself are dropped", circuit.start == circuit.end):
            self.circuits.append(circuit)

    def add_unit(self, unit: Unit) -> None:
        """One with no limit gets the size of the whole load, so the loads come first."""
        if self.remark("units with no limit get the size of the whole load", not unit.mw <= 1e8):
            unit.mw = sum(max(bus.load_mw, 0.0) for bus in self.buses.values()) * max(self.load_scale, default=1.0)
            unit.mw += sum(demand.load_mw for demand in self.demands)
            self.buses[unit.bus].unlimited_at_mw = unit.mw
        if not self.remark("units with a Pmax of 0 or less are dropped", unit.mw <= 0):
            self.units.append(unit)

    def slack_buses(self) -> list[str]:
        """One for each island: the source's own, or else where most can be produced."""
        place, supply = {name: at for at, name in enumerate(self.buses)}, dict.fromkeys(self.buses, 0.0)
        for unit in self.units:
            supply[unit.bus] += unit.mw
        ends = [(place[each.start], place[each.end]) for each in self.circuits if each.reactance_pu is not None]
        island = islands(len(place), np.array(ends, int).reshape(-1, 2)).tolist()
        ranked = sorted(self.buses, key=lambda name: (self.buses[name].is_slack and supply[name] > 0, supply[name]))
        return list({island[place[name]]: name for name in ranked}.values())

    def remark_on_shifts(self) -> None:
        """The shifts of vector groups cancel around every loop, and move no power. Any others do."""
        around: dict[str, list[tuple[str, float]]] = {name: [] for name in self.buses}
        lines = [each for each in self.circuits if each.reactance_pu is not None and each.existing]
        for line in lines:
            around[line.start].append((line.end, -line.shift_degrees))
            around[line.end].append((line.start, line.shift_degrees))
        angle: dict[str, float] = {}
        for first in self.buses:
            waiting = [] if first in angle else [(first, 0.0)]
            while waiting:
                bus, degrees = waiting.pop()
                if bus not in angle:
                    angle[bus] = degrees
                    waiting += [(other, degrees + step) for other, step in around[bus]]
        left = np.array([angle[line.start] - angle[line.end] - line.shift_degrees for line in lines])
        if (np.abs((left + 180) % 360 - 180) > 1e-9).any():
            shifting = sum(bool(line.shift_degrees % 30) for line in lines) or 1
            self.remark("phase shifts are ignored, so the flows around those transformers differ", shifting)
