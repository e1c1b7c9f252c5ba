"""Projects in the classical model: they are what is chosen, and the circuits and the supply follow from them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from firmgrid.cache.keys import content_key
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.portfolio import Portfolio, Stage, flat
from firmgrid.workers.solvers.circuits import Additions
from firmgrid.workers.solvers.lp import INF, Model


@dataclass(frozen=True, eq=False)
class Projects:
    """A plan here counts the items of the portfolio. Units and stores are built only as part of a project."""

    portfolio: Portfolio  # of one stage
    grid: Grid  # that stage's, with only what no project may remove
    plant_bus: Ints  # (the stage's candidates after its corridors,)
    plant_mw: Floats  # the same: what one gives at the peak

    @property
    def stage(self) -> Stage:
        return self.portfolio.stages[0]

    @cached_property
    def most(self) -> Ints:
        """(items,)"""
        most: Ints = self.portfolio.most[0].copy()
        most[self.grid.corridors : self.stage.own] = 0
        return most

    @cached_property
    def widest(self) -> Plan:
        """The most of each of the stage's candidates that any choice leaves standing, or more."""
        adding = self.stage._replace(effect=np.maximum(self.stage.effect, 0))
        return flat(adding.plan(self.most))

    @cached_property
    def untouched(self) -> Grid:
        """With every existing circuit, since it is those corridors that obey the voltage law in the hybrid model."""
        return replace(self.grid, existing=self.grid.circuits(flat(self.stage.kept)))

    def network(self, plan: Plan) -> tuple[Grid, Ints]:
        """The supply and the circuits that it leaves."""
        standing = self.portfolio.plans(plan)[0]
        return self.supplied(self.untouched, standing), self.grid.circuits(standing)

    def supplied(self, grid: Grid, standing: Plan) -> Grid:
        more_mw = np.bincount(self.plant_bus, self.plant_mw * standing[grid.corridors :], grid.buses)
        return replace(grid, injection_mw=grid.injection_mw + more_mw)

    def key(self) -> bytes:
        rules = [(rule.items, rule.weights, rule.most) for rule in self.portfolio.rules]
        bounds = self.portfolio.least, self.most, self.portfolio.cost
        return content_key(bounds, rules, self.stage.kept, self.stage.effect, self.plant_bus, self.plant_mw)


class ProjectChoices:
    """A column for each item, which pays for it, and the rows that tie the model's circuits to them."""

    def __init__(self, model: Model, projects: Projects, circuits: Additions, cost_weight: float) -> None:
        self._projects, self._circuits = projects, circuits
        portfolio, stage, corridors = projects.portfolio, projects.stage, projects.grid.corridors
        self._items = model.columns(len(projects.most), portfolio.least[0], projects.most, cost_weight * portfolio.cost)
        self._chosen = self._items[stage.own :]
        model.integers += self._chosen.tolist()  # the other items are then whole too
        rows = model.rows(corridors, stage.kept[:corridors], stage.kept[:corridors])
        model.add(rows[circuits.corridor], circuits.columns)
        model.add(rows, self._items[:corridors], -1.0)
        project, corridor = np.nonzero(stage.effect[:, :corridors])
        model.add(rows[corridor], self._chosen[project], -stage.effect[project, corridor])
        for rule in portfolio.rules:
            model.add(model.rows(1, -INF, rule.most), self._items[list(rule.items)], rule.weights)

    def add_supply(self, model: Model, balance: Ints) -> None:
        """That of the units which projects build or may remove."""
        projects, corridors = self._projects, self._projects.grid.corridors
        size, effect = projects.plant_mw / projects.grid.base_mw, projects.stage.effect[:, corridors:]
        model.add(balance[projects.plant_bus], output := model.columns(len(size)))
        model.add(rows := model.rows(len(size), -INF, size * projects.stage.kept[corridors:]), output)
        project, plant = np.nonzero(effect * size)
        model.add(rows[plant], self._chosen[project], -size[plant] * effect[project, plant])

    def plan(self, values: Floats) -> Plan:
        return flat(values[self._items].round().astype(np.int64))

    def values(self, plan: Plan) -> Floats:
        standing = self._projects.portfolio.plans(plan)[0]
        return np.append(self._circuits.values(standing), plan[self._projects.stage.own :])

    def forbid(self, model: Model, plan: Plan) -> None:
        built = self.values(plan)
        model.add(model.rows(1, 1 - built.sum(), INF), np.append(self._circuits.columns, self._chosen), 1 - 2 * built)
