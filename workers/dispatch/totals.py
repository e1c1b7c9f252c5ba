"""Sums over dispatched hours. They add, so a year can be cut into chunks and spread over workers."""

from collections.abc import Iterable
from typing import NamedTuple

from firmgrid.workers.model.arrays import Floats


class Totals(NamedTuple):
    """Money is in the currency of the prices."""

    whole: Floats  # (3,) the cost, the MWh shed, and the hours
    energy_mwh: Floats  # for each entry of the economy
    available_mwh: Floats
    price: Floats  # (buses,) summed over the hours
    hours_at_limit: Floats  # (corridors,) in which the rating has a price
    limit_price: Floats  # (corridors,) what one more MW would save
    gain: Floats  # (candidates,) the most that one more of each can save

    @property
    def cost(self) -> float:
        return float(self.whole[0])

    def times(self, factor: float) -> "Totals":
        return Totals._make(each * factor for each in self)

    @staticmethod
    def summed(each: "Iterable[Totals]") -> "Totals":
        return Totals._make(sum(same) for same in zip(*each, strict=True))
