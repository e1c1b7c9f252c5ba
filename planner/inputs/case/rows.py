"""Rows that are not what the others are: totals and rows entered twice; and columns that are not used."""

import re
from collections.abc import Container, Hashable, Sequence

import numpy as np

from firmgrid.planner.inputs.case.columns import DESCRIPTIVE, INVESTMENT
from firmgrid.planner.inputs.case.status import SAYS_GONE
from firmgrid.planner.inputs.cells.headers import squeezed
from firmgrid.planner.inputs.cells.numbers import is_about, is_number
from firmgrid.planner.inputs.cells.sheets import Cell
from firmgrid.planner.inputs.cells.tables import Table
from firmgrid.planner.inputs.cells.text import listed, shown
from firmgrid.planner.inputs.cells.units import stated
from firmgrid.workers.model.arrays import Floats

_TOTAL = re.compile(
    r"\b(sub|grand)?totals?\b|^(sum|summe|(ins)?gesamt|soma|suma|totale|totaal|somme)\b|合计", re.IGNORECASE
)
_STATISTIC = re.compile(r"(max|min)(imum)?\.?|average|avg|mean", re.IGNORECASE)


def names_a_summary(cell: Cell) -> bool:
    return bool(_TOTAL.search(str(cell)) or _STATISTIC.fullmatch(str(cell)))


def _values(table: Table, column: str, blank: float | None = None) -> Floats:
    with table.lenient():
        return np.nan_to_num(table.numbers(column, lambda _: None, blank), posinf=0.0)


def sums(table: Table, column: str, parts_for_sure: Container[int] = ()) -> set[int]:
    """The rows whose value is the sum of all the others, of those above, or of those since the last sum."""
    values, counts = _values(table, column), _values(table, "count", blank=1.0)
    found = set()
    for parts in (values, values * counts) if table.has("count") else (values,):
        whole, above, recent = float(parts.sum()), 0.0, 0.0
        for row, (value, part) in enumerate(zip(values.tolist(), parts.tolist(), strict=True)):
            adds_up = is_about(value, above) or is_about(value, recent) if row else is_about(value, whole - part)
            if value > 0 and adds_up and row != 1 and row not in parts_for_sure:
                found.add(row)
                if _could_label(table, row):
                    recent = 0.0
                    continue
            above, recent = above + part, recent + part
    return found


def _could_label(table: Table, row: int) -> bool:
    """It has a word or nothing in its first cell, or in place of its bus."""
    return not is_number(table.rows[row][1][0]) or (table.has("bus") and not is_number(table.cell(row, "bus")))


def drop_totals(table: Table, column: str, real: Sequence[bool]) -> None:
    """A row outside the network is a total if it adds up the rest, or says so. One within it must do both."""
    labelled = _labelled_as_totals(table)
    if len(table) < 2 or (all(real) and not labelled):
        return
    adding_up = sums(table, column, {row for row in range(len(table)) if real[row]} - labelled)
    values = _values(table, column)
    totals = labelled if labelled <= adding_up else set()
    parts = values[np.array(real)] if any(real) else np.zeros(1)
    least, most, mean = float(parts.min()), float(parts.max()), float(parts.mean())
    for row, (_, cells) in enumerate(table.rows):
        if real[row] or not _could_label(table, row):
            continue
        small_bus = table.name == "buses" and 0 < values[row] < most  # such as Total Refinery
        named = not small_bus and any(_TOTAL.search(str(cell)) for cell in cells[:3])
        among_summaries = row - 1 in totals or _STATISTIC.fullmatch(str(cells[0]))
        statistic = values[row] > 0 and any(is_about(values[row], each) for each in (least, most, mean))
        if row in adding_up or named or (among_summaries and statistic):
            totals.add(row)
    for row in sorted(totals):
        label = next(cell for cell in table.rows[row][1] if cell != "")
        table.findings.warn(f"{table.at(row)}: {shown(label)} is skipped as a row of totals.")
    table.drop(totals)


def _labelled_as_totals(table: Table) -> set[int]:
    """The units that say Total in a column of names or remarks, as a station's subtotal does."""
    columns = table.unused() | {"name": table.cells("name")} if table.name == "generators" else {}
    return {
        row
        for title, cells in columns.items()
        if squeezed(title) not in ("owner", "operator", "company")
        for row, cell in enumerate(cells)
        if _TOTAL.search(str(cell))
    }


def doubt_repeats(table: Table, identities: Sequence[Hashable | None], what: str) -> None:
    first: dict[Hashable, int] = {}
    repeats = [
        (row, first[identity])
        for row, identity in enumerate(identities)
        if identity is not None and first.setdefault(identity, row) != row
    ]
    if repeats:
        row, earlier = repeats[0]
        more = f" So do {len(repeats) - 1:,} more rows." * (len(repeats) > 1)
        table.findings.warn(
            f"{table.at(row)}: repeats the {what} of row {table.rows[earlier][0]}, and both count. Is it entered "
            f"twice?{more}"
        )


def doubt_unused(table: Table) -> None:
    meant = []
    # These wait for a horizon or money, and would be lost then if the study ignored them.
    waiting = [column.name for column in INVESTMENT.get(table.name, ()) if not table.has(column.name)]
    for title, cells in table.unused().items():
        if table.is_ignored(title) or title in waiting:
            continue
        describes = DESCRIPTIVE.fullmatch(squeezed(title)) or DESCRIPTIVE.fullmatch(stated(title).stem)
        may_count = table.name == "generators" and squeezed(title) in ("no", "number") and len(set(cells)) < len(cells)
        if not describes or (may_count and not table.has("count")):
            meant.append(title)
        elif table.name != "buses" and not table.has("status"):
            _doubt_remarks(table, title, cells)
    if meant:
        table.findings.warn(
            f"{table.sheet.place}: these columns are not used: {listed(meant, 30)}. If that is right, add to the "
            f'study: [columns.{table.name}] ignore = ["{meant[0]}"{", ..." * (len(meant) > 1)}]'
        )


def _doubt_remarks(table: Table, title: str, cells: list[Cell]) -> None:
    gone = {cell for cell in set(cells) if SAYS_GONE.search(squeezed(cell))}
    if rows := [row for row, cell in enumerate(cells) if cell in gone]:
        table.findings.warn(
            f"{table.sheet.place}: {title} says {shown(cells[rows[0]])}, but only a column status takes a part out of "
            f"service. These rows count: {table.lines(rows)}."
        )
