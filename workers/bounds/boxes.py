"""What passes between the driver and the workers in a branch and cut."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.criterion import Criterion
from firmgrid.workers.reliability.events import Found


class Boxes(NamedTuple):
    """Each holds the plans from `least` to `most`. None of those that meet the limits costs less than its `bound`."""

    bound: Floats  # (boxes,)
    least: Ints  # (boxes, candidates)
    most: Ints

    @staticmethod
    def whole(max_new: Ints) -> "Boxes":
        most = max_new[None, :].astype(np.min_scalar_type(max_new.max(initial=0)))
        return Boxes(np.zeros(1), 0 * most, most)

    @staticmethod
    def joined(batches: "list[Boxes]") -> "Boxes":
        return Boxes(*map(np.concatenate, zip(*batches, strict=True)))

    def only(self, rows: Ints) -> "Boxes":
        return Boxes(self.bound[rows], self.least[rows], self.most[rows])

    def holding(self, plan: Plan) -> "Boxes":
        return self.only(np.flatnonzero(((self.least <= plan) & (self.most >= plan)).all(axis=1)))


@dataclass(frozen=True)
class Relaxation:
    """All that cuts come from. A worker keeps its cuts for as long as this stays the same."""

    criterion: Criterion
    top: float  # no dearer plan is of interest
    digest: bytes  # of the events
    found: Found = field(compare=False)


class Stint(NamedTuple):
    """How far one task goes: until any of these is spent."""

    ceiling: float  # plans at this cost are kept, and dearer ones are not
    plans: int
    nodes: float = math.inf
    seconds: float = math.inf
    depth_first: bool = False


class Explored(NamedTuple):
    """All that is left of some boxes, up to a cost."""

    plans: list[Plan]  # operable, and ruled out by no cut
    boxes: Boxes
    looked_at: int = 0  # plans that were replayed
