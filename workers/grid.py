"""The power system and its load, as frozen arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Network = Literal["transport", "dc"]
Plan = tuple[int, ...]  # new circuits in each corridor

TIE = 1e-9  # load that exceeds its arrival by no more than this share of the peak is served


class UnitGroups(NamedTuple):
    """Units of one size and unavailability at a bus."""

    bus: Ints
    capacity_mw: Floats
    unavailability: Floats
    size: Ints


@dataclass(frozen=True, eq=False)
class Grid:
    bus_names: tuple[str, ...]
    load_mw: Floats  # (buses,) peak demand, never negative
    injection_mw: Floats  # (buses,) what the case gives as negative load: constant, and may be spilled
    spare_order: Ints  # (buses,) the buses, from the first to be spared to the first to be cut
    unit_bus: Ints  # (units,)
    unit_mw: Floats  # (units,)
    unit_unavailability: Floats  # (units,)
    corridor_names: tuple[str, ...]
    from_bus: Ints  # (corridors,)
    to_bus: Ints  # (corridors,)
    rating_mw: Floats  # (corridors,) per circuit; inf is no limit
    reactance_pu: Floats  # (corridors,) per circuit; NaN is a controllable link
    cost: Floats  # (corridors,) per circuit
    existing: Ints  # (corridors,)
    max_new: Ints  # (corridors,)
    circuit_unavailability: Floats  # (corridors,)

    @property
    def buses(self) -> int:
        return len(self.bus_names)

    @property
    def corridors(self) -> int:
        return len(self.corridor_names)

    @cached_property
    def peak_mw(self) -> float:
        return float(self.load_mw.sum())

    @cached_property
    def load_buses(self) -> Ints:
        """The buses with load, from the first to be spared to the first to be cut."""
        return self.spare_order[self.load_mw[self.spare_order] > 0]

    @cached_property
    def base_mw(self) -> float:
        """The solvers' unit of power, so that their tolerances mean the same for a feeder and for a continent."""
        return float(2.0 ** round(np.log2(self.peak_mw / len(self.load_buses))))

    @cached_property
    def typical_reactance_pu(self) -> float:
        """The solvers' unit of reactance, for the same reason."""
        sizes = np.abs(self.reactance_pu[np.abs(self.reactance_pu) > 0])
        return float(np.median(sizes)) if len(sizes) else 1.0

    @cached_property
    def relative_reactance(self) -> Floats:
        return self.reactance_pu / self.typical_reactance_pu

    @cached_property
    def supply_mw(self) -> Floats:
        """What each bus can produce with nothing out."""
        return self.injection_mw + np.bincount(self.unit_bus, self.unit_mw, self.buses)

    @cached_property
    def unit_groups(self) -> UnitGroups:
        units = np.column_stack([self.unit_bus, self.unit_mw, self.unit_unavailability])
        kinds, size = np.unique(units, axis=0, return_counts=True)
        return UnitGroups(kinds[:, 0].astype(np.int64), kinds[:, 1].copy(), kinds[:, 2].copy(), size)

    @cached_property
    def group_mw(self) -> Floats:
        """The supply that is lost with one part of each group: the corridors, then the unit groups."""
        return np.concatenate([np.zeros(self.corridors), self.unit_groups.capacity_mw])

    @cached_property
    def dearest_first(self) -> Ints:
        """The corridors with room for new circuits. Of equal ones the later comes first, so it is dropped first."""
        order = np.argsort(self.cost, kind="stable")[::-1]
        return order[self.max_new[order] > 0]

    def circuits(self, plan: Plan) -> Ints:
        return self.existing + np.array(plan, dtype=np.int64)

    @cached_property
    def cheapest_circuit(self) -> float:
        return float(self.cost[self.max_new > 0].min(initial=np.inf))

    def plan_cost(self, plan: Plan) -> float:
        """Rounded, so that equal costs compare equal whatever the order of their sum."""
        return float(f"{self.cost @ np.array(plan, dtype=float):.12g}")

    def plan_counts(self, plan: Plan) -> dict[str, int]:
        return {name: count for name, count in zip(self.corridor_names, plan, strict=True) if count}

    def plan_name(self, plan: Plan) -> str:
        return spell_plan(self.plan_counts(plan))

    def part_names(self, groups: Sequence[int]) -> list[str]:
        units, first = self.unit_groups, self.corridors
        return [
            f"circuit {self.corridor_names[group]}"
            if group < first
            else f"{units.capacity_mw[group - first]:g} MW unit at bus {self.bus_names[units.bus[group - first]]}"
            for group in groups
        ]

    def circuit_worth(self, prices: Floats) -> Floats:
        """To first order, what one more circuit in each corridor would earn between the prices at its ends."""
        worth: Floats = np.abs(prices[self.from_bus] - prices[self.to_bus]) * np.minimum(self.rating_mw, self.peak_mw)
        return worth

    def capacity_mw(self, circuits: Ints) -> Floats:
        return np.where(circuits > 0, self.rating_mw, 0.0) * circuits


def islands(buses: int, ends: Ints) -> Ints:
    """For each bus, the first bus of its island."""
    first = list(range(buses))

    def root(bus: int) -> int:
        while first[bus] != bus:
            first[bus] = bus = first[first[bus]]
        return bus

    for start, end in ends.tolist():
        one, other = root(start), root(end)
        first[max(one, other)] = min(one, other)
    return np.array([root(bus) for bus in range(buses)])


def spell_plan(counts: Mapping[str, int]) -> str:
    """A plan as people type it."""
    return ",".join(name if count == 1 else f"{name}:{count}" for name, count in counts.items()) or "none"


class LoadCurves(NamedTuple):
    """Load duration curves, as shares of the peak. Row 0 is the system's; with per-bus series, row 1 + b is bus b's."""

    hours: float
    low: float  # where a straight line from the peak ends; negative for a curve of steps
    levels: Floats  # (rows, steps) ascending; each step lasts equally long
    above: Floats  # (rows, steps + 1) the sum of the levels from each step on
    step_hour: Ints  # (rows, steps) the hour of the series that each step came from

    @property
    def per_bus(self) -> bool:
        return len(self.levels) > 1

    @property
    def mean_level(self) -> float:
        return (1 + self.low) / 2 if self.low >= 0 else float(self.levels[0].mean())


def _steps(rows: Floats, hours: float) -> LoadCurves:
    step_hour = np.argsort(rows, axis=1, kind="stable")
    levels = np.take_along_axis(rows, step_hour, axis=1)
    above = np.zeros((len(rows), rows.shape[1] + 1))
    above[:, :-1] = np.cumsum(levels[:, ::-1], axis=1)[:, ::-1]
    return LoadCurves(float(hours), -1.0, np.ascontiguousarray(levels), above, np.ascontiguousarray(step_hour))


def straight_curve(low: float, hours: float) -> LoadCurves:
    """A straight line from the peak down to `low`; a `low` of 1 is a constant load."""
    flat = _steps(np.ones((1, 1)), hours)
    return flat if low >= 1 else flat._replace(low=float(low))


def hourly_curve(series: Floats) -> LoadCurves:
    """One series for all buses, scaled so that its maximum is the peak."""
    return _steps(series[None, :] / series.max(), len(series))


def per_bus_curves(series: Floats, load_mw: Floats) -> LoadCurves:
    """A series for each bus, shaped (buses, hours). The system's curve is their hourly total."""
    peaks = series.max(axis=1, keepdims=True)
    shares = series / np.where(peaks > 0, peaks, 1.0)
    return _steps(np.vstack([load_mw @ shares / load_mw.sum(), shares]), series.shape[1])


@dataclass(frozen=True)
class Method:
    """Which states an evaluation counts, and how it solves them."""

    network: Network = "dc"
    order: int = 2
    min_probability: float = 0.0
    samples: int = 0
    seed: int = 0
    solver: Literal["auto", "highs"] = "auto"
    by_bus: bool = True  # False stops at each state's highest common load level, which is all the system LOLE needs
    explain: bool = False  # also the worst outages, the corridors that bind and the ELDC; needs `by_bus`
    stream: int = 0  # another stream gives the same seed independent draws


@dataclass(frozen=True, eq=False)
class System:
    """All that a worker needs to know of a study."""

    grid: Grid
    curves: LoadCurves
    operation_network: Network = "dc"
    band: float = 0.0
