"""Units as people state them, in a header, a title or a cell."""

import re
from collections.abc import Iterator
from typing import NamedTuple

# For each kind of quantity, its units and the power of ten that turns each into ours.
UNITS: dict[str, dict[str, int]] = {
    kind: {unit: power for power, units in powers.items() for unit in units.split()}
    for kind, powers in {
        "power": {
            0: "mw mva mwe mwp megawatt megawatts",
            -3: "kw kva kwe kwp kilowatt kilowatts",
            3: "gw gva gwe gwp gigawatt gigawatts",
        },
        "share": {0: "pu perunit fraction probability share ratio", -2: "% pct percent"},
        "energy": {0: "mwh", -3: "kwh", 3: "gwh"},
        "hours": {0: "h hr hrs hour hours"},
        "rate": {0: "1yr 1year yr year fyr occyr peryear 1a 1y"},
    }.items()
}
OTHER_UNITS = {
    "ohm",
    "ohms",
    "ω",
    "a",
    "ka",
    "amps",
    "amperes",
    "mvar",
    "kv",
    "days",
    "day",
    "d",
    "min",
    "w",
    "va",
}
OTHER_UNITS |= {"watt", "watts", "kvar", "minutes", "weeks", "years", "perkm", "permille"}
ALL_UNITS = OTHER_UNITS.union(*UNITS.values())
ALSO_WORDS = {"a", "d", "h", "w", "min", "day", "year", "share", "ratio", "probability"}

_BASE = re.compile(r"(?:\b(?:on|at)\b|@)? ?(?:an? )?(?:base (?:of )?)?([0-9]+) ?mva(?: base)?")
_PHRASES = (
    (re.compile(r"(?:\b(?:1|f|occ) ?)?(?:/ ?|\bper ?)(?:yr|year|annum|a|y)\b|\bp\.a\."), " peryear "),
    (re.compile(r"(?:/ ?|\bper ?)(?:100 ?)?(?:km|mi|mile|miles)\b"), " perkm "),
    (re.compile(r"\bper ?cent(?:age)?\b|\bprozent\b"), " % "),
    (re.compile(r"\bp\.u\b\.?|\bper[ -]unit\b"), " pu "),
    (re.compile("‰"), " permille "),
)
_FIGURE = re.compile(r"(?i)[0-9] ?(?:[kmg](?:w|va)\b|%|per ?cent)")
_NOT_MEANT = re.compile(r"(?i)(?:/|\b(?:per|not(?: in)?|from) ) ?(?:[kmg](?:w|va)\b|%|per ?cent|ohms?\b)")
_FILLERS = {"in", "the", "of", "en", "em", "as"}


class Stated(NamedTuple):
    stem: str  # the other words, joined
    units: tuple[str, ...]
    base_mva: float | None


def stated(text: str) -> Stated:
    """Takes "X (% on 100 MVA)", "MW Load" or "LoadkW" apart."""
    text = re.sub(r"(?<=[a-z]{2})(?=[kMG](?:W|VA)\b)|_", " ", text[:300]).casefold()
    base = _BASE.search(text)
    text = _BASE.sub(" ", text)
    for phrase, word in _PHRASES:
        text = phrase.sub(word, text)
    enclosed = re.findall(r"[(\[] *(\w+) *[)\]]", text)
    words = [word for word in re.findall(r"\w+|%", text) if word not in _FILLERS]
    units = [
        word for word in words if word in ALL_UNITS and (word not in ALSO_WORDS or word in enclosed or len(words) == 1)
    ]
    return Stated("".join(word for word in words if word not in units), tuple(units), float(base[1]) if base else None)


def units_in_prose(text: str) -> Iterator[tuple[str, str]]:
    """Each clause of a title or a note that gives a unit, with that unit. "5 GW of wind" and "EUR/kW" give none."""
    for clause in re.split(r"[;,]|\. | and ", text[:1000]):
        bare = _NOT_MEANT.sub(" ", _FIGURE.sub(" ", re.sub(r"(?i)thousands? (of )?mw\b", "GW", clause)))
        yield from ((clause, unit) for unit in stated(bare).units)
