"""A MATPOWER case's interfaces: `if.map` lists their branches, and `if.lims` their limits."""

import numpy as np

from firmgrid.planner.inputs.formats.matlab import Script
from firmgrid.planner.inputs.formats.model import Interface, Network
from firmgrid.workers.errors import InputError


def add_interfaces(network: Network, script: Script) -> None:
    names = [f"{script.output}.if.{part}" for part in ("map", "lims")]
    if not any(name.split(".")[:2] == [script.output, "if"] for name in script.filled):
        return
    members, limits = map(script.values.get, names)
    if members is None or limits is None or members.shape[1] != 2 or limits.shape[1] != 3 or np.isnan(limits).any():
        network.remark("interface limits are ignored, as if.map and if.lims are not matrices of 2 and 3 columns")
        return
    branches, circuits = len(script.values[f"{script.output}.branch"]), {each.origin: each for each in network.circuits}
    for row, branch in enumerate(members[:, 1].tolist(), 1):
        if abs(branch) not in range(1, branches + 1):
            raise InputError(f"{script.place}, if.map, row {row}: there is no branch {abs(branch):.12g}.")
    network.remark("interfaces that if.lims does not limit are dropped", len({*members[:, 0]} - {*limits[:, 0]}))
    for number, lowest, highest in limits.tolist():
        own = {}
        for branch in members[members[:, 0] == number, 1].tolist():
            if circuit := circuits.get(f"branch {int(abs(branch))}"):
                own[circuit.origin] = circuit.start if branch > 0 else circuit.end
        network.remark("interface limits (if.lims) hold, as after toggle_iflims(mpc, 'on')")
        network.remark("interfaces are not forced to carry power by limits of one sign", lowest > 0 or highest < 0)
        network.interfaces.append(Interface(f"interface {number:.12g}", own, max(0.0, highest), max(0.0, -lowest)))
