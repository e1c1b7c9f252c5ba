"""Links that have a limit for each direction, as circuits with one limit for both."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

from firmgrid.planner.inputs.formats.model import ALWAYS, NAN, Circuit, Network, Years


class Link(NamedTuple):
    origin: str
    start: str
    end: str
    forward_mw: float
    backward_mw: float
    km: float = NAN
    years: Years = ALWAYS

    def mw_from(self, bus: str) -> float:
        return self.forward_mw if bus == self.start else self.backward_mw


def add_links(network: Network, links: Iterable[Link], called: str) -> None:
    """Between two buses, the direction that can carry more sets the limits. So two opposed links become one."""
    between: dict[frozenset[str], list[Link]] = {}
    for link in links:
        if not network.remark(f"{called} of no capacity are dropped", not max(link.forward_mw, link.backward_mw) > 0):
            between.setdefault(frozenset((link.start, link.end)), []).append(link)
    for parallel in itertools.chain.from_iterable(map(_standing_together, between.values())):
        start, end = parallel[0].start, parallel[0].end
        there, back = (sum(link.mw_from(bus) for link in parallel) for bus in (start, end))
        if not math.isclose(there, back):
            uneven = sum(link.forward_mw != link.backward_mw for link in parallel)
            network.remark(f"{called} get their larger limit in both directions", uneven)
        for link in parallel:
            mw = link.mw_from(start if there >= back else end)
            if not network.remark(f"{called} that oppose another become its way back, and fail with it", not mw > 0):
                made = Circuit(link.start, link.end, mw, None, link.origin, "link", km=link.km, years=link.years)
                network.add_circuit(made)


def _standing_together(links: list[Link]) -> list[list[Link]]:
    """Which links oppose each other may change whenever one comes or goes."""
    if all(link.forward_mw == link.backward_mw for link in links):
        return [links]
    changes = sorted({year for link in links for year in (link.years.first, link.years.last + 1)})
    groups = (
        [link._replace(years=Years(first, end - 1)) for link in links if link.years.first <= first <= link.years.last]
        for first, end in itertools.pairwise(changes)
    )
    return [group for group in groups if group]
