"""Emergency, reverse and hourly ratings of corridors, and the table of interfaces."""

import math
import re
from dataclasses import replace

import numpy as np

from firmgrid.planner.inputs.case.naming import unique_names
from firmgrid.planner.inputs.cells.tables import Table
from firmgrid.planner.inputs.cells.text import shown, suggestion
from firmgrid.planner.inputs.names import Names, corridor_names, route_names
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import CONSTANT, Grid
from firmgrid.workers.model.limits import Interface

_BLANK = -1.0


def _not_negative(value: float) -> str | None:
    return "is negative. Give the size of the limit; its direction follows from the column." if value < 0 else None


def _or(table: Table, column: str, usual_mw: Floats) -> Floats:
    given_mw = table.numbers(column, _not_negative, blank=_BLANK, dash_is_blank=True)
    return np.where(given_mw >= 0, given_mw, usual_mw)


def with_ratings(grid: Grid, table: Table, profile: Ints) -> Grid:
    """What is the same as `capacity_mw` in every row is left out, so that such a study is a plain one."""
    emergency_mw, reverse_mw = (_or(table, name, grid.rating_mw) for name in ("emergency_mw", "reverse_mw"))
    for row in np.flatnonzero(emergency_mw == 0).tolist():
        table.problem(row, "emergency_mw", "is 0. If it is the same as capacity_mw, leave it empty.")
    if lower := np.flatnonzero((emergency_mw > 0) & (emergency_mw < grid.rating_mw)).tolist():
        table.findings.warn(
            f"{table.sheet.place}: {shown(table.title('emergency_mw'))} is below the normal rating, and holds in every "
            f"reliability state: rows {table.lines(lower)}."
        )
    unlimited = np.isinf(grid.rating_mw) | np.isinf(emergency_mw) | np.isinf(reverse_mw)
    for row in np.flatnonzero(unlimited & (profile != CONSTANT)).tolist():
        table.problem(row, "profile", "multiplies a rating that is infinite. Give the rating, or no profile.")
    return replace(
        grid,
        emergency_mw=None if np.array_equal(emergency_mw, grid.rating_mw) else emergency_mw,
        reverse_mw=None if np.array_equal(reverse_mw, grid.rating_mw) else reverse_mw,
        corridor_profile=profile if profile.any() else None,
    )


def read_interfaces(table: Table, grid: Grid, profile: Ints) -> tuple[Interface, ...]:
    names, members = unique_names(table, "name", table.names("name")), _Members(table, grid)
    forward_mw = table.numbers("capacity_mw", _not_negative)
    back_mw, interfaces = _or(table, "reverse_mw", forward_mw), []
    for row, text in enumerate(table.names("corridors")):
        if profile[row] != CONSTANT and math.inf in (forward_mw[row], back_mw[row]):
            table.problem(row, "profile", "multiplies a limit that is infinite. Give the limit, or no profile.")
        limits = float(forward_mw[row]), float(back_mw[row]), int(profile[row])
        interfaces.append(Interface(names[row], members.read(row, text), *limits))
    return tuple(interfaces)


class _Members:
    def __init__(self, table: Table, grid: Grid) -> None:
        self._table, self._grid, self._any = table, grid, corridor_names(grid)
        routes = route_names(grid.bus_names, zip(grid.from_bus.tolist(), grid.to_bus.tolist(), strict=True))
        self._own, self._backwards = Names(grid.corridor_names), Names(back for _, back in routes)

    def read(self, row: int, text: str) -> tuple[tuple[int, int], ...]:
        signs: dict[int, int] = {}
        pieces = [text] if self._any.find(text) is not None else re.split(r"[,;]|\s\+\s", text)
        for piece in filter(None, map(str.strip, pieces)):
            if (found := self._find(piece)) is None:
                hint = suggestion(piece.lstrip("+-\u2212 "), self._grid.corridor_names)
                self._table.problem(row, "corridors", f"the case has no corridor {shown(piece)}.{hint}")
            elif found[0] in signs:
                self._table.problem(row, "corridors", f"names {shown(self._grid.corridor_names[found[0]])} twice.")
            else:
                signs[found[0]] = found[1]
        if not any(map(str.strip, pieces)):
            self._table.problem(row, "corridors", "names nothing. List corridors, like Lake-Town,Lake-Works.")
        self._doubt_parallels(row, signs)
        return tuple(sorted(signs.items()))

    def _find(self, piece: str) -> tuple[int, int] | None:
        """By its own name it counts from `from_bus`; by its buses, from the first that is named."""
        if (corridor := self._own.find(piece)) is not None:
            return corridor, 1
        if (corridor := self._any.find(piece)) is not None:
            return corridor, -1 if self._backwards.find(piece) == corridor else 1
        if piece[0] in "+-\u2212\u2013" and (rest := piece[1:].strip()) and (found := self._find(rest)):
            return found if piece[0] == "+" else (found[0], -found[1])
        return None

    def _doubt_parallels(self, row: int, signs: dict[int, int]) -> None:
        grid = self._grid
        low, high = np.minimum(grid.from_bus, grid.to_bus), np.maximum(grid.from_bus, grid.to_bus)
        route = low * grid.buses + high
        beside = [at for at in np.flatnonzero(np.isin(route, route[list(signs)])).tolist() if at not in signs]
        if beside:
            self._table.findings.warn(
                f"{self._table.at(row)}, corridors: {shown(grid.corridor_names[beside[0]])} joins the same buses as "
                "one that is named, but is not named itself, so its flow does not count."
            )
