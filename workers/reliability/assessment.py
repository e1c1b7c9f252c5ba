"""What passes between the driver and the workers about one plan. Light enough for a driver that computes nothing.

Buses, corridors and groups of parts are given by position: names are no part of a cached value.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW

ENUMERATED = -1


class Figures(NamedTuple):
    """The indices that a study can limit: limits, a plan's values, or lower bounds on those."""

    lole: float = 0.0  # transmission
    eens: float = 0.0  # transmission
    bus_lole: float = 0.0  # composite, at the worst bus
    composite_lole: float = 0.0
    composite_eens: float = 0.0
    lolf: float = 0.0  # these four need hours in sequence
    lold: float = 0.0
    duration: float = 0.0
    eens_cvar: float = 0.0
    neue_ppm: float = 0.0
    area_lole: float = 0.0  # the highest of any area, each times its weight
    area_lold: float = 0.0

    def over(self, limits: "Figures") -> bool:
        """Whether these bounds rule a plan out, with a margin for the order of summation."""
        return any(bound * (1 - 1e-7) > limit for bound, limit in zip(self, limits, strict=True))


NO_LIMITS = Figures(*[float("inf")] * len(Figures._fields))
LIMIT_NAMES = ("transmission_lole", "transmission_eens", *Figures._fields[2:])  # in studies and results


class Pair(NamedTuple):
    lole: float  # hours
    eens: float  # MWh; 0 when the evaluation stopped at the common load level


class ByArea(NamedTuple):
    lole: float
    eens: float
    lolf: float = 0.0  # these two need hours in sequence
    lold: float = 0.0


class Scales(NamedTuple):
    """What turns indices into the last of the `Figures`."""

    asked_mwh: float = math.inf
    area_lole: tuple[float, ...] = ()
    area_lold: tuple[float, ...] = ()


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


class Spells(NamedTuple):
    lolf: float
    lold: float
    duration: float
    eens_cvar: float


class Chronology(NamedTuple):
    """What only hours in sequence give."""

    years: int
    losing_years: int
    composite: Spells
    composite_error: Spells
    generation: Spells
    generation_error: Spells
    transmission_error: Pair
    generation_pair_error: Pair
    bus_lolf: list[float]
    bus_lolf_error: list[float]


class Event(NamedTuple):
    """An unbroken run of hours with load lost, and the course of the hours around it."""

    year: int
    hour: int
    length: int
    depth_mw: float
    energy_mwh: float
    buses: list[tuple[int, float]]  # and the MWh of each
    out: list[tuple[int, int, int]]  # the identities of the parts that are out in its deepest hour
    first_hour: int
    load_mw: list[float]
    lost_mw: list[float]
    stored_mwh: list[list[float]]  # for each store, at the end of each hour
    future: int = 0


@dataclass(frozen=True)
class Explanation:
    outages: list[Outage]  # the enumerated states that add most
    corridor_lole: list[float]  # the transmission LOLE of the states in which each corridor binds
    curve_hours: list[float]  # the system's ELDC at CURVE_POINTS levels from zero to twice the peak
    unit_energy_mwh: list[float]
    generation_resolution_mw: float
    when: When | None = None  # with profiles
    events: list[Event] = field(default_factory=list)  # in sequence, the worst first


@dataclass(frozen=True)
class Assessment:
    """The reliability of one plan."""

    states: int
    coverage: float
    composite: Pair
    transmission: Pair
    generation: Pair
    error: (
        Pair | None
    )  # with sampling: one standard error of the composite indices; under states, of the transmission ones too
    most: Pair | None  # without sampling: the highest that the transmission indices can be over all states
    buses: list[Pair] | None = None
    bus_errors: list[Pair] | None = None
    weighted_lole: tuple[float, float] | None = None  # composite, transmission
    explanation: Explanation | None = None
    futures: "list[Assessment] | None" = None  # the rest is then their weighted mean
    hold_each: bool = False
    chronology: Chronology | None = None
    response_mwh: float = 0.0  # that contracts are called for
    areas: list[ByArea] | None = None
    area_errors: list[ByArea] | None = None
    scales: Scales | None = None  # never stored

    @property
    def judged(self) -> "list[Assessment]":
        """Those that must meet the limits."""
        return self.futures if self.hold_each and self.futures else [self]

    def figures(self, weighted: bool) -> Figures:
        if self.hold_each and self.futures:
            return Figures(*map(max, zip(*(each.figures(weighted) for each in self.futures), strict=True)))
        lole = self.weighted_lole[1] if weighted and self.weighted_lole else self.transmission.lole
        bus_lole, spells = (
            max(self.buses)[0] if self.buses else 0.0,
            self.chronology.composite if self.chronology else (),
        )
        found = Figures(lole, self.transmission.eens, bus_lole, *self.composite, *spells)
        return self._with_scales(found, self.areas)

    def _with_scales(self, figures: Figures, by_area: list[ByArea] | None) -> Figures:
        """For its figures, or their errors. Each is that of the area whose weighted index is highest."""
        if self.scales is None:
            return figures
        scaled = {"neue_ppm": 1e6 * figures.composite_eens / self.scales.asked_mwh}
        for index, weights in (("lole", self.scales.area_lole), ("lold", self.scales.area_lold)):
            if weights and self.areas and by_area:
                worst = max(
                    range(len(weights)),
                    key=[w * getattr(own, index) for w, own in zip(weights, self.areas, strict=True)].__getitem__,
                )
                scaled[f"area_{index}"] = weights[worst] * getattr(by_area[worst], index)
        return figures._replace(**scaled)

    def errors(self) -> Figures | None:
        """The standard errors of its own figures."""
        if self.error is None:
            return None
        bus = max(zip(self.buses, self.bus_errors, strict=True))[1].lole if self.buses and self.bus_errors else 0.0
        if self.chronology is None:
            return self._with_scales(Figures(*self.error, bus, *self.error), self.area_errors)
        errors = Figures(*self.chronology.transmission_error, bus, *self.error, *self.chronology.composite_error)
        return self._with_scales(errors, self.area_errors)


class Operated(NamedTuple):
    shed_mw: float  # with nothing out
    served_mw: float | None = None
    failing: tuple[tuple[int, float], ...] | None = None  # under N-1: each corridor, and the MW that its outage sheds

    @property
    def worst_mw(self) -> float:
        return max([self.shed_mw, *(mw for _, mw in self.failing or ())])

    @property
    def shed_in_all_mw(self) -> float:
        """What ranks a plan that is not operable: what it sheds with nothing out, or else in all its outages."""
        return self.shed_mw if self.shed_mw >= SHED_TOLERANCE_MW else sum(mw for _, mw in self.failing or ())


class Chunk(NamedTuple):
    """A slice of an evaluation. Its bounds follow from the study alone, never from the number of workers."""

    stratum: int  # ENUMERATED, or the stratum that is drawn from
    start: tuple[int, ...]  # the first state, or the number of the first draw
    size: int
