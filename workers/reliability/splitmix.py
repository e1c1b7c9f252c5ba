"""Random bits from a counter, so that any draw can be made without those before it."""

import numpy as np

from firmgrid.workers.jit import inner

GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # the step of the counter


@inner
def mix(value: np.uint64) -> np.uint64:
    """The SplitMix64 output function (Steele, Lea and Flood, 2014)."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))
