"""A unit's cost curve as one marginal cost: its mean slope, up to the unit's capacity."""

import math
from collections.abc import Sequence

import numpy as np

from firmgrid.planner.inputs.formats.model import Network, Unit


def price_by_polynomial(network: Network, unit: Unit, coefficients: Sequence[float]) -> None:
    """The constant comes first, and does not count."""
    rising = coefficients[1:]
    network.remark(
        "a polynomial cost becomes one marginal_cost, its mean slope from 0 to the unit's capacity: c1 + c2 * Pmax",
        any(rising[1:]),
    )
    with np.errstate(all="ignore"):
        _set(network, unit, float(np.polyval(rising[::-1], unit.mw)))


def price_by_segments(network: Network, unit: Unit, mw: Sequence[float], slopes: Sequence[float]) -> None:
    """`mw` has the ends of the segments. The last one runs on to the unit's capacity."""
    if not slopes or not (np.diff(mw) > 0).all():
        _set(network, unit, math.nan)
        return
    network.remark(
        "a piecewise linear cost becomes one marginal_cost, its mean slope from its first point (or 0) to the unit's "
        "capacity",
        len(set(slopes)) > 1,
    )
    widths = np.diff(np.clip([*mw[:-1], math.inf], 0.0, unit.mw))
    _set(network, unit, float(np.average(slopes, weights=widths)) if widths.any() else slopes[0])


def remark_on_fixed_costs(network: Network, *costs: float) -> None:
    network.remark(
        "what a unit costs to start, to stop or where its curve begins is left out of its marginal_cost",
        any(abs(cost) > 0 for cost in costs),
    )


def remark_on_unpriced(network: Network) -> None:
    if any(abs(unit.marginal_cost) > 0 for unit in network.units):
        unpriced = sum(math.isnan(unit.marginal_cost) for unit in network.units)
        network.remark("units with no cost, among others that have one, run for nothing", unpriced)


def _set(network: Network, unit: Unit, price: float) -> None:
    if not network.remark("cost curves that cannot be read give no marginal_cost", not math.isfinite(price)):
        unit.marginal_cost = price
