"""pandapower's AC power flow on a planned network, at a given dispatch."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from firmgrid.planner.exchange.dispatch import Dispatch, dispatch_near
from firmgrid.planner.exchange.to_pandapower import NetWriter
from firmgrid.planner.inputs.formats.model import Network
from firmgrid.workers.model.arrays import Ints
from firmgrid.workers.model.grid import Grid

_REDISPATCHES = 3
_OPTIONS = {"calculate_voltage_angles": True, "trafo_model": "pi", "max_iteration": 40, "numba": False}
_ENDS = {"line": ("from", "to"), "trafo": ("hv", "lv")}


class Flow(NamedTuple):
    within_mvar_limits: bool  # or else it converged only with the units' reactive power unlimited
    voltage_pu: dict[str, float]  # of the buses that have any
    mva: list[float]  # for each circuit, at its more loaded end; 0 for a link
    losses_mw: float
    short_mw: float  # what the slack buses give beyond their capacity


def solved_with_losses(pandapower: Any, network: Network, grid: Grid, circuits: Ints) -> tuple[Dispatch, Flow | None]:
    """If the slack buses have no room for the losses, those are dispatched on the DC network, as further load."""
    source_mw = np.array([bus.output_mw for bus in network.buses.values()])
    dispatch = first = dispatch_near(grid, circuits, source_mw)
    flow, extra_mw = _ac_flow(pandapower, network, grid, dispatch), 0.0
    for attempt in range(_REDISPATCHES):
        if flow is None or flow.short_mw < 1e-4:
            break
        extra_mw = 1.02 * (extra_mw + flow.short_mw if attempt else flow.losses_mw)
        heavier = replace(grid, load_mw=grid.load_mw * (1 + extra_mw / grid.peak_mw))
        trial = dispatch_near(heavier, circuits, source_mw)._replace(shed_mw=first.shed_mw)
        if (better := _ac_flow(pandapower, network, grid, trial)) is None or better.short_mw >= flow.short_mw:
            break
        dispatch, flow = trial, better
    return dispatch, flow


def _ac_flow(pandapower: Any, network: Network, grid: Grid, dispatch: Dispatch) -> Flow | None:
    """None if it does not converge. Links are fixed loads and injections, at their flow in the dispatch."""
    link_mw = np.where(np.isnan(grid.reactance_pu), dispatch.flow_mw, 0.0)
    sent_mw = np.bincount(grid.from_bus, link_mw, grid.buses) - np.bincount(grid.to_bus, link_mw, grid.buses)
    buses = {}
    for at, (name, bus) in enumerate(network.buses.items()):
        served = 1 - dispatch.shed_mw[at] / bus.load_mw if bus.load_mw else 1.0
        buses[name] = replace(bus, load_mw=served * bus.load_mw + sent_mw[at], load_mvar=served * bus.load_mvar)
    writer, slack = NetWriter(pandapower, replace(network, buses=buses)), network.slack_buses()
    net, lines = writer.net, [each for each in network.circuits if each.reactance_pu is not None]
    for circuit in lines:
        writer.add_circuit(circuit)
    rows = {}
    for at, (name, bus) in enumerate(buses.items()):
        if name in slack or bus.held_pu > 0:
            limits = {"min_q_mvar": bus.mvar_range[0], "max_q_mvar": bus.mvar_range[1]}
            held = bus.held_pu if bus.held_pu > 0 else 1.0
            rows[name] = pandapower.create_gen(
                net, writer.bus[name], dispatch.output_mw[at], held, slack=name in slack, **limits
            )
        elif dispatch.output_mw[at]:
            pandapower.create_sgen(net, writer.bus[name], dispatch.output_mw[at])
    for limited, start in ((True, "dc"), (True, "flat"), (False, "dc"), (False, "flat")):
        try:
            pandapower.runpp(net, init=start, enforce_q_lims=limited, **_OPTIONS)
        except pandapower.LoadflowNotConverged:
            continue
        loaded = iter(writer.elements)
        mva = [0.0 if each.reactance_pu is None else _mva(net, *next(loaded)) for each in network.circuits]
        voltages = {name: float(net.res_bus.vm_pu.at[row]) for name, row in writer.bus.items()}
        losses = float(net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
        supply = dict(zip(buses, grid.supply_mw.tolist(), strict=True))
        # A unit that had no limit in the source has none here, unless the study has made it smaller.
        bounded = [name for name in slack if supply[name] < buses[name].unlimited_at_mw * (1 - 1e-9)]
        short_mw = sum(max(float(net.res_gen.p_mw.at[rows[name]]) - supply[name], 0.0) for name in bounded)
        return Flow(limited, {name: pu for name, pu in voltages.items() if math.isfinite(pu)}, mva, losses, short_mw)
    return None


def _mva(net: Any, table: str, row: int) -> float:
    found = net[f"res_{table}"].loc[row].fillna(0.0)
    return max(math.hypot(found[f"p_{end}_mw"], found[f"q_{end}_mvar"]) for end in _ENDS[table])
