"""What limits flows beside a corridor's one rating."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats

NO_SHARES: Floats = np.empty(0)  # of ratings, where none has a profile


class Interface(NamedTuple):
    """A limit on a sum of flows, whatever is out or built."""

    name: str
    corridors: tuple[tuple[int, int], ...]  # each with 1 if its flow counts from `from_bus`, or else -1
    forward_mw: float
    back_mw: float
    profile: int


def times(mw: Floats, share: Floats) -> Floats:
    """No limit stays none."""
    return np.multiply(mw, share, out=mw * np.ones(np.shape(share)), where=np.isfinite(mw))
