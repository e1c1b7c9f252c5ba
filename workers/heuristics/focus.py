"""What passes between the driver and the workers about the states that a large search looks at."""

from typing import NamedTuple

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import Pair


class Focus(NamedTuple):
    """A weighted sample of one plan's states with several parts out, which favours those that lose load."""

    out: Ints  # (states, width)
    weight: Floats  # (states,) over the number of ways to pick its parts, which differs between plans


class Aim(NamedTuple):
    """The transmission indices that a plan may have."""

    allowed: Pair
    plan: Plan | None = None  # one whose indices are known in full, which corrects what the sample says
    known: Pair = Pair(0.0, 0.0)
