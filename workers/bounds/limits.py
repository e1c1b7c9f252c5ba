"""The limits as sums over events, for those that are such sums or are no less than one."""

import math
from typing import Literal, NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.plant import Unit
from firmgrid.workers.reliability.criterion import Criterion
from firmgrid.workers.reliability.generation import Generation, capacity_table
from firmgrid.workers.reliability.hours.generation import HourlyGeneration
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.states.sure_states import has_new_units
from firmgrid.workers.reliability.tasks import elements_of
from firmgrid.workers.replay.playing import future_weights
from firmgrid.workers.workbench import Workbench

Measure = Literal["hours", "energy", "days"]


class Limit(NamedTuple):
    """The sure events of a plan that meets it lose no more than `most + rise @ further parts`."""

    measure: Measure
    added: bool  # only what the network adds counts
    futures: Floats  # how much each counts
    most: float
    rise: Floats  # (candidates,)
    highest: float  # that the sum can be under any such plan
    price: float = 0.0  # if the sum is no limit but a cost: what one adds to the objective. `most` is then its scale.
    floor: float = 0.0  # what the objective has of that cost in any case


def limits_of(bench: Workbench, criterion: Criterion, cost: Floats, top: float) -> list[Limit]:
    """For plans whose `cost` is no more than `top`. Frequency, duration and a bus's LOLE can fall as more is lost."""
    if bench.system.demand.curves.per_bus:  # each bus then has a curve of its own, and no one level tells a loss
        return []
    method, limits, weights = criterion.method, criterion.floored, future_weights(bench)
    (rise, growth), known = _rise(bench, method, cost, top), _is_plain_loss_known(bench, method)
    # Stores are run apart with and without the network, so an hour's two losses cannot be compared.
    comparable = not (method.years and bench.kept(elements_of).whole.stores)
    found = []
    for futures in np.eye(len(weights)) if bench.system.hold_each else [weights]:
        asked_mwh = float(futures @ [own.asked_mwh.sum() for _, own in bench.system.weighted])
        sums: list[tuple[Measure, bool, float]] = [("days", False, limits.lold)]
        each: tuple[tuple[Measure, str, float, float], ...] = (
            ("hours", "lole", limits.lole, limits.composite_lole),
            (
                "energy",
                "eens",
                limits.eens,
                min(limits.composite_eens, limits.eens_cvar, limits.neue_ppm * asked_mwh / 1e6),
            ),
        )
        for measure, index, added, whole in each:
            if known and whole < math.inf:
                plain = [getattr(_generation(future), index) for future in bench.futures or [bench]]
                added, whole = min(added, whole - float(futures @ plain)), math.inf
            sums += [(measure, True, added if comparable else math.inf), (measure, False, whole)]
        found += [
            Limit(measure, added, futures, most, max(most, 0.0) * rise, most * growth)
            for measure, added, most in sums
            if most < math.inf
        ]
    return found


def lost_load_of(bench: Workbench, method: Method, growth: float, price: float, scale: float) -> Limit:
    """The cost of lost load, at a `price` for each MWh a year. `scale` is an amount of the objective that matters."""
    futures = np.array([weight * own.demand.times_a_year for weight, own in bench.system.weighted])
    known, none = _is_plain_loss_known(bench, method), np.zeros(len(bench.grid.candidates.names))
    plain = futures @ [_generation(future).eens for future in bench.futures or [bench]] if known else 0.0
    return Limit("energy", known, futures, scale / price, none, math.inf, price / growth, price * float(plain))


def growth_of(bench: Workbench, method: Method, cost: Floats, top: float) -> float:
    """By how many times the new parts of a plan can lower the weight of a sure event."""
    return _rise(bench, method, cost, top)[1]


def _is_plain_loss_known(bench: Workbench, method: Method) -> bool:
    """With draws, the loss with no network is known over all states, unless new units change it."""
    return bool(method.samples) and not method.years and not has_new_units(bench.grid)


def _generation(bench: Workbench) -> Generation:
    return bench.kept(capacity_table) if bench.system.demand.profiles is None else bench.kept(HourlyGeneration).totals


def _rise(bench: Workbench, method: Method, cost: Floats, top: float) -> tuple[Floats, float]:
    """A state's chance falls with each new part, which must be in service too. So the limit rises, by a secant."""
    if method.years:
        return np.zeros(len(cost)), 1.0
    grid, candidates = bench.grid, bench.grid.candidates
    plant = [each.part.unavailability if isinstance(each.part, Unit) else 0.0 for each in grid.additions]
    each = -np.log1p(-np.append(grid.circuit_unavailability, plant))
    order = np.argsort(-each / np.maximum(cost, 1e-300))
    spent, summed = (np.append(0.0, np.cumsum((values * candidates.max_new)[order])) for values in (cost, each))
    total = min(float(np.interp(top * (1 + 1e-5) + 1e-9, spent, summed)), 40.0)
    return math.expm1(total) / max(total, 1e-300) * each, math.exp(total)
