"""Links that have a limit for each direction, as circuits with one limit for both."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from firmgrid.planner.inputs.formats.model import NAN, Circuit, Network


class Link(NamedTuple):
    origin: str
    start: str
    end: str
    forward_mw: float
    backward_mw: float
    km: float = NAN

    def mw_from(self, bus: str) -> float:
        return self.forward_mw if bus == self.start else self.backward_mw


def add_links(network: Network, links: Iterable[Link], called: str) -> None:
    """Between two buses, the direction that can carry more sets the limits. So two opposed links become one."""
    between: dict[frozenset[str], list[Link]] = {}
    for link in links:
        if not network.remark(f"{called} of no capacity are dropped", not max(link.forward_mw, link.backward_mw) > 0):
            between.setdefault(frozenset((link.start, link.end)), []).append(link)
    for parallel in between.values():
        start, end = parallel[0].start, parallel[0].end
        there, back = (sum(link.mw_from(bus) for link in parallel) for bus in (start, end))
        if not math.isclose(there, back):
            uneven = sum(link.forward_mw != link.backward_mw for link in parallel)
            network.remark(f"{called} get their larger limit in both directions", uneven)
        for link in parallel:
            mw = link.mw_from(start if there >= back else end)
            if not network.remark(f"{called} that oppose another become its way back, and fail with it", not mw > 0):
                network.add_circuit(Circuit(link.start, link.end, mw, None, link.origin, "link", km=link.km))
