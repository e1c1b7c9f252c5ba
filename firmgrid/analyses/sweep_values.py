"""What a sweep varies: from texts like KEY=A,B,C to the settings of each run, all checked before any work."""

import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from firmgrid.errors import InputError
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.study import Study
from firmgrid.planner.inputs.study_file import assignment, plain_key

Varied = Mapping[str, Iterable[object]] | Iterable[str]
_MOST_RUNS = 200
_PIECES = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)


def combinations(study: Study, vary: Varied) -> list[dict[str, Any]]:
    """The last key changes fastest."""
    given = vary.items() if isinstance(vary, Mapping) else map(_values_of, [vary] if isinstance(vary, str) else vary)
    lists: dict[str, list[Any]] = {}
    for written, values in given:
        key = ".".join(map(plain_key, str(written).split(".")))
        if key in lists:
            raise InputError(f"--vary {shown(key)}: is given twice. List all its values in one.")
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        lists[key] = own = (
            [each.tolist() if isinstance(each, np.generic | np.ndarray) else each for each in values] if is_list else []
        )
        if not own:
            raise InputError(f"--vary {shown(key)}: give a list of values.")
        if twice := [value for at, value in enumerate(own) if value in own[:at]]:
            raise InputError(f"--vary {shown(key)}: has the value {shown(twice[0])} twice.")
    if not lists:
        raise InputError("--vary: give a key and its values, like limits.composite_lole=1,3.")
    if (count := math.prod(map(len, lists.values()))) > _MOST_RUNS:
        raise InputError(f"--vary: these values make {count:,} runs, and a sweep takes at most {_MOST_RUNS}.")
    each = [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
    for settings in each:
        _check(study, settings)
    return [json.loads(json.dumps(settings, default=str)) for settings in each]


def _check(study: Study, settings: dict[str, Any]) -> None:
    try:
        for stage in study.with_settings(settings).stages:
            stage.full_method()
    except InputError as error:
        where = " ".join(f"--vary {shown(key)}={shown(value)}" for key, value in settings.items())
        raise InputError(*(f"{where}: {problem.removeprefix('--set ')}" for problem in error.problems)) from None


def _values_of(text: str) -> tuple[str, list[object]]:
    """A comma inside brackets, braces or quotes belongs to its value."""
    key, equals, rest = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"--vary {shown(text)}: write it as section.key=A,B,C, like limits.composite_lole=1,3.")
    values, depth = [""], 0
    for piece in _PIECES.findall(rest):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and not depth:
            values.append("")
        else:
            values[-1] += piece
    if depth:
        raise InputError(f"--vary {shown(text)}: its brackets do not match.")
    if not all(value.strip() for value in values):
        raise InputError(f"--vary {shown(text)}: a value is empty. Write `none` for the default.")
    return key, [assignment(f"{key}={value}")[1] for value in values]
