"""Costs, in whatever unit the case likes, so long as it is one unit."""

import functools
import itertools
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from firmgrid.planner.inputs.case.columns import between
from firmgrid.planner.inputs.cells.numbers import NumberError, parse_number
from firmgrid.planner.inputs.cells.sheets import Cell
from firmgrid.planner.inputs.cells.tables import Table, is_nothing
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.workers.model.arrays import Floats

_CURRENCY = re.compile(r"[a-z]{0,2}\$|[€£¥₹]|usd|eur(?:os?)?|gbp|chf|brl|cad|aud|inr|dollars?")
_SAME_MONEY = {
    "$": "usd",
    "us$": "usd",
    "dollar": "usd",
    "dollars": "usd",
    "€": "eur",
    "euro": "eur",
    "euros": "eur",
    "£": "gbp",
}
_CODES = "sek nok dkk isk pln czk huf ron jpy cny rmb krw twd hkd sgd idr vnd nzd zar mxn clp aed sar"
_CODE = re.compile(rf"(?<![a-z])([km]?)({'|'.join(_CODES.split())})(?![a-z])")
_SCALES = {3: "k thousand thousands tsd", 6: "m mm mn mio mln million millions", 9: "b bn billion mrd"}
_POWERS = {word: power for power, words in _SCALES.items() for word in words.split()}
_SCALE = re.compile(rf"(?<![a-z])({'|'.join(_POWERS)})\.?(?![a-z])")
_PER_SIZE = re.compile(r"(?:/ ?|\bper )(km|mi|mile|mw|kw|mva)\b")


class Written(NamedTuple):
    rest: Cell
    power: int | None = None  # of ten; None where nothing is said
    currency: str = ""


class Denomination(NamedTuple):
    """What one unit of cost is."""

    power: int | None  # of ten; None where nothing is said
    currency: str


def money_in(cell: Cell) -> Written:
    if not isinstance(cell, str) or cell.replace(".", "").isdigit():
        return Written(cell)
    text = re.sub(r"(?<![a-z])([km])(?=\$|usd|eur|gbp)", r"\1 ", cell.casefold())
    currency = found[0] if (found := _CURRENCY.search(text)) else ""
    text = _CURRENCY.sub(" ", text)
    power = _POWERS[scale[1]] if (scale := _SCALE.search(text)) else None
    return Written(_SCALE.sub(" ", text, 1).strip(), power, _SAME_MONEY.get(currency, currency))


def denomination(label: str) -> Denomination:
    """Of a label like M€, or like MSEK."""
    if code := _CODE.search(text := label.casefold()):
        return denomination(f"{text[: code.start()]} {code[1]} $ {_CODE.sub(' ', text[code.end() :])}")._replace(
            currency=code[2]
        )
    if figures := re.search(r"10 ?(?:\^|\*\*) ?([0-9])|1e\+?0?([0-9])|(?<![0-9])1?((?:[,.' ]?000)+)", label):
        power = int(figures[1] or figures[2] or figures[3].count("0"))
        return Denomination(power, money_in(label).currency)
    _, scale, currency = money_in(label)
    return Denomination(scale or (0 if currency else None), currency)


def denomination_of(table: Table, column: str) -> Denomination:
    stated, title = _scaled(table, column)[1], table.title(column)
    return denomination(title) if not stated.currency and _CODE.search(title.casefold()) else stated


def costs(table: Table) -> Floats:
    """-1 where there is none. Costs in k$ and M$ are brought to the header's scale, or else to the usual one."""
    return _scaled(table, "cost")[0]


def amounts_in(table: Table, column: str, money: Denomination) -> Floats:
    """A further column of costs, in the money of the others. -1 where there is none."""
    values, own = _scaled(table, column)
    place = f"{table.sheet.place}, {column}"
    if re.search(r"(?i)%|[kmg]wh\b|month", title := table.title(column)):
        table.findings.problem(f"{place}: {shown(title)} is a rate. Give the whole amount; a fixed cost for a year.")
    if own.power is None or not (values > 0).any():
        return values
    if own.currency and money.currency and own.currency != money.currency:
        table.findings.problem(
            f"{place}: is in {own.currency}, and the other costs in {money.currency}. Use one currency."
        )
    if money.power is None:
        table.findings.problem(
            f"{place}: states its currency or scale, and the other costs do not. They are added up, so give theirs in "
            'the study, like cost_unit = "M€".'
        )
        return values
    return np.array(
        [float(f"{each * 10.0 ** (own.power - money.power):.14g}") if each > 0 else each for each in values]
    )


def _scaled(table: Table, column: str) -> tuple[Floats, Denomination]:
    title, cells = table.title(column), table.cells(column)
    what = "project" if table.name == "projects" else "circuit" if column == "cost" else "circuit, unit or store"
    if per := _PER_SIZE.search(title.casefold()):
        table.findings.problem(
            f"{table.sheet.place}, {column}: {shown(title)} is for each {per[1]}. Give that of one whole {what}."
        )
    read = functools.cache(money_in)
    values = np.full(len(table), -1.0)
    powers: dict[int, int | None] = {}
    currencies: dict[str, int] = {}  # the first row of each
    for row, (cell, unit) in enumerate(zip(cells, table.cells("cost_unit"), strict=True)):
        if is_nothing(cell):
            continue
        own, beside = read(cell), read(unit)
        try:
            values[row] = parse_number(own.rest, table.mark, "number")
            if cause := between(0, 1e15)(values[row]):
                raise NumberError(f"{shown(cell)} {cause}")
        except NumberError as error:
            values[row] = np.nan
            table.problem(row, column, str(error))
        if unit and _PER_SIZE.search(str(unit).casefold()):
            table.problem(row, column, f"is in {shown(unit)}. Give that of one whole {what}.")
        currencies.setdefault(own.currency or beside.currency, row)
        if values[row] > 0:
            plain = 0 if own.currency or beside.currency else None
            powers[row] = own.power or beside.power or (0 if beside.currency else read(title).power) or plain
    if len(named := [each for each in currencies if each]) > 1:
        table.problem(
            currencies[named[1]], column, f"is in {named[1]}, and an earlier one in {named[0]}. Use one currency."
        )
    currency = named[0] if named else read(title).currency
    if not any(powers.values()):
        return values, Denomination(read(title).power or (0 if currency else None), currency)
    usual = Counter(power for power in powers.values() if power is not None)
    target = read(title).power or max(usual, key=lambda power: (usual[power], power))
    for row, power in powers.items():
        if power is None:
            table.problem(row, column, f"{shown(cells[row])} has no scale, and other costs have one. Give it theirs.")
        else:
            values[row] = float(f"{values[row] * 10.0 ** (power - target):.14g}")
    if len(usual) > 1:
        table.findings.warn(
            f"{table.sheet.place}: costs have more than one scale, so the cost unit is {10**target:,} throughout."
        )
    return values, Denomination(target, currency)


def stated_unit(table: Table) -> str | None:
    """Like M€, if the header and the cells agree on one currency and one scale."""
    stated = [money_in(cell) for cell in {table.title("cost"), *table.cells("cost"), *table.cells("cost_unit")}]
    scales, currencies = (
        {each.power for each in stated if each.power},
        {each.currency for each in stated if each.currency},
    )
    if len(currencies) != 1 or len(scales) > 1:
        return None
    scale, currency = {0: "", 3: "k", 6: "M", 9: "bn"}[max(scales, default=0)], currencies.pop()
    sign = {"usd": "$", "eur": "€", "gbp": "£"}.get(currency)
    return f"{scale}{sign}" if sign else f"{scale} {currency.upper()}".strip()


def check_one_money(tables: list[Table]) -> None:
    """The costs of circuits, units and stores are added up, so their tables must mean the same by them."""
    said = {}
    for table in (table for table in tables if table.has("cost")):
        stated = [money_in(cell) for cell in {table.title("cost"), *table.cells("cost"), *table.cells("cost_unit")}]
        said[table] = {each.power for each in stated if each.power}, {each.currency for each in stated if each.currency}
    for (one, (scales, money)), (other, (other_scales, other_money)) in itertools.combinations(said.items(), 2):
        if scales != other_scales or len(scales) > 1 or len(money | other_money) > 1:
            other.findings.problem(
                f"{other.sheet.place}, cost: does not state the same currency and scale as {one.sheet.place}. They "
                "are added up, so write all in one, under the same header."
            )
