"""Plans as people type them, and files with one plan a line."""

import io
import json
import numbers
import re
from collections.abc import Iterator, Mapping
from typing import BinaryIO

from firmgrid.planner.inputs.cells.text import is_comment, shown, suggestion, tidy, wide_encoding
from firmgrid.planner.inputs.names import corridor_names
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.plan import Plan

PlanLike = str | Mapping[str, int] | None
_NOTHING = {"", "none", "-", "existing", "base"}
_COUNTED = (
    re.compile(r"(?P<name>.+?) ?(?:[:=*\u00d7]|\(|[xX]) ?[xX]?(?P<count>[+-]?[0-9]{1,9}) ?\)?"),
    re.compile(r"(?P<count>[0-9]{1,9}) ?[xX*\u00d7] ?(?P<name>.+)"),
)
_MAX_LINE = 1_000_000


class PlanReader:
    def __init__(self, grid: Grid) -> None:
        self._candidates = grid.candidates
        self._names = corridor_names(grid, (each.name for each in grid.additions))
        self._most_commas = max((name.count(",") for name in grid.candidates.names), default=0)

    def parse(self, plan: PlanLike, place: str = "plan") -> Plan:
        counts = list(self._candidates.nothing)
        for corridor, count in self._entries(plan, place):
            counts[corridor] += count
            if counts[corridor] > (most := self._candidates.max_new[corridor]):
                name = shown(self._candidates.names[corridor])
                what = "circuits" if corridor < self._candidates.corridors else "ones"
                raise InputError(f"{place}, {name}: {counts[corridor]} new {what}, but its max_new is {most}.")
        return tuple(counts)

    def read(self, stream: BinaryIO, place: str) -> Iterator[Plan]:
        """Plans from a file or a pipe, as they come. Empty lines, comments and a header are skipped."""
        buffered = stream if isinstance(stream, io.BufferedReader) else io.BufferedReader(stream)  # type: ignore[type-var]
        encoding = wide_encoding(buffered.peek(200))
        lines = io.TextIOWrapper(buffered, encoding or "utf-8", "replace" if encoding else "surrogateescape")
        try:
            for number, line in enumerate(iter(lambda: lines.readline(_MAX_LINE), ""), 1):
                if len(line) == _MAX_LINE:
                    raise InputError(f"{place}, line {number}: longer than {_MAX_LINE:,} characters.")
                if re.search("[\udc80-\udcff]", line):
                    line = line.encode("utf-8", "surrogateescape").decode("cp1252", "backslashreplace")
                line = tidy(line).strip()
                if is_comment(line) and not re.match(r"#[0-9]+(,|:|$)", line):
                    continue
                line = re.sub(r"\s#(\s.*|$)", "", line).strip(",;\t ")
                if line.strip('"').casefold() not in ("", "plan", "plans", "sep="):
                    yield self.parse(line, f"{place}, line {number}")
        finally:
            if not lines.closed:
                lines.detach()
                if buffered is not stream:
                    buffered.detach()  # or it would close the caller's stream

    def _entries(self, plan: PlanLike, place: str) -> Iterator[tuple[int, int]]:
        if isinstance(plan, str) and plan.lstrip().startswith("{"):
            try:
                plan = json.loads(plan)
            except (ValueError, RecursionError):
                raise InputError(f"{place}: starts like JSON, but is not. Write it like 6-10,7-8:2.") from None
        if isinstance(plan, Mapping):
            for name, count in plan.items():
                yield self._corridor(str(name), place), _count(count, f"{place}, {shown(name)}")
        elif isinstance(plan, str):
            yield from self._typed(tidy(plan), place)
        elif plan is not None:
            raise InputError(f"{place}: give text like 6-10,7-8:2, or a dictionary of corridor names and counts.")

    def _typed(self, text: str, place: str) -> Iterator[tuple[int, int]]:
        if text.strip(" \"'").casefold() in _NOTHING and self._names.find(text) is None:
            return
        pieces = text.split(",")
        at = 0
        while at < len(pieces):
            # A name may itself hold commas.
            joined = (self._entry(",".join(pieces[at : at + n + 1])) for n in range(self._most_commas + 1))
            span, entry = next(((n, entry) for n, entry in enumerate(joined) if entry), (0, None))
            for name, count in [entry] if entry else self._loosely(pieces[at]):
                yield self._corridor(name, place), _count(count, f"{place}, {shown(name)}")
            at += span + 1

    def _loosely(self, piece: str) -> Iterator[tuple[str, object]]:
        for part in re.split(r"[;\t\n+]", piece):
            words = re.sub(r" ?([-\u2013:=]) ?", r"\1", " ".join(part.split())).split()
            entries = [self._entry(word) for word in words]
            if entry := self._entry(part):
                yield entry
            elif all(entries):
                yield from filter(None, entries)
            elif part.strip(" \"'[]"):
                name, _, count = part.strip().partition(":")
                yield name.strip(), count.strip()

    def _entry(self, text: str) -> tuple[str, object] | None:
        text = " ".join(text.split())[:1000]
        for bare in (text, text.strip(" \"'[]\u201c\u201d")):
            if self._names.find(bare) is not None:
                return bare, 1
            for pattern in _COUNTED:
                if (match := pattern.fullmatch(bare)) and self._names.find(match["name"]) is not None:
                    return match["name"], int(match["count"])
        return None

    def _corridor(self, name: str, place: str) -> int:
        corridor = self._names.find(name)
        if corridor is None:
            hint = suggestion(name, self._candidates.names) or " A plan is written like 6-10,7-8:2."
            what = "candidate" if len(self._candidates.names) > self._candidates.corridors else "corridor"
            raise InputError(f"{place}: the case has no {what} {shown(name)}.{hint}")
        return corridor


def _count(count: object, place: str) -> int:
    if not isinstance(count, numbers.Real) or isinstance(count, bool) or count < 0 or not float(count).is_integer():
        raise InputError(f"{place}: the count must be a whole number from 0 up, not '{shown(count)}'.")
    return int(float(count))
