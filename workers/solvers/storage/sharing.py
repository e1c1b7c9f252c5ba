"""How buses share an hour's loss on the transport network, once the stores' part is settled."""

import numpy as np

from firmgrid.workers.jit import kernels_calling
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.solvers.flow_kernel import FlowKernel, Graph, Scratch, share_out

kernel = kernels_calling(share_out)


def shared_cuts(grid: Grid, built: Ints, circuits: Ints, supply_mw: Floats, load_mw: Floats) -> Floats:
    """Each has a row for each hour. A store that charges is a negative supply."""
    plain, arrival = FlowKernel(grid, built), np.ones(load_mw.shape)
    most_mw = 2 * (load_mw.sum(axis=1) + np.abs(supply_mw).sum(axis=1)).max(initial=0)
    rating = np.minimum(np.column_stack([grid.rating_mw, grid.back_mw]).ravel(), most_mw)
    graph = plain.graph._replace(load=np.empty(grid.buses), tiny=1e-11 * grid.peak_mw)
    _share(graph, plain.scratch, rating * np.repeat(circuits, 2, axis=1), supply_mw - load_mw, load_mw, arrival)
    return (1 - arrival) * load_mw


@kernel
def _share(graph: Graph, scratch: Scratch, room: Floats, spare: Floats, load: Floats, arrival: Floats) -> None:
    for hour in range(len(load)):
        for bus in range(load.shape[1]):
            graph.load[bus] = load[hour, bus]
        share_out(graph, scratch, room[hour], spare[hour], arrival[hour])
