"""What it costs to run a system."""

from typing import NamedTuple

from firmgrid.workers.model.arrays import Floats


class Economy(NamedTuple):
    """Each array has the grid's units, and then one entry for each of its additions; 0 for a store."""

    names: tuple[str, ...]  # of each one's row, so identical units share one
    marginal_cost: Floats  # for each MWh, with the price of its CO2
    co2: Floats  # tonnes for each MWh
    window: int  # hours that are dispatched together
