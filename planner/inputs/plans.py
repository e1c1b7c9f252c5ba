"""Plans as people type them, and files with one plan a line."""

import io
import json
import re
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import BinaryIO

from firmgrid.planner.inputs.cells.text import is_comment, shown, tidy, wide_encoding
from firmgrid.planner.inputs.entries import Entry, EntryReader
from firmgrid.planner.inputs.names import corridor_names
from firmgrid.planner.inputs.schedules import Scheduler
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.portfolio import Portfolio, Schedule

PlanLike = str | Mapping[str, int] | Mapping[str, Mapping[str, int]] | None
Named = tuple[str | None, Schedule]
_MAX_LINE = 1_000_000
_COUNT = re.compile(r"[,;]|[+-]?[0-9.]+ ?($|[,;@+])")  # what follows the colon of a count


class PlanReader:
    def __init__(
        self, grid: Grid, portfolio: Portfolio | None = None, reasons: Mapping[int, str] | None = None
    ) -> None:
        """`reasons` say why an item cannot stand from the first stage, or cannot at all."""
        portfolio = portfolio or Portfolio.of(grid.candidates)
        others = portfolio.names[grid.corridors :]
        what = "project or candidate" if portfolio.has_projects else "candidate" if others else "corridor"
        self._reader = EntryReader(corridor_names(grid, others), what, " A plan is written like 6-10,7-8:2.")
        self._scheduler = Scheduler(portfolio, grid.corridors, reasons or {})

    def parse(self, plan: PlanLike, place: str = "plan") -> Schedule:
        return self._scheduler.schedule(self._entries(plan, place), place)

    def parse_all(self, plans: Mapping[str, PlanLike] | Iterable[PlanLike]) -> Iterator[Named]:
        """By name, or as the lines of a file are."""
        if isinstance(plans, Mapping):
            yield from ((str(name), self.parse(plan, f"plan {shown(name)}")) for name, plan in plans.items())
            return
        for number, plan in enumerate(plans, 1):
            place = f"plan {number}"
            yield self.parse_line(plan, place) if isinstance(plan, str) else (None, self.parse(plan, place))

    def parse_line(self, line: str, place: str) -> Named:
        """`name: plan`, or a plan. What can be read as a plan is one, like 7-8:2."""
        try:
            return None, self.parse(line, place)
        except InputError:
            name, _, rest = (part.strip(" \t\"'") for part in line.partition(":"))
            # Before a space, a colon ends a name. Elsewhere it may be a slip within a plan, like 6-10:7-8.
            is_slip = not re.match(r"[^:]*:\s", line) and self._is_plan(name)
            if ":" not in line or not name or name[0] == "{" or is_slip or _COUNT.match(rest):
                raise
        if not rest:
            raise InputError(f"{place}: {shown(name)} has no plan after its colon. `none` is the existing network.")
        return name, self.parse(rest, place)

    def _is_plan(self, text: str) -> bool:
        try:
            return bool(list(self._entries(text, "")))
        except InputError:
            return False

    def read(self, stream: BinaryIO, place: str) -> Generator[Named, None, None]:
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
                if line.strip('"').casefold() not in ("", "plan", "plans", "name: plan", "sep="):
                    yield self.parse_line(line, f"{place}, line {number}")
        finally:
            if not lines.closed:
                lines.detach()
                if buffered is not stream:
                    buffered.detach()  # or it would close the caller's stream

    def _entries(self, plan: PlanLike, place: str) -> Iterator[Entry]:
        if isinstance(plan, str) and plan.lstrip().startswith("{"):
            try:
                plan = json.loads(plan)
            except (ValueError, RecursionError):
                raise InputError(f"{place}: starts like JSON, but is not. Write it like 6-10,7-8:2.") from None
        if isinstance(plan, str | Mapping):
            yield from self._reader.read(plan, place)
        elif plan is not None:
            raise InputError(f"{place}: give text like 6-10,7-8:2, or a dictionary of corridor names and counts.")
