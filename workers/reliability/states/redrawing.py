"""Which draws with one circuit out stay as they are when more circuits are built.

Such a draw takes the first circuit whose random number is below its share of the odds from there on. So a new circuit
changes it by being taken first, or by lowering the share of the one that was.
"""

import numpy as np

from firmgrid.workers.jit import kernels_calling
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.splitmix import GOLDEN, mix
from firmgrid.workers.reliability.states.sampling import luck, stratum_key

_MARGIN = 1e-9


def redrawn_by(method: Method, parts: Parts, taken: Ints) -> Floats:
    """For the first draws of stratum 1, given the corridor that each took: it stays while `row @ more circuits < 1`.

    The order must be 1 at least, and no cause may take out circuits.
    """
    grid, rows = parts.grid, np.zeros((len(taken), parts.grid.corridors))
    odds = parts.odds[: grid.corridors]
    onwards = np.append(np.cumsum((odds * parts.circuits)[::-1])[::-1], 0.0)
    key = stratum_key(method.seed, method.stream, 1)
    _fill(key, taken, odds, onwards, parts.circuits, grid.existing + grid.max_new, rows)
    return rows


@kernels_calling(mix, luck)
def _fill(key: np.uint64, taken: Ints, odds: Floats, onwards: Floats, circuits: Ints, most: Ints, rows: Floats) -> None:
    for draw in range(len(taken)):
        stream, own, room = mix(key + np.uint64(draw) * GOLDEN), taken[draw], 0.0
        for corridor in range(own):
            share = odds[corridor] / (odds[corridor] + onwards[corridor + 1]) * (1 + _MARGIN)
            for number in range(most[corridor] - 1, circuits[corridor] - 1, -1):
                if luck(stream, corridor, number) < share:
                    rows[draw, corridor] = 1 / (number + 1 - circuits[corridor])
        for number in range(circuits[own]):
            allowed = odds[own] / (luck(stream, own, number) + 1e-300) * (1 - _MARGIN)
            room = max(room, allowed - onwards[own] + number * odds[own])
        for corridor in range(own, len(odds)):
            rows[draw, corridor] = odds[corridor] / max(room, odds[corridor], 1e-300)
