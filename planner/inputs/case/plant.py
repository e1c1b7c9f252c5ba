"""The table of stores, and the rows of units and stores that may be built."""

import math
from collections.abc import Sequence

import numpy as np

from firmgrid.planner.inputs.case.columns import MAX_MW, between
from firmgrid.planner.inputs.case.costs import costs
from firmgrid.planner.inputs.case.outage_data import repair_hours, unavailability
from firmgrid.planner.inputs.cells.tables import Rule, Table
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.names import Names
from firmgrid.workers.model.plant import Addition, Store, Unit

MOST_NEW = 100
MOST_STORES = 1000
_FAILURE_COLUMNS = ("unavailability", "availability", "failures_per_year", "mttf_hours")


def _share(least: float) -> Rule:
    def rule(value: float) -> str | None:
        hint = f" If it is a percentage, write {value / 100:g} or {value:g}%." if 1 < value <= 100 else ""
        return None if least <= value <= 1 else f"is not a share from {least:g} to 1.{hint}"

    return rule


def read_stores(table: Table, bus: Sequence[int], count: Sequence[int]) -> list[Store]:
    """For each row, the first store that would be new."""
    if sum(count) > MOST_STORES:
        table.findings.problem(f"{table.sheet.place}: has over {MOST_STORES:,} stores. Merge those of one bus.")
    power = table.numbers("power_mw", between(0, MAX_MW))
    charge = table.numbers("charge_mw", between(0, MAX_MW), blank=math.inf)
    fails = any(map(table.has, _FAILURE_COLUMNS))
    columns = (
        power,
        unavailability(table, blank=0.0) if fails else np.zeros(len(table)),
        repair_hours(table),
        np.where(np.isinf(charge), power, charge),
        table.numbers("energy_mwh", between(0, 1e4 * MAX_MW)),
        table.numbers("efficiency", _share(0.01), blank=1.0),
        table.numbers("initial", _share(0), blank=1.0),
    )
    return [
        Store(bus[row], *values, (row, count[row]))  # type: ignore[call-arg]
        for row, values in enumerate(np.column_stack(columns).tolist())
    ]


def room(table: Table) -> list[int]:
    most: list[int] = np.nan_to_num(table.numbers("max_new", between(0, MOST_NEW, True), 0.0)).astype(int).tolist()
    return most


def read_additions(
    table: Table, parts: Sequence[Unit | Store], most: Sequence[int], corridors: Names, taken: set[str]
) -> list[Addition]:
    """`taken` gathers their names, over both tables."""
    if not any(most):
        return []
    additions, names = [], table.names("name")
    for row, (name, cost) in enumerate(zip(names, costs(table).tolist(), strict=True)):
        if not most[row]:
            continue
        if not name:
            table.problem(row, "name", "is not given, and max_new allows new ones, which a plan must be able to name.")
        elif name in taken or names.count(name) > 1 or corridors.find(name) is not None:
            table.problem(row, "name", f"{shown(name)} is also that of another row or a corridor. Rename one.")
        if cost < 0:
            table.problem(row, "cost", "is not given, and max_new allows new ones here.")
        taken.add(name)
        additions.append(Addition(name, cost, most[row], parts[row]))
    return additions
