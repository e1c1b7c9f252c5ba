"""A year as people write it: 2030, FY2030, Q3 2030, or a whole date."""

import re

from firmgrid.planner.inputs.cells.headers import name_of
from firmgrid.planner.inputs.cells.numbers import NumberError
from firmgrid.planner.inputs.cells.sheets import Cell
from firmgrid.planner.inputs.cells.text import shown

FIRST_YEAR, LAST_YEAR = 1800, 9999
_YEAR = r"([0-9]{4})"
_MONTH = r"(?:0?[1-9]|1[0-2])"
_DAY = r"(?:0?[1-9]|[12][0-9]|3[01])(?:st|nd|rd|th)?"
_MONTH_NAME = r"(?:jan|feb|f[eé]v|m[aä]r|a[pbv]r|ma[yi]|ju[nli]|aug|ago|se[pt]|o[ck]t|nov|d[eéi][cz]|ene)[^\W\d]{0,7}"
_PART = r"(?:q[1-4]|[1-4]q|h[12]|fy|cy|year|fiscal year|mid|early|late|spring|summer|autumn|fall)"
_TIME = r"(?:[t ][0-9]{1,2}:[0-9]{2}[0-9:.+z -]*(?:[ap]m)?)?"
_GAP = r"[-/., ]{1,2}"
_SPELLINGS = tuple(
    re.compile(pattern)
    for pattern in (
        rf"(?:{_PART}[-/ ]?){{0,2}}{_YEAR}(?:[-/ ]?{_PART})?",
        rf"{_YEAR}{_GAP}(?:{_MONTH}|{_MONTH_NAME})(?:{_GAP}{_DAY})?{_TIME}",
        rf"(?:{_DAY}{_GAP})?(?:{_MONTH}|{_MONTH_NAME}){_GAP}{_YEAR}{_TIME}",
        rf"(?:{_MONTH}|{_MONTH_NAME}){_GAP}{_DAY}{_GAP}{_YEAR}{_TIME}",
    )
)


def parse_year(cell: Cell) -> int:
    """A date counts as its year, so the order of day and month cannot matter."""
    text = name_of(cell).casefold().strip("'\"=").replace("\u2013", "-")
    if short := re.fullmatch(r"fy ?'?([0-9]{2})", text):
        return 2000 + int(short[1])
    for spelling in _SPELLINGS:
        if (found := spelling.fullmatch(text)) and int(found[1]) >= FIRST_YEAR:
            return int(found[1])
    if re.fullmatch(r"\D*[0-9]{4} ?[-/] ?([0-9]{2}|[0-9]{4})", text):
        raise NumberError(f"{shown(cell)} is more than one year. Write the one that is meant.")
    hint = " It may be a date that lost its format." if re.fullmatch(r"[3-7][0-9]{4}", text) else ""
    raise NumberError(f"{shown(cell)} is not a year.{hint} Write it like 2030, FY2030 or 2030-06-01.")
