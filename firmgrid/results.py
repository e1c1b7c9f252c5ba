"""Results, field for field as their JSON. Hours and MWh are over the length of the load curve."""

import json
import math
import os
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, PrivateAttr

from planner.run import Work
from planner.study import Study

FORMAT = 1


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Result(Part):
    """What every result can do."""

    format: int = FORMAT
    kind: str
    _study: Study | None = PrivateAttr(None)

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def to_json(self, indent: int | None = None) -> str:
        return json.dumps(self.to_dict(), indent=indent)

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """Each table as a list of rows, ready for `pandas.DataFrame` or `csv.DictWriter`."""
        from firmgrid.summaries import summarise

        return {table.name: table.records() for table in summarise(self).tables}

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write result.json, the CSV tables and report.html, and return the report's path."""
        from firmgrid.output import save

        return save(self, self._study, Path(folder))

    def __str__(self) -> str:
        from firmgrid.terminal import as_text

        return as_text(self)

    def __repr__(self) -> str:
        from firmgrid.summaries import summarise

        return f"<{type(self).__name__}: {summarise(self).answer[0]}>"

    def _repr_html_(self) -> str:
        from firmgrid.report import fragment

        return fragment(self)


class Operation(Part):
    shed_mw: float
    served_mw: float | None  # None only in an interrupted run


class Indices(Part):
    lole: float
    weighted_lole: float | None
    eens: float | None  # None only in an interrupted run


class Estimate(Part):
    lole: float
    eens: float | None


class Bus(Estimate):
    standard_error: Estimate | None


class Unit(Part):
    bus: str
    capacity_mw: float
    energy_mwh: float  # expected, with the units loaded in the order listed and no network


class Generation(Estimate):
    units: list[Unit]


class Range(Part):
    lole: tuple[float, float]
    eens: tuple[float, float] | None


class Bounds(Part):
    """Where the indices over all states must lie."""

    composite: Range
    transmission: Range


class Outage(Part):
    parts: list[str]
    probability: float
    composite: Estimate  # its contribution
    transmission: Estimate


class BindingCorridor(Part):
    corridor: str
    transmission_lole: float  # of the states in which it binds
    share: float  # several corridors may bind together, so shares can add up to more than 1


class Curve(Part):
    """The system's effective load duration curve."""

    load_mw: list[float]
    hours: list[float]


class Why(Part):
    outages: list[Outage]
    corridors: list[BindingCorridor]
    worst_buses: list[str]
    eldc: Curve


class Reliability(Part):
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


class LimitCheck(Part):
    name: Literal["transmission_lole", "transmission_eens", "bus_lole"]
    limit: float
    value: float
    standard_error: float | None
    met: bool
    close: bool  # within two standard errors of the limit


class Evaluation(Result):
    kind: Literal["evaluation"] = "evaluation"
    plan: dict[str, int]
    cost: float
    feasible: bool
    operation: Operation
    reliability: Reliability | None  # None only in a run that was interrupted before it had an operable plan
    limits: list[LimitCheck]
    work: Work

    def index(self, weighted: bool = False) -> float:
        """The transmission LOLE, of the system or as the thesis weights it; NaN if it was not computed."""
        indices = self.reliability.transmission if self.reliability else None
        value = None if indices is None else indices.weighted_lole if weighted else indices.lole
        return math.nan if value is None else value


class Member(Part):
    plan: dict[str, int]
    cost: float
    feasible: bool
    shed_mw: float
    excess: float  # over the limits, summed relative to each
    lole: float | None  # the transmission index; None for a plan that sheds


class Step(Member):
    iteration: int


class SearchRecord(Part):
    iterations: int
    stop: Literal["iterations", "stall", "time", "interrupted"]
    history: list[Step]  # each new best
    population: list[Member]


class CircuitValue(Part):
    """The plan with one circuit fewer in this corridor."""

    corridor: str
    circuits: int
    cost: float  # of one circuit
    shed_mw_without: float
    lole_saved: float  # transmission
    eens_saved: float
    feasible_without: bool


class Before(Part):
    """The network as it stands."""

    operation: Operation
    reliability: Reliability


class PlanResult(Evaluation):
    kind: Literal["plan"] = "plan"  # type: ignore[assignment]
    proved: bool
    bound: float | None = None  # after a proof, finished or not: no plan that meets the limits costs less
    gap: float | None = None  # from the bound to the cost, relative to the cost
    proof: str | None = None  # exactly what was established
    search: SearchRecord
    circuits: list[CircuitValue]
    fresh_draws: list[LimitCheck] | None  # the limits again, on draws that the search never saw
    before: Before | None
    interrupted: bool = False


class Batch(Result):
    """What `evaluate --plans --out` leaves in result.json."""

    kind: Literal["batch"] = "batch"
    results: list[Evaluation]


class FrontierResult(Result):
    kind: Literal["frontier"] = "frontier"
    points: list[Evaluation]  # by cost
    index: Literal["system", "weighted"]
    max_cost: float
    min_gain: float
    proved: bool
    proved_up_to: float  # the cost up to which no point is missing
    proof: str
    work: Work
