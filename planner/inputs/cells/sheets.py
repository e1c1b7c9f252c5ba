"""Where a case's tables come from: CSV files, a workbook or Python values. Each becomes rows of cells."""

import csv
import datetime
import io
import math
import numbers
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from firmgrid.planner.inputs.cells.text import MAX_FILE_BYTES, Findings, read_bytes, read_text, tidy
from firmgrid.workers.errors import InputError

Cell = str | float
Row = tuple[int, list[Cell]]  # its line number, and its cells
TableData = Iterable[Mapping[str, object]] | Mapping[str, Iterable[object]]

TABLE_NAMES = {
    "buses": ("buses", "bus", "busses", "nodes"),
    "generators": ("generators", "generator", "gen", "gens", "units", "generation"),
    "corridors": ("corridors", "corridor", "lines", "branches", "branch", "circuits"),
    "load": ("load", "loadcurve", "loadseries", "loadprofile"),
    "offers": ("offers", "offer"),
    "bids": ("bids", "bid"),
}
_TEXT, _WORKBOOK = (".csv", ".tsv", ".txt"), (".xlsx", ".xlsm")
_MAX_CELLS = 20_000_000


@dataclass(frozen=True)
class Sheet:
    """One table before its header is found: text that is still to be split, or rows of cells."""

    place: str
    text: str | None = None
    cells: list[Row] = field(default_factory=list)
    first_line: int = 1
    declared: str | None = None  # the separator that a "sep=" line names

    def at(self, line: int) -> str:
        return f"{self.place}, {'row' if self.text is None else 'line'} {line}"

    def rows(self, separator: str) -> Iterator[Row]:
        """The rows that hold something."""
        if self.text is None:
            yield from self.cells
            return
        reader = csv.reader(io.StringIO(self.text), delimiter=separator, skipinitialspace=True)
        line = self.first_line
        try:
            for fields in reader:
                cells: list[Cell] = [cell.strip() for cell in fields]
                if any(cells):
                    yield line, cells
                if reader.line_num + self.first_line - line > 1 and _swallows_rows(fields, separator):
                    raise InputError(f'{self.at(line)}: a quote (") opens here and runs over the rows that follow.')
                line = reader.line_num + self.first_line
        except csv.Error:
            raise InputError(f'{self.at(line)}: a cell here never ends. Look for a stray quote (").') from None


def _swallows_rows(fields: list[str], separator: str) -> bool:
    width = max(len(fields) - 1, 1)
    return any(part.count(separator) >= width for cell in fields for part in cell.split("\n")[1:])


def open_case(path: Path, findings: Findings) -> dict[str, Sheet]:
    """The tables of a folder or a workbook, by their standard names."""
    if not path.is_dir():
        if path.suffix.lower() not in _WORKBOOK:
            raise InputError(f"{path}: {_not_a_case(path)}")
        sheets = _workbook(path, only_tables=True)
        return {table: sheets[title] for table, title in _match(list(sheets), path).items()}
    try:
        files = sorted(file.name for file in path.iterdir() if not file.name.startswith(("~$", ".")))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    tables = _match([name for name in files if name.lower().endswith(_TEXT + _WORKBOOK)], path)
    workbooks = [name for name in files if name.lower().endswith(_WORKBOOK) and name not in tables.values()]
    found = open_case(path / workbooks[0], findings) if len(workbooks) == 1 and "buses" not in tables else {}
    for table, name in tables.items():
        if table in found:
            raise InputError(f"{path}: both {name} and {workbooks[0]} hold the {table} table. Keep one.")
        found[table] = open_sheet(path / name, findings)
    return found


def _not_a_case(path: Path) -> str:
    if path.suffix.lower() == ".m":
        return "a MATPOWER file must first be turned into tables, with `firmgrid import`."
    if path.suffix.lower() in (".xls", ".ods", ".xlsb"):
        return "this kind of workbook cannot be read. Save it as .xlsx."
    return "a case is a folder of CSV tables, or an .xlsx workbook."


def _table_of(name: str) -> str | None:
    stem = re.sub(r"[\s_-]|(\.(csv|tsv|txt|xlsx|xlsm))+$", "", name.lower())
    return next((table for table, names in TABLE_NAMES.items() if stem in names), None)


def _match(names: list[str], place: Path) -> dict[str, str]:
    found: dict[str, str] = {}
    for name in names:
        if (table := _table_of(name)) in found:
            raise InputError(f"{place}: both {found[table]} and {name} could be the {table} table. Keep one.")
        if table is not None:
            found[table] = name
    return found


def open_sheet(path: Path, findings: Findings) -> Sheet:
    """A file that holds one table."""
    if path.suffix.lower() in _WORKBOOK:
        sheets = [sheet for sheet in _workbook(path, only_tables=False).values() if sheet.cells]
        if len(sheets) != 1:
            raise InputError(f"{path}: has {len(sheets)} sheets with something in them, and should hold one table.")
        return sheets[0]
    text = read_text(path, findings)
    if declared := re.match(r'"?sep=([^"\n])"?[,;\t]*\n', text, re.IGNORECASE):
        return Sheet(str(path), text[declared.end() :], first_line=2, declared=declared[1])
    return Sheet(str(path), text)


def _workbook(path: Path, only_tables: bool) -> dict[str, Sheet]:
    import openpyxl

    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 2 * MAX_FILE_BYTES:
                raise InputError(f"{path}: unpacks to over {2 * MAX_FILE_BYTES // 10**6} MB. Save the tables as CSV.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved) for saved in (True, False)
            )
            return {
                sheet.title: _worksheet(f"{path}, sheet {sheet.title}", sheet, formulas[sheet.title])
                for sheet in values.worksheets
                if not only_tables or _table_of(sheet.title)
            }
    except InputError:
        raise
    except Exception as error:  # a damaged workbook surfaces as almost any error of the ZIP and XML libraries
        raise InputError(
            f"{path}: cannot be read as a workbook ({type(error).__name__}). It may be damaged, or have a password."
        ) from None


def _worksheet(place: str, values: Any, formulas: Any) -> Sheet:
    rows: list[Row] = []
    size = 0
    values.reset_dimensions()  # the size that a sheet states for itself may be wrong
    formulas.reset_dimensions()
    for line, (saved, typed) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        size += len(saved) + 1
        if size > _MAX_CELLS:
            raise InputError(f"{place}: has more than {_MAX_CELLS:,} cells. Remove those that are not needed.")
        cells = [_workbook_cell(cell, source) for cell, source in zip(saved, typed, strict=True)]
        if any(cell != "" for cell in cells):
            rows.append((line, cells))
    width = max((len(cells) for _, cells in rows), default=0)
    if width * len(rows) > _MAX_CELLS:
        raise InputError(f"{place}: has more than {_MAX_CELLS:,} cells. Remove those that are not needed.")
    return Sheet(place, cells=[(line, cells + [""] * (width - len(cells))) for line, cells in rows])


def _workbook_cell(saved: Any, typed: Any) -> Cell:
    if saved.value is None and typed.data_type == "f" and saved.data_type != "str":
        return "a formula with no saved value"
    cell = _cell(saved.value)
    if isinstance(cell, float) and "%" in re.sub(r'"[^"]*"|\\.', "", saved.number_format or ""):
        return f"{100 * cell:.14e}%"
    return cell


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else tidy(str(value)).strip()


def sheet_of(name: str, data: TableData) -> Sheet:
    """A list of rows, a dictionary of columns, or a pandas DataFrame."""
    try:
        if hasattr(data, "keys"):
            columns: Any = data
            header = list(columns.keys())
            body = list(zip(*(columns[key] for key in header), strict=True))
        else:
            records: list[Any] = list(data)
            header = list(dict.fromkeys(key for record in records for key in record.keys()))  # noqa: SIM118
            body = [tuple(record.get(key) for key in header) for record in records]
    except (TypeError, ValueError, AttributeError):
        raise InputError(f"{name}: give a list of rows as dictionaries, or a dictionary of equal columns.") from None
    return Sheet(name, cells=[(line, list(map(_cell, row))) for line, row in enumerate([header, *body]) if row])
