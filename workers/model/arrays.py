"""The kinds of array that everything is made of."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

TIE = 1e-9  # load that exceeds its arrival by no more than this share of the peak is served
SHED_TOLERANCE_MW = 1e-6  # a smaller curtailment is none
