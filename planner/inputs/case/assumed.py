"""The columns that an import adds: where each row came from, and which of its figures are only assumed."""

from firmgrid.planner.inputs.cells.tables import Table

OUTAGES, COST = "outages", "cost"


def remarks(table: Table, title: str) -> list[str]:
    return [str(cell) for cell in table.unused().get(title, [""] * len(table))]


def mark_assumed(units: Table, corridors: Table) -> None:
    """The warning goes into every result, until the rows no longer say so."""

    def count(table: Table, word: str) -> int:
        return sum(word in cell.split() for cell in remarks(table, "assumed"))

    if any(counts := (count(units, OUTAGES), count(corridors, OUTAGES))):
        units.findings.warn(
            f"The outage rates of {_some(counts[0], 'unit')} and {_some(counts[1], 'corridor')} are assumed, not "
            "measured: they are those of the IEEE Reliability Test System (1979). Put in your own, and clear the "
            "column assumed."
        )
    if costed := count(corridors, COST):
        units.findings.warn(
            f"The costs of {_some(costed, 'corridor')} are assumed, from length or reactance. Put in your own, and "
            "clear the column assumed."
        )


def _some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
