"""The marginal costs of a pandapower network's units, from its poly_cost and pwl_cost."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from firmgrid.planner.inputs.formats import cost_curves
from firmgrid.planner.inputs.formats.fields import Row
from firmgrid.planner.inputs.formats.model import Network, Unit

_UNITS = "ext_grid", "gen", "sgen"
_REACTIVE = "the costs of reactive power are ignored"


def price_units(network: Network, net: Any, units: Mapping[tuple[str, int], Unit]) -> None:
    """`units` are by their table and their index there."""
    rows = net.poly_cost.fillna(0.0).to_dict("records")
    network.remark(_REACTIVE, sum(any(row[name] for name in row if name.startswith("cq")) for row in rows))
    for row in net.pwl_cost.to_dict("records"):
        if not network.remark(_REACTIVE, row.get("power_type") == "q"):
            rows.append(row)
    given = Counter((row["et"], row["element"]) for row in rows)
    for row in rows:
        unit = units.get(key := (row["et"], row["element"]))
        network.remark("the costs of loads, stores and DC lines are ignored", row["et"] not in _UNITS)
        if unit and not network.remark("costs that are given twice for one unit are ignored", given[key] > 1):
            _price(network, unit, row)
    cost_curves.remark_on_unpriced(network)


def _price(network: Network, unit: Unit, row: Row) -> None:
    if "points" not in row:
        coefficients = [float(row.get(name, 0.0)) for name in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")]
        cost_curves.price_by_polynomial(network, unit, coefficients)
        cost_curves.remark_on_fixed_costs(network, coefficients[0])
        return
    try:
        starts, ends, slopes = ([float(value) for value in column] for column in zip(*row["points"], strict=True))
    except (TypeError, ValueError):
        starts, ends, slopes = [], [], []
    is_joined = starts[1:] == ends[:-1]
    cost_curves.price_by_segments(network, unit, [*starts, *ends[-1:]], slopes if is_joined else [])
