"""Where to draw the buses of a case that gives no coordinates."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.grid import Grid

_SWEEPS = 200


def spread_out(grid: Grid) -> Floats:
    """Stress majorisation: distances on the page follow the number of corridors between two buses."""
    used = np.flatnonzero(grid.existing + grid.max_new)
    length = np.where(grid.existing[used] > 0, 1.0, 2.0)
    ends = grid.from_bus[used].astype(np.int32), grid.to_bus[used].astype(np.int32)
    hops = shortest_path(coo_array((length, ends), shape=(grid.buses, grid.buses)).tocsr(), directed=False)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centre = np.eye(grid.buses) - 1 / grid.buses
    values, vectors = np.linalg.eigh(-centre @ hops**2 @ centre / 2)
    places: Floats = 0.05 * np.random.default_rng(0).standard_normal((grid.buses, 2))
    places += (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :2]
    weight = np.divide(1.0, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight)
    for _ in range(_SWEEPS):
        apart = np.linalg.norm(places[:, None] - places[None], axis=2)
        pull = weight * hops / np.maximum(apart, 1e-9)
        places = inverse @ (pull.sum(axis=1, keepdims=True) * places - pull @ places)
    return places


def apart(places: Floats, width: float, height: float, least: float) -> Floats:
    """Stretched over a page, with any two that are nearer than `least` pushed away from each other."""
    spread: Floats = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-9) * (width, height)
    spread = spread + 1e-3 * least * np.random.default_rng(0).standard_normal(places.shape)
    for _ in range(_SWEEPS):
        between = spread[:, None] - spread[None]
        distance = np.linalg.norm(between, axis=2) + least * np.eye(len(places))
        if (overlap := np.maximum(least - distance, 0.0)).max() < 0.02 * least:
            break
        spread = spread + 0.4 * (between * (overlap / distance)[:, :, None]).sum(axis=1)
    return spread
