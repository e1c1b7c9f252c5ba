"""Hours in nested groups, each with an envelope: its highest loads, with its lowest outputs.

A state that serves an envelope serves every hour in it. On the transport network that is plain. Under the voltage law
a lower load can raise a flow, so the envelope is solved with each rating lowered by the most that the hours' other
shapes of load can add: see `dc.py`.
"""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.system import System

_SMALLEST = 3  # hours that are worth an envelope


class Forest(NamedTuple):
    """Trees of hours, end to end, each in depth-first order."""

    entry: Ints  # (nodes,) an hour, or -1 minus the row of an envelope
    after: Ints  # (nodes,) the first node past this one's subtree
    roots: Ints  # (trees + 1,)
    shares: Floats  # (hours, profiles)
    lowest: Floats  # (envelopes, profiles)
    highest: Floats  # (envelopes, profiles of load)
    # (envelopes, profiles of load) the most by which an hour's share differs from `highest`, scaled to its total load
    spread: Floats
    loaded: Ints  # (profiles of load,) which they are

    def tree(self, numbers: Ints) -> Ints:
        """The span of nodes of each."""
        return np.column_stack([self.roots[numbers], self.roots[numbers + 1]])

    def leaf(self, hour: int, states: int) -> Ints:
        node = int(np.argmax(self.entry == hour))
        return np.tile([node, node + 1], (states, 1))


def forest(system: System, trees: int) -> Forest:
    """The hours are dealt out by net load, so that each tree gets its share of the hard ones."""
    assert system.demand.profiles is not None
    shares = system.demand.profiles.shares
    load_mw, supply_mw = system.grid.by_profile(shares.shape[1])
    loaded, (total, supply) = np.flatnonzero(load_mw), system.demand.hourly_mw(system.grid)
    entry: list[int] = []
    after: list[int] = []
    rows: list[tuple[Floats, Floats, Floats]] = []

    def stress(hours: Ints) -> float:
        part = shares[hours]
        return float(part.max(axis=0) @ load_mw - part.min(axis=0) @ supply_mw)

    def grow(hours: Ints) -> None:
        node = len(entry)
        if len(hours) < _SMALLEST:
            entry.extend(hours.tolist())
            after.extend(range(node + 1, len(entry) + 1))
            return
        part = shares[hours]
        highest = part[:, loaded].max(axis=0)
        level = total[hours] / max(highest @ load_mw[loaded], 1e-300)
        rows.append((part.min(axis=0), highest, np.abs(part[:, loaded] - level[:, None] * highest).max(axis=0)))
        entry.append(-len(rows))
        after.append(0)
        if len(hours) < 2 * _SMALLEST:
            entry.extend(hours.tolist())
            after.extend(range(node + 2, len(entry) + 1))
        else:
            mw = (part - part.mean(axis=0)) * (load_mw - supply_mw)
            main = mw @ (mw.T @ (mw @ mw[np.abs(mw).sum(axis=1).argmax()]))  # roughly, the first principal component
            orders = [hours[np.argsort(key, kind="stable")] for key in (total[hours], (total - supply)[hours], main)]
            halves = [np.array_split(order, 2) for order in orders]
            for half in min(halves, key=lambda pair: stress(pair[0]) + stress(pair[1])):
                grow(half)
        after[node] = len(entry)

    ranked, roots = np.argsort(total - supply, kind="stable"), [0]
    for tree in range(trees):
        grow(ranked[tree::trees])
        roots.append(len(entry))
    widths = shares.shape[1], len(loaded), len(loaded)
    lowest, highest, spread = (
        np.array([row[at] for row in rows]).reshape(-1, width) for at, width in enumerate(widths)
    )
    return Forest(np.array(entry), np.array(after), np.array(roots), shares, lowest, highest, spread, loaded)
