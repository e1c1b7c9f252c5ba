"""The records of a RAW file, by the rules of its free format, with every field in its place.

powerio guesses a record's layout from its length, has defaults of its own, and finds the sections by their comments.
So it is given these records written out in full, and never the user's text.
"""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.formats.raw_layout import (
    BY_CASE,
    CODES,
    SECTIONS,
    TEXT,
    UNHELD,
    VERSIONS,
    Field,
    Section,
    layout,
)
from firmgrid.workers.errors import InputError

# A quote within a name is an apostrophe, unless it stands where a field could begin or end.
_QUOTED = "|".join(rf"{q}(?:[^{q}]|(?<![\s,]){q}(?![\s,/]|$))*+{q}" for q in "'\"")
_FIELD = re.compile(rf"""\s*({_QUOTED}|[^\s,/'"]*+)(?=[\s,/]|$)\s*(,?)""")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]+)?")
_END = re.compile(r"\s*0+[\s,]*(/.*|(?<=[\s,])(END|BEGIN)\b.*)?", re.IGNORECASE)
_QUIT = re.compile(r"\s*Q\s*(/.*)?", re.IGNORECASE)
_LISTS_OF_A_SUBSTATION = 3  # its nodes, switches and terminals, each of which ends like a section


@dataclass
class Line:
    number: int
    values: dict[str, float] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> float:
        return self.values[name]


Record = list[Line]


@dataclass
class RawFile:
    version: int
    base_mva: float
    ratings_are_currents: bool
    records: dict[str, list[Record]] = field(default_factory=dict)
    remarks: Counter[str] = field(default_factory=Counter)  # on what was passed over

    def in_full(self) -> str:
        """Fields that are not held are at their defaults, so that nothing in them can be refused or misread."""
        names = [section.name for section in SECTIONS if section.since <= self.version]
        rows = [f"0, {self.base_mva!r}, {self.version}, 0, 0, 60", "case", ""]
        for name, following in pairwise(names):
            for record in self.records.get(name, []) if name != "AREA" else []:
                for line, fields in zip(record, layout(name, self.version), strict=False):
                    rows.append(", ".join(_spelled(name, line, each) for each in fields))
            rows.append(f"0 / END OF {name} DATA, BEGIN {following} DATA")
        return "\n".join([*rows, f"0 / END OF {names[-1]} DATA", "Q", ""])


def _spelled(section: str, line: Line, each: Field) -> str:
    if each.default == TEXT:
        return f"'{line.number}'" if each.matters else "''"
    is_held = each.matters and (section, each.name) not in UNHELD
    if is_held:
        return repr(line[each.name]).removesuffix(".0")
    return "1" if each.default == BY_CASE else each.default  # a load's area, which is of no effect there


def read_records(place: str, text: str) -> RawFile:
    return _Scanner(place, text).read()


class _Scanner:
    def __init__(self, place: str, text: str) -> None:
        self._place, self._kv = place, dict[float, float]()
        lines = [
            (number, line.rstrip())
            for number, line in enumerate(re.split(r"\r\n?|\n", text.rstrip("\x1a \r\n")), 1)
            if not line.lstrip().startswith("@!")
        ]
        head = next((at for at, (_, line) in enumerate(lines) if line), 0)
        self._raw = self._header(*(lines[head] if lines else (1, "")))
        data = [(number, line) for number, line in lines[head + 3 :] if line and line.lstrip()[0] != "/"]
        last = next((at for at, (_, line) in enumerate(data) if _QUIT.fullmatch(line)), None)
        self._has_quit, self._waiting = last is not None, data[:last][::-1]

    def _error(self, number: int, cause: str) -> InputError:
        return InputError(f"{self._place}, line {number}: {cause}")

    def _header(self, number: int, line: str) -> RawFile:
        given = [*re.split(r"\s*,\s*|\s+", line.partition("/")[0].strip()), *[""] * 4]
        changes, base, version, *units = (
            _number(word or default) for word, default in zip(given, ("0", "100", "", "0", "0"), strict=False)
        )
        if version not in VERSIONS:
            raise self._error(number, "not a RAW file of version 33, 34 or 35. Save it from PSS/E as one of those.")
        if changes:
            raise self._error(number, f"holds changes to another case (IC = {shown(given[0])}). Save the whole case.")
        if not base > 0:
            raise self._error(number, f"SBASE, {shown(given[1])}, is not a positive number.")
        return RawFile(int(version), base, any(unit > 0 for unit in units))

    def read(self) -> RawFile:
        raw, end = self._raw, (0, "")
        sections = [section for section in SECTIONS if section.since <= raw.version]
        if raw.version > 33 and self._waiting and re.match(r"\s*[1-9]", self._waiting[-1][1]):
            sections.pop(0)  # some writers leave out the system-wide data, and their end too
        for section in sections:
            if not self._waiting:
                if not self._has_quit:
                    self._stop_before(section, sections)
                return raw
            if not self._at_end():
                self._check_comment(*end, section)
                self._read_section(section)
                if not self._waiting and not self._has_quit:
                    raise InputError(f"{self._place}: ends within its {section.name} data. It may have been cut off.")
            end = self._waiting.pop() if self._waiting else end
        if unknown := [number for number, line in self._waiting if not _END.fullmatch(line)]:
            what = f"lines after the last section of version {raw.version} are ignored, from line {unknown[-1]}"
            raw.remarks[what] = len(unknown)
        return raw

    def _stop_before(self, section: Section, sections: list[Section]) -> None:
        names = [each.name for each in sections]
        if names.index(section.name) <= names.index("AREA"):
            raise InputError(f"{self._place}: ends before its last sections. It may have been cut off.")
        self._raw.remarks[f"the file has no Q, and may have been cut off before its {section.name} data"] = 1

    def _at_end(self) -> bool:
        return not self._waiting or bool(_END.fullmatch(self._waiting[-1][1]))

    def _check_comment(self, number: int, line: str, section: Section) -> None:
        """Sections go by their order. A comment that disagrees means that one is missing, or that one is new to us."""
        found = re.search(r"BEGIN (\S.{0,60}?) DATA", " ".join(line.upper().split()))
        if not found or re.fullmatch(section.spellings, said := found[1]):
            return
        if any(re.fullmatch(other.spellings, said) for other in SECTIONS):
            version = self._raw.version
            raise self._error(number, f"says that {said} data begin, where version {version} has {section.name} data.")
        self._raw.remarks[f"the section that line {number} calls {shown(said)} is taken for {section.name} data"] = 1

    def _read_section(self, section: Section) -> None:
        if layout(section.name, self._raw.version):
            records = self._raw.records[section.name] = []
            while not self._at_end():
                records.append(self._record(section.name))
            return
        lines = []
        while not self._at_end():
            lines.append(self._waiting.pop()[1])
            for _ in range(_LISTS_OF_A_SUBSTATION if section.name == "SUBSTATION" else 0):
                while not self._at_end():
                    self._waiting.pop()
                del self._waiting[-1:]
        if section.dropped:
            # Of a record's lines, the first has a name among its first fields.
            named = sum(bool(re.match(r"""[\s\d,]{0,20}['"]""", line)) for line in lines)
            self._raw.remarks[section.dropped] = named or len(lines)

    def _record(self, section: str) -> Record:
        first, *others = layout(section, self._raw.version)
        record = [self._line(section, first)]
        for fields in others[:-1] if section == "TRANSFORMER" and not record[0]["K"] else others:
            if self._at_end():
                raise self._error(record[0].number, f"this {section} record lacks lines. It may have been cut off.")
            record.append(self._line(section, fields))
        head = record[0].values
        for end in ("I", "J", "K") if section in ("BRANCH", "SYSTEM SWITCHING DEVICE", "TRANSFORMER") else ():
            if end in head:
                head[end] = abs(head[end])  # a minus marks the metered end
        self._check_buses(section, record)
        if section == "TRANSFORMER":
            self._complete_transformer(record)
        return record

    def _check_buses(self, section: str, record: Record) -> None:
        if section == "BUS":
            (line,) = record
            if line["I"] in self._kv or line["I"] < 1 or not line["I"].is_integer():
                raise self._error(line.number, f"bus {line['I']:.12g} is not a positive whole number of its own.")
            self._kv[line["I"]] = line["BASKV"]
        for line in record if section != "AREA" else ():
            for end in ("I", "J", "K"):
                if end in line.values and line[end] not in self._kv and (end != "K" or line[end]):
                    raise self._error(line.number, f"{section} data, {end}: there is no bus {line[end]:.12g}.")

    def _complete_transformer(self, record: Record) -> None:
        head, impedances, *windings = record
        for pair in ("1-2", "2-3", "3-1"):
            if head["K"] and math.isnan(impedances[f"X{pair}"]):
                raise self._error(impedances.number, f"TRANSFORMER data, X{pair}: is missing, and has no default.")
            for name, default in ((f"X{pair}", 0.0), (f"SBASE{pair}", self._raw.base_mva)):
                if math.isnan(impedances[name]):
                    impedances.values[name] = default
        for winding, end in zip(windings, "IJK", strict=False):
            if math.isnan(winding["WINDV"]):
                winding.values["WINDV"] = self._kv[head[end]] if head["CW"] == 2 else 1.0
            if winding["WINDV"] <= 0:
                raise self._error(winding.number, f"TRANSFORMER data, WINDV: {winding['WINDV']:g} is not positive.")

    def _line(self, section: str, fields: tuple[Field, ...]) -> Line:
        number, text = self._waiting.pop()
        words, line = self._words(number, text), Line(number)
        for each, word in zip(fields, [*words, *[""] * len(fields)], strict=False):
            if each.default == TEXT:
                line.texts[each.name] = word.strip("'\"").strip()
            elif word or each.default != BY_CASE:
                line.values[each.name] = self._value(number, section, each, word)
            else:
                line.values[each.name] = math.nan
        # Version 33 has a branch's first rating where later ones have its name.
        if section == "BRANCH" and "NAME" in line.texts and 6 < len(words) <= 24 and _NUMBER.fullmatch(words[6]):
            raise self._error(
                number,
                f"BRANCH data, NAME: {shown(words[6])} may be a rating. In version {self._raw.version} a name in "
                "quotes comes before the ratings.",
            )
        if any(word.strip("'\" ") and _number(word) != 0 for word in words[len(fields) :]):
            last = fields[-1].name
            self._raw.remarks[f"{section} data have fields after {last}, which are not known and are ignored"] += 1
        return line

    def _value(self, number: int, section: str, each: Field, word: str) -> float:
        value, codes = _number(word or each.default), CODES.get((section, each.name))
        if not word and not each.default:
            cause = "is missing, and has no default"
        elif not math.isfinite(value) and (each.matters or not word.startswith("*")):  # PSS/E overflows into stars
            cause = f"{shown(word)} is not a number"
        elif codes and value not in codes:
            cause = f"{shown(word)} is not one of the codes {codes[0]} to {codes[-1]}"
        else:
            return value
        raise self._error(number, f"{section} data, {each.name}: {cause}.")

    def _words(self, number: int, text: str) -> list[str]:
        """Commas or blanks part the fields, and a slash ends them. One that is left out between commas is empty."""
        words, at, has_commas, loose = [], 0, False, ""
        while at < len(text) and text[at] != "/":
            if not (found := _FIELD.match(text, at)):
                raise self._error(number, f"the quotes do not pair up, from {shown(text[at:].strip())}.")
            words.append(word := found[1])
            at, has_commas = found.end(), has_commas or bool(found[2])
            if not found[2] and word[:1].isalpha() and text[at : at + 1] not in ("", "/"):
                loose = word
        if loose and has_commas:
            raise self._error(number, f"{shown(loose)} may be part of a longer name. Put the name in quotes.")
        return words


def _number(word: str) -> float:
    return float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else math.nan
