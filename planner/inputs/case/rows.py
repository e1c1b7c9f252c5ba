"""Rows that are not what the others are: totals, parts out of service, and rows entered twice."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from firmgrid.planner.inputs.case.columns import DESCRIPTIVE
from firmgrid.planner.inputs.cells.headers import squeezed
from firmgrid.planner.inputs.cells.numbers import is_number
from firmgrid.planner.inputs.cells.tables import Table
from firmgrid.planner.inputs.cells.text import listed, shown
from firmgrid.planner.inputs.cells.units import stated

_TOTAL = re.compile(r"\b(sub|grand)?totals?\b|^(sum|summe|gesamt|soma|suma|totale|totaal|somme)\b|合计", re.IGNORECASE)
_IN = "1 true yes y x on in inservice online active enabled ok operating operational running existing available closed"
_IN += " op inoperation commissioned energised energized ja sim si sí oui wahr inbetrieb aktiv ativo activo enservice"
_OUT = "0 false no n off out outofservice offline inactive disabled retired decommissioned mothballed open unavailable"
_OUT += " oos os notinservice nein não non falsch stillgelegt außerbetrieb inativo inactivo horsservice"
_SERVICE = dict.fromkeys(_IN.split(), True) | dict.fromkeys(_OUT.split(), False)


def sums(table: Table, column: str) -> set[int]:
    """The rows whose value is the sum of all the others, of those above, or of those since the last sum."""
    with table.lenient():
        values = np.nan_to_num(table.numbers(column, lambda _: None), posinf=0.0)
        counts = np.nan_to_num(table.numbers("count", lambda _: None, blank=1.0), posinf=0.0)
    found = set()
    for parts in (values, values * counts):
        whole, above, recent, filled = float(parts.sum()), 0.0, 0.0, 0
        for row, (value, part) in enumerate(zip(values.tolist(), parts.tolist(), strict=True)):
            totals = (above, recent) if filled > 1 else (whole - part,) if row == 0 else ()
            if value > 0 and any(abs(value - total) <= 0.002 * value for total in totals):
                found.add(row)
                recent = 0.0 if _could_label(table, row) else recent + part
                above += 0.0 if _could_label(table, row) else part
            else:
                above, recent, filled = above + part, recent + part, filled + bool(part)
    return found


def _could_label(table: Table, row: int) -> bool:
    return not any(map(is_number, table.rows[row][1][:1]))


def drop_totals(table: Table, column: str, real: Sequence[bool]) -> None:
    """A row that is part of the network is never a total. Another is one if it adds up the rest, or says so."""
    if all(real):
        return
    adding_up = sums(table, column)
    totals = [
        row
        for row, (_, cells) in enumerate(table.rows)
        if not real[row] and _could_label(table, row) and len(table) > 1
        if row in adding_up or any(_TOTAL.search(str(cell)) for cell in cells[:3])
    ]
    for row in totals:
        label = next(cell for cell in table.rows[row][1] if cell != "")
        table.findings.warn(f"{table.at(row)}: {shown(label)} is skipped as a row of totals.")
    table.drop(totals)


def out_of_service(table: Table, matters: Sequence[bool]) -> list[int]:
    """The rows that say so. A word that is not known is refused, unless every row has the same."""
    words, title = table.names("status"), shown(table.title("status"))
    said = {word for word, counts in zip(words, matters, strict=True) if word and counts}
    if len(said) == 1 and squeezed(word := min(said)) not in _SERVICE:
        table.findings.warn(f"{table.sheet.place}: {title} says {shown(word)} throughout, which is read as in service.")
        return []
    out = []
    for row, word in enumerate(words):
        if word in said and matters[row] and not _SERVICE.get(squeezed(word)):
            if squeezed(word) in _SERVICE:
                out.append(row)
            else:
                table.problem(
                    row,
                    "status",
                    f"{shown(word)}, under {title}, is not known to mean in or out of service. Write yes or no, or "
                    f'add to the study: [columns.{table.name}] ignore = ["{title}"]',
                )
    if out:
        lines = listed([table.rows[row][0] for row in out])
        table.findings.warn(f"{table.sheet.place}: left out, as {title} marks them out of service: rows {lines}.")
    return out


def doubt_repeats(table: Table, identities: Sequence[Hashable | None], what: str) -> None:
    first: dict[Hashable, int] = {}
    repeats = [
        (row, first[identity])
        for row, identity in enumerate(identities)
        if identity is not None and first.setdefault(identity, row) != row
    ]
    if repeats:
        row, earlier = repeats[0]
        more = f" So do {len(repeats) - 1:,} more rows." * (len(repeats) > 1)
        table.findings.warn(
            f"{table.at(row)}: repeats the {what} of row {table.rows[earlier][0]}, and both count. Is it entered "
            f"twice?{more}"
        )


def doubt_unused(table: Table) -> None:
    meant = [
        title
        for title in table.unused()
        if not table.is_ignored(title)
        and not DESCRIPTIVE.fullmatch(squeezed(title))
        and not DESCRIPTIVE.fullmatch(stated(title).stem)
    ]
    if meant:
        table.findings.warn(
            f"{table.sheet.place}: these columns are not used: {listed(meant, 30)}. If that is right, add to the "
            f"study: "
            f'[columns.{table.name}] ignore = ["{meant[0]}"{", ..." * (len(meant) > 1)}]'
        )
