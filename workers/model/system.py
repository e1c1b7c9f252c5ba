"""All that a worker needs to know of a study."""

from dataclasses import dataclass
from typing import Literal

from firmgrid.workers.model.demand import Demand
from firmgrid.workers.model.grid import Grid

Network = Literal["transport", "dc"]


@dataclass(frozen=True, eq=False)
class System:
    grid: Grid
    demand: Demand
    operation_network: Network = "dc"
