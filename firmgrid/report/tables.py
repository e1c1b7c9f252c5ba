"""The one form in which results reach the terminal, CSV files, reports and notebooks."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple


class Figure(NamedTuple):
    """A computed value, shown to the digits that its standard error supports."""

    value: float | None
    error: float | None = None

    def __str__(self) -> str:
        if self.value is None:
            return "-"
        if not self.error or self.error < 1e-6 * abs(self.value):
            return digits(self.value, 6)
        # An error that starts with 1 keeps two digits, since rounding it to one could halve it.
        places = -math.floor(math.log10(self.error / 2))
        value, error = round(self.value, places) + 0.0, round(self.error, places)
        if places > 8:
            return f"{value:.3g} ± {error:.2g}"
        return f"{value:,.{max(places, 0)}f} ± {error:,.{max(places, 0)}f}"


class Amount(Figure):
    """Money, of which only the lost load is uncertain. A wide error must not round the certain rest away."""

    def __str__(self) -> str:
        if self.value is not None and self.error and self.error > 0.1 * abs(self.value):
            return f"{digits(self.value, 3)} ± {digits(self.error, 2)}"
        return super().__str__()


class Share(float):
    """A fraction, shown as a percentage."""


class Year(int):
    """Shown with no mark between its thousands."""

    @staticmethod
    def of(year: int | None) -> "Year | None":
        return None if year is None else Year(year)


Value = str | int | float | bool | Figure | None


def digits(value: float, count: int = 7) -> str:
    return f"{value:,.0f}" if abs(value) >= 10 ** (count - 1) else f"{value + 0.0:,.{count}g}"


def plain(text: str) -> str:
    """Without the control characters by which a name could command a terminal."""
    return text if text.isprintable() else "".join(letter if letter.isprintable() else "?" for letter in text)


def show(value: Value) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Share):
        return f"{value:.1%}"
    if isinstance(value, Year):
        return str(value)
    if isinstance(value, int):
        return f"{value:,}"
    return "-" if value is None else digits(value) if isinstance(value, float) else plain(str(value))


def _bare(value: Value) -> Value:
    if isinstance(value, Figure):
        return value.value
    return float(value) if isinstance(value, Share) else int(value) if isinstance(value, Year) else value


class _Rough(Figure):
    """A sampled figure whose own error is not estimated."""

    def __str__(self) -> str:
        return digits(float(f"{self.value:.2g}"))


def rough(value: float, sampled: bool) -> Figure:
    return _Rough(value) if sampled else Figure(value)


@dataclass(frozen=True)
class Table:
    name: str  # of its CSV file
    title: str
    columns: dict[str, str]  # each column's name in a CSV file, and its heading for people
    rows: list[list[Value]]
    brief: int = 1000  # how many rows the terminal shows; 0 keeps a table for files and reports
    place: Literal["lead", "detail", "file"] = "lead"  # in a report: before its figures, after them, or not at all
    stamp: dict[str, Value] = field(default_factory=dict)  # ends each row of a file, which has no title or headings

    def records(self) -> list[dict[str, Any]]:
        with_error = {
            at for row in self.rows for at, value in enumerate(row) if getattr(value, "error", None) is not None
        }
        records: list[dict[str, Any]] = []
        for row in self.rows:
            records.append(record := {})
            for at, (name, value) in enumerate(zip(self.columns, row, strict=True)):
                record[name] = _bare(value)
                if at in with_error:
                    record[f"{name}_error"] = getattr(value, "error", None)
            record |= self.stamp
        return records

    def without(self, names: Collection[str]) -> "Table":
        """Less the columns of these names."""
        rows = [
            [value for name, value in zip(self.columns, row, strict=True) if name not in names] for row in self.rows
        ]
        return replace(
            self, columns={name: text for name, text in self.columns.items() if name not in names}, rows=rows
        )

    def text_columns(self) -> list[bool]:
        return [all(isinstance(value, str | bool) for value in column) for column in zip(*self.rows, strict=True)]


@dataclass(frozen=True)
class Summary:
    answer: list[str]  # sentences, the most important first
    cautions: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    good: bool = True

    def with_cost_unit(self, unit: str | None) -> "Summary":
        """In the heading of each column of costs."""

        def heading(name: str, text: str) -> str:
            return f"{text} ({plain(unit)})" if unit and name in ("cost", "cost_each", "present_value") else text

        tables = [
            replace(each, columns={key: heading(key, text) for key, text in each.columns.items()})
            for each in self.tables
        ]
        return replace(self, tables=tables)
