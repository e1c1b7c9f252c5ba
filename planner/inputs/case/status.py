"""What a row's status says of the parts that it has, and of those that it offers to build."""

import enum
import re
from collections.abc import Sequence
from typing import NamedTuple

from firmgrid.planner.inputs.cells.headers import squeezed
from firmgrid.planner.inputs.cells.numbers import is_number
from firmgrid.planner.inputs.cells.tables import Table
from firmgrid.planner.inputs.cells.text import listed, shown


class Status(enum.Enum):
    IN_SERVICE = enum.auto()
    OUT_OF_SERVICE = enum.auto()
    PLANNED = enum.auto()
    CANCELLED = enum.auto()


class LeftOut(NamedTuple):
    """Rows, by their position in the table."""

    existing: list[int]  # whose existing parts do not count
    new: list[int]  # where nothing may be built


_IN = (
    "1 true yes y x on in inservice online active enabled ok operating operational running existing available closed "
    "op inoperation commissioned energised energized ja sim si sí oui wahr inbetrieb aktiv ativo ativa activo activa "
    "enservice enservicio emserviço emoperação enoperación operativo operativa actif verdadero verdadeiro vrai"
)
_GONE = (
    "outofservice notinservice offline retired decommissioned mothballed stillgelegt außerbetrieb horsservice "
    "fueradeservicio foradeserviço foradeoperação desativado desativada retirado retirada déclassé déclassée"
)
_OUT = (
    "0 false no n off out inactive disabled open unavailable oos os nein não non falsch inaktiv inativo inativa "
    f"inactivo inactiva inactif falso faux {_GONE}"
)
_PLANNED = (
    "candidate planned proposed new option optional possible potential future planning inplanning underconsideration "
    "understudy notbuilt notbuiltyet notyetbuilt unbuilt geplant kandidat candidato candidata planejado planejada "
    "planificado planificada proposto proposta propuesto propuesta candidat prévu prévue proposé proposée"
)
_CANCELLED = (
    "cancelled canceled withdrawn abandoned rejected scrapped shelved storniert verworfen zurückgezogen cancelado "
    "cancelada abandonado abandonada annulé annulée abandonné abandonnée"
)
_MEANINGS = {
    word: status
    for status, words in {
        Status.IN_SERVICE: _IN,
        Status.OUT_OF_SERVICE: _OUT,
        Status.PLANNED: _PLANNED,
        Status.CANCELLED: f"{_CANCELLED} cancel dropped excluded terminated discontinued",
    }.items()
    for word in words.casefold().split()
}
_OF_A_BREAKER = ("open", "closed")  # of a project, they would mean the opposite
SAYS_GONE = re.compile("|".join(f"{_GONE} {_CANCELLED}".casefold().split()))  # plain enough to be noticed in a remark


def status_of(word: str) -> Status | None:
    return _MEANINGS.get(word if is_number(word) else squeezed(word))


def left_out(table: Table, exists: Sequence[bool], may_build: Sequence[bool]) -> LeftOut:
    """What the status column takes out, given which rows have parts and which offer new ones. Each is noted.

    In a row with both, "out of service" speaks of the existing parts, and "cancelled" of the new ones. A word that is
    not known is refused, unless the column seems to hold no status.
    """
    found = LeftOut([], [])
    words = {row: word for row, word in enumerate(table.names("status")) if exists[row] or may_build[row]}
    if not table.has("status") or _holds_no_status(table, list(words.values()), any(may_build)):
        return found
    title, place = shown(table.title("status")), table.sheet.place
    said = {word: status_of(word) for word in set(words.values())}
    for row, word in words.items():
        status = said[word]
        unclear = status is Status.PLANNED and not may_build[row]  # it may or may not stand by the study's year
        if word and (status is None or unclear or (not exists[row] and squeezed(word) in _OF_A_BREAKER)):
            _refuse(table, row, word, may_build[row])
        elif status is Status.OUT_OF_SERVICE:
            (found.existing if exists[row] else found.new).append(row)
        elif status is Status.CANCELLED:
            (found.new if may_build[row] else found.existing).append(row)
    if found.existing:
        table.findings.warn(
            f"{place}: left out, as {title} marks them out of service: rows {table.lines(found.existing)}."
        )
    elif any(said) and (empty := [row for row, word in words.items() if exists[row] and not word]):
        table.findings.warn(f"{place}: read as in service, though {title} is empty: rows {table.lines(empty)}.")
    if found.new:
        causes = list(dict.fromkeys(words[row] for row in found.new))
        doubtful = any(said[word] is Status.OUT_OF_SERVICE for word in causes)
        hint = " If that only means not built yet, write planned." if doubtful else ""
        table.findings.warn(
            f"{place}: nothing new is built where {title} says {listed(causes)}: rows {table.lines(found.new)}.{hint}"
        )
    return found


def _holds_no_status(table: Table, words: list[str], has_candidates: bool) -> bool:
    distinct = sorted(set(words) - {""})
    if not distinct or any(map(status_of, distinct)):
        return False
    title, place = shown(table.title("status")), table.sheet.place
    if table.is_guessed("status") and all(is_number(word) or len(word) == 2 for word in distinct):  # years, or states
        table.findings.warn(f"{place}: {title} is not used, as it holds no status: {listed(distinct)}.")
        return True
    # No one lists only parts that are out of service, but a list of candidates may well all be cancelled.
    if len(words) > 1 and len(set(words)) == 1 and not has_candidates:
        table.findings.warn(f"{place}: {title} says {shown(words[0])} throughout, which is read as in service.")
        return True
    return False


def _refuse(table: Table, row: int, word: str, may_build: bool) -> None:
    title = shown(table.title("status"))
    meaning = "say whether it may be built" if may_build else "mean in or out of service"
    choices = "planned or cancelled" if may_build else "yes or no"
    table.problem(
        row,
        "status",
        f"{shown(word)}, under {title}, is not known to {meaning}. Write {choices}, or add to the study: "
        f'[columns.{table.name}] ignore = ["{title}"]',
    )
