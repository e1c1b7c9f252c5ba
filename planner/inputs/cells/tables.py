"""A table with named columns: finding its header, and reading its cells with errors that name the place."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from firmgrid.planner.inputs.cells.numbers import UNITS, NumberError, decimal_mark, is_number, parse_number
from firmgrid.planner.inputs.cells.sheets import Cell, Row, Sheet
from firmgrid.planner.inputs.cells.text import Findings, is_comment, shown
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats

Rule = Callable[[float], str | None]  # says what is wrong with a value
_SEPARATORS = ",;\t| "
_HEADER_SEARCH_ROWS = 50
_OTHER_UNITS = {"ohm", "ohms", "ω", "a", "ka", "amps", "mvar", "kv", "days", "day", "d", "min", "mwh", "w", "va"}
_ALL_UNITS = _OTHER_UNITS.union(*UNITS.values())
_TOTALS = {"total", "totals", "sum", "grandtotal", "summe", "gesamt", "soma", "suma", "totale"}


@dataclass(frozen=True)
class Column:
    name: str
    aliases: str = ""  # other headers, in lower case, without spaces, underscores or units
    kind: str = "text"  # or "number", or a key of UNITS
    required: bool = True


def squeezed(cell: Cell) -> str:
    return re.sub(r"[^\w%]|_", "", str(cell).casefold())


def name_of(cell: Cell) -> str:
    """A name as text. Spreadsheets and pandas turn bus 7 into 7.0."""
    return f"{cell:.15g}" if isinstance(cell, float) else re.sub(r"^([0-9]+)[.,]0{1,2}$", r"\1", " ".join(cell.split()))


def _heading(cell: Cell, column: Column) -> tuple[int, str] | None:
    """If the cell heads this column: 0 for its own name or 1 for another, and the unit that it states."""
    text = str(cell).casefold()[:200]
    plain, names = squeezed(text), [squeezed(column.name), *column.aliases.split()]
    if plain in names:
        return int(plain != names[0]), ""
    if bracketed := re.fullmatch(r"([^(\[]*)[(\[](.*)[)\]]", text, re.DOTALL):
        stem, unit = squeezed(bracketed[1]), squeezed(bracketed[2])
        return (1, unit) if stem in names and (unit in _ALL_UNITS or column.kind not in UNITS or not unit) else None
    units = _ALL_UNITS if column.kind in UNITS else ()
    endings = (plain.removeprefix(name) for name in names if plain.startswith(name))
    return next(((1, ending) for ending in endings if ending in units), None)


class Table:
    def __init__(self, sheet: Sheet, columns: Sequence[Column], findings: Findings) -> None:
        self.sheet, self.findings = sheet, findings
        self._columns = {column.name: column for column in columns}
        self._separator, self.header_line, self._header = self._find_header()
        header_line = self.header_line
        self._positions: dict[str, int] = {}
        self._units: dict[str, str] = {}
        self._match_columns(header_line)
        self.rows = self._body([row for row in sheet.rows(self._separator) if row[0] > header_line])
        self._exponents = {name: self._exponent(name, header_line) for name in self._positions}
        numeric = [name for name in self._positions if self._columns[name].kind != "text"]
        self._mark = decimal_mark((cell for name in numeric for cell in self.cells(name)), self._separator == ",")

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, name: str) -> bool:
        return name in self._positions

    def unused(self) -> list[str]:
        used = set(self._positions.values())
        return [shown(cell) for position, cell in enumerate(self._header) if position not in used and cell != ""]

    def problem(self, row: int, name: str, cause: str) -> None:
        self.findings.problem(f"{self.sheet.at(self.rows[row][0])}, {name}: {cause}")

    def cells(self, name: str) -> list[Cell]:
        position = self._positions.get(name, math.inf)
        return [cells[int(position)] if position < len(cells) else "" for _, cells in self.rows]

    def names(self, name: str) -> list[str]:
        return [name_of(cell) for cell in self.cells(name)]

    def numbers(self, name: str, rule: Rule, blank: float | None = None) -> Floats:
        """A column's values. A bad cell is noted as a problem, and reads as NaN."""
        values = np.full(len(self), np.nan)
        known: dict[Cell, float] = {} if blank is None else {"": blank}
        for row, cell in enumerate(self.cells(name)):
            try:
                if cell not in known:
                    known[cell] = self._number(name, cell, rule)
                values[row] = known[cell]
            except NumberError as error:
                self.problem(row, name, str(error))
        return values

    def _number(self, name: str, cell: Cell, rule: Rule) -> float:
        if cell == "":
            raise NumberError("is empty. If it is zero, write 0.")
        value = parse_number(cell, self._mark, self._columns[name].kind, self._exponents[name])
        if cause := rule(value):
            raise NumberError(f"{shown(cell)} {cause}")
        return value

    def _find_header(self) -> tuple[str, int, list[Cell]]:
        """The separator and the row that show the most of the columns."""
        best: tuple[str, int, list[Cell]] | None = None
        most = 0
        refusal = None
        for separator in self.sheet.declared or (_SEPARATORS if self.sheet.text is not None else ";"):
            try:
                for line, cells in itertools.islice(self.sheet.rows(separator), _HEADER_SEARCH_ROWS):
                    words = [cell for cell in cells[:500] if not is_number(cell)]
                    found = [each for each in self._columns.values() if any(_heading(cell, each) for cell in words)]
                    count = sum(column.required for column in found)
                    if count > most and (separator != " " or count == self._required()):
                        best, most = (separator, line, cells), count
                    if most == self._required() and best is not None:
                        return best
            except InputError as error:
                refusal = refusal or error
        if best is None:
            wanted = ", ".join(name for name, column in self._columns.items() if column.required)
            raise refusal or InputError(f"{self.sheet.at(1)}: no header row was found. It needs the columns {wanted}.")
        return best

    def _required(self) -> int:
        return sum(column.required for column in self._columns.values())

    def _match_columns(self, line: int) -> None:
        problems = []
        for name, column in self._columns.items():
            headings = [(_heading(cell, column), position) for position, cell in enumerate(self._header[:500])]
            found = sorted((heading, position) for heading, position in headings if heading is not None)
            if len(found) > 1 and found[0][0][0] == found[1][0][0]:
                first, second = (shown(self._header[position]) for _, position in found[:2])
                problems.append(f"{self.sheet.at(line)}, {name}: both {first} and {second} could be it. Rename one.")
            elif found:
                (_, self._units[name]), self._positions[name] = found[0]
            elif column.required:
                headers = ", ".join(shown(cell) for cell in self._header[:12])
                problems.append(f"{self.sheet.at(line)}, {name}: this column is missing. The header has: {headers}.")
        if problems:
            raise InputError(*problems)

    def _exponent(self, name: str, line: int) -> int:
        unit, known = self._units[name], UNITS.get(self._columns[name].kind)
        if unit and known is not None and unit not in known:
            raise InputError(
                f"{self.sheet.at(line)}, {name}: the unit {unit} cannot be used. Give it in {next(iter(known))}."
            )
        return known[unit] if unit and known else 0

    def _body(self, rows: list[Row]) -> list[Row]:
        if rows and self._is_units_row(rows[0][1]):
            units = rows.pop(0)[1]
            self._units |= {
                name: squeezed(units[at])
                for name, at in self._positions.items()
                if at < len(units) and squeezed(units[at])
            }
        body = []
        width = max(position for position, cell in enumerate(self._header) if cell != "") + 1
        for line, cells in rows:
            filled = [cell for cell in cells if cell != ""]
            if is_comment(filled[0]):
                if len(filled) > 1:
                    self.findings.warn(f"{self.sheet.at(line)}: starts with #, so it is skipped as a comment.")
            elif squeezed(filled[0]) in _TOTALS and line == rows[-1][0] and len(rows) > 1:
                self.findings.warn(f"{self.sheet.at(line)}: skipped as a row of totals.")
            elif self.sheet.text is not None and any(cells[width:]):
                hint = " With decimal commas, separate the columns by semicolons." if self._separator == "," else ""
                self.findings.problem(f"{self.sheet.at(line)}: has more cells than the header's {width}.{hint}")
            elif len(cells) <= (last := max(at for name, at in self._positions.items() if self._needed(name))):
                self.findings.problem(
                    f"{self.sheet.at(line)}: has {len(cells)} cells, and the header needs {last + 1}."
                )
            elif cells != self._header:
                body.append((line, cells))
        return body

    def _needed(self, name: str) -> bool:
        return self._columns[name].required or self._columns[name].kind in UNITS

    def _is_units_row(self, cells: list[Cell]) -> bool:
        return not any(map(is_number, cells)) and any(
            squeezed(cell) in _ALL_UNITS - {"a", "d", "h", "w"} for cell in cells
        )
