"""From solved states to reliability indices (Garcés 2010, 3.14-3.15 and 3.30-3.34), with their errors."""

from dataclasses import replace

import numpy as np

from firmgrid.workers.model.arrays import TIE, Floats
from firmgrid.workers.model.parts import Parts, States
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.assessment import ENUMERATED, Assessment, ByArea, Explanation, Figures, Outage, Pair
from firmgrid.workers.reliability.convolution import convolve, effective_load_curve
from firmgrid.workers.reliability.generation import Generation
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.states.areas import area_sums, first_cut, hours_under_curve, plain_hours_under_curve
from firmgrid.workers.reliability.states.sampling import Strata
from firmgrid.workers.reliability.tally import ADDED, CURVE_POINTS, HITS, SQUARES, WHOLE, Tally, worst_outages
from firmgrid.workers.solvers.outcomes import Outcomes

_NOTHING = np.empty(0)
_NO_OUTAGES = np.empty((0, 0), np.int64), np.empty((0, 5))


def tally_states(
    system: System, parts: Parts, method: Method, states: States, outcomes: Outcomes, enumerated: bool
) -> Tally:
    tally, grid, curves = (
        _tally_by_bus(system, parts, method, states, outcomes, enumerated),
        system.grid,
        system.demand.curves,
    )
    if not method.by_area:
        return tally
    plain = plain_hours_under_curve(
        grid, curves, grid.cuts_by_priority(method.network), parts.total_supply_mw(states.out)
    )
    lost = hours_under_curve(grid, curves, outcomes.ramps, len(states))
    return tally._replace(area_sums=area_sums(grid, states, lost, plain))


def _tally_by_bus(
    system: System, parts: Parts, method: Method, states: States, outcomes: Outcomes, enumerated: bool
) -> Tally:
    by_priority = system.grid.cuts_by_priority(method.network)
    losses, sums = convolve(parts, system.demand.curves, by_priority, states, outcomes, method.by_bus)
    totals = np.array([len(states), states.weight.sum()])
    if not method.explain:
        return Tally(totals, sums, _NOTHING, _NOTHING, *_NO_OUTAGES)
    state, corridor = outcomes.binding.T
    corridor_lole = np.bincount(corridor, (states.weight * losses[:, 2])[state], system.grid.corridors).astype(float)
    levels, level = np.unique(outcomes.level, return_inverse=True)
    weight = np.bincount(level, states.weight, len(levels)).astype(float)
    curve = effective_load_curve(system.demand.curves, levels, weight, 1.0, np.linspace(0, 2, CURVE_POINTS))
    if not enumerated:
        return Tally(totals, sums, corridor_lole, curve, *_NO_OUTAGES)
    losing = np.flatnonzero(losses[:, 0])
    weight = states.weight[losing, None]
    top = worst_outages(states.out[losing], np.hstack([weight, weight * losses[losing]]))
    return Tally(totals, sums, corridor_lole, curve, *top)


def floor_figures(tallies: dict[int, Tally], strata: Strata | None) -> Figures:
    """Lower bounds from some of an evaluation's states: no state takes anything away from these three sums."""
    lole = eens = bus_lole = 0.0
    if ENUMERATED in tallies:
        sums = tallies[ENUMERATED].sums
        lole, eens, bus_lole = sums[ADDED, 0, 0], sums[ADDED, 1, 0], sums[WHOLE, 0, 1:].max(initial=0.0)
    for stratum, tally in tallies.items():
        if strata is not None and stratum != ENUMERATED:
            lole += strata.draw_weight(stratum) * tally.sums[ADDED, 0, 0]
            eens += strata.draw_weight(stratum) * tally.sums[ADDED, 1, 0]
    return Figures(float(lole), float(eens), float(bus_lole))


def fold(
    system: System, method: Method, table: Generation, tallies: dict[int, Tally], strata: Strata | None
) -> Assessment:
    """The indices of a plan, from the tally of its enumerated states and that of each stratum of draws."""
    listed = tallies[ENUMERATED]
    coverage = min(float(listed.totals[1]), 1.0)
    generation = np.array([table.lole, table.eens if method.by_bus else 0.0])
    worst = system.demand.hours * np.array([1.0, system.demand.mean_mw(system.grid) if method.by_bus else 0.0])
    whole, added = listed.sums[WHOLE], listed.sums[ADDED]
    error = most = weighted = None
    if strata is None:
        most = np.maximum(whole[:, 0] + (1 - coverage) * worst - generation, added[:, 0])
        if method.by_bus:
            index = weighted_lole(whole[:, 1:])
            weighted = index, index - float(whole[0, 0] - added[0, 0])
    else:
        control = generation[:, None]
        if method.by_bus:
            control = np.hstack([control, table.bus_losses(system.grid.cuts_by_priority(method.network))])
        drawn = sum((strata.draw_weight(k) * tallies[k].sums[ADDED] for k in strata.drawn), np.zeros_like(added))
        # The states left out lose what they would with no network, which is known, plus what the draws say it adds.
        left_out = np.maximum(control - (whole - added) + drawn, 0.0)
        if method.by_bus and left_out[1, 1:].any():  # holding a bus at zero must not change the total
            left_out[1, 1:] *= left_out[1, 0] / left_out[1, 1:].sum()
        whole, added = whole + left_out, added + drawn
        share = np.append(1.0, system.grid.load_mw / system.grid.peak_mw)[: whole.shape[1]]
        error = _standard_errors(tallies, strata, worst[:, None] * np.array([share > 0, share]))
    found = Assessment(
        states=int(sum(tally.totals[0] for tally in tallies.values())),
        coverage=coverage,
        composite=_pair(whole[:, 0]),
        transmission=_pair(added[:, 0]),
        generation=_pair(generation),
        error=None if error is None else _pair(error[:, 0]),
        most=None if most is None else _pair(most),
        buses=list(map(_pair, whole.T[1:])) if method.by_bus else None,
        bus_errors=list(map(_pair, error.T[1:])) if method.by_bus and error is not None else None,
        weighted_lole=weighted,
        explanation=_explain(table, tallies, strata) if method.explain else None,
    )
    return _with_areas(found, system, method, table, tallies, strata) if method.by_area else found


def _with_areas(
    found: Assessment,
    system: System,
    method: Method,
    table: Generation,
    tallies: dict[int, Tally],
    strata: Strata | None,
) -> Assessment:
    """An area's EENS is that of its buses, and its error is taken as the sum of theirs."""
    grid, own = system.grid, {stratum: each._replace(sums=each.area_sums) for stratum, each in tallies.items()}
    (lole,), (added,), errors = own[ENUMERATED].sums[WHOLE], own[ENUMERATED].sums[ADDED], None
    if strata is not None:
        has_load = grid.by_area(grid.load_mw) > 0
        control = table.bus_losses(grid.cuts_by_priority(method.network))[0, first_cut(grid)] * has_load
        drawn = sum(strata.draw_weight(stratum) * own[stratum].sums[ADDED, 0] for stratum in strata.drawn)
        lole = lole + np.maximum(control - (lole - added) + drawn, 0.0)
        (error,) = _standard_errors(own, strata, np.where(has_load[None], system.demand.hours, 0.0))
        errors = list(map(ByArea, error.tolist(), grid.by_area(np.array(found.bus_errors)[:, 1]).tolist()))
    areas = list(map(ByArea, lole.tolist(), grid.by_area(np.array(found.buses)[:, 1]).tolist()))
    return replace(found, areas=areas, area_errors=errors)


def _pair(values: Floats) -> Pair:
    return Pair(*values.tolist())


def weighted_lole(buses: Floats) -> float:
    """From each bus's LOLE and EENS, (2, buses)."""
    lole, eens = buses[:, buses[0] > 0]
    return float(eens.sum() / (eens / lole).sum()) if eens.sum() > 0 else 0.0


def _standard_errors(tallies: dict[int, Tally], strata: Strata, worst: Floats) -> Floats:
    """The usual stratified variance, with one more loss than was seen in each stratum.

    Rare losses make the plain estimate too small just when the index is too low, and zero when none was drawn. The
    extra loss is of the size of the stratum's own, else of those of the other draws or of the enumerated states,
    else the worst there can be. In a stratum that saw none it counts for less, the more the others saw: there the
    network often can add nothing.
    """
    if not strata.drawn:
        return strata.left_out * worst
    pooled = sum((tallies[k].sums for k in strata.drawn), np.zeros_like(tallies[ENUMERATED].sums))
    typical = _mean_square(pooled, _mean_square(tallies[ENUMERATED].sums, worst**2))
    variance = np.zeros_like(worst)
    for stratum in strata.drawn:
        sums, draws = tallies[stratum].sums, strata.draws[stratum]
        spread = np.maximum(sums[SQUARES] - sums[ADDED] ** 2 / draws, 0.0) * draws / (draws - 1)
        spread[spread < TIE * sums[SQUARES]] = 0.0
        unseen = _mean_square(sums, typical / np.maximum(pooled[HITS], 1.0))
        variance += strata.draw_weight(stratum) ** 2 * (spread + unseen)
    return np.sqrt(variance)


def _mean_square(sums: Floats, otherwise: Floats) -> Floats:
    squares: Floats = np.divide(sums[SQUARES], sums[HITS], out=otherwise.copy(), where=sums[HITS] > 0)
    return squares


def _explain(table: Generation, tallies: dict[int, Tally], strata: Strata | None) -> Explanation:
    listed = tallies[ENUMERATED]
    corridor_lole, curve = listed.corridor_lole.copy(), listed.curve_hours.copy()
    if strata is not None:
        for stratum in strata.drawn:
            corridor_lole += strata.draw_weight(stratum) * tallies[stratum].corridor_lole
            curve += strata.draw_weight(stratum) * tallies[stratum].curve_hours
    outages = [
        Outage(tuple(out[out >= 0].tolist()), float(values[0]), _pair(values[1:3]), _pair(values[3:]))
        for out, values in zip(listed.top_out, listed.top_values, strict=True)
    ]
    return Explanation(
        outages, corridor_lole.tolist(), curve.tolist(), table.unit_energy_mwh.tolist(), table.resolution_mw
    )
