"""What a plan is held to."""

import math
from typing import NamedTuple

from firmgrid.workers.reliability.assessment import NO_LIMITS, Figures
from firmgrid.workers.reliability.method import Method


def within(value: float, limit: float) -> bool:
    return value <= limit * (1 + 1e-9) + 1e-12


class Criterion(NamedTuple):
    """Limits on indices, and the method that gives those. A plan must also be operable."""

    method: Method
    limits: Figures = NO_LIMITS
    weighted: bool = False  # the transmission LOLE is the thesis's index
    lost_load: float = 0.0  # what a MWh that is lost adds to the objective's yearly cost
    dispatch: bool = False  # the cost of operation does too

    @property
    def limited(self) -> list[str]:
        return [name for name, limit in zip(Figures._fields, self.limits, strict=True) if limit < math.inf]

    @property
    def watched(self) -> list[str]:
        """The indices that are limited, or priced."""
        return list(dict.fromkeys([*self.limited, "composite_eens"])) if self.lost_load else self.limited

    @property
    def counts_running(self) -> bool:
        return bool(self.lost_load) or self.dispatch

    @property
    def floored(self) -> Figures:
        """The limits that a partial sum can exceed for good. More states can lower the weighted index."""
        return self.limits._replace(lole=math.inf) if self.weighted else self.limits

    def is_met(self, figures: Figures) -> bool:
        return all(map(within, figures, self.limits))

    def shares(self, figures: Figures) -> list[float]:
        """Each figure as a share of its limit."""
        return [value / max(limit, 1e-9) for value, limit in zip(figures, self.limits, strict=True)]
