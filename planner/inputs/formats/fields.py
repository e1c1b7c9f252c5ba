"""What becomes of each field of another tool's model: it is held, it is of no effect, or a warning names it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.formats.model import Network

Row = Mapping[str, Any]  # a value that varies in time is an array
_MOST_NAMED = 12


@dataclass(frozen=True)
class Fields:
    """Those of one kind of component. Each text is a list of names, or of patterns, with spaces between them."""

    held: str  # read; the reader remarks on any value that it cannot keep
    inert: str = ""  # change neither flows nor supply: labels, costs, data for short circuits
    ignored: Mapping[str, str] = field(default_factory=dict)  # fields that do, and what follows from leaving them out

    def remark_on(self, network: Network, table: str, rows: Sequence[Row], defaults: Row) -> None:
        """Names those that are ignored or unknown, wherever they are neither empty nor at their default."""
        lost: dict[str, dict[str, set[int]]] = {}  # by consequence and field, the rows
        for name in dict.fromkeys(name for row in rows for name in row):
            if _is_among(name, f"{self.held} {self.inert}"):
                continue
            if differing := {at for at, row in enumerate(rows) if _differs(row.get(name), defaults.get(name))}:
                follows = next((what for names, what in self.ignored.items() if _is_among(name, names)), "")
                lost.setdefault(follows, {})[name] = differing
        for follows, found in lost.items():
            names, count = listed(found, len(found)), len(set().union(*found.values()))
            if follows:
                network.remark(f"{names} of {table} {'is' if len(found) == 1 else 'are'} ignored, so {follows}", count)
            else:
                network.remark(f"fields of {table} that firmgrid does not know are ignored: {names}", count)


def remark_on_components(network: Network, sizes: Mapping[str, int], read: Iterable[str], inert: str) -> None:
    """Names each table that has rows, and is neither read nor without effect."""
    for table, size in sizes.items():
        if table not in read and not _is_among(table, inert):
            network.remark(f"the rows of {shown(table)} are ignored, as firmgrid has no such component", size)


def listed(names: Iterable[object], most: int = _MOST_NAMED) -> str:
    every = [shown(name) for name in names]
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" if len(every) > most else "")


def _is_among(name: object, patterns: str) -> bool:
    return re.fullmatch("|".join(patterns.split()), str(name)) is not None


def _differs(value: Any, default: Any) -> bool:
    import pandas

    if isinstance(value, np.ndarray):
        return any(_differs(each, default) for each in pandas.unique(value.ravel()))
    if isinstance(value, list | tuple | dict | set):
        return bool(value)
    return not (pandas.isna(value) or value == "" or value == default)
