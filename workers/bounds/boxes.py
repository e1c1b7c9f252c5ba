"""What passes between the driver and the workers in a branch and cut."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from firmgrid.cache.keys import digest
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.portfolio import Portfolio, Schedule
from firmgrid.workers.reliability.criterion import Criterion
from firmgrid.workers.reliability.events import Found


class Boxes(NamedTuple):
    """Each holds the schedules from `least` to `most`. None that meets the limits costs less than its `bound`."""

    bound: Floats  # (boxes,)
    least: Ints  # (boxes, stages times items)
    most: Ints

    @staticmethod
    def whole(portfolio: Portfolio) -> "Boxes":
        kind = np.min_scalar_type(portfolio.most.max(initial=0))
        return Boxes(np.zeros(1), *(each.reshape(1, -1).astype(kind) for each in (portfolio.least, portfolio.most)))

    @staticmethod
    def joined(batches: "list[Boxes]") -> "Boxes":
        return Boxes(*map(np.concatenate, zip(*batches, strict=True)))

    def only(self, rows: Ints) -> "Boxes":
        return Boxes(self.bound[rows], self.least[rows], self.most[rows])

    def holding(self, schedule: Schedule) -> "Boxes":
        return self.only(np.flatnonzero(((self.least <= schedule) & (self.most >= schedule)).all(axis=1)))


@dataclass(frozen=True)
class Relaxation:
    """All that cuts come from. A worker keeps its cuts for as long as this stays the same."""

    criterion: Criterion
    top: float  # no dearer plan is of interest
    digest: bytes  # of the rest
    portfolio: Portfolio = field(compare=False)
    found: list[Found] = field(compare=False)  # in each stage


def name_in_stage(stage: int, plan: Plan) -> bytes:
    return digest(np.array([stage, *plan], "<i4").tobytes())


class Stint(NamedTuple):
    """How far one task goes: until any of these is spent."""

    ceiling: float  # plans at this cost are kept, and dearer ones are not
    plans: int
    nodes: float = math.inf
    seconds: float = math.inf
    depth_first: bool = False
    refused: frozenset[bytes] = frozenset()  # by `name_in_stage`: plans that have failed an evaluation


class Explored(NamedTuple):
    """All that is left of some boxes, up to a cost."""

    schedules: list[Schedule]  # operable, and ruled out by no cut
    boxes: Boxes
    looked_at: int = 0  # plans that were replayed
