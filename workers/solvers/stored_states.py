"""States as the cache holds them: in blocks, under keys that say nothing of the plan or study that reached them.

A block's key hashes the loads, the circuits in service and the supply at the first half of the buses. The block is
a run of records, one for each supply at the other buses, so the driver can append to it without reading it.
"""

import struct

import numpy as np

from firmgrid.cache.keys import KEY_BYTES, content_key, digest
from firmgrid.workers.model.arrays import TIE, Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.system import Network
from firmgrid.workers.solvers.outcomes import Outcome

VERSION = 1
_HEAD = struct.Struct(f"<{KEY_BYTES}sdii")  # the state; its level; its ramps (-1: level only); its binding corridors


class Records:
    """The keys of some states, and their outcomes to and from blocks."""

    def __init__(self, grid: Grid, network: Network, circuits: Ints, supply_mw: Floats) -> None:
        dc = network == "dc"
        reactance = np.nan_to_num(grid.reactance_pu, nan=np.inf) if dc else np.zeros(grid.corridors)
        ends = np.sort(np.column_stack([grid.from_bus, grid.to_bus]), axis=1)
        kinds = np.column_stack([ends, grid.rating_mw, reactance])
        self._order = np.lexsort(kinds.T[::-1])  # so that the order of the table's rows does not matter
        self._circuits = circuits
        kinds = kinds[self._order]
        common = content_key("states", VERSION, network, grid.load_mw, grid.load_buses if dc else None)
        if grid.reverse_mw is not None or grid.interfaces or grid.sharing:
            further = grid.from_bus, grid.to_bus, grid.back_mw, [each[1:] for each in grid.interfaces], self._order
            common = content_key(common, further, grid.sharing, grid.load_buses)
        networks: dict[bytes, bytes] = {}
        self.block_keys, self._state_keys = [], []
        for counts, supply in zip(circuits[:, self._order], supply_mw.astype("<f8"), strict=True):
            if (spelled := counts.tobytes()) not in networks:
                placed = [counts] if grid.reverse_mw is not None or grid.interfaces else []  # rows are then not alike
                networks[spelled] = content_key(common, kinds[counts > 0], counts[counts > 0], *placed)
            self.block_keys.append(digest(networks[spelled] + supply[: grid.buses // 2].tobytes()))
            self._state_keys.append(digest(supply.tobytes()))

    def read(self, blocks: dict[bytes, bytes], by_bus: bool) -> list[Outcome | None]:
        places = {key: _index(block) for key, block in blocks.items()}
        found: list[Outcome | None] = []
        for state, (block, key) in enumerate(zip(self.block_keys, self._state_keys, strict=True)):
            place = places.get(block, {}).get(key)
            found.append(None if place is None else self._decode(state, blocks[block], place, by_bus))
        return found

    def write(self, blocks: dict[bytes, bytes], state: int, outcome: Outcome) -> None:
        if outcome.ramps is None or outcome.binding is None:
            record = _HEAD.pack(self._state_keys[state], outcome.level, -1, 0)
        else:
            ranks = np.flatnonzero(np.isin(self._in_service(state), outcome.binding))
            record = _HEAD.pack(self._state_keys[state], outcome.level, len(outcome.ramps), len(ranks))
            record += outcome.ramps.astype("<f8").tobytes() + ranks.astype("<i4").tobytes()
        blocks[self.block_keys[state]] = blocks.get(self.block_keys[state], b"") + record

    def _in_service(self, state: int) -> Ints:
        corridors: Ints = self._order[self._circuits[state, self._order] > 0]
        return corridors

    def _decode(self, state: int, block: bytes, place: int, by_bus: bool) -> Outcome | None:
        _, level, ramps, binding = _HEAD.unpack_from(block, place)
        if not by_bus or level >= 1 - TIE:
            return Outcome(level)
        if ramps < 0:
            return None
        rows = np.frombuffer(block, "<f8", 5 * ramps, place + _HEAD.size).reshape(ramps, 5)
        ranks = np.frombuffer(block, "<i4", binding, place + _HEAD.size + rows.nbytes)
        return Outcome(level, rows, self._in_service(state)[ranks])


def _index(block: bytes) -> dict[bytes, int]:
    """Where each state's fullest record starts."""
    places, place = {}, 0
    while place < len(block):
        key, _, ramps, binding = _HEAD.unpack_from(block, place)
        if ramps >= 0 or key not in places:
            places[key] = place
        place += _HEAD.size + 40 * max(ramps, 0) + 4 * binding
    return places
