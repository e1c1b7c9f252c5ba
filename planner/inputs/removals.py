"""The existing parts that projects may remove, turned into candidates that stand unless one does.

Of a row's parts, it is the last ones that may go.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from firmgrid.planner.inputs.case.investment import Investment
from firmgrid.planner.inputs.case.projects import Existing
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Ints
from firmgrid.workers.model.grid import EVERY_CIRCUIT, Cause, Grid
from firmgrid.workers.model.plant import CIRCUIT, NEW_UNIT, STORE, UNIT, Addition, Store, Unit

_TABLES = {CIRCUIT: "corridors", UNIT: "generators", STORE: "storage"}


class Removals:
    def __init__(self, investment: Investment, grid: Grid) -> None:
        self._investment, self._grid = investment, grid
        self._projects = investment.projects
        asked: Counter[Existing] = Counter()
        for project in self._projects:
            asked.update({} if project.is_out else project.removes)
        self._most = {each: min(count, each.size) for each, count in sorted(asked.items())}
        self.plant = [each for each in self._most if each.kind != CIRCUIT]  # in the order of their additions
        first = len(grid.candidates.names)
        self._candidate = {each: each.row for each in self._most} | {
            each: at for at, each in enumerate(self.plant, first)
        }
        self._causes = tuple(map(self._following, grid.causes))

    def kept_and_effect(self, year: int | None) -> tuple[Ints, Ints]:
        """As in a `Stage`."""
        kept = np.zeros(len(self._grid.candidates.names) + len(self.plant), np.int64)
        standing = [each for each in self._most if self._stands(each, year)]
        for each in standing:
            kept[self._candidate[each]] = self._most[each]
        effect = np.zeros((len(self._projects), len(kept)), np.int64)
        for project, changes in zip(self._projects, effect, strict=True):
            if not project.is_out:
                changes[list(project.builds)] = list(project.builds.values())
                for each in project.removes.keys() & standing:
                    changes[self._candidate[each]] -= project.removes[each]
        return kept, effect

    def opened(self, grid: Grid) -> Grid:
        """The study's grid or a future's, with those parts among its candidates."""
        if not self._most:
            return grid
        circuits, gone = np.zeros(grid.corridors, np.int64), np.zeros(len(grid.unit_mw), bool)
        stores, additions = list(grid.stores), list(grid.additions)
        moved: dict[tuple[int, int, int], tuple[int, int, int]] = {}  # the identities of units
        for each, most in self._most.items():
            part: Unit | Store
            if each.kind == CIRCUIT:
                circuits[each.row] = most
                continue
            if each.kind == UNIT:
                gone[units := self._units(each)] = True
                moved |= {(UNIT, unit, 0): (NEW_UNIT, len(additions), copy) for copy, unit in enumerate(units)}
                columns = (
                    grid.unit_bus,
                    grid.unit_mw,
                    grid.unit_unavailability,
                    grid.unit_repair_hours,
                    grid.unit_profile,
                )
                part = Unit(*(column[units[0]].item() for column in columns))
            else:
                own = [store for store in stores if store.identity[0] == each.row][-most:]
                part, stores = (
                    own[0],
                    [store for store in stores if store.identity not in {one.identity for one in own}],
                )
            name = each.name
            while name in (*grid.corridor_names, *(other.name for other in additions)):
                name += " (existing)"
            additions.append(Addition(name, 0.0, most, part))
        following = {
            (*moved[key][:2], at) for *part, at in grid.outage_profiles if (key := (part[0], part[1], 0)) in moved
        }
        return replace(
            grid,
            outage_profiles=(*grid.outage_profiles, *sorted(following)),
            maintenance=tuple(each._replace(part=moved.get(each.part, each.part)) for each in grid.maintenance),
            existing=grid.existing - circuits,
            max_new=grid.max_new + circuits,
            unit_mw=np.where(gone, 0.0, grid.unit_mw),
            unit_unavailability=np.where(gone, 0.0, grid.unit_unavailability),
            stores=tuple(stores),
            additions=tuple(additions),
            causes=self._causes,
        )

    def _stands(self, parts: Existing, year: int | None) -> bool:
        return bool(self._investment.lifetimes[_TABLES[parts.kind]].stand_in(year)[parts.row])

    def _units(self, parts: Existing) -> list[int]:
        units: list[int] = np.flatnonzero(self._investment.unit_row == parts.row)[-self._most[parts] :].tolist()
        return units

    def _following(self, cause: Cause) -> Cause:
        """A cause names stores by their identities, which they keep."""
        circuits = dict(cause.circuits)
        for each, most in self._most.items():
            if each.kind == CIRCUIT and circuits.get(each.row, 0) > each.size - most:
                if circuits[each.row] < each.size or self._grid.max_new[each.row]:
                    raise self._unclear(each, cause, "circuits")
                circuits[each.row] = EVERY_CIRCUIT
            elif each.kind == UNIT and (named := set(self._units(each)) & set(cause.units)):
                if len(named) < most:
                    raise self._unclear(each, cause, "units")
                addition = self._candidate[each] - self._grid.corridors
                left = tuple(unit for unit in cause.units if unit not in named)
                cause = cause._replace(units=left, additions=(*cause.additions, addition))
        return cause._replace(circuits=tuple(circuits.items()))

    def _unclear(self, parts: Existing, cause: Cause, what: str) -> InputError:
        place, name = next(each.place for each in self._projects if parts in each.removes), shown(parts.name)
        return InputError(
            f"{place}, removes: the outage {shown(cause.name)} takes particular {what} of {name}, which may be "
            f"removed. Give those a row of their own, or let it take {name}:all."
        )
