"""What a plan costs to build and to run."""

from pydantic import Field

from firmgrid.results.base import Record


class Money(Record):
    """The parts of a present value, in the unit of cost."""

    investment: float  # annuities and fixed costs
    operation: float
    lost_load: float
    standard_error: float = 0.0  # of the lost load, and so of the sum; the stages' errors are added


class Congestion(Record):
    hours_at_limit: float  # in which one more MW would save something
    saving_per_mw: float  # of one more MW of rating, over all the hours


class Dispatch(Record):
    """Over the study's hours, in the currency of the prices. With futures it is their weighted mean."""

    cost: float
    shed_mwh: float
    spilled_mwh: float
    co2_tonnes: float
    hours: float
    energy_mwh: dict[str, float]  # of each row of units that stands
    prices: dict[str, float]  # each bus's mean, for a MWh
    corridors: dict[str, Congestion]  # those that have a circuit
    unconnected: list[str] = Field(default_factory=list)  # buses with no circuit and no load, whose price means nothing
