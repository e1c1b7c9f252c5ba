"""Finding a bus or a corridor by the name that someone typed."""

import re
from collections import Counter
from collections.abc import Iterable

from firmgrid.workers.model.grid import Grid

_DASHES = re.compile("[\u2010-\u2015\u2212]|<?->|→")


def _loose(name: str) -> str:
    name = "".join(_DASHES.sub("-", name).casefold().replace(" -", "-").replace("- ", "-").split(" "))
    return re.sub(r"(?<![0-9.])0+(?=[0-9])", "", name)


class Names:
    """An exact name wins. Otherwise letter case, spaces, kinds of dash and leading zeros are overlooked."""

    def __init__(self, names: Iterable[str], aliases: Iterable[tuple[str, int]] = ()) -> None:
        self.exact = {name: position for position, name in enumerate(names)}
        self._loose: dict[str, int | None] = {}
        for tier in (self.exact.items(), aliases):
            found: dict[str, int | None] = {}
            for name, position in tier:
                key = _loose(name)
                found[key] = position if found.get(key, position) == position else None
            self._loose = found | self._loose

    def find(self, name: str) -> int | None:
        if name in self.exact:
            return self.exact[name]
        return self._loose.get(_loose(name)) if not re.search(r"[0-9] +[0-9]", name) else None


def route_names(buses: tuple[str, ...], ends: Iterable[tuple[int, int]]) -> list[tuple[str, str]]:
    """FROM-TO and TO-FROM for each row; a later row between the same buses gets .2, .3 and so on."""
    seen: Counter[frozenset[int]] = Counter()
    names = []
    for start, end in ends:
        seen[pair := frozenset((start, end))] += 1
        suffix = f".{seen[pair]}" if seen[pair] > 1 else ""
        names.append((f"{buses[start]}-{buses[end]}{suffix}", f"{buses[end]}-{buses[start]}{suffix}"))
    return names


def corridor_names(grid: Grid, others: Iterable[str] = ()) -> Names:
    routes = route_names(grid.bus_names, zip(grid.from_bus.tolist(), grid.to_bus.tolist(), strict=True))
    return Names([*grid.corridor_names, *others], ((name, row) for row, both in enumerate(routes) for name in both))
