"""What units cost to run, and what they emit."""

import re
from typing import NamedTuple

import numpy as np

from firmgrid.planner.inputs.case.columns import between
from firmgrid.planner.inputs.case.costs import denomination, money_in
from firmgrid.planner.inputs.cells.numbers import NumberError, parse_number
from firmgrid.planner.inputs.cells.tables import Table, is_nothing
from firmgrid.planner.inputs.cells.text import listed, shown
from firmgrid.workers.model.arrays import Floats

_PER = re.compile(r"(?:/|\bper\b|_per_) ?([^\W\d_]+)", re.IGNORECASE)
_CENTS = re.compile(r"(?<![a-z])(c|ct|cents?|p|pence)(?![a-z])|¢")
_MWH_IN = {"kwh": 1e-3, "mwh": 1.0, "gwh": 1e3}
_TONNES_IN = {"kg": 1e-3, "g": 1e-6, "lb": 0.45359237e-3, "lbs": 0.45359237e-3, "kt": 1e3}
_MASS = re.compile(rf"(?<![a-z])({'|'.join(_TONNES_IN)})(?![abd-z])")
_MOST_CO2 = 5.0  # tonnes for each MWh; lignite gives about 1.2


class Prices(NamedTuple):
    """By row of the generators."""

    marginal_cost: Floats  # for each MWh
    co2: Floats  # tonnes for each MWh
    currency: str  # if it is stated
    are_given: bool  # whether any row has a marginal cost


def read_prices(table: Table) -> Prices:
    title, cells = table.title("marginal_cost"), table.cells("marginal_cost")
    stated = money_in(title)
    if _CENTS.search(title.casefold()):
        table.findings.problem(
            f"{table.sheet.place}, marginal_cost: {shown(title)} is in cents. Give it in whole money."
        )
    values, currencies = np.zeros(len(table)), {denomination(title).currency}
    for row, cell in enumerate(cells):
        if is_nothing(cell):
            continue
        own = money_in(re.sub(r"(?i) ?(/|per) ?mwh$", "", cell) if isinstance(cell, str) else cell)
        currencies.add(own.currency)
        try:
            values[row] = parse_number(own.rest, table.mark) * 10.0 ** (own.power or stated.power or 0)
            if cause := between(-1e9, 1e9)(values[row]):
                raise NumberError(f"{shown(cell)} {cause}")
        except NumberError as error:
            table.problem(row, "marginal_cost", str(error))
    if len(named := sorted(currencies - {""})) > 1:
        table.findings.problem(f"{table.sheet.place}, marginal_cost: is in {listed(named)}. Use one currency.")
    values /= _mwh(table, "marginal_cost")
    return Prices(values, _co2(table), "".join(named[:1]), not all(map(is_nothing, cells)))


def _co2(table: Table) -> Floats:
    mass = _MASS.search(table.title("co2").casefold())
    factor = (_TONNES_IN[mass[1]] if mass else 1.0) / _mwh(table, "co2")

    def rule(value: float) -> str | None:
        too_much = "is too much for tonnes for each MWh. If it is in kg, head the column co2 (kg/MWh)."
        return None if abs(value * factor) <= _MOST_CO2 else too_much

    return table.numbers("co2", rule, blank=0.0, dash_is_blank=True) * factor


def _mwh(table: Table, column: str) -> float:
    """The energy that the header says its values are for."""
    title = table.title(column)
    per = found[1].casefold() if (found := _PER.search(title)) else "mwh"
    if per not in _MWH_IN:
        table.findings.problem(
            f"{table.sheet.place}, {column}: {shown(title)} is for each {per}. Give it for each MWh."
        )
    return _MWH_IN.get(per, 1.0)
