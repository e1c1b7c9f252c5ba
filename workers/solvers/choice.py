"""The solvers for each network, kept warm on a workbench."""

import numpy as np

from firmgrid.workers.model.arrays import Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.networks import as_links
from firmgrid.workers.model.system import Network, System
from firmgrid.workers.solvers.arrival_lp import ArrivalLP
from firmgrid.workers.solvers.curtailment_lp import CurtailmentLP
from firmgrid.workers.solvers.dc.kernel import DcKernel
from firmgrid.workers.solvers.flow_kernel import FlowKernel
from firmgrid.workers.workbench import Workbench


def kernel_of(bench: Workbench, circuits: Ints, network: Network) -> FlowKernel | DcKernel:
    """The compiled solver for a plan's states."""
    return bench.latest(_kernel, circuits.tobytes(), network)


def state_lp(bench: Workbench, network: Network) -> ArrivalLP | CurtailmentLP:
    """HiGHS, for one state at a time."""
    return bench.kept(_lp, network)


def new_kernel(grid: Grid, circuits: Ints, network: Network) -> FlowKernel | DcKernel:
    if grid.is_flow_problem(network):
        return FlowKernel(grid, circuits)
    return DcKernel(grid if network == "dc" else as_links(grid, grid.peak_mw), circuits)


def new_lp(grid: Grid, network: Network) -> ArrivalLP | CurtailmentLP:
    return ArrivalLP(grid) if grid.is_flow_problem(network) else CurtailmentLP(grid, network)


def _kernel(system: System, circuits: bytes, network: Network) -> FlowKernel | DcKernel:
    return new_kernel(system.grid, np.frombuffer(circuits, np.int64).copy(), network)


def _lp(system: System, network: Network) -> ArrivalLP | CurtailmentLP:
    return new_lp(system.grid, network)
