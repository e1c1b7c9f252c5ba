"""What the solvers are asked about one hour, and where they leave the answer."""

from typing import NamedTuple

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.solvers.hourly.ledger import Buses


class Hour(NamedTuple):
    buses: Buses  # its `load` and `supply` are asked; `cut` is answered
    circuits: Ints  # (corridors,) in service
    discharge: Floats  # (stores,) the most MW
    charge: Floats
    order: Ints  # the stores, from the one with the fewest hours left
    net: Floats  # (stores,) the answer: MW given, less MW taken
