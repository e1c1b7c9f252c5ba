"""The table of large new loads."""

from typing import NamedTuple

from firmgrid.planner.inputs.case.columns import MAX_MW, between
from firmgrid.planner.inputs.case.naming import find_buses
from firmgrid.planner.inputs.case.rows import doubt_repeats, doubt_unused, drop_totals
from firmgrid.planner.inputs.case.status import left_out
from firmgrid.planner.inputs.case.terms import Lifetimes, read_lifetimes
from firmgrid.planner.inputs.cells.tables import Table
from firmgrid.planner.inputs.names import Names
from firmgrid.workers.model.arrays import Floats, Ints


class Demands(NamedTuple):
    places: list[str]
    bus: Ints
    load_mw: Floats
    profile: Ints
    lifetimes: Lifetimes


def drop_idle_rows(table: Table, buses: Names) -> None:
    drop_totals(table, "load_mw", [buses.find(bus) is not None for bus in table.names("bus")])
    table.drop(left_out(table, [False] * len(table), [True] * len(table)).new)


def read_demands(table: Table, buses: Names, profile: Ints, has_horizon: bool) -> Demands:
    doubt_unused(table)
    doubt_repeats(table, [tuple(cells) for _, cells in table.rows], "demand")
    return Demands(
        [table.at(row) for row in range(len(table))],
        find_buses(table, "bus", table.names("bus"), buses),
        table.numbers("load_mw", between(0, MAX_MW)),
        profile,
        read_lifetimes(table, has_horizon),
    )
