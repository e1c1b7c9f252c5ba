"""Rows of a series that are no hours: totals, maxima and means, notes, and a repeated header."""

import math
import re

from firmgrid.planner.inputs.cells.numbers import decimal_mark, is_number, is_sum, number_or_nan
from firmgrid.planner.inputs.cells.sheets import Cell, Row, Sheet
from firmgrid.planner.inputs.cells.tables import is_note
from firmgrid.planner.inputs.cells.text import Findings, shown
from firmgrid.planner.inputs.series.timeline import is_stamp

_MOST = 12  # at the end of a table


def is_value(cell: Cell) -> bool:
    """A missing value must not pass for a header or a label."""
    return is_number(cell) or bool(re.fullmatch(r"#\S+|n/?a|nan|a formula.*", str(cell), re.IGNORECASE))


def _lead(cells: list[Cell]) -> Cell:
    return next(cell for cell in cells if cell != "")


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell[:1].isdigit() and not is_value(cell) and not is_stamp(cell)


def without_summaries(sheet: Sheet, header: list[Cell], body: list[Row], findings: Findings) -> list[Row]:
    body = [row for row in body if row[1] != header] or body
    usual = min((cells for _, cells in body[len(body) // 2 :][:3]), key=lambda cells: _is_word(_lead(cells)))
    at = max((at for at, cell in enumerate(usual) if is_number(cell)), default=0)
    cells = [row[at] if at < len(row) else "" for _, row in body]
    mark = decimal_mark(cells, False)
    known = {cell: number_or_nan(cell, mark) for cell in set(cells)}
    values = [known[cell] for cell in cells]
    hours: list[int] = []
    since = 0
    for row, (line, own) in enumerate(body):
        label, edge = _lead(own), (row < _MOST // 3 and not hours) or row >= len(body) - _MOST
        labelled = _is_word(label) and not _is_word(_lead(usual))
        if labelled and is_note([cell for cell in own if cell != ""]):
            findings.warn(f"{sheet.at(line)}: skipped as a note: {shown(label)}")
            continue
        # Where the other rows have a time, this one has a word or nothing.
        apart = (
            at > 0
            and not math.isnan(values[row])
            and (labelled or (any(cell != "" for cell in usual[:at]) and all(cell == "" for cell in own[:at])))
        )
        remarked = edge and any(map(_is_word, own)) and not any(map(_is_word, usual))
        if apart or remarked or (edge and len(hours) > 3):
            above = [values[hour] for hour in hours] if edge else []
            adds_up = is_sum(values[row], above) or (
                apart and is_sum(values[row], [values[hour] for hour in hours[since:]])
            )
            if (
                (adds_up and (apart or values[row] > 2.5 * max(above)))
                or (apart and labelled and edge)
                or (above and (apart or (remarked and at == 0)) and _is_statistic(values[row], above))
            ):
                findings.warn(f"{sheet.at(line)}: {shown(label)} is skipped as a total or a summary, and is no hour.")
                since = len(hours)
                continue
        hours.append(row)
    extra = len(hours) % 24
    if (
        0 < extra <= 3 < len(hours) - extra
        and all(_is_statistic(values[row], [values[hour] for hour in hours[:-extra]]) for row in hours[-extra:])
        and at == 0
    ):
        findings.warn(
            f"{sheet.at(body[hours[-extra]][0])}: counts as an hour, but equals the maximum, minimum or average of "
            f"those above."
        )
    return [body[row] for row in hours] or body


def _is_statistic(value: float, others: list[float]) -> bool:
    return any(abs(value - each) <= 0.002 * abs(each) for each in (max(others), min(others), sum(others) / len(others)))
