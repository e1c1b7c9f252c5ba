"""The part of MATLAB that case files use, read without running anything: matrices, indexing and arithmetic.

A statement outside that part is refused by its line, since it might change the data.
"""

import contextlib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from firmgrid.planner.inputs.cells.text import shown
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats

_NUMBER = r"(?:[0-9]+(?:\.(?![*/^])[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"(\s*)({_NUMBER}|[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*|\.[*/^]|\S)", re.ASCII)
_PLAIN_ROW = re.compile(r"[\s,]*(?:[+-]?[0-9.]+(?:[eE][+-]?[0-9]+)?(?:[\s,]+|$))*+", re.ASCII)
_LEXEME = re.compile(r"""(?<![\w)\]}'.])'(?:[^'\n]|'')*'|"[^"\n]*"|[%#].*|\.\.\..*\n?|[\[\](){};,\n]""")
_FUNCTIONS = {
    name: getattr(np, name) for name in ("sqrt", "abs", "sin", "cos", "tan", "asin", "acos", "atan", "exp", "log")
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_MOST_CELLS = 20_000_000
_MOST_STATEMENTS = 10_000


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's idx_ functions return, in order: the numbers of the columns.
_INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}


class _Unsupported(Exception):
    pass


_CANNOT_FOLLOW = _Unsupported, ValueError, IndexError, OverflowError, RecursionError


@dataclass
class Script:
    """The variables that a file leaves behind."""

    place: str
    output: str = "mpc"
    values: dict[str, Floats] = field(default_factory=dict)
    row_lines: dict[str, list[int]] = field(default_factory=dict)
    filled: list[str] = field(default_factory=list)  # all that were given something, whether worked out or not

    def run(self, text: str, unneeded: tuple[str, ...], optional: tuple[str, ...] = ()) -> None:
        """The fields in `unneeded` are not worked out, nor those in `optional` if they cannot be followed.

        Nothing else may then depend on them.
        """
        self.values |= {name: np.full((1, 1), value) for name, value in (("pi", math.pi), ("Inf", math.inf))}
        self.values |= {"inf": self.values["Inf"], "NaN": np.full((1, 1), math.nan), "nan": np.full((1, 1), math.nan)}
        for count, (line, statement) in enumerate(_statements(text, self.place)):
            if statement in ("return", "end", "endfunction") or (count and statement.startswith("function ")):
                return
            try:
                if count > _MOST_STATEMENTS:
                    raise _Unsupported(f"more than {_MOST_STATEMENTS:,} statements")
                with np.errstate(all="ignore"):
                    self._execute(line, statement, unneeded, optional)
            except _CANNOT_FOLLOW as error:
                cause = error if isinstance(error, _Unsupported) else "sizes or indices that do not fit"
                raise InputError(
                    f"{self.place}, line {line}: cannot follow `{shown(statement)}` ({cause}), and it may change the "
                    "data. Run the file in MATLAB or Octave, write it with savecase, and import that."
                ) from None

    def _execute(self, line: int, statement: str, unneeded: tuple[str, ...], optional: tuple[str, ...]) -> None:
        target, equals, source = (part.strip() for part in statement.partition("="))
        if re.match(r"function\b", target):
            self.output = target.removeprefix("function").strip(" []") if equals else self.output
        elif statement == "define_constants":
            for columns in _INDEX_FUNCTIONS.values():
                self.values |= {name: np.full((1, 1), float(number)) for name, number in columns.items()}
        elif target.startswith("[") and (columns := _INDEX_FUNCTIONS.get(source.removesuffix("()"), {})):
            for name, number in zip(re.findall(r"\w+|~", target), columns.values(), strict=False):
                self.values[name] = np.full((1, 1), float(number))
        elif not equals or not (match := re.fullmatch(r"([A-Za-z_][\w.]*)\s*(\(.*\))?", target, re.DOTALL)):
            raise _Unsupported("not an assignment")
        else:
            name, index = match[1], match[2]
            if source.strip("[]{}'\" \t\n\v;") and name not in self.filled:
                self.filled.append(name)
            # Version 1 returns its matrices apart. Any other variable is the file's own, whatever its name.
            is_returned = name.startswith(f"{self.output}.") or name in re.findall(r"\w+", self.output)
            part = name.removeprefix(f"{self.output}.").split(".")[0] if is_returned else ""
            if part in unneeded or (source[:1] in "{'\"" and not index):
                self.values.pop(name, None)
            elif part in optional:
                with contextlib.suppress(InputError, *_CANNOT_FOLLOW):
                    self._assign(line, name, index, source)
                    return
                self.values.pop(name, None)
            else:
                self._assign(line, name, index, source)

    def _assign(self, line: int, name: str, index: str | None, source: str) -> None:
        if name == self.output:
            raise _Unsupported("it replaces the whole case")
        if index:
            self._assign_part(name, index, source)
        elif source.startswith("[") and source.endswith("]") and source.count("[") == 1:
            self.values[name], self.row_lines[name] = self._matrix(source[1:-1], line)
        else:
            self.values[name] = _Expression(source, self.values).whole().copy()
            self.row_lines[name] = [line] * len(self.values[name])

    def _assign_part(self, name: str, index: str, source: str) -> None:
        if name not in self.values:
            raise _Unsupported(f"{shown(name)} is not known")
        parser = _Expression(index, self.values)
        chosen = parser.index(self.values[name])
        parser.finish()
        self.values[name][chosen] = _Expression(source, self.values).whole()

    def _matrix(self, body: str, first_line: int) -> tuple[Floats, list[int]]:
        rows: list[list[float]] = []
        lines, line = [], first_line
        for text in body.split("\n"):
            for part in text.split(";"):
                if not part.strip(" \t\v,"):
                    continue
                try:
                    plain = _PLAIN_ROW.fullmatch(part)
                    row = (
                        list(map(float, part.replace(",", " ").split()))
                        if plain
                        else _Expression(f"[{part}]", self.values).row()
                    )
                except (_Unsupported, ValueError, IndexError):
                    raise InputError(
                        f"{self.place}, line {line}: `{shown(part.strip())}` is not a row of numbers."
                    ) from None
                if rows and len(row) != len(rows[0]):
                    raise InputError(
                        f"{self.place}, line {line}: has {len(row)} values, and the first row {len(rows[0])}."
                    )
                rows.append(row)
                lines.append(line)
            line += 1 + text.count("\v")
        return np.array(rows).reshape(len(rows), len(rows[0]) if rows else 0), lines


def _statements(text: str, place: str) -> Iterator[tuple[int, str]]:
    """Without comments. A line that is continued ends in a vertical tab, so that lines can still be counted."""
    lines, hidden = text.replace("\v", " ").split("\n"), 0
    for number, content in enumerate(lines):
        hidden += content.strip() == "%{"
        lines[number] = "" if hidden else content
        hidden -= hidden and content.strip() == "%}"
    text = "\n".join(lines) + "\n"
    pieces: list[str] = []
    line = first = 1
    depth = end = 0
    for match in _LEXEME.finditer(text):
        lexeme = match[0]
        pieces.append(text[end : match.start()])
        end = match.end()
        depth += (lexeme in "[({") - (lexeme in "])}")
        line += lexeme.endswith("\n")
        if depth < 0:
            raise InputError(f"{place}, line {line}: a bracket closes that was never opened.")
        if depth == 0 and lexeme in ";,\n":
            if statement := "".join(pieces).strip():
                yield first, statement
            pieces, first = [], line
        elif lexeme[0] not in "%#":
            pieces.append("\v" if lexeme.startswith("...") else lexeme)
    if depth:
        raise InputError(f"{place}, line {first}: a bracket opens here and never closes. The file may be cut short.")


class _Expression:
    """Recursive descent. Every value is a matrix."""

    def __init__(self, text: str, values: dict[str, Floats]) -> None:
        self._tokens: list[tuple[str, str]] = [*_TOKEN.findall(text.rstrip()), ("", ""), ("", "")]
        self._at, self._values = 0, values
        self._in_brackets = False
        self._ends: list[int] = []

    def whole(self) -> Floats:
        value = self._range()
        self.finish()
        return value

    def row(self) -> list[float]:
        (row,) = self.whole().tolist()
        return list(row)

    def finish(self) -> None:
        self._expect("")

    def index(self, matrix: Floats) -> Any:
        self._expect("(")
        outer, self._in_brackets = self._in_brackets, False
        axes = []
        for size, closing in zip(matrix.shape, ",)", strict=True):
            self._ends.append(size)
            chosen = np.arange(1.0, size + 1) if self._take(":") else self._range().ravel()
            if not ((chosen >= 1) & (chosen <= size) & (chosen == chosen.round())).all():
                raise _Unsupported("an index outside the matrix")
            axes.append(chosen.astype(np.int64) - 1)
            self._ends.pop()
            self._expect(closing)
        self._in_brackets = outer
        _check_size(len(axes[0]), len(axes[1]))
        return np.ix_(*axes)

    def _take(self, *wanted: str) -> str:
        token = self._tokens[self._at][1]
        self._at += token in wanted
        return token if token in wanted else ""

    def _expect(self, wanted: str) -> None:
        if self._tokens[self._at][1] != wanted:
            raise _Unsupported(f"unexpected {shown(self._tokens[self._at][1]) or 'end'}")
        self._at += 1

    def _range(self) -> Floats:
        value = self._sum()
        if not self._take(":"):
            return value
        first, last = value.item(), self._sum().item()
        _check_size(1, last - first)
        return np.arange(first, last + 0.5)[None, :]

    def _sum(self) -> Floats:
        value = self._product()
        # Within brackets, "1 -2" is two values and "1 - 2" is one.
        while not (self._in_brackets and self._tokens[self._at][0] and not self._tokens[self._at + 1][0]):
            if not (operator := self._take("+", "-")):
                break
            value = _apply(operator, value, self._product())
        return value

    def _product(self) -> Floats:
        value = self._signed()
        while operator := self._take("*", "/", ".*", "./"):
            value = _apply(operator, value, self._signed())
        return value

    def _signed(self) -> Floats:
        if sign := self._take("+", "-"):
            return -self._signed() if sign == "-" else self._signed()
        value = self._atom()
        while operator := self._take("^", ".^"):
            value = _apply(operator, value, -self._atom() if self._take("-") else self._atom())
        return value

    def _atom(self) -> Floats:
        token = self._tokens[self._at][1]
        self._at += bool(token)
        if token in ("(", "["):
            outer, self._in_brackets = self._in_brackets, token == "["
            parts = [self._range()]
            while token == "[":
                self._take(",")
                if self._tokens[self._at][1] == "]":
                    break
                parts.append(self._range())
                _check_size(1, len(parts) * parts[-1].size)
            self._expect(")" if token == "(" else "]")
            self._in_brackets = outer
            return np.hstack(parts)
        if re.fullmatch(_NUMBER, token):
            return np.full((1, 1), float(token.lower().replace("d", "e")))
        if token == "end" and self._ends:
            return np.full((1, 1), float(self._ends[-1]))
        called = self._tokens[self._at][1] == "(" and not (self._in_brackets and self._tokens[self._at][0])
        if token in self._values:
            matrix = self._values[token]
            return matrix[self.index(matrix)] if called else matrix
        if token in _FUNCTIONS and called:
            result: Floats = _FUNCTIONS[token](self._atom())
            return result
        raise _Unsupported(f"{shown(token)} is not known" if token else "unexpected end")


def _check_size(rows: float, columns: float) -> None:
    if not rows * columns <= _MOST_CELLS:
        raise _Unsupported("too large")


def _apply(operator: str, left: Floats, right: Floats) -> Floats:
    by_element = {"*": left.size == 1 or right.size == 1, "/": right.size == 1, "^": left.size == right.size == 1}
    if not by_element.get(operator, True):
        raise _Unsupported("matrix algebra")
    _check_size(*np.broadcast_shapes(left.shape, right.shape))
    result: Floats = _OPERATORS[operator[-1]](left, right)
    return result
