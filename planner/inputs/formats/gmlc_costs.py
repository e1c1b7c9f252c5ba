"""What a unit of RTS-GMLC costs to run and what it emits, by its average heat rate at full output."""

import math
from collections.abc import Mapping

from firmgrid.planner.inputs.formats.model import Network, Unit
from firmgrid.workers.errors import InputError

_FUEL_PRICE, _CO2 = "Fuel Price $/MMBTU", "Emissions CO2 Lbs/MMBTU"
# Each block ends at a share of PMax. The first has its average heat rate, and the others their incremental one.
_BLOCKS = [(f"Output_pct_{block}", f"HR_incr_{block}" if block else "HR_avg_0") for block in range(10)]
COST_COLUMNS = (_FUEL_PRICE, "VOM", _CO2, *(title for block in _BLOCKS for title in block))
_TONNES_A_POUND = 0.45359237e-3
_ROUNDED = 0.01  # by which a share, as printed, may miss 1


def price_unit(network: Network, unit: Unit, row: Mapping[str, float], place: str) -> None:
    """A cell that is empty, or a column that is missing, is NaN in `row`."""
    fuel, vom = (0.0 if math.isnan(row[title]) else row[title] for title in (_FUEL_PRICE, "VOM"))
    heat = _mmbtu_a_mwh(row, place) if fuel or row[_CO2] > 0 else 0.0
    if network.remark("units with a fuel price and no heat rate get no marginal_cost", fuel and math.isnan(heat)):
        return
    network.remark(
        "a unit's marginal_cost is its fuel price times its average heat rate at full output, plus VOM, and starts "
        "cost nothing",
        bool(fuel),
    )
    unit.marginal_cost, unit.co2 = vom + (fuel * heat if fuel else 0.0), row[_CO2] * heat * _TONNES_A_POUND


def _mmbtu_a_mwh(row: Mapping[str, float], place: str) -> float:
    reached = heat = 0.0
    for share, rate in _BLOCKS:
        if not row[share] > reached:  # a block that is not used is empty, or 0
            continue
        if row[share] > 1 + _ROUNDED:
            raise InputError(f"{place}, {share}: {row[share]:g} is not a share of PMax MW, from 0 to 1.")
        reached, heat = row[share], heat + (row[share] - reached) * row[rate]
    return heat / reached / 1000 if reached else math.nan  # the rates are in Btu for each kWh
