"""The profiles that the rows of a case name."""

from collections.abc import Iterator, Mapping

import numpy as np

from firmgrid.planner.inputs.case.plant import Counts
from firmgrid.planner.inputs.cells.tables import Table
from firmgrid.workers.model.arrays import Ints
from firmgrid.workers.model.grid import CONSTANT
from firmgrid.workers.model.plant import CAUSE, CIRCUIT, NEW_UNIT, STORE, UNIT

_FACTORS = ("outage_profile", "inflow_profile")


class NamedProfiles:
    """They are numbered from 1, in the order of their names."""

    def __init__(self, tables: Mapping[str, Table], has_table: bool) -> None:
        self._tables = tables
        uses = [
            (name, column, table, row)
            for column in ("profile", *_FACTORS)
            for table in tables.values()
            if table.has(column)
            for row, name in enumerate(table.names(column))
            if name
        ]
        first_rows: dict[str, str] = {}
        for name, column, table, row in uses:
            if name not in first_rows:
                first_rows[name] = table.at(row)
                if not has_table and column in _FACTORS:
                    table.problem(row, column, "names a profile, but the case has no profiles table.")
        if uses and not has_table and uses[0][1] == "profile":
            _, _, table, row = uses[0]
            table.findings.warn(f"{table.at(row)}, profile: is not used, as the case has no profiles table.")
        self.named = dict(sorted(first_rows.items())) if has_table else {}  # each with the first row that names it
        self.factors = frozenset(self.named) - {name for name, column, _, _ in uses if column == "profile"}
        self._numbers = {name: number for number, name in enumerate(self.named, 1)}

    def of(self, table: str, column: str = "profile") -> Ints:
        """For each row."""
        return np.array([self._numbers.get(name, CONSTANT) for name in self._tables[table].names(column)], np.int64)

    def of_outages(self, units: Counts) -> tuple[tuple[int, int, int], ...]:
        """As in a `Grid`."""
        of_units = self.of("generators", "outage_profile").tolist()
        found = [(*part, of_units[row]) for part, row in rows_of_units(units)]
        for table, kind in (("corridors", CIRCUIT), ("storage", STORE), ("outages", CAUSE)):
            if table in self._tables:
                found += [(kind, *each) for each in enumerate(self.of(table, "outage_profile").tolist())]
        return tuple(each for each in found if each[2] != CONSTANT)


def rows_of_units(counts: Counts) -> Iterator[tuple[tuple[int, int], int]]:
    """The kind and the number of each unit and of each addition of units, with its row of the generators."""
    for unit, row in enumerate(np.repeat(np.arange(len(counts.existing)), counts.existing).tolist()):
        yield (UNIT, unit), row
    for addition, row in enumerate(np.flatnonzero(counts.most_new).tolist()):
        yield (NEW_UNIT, addition), row
