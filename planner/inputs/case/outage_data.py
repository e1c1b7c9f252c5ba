"""How likely each row is to be out, from whichever figures it has."""

import numpy as np

from firmgrid.planner.inputs.case.columns import between, probability
from firmgrid.planner.inputs.cells.headers import squeezed
from firmgrid.planner.inputs.cells.tables import Table
from firmgrid.planner.inputs.cells.text import listed, shown
from firmgrid.planner.inputs.cells.units import stated
from firmgrid.workers.model.arrays import Bools, Floats

HOURS_A_YEAR = 8760
_MOST_FAILURES = 50  # a year, for the typical row


def unavailability(table: Table, blank: float | None = None) -> Floats:
    """As given, or else repair time over the whole cycle: MTTR / (MTTF + MTTR), with MTTF = 8760 / failures a year."""
    timed = table.has("repair_hours") and (table.has("mttf_hours") or table.has("failures_per_year"))
    if not timed and not table.has("unavailability") and not table.has("availability"):
        problem = table.missing("unavailability").replace(
            "missing.", "missing. Give it, or failures_per_year with repair_hours, or mttf with mttr.", 1
        )
        table.findings.problem(problem)
        return np.zeros(len(table))
    optional = timed or table.has("availability") or blank is not None
    value = table.numbers("unavailability", probability, blank=-1.0 if optional else None, dash_is_blank=optional)
    # Figures that are only compared with a given one are no reason to refuse a row.
    needed = bool((value < 0).any())
    with table.lenient(not needed):
        up = table.numbers("availability", _availability, blank=-1.0, dash_is_blank=True)
        from_times = _from_times(table) if timed else np.full(len(table), -1.0)
    from_up = np.where(up < 0, -1.0, (1 - up).round(12))
    for other, source in (
        (from_times, "its repair time (MTTR) and its MTTF or failure rate give"),
        (from_up, "its availability gives"),
    ):
        clash = np.flatnonzero((value >= 0) & (other >= 0) & (np.abs(value - other) > 0.15 * np.maximum(value, other)))
        if len(clash):
            more = f" So do {len(clash) - 1:,} more rows." * (len(clash) > 1)
            table.findings.warn(
                f"{table.at(row := clash[0])}: has an unavailability of {value[row]:.4g}, which is used, but {source} "
                f"{other[row]:.4g}.{more}"
            )
        value = np.where(value < 0, other, value)
    value = value if blank is None else np.where(value < 0, blank, value)
    for row in np.flatnonzero(value < 0).tolist():
        table.problem(row, "unavailability", "is not given, and neither are both a repair time and a failure rate.")
    for row in np.flatnonzero(value >= 1).tolist():
        table.problem(row, "repair_hours", "leaves the part always out.")
    _doubt_rates(table, value, timed)
    return value


def _availability(value: float) -> str | None:
    if 1 < value <= 100:
        return f"is not a share of the time. If it is a percentage, write {value:g}%."
    return None if 0 < value <= 1 else "is not a share of the time above 0."


def _from_times(table: Table) -> Floats:
    repair, mttf, rate = (
        table.numbers(name, between(low, 1e12), blank=-1.0, dash_is_blank=True)
        for name, low in (("repair_hours", 0), ("mttf_hours", 0), ("failures_per_year", 0))
    )
    value = np.full(len(table), -1.0)
    value[np.isnan(repair + mttf + rate)] = np.nan
    for row in np.flatnonzero((repair >= 0) & ((mttf > 0) | (rate >= 0))).tolist():
        down, up = (repair[row], mttf[row]) if mttf[row] > 0 else (rate[row] * repair[row], HOURS_A_YEAR)
        value[row] = float(f"{down / (down + up):.12g}")  # so that it equals the figure that someone would type
    return value


def _doubt_rates(table: Table, value: Floats, timed: bool) -> None:
    """A probability and a repair time imply a number of failures a year. A rate taken for one implies far too many."""
    if timed or not table.has("repair_hours"):
        if not timed and (lone := table.title("failures_per_year") or table.title("mttf_hours")):
            table.findings.warn(
                f"{table.sheet.place}: {shown(lone)} is not used, as there is no repair time beside it."
            )
        return
    if squeezed(table.title("unavailability")) == "unavailability":  # which is never the name of a rate
        return
    repair = repair_hours(table)
    known = (repair > 0) & (value > 0)
    if known.any() and (yearly := float(np.median(value[known] * HOURS_A_YEAR / repair[known]))) > _MOST_FAILURES:
        table.findings.warn(
            f"{table.sheet.place}: {shown(table.title('unavailability'))} is read as a probability, which with these "
            f"repair times means {yearly:,.0f} outages a year. If it is outages per year, add to the study: "
            f'[columns.{table.name}] failures_per_year = "{shown(table.title("unavailability"))}"'
        )


def doubt_duration(table: Table) -> None:
    """A bare Duration is that of an outage beside a rate of outages. A unit's may else be how long it can run."""
    title = table.title("repair_hours")
    if not table.is_guessed("repair_hours") or stated(title).stem != "duration" or table.name == "outages":
        return
    if table.has("failures_per_year") or table.has("mttf_hours"):
        return
    if table.name == "corridors":
        table.findings.warn(
            f"{table.sheet.place}: {shown(title)} is read as the time to repair. If that is right, head it mttr."
        )
    else:
        table.release("repair_hours")
        table.findings.warn(
            f"{table.sheet.place}: {shown(title)} is not read as the time to repair. If it is that, head it mttr."
        )


def repair_hours(table: Table) -> Floats:
    """NaN where there is none. Only hours in sequence need them, so nothing is refused here."""
    with table.lenient():
        return table.numbers("repair_hours", between(0, 1e12), blank=np.nan, dash_is_blank=True)


def unfit_for_sequence(table: Table, chance: Floats, counts: Bools) -> list[str]:
    """Why the rows that count cannot be chains with a step of one hour."""
    repair, fails = repair_hours(table), counts & (chance > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        faults = {
            "have no repair time. Give each an mttr, in hours": np.isnan(repair),
            "have a repair time under 1 hour, which is the step": repair < 1,
            "would fail more than once an hour, with so short a repair time": (repair >= 1)
            & (chance / ((1 - chance) * repair) > 1 + 1e-9),
        }
    return [
        f"{table.sheet.place}: rows {listed([table.rows[row][0] for row in rows], 30)} can fail, but {cause}."
        for cause, found in faults.items()
        if len(rows := np.flatnonzero(fails & found))
    ]
