"""The answers in megawatts: what plant is worth, and how much is lacking."""

from typing import Literal

from pydantic import Field

from firmgrid.planner.runtime.run import Work
from firmgrid.results.base import Record, Result
from firmgrid.results.planning import LimitCheck


class Firm(Record):
    firm_mw: float | None = None  # the perfectly reliable capacity that gives the same index, if any does
    firm_standard_error: float | None = None  # 0 if nothing is sampled
    own_mw: float | None = None  # if it is of units, stores and contracts alone
    share: float | None = None  # the one over the other


class Marginal(Firm):
    """A little more of one thing."""

    name: str
    kind: Literal["candidate", "profile"]


class CreditResult(Result, Firm):
    kind: Literal["credit"] = "credit"
    plan: dict[str, int]
    cost: float
    index: Literal["eens", "lole", "lold"]
    credit_mw: float
    standard_error: float  # 0 if nothing is sampled
    peak_mw: float  # before it rises
    existing: float  # the composite index without it, which that with it is brought back to
    planned: float  # that with it, at today's load
    year: int | None = None  # of the stage, with a horizon
    taken_out: list[str] = Field(default_factory=list)  # the plant that it is of, if not of the plan, which then stands
    marginal: list[Marginal] = Field(default_factory=list)  # with the plan in place
    notes: list[str]
    work: Work


class NeedResult(Result):
    kind: Literal["need"] = "need"
    plan: dict[str, int]
    cost: float
    need_mw: float  # negative for a surplus
    standard_error: float | None  # 0 if nothing is sampled; None if the draws do not tell
    area: str | None = None
    buses: dict[str, float]  # each one's part of it
    limits: list[LimitCheck]  # without it
    binding: LimitCheck  # with it: the limit that any less would miss
    year: int | None = None
    notes: list[str]
    work: Work
