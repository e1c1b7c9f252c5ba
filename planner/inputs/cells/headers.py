"""Which cell of a header stands for which of our columns, and in what unit."""

import functools
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from firmgrid.planner.inputs.cells.numbers import is_number
from firmgrid.planner.inputs.cells.sheets import Cell, Sheet
from firmgrid.planner.inputs.cells.text import is_comment
from firmgrid.planner.inputs.cells.units import ALL_UNITS, UNITS, stated
from firmgrid.workers.errors import InputError

_SEPARATORS = ",;\t| "
_WHOLE = re.compile(r"([0-9]+)[.,]0{1,2}")
_FIGURE = re.compile(r"(?<![\w-])(?!(?:19|20)\d\d\b)\d")
_SEARCH_ROWS = 50
_WIDEST = 500
OWN, USUAL, LOOSE, WRONG_UNIT, NO_MATCH = 0.0, 1.0, 2.0, 3.0, 4.0
_VAGUE = LOOSE + 0.9


@dataclass(frozen=True)
class Column:
    name: str
    aliases: str = ""  # other headers, in lower case, without spaces, underscores or units
    kind: str = "text"  # or "number", or a key of UNITS
    required: bool = True
    loose: str = ""  # further ones, the likeliest first, which count only where none of the others is there
    with_unit: str = ""  # vague ones, like size, which count only if they state a unit of this kind


class Heading(NamedTuple):
    rank: float  # the lower, the surer
    position: int = -1
    unit: str = ""
    base_mva: float | None = None


def squeezed(cell: Cell) -> str:
    return re.sub(r"[^\w%]|_", "", str(cell).casefold())


def carried_on(cells: Sequence[Cell]) -> list[Cell]:
    """An empty cell repeats the one before, as a date does down its day, or a group's name along its columns."""
    filled = list(cells)
    for at in range(1, len(filled)):
        filled[at] = filled[at - 1] if filled[at] == "" else filled[at]
    return filled


def name_of(cell: Cell) -> str:
    """A name as text. Spreadsheets and pandas turn bus 7 into 7.0."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    name = " ".join(cell.split())
    return whole[1] if name.endswith("0") and (whole := _WHOLE.fullmatch(name)) else name


@functools.lru_cache(maxsize=20_000)
def heading(cell: Cell, column: Column) -> Heading:
    text = str(cell).casefold()[:200]
    plain, names = squeezed(text), [squeezed(column.name), *column.aliases.split()]
    if plain in names:
        return Heading(USUAL if plain != names[0] else OWN)
    measured = column.kind in UNITS
    if bracketed := re.fullmatch(r"([^(\[]*)[(\[](.*)[)\]]", text, re.DOTALL):
        stem, unit = squeezed(bracketed[1]), squeezed(bracketed[2])
        if stem in names and (unit in ALL_UNITS or not measured or not unit):
            return _with_unit(USUAL, unit, column)
    elif measured and plain not in column.loose.split():  # EFORd is no EFOR in days
        for ending in (plain.removeprefix(name) for name in names if plain.startswith(name)):
            if ending in ALL_UNITS:
                return _with_unit(USUAL, ending, column)
    words, loose = stated(str(cell)), [*names, *column.loose.split()]
    stems = [plain, words.stem if measured else squeezed(bracketed[1] if bracketed else text)]
    if (stem := next((each for each in stems if each in loose), "")) == "":
        unit = unit_for(words.units, column)
        vague = column.with_unit and words.stem in ("", *column.with_unit.split()) and unit in UNITS[column.kind]
        return Heading(_VAGUE, unit=unit) if vague else Heading(NO_MATCH)
    found = _with_unit(LOOSE + loose.index(stem) / 1000, unit_for(words.units, column), column)
    return found._replace(base_mva=words.base_mva) if column.required or found.rank < WRONG_UNIT else Heading(NO_MATCH)


def unit_for(units: Sequence[str], column: Column) -> str:
    """Of the units that a text states, one that cannot be this column's, else the first."""
    return min(units, key=UNITS.get(column.kind, {}).__contains__, default="")


def _with_unit(rank: float, unit: str, column: Column) -> Heading:
    if not unit or column.kind not in UNITS:
        return Heading(rank)
    return Heading(rank if unit in UNITS[column.kind] else WRONG_UNIT, unit=unit)


def _two_rows(upper: Cell, lower: Cell, column: Column) -> Heading:
    """The lower cell may end the name, give its unit, or be the name under that of a group."""
    if lower in ("", upper):
        return heading(upper, column)
    options = [heading(f"{upper} {lower}", column), heading(f"{upper} ({lower})", column)]
    if (best := min(options)).rank < NO_MATCH:
        return best
    for name, other in ((upper, lower), (lower, upper)):
        if column.with_unit and not stated(str(name)).stem:  # the unit of whatever the other cell names
            continue
        if (found := heading(name, column)).rank < NO_MATCH:
            unit = found.unit or unit_for(stated(str(other)).units, column)
            return _with_unit(max(found.rank, LOOSE + 0.5), unit, column)._replace(base_mva=found.base_mva)
    return best


@dataclass(frozen=True)
class Header:
    separator: str
    line: int
    last_line: int  # of its second row, if it has one
    upper: list[Cell]
    lower: list[Cell]

    @cached_property
    def titles(self) -> list[str]:
        pairs = itertools.zip_longest(self.upper, self.lower, fillvalue="")
        return [" ".join(dict.fromkeys(name_of(cell) for cell in pair if cell != "")) for pair in pairs]

    def headings(self, column: Column, chosen: str | None) -> list[Heading]:
        """The cells that may head a column, the surest first. `chosen` is the header that the study names for it."""
        pairs = list(itertools.zip_longest(self.upper[:_WIDEST], self.lower[:_WIDEST], fillvalue=""))
        if chosen is not None:
            found = []
            for at, (pair, title) in enumerate(zip(pairs, self.titles, strict=False)):
                if chosen and squeezed(chosen) in (squeezed(title), squeezed(name_of(pair[0]))):
                    words = stated(title)
                    found.append(Heading(-1.0 - (chosen == title), at, unit_for(words.units, column), words.base_mva))
            return sorted(found)
        groups = carried_on([upper for upper, _ in pairs])
        each = (
            min(
                _two_rows(upper, lower, column),
                heading(f"{group} {lower}", column) if lower and not upper else Heading(NO_MATCH),
            )
            for group, (upper, lower) in zip(groups, pairs, strict=True)
        )
        return sorted(found._replace(position=at) for at, found in enumerate(each) if found.rank < NO_MATCH)


def find_header(
    sheet: Sheet, columns: Sequence[Column], chosen: Mapping[str, str], wordy: bool = False
) -> Header | None:
    """The separator and the one or two rows that show the most of the columns.

    A row of a `wordy` table may have no number, but has a name in the first of the columns.
    """
    needed = sum(column.required for column in columns)

    def shown_by(header: Header) -> tuple[int, int]:
        """How many columns that are needed, and how many cells that head any."""
        found = {column: each[0] for column in columns if (each := header.headings(column, chosen.get(column.name)))}
        return sum(column.required for column in found), len({each.position for each in found.values()})

    best, most, refusal = None, (0, 0), None
    for separator in sheet.declared or (_SEPARATORS if sheet.text is not None else ";"):
        try:
            rows = itertools.chain(itertools.islice(sheet.rows(separator), _SEARCH_ROWS), [(0, [])])
            for (line, cells), (next_line, below) in itertools.pairwise(rows):
                count = shown_by(header := Header(separator, line, line, cells, []))
                names = header.headings(columns[0], chosen.get(columns[0].name)) if wordy and count[0] == needed else []
                if _is_second_row(below, cells) and not _is_named(below, names):
                    both, lower = replace(header, last_line=next_line, lower=below), replace(header, upper=below)
                    # A title above a whole header adds nothing to it.
                    if count[0] == needed and shown_by(both) <= count and _has_spoilt_figure(below):
                        pass  # the first row of data, which is refused as such
                    elif count > shown_by(lower) or shown_by(both) > shown_by(lower):
                        header, count = both, shown_by(both)
                    else:
                        continue
                if count > most and (separator != " " or count[0] == needed):
                    best, most = header, count
                if most[0] == needed:
                    return best
        except InputError as error:
            refusal = refusal or error
    if best is None and refusal:
        raise refusal
    return best


def _is_named(cells: list[Cell], headings: list[Heading]) -> bool:
    """Whether the row has a name under the first of these headings, as no row of units has."""
    name = str(cells[headings[0].position]) if headings and headings[0].position < len(cells) else ""
    return bool(squeezed(name)) and name[0] not in "(["


def _has_spoilt_figure(cells: list[Cell]) -> bool:
    """Like "about 40", in a row that gives no unit. A year may be part of a header."""
    texts = [str(cell) for cell in cells]
    if any(stated(text).units or stated(text).base_mva for text in texts):
        return False
    return any(_FIGURE.search(text) for text in texts)


def _is_second_row(cells: list[Cell], header: list[Cell]) -> bool:
    """A row of data always has a number. So has no row of units, and no second half of a header."""
    filled = [str(cell) for cell in cells if cell != ""]
    if not filled or cells == header or is_comment(filled[0]):
        return False
    if any(is_number(cell) and stated(cell).stem for cell in filled):
        return False
    if any(squeezed(cell) in ("nan", "inf", "na") or cell.startswith(("#", "a formula")) for cell in filled):
        return False
    return any(stated(cell).units or not stated(cell).stem for cell in filled) or len(filled) > max(1, len(header) // 2)
