"""Reliability indices. Hours and MWh are over the length of the load curve."""

from pydantic import Field

from firmgrid.results.base import Record


class Indices(Record):
    lole: float
    weighted_lole: float | None
    eens: float | None  # None only in an interrupted run


class Estimate(Record):
    lole: float
    eens: float | None


class Bus(Estimate):
    standard_error: Estimate | None


class Unit(Record):
    bus: str
    capacity_mw: float
    energy_mwh: float  # expected, with the units loaded in the order listed and no network


class Generation(Estimate):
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


class Future(Record):
    weight: float
    hours: float
    coverage: float
    composite: Indices
    transmission: Indices
    generation: Estimate
    standard_error: Estimate | None
    buses: dict[str, Bus]


class Reliability(Record):
    coverage: float
    states: int
    composite: Indices
    transmission: Indices
    generation: Generation
    standard_error: Estimate | None  # of the composite and the transmission indices alike
    bounds: Bounds | None  # without sampling
    buses: dict[str, Bus]
    why: Why | None
    notes: list[str]
    when: When | None = None  # with profiles
    futures: dict[str, Future] = Field(default_factory=dict)  # the rest is then their weighted mean
