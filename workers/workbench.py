"""What a worker keeps between tasks: the system, and its warm solver models."""

from functools import cached_property

from workers.arrival_lp import ArrivalLP
from workers.curtailment_lp import CurtailmentLP
from workers.flow_kernel import FlowKernel
from workers.generation import CapacityTable, capacity_table
from workers.grid import Ints, Method, Network, System
from workers.operation import OperationLP


class Workbench:
    def __init__(self, system: System) -> None:
        self.system, self.grid = system, system.grid
        self.states_solved = self.states_from_cache = 0
        self._state_lps: dict[Network, ArrivalLP | CurtailmentLP] = {}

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

    def kernel(self, circuits: Ints, method: Method) -> FlowKernel | None:
        """The compiled solver for a plan's states, where there is one."""
        return FlowKernel(self.grid, circuits) if method.solver == "auto" and method.network == "transport" else None
