"""A year's dispatch beside PyPSA's, on the same windows and on one core.

    python -m benchmarks.dispatch CASE [--together 366 61 14]

CASE is a folder of tables with profiles and marginal costs, such as RTS-GMLC. PyPSA's own loop over windows spends its
time building models, so it gets several windows in one model, handed straight to HiGHS, and its best size counts.
"""

import argparse
import logging
import time
import warnings

import numpy as np
import pandas as pd
import pypsa

import firmgrid


def network_of(study: firmgrid.Study) -> pypsa.Network:
    system, network = study.system.in_hours, pypsa.Network()
    grid, shares = system.grid, system.shares
    network.set_snapshots(range(len(shares)))

    def add(kind: str, prefix: str, count: int, **fields) -> None:
        names = [f"{prefix}{number}" for number in range(count)]
        tables = {key: pd.DataFrame(value, columns=names) for key, value in fields.items() if np.ndim(value) == 2}
        if count:
            network.add(kind, names, **(fields | tables))

    def named(buses) -> list[str]:
        return [f"bus{bus}" for bus in buses]

    add("Bus", "bus", grid.buses)
    loaded, giving = np.flatnonzero(grid.load_mw), np.flatnonzero(grid.injection_mw)
    add("Load", "load", len(loaded), bus=named(loaded), p_set=(grid.load_mw * shares[:, grid.bus_profile])[:, loaded])
    offers = {
        "unit": (grid.unit_bus, grid.unit_mw, grid.unit_profile, system.economy.marginal_cost[: len(grid.unit_mw)]),
        "given": (giving, grid.injection_mw[giving], grid.bus_profile[giving], 0.0),
    }
    for prefix, (bus, mw, profile, price) in offers.items():
        add("Generator", prefix, len(bus), bus=named(bus), p_nom=mw, p_max_pu=shares[:, profile], marginal_cost=price)
    capacity_mw = np.minimum(grid.capacity_mw(grid.existing), 10 * grid.peak_mw)
    for kind, own in (("Line", ~np.isnan(grid.reactance_pu)), ("Link", np.isnan(grid.reactance_pu))):
        at = np.flatnonzero(own & (grid.existing > 0))
        ends = {"bus0": named(grid.from_bus[at]), "bus1": named(grid.to_bus[at])}
        line = {"s_nom": capacity_mw[at], "x": grid.reactance_pu[at] / grid.existing[at]}
        add(kind, kind, len(at), **ends, **(line if kind == "Line" else {"p_nom": capacity_mw[at], "p_min_pu": -1.0}))
    for number, store in enumerate(grid.stores):
        size = {"p_nom": store.power_mw, "max_hours": store.energy_mwh / store.power_mw}
        charging = {"p_min_pu": -store.charge_mw / store.power_mw, "efficiency_store": store.efficiency}
        network.add("StorageUnit", f"store{number}", bus=f"bus{store.bus}", **size, **charging)
    return network


def by_pypsa(network: pypsa.Network, window: int, together: int) -> float:
    """The cost. Each store ends each window as it began it."""
    cost = 0.0
    for first in range(0, len(network.snapshots), window * together):
        hours = network.snapshots[first : first + window * together]
        model = network.optimize.create_model(hours, include_objective_constant=False)
        if len(network.storage_units):
            level, place = model["StorageUnit-state_of_charge"], np.arange(len(hours))
            before = np.where(place % window, place - 1, np.minimum(place + window, len(hours)) - 1)
            earlier = level.isel(snapshot=before).assign_coords(snapshot=hours)
            charged = model["StorageUnit-p_store"] * network.storage_units.efficiency_store.to_xarray()
            model.remove_constraints("StorageUnit-energy_balance")
            model.add_constraints(level - earlier - charged + model["StorageUnit-p_dispatch"] == 0)
        status, _ = model.solve("highs", io_api="direct", threads=1, output_flag=False)
        assert status == "ok", "PyPSA cannot serve all the load"
        cost += model.objective.value
    return cost


def by_firmgrid(study: firmgrid.Study) -> float:
    from firmgrid.workers.dispatch.tasks import DispatchChunk
    from firmgrid.workers.dispatch.windows import Windows
    from firmgrid.workers.workbench import Workbench

    bench, chunks = Workbench(study.system), Windows.of(study.system).chunks()
    return sum(DispatchChunk(study.portfolio.nothing, 0, chunk).run(bench).cost for chunk in chunks)


def timed(work, *arguments) -> tuple[float, float]:
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("--together", type=int, nargs="+", default=[366, 61, 14], help="windows in one PyPSA model")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    study = firmgrid.build_study(given.case, money={"operation": True})
    ours, seconds = timed(by_firmgrid, study)
    print(f"firmgrid: {ours:,.2f} in {seconds:.2f} s", flush=True)
    network = network_of(study)
    for together in given.together:
        theirs, own = timed(by_pypsa, network, study.settings.money.window, together)
        said = (
            f"{theirs:,.2f} in {own:.1f} s, {own / seconds:.0f} times as long; they differ by {ours / theirs - 1:.0e}"
        )
        print(f"PyPSA, {together} windows together: {said}", flush=True)
