"""A study: settings, a case and a load curve, validated together."""

import bisect
import json
import math
import numbers
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from firmgrid import configs
from firmgrid.planner.inputs.areas import area_limits, highest, with_area_weights
from firmgrid.planner.inputs.case.columns import AREA, CANDIDATE, COLUMNS, INVESTMENT
from firmgrid.planner.inputs.case.investment import Scope
from firmgrid.planner.inputs.case.network import Case, read_case
from firmgrid.planner.inputs.cells.sheets import Sheet, TableData, sheet_of
from firmgrid.planner.inputs.cells.sources import TABLE_NAMES, nearest_table, open_case
from firmgrid.planner.inputs.cells.tables import Choices
from firmgrid.planner.inputs.cells.text import Findings, read_text, shown, suggestion
from firmgrid.planner.inputs.investing import invested, scope_of
from firmgrid.planner.inputs.maintenance import with_maintenance
from firmgrid.planner.inputs.methods import check_method, is_in_sequence, method_doubts, order_is_ours, with_our_order
from firmgrid.planner.inputs.plans import PlanReader
from firmgrid.planner.inputs.plausibility import NO_OUTAGE_DATA, suspicions
from firmgrid.planner.inputs.settings import Settings
from firmgrid.planner.inputs.study_file import Overrides, StudyText
from firmgrid.planner.inputs.systems import SystemReader, locate
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.portfolio import Portfolio
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.assessment import LIMIT_NAMES, Figures
from firmgrid.workers.reliability.method import Method

_IN_MEMORY = "tables"


class Origin(NamedTuple):
    """The model that a case was imported from, as a file."""

    suffix: str
    content: bytes


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Made by `load_study` or `build_study`. It never changes; `with_settings` gives another."""

    name: str
    settings: Settings
    warnings: tuple[str, ...]  # how doubtful input was read
    curve_name: str
    case: Case
    system: System
    source: StudyText
    folder: Path
    order_chosen: bool = False  # by us, for the size of the case
    origin: Origin | None = None  # of a study that was imported in memory; on disk, `settings.source` names it
    own_portfolio: Portfolio | None = None  # if it has projects, years or money
    reasons: Mapping[int, str] = field(default_factory=dict)  # why an item cannot be built at once, or at all

    def __repr__(self) -> str:
        grid = self.grid
        return f"<Study {self.name}: {grid.buses} buses, {len(grid.unit_mw)} units, {grid.corridors} corridors>"

    def with_settings(self, overrides: Overrides) -> "Study":
        """A copy with some values changed, given as {"section.key": value} or as "section.key=value" texts."""
        source = self.source.overriding(overrides)
        same = source.values.get("case") == self.settings.case
        study = _assemble(self.name, source, self.folder, Findings(), self.case.sheets if same else None)
        return replace(study, origin=self.origin if same else None)

    def to_toml(self) -> str:
        """The study as a file, with every default and override written out."""
        values = self.settings.model_dump(exclude_none=True)
        values["columns"] = {table: headers for table, headers in values["columns"].items() if headers}
        lines = [f"{key} = {_toml(value)}" for key, value in values.items() if value and not isinstance(value, dict)]
        for name, section in values.items():
            if section and isinstance(section, dict) and (name != "market" or name in self.settings.model_fields_set):
                unused = {"low"} if (self.settings.load.curve or "").lower() != "linear" else set()
                unused |= {"hours"} if self.system.demand.hours != self.settings.load.hours else set()
                unused |= set() if self.in_sequence else {"years"}
                unused |= {"order", "precision"} if self.draws_are_ours else set()  # they are chosen again
                lines += ["", f"[{name}]", *(f"{key} = {_toml(section[key])}" for key in section if key not in unused)]
        return "\n".join(lines) + "\n"

    @property
    def grid(self) -> Grid:
        return self.system.grid

    @cached_property
    def portfolio(self) -> Portfolio:
        return self.own_portfolio or Portfolio.of(self.grid.candidates)

    @cached_property
    def stages(self) -> "tuple[Study, ...]":
        """Each stage as a study of one year with no projects. Such a study is its own only stage."""
        return tuple(replace(self, system=each, own_portfolio=None, reasons={}) for each in self.system.stages) or (
            self,
        )

    def stage_in(self, year: int | None) -> int:
        """The number of the stage that stands for a year; by default of the last."""
        years = self.portfolio.years
        if year is None:
            return len(self.stages) - 1
        if not years:
            raise InputError(f"--year {shown(year)}: the study has no years. Give it a [horizon], or leave this out.")
        if not isinstance(year, numbers.Integral) or not years[0] <= year <= self.portfolio.last_year:
            raise InputError(f"--year {shown(year)}: the horizon runs from {years[0]} to {self.portfolio.last_year}.")
        return bisect.bisect_right(years, year) - 1

    @cached_property
    def plans(self) -> PlanReader:
        return PlanReader(self.grid, self.portfolio, self.reasons)

    @property
    def cost_unit(self) -> str | None:
        return self.settings.cost_unit or self.case.cost_unit

    @property
    def weighted(self) -> bool:
        return self.settings.limits.index == "weighted"

    @cached_property
    def limits(self) -> Figures:
        of_areas = {name: highest(each) for name, each in self.area_limits.items()}
        values = (of_areas.get(name, getattr(self.settings.limits, name)) for name in LIMIT_NAMES)
        return Figures(*(math.inf if value is None else value for value in values))

    @cached_property
    def area_limits(self) -> dict[str, Floats]:
        return area_limits(self.settings, self.grid, self.source)

    @property
    def ranked_by(self) -> str:
        """The figure on a frontier's axis. A new unit may raise the transmission part as it lowers the whole."""
        return "composite_lole" if self.grid.additions and not self.weighted else "lole"

    @property
    def in_sequence(self) -> bool:
        return is_in_sequence(self.settings, self.grid)

    @property
    def draws_are_ours(self) -> bool:
        """Whether an hourly study gives neither order nor precision, so that we choose how long to draw."""
        is_hourly = self.system.demand.profiles is not None
        return self.order_chosen and is_hourly and self.source.settings().reliability.precision is None

    def full_method(self) -> Method:
        """How a plan is evaluated for a result. Settings that only reliability depends on are checked here."""
        reliability = self.settings.reliability
        check_method(self.settings, self.case, self.system, self.source)
        if self.in_sequence:
            how: dict[str, Any] = reliability.model_dump(include={"network", "seed", "solver", "years"})
            return Method(**how, order=0, by_bus=True, by_area=bool(self.grid.area_names), explain=True)
        if self.weighted and (reliability.network != "transport" or reliability.samples):
            raise InputError(
                f"{self.source.at('limits', 'index')}: the weighted index needs reliability.network = "
                '"transport" and reliability.samples = 0.'
            )
        values: dict[str, Any] = reliability.model_dump(
            exclude={"method", "years", "precision", "sharing", "seasons"}
        ) | {"seed": reliability.seed if reliability.samples else 0}
        by_area = bool(self.grid.area_names) and not self.system.demand.curves.per_bus
        return Method(**values, by_bus=True, by_area=by_area, explain=True)


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, tuple) else json.dumps(value, ensure_ascii=False)


def load_study(source: str | os.PathLike[str], overrides: Overrides = ()) -> Study:
    """Read a TOML file, or a bundled study by its name. `overrides` are as for `Study.with_settings`."""
    path, findings = Path(source), Findings()
    is_folder = os.path.isdir(path) and os.path.isfile(path / "study.toml")
    if is_folder and str(source) not in configs.ALWAYS_BUNDLED:
        path /= "study.toml"
    elif not os.path.isfile(path) and str(source) in configs.studies():
        path = configs.studies()[str(source)]
        if is_folder:
            findings.warn(f"{source}: this is the bundled study. For the one in your folder, write ./{source}.")
    elif not os.path.exists(path):
        hint = suggestion(str(source), configs.studies()) or " `firmgrid init` lists the bundled studies."
        raise InputError(f"{shown(source)}: no such file, and no bundled study of that name.{hint}")
    if path.is_dir() or path.suffix.lower() in (".xlsx", ".csv", ".m"):
        raise InputError(
            f'{path}: not a study. A study is a TOML file, which may hold just the line case = "{path.name}".'
        )
    text = StudyText.parse(str(path), read_text(path, findings)).overriding(overrides)
    name = path.resolve().parent.name if path.name == "study.toml" else path.stem
    return _assemble(name, text, path.parent, findings)


def build_study(case: str | os.PathLike[str] | Mapping[str, TableData], **sections: object) -> Study:
    """Make a study without a study file.

    `case` is a folder, a workbook, or the tables by name ("buses", "generators", "corridors", and optionally "load",
    "profiles", "outages", "storage", "response", "interfaces", "maintenance", "projects", "demands", "offers" and
    "bids"), each a list of rows, a dictionary of columns or a DataFrame. Each keyword is a section; `futures` is a list
    of them, whose `profiles` may name a further table.
    """
    sheets = {name: sheet_of(name, table) for name, table in case.items()} if isinstance(case, Mapping) else None
    values = {"case": _IN_MEMORY if isinstance(case, Mapping) else os.fspath(case)}
    text = StudyText("study", StudyText("study", values).overriding(sections).values)
    return _assemble("study", text, Path(), Findings(), sheets)


def study_of(name: str, toml: str, sheets: dict[str, Sheet]) -> Study:
    """From a study file's text, and tables that are in memory."""
    return _assemble(name, StudyText.parse(name, toml), Path(), Findings(), sheets)


def _assemble(
    name: str, source: StudyText, folder: Path, findings: Findings, sheets: dict[str, Sheet] | None = None
) -> Study:
    choices, scope = {}, Scope()
    with findings.collecting():
        settings = source.settings()
        scope = scope_of(settings)
        choices = _own_headers(settings, source)
    with findings.collecting():  # a mistake among the settings need not hide those in the tables
        if isinstance(place := source.values.get("case"), str):
            if sheets is None:
                path = locate(place, folder, source.at("case"))
                place, sheets = str(path), open_case(path)
            case = read_case(place, sheets, choices, findings, scope)
    findings.raise_problems()
    reader = SystemReader(settings, case, folder, source, findings)
    system = with_area_weights(with_maintenance(reader.read(), case), settings, source)
    system, portfolio, reasons = invested(system, settings, case, source, findings)
    _doubt_other_tables(case, reader.places, findings)
    market_only = settings.model_fields_set & {"market", "reliability", "limits"} == {"market"}
    warnings = (
        *findings.warnings,
        *method_doubts(settings, system.grid, source),
        *(each for each in suspicions(system, portfolio) if each != NO_OUTAGE_DATA or not market_only),
    )
    settings = with_our_order(settings, system) if (chosen := order_is_ours(settings, system)) else settings
    return Study(
        name, settings, warnings, reader.curve_name, case, system, source, folder, chosen, None, portfolio, reasons
    )


def _own_headers(settings: Settings, source: StudyText) -> dict[str, Choices]:
    choices: dict[str, Choices] = dict(settings.columns)
    for table, headers in choices.items():
        more = CANDIDATE if table in ("generators", "storage", "response") else (AREA,) if table == "buses" else ()
        known = [column.name for column in (*COLUMNS.get(table, ()), *more, *INVESTMENT.get(table, ()))] or ["load"]
        for key, header in headers.items():
            if key != "ignore" and (key not in known or not isinstance(header, str)):
                hint = suggestion(key, known) or f" The columns are {', '.join(known)}."
                raise InputError(
                    f"{source.at('columns', table, key)}: give one of our columns, and its header in quotes.{hint}"
                )
    return choices


def _doubt_other_tables(case: Case, used: set[str], findings: Findings) -> None:
    files = {os.path.realpath(place.partition(", sheet ")[0]) for place in used}
    for name, sheet in case.sheets.items():
        if sheet.place in used or os.path.realpath(sheet.place) in files:
            continue
        if name in case.foreign:
            findings.warn(
                f"{sheet.place}: is not used, as it is no table of {name} that can be read. {case.foreign[name]}"
            )
        elif name not in TABLE_NAMES:
            near = nearest_table(name)
            hint = (
                ""
                if near is None
                else f" If its rows belong in {near}, move them there."
                if near in case.sheets
                else f" If it is the {near} table, name it so."
            )
            findings.warn(f"{sheet.place}: is not used.{hint}")
