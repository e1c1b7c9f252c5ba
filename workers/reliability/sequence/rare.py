"""Standard errors that stay honest where few passes lose load, or none.

The spread of the passes is too small just when they were lucky, and 0 when none lost anything. So two standard errors
are made to reach the upper end of the score interval of a compound Poisson sum, whose variance grows with its mean:

    error = step + sqrt(spread^2 + step^2),  step = what one more loss would add to the mean.

The cache holds the plain spread, and this is applied to whatever comes out of it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.assessment import Assessment, ByArea, Pair, Spells
from firmgrid.workers.reliability.sequence.indices import WORST_SHARE

_GIVING_WAY = 1.25  # at 2, the interval holds the RBTS's LOLE in under 90% of the runs that see a few losses


class _Loss(NamedTuple):
    """What one loss adds to the mean of each index."""

    lole: float
    eens: float
    lolf: float
    lold: float


def with_unseen_losses(found: Assessment, system: System, plan: Plan) -> Assessment:
    """Itself, unless it comes from passes."""
    if found.chronology is None:
        return found
    if not found.futures:
        return _widened(found, system, plan, 1.0)
    futures = [_widened(own, each.system, plan, 1.0) for own, each in zip(found.futures, system.futures, strict=True)]
    return replace(_widened(found, system, plan, max(each.weight for each in system.futures)), futures=futures)


def _widened(found: Assessment, system: System, plan: Plan, weight: float) -> Assessment:
    passes, grid = found.chronology, system.grid.built(plan)
    assert passes is not None and found.error is not None
    network_hours, plant_hours = (min(each, system.demand.hours) for each in _longest_repairs(grid, plan))
    if not (hours := max(network_hours, plant_hours)):  # nothing fails, so every pass is the same
        return found

    def lasting(hours: float) -> _Loss:
        days = math.ceil(hours / 24)
        return _Loss(*(weight / passes.years * each for each in (hours, hours * _largest_mw(grid), days, days)))

    def widened(values: tuple[float, ...], errors: tuple[float, ...], unseen: _Loss) -> list[float]:
        return [_error(*each) for each in zip(values, errors, unseen, strict=False)]

    def spells(values: Spells, errors: Spells, unseen: _Loss, hours: float) -> Spells:
        events = min(_losses_seen(values.lolf, errors.lolf), passes.losing_years)
        return Spells(
            lolf=_error(values.lolf, errors.lolf, unseen.lolf),
            lold=_error(values.lold, errors.lold, unseen.lold),
            duration=_reach(errors.duration, max(values.duration, hours / (events + 1)) / (events + 1)),
            eens_cvar=_error(values.eens_cvar, errors.eens_cvar, unseen.eens / WORST_SHARE),
        )

    whole, plant = lasting(hours), lasting(plant_hours)
    own = (*found.composite, *passes.composite[:2]), (*found.error, *passes.composite_error[:2])
    usual = _Loss(*map(_step, *own, whole))  # a bus may take its turn in a loss like those seen
    network = map(_step, found.transmission, passes.transmission_error, lasting(network_hours))
    # The network's many small losses tell nothing of its few large ones, so the system's size holds for it throughout.
    steps = map(max, network, usual) if grid.corridors else (0.0, 0.0)
    by_bus = [usual if load_mw else lasting(0.0) for load_mw in grid.load_mw]
    chronology = passes._replace(
        composite_error=spells(passes.composite, passes.composite_error, whole, hours),
        generation_error=spells(passes.generation, passes.generation_error, plant, plant_hours),
        transmission_error=Pair(*map(_reach, passes.transmission_error, steps)),
        generation_pair_error=Pair(*widened(found.generation, passes.generation_pair_error, plant)),
        bus_lolf_error=list(map(_error, passes.bus_lolf, passes.bus_lolf_error, (each.lolf for each in by_bus))),
    )
    bus_errors = None
    if found.buses and found.bus_errors:
        bus_errors = [Pair(*widened(*each)) for each in zip(found.buses, found.bus_errors, by_bus, strict=True)]
    if found.areas and found.area_errors:
        unseen = [usual if load_mw else lasting(0.0) for load_mw in grid.by_area(grid.load_mw)]
        errors = [ByArea(*widened(*each)) for each in zip(found.areas, found.area_errors, unseen, strict=True)]
        found = replace(found, area_errors=errors)
    error = Pair(*widened(found.composite, found.error or (), whole))
    return replace(found, error=error, bus_errors=bus_errors, chronology=chronology)


def _error(mean: float, spread: float, unseen: float) -> float:
    return _reach(spread, _step(mean, spread, unseen))


def _reach(spread: float, step: float) -> float:
    return step + math.hypot(spread, step)


def _step(mean: float, spread: float, unseen: float) -> float:
    """A loss is as large as those seen, and a few tend to lack the large ones. So it is no smaller than `unseen`,
    a guess that gives way as more are seen.
    """
    seen = _losses_seen(mean, spread)
    return max(abs(mean) / seen if seen >= 1 else spread, unseen / (seen + 1) ** _GIVING_WAY)


def _losses_seen(mean: float, spread: float) -> float:
    """How many of equal size would give this spread. A loss that every pass shares tells nothing of chance ones."""
    return (mean / spread) ** 2 if spread > 1e-6 * abs(mean) else 0.0


def _longest_repairs(grid: Grid, plan: Plan) -> tuple[float, float]:
    """The hours, among the parts that can fail: of the network, and of the plant."""
    circuits = grid.circuit_repair_hours[(grid.circuits(plan) > 0) & (grid.circuit_unavailability > 0)].tolist()
    plant = grid.unit_repair_hours[grid.unit_unavailability > 0].tolist()
    plant += [store.repair_hours for store in grid.stores if store.unavailability]
    causes = [cause for cause in grid.causes if cause.unavailability]
    circuits += [cause.repair_hours for cause in causes if cause.circuits]
    plant += [cause.repair_hours for cause in causes if cause.units or cause.stores]
    return max(circuits, default=0.0), max(plant, default=0.0)


def _largest_mw(grid: Grid) -> float:
    """That one part's outage takes away, or that one bus loses when it is cut off."""
    sizes = np.concatenate([grid.unit_mw, grid.load_mw, [store.power_mw for store in grid.stores]])
    return min(float(sizes.max()), grid.peak_mw)
