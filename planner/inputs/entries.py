"""Lists of names with counts and years, as people type them: 6-10,7-8:2@2030."""

import numbers
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from firmgrid.planner.inputs.cells.numbers import NumberError
from firmgrid.planner.inputs.cells.text import shown, suggestion, tidy
from firmgrid.planner.inputs.cells.years import parse_year
from firmgrid.planner.inputs.names import Names
from firmgrid.workers.errors import InputError

_NOTHING = {"", "none", "-", "existing", "base"}
_COUNTED = (
    re.compile(r"(?P<name>.+?) ?(?:[:=*\u00d7]|\(|[xX]) ?[xX]?(?P<count>[+-]?[0-9]{1,9}) ?\)?"),
    re.compile(r"(?P<count>[0-9]{1,9}) ?[xX*\u00d7] ?(?P<name>.+)"),
)
_DATED = re.compile(r"(?P<name>.+?) ?@ ?(?P<year>(?:(?i:fy) )?[^@:=*,;+\s]*)(?P<count> ?[:=*] ?[^@,;+\s]*)?")


class Entry(NamedTuple):
    item: int
    number: int
    year: int | None = None


class _Written(NamedTuple):
    name: str
    number: object
    year: str | None = None


class EntryReader:
    def __init__(self, names: Names, what: str, advice: str) -> None:
        """`what` is the kind of thing that is named; `advice` is for a name that is like none of them."""
        self._names, self._what, self._advice = names, what, advice
        self._most_commas = max((name.count(",") for name in names.exact), default=0)

    def read(self, entries: str | Mapping[str, object], place: str) -> Iterator[Entry]:
        for name, count, year in self._typed(tidy(entries)) if isinstance(entries, str) else self._keyed(entries):
            item = self._names.find(name)
            if item is None:
                hint = suggestion(name, self._names.exact) or self._advice
                raise InputError(f"{place}: the case has no {self._what} {shown(name)}.{hint}")
            own = f"{place}, {shown(name)}"
            yield Entry(item, _count(count, own), None if year is None else _year(year, own))

    def _keyed(self, entries: Mapping[str, object]) -> Iterator[_Written]:
        for key, value in entries.items():
            name = str(key)
            if isinstance(value, Mapping) and name[-1:].isdigit():
                yield from (_Written(str(each), count, name) for each, count in value.items())
            elif "@" in name and self._names.find(name) is None:
                name, _, year = name.rpartition("@")
                yield _Written(name.strip(), value, year.strip())
            else:
                yield _Written(name, value)

    def _typed(self, text: str) -> Iterator[_Written]:
        if text.strip(" \"'").casefold() in _NOTHING and self._names.find(text) is None:
            return
        pieces = text.split(",")
        at = 0
        while at < len(pieces):
            # A name may itself hold commas.
            joined = (self._entry(",".join(pieces[at : at + n + 1])) for n in range(self._most_commas + 1))
            span, entry = next(((n, entry) for n, entry in enumerate(joined) if entry), (0, None))
            yield from [entry] if entry else self._loosely(pieces[at])
            at += span + 1

    def _loosely(self, piece: str) -> Iterator[_Written]:
        for part in re.split(r"[;\t\n+]", piece):
            words = re.sub(r" ?([-\u2013:=@]) ?", r"\1", " ".join(part.split())).split()
            entries = [self._entry(word) for word in words]
            if entry := self._entry(part):
                yield entry
            elif all(entries):
                yield from filter(None, entries)
            elif part.strip(" \"'[]"):
                undated, dated, year = part.strip().partition("@")
                name, counted, count = undated.partition(":")
                yield _Written(name.strip(), count.strip() if counted else 1, year.strip() if dated else None)

    def _entry(self, text: str) -> _Written | None:
        text = " ".join(text.split())[:1000]
        spellings = (text, text.strip(" \"'[]\u201c\u201d"))
        if entry := next(filter(None, map(self._counted, spellings)), None):
            return entry
        for bare in reversed(spellings):
            if (dated := _DATED.fullmatch(bare)) and (entry := self._counted(dated["name"] + (dated["count"] or ""))):
                return entry._replace(year=dated["year"])
        return None

    def _counted(self, text: str) -> _Written | None:
        if self._names.find(text) is not None:
            return _Written(text, 1)
        for pattern in _COUNTED:
            if (match := pattern.fullmatch(text)) and self._names.find(match["name"]) is not None:
                return _Written(match["name"], int(match["count"]))
        return None


def _count(count: object, place: str) -> int:
    if not isinstance(count, numbers.Real) or isinstance(count, bool) or count < 0 or not float(count).is_integer():
        raise InputError(f"{place}: the count must be a whole number from 0 up, not '{shown(count)}'.")
    return int(float(count))


def _year(text: str, place: str) -> int:
    try:
        return parse_year(text or "an empty @")
    except NumberError as error:
        raise InputError(f"{place}: {error}") from None
