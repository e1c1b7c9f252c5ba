"""The results of the models that HiGHS solves whole."""

from typing import Literal

from pydantic import Field

from firmgrid.planner.runtime.run import Work
from firmgrid.results.base import Record, Result
from firmgrid.results.planning import Item
from firmgrid.results.reliability import Reliability


class _Solved(Result):
    plan: dict[str, int]
    bound: float | None
    gap: float | None  # relative to the plan's own objective
    proved: bool
    stop: Literal["optimal", "infeasible", "time", "interrupted", "given"]
    notes: list[str]
    work: Work
    year: int | None = None  # of the stage, with a horizon
    built: dict[str, Item] = Field(default_factory=dict)  # as in an `Evaluation`


class SolveResult(_Solved):
    kind: Literal["solve"] = "solve"
    network: Literal["transport", "hybrid", "dc"]
    cost: float | None  # None if no plan was found
    feasible: bool
    n_minus_1: bool = False  # whether it had to serve the peak with any one circuit out


class MarketScenario(Record):
    """Money is for a year of this scenario, in the unit of cost. Prices are per MWh, in the currency of the bids."""

    weight: float
    welfare: float
    shed_cost: float
    shed_mw: float
    dispatch_mw: dict[str, float]
    demand_mw: dict[str, float]
    shedding_mw: dict[str, float]
    prices: dict[str, float]
    flows_mw: dict[str, float]
    congested: list[str]


class MarketOutcome(Record):
    """Expected values: money for a year, in the unit of cost."""

    welfare: float
    shed_cost: float
    shed_mw: float
    objective_value: float  # `welfare`: welfare less annual investment; else annual investment plus shedding cost


class MarketResult(_Solved, MarketOutcome):
    kind: Literal["market"] = "market"
    objective: Literal["welfare", "shedding", "cost"]
    cost: float
    scenarios: list[MarketScenario]
    doing_nothing: MarketOutcome
    reliability: Reliability | None
