"""A plan's dispatch, by the names of its units, buses and corridors."""

import numpy as np

from firmgrid.results.money import Congestion, Dispatch
from firmgrid.workers.dispatch.totals import Totals
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Bools
from firmgrid.workers.model.grid import CONSTANT
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.plant import Unit
from firmgrid.workers.model.system import System


def dispatch_of(system: System, plan: Plan, totals: Totals) -> Dispatch:
    grid, economy, (cost, shed_mwh, hours) = system.grid, system.economy, totals.whole.tolist()
    assert economy is not None
    energy_mwh: dict[str, float] = {}
    for entry in np.flatnonzero(totals.available_mwh):
        energy_mwh[economy.names[entry]] = energy_mwh.get(economy.names[entry], 0.0) + totals.energy_mwh[entry]
    unused_mwh = float((totals.available_mwh - totals.energy_mwh)[_spills(system)].sum())
    standing = grid.circuits(plan) > 0
    is_used = grid.load_mw > 0
    is_used[grid.from_bus[standing]] = is_used[grid.to_bus[standing]] = True
    return Dispatch(
        cost=cost,
        shed_mwh=shed_mwh if shed_mwh > SHED_TOLERANCE_MW * hours else 0.0,
        spilled_mwh=unused_mwh if unused_mwh > SHED_TOLERANCE_MW * hours else 0.0,
        co2_tonnes=float(totals.energy_mwh @ economy.co2),
        hours=hours,
        energy_mwh=energy_mwh,
        prices=dict(zip(grid.bus_names, (totals.price / hours).tolist(), strict=True)),
        corridors={
            grid.corridor_names[at]: Congestion(
                hours_at_limit=totals.hours_at_limit[at], saving_per_mw=totals.limit_price[at]
            )
            for at in np.flatnonzero(standing)
        },
        unconnected=[grid.bus_names[bus] for bus in np.flatnonzero(~is_used)],
    )


def _spills(system: System) -> Bools:
    """Wind, sun and rivers: units that follow a profile, and cost no more than any that does not.

    A dearer one that follows a profile is derated by it, and keeps the fuel that it does not burn.
    """
    grid, economy = system.grid, system.economy
    assert economy is not None
    new = [each.part.profile if isinstance(each.part, Unit) else -1 for each in grid.additions]
    profile = np.append(grid.unit_profile, new)
    steady = economy.marginal_cost[(profile == CONSTANT) & (economy.marginal_cost > 0)]
    spills: Bools = (profile > CONSTANT) & (economy.marginal_cost <= steady.min(initial=np.inf))
    return spills
