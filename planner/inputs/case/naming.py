"""The names in a table: those that its rows go by, and the buses that they stand at."""

from collections.abc import Sequence

import numpy as np

from firmgrid.planner.inputs.cells.tables import Table
from firmgrid.planner.inputs.cells.text import shown, suggestion
from firmgrid.planner.inputs.names import Names
from firmgrid.workers.model.arrays import Ints


def unique_names(table: Table, column: str, names: list[str]) -> tuple[str, ...]:
    first: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name:
            table.problem(row, column, "is empty.")
        elif first.setdefault(name, row) != row:
            table.problem(row, column, f"{shown(name)} is already on line {table.rows[first[name]][0]}.")
    return tuple(names)


def find_buses(table: Table, column: str, written: Sequence[str], names: Names) -> Ints:
    found = np.full(len(table), -1)
    for row, name in enumerate(written):
        if (bus := names.find(name)) is not None:
            found[row] = bus
        elif name:
            hint = "" if name.isdigit() else suggestion(name, names.exact)
            table.problem(row, column, f"{shown(name)} is not in the table of buses.{hint}")
        else:
            table.problem(row, column, "is empty.")
    return found
