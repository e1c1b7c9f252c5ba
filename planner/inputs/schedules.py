"""From the entries of a plan to a schedule that keeps every rule."""

import graphlib
from collections.abc import Iterable, Mapping

import numpy as np

from firmgrid.planner.inputs.cells.text import listed, shown
from firmgrid.planner.inputs.entries import Entry
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Ints
from firmgrid.workers.model.portfolio import Portfolio, Schedule, flat


class Scheduler:
    def __init__(self, portfolio: Portfolio, corridors: int, reasons: Mapping[int, str]) -> None:
        """`reasons` say why an item cannot stand from the first stage, or cannot at all."""
        self._portfolio, self._corridors, self._reasons = portfolio, corridors, reasons
        self._requires: dict[int, list[int]] = {}
        for rule in portfolio.rules:
            if rule.required is not None:
                self._requires.setdefault(rule.items[0], []).append(rule.required)
        self._rank = {item: at for at, item in enumerate(graphlib.TopologicalSorter(self._requires).static_order())}

    def schedule(self, entries: Iterable[Entry], place: str) -> Schedule:
        portfolio = self._portfolio
        entering = np.zeros_like(portfolio.most)
        totals: dict[int, int] = {}
        undated: dict[int, int] = {}
        for item, count, year in entries:
            totals[item] = totals.get(item, 0) + count
            self._check_count(item, totals[item], place)
            if year is not None:
                entering[self._stage(item, year, place), item] += count
            elif count:
                undated[item] = undated.get(item, 0) + count
        if portfolio.is_plain:
            return tuple(totals.get(item, 0) for item in range(len(portfolio.names)))
        for item in np.flatnonzero(portfolio.least[-1]).tolist():
            if not totals.get(item):
                entering[:, item] = portfolio.entering(portfolio.nothing)[:, item]
        for item in sorted(undated, key=lambda item: self._rank.get(item, -1)):
            after = [int(entering[:, required].argmax()) for required in self._requires.get(item, ())]
            entering[max([self._first(item), *after]), item] += undated[item]
        self._check_years(entering, place)
        self._check_rules(entering, place)
        return flat(entering.cumsum(axis=0))

    def _first(self, item: int) -> int:
        return int((self._portfolio.most[:, item] > 0).argmax())

    def _check_count(self, item: int, count: int, place: str) -> None:
        most = self._portfolio.most[-1, item]
        if count <= most:
            return
        if not most and item in self._reasons:
            cause = f"cannot be built, as {self._reasons[item]}."
        elif item >= self._portfolio.stages[0].own:
            cause = "a project is built once, or not at all."
        else:
            cause = f"{count} new {'circuits' if item < self._corridors else 'ones'}, but its max_new is {most}."
        raise InputError(f"{place}, {shown(self._portfolio.names[item])}: {cause}")

    def _stage(self, item: int, year: int, place: str) -> int:
        years, name = self._portfolio.years, shown(self._portfolio.names[item])
        if not years:
            raise InputError(f"{place}, {name}: has the year {year}, but the study has no [horizon].")
        if year not in years:
            later = next((f" The next is {each}." for each in years if each > year), "")
            raise InputError(f"{place}, {name}: {year} is not a stage. They are {listed(years, 12)}.{later}")
        return years.index(year)

    def _check_years(self, entering: Ints, place: str) -> None:
        portfolio, standing = self._portfolio, entering.cumsum(axis=0)
        for stage, item in np.argwhere(standing > portfolio.most).tolist():
            raise InputError(
                f"{place}, {shown(portfolio.names[item])}: cannot stand in {portfolio.years[stage]}, as "
                f"{self._reasons[item]}. Its first stage is {portfolio.years[self._first(item)]}."
            )
        for stage, item in np.argwhere(standing < portfolio.least).tolist():
            raise InputError(
                f"{place}, {shown(portfolio.names[item])}: must stand from {portfolio.years[stage]}, as it is "
                "committed, or a committed project requires it."
            )

    def _check_rules(self, entering: Ints, place: str) -> None:
        portfolio, standing = self._portfolio, entering.cumsum(axis=0)
        for stage, counts in zip(portfolio.stages, standing, strict=True):
            for rule in portfolio.rules:
                if not rule.holds(counts):
                    raise InputError(f"{place}{f', in {stage.year}' if stage.year else ''}: {rule.says}")
        for stage, new in zip(portfolio.stages, entering, strict=True):
            if not portfolio.is_within_budget(stage.number, new):
                raise InputError(
                    f"{place}, in {stage.year}: what comes into service ({listed(list(portfolio.named(new)))}) costs "
                    f"{portfolio.cost @ new:.12g}, which is over the budget of {stage.budget:.12g}."
                )
