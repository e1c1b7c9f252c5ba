"""Other ways to solve outage states. Each gives the least curtailment at the peak in MW, or the common load level."""

import logging
import warnings

import numpy as np
from scipy.optimize import linprog

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import Grid


def by_linprog(grid: Grid, circuits: Ints, supply_mw: Floats, network: str) -> Floats:
    """One call a state, for the highest common load level alone. The matrix is built once."""
    buses, corridors = grid.buses, np.arange(grid.corridors)
    incidence = np.zeros((buses, grid.corridors))
    incidence[grid.from_bus, corridors], incidence[grid.to_bus, corridors] = -1, 1
    angles = buses * (network == "dc")
    balance = np.hstack([-grid.load_mw[:, None], np.eye(buses), incidence, np.zeros((buses, angles))])
    levels = []
    for left, supply in zip(circuits, supply_mw, strict=True):
        rows = balance
        if angles:
            drop = np.diag(grid.reactance_pu / np.maximum(left, 1))
            rows = np.vstack([rows, np.hstack([np.zeros((grid.corridors, 1 + buses)), drop, incidence.T])[left > 0]])
        capacity = grid.capacity_mw(left)
        lower = np.concatenate([np.zeros(1 + buses), -capacity, np.full(angles, -np.inf)])
        upper = np.concatenate([[1.0], supply, capacity, np.full(angles, np.inf)])
        cost = -np.eye(1, len(lower))[0]
        levels.append(-linprog(cost, A_eq=rows, b_eq=np.zeros(len(rows)), bounds=np.column_stack([lower, upper])).fun)
    return np.array(levels)


def by_pandapower(grid: Grid, circuits: Ints, supply_mw: Floats) -> Floats:
    """`rundcopp` on one network that is changed in place. NaN where it does not converge."""
    import pandapower as pp

    net, kv = pp.create_empty_network(sn_mva=100), 230.0
    pp.create_buses(net, grid.buses, vn_kv=kv)
    pp.create_loads(net, range(grid.buses), p_mw=grid.load_mw, controllable=False)
    # Every bus may serve as a slack, so that islands are solved too. The generator there stands for shedding.
    for bus in range(grid.buses):
        shedding = pp.create_gen(net, bus, 0, min_p_mw=0, max_p_mw=grid.load_mw[bus], controllable=True, slack=bus == 0)
        pp.create_poly_cost(net, shedding, "gen", cp1_eur_per_mw=1)
        pp.create_poly_cost(net, pp.create_sgen(net, bus, 0, min_p_mw=0, max_p_mw=0, controllable=True), "sgen", 0)
    for start, end, reactance, rating in zip(
        grid.from_bus, grid.to_bus, grid.reactance_pu, grid.rating_mw, strict=True
    ):
        ohms, amperes = reactance * kv**2 / 100, rating / kv / 3**0.5
        pp.create_line_from_parameters(net, start, end, 1, 0, ohms, 0, amperes, max_loading_percent=100)
    shed = []
    for left, supply in zip(circuits, supply_mw, strict=True):
        net.line["in_service"], net.line["parallel"], net.sgen["max_p_mw"] = left > 0, np.maximum(left, 1), supply
        try:
            with warnings.catch_warnings(action="ignore"):
                pp.rundcopp(net)
            shed.append(np.nan if net.res_bus.va_degree.isna().any() else net.res_gen.p_mw.sum())
        except pp.OPFNotConverged:
            shed.append(np.nan)
    return np.array(shed)


def by_pypsa(grid: Grid, circuits: Ints, supply_mw: Floats) -> Floats:
    """One network for each topology, with its unit outages batched as snapshots."""
    import pandas as pd
    import pypsa

    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    buses = [f"bus {bus}" for bus in range(grid.buses)]
    units, shedding = [f"unit {bus}" for bus in buses], [f"shed {bus}" for bus in buses]
    shed = np.empty(len(circuits))
    topologies, topology = np.unique(circuits, axis=0, return_inverse=True)
    for number, left in enumerate(topologies):
        states, lines = np.flatnonzero(topology == number), np.flatnonzero(left)
        with warnings.catch_warnings(action="ignore"):
            net = pypsa.Network(snapshots=range(len(states)))
            net.add("Bus", buses)
            net.add("Load", buses, bus=buses, p_set=grid.load_mw)
            net.add(
                "Generator", units, bus=buses, p_nom=1.0, p_max_pu=pd.DataFrame(supply_mw[states], net.snapshots, units)
            )
            net.add("Generator", shedding, bus=buses, p_nom=grid.load_mw, marginal_cost=1.0)
            start, end = ([buses[bus] for bus in ends[lines]] for ends in (grid.from_bus, grid.to_bus))
            reactance, rating = grid.reactance_pu[lines] / left[lines], grid.capacity_mw(left)[lines]
            net.add("Line", [f"line {line}" for line in lines], bus0=start, bus1=end, x=reactance / 100, s_nom=rating)
            net.optimize(solver_name="highs", io_api="direct", solver_options={"output_flag": False, "threads": 1})
        shed[states] = net.generators_t.p[shedding].sum(axis=1)
    return shed
