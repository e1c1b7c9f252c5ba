"""What passes between the driver and the workers in a branch and cut."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plan import Plan


class Boxes(NamedTuple):
    """Each holds the plans from `least` to `most`. None of those that meet the limits costs less than its `bound`."""

    bound: Floats  # (boxes,)
    least: Ints  # (boxes, corridors)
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


class Explored(NamedTuple):
    """All that is left of some boxes, up to a cost."""

    plans: list[Plan]  # that no cut rules out
    boxes: Boxes
