"""An hourly table in its one layout: a column for each subject, and a row for each hour, in order."""

import datetime
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from firmgrid.planner.inputs.cells.headers import name_of
from firmgrid.planner.inputs.cells.numbers import (
    NumberError,
    decimal_mark,
    parse_number,
    plain_column,
)
from firmgrid.planner.inputs.cells.sheets import Cell, Sheet
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.series.stamps import Stamps
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats

_LARGEST = 1e15
_NOISE = 1e-4  # so far below 0, in MW or as a share, a value is another program's rounding
VALUE_TITLE = re.compile(r"(system|total)?(load|demand)(mw|kw|gw|pu|%)?|value|mw")


class Subjects(NamedTuple):
    """What the columns may be named after: buses, or profiles."""

    find: Callable[[str], int | None]
    wanted: list[int]

    def are_headed_by(self, cells: Sequence[Cell]) -> bool:
        found = [subject for cell in cells if (subject := self.find(name_of(cell))) is not None]
        return len(set(found)) > 1 or (len(self.wanted) == 1 and found == self.wanted)


class Dating(NamedTuple):
    start: datetime.datetime | None  # the first date and time, as written
    stamps: Stamps | None


UNDATED = Dating(None, None)


@dataclass(frozen=True)
class Hourly:
    sheet: Sheet
    titles: list[str]
    columns: list[list[Cell]]
    lines: list[int]  # of each hour
    commas_separate: bool
    dating: Dating = UNDATED
    units: dict[str, str] = field(default_factory=dict)  # by title: what else the table says of a column's unit
    notes: Sequence[tuple[int, str]] = ()  # titles and comments above the header, with their lines

    def at(self, hour: int) -> str:
        return self.sheet.at(self.lines[hour])

    def rows(self, hours: Sequence[int]) -> Self:
        columns = [list(map(column.__getitem__, hours)) for column in self.columns]
        return replace(self, columns=columns, lines=[self.lines[hour] for hour in hours])

    def numbers(self, chosen: Sequence[int], labels: Sequence[str], exponents: Sequence[int] = ()) -> Floats:
        """Shaped (chosen, hours), and neither negative nor endless. `exponents` are of the headers' units."""
        plain = [plain_column(self.columns[at]) for at in chosen]
        telling = ([whole.witness] if whole else self.columns[at] for at, whole in zip(chosen, plain, strict=True))
        mark = decimal_mark(itertools.chain.from_iterable(telling), self.commas_separate)
        values = np.empty((len(chosen), len(self.lines)))
        by_exponent: dict[int, dict[Cell, float]] = {}
        for row, (at, label, whole) in enumerate(zip(chosen, labels, plain, strict=True)):
            exponent = exponents[row] if exponents else 0
            known = by_exponent.setdefault(exponent, {})
            if (
                whole
                and not exponent
                and whole.mark in ("", mark)
                and ((whole.values >= 0) & (whole.values < _LARGEST)).all()
            ):
                values[row] = whole.values
                continue
            for cell in sorted(set(self.columns[at]).difference(known), key=str):
                known[cell] = self._number(at, cell, mark, label, exponent)
            values[row] = [known[cell] for cell in self.columns[at]]
        return values

    def _number(self, at: int, cell: Cell, mark: str | None, label: str, exponent: int) -> float:
        try:
            value = parse_number(cell, mark, "share" if str(cell).endswith("%") else "power", exponent)
            if not -_NOISE <= value < _LARGEST:
                raise NumberError(f"{shown(cell)} must be finite, and not negative.")
        except NumberError as error:
            place = f"{self.at(self.columns[at].index(cell))}, {shown(label)}"
            raise InputError(f"{place}: {'is empty.' if cell == '' else error}") from None
        return max(value, 0.0)
