"""The table of contracts for demand response."""

import math
from collections.abc import Sequence

import numpy as np

from firmgrid.planner.inputs.case.columns import MAX_MW, between
from firmgrid.planner.inputs.cells.tables import Table
from firmgrid.workers.model.plant import Store

_ENDLESS_HOURS = 1e7  # no pass is longer


def read_contracts(table: Table, bus: Sequence[int], count: Sequence[int], first_row: int) -> list[Store]:
    """For each row, the first that would be new. Their rows are numbered on from the stores'."""
    power_mw = table.numbers("power_mw", between(0, MAX_MW))
    a_day = table.numbers("hours_a_day", between(0, 24), blank=math.inf, dash_is_blank=True)
    a_year = table.numbers("hours_a_year", between(0, _ENDLESS_HOURS), blank=_ENDLESS_HOURS, dash_is_blank=True)
    return [
        Store(
            bus=bus[row],
            power_mw=mw,
            unavailability=0.0,
            repair_hours=math.nan,
            charge_mw=0.0,
            energy_mwh=mw * yearly,
            efficiency=1.0,
            initial=1.0,
            identity=(first_row + row, count[row]),
            day_mwh=mw * daily if daily < math.inf else math.inf,
            is_contract=True,
        )
        for row, (mw, daily, yearly) in enumerate(np.column_stack([power_mw, a_day, a_year]).tolist())
    ]
