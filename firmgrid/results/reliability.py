"""Reliability indices. Hours and MWh are over the length of the load curve."""

from typing import Literal

from pydantic import Field

from firmgrid.results.base import Record


class Estimate(Record):
    lole: float
    eens: float | None  # None only in an interrupted run


class Whole(Estimate):
    """With what only hours in sequence give, for the composite and the generation indices."""

    lolf: float | None = None
    lold: float | None = None
    duration: float | None = None
    eens_cvar: float | None = None


class Indices(Whole):
    weighted_lole: float | None
    neue_ppm: float | None = None  # the EENS, in millionths of the energy asked for


class AreaIndices(Record):
    lole: float
    eens: float
    neue_ppm: float
    lolf: float | None  # these two in sequence
    lold: float | None


class Area(AreaIndices):
    """It loses load in an hour when any of its buses does."""

    standard_error: AreaIndices | None


class Season(Record):
    """Composite indices."""

    months: list[int]
    lole: float
    eens: float


class BusEstimate(Estimate):
    lolf: float | None = None


class Bus(BusEstimate):
    standard_error: BusEstimate | None


class Unit(Record):
    bus: str
    capacity_mw: float
    energy_mwh: float  # expected, with the units loaded in the order listed and no network


class Generation(Whole):
    units: list[Unit]


class Range(Record):
    lole: tuple[float, float]
    eens: tuple[float, float] | None


class Bounds(Record):
    """Where the indices over all states must lie."""

    composite: Range
    transmission: Range


class Outage(Record):
    parts: list[str]
    probability: float
    composite: Estimate  # its contribution
    transmission: Estimate


class BindingCorridor(Record):
    corridor: str
    transmission_lole: float  # of the states in which it binds
    share: float  # several corridors may bind together, so shares can add up to more than 1


class Curve(Record):
    """The system's effective load duration curve."""

    load_mw: list[float]
    hours: list[float]


class Why(Record):
    outages: list[Outage]
    corridors: list[BindingCorridor]
    worst_buses: list[str]
    eldc: Curve


class WorstHour(Record):
    future: str | None
    hour: int  # the row of the profiles, from 1
    time: str
    probability: float  # of a loss, in its future
    transmission_probability: float
    load_mw: float
    available_mw: float  # with nothing out
    cause: str


class When(Record):
    """Each table has a row for each month, and in it a value for each hour of the day."""

    dated: bool  # or else the first hour is taken to begin on 1 January
    composite_lole: list[list[float]]
    transmission_lole: list[list[float]]
    composite_eens: list[list[float]]
    worst_hours: list[WorstHour]


class Course(Record):
    """The hours around an event."""

    first_hour: int
    load_mw: list[float]
    lost_mw: list[float]
    stored_mwh: dict[str, list[float]]  # at the end of each hour, summed over a row's stores


class Event(Record):
    future: str | None
    year: int  # the pass, from 1
    hour: int  # its first, from 1
    time: str
    hours: int
    depth_mw: float
    energy_mwh: float
    buses: dict[str, float]  # the MWh that each loses
    out: list[str]  # in its deepest hour
    course: Course


class Maintenance(Record):
    name: str
    first_hour: int  # from 1
    last_hour: int
    start: str  # the times of those two
    end: str


class FutureIndices(Record):
    weight: float
    hours: float
    coverage: float
    composite: Indices
    transmission: Indices
    generation: Whole
    standard_error: Whole | None
    transmission_standard_error: Estimate | None = None
    buses: dict[str, Bus]
    areas: dict[str, Area] = Field(default_factory=dict)


class Sampling(Record):
    """What was chosen to reach `reliability.precision`."""

    order: int | None  # None in sequence
    order_chosen: bool  # for the size of the case, since the study gave none
    draws: int  # or passes
    importance: bool  # whether the draws favour the outages that lose load
    precision: float
    relative_error: float | None  # that was reached; None if the index is 0


class Reliability(Record):
    coverage: float
    states: int
    composite: Indices
    transmission: Indices
    generation: Generation
    standard_error: Whole | None  # of the composite indices
    bounds: Bounds | None  # without sampling
    buses: dict[str, Bus]
    why: Why | None
    notes: list[str]
    when: When | None = None  # with profiles
    futures: dict[str, FutureIndices] = Field(default_factory=dict)  # the rest is then their weighted mean
    transmission_standard_error: Estimate | None = None  # in sequence; under states, `standard_error` is its too
    generation_standard_error: Whole | None = None  # in sequence; under states the generation indices are exact
    years: int | None = None  # the passes, in sequence
    events: list[Event] = Field(default_factory=list)  # the worst ones
    sampling: Sampling | None = None
    sharing: Literal["priority", "pro rata"] | None = None  # who loses load, where the network does not decide
    areas: dict[str, Area] = Field(default_factory=dict)
    seasons: dict[str, Season] = Field(default_factory=dict)
    response_mwh: float | None = None  # with contracts: the mean that is called in a pass
    maintenance: list[Maintenance] = Field(default_factory=list)

    @property
    def transmission_error(self) -> Estimate | None:
        return self.transmission_standard_error or self.standard_error
