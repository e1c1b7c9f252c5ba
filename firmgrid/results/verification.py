"""The result of an AC check."""

from typing import Literal

from pydantic import Field

from firmgrid.results.base import Record, Result
from firmgrid.results.planning import Item


class Loading(Record):
    """Of a corridor's most loaded circuit."""

    corridor: str
    mva: float
    loading: float  # as a share of its rating


class Voltage(Record):
    bus: str
    pu: float
    low: float
    high: float
    within: bool


class VerifyResult(Result):
    kind: Literal["verification"] = "verification"
    plan: dict[str, int]
    cost: float
    passed: bool  # at the peak, with nothing out, at this one dispatch
    converged: bool
    within_mvar_limits: bool  # or else it converged only with the units' reactive power unlimited
    load_mw: float
    shed_mw: float  # already on the DC network; the AC flow serves the rest
    losses_mw: float | None
    slack_short_mw: float  # what the slack buses give beyond their capacity
    overloads: int
    loadings: list[Loading]  # the highest first
    voltages: list[Voltage]
    dispatch_mw: dict[str, float]  # by bus, before the slack buses take up what is left of the losses
    notes: list[str]
    year: int | None = None  # of the stage, with a horizon
    built: dict[str, Item] = Field(default_factory=dict)  # as in an `Evaluation`
