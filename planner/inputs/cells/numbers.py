"""Numbers as people write them: either decimal mark, thousands separators, percentages and units."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from firmgrid.planner.inputs.cells.sheets import Cell
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.cells.units import UNITS
from firmgrid.workers.model.arrays import Floats

_NO_LIMIT = {"inf", "+inf", "infinity", "infinite", "unlimited", "∞"}
_SHAPE = re.compile(r"([+-]?) ?([0-9.,][0-9.,' ]*?)(?:e([+-]?[0-9]{1,3}))? ?(%|[a-z][a-z.]*)?")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN = re.compile(r"[0-9]{1,40}(?:\.[0-9]{1,40})?")
_LONGEST = 99
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:([.,' ])[0-9]{3}(?:\1[0-9]{3})*|(?:,[0-9]{2})+,[0-9]{3})")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "€": None, "$": None, "£": None})


class NumberError(Exception):
    """The cause; the caller adds the place."""


def _shape(cell: str) -> re.Match[str] | None:
    text = cell.lower().translate(_TYPOGRAPHY).strip().removeprefix("'")
    return _SHAPE.fullmatch(text[2:-1] if text.startswith('="') else text) if len(text) <= _LONGEST else None


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
        return True
    shape = _shape(cell)
    return shape is not None and any(map(str.isdigit, shape[2]))


def _own_mark(digits: str) -> str | None:
    """The decimal mark that a number shows by itself. 1,234 and 1.234 show none."""
    marks = re.findall(r"[.,]", digits)
    if not marks or _EITHER.fullmatch(digits):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")


def decimal_mark(cells: Iterable[Cell], commas_separate: bool) -> str | None:
    """The one mark that a table's unambiguous numbers use, if they tell."""
    marked = {cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)}
    plain = set(filter(_PLAIN.fullmatch, marked))
    found = [(shape[2], _own_mark(shape[2])) for shape in map(_shape, marked - plain) if shape]
    marks = {mark for _, mark in found if mark}
    if not all(map(_EITHER.fullmatch, plain)):
        marks.add(".")
    if not marks and commas_separate and not any("," in digits for digits, _ in found):
        return "."
    return marks.pop() if len(marks) == 1 else None


def parse_number(cell: Cell, mark: str | None, kind: str = "", exponent: int = 0) -> float:
    """`exponent` comes from the header's unit; a unit in the cell overrides it. Scaling is exact in decimal."""
    if isinstance(cell, float):
        return float(Decimal(repr(cell)).scaleb(exponent)) if exponent else cell
    if _PLAIN.fullmatch(cell) and (mark == "." or not _EITHER.fullmatch(cell)):
        return float(f"{cell}e{exponent}" if exponent else cell)
    if cell.lower() in _NO_LIMIT:
        return math.inf
    shape = _shape(cell)
    if shape is None or not any(map(str.isdigit, shape[2])):
        raise NumberError(f"{shown(cell)} is not a number.")
    sign, digits, power, unit = shape.groups()
    if unit is not None:
        if unit.replace(".", "") not in UNITS.get(kind, {}):
            raise NumberError(f"{shown(cell)} is not a number in this column's unit.")
        exponent = UNITS[kind][unit.replace(".", "")]
    if _EITHER.fullmatch(digits) and power is not None:
        mark = digits[-4]
    elif _EITHER.fullmatch(digits) and mark is None:
        whole, part = digits[:-4], digits[-3:]
        raise NumberError(
            f"{shown(cell)} could have a decimal mark or a thousands separator, and the table's other numbers do not "
            f"tell. Write {whole}{part} or {digits}0."
        )
    whole, _, fraction = digits.partition(_own_mark(digits) or mark or ".")
    if not re.fullmatch(r"[0-9]*", fraction) or not (whole.isdigit() or not whole or _GROUPED.fullmatch(whole)):
        raise NumberError(f"{shown(cell)} is not a number.")
    return float(f"{sign}{re.sub(r'[^0-9]', '', whole)}.{fraction}0e{int(power or 0) + exponent}") + 0.0


def number_or_nan(cell: Cell, mark: str | None) -> float:
    """For telling a table's layout, where a bad cell is no error yet."""
    try:
        return parse_number(cell, mark or ".", "share" if str(cell).endswith("%") else "power")
    except NumberError:
        return math.nan


class PlainColumn(NamedTuple):
    values: Floats
    mark: str  # that it was read with; empty where it has none
    witness: str  # a cell that tells as much about the table's decimal mark as all of them do


def plain_column(cells: Sequence[Cell]) -> PlainColumn | None:
    """A whole column at once, if it has only digits and one kind of mark. It holds if that mark is the table's."""
    texts: Sequence[str] = cells  # type: ignore[assignment]
    try:
        joined = "".join(texts)
    except TypeError:
        return PlainColumn(np.array(cells), "", "") if set(map(type, cells)) == {float} else None
    mark = "," if "," in joined else "." if "." in joined else ""
    if joined.encode(errors="replace").translate(None, f"0123456789{mark}".encode()):
        return None
    try:
        pointed = [text.replace(",", ".") for text in texts] if mark == "," else texts
        values = np.fromiter(map(float, pointed), float, len(texts))
    except ValueError:
        return None
    if max(map(len, texts), default=0) > _LONGEST:
        return None
    witness = ""
    for witness in (text for text in texts if mark in text):
        if not mark or not _EITHER.fullmatch(witness):
            break
    return PlainColumn(values, mark, witness)


def is_about(value: float, other: float) -> bool:
    """To the rounding of a printed total."""
    return abs(value - other) <= 0.002 * abs(value)
