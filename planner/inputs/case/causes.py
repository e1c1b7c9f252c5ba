"""The table of shared and partial outages."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from firmgrid.planner.inputs.case.outage_data import repair_hours, unavailability
from firmgrid.planner.inputs.cells.tables import Table
from firmgrid.planner.inputs.cells.text import shown, suggestion
from firmgrid.planner.inputs.names import Names, corridor_names
from firmgrid.workers.model.grid import EVERY_CIRCUIT, Cause, Grid, islands
from firmgrid.workers.model.plant import Store

MOST_TOGETHER = 12  # causes that name one unit, or that overlap in naming several: each doubles the exact table
_COUNTED = re.compile(r"(.+?) ?: ?(all|[0-9]{1,6})", re.IGNORECASE)


class _Member(NamedTuple):
    """A unit or a store that a cause can name. Just one of the three is given."""

    unit: int | None = None
    store: tuple[int, int] | None = None
    addition: int | None = None


def read_causes(table: Table, grid: Grid, unit_names: list[str]) -> tuple[Cause, ...]:
    reader = _Takes(table, grid, unit_names)
    chances, repairs = unavailability(table).tolist(), repair_hours(table).tolist()
    shares = table.numbers("share", _share, blank=1.0).tolist()
    causes = []
    for row, (name, text) in enumerate(zip(table.names("name"), table.names("takes"), strict=True)):
        circuits, members = reader.read(row, text)
        if circuits and not members and shares[row] < 1:
            table.problem(row, "share", "is for units only. A circuit is in or out.")
        units = tuple(sorted(each.unit for each in members if each.unit is not None))
        stores = tuple(sorted(each.store for each in members if each.store is not None))
        additions = tuple(sorted(each.addition for each in members if each.addition is not None))
        label = name or f"cause {row + 1}"
        causes.append(Cause(label, chances[row], circuits, units, shares[row], repairs[row], stores, additions))
    _check_overlaps(table, causes, len(unit_names))
    return tuple(causes)


def _share(value: float) -> str | None:
    hint = f" If it is a percentage, write {value:g}%." if 1 < value <= 100 else ""
    return None if 0 < value <= 1 else f"is not a share of a unit's capacity, above 0 and up to 1.{hint}"


class _Takes:
    def __init__(self, table: Table, grid: Grid, unit_names: list[str]) -> None:
        named = [(name, _Member(unit)) for unit, name in enumerate(unit_names)]
        named += [(grid.store_names[store.identity[0]], _Member(store=store.identity)) for store in grid.stores]
        existing = Counter(name for name, _ in named)
        for at, (name, _, most, part) in enumerate(grid.additions):
            for copy in range(most):
                store = (part.identity[0], part.identity[1] + copy) if isinstance(part, Store) else None
                named.append((name, _Member(store=store) if store else _Member(addition=at)))
        members: dict[str, list[_Member]] = {}
        for name, member in named:
            members.setdefault(name, []).append(member)
        members.pop("", None)
        self._table, self._grid, self._members = table, grid, [(own, existing[name]) for name, own in members.items()]
        self._units, self._corridors = Names(members), corridor_names(grid)

    def read(self, row: int, text: str) -> tuple[tuple[tuple[int, int], ...], set[_Member]]:
        circuits: dict[int, int] = {}
        units: set[_Member] = set()
        pieces = [text] if self._is_known(text) else re.split(r"[,;+]", text)
        pieces = [
            word for piece in pieces for word in ([piece.strip()] if self._is_known(piece) else self._words(piece))
        ]
        if not any(pieces):
            self._table.problem(row, "takes", "names nothing. List circuits and units, like 1-3:2,G7.")
        for piece in filter(None, pieces):
            name, count = self._split(piece)
            corridor, unit = self._corridors.find(name), self._units.find(name)
            if corridor is None and unit is None:
                hint = (
                    suggestion(name, [*self._corridors.exact, *self._units.exact]) or " A unit goes by its name column."
                )
                self._table.problem(row, "takes", f"the case has no corridor, unit or store {shown(name)}.{hint}")
            elif corridor is not None and unit is not None:
                self._table.problem(row, "takes", f"{shown(name)} is both a corridor and a unit. Rename one.")
            elif corridor is not None:
                every = count is None or circuits.get(corridor) == EVERY_CIRCUIT
                circuits[corridor] = EVERY_CIRCUIT if every else circuits.get(corridor, 0) + (count or 0)
                self._check_count(
                    row, name, None if every else circuits[corridor], self._grid.existing[corridor], "existing circuits"
                )
            elif unit is not None:
                members, existing = self._members[unit]
                if name == piece and len(members) > 1:
                    self._table.problem(
                        row,
                        "takes",
                        f"{shown(name)} is {len(members)} units. Write {shown(name)}:1 or {shown(name)}:all.",
                    )
                self._check_count(row, name, None if name == piece else count, existing, "units")
                units.update(members[:count])
        return tuple(sorted(circuits.items())), units

    def _split(self, piece: str) -> tuple[str, int | None]:
        """A name and a count; None for all."""
        if self._find(piece) or (counted := _COUNTED.fullmatch(piece)) is None:
            return piece, 1
        return counted[1], int(counted[2]) if counted[2].isdigit() else None

    def _find(self, name: str) -> bool:
        return self._corridors.find(name) is not None or self._units.find(name) is not None

    def _is_known(self, piece: str) -> bool:
        return self._find(self._split(piece.strip())[0])

    def _words(self, piece: str) -> list[str]:
        return piece.split() if all(map(self._is_known, piece.split())) else [piece.strip()]

    def _check_count(self, row: int, name: str, count: int | None, present: int, what: str) -> None:
        if count is not None and not 0 < count <= present:
            self._table.problem(
                row,
                "takes",
                f"takes {count} of {shown(name)}, which has {present} {what}. :all takes every one, new ones too.",
            )


def _check_overlaps(table: Table, causes: list[Cause], units: int) -> None:
    joins = [(cause.units[0], unit) for cause in causes for unit in cause.units]
    cluster = islands(units, np.array(joins, np.int64).reshape(-1, 2))
    shared: Counter[int] = Counter()
    naming: Counter[int] = Counter()
    for row, cause in enumerate(causes):
        shared.update(cluster[list(cause.units[1:2])].tolist())
        naming.update(cause.units)
        if (
            cause.units
            and max(shared[cluster[cause.units[0]]], *(naming[unit] for unit in cause.units)) > MOST_TOGETHER
        ):
            table.problem(
                row,
                "takes",
                f"more than {MOST_TOGETHER} causes overlap in these units, which is the limit. Merge some.",
            )
            return
