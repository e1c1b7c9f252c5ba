"""Ways to start a study of one's own."""

import dataclasses
import os
import tomllib
from pathlib import Path

from firmgrid import configs
from firmgrid.errors import InputError
from firmgrid.planner.inputs.case.columns import probability
from firmgrid.planner.inputs.case.network import read_case
from firmgrid.planner.inputs.cells.numbers import NumberError, parse_number
from firmgrid.planner.inputs.cells.sheets import Sheet
from firmgrid.planner.inputs.cells.text import Findings, shown, suggestion
from firmgrid.planner.inputs.formats.matpower import read_matpower
from firmgrid.planner.inputs.plausibility import NO_OUTAGE_DATA
from firmgrid.planner.inputs.study import Study, load_study
from firmgrid.report.files import csv_text, write_new

_STARTER = """\
format = 1
case = "."

[load]
curve = "flat"          # or "linear", or a CSV file of hourly values

[reliability]
network = "dc"          # or "transport"
# order = 2             # states with more parts out are sampled; chosen for the case's size if not given
# precision = 0.02      # draw until the standard error is this share of the transmission LOLE

[limits]
# transmission_lole = 10
"""


def bundled_studies() -> dict[str, str]:
    """Each bundled study's name, and what it is."""
    return {name: configs.summary(name) for name in configs.studies()}


def copy_study(name: str, folder: str | os.PathLike[str]) -> Path:
    """Copy a bundled study and its case into a folder, overwriting nothing. Returns the study file."""
    if name not in configs.studies():
        hint = suggestion(name, configs.studies()) or " `firmgrid init` lists them."
        raise InputError(f"{shown(name)}: no bundled study has this name.{hint}")
    text = configs.studies()[name].read_bytes()
    case = tomllib.loads(text.decode())["case"]
    tables = {f"{case}/{path.name}": path.read_bytes() for path in sorted((configs.FOLDER / case).glob("*.csv"))}
    write_new(Path(folder), {"study.toml": text} | tables)
    return Path(folder) / "study.toml"


def import_matpower(
    path: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    unit_unavailability: float | str | None = None,
    circuit_unavailability: float | str | None = None,
) -> Study:
    """Write a MATPOWER file's tables and a study.toml into a folder, overwriting nothing.

    Returns that study. Its `warnings` say what was dropped or ignored.
    """
    findings = Findings()
    chances = {"unit": unit_unavailability, "circuit": circuit_unavailability}
    unit, circuit = (_chance(part, value) for part, value in chances.items())
    tables = read_matpower(Path(path), unit, circuit, findings)
    for part in (part for part, value in chances.items() if value is None):
        findings.warn(
            f"MATPOWER files have no outage data, and --{part}-unavailability was not given: every {part} is taken "
            "never to fail. Fill in the unavailability column before you trust a reliability index."
        )
    texts = {name: csv_text(rows) for name, rows in tables.items()}
    sheets = {name: Sheet(f"{path}, as {name}.csv", text) for name, text in texts.items()}
    grid = read_case(str(path), sheets, {}, Findings()).grid  # refuse now what a run would refuse
    if not grid.max_new.any():
        findings.warn("The file has no candidates. To plan, set cost and max_new in corridors.csv.")
    files = {f"{name}.csv": text.encode() for name, text in texts.items()}
    write_new(Path(folder), files | {"study.toml": _STARTER.encode()})
    study = load_study(Path(folder) / "study.toml")
    doubts = [warning for warning in study.warnings if warning != NO_OUTAGE_DATA]
    return dataclasses.replace(study, warnings=(*findings.warnings, *doubts))


def _chance(part: str, value: float | str | None) -> float:
    try:
        chance = parse_number(str(value or 0).strip(), None, "share")
        if cause := probability(chance):
            raise NumberError(f"{shown(value)} {cause}")
    except NumberError as error:
        raise InputError(f"--{part}-unavailability: {error}") from None
    return chance
