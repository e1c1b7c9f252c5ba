"""Comparisons of plans, and sweeps over a study's settings."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field

from firmgrid.planner.runtime.run import Work
from firmgrid.results.base import Record, Result
from firmgrid.results.planning import Evaluation, Failure, LimitCheck, PlanResult
from firmgrid.results.reliability import Reliability
from firmgrid.workers.model.plan import spell_plan, spell_schedule

NOTHING = "doing nothing"


class Change(Record):
    value: float
    standard_error: float | None = None  # None if nothing is sampled


class IndexChange(Change):
    index: str  # the key of a `LimitCheck`
    year: int | None  # of its stage


class Difference(Record):
    """One plan's figures less another's. Errors are paired: they leave out the luck that both met."""

    plan: str  # its name, or else the plan as people type it
    against: str
    cost: float
    present_value: Change | None = None  # this and its parts, with a horizon or money
    investment: Change | None = None
    operation: Change | None = None
    lost_load: Change | None = None
    indices: list[IndexChange]


class CompareResult(Result):
    kind: Literal["compare"] = "compare"
    nothing: Evaluation  # with only what is committed
    plans: Sequence[Evaluation]  # in the order given
    differences: list[Difference]  # of each plan from doing nothing
    between: list[Difference]  # of each plan from each before it; among many, from the first
    work: Work


class Regret(Record):
    """The plan of one run, under the settings of another."""

    plan_of: int  # these count the runs from 0
    under: int
    feasible: bool
    regret: float | None = None  # what it costs over that run's own plan; None unless both are feasible there
    standard_error: float | None = None  # paired, if lost load is priced and sampled
    cost: float | None = None
    present_value: float | None = None
    fails: list[Failure] = Field(default_factory=list)
    refused: str | None = None  # why it cannot be built there


class Common(Record):
    """An item that every feasible run builds."""

    count: int  # at least
    earliest: int | None  # the years in which its first comes into service
    latest: int | None


class SweepResult(Result):
    kind: Literal["sweep"] = "sweep"
    settings: list[dict[str, Any]]  # what is varied, for each run; after Ctrl-C, also for those that were not made
    runs: Sequence[PlanResult]
    common: dict[str, Common]
    regrets: list[Regret]
    interrupted: bool = False
    work: Work


def label(result: Evaluation) -> str:
    return result.name or (spell_schedule(result.schedule) if result.schedule else spell_plan(result.plan))


def compared_indices(reliability: Reliability | None, limits: Sequence[LimitCheck]) -> dict[str, Change]:
    """Each index that is limited, as its limit sees it; and the composite LOLE and EENS in any case."""
    assert reliability is not None and reliability.composite.eens is not None
    found: dict[str, Change] = {
        check.key: Change(value=check.value, standard_error=check.standard_error) for check in limits
    }
    whole, error = reliability.composite, reliability.standard_error
    found.setdefault("composite_lole", Change(value=whole.lole, standard_error=error.lole if error else None))
    found.setdefault("composite_eens", Change(value=whole.eens or 0.0, standard_error=error.eens if error else None))
    return found
