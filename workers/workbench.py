"""What a worker keeps between tasks: the system, and its warm solver models."""

from functools import cached_property
from typing import Any

from workers.arrival_lp import ArrivalLP
from workers.curtailment_lp import CurtailmentLP
from workers.dc_kernel import DcKernel
from workers.flow_kernel import FlowKernel
from workers.generation import CapacityTable, capacity_table
from workers.grid import Ints, Method, Network, System
from workers.operation import OperationLP
from workers.sampling import Sampler


class Workbench:
    def __init__(self, system: System) -> None:
        self.system, self.grid = system, system.grid
        self.states_solved = self.states_from_cache = 0
        self._state_lps: dict[Network, ArrivalLP | CurtailmentLP] = {}
        self._samplers: dict[object, Sampler] = {}
        self.learned: dict[object, Any] = {}  # by tasks, for later tasks
        self._kernel: tuple[object, FlowKernel | DcKernel] | None = None

    @cached_property
    def operation(self) -> OperationLP:
        return OperationLP(self.system)

    @cached_property
    def table(self) -> CapacityTable:
        return capacity_table(self.grid, self.system.curves)

    def state_lp(self, network: Network) -> ArrivalLP | CurtailmentLP:
        if network not in self._state_lps:
            self._state_lps[network] = CurtailmentLP(self.grid) if network == "dc" else ArrivalLP(self.grid)
        return self._state_lps[network]

    def sampler(self, method: Method) -> Sampler:
        key = method.order, method.min_probability, method.samples, method.seed, method.stream
        if key not in self._samplers:
            self._samplers[key] = Sampler(self.grid, method)
        return self._samplers[key]

    def kernel(self, circuits: Ints, network: Network) -> FlowKernel | DcKernel:
        """The compiled solver for a plan's states. The last is kept, since a plan's chunks tend to come together."""
        key = network, circuits.tobytes()
        if self._kernel is None or self._kernel[0] != key:
            self._kernel = key, DcKernel(self.grid, circuits) if network == "dc" else FlowKernel(self.grid, circuits)
        return self._kernel[1]
