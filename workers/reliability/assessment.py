"""What passes between the driver and the workers about one plan. Light enough for a driver that computes nothing.

Buses, corridors and groups of parts are given by position: names are no part of a cached value.
"""

import struct
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Floats

ENUMERATED = -1
_SCREENING = struct.Struct("<13d")


class Figures(NamedTuple):
    """The three indices that a study can limit: limits, a plan's values, or lower bounds on those."""

    lole: float = 0.0  # transmission
    eens: float = 0.0  # transmission
    bus_lole: float = 0.0  # composite, at the worst bus

    def over(self, limits: "Figures") -> bool:
        """Whether these bounds rule a plan out, with a margin for the order of summation."""
        margin = 1 - 1e-7
        return self[0] * margin > limits[0] or self[1] * margin > limits[1] or self[2] * margin > limits[2]


NO_FLOOR = Figures()
NO_LIMITS = Figures(float("inf"), float("inf"), float("inf"))


class Pair(NamedTuple):
    lole: float  # hours
    eens: float  # MWh; 0 when the evaluation stopped at the common load level


class Outage(NamedTuple):
    groups: tuple[int, ...]
    probability: float
    composite: Pair
    transmission: Pair


class WorstHour(NamedTuple):
    hour: int
    composite: float  # the chance of a loss
    transmission: float
    load_mw: float
    supply_mw: float  # with nothing out
    when_intact: bool  # it loses load with nothing out
    part: tuple[int, float] | None  # the group that its losses go with most, and the share of them in which it is out
    corridor: int | None  # the one that binds most
    future: int = 0


class When(NamedTuple):
    """Each list holds the 24 hours of each month."""

    composite_lole: list[float]
    transmission_lole: list[float]
    composite_eens: list[float]
    hours: list[WorstHour]


@dataclass(frozen=True)
class Explanation:
    outages: list[Outage]  # the enumerated states that add most
    corridor_lole: list[float]  # the transmission LOLE of the states in which each corridor binds
    curve_hours: list[float]  # the system's ELDC at CURVE_POINTS levels from zero to twice the peak
    unit_energy_mwh: list[float]
    generation_resolution_mw: float
    when: When | None = None  # with profiles


@dataclass(frozen=True)
class Assessment:
    """The reliability of one plan."""

    states: int
    coverage: float
    composite: Pair
    transmission: Pair
    generation: Pair
    error: Pair | None  # with sampling: one standard error, of the composite and the transmission index alike
    most: Pair | None  # without sampling: the highest that the transmission indices can be over all states
    buses: list[Pair] | None = None
    bus_errors: list[Pair] | None = None
    weighted_lole: tuple[float, float] | None = None  # composite, transmission
    explanation: Explanation | None = None
    futures: "list[Assessment] | None" = None  # the rest is then their weighted mean
    hold_each: bool = False

    @property
    def judged(self) -> "list[Assessment]":
        """Those that must meet the limits."""
        return self.futures if self.hold_each and self.futures else [self]

    def figures(self, weighted: bool) -> Figures:
        if self.hold_each and self.futures:
            return Figures(*map(max, zip(*(each.figures(weighted) for each in self.futures), strict=True)))
        lole = self.weighted_lole[1] if weighted and self.weighted_lole else self.transmission.lole
        return Figures(lole, self.transmission.eens, max(bus.lole for bus in self.buses) if self.buses else 0.0)


class Chunk(NamedTuple):
    """A slice of an evaluation. Its bounds follow from the study alone, never from the number of workers."""

    stratum: int  # ENUMERATED, or the stratum that is drawn from
    start: tuple[int, ...]  # the first state, or the number of the first draw
    size: int


class Screening(NamedTuple):
    """The quick look at a plan: what it sheds, and what its most probable states and a few draws say of its indices."""

    shed_mw: float
    floor: Figures = Figures()  # certain
    low: Figures = Figures()  # the indices lie between these two, unless the draws were very unlucky
    high: Figures = NO_LIMITS

    @property
    def operable(self) -> bool:
        return self.shed_mw < SHED_TOLERANCE_MW

    def packed(self, limits: Figures) -> bytes:
        """As it travels and is stored, with the limits that it was looking to exceed."""
        return _SCREENING.pack(self.shed_mw, *self.floor, *self.low, *self.high, *limits)


def unpack_screening(packed: bytes) -> tuple[Screening, Figures]:
    values = _SCREENING.unpack(packed)
    if values[0] >= SHED_TOLERANCE_MW:  # most are, and they have no other figures
        return Screening(values[0]), NO_LIMITS
    floor, low, high, limits = (Figures._make(values[first : first + 3]) for first in (1, 4, 7, 10))
    return Screening(values[0], floor, low, high), limits


def unpack_gains(advice: bytes) -> Floats:
    """What one more circuit is worth, in each corridor."""
    return np.frombuffer(advice, "<f8")
