"""A table of profiles: a column for each, a row for each hour."""

import datetime
from collections.abc import Mapping

from firmgrid.planner.inputs.cells.sheets import Sheet
from firmgrid.planner.inputs.cells.text import Findings, listed, shown, suggestion
from firmgrid.planner.inputs.names import Names
from firmgrid.planner.inputs.series.hourly import Subjects, read_hourly
from firmgrid.planner.inputs.series.load import doubt_length
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats

MOST_HOURS = 1_000_000
MOST_PROFILES = 10_000
MOST_SHARE = 2.0


def read_profiles(
    sheet: Sheet, named: Mapping[str, str], findings: Findings
) -> tuple[Floats, datetime.datetime | None]:
    """The shares of the profiles that rows name, shaped (named, hours), and the time of the first hour."""
    if len(named) > MOST_PROFILES:
        raise InputError(f"{sheet.place}: the case names {len(named):,} profiles, over the limit of {MOST_PROFILES:,}.")

    def refuse(gap: str) -> None:
        raise InputError(f"{gap} A profile needs every hour.")

    wanted = Names(named)
    table = read_hourly(sheet, Subjects(wanted.find, list(range(len(named)))), findings, refuse)
    if len(table.lines) > MOST_HOURS:
        raise InputError(f"{sheet.place}: has {len(table.lines):,} hours, over the limit of {MOST_HOURS:,}.")
    titles = list(named) if table.titles == [""] and len(named) == 1 else table.titles
    present, columns = Names(titles), []
    for name, row in named.items():
        if (column := present.find(name)) is None:
            hint = suggestion(name, titles) or f" It has: {listed(titles, 8)}."
            raise InputError(f"{row}, profile: {sheet.place} has no profile {shown(name)}.{hint}")
        if titles.count(titles[column]) > 1:
            raise InputError(f"{sheet.place}: the profile {shown(name)} has two columns.")
        columns.append(column)
    if idle := [title or "one with no header" for at, title in enumerate(titles) if at not in set(columns)]:
        findings.warn(f"{sheet.place}: no bus or unit names these profiles, so they are not used: {listed(idle)}.")
    shares = table.numbers(columns, list(named))
    for name, column, series in zip(named, columns, shares, strict=True):
        hour, cells = int(series.argmax()), table.columns[column]
        if series[hour] > MOST_SHARE or (isinstance(cells[hour], str) and str(cells[hour])[-1:].isalpha()):
            raise InputError(
                f"{table.at(hour)}, {shown(name)}: {shown(cells[hour])} is not a share. A profile multiplies load_mw "
                f"or "
                f"capacity_mw, so divide MW by that, or write a percentage with %. The limit is {MOST_SHARE:g}."
            )
    doubt_length(sheet.place, shares.shape[1], findings)
    return shares, table.start
