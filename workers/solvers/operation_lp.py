"""The operation check: can the intact network serve demand within its band? (Garcés 2010, 3.35-3.43)."""

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.system import System
from firmgrid.workers.solvers.lp import INF, Model, Solver
from firmgrid.workers.solvers.network import NetworkBlock


class OperationLP:
    """Demand is a firm part, up to the bottom of the band, and an optional part. Firm demand not served is shed."""

    def __init__(self, system: System, **options: object) -> None:
        model = Model()
        buses = system.grid.buses
        self.network = NetworkBlock(model, system.grid, system.operation_network)
        self._firm = model.columns(buses, 0.0, (1 - system.demand.band) * self.network.load, cost=-1.0)
        self._optional = model.columns(buses, 0.0, 2 * system.demand.band * self.network.load)
        model.add(self.network.balance, self._firm, -1.0)
        model.add(self.network.balance, self._optional, -1.0)
        self._firm_total = model.rows(1, -INF, INF)
        model.add(self._firm_total, self._firm)
        self._firm_mw = (1 - system.demand.band) * system.grid.peak_mw
        self._solver = Solver(model, 1e-9, **options)

    def set_supply(self, supply_mw: Floats) -> None:
        self.network.set_supply(self._solver, supply_mw)

    def shed_mw(self, circuits: Ints) -> float:
        self.network.set_circuits(self._solver, circuits)
        shed = self._firm_mw + self._solver.solve() * self.network.base_mw
        return shed if shed > 1e-12 * self._firm_mw else 0.0

    def served_mw(self, circuits: Ints) -> float:
        """The most load that is really served, at the least shedding."""
        self.network.set_circuits(self._solver, circuits)
        firm = -self._solver.solve()
        self._solver.set_row_bounds(self._firm_total, firm, INF)
        self._solver.set_costs(self._optional, -1.0)
        try:
            return -self._solver.solve() * self.network.base_mw
        finally:
            self._solver.set_row_bounds(self._firm_total, -INF, INF)
            self._solver.set_costs(self._optional, 0.0)

    def prices(self) -> tuple[Floats, Floats]:
        """After `shed_mw`: the shedding that one more MW at each bus would save; and over each interface."""
        return self._solver.duals()[self.network.balance], self._solver.duals()[self.network.interfaces]
