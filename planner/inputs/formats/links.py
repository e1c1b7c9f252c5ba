"""Links that have a limit for each direction."""

import math

from firmgrid.planner.inputs.formats.model import Circuit, Network


def add_link(
    network: Network, called: str, origin: str, ends: tuple[str, str], forward_mw: float, back_mw: float
) -> Circuit:
    """One that carries power only backwards is turned round. One that carries none is not added."""
    start, end = ends
    if not forward_mw > 0:
        start, end, forward_mw, back_mw = end, start, back_mw, 0.0
    link = Circuit(start, end, forward_mw, None, origin, "link")
    link.reverse_mw = math.nan if back_mw == forward_mw else max(back_mw, 0.0)
    if not network.remark(f"{called} of no capacity are dropped", not forward_mw > 0):
        network.add_circuit(link)
    return link
