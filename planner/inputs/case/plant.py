"""The table of stores, and how many units and stores exist or may be built."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmgrid.planner.inputs.case.columns import MAX_MW, between
from firmgrid.planner.inputs.case.costs import costs
from firmgrid.planner.inputs.case.outage_data import repair_hours, unavailability
from firmgrid.planner.inputs.case.status import Status, left_out, status_of
from firmgrid.planner.inputs.cells.tables import Rule, Table, is_nothing
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.names import Names
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plant import Addition, Store, Unit

MOST_NEW = 100
MOST_STORES = 1000
_FAILURE_COLUMNS = ("unavailability", "availability", "failures_per_year", "mttf_hours")
_ROUNDED_HOURS = 0.05  # the share by which power times hours, as printed, may miss the energy


class Counts(NamedTuple):
    """Of units or stores, by row."""

    existing: Ints
    most_new: Ints


def _share(least: float) -> Rule:
    def rule(value: float) -> str | None:
        hint = f" If it is a percentage, write {value / 100:g} or {value:g}%." if 1 < value <= 100 else ""
        return None if least <= value <= 1 else f"is not a share from {least:g} to 1.{hint}"

    return rule


def read_stores(table: Table, bus: Sequence[int], count: Sequence[int], inflow_profile: Ints) -> list[Store]:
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
        _energy(table, power),
        table.numbers("efficiency", _share(0.01), blank=1.0),
        table.numbers("initial", _share(0), blank=1.0),
    )
    inflow = table.numbers("inflow_mw", between(0, MAX_MW), blank=0.0, dash_is_blank=True).tolist()
    for row in np.flatnonzero((inflow_profile > 0) & np.equal(inflow, 0)).tolist():
        table.problem(row, "inflow_mw", "is not given, and the row has an inflow_profile to multiply it.")
    return [
        Store(bus[row], *values, (row, count[row]), inflow[row], int(inflow_profile[row]))  # type: ignore[call-arg]
        for row, values in enumerate(np.column_stack(columns).tolist())
    ]


def _energy(table: Table, power: Floats) -> Floats:
    """As given, or else the power times the hours for which it lasts."""
    if not table.has("duration_hours"):
        return table.numbers("energy_mwh", between(0, 1e4 * MAX_MW))
    energy = table.numbers("energy_mwh", between(0, 1e4 * MAX_MW), blank=-1.0, dash_is_blank=True)
    with table.lenient(not (energy < 0).any()):  # hours that are only compared are no reason to refuse a row
        hours = table.numbers("duration_hours", between(0, 1e4), blank=-1.0, dash_is_blank=True)
    lasting = np.array([float(f"{each:.12g}") for each in power * hours])  # the figure that someone would type
    for row in np.flatnonzero((energy < 0) & (hours < 0)).tolist():
        table.problem(row, "energy_mwh", f"is not given, and neither is {shown(table.title('duration_hours'))}.")
    if len(clash := np.flatnonzero((energy >= 0) & (hours >= 0) & (abs(energy - lasting) > _ROUNDED_HOURS * energy))):
        row = clash[0]
        table.findings.warn(
            f"{table.sheet.place}: the energy is used where the power times {shown(table.title('duration_hours'))} "
            f"gives another, like {lasting[row]:g} MWh for {energy[row]:g}: rows {table.lines(clash.tolist())}."
        )
    return np.where(energy < 0, lasting, energy)


def _counts(table: Table) -> Counts:
    existing = table.numbers("count", between(0, 10_000, whole=True), blank=1.0)
    most_new = table.numbers("max_new", between(0, MOST_NEW, whole=True), blank=0.0)
    return Counts(np.nan_to_num(existing).astype(np.int64), np.nan_to_num(most_new).astype(np.int64))


def counts_by_status(table: Table) -> Counts:
    """Drops the rows of which their status leaves nothing, and counts the others."""
    with table.lenient():  # a row that is dropped may hold anything
        existing, most_new = _counts(table)
    may_build, statuses = (most_new > 0).tolist(), [status_of(word) for word in table.names("status")]
    exists = ((existing > 0) | (most_new == 0)).tolist()
    for row, count in enumerate(table.cells("count")):
        # An empty count stands for one, which a row that is only planned, or cancelled, does not have.
        if may_build[row] and is_nothing(count) and statuses[row] in (Status.PLANNED, Status.CANCELLED):
            exists[row] = False
    gone = left_out(table, exists, may_build)
    barred = set(gone.new)
    dropped = {*gone.existing, *(row for row in barred if not exists[row])}
    kept = [row for row in range(len(table)) if row not in dropped]
    table.drop(dropped)
    counts = _counts(table)
    counts.existing[[at for at, row in enumerate(kept) if not exists[row]]] = 0
    counts.most_new[[at for at, row in enumerate(kept) if row in barred]] = 0
    return counts


def read_additions(
    table: Table,
    parts: Sequence[Unit | Store],
    most: Sequence[int],
    corridors: Names,
    taken: set[str],
    may_lack_cost: bool,
) -> list[Addition]:
    """`taken` gathers their names, over both tables. With projects, a missing cost is judged once they are read."""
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
        if cost < 0 and not may_lack_cost:
            table.problem(row, "cost", "is not given, and max_new allows new ones here.")
        taken.add(name)
        additions.append(Addition(name, max(cost, 0.0), most[row], parts[row]))
    return additions
