"""Plans as people type them, and files with one plan a line."""

import io
import json
import re
from collections.abc import Iterator, Mapping
from typing import BinaryIO

from firmgrid.planner.inputs.cells.text import is_comment, tidy, wide_encoding
from firmgrid.planner.inputs.entries import Entry, EntryReader
from firmgrid.planner.inputs.names import corridor_names
from firmgrid.planner.inputs.schedules import Scheduler
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.portfolio import Portfolio, Schedule

PlanLike = str | Mapping[str, int] | Mapping[str, Mapping[str, int]] | None
_MAX_LINE = 1_000_000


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

    def read(self, stream: BinaryIO, place: str) -> Iterator[Schedule]:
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
