"""A study's money: what running its system costs, and whether prices and costs can be added."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmgrid.planner.inputs.case.costs import denomination
from firmgrid.planner.inputs.case.investment import Investment
from firmgrid.planner.inputs.case.projects import Existing
from firmgrid.planner.inputs.cells.text import Findings, shown
from firmgrid.planner.inputs.settings import Money, Settings
from firmgrid.planner.inputs.study_file import StudyText
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.economy import Economy
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.plant import UNIT, Unit
from firmgrid.workers.model.system import System

_WIDEST_RATE = 500  # of exchange; a slip of scale is a thousand times or more


def annuity(cost: float, rate: float, life: float) -> float:
    return cost * rate / -math.expm1(-life * math.log1p(rate)) if rate else cost / life


def counts_operation(settings: Settings, investment: Investment) -> bool:
    if settings.money is None or investment.prices is None:
        return False
    return investment.prices.are_given if settings.money.operation is None else settings.money.operation


def economy_of(grid: Grid, investment: Investment, money: Money, removable: Sequence[Existing] = ()) -> Economy:
    """`grid` is as read. `removable` are the further additions that a stage has."""
    prices, names = investment.prices, investment.unit_names
    assert prices is not None
    rows = investment.unit_row.tolist()
    labels = [names[row] or grid.unit_name(grid.unit_bus[unit], grid.unit_mw[unit]) for unit, row in enumerate(rows)]
    labels += [each.name for each in grid.additions] + [each.name for each in removable]
    of_a_store = len(names)
    rows += [names.index(each.name) if isinstance(each.part, Unit) else of_a_store for each in grid.additions]
    rows += [each.row if each.kind == UNIT else of_a_store for each in removable]
    cost, co2 = (np.append(values, 0.0)[rows] for values in (prices.marginal_cost, prices.co2))
    return Economy(tuple(labels), cost + money.co2_price * co2, co2, money.window)


def with_economy(system: System, economy: Economy) -> System:
    futures = tuple(each._replace(system=replace(each.system, economy=economy)) for each in system.futures)
    return replace(system, economy=economy, futures=futures)


def currency_of_prices(settings: Settings, investment: Investment | None) -> str | None:
    """As the prices state it; or else that of the costs, unless `money.unit` may hold a rate of exchange."""
    if investment is None or investment.prices is None or settings.money is None:
        return None
    labelled, stated = denomination(settings.cost_unit or ""), investment.denomination
    power = stated.power if labelled.power is None else labelled.power
    is_same = power is not None and settings.money.unit == 10.0**power
    currency = investment.prices.currency or (stated.currency or labelled.currency if is_same else "")
    return {"usd": "$", "eur": "€", "gbp": "£"}.get(currency, currency.upper()) or None


def check_money(settings: Settings, investment: Investment, source: StudyText, findings: Findings) -> None:
    if (money := settings.money) is None:
        return
    prices, operates = investment.prices, counts_operation(settings, investment)
    emits = operates and prices is not None and prices.co2.any()
    if money.co2_price and not emits:
        cause = "no unit has a co2" if operates else "the cost of operation does not count. Set money.operation = true"
        findings.warn(f"{source.at('money', 'co2_price')}: has no effect, as {cause}.")
    if operates and prices is not None and not prices.are_given and not (emits and money.co2_price):
        findings.warn(f"{source.at('money', 'operation')}: no unit has a marginal_cost, so operation costs nothing.")
    labelled, stated = denomination(settings.cost_unit or ""), investment.denomination
    if None not in (labelled.power, stated.power) and labelled.power != stated.power and (operates or money.lost_load):
        raise InputError(
            f"{source.at('cost_unit')}: {shown(settings.cost_unit)} is not the scale that the tables state for their "
            "costs. Make them agree."
        )
    if labelled.currency and stated.currency not in ("", labelled.currency) and (operates or money.lost_load):
        raise InputError(
            f"{source.at('cost_unit')}: {shown(settings.cost_unit)} is not the currency that the tables state for "
            f"their costs, {stated.currency.upper()}. Make them agree."
        )
    power = stated.power if labelled.power is None else labelled.power
    currencies = stated.currency or labelled.currency, prices.currency if operates and prices else ""
    if doubt := _doubt_unit(money, power, *currencies):
        message, is_sure = f"{source.at('money', 'unit')}: {doubt[0]}", doubt[1]
        if is_sure and (operates or money.lost_load):
            raise InputError(message)
        if operates or money.lost_load or money.unit != Money().unit:
            findings.warn(message)


def _doubt_unit(money: Money, power: int | None, of_costs: str, of_prices: str) -> tuple[str, bool] | None:
    """What is wrong, and whether it is so for sure. A unit that is no power of ten may hold a rate of exchange."""
    is_round = math.log10(money.unit).is_integer()
    if of_costs and of_prices and of_costs != of_prices:
        message = (
            f"costs are in {of_costs.upper()} and prices in {of_prices.upper()}, and {money.unit:,.12g} holds no rate "
            "of exchange. Give what one unit of cost is in the currency of the prices."
        )
        if is_round:
            return message, "unit" not in money.model_fields_set
        if power is None or 1 / _WIDEST_RATE < (rate := money.unit / 10**power) < _WIDEST_RATE:
            return None
        return (
            f"is {money.unit:,.12g}, and one unit of cost is {10**power:,} {of_costs.upper()}, so the rate of "
            f"exchange to {of_prices.upper()} would be {rate:,.6g}. It must hold the scale as well as the rate."
        ), False
    if power is None or money.unit == 10.0**power:
        return None
    message = (
        f"is {money.unit:,.12g}, but by cost_unit or the tables one unit of cost is {10**power:,}. If prices are in "
        f"the same currency, set money.unit = {10**power}."
    )
    may_be_scaled = power == 0 and "unit" in money.model_fields_set and money.unit != Money().unit  # like crore
    return message, not may_be_scaled and (is_round or bool(of_costs and of_prices))
