"""The years of a study: each stage's weight, budget and load."""

import itertools
import math
import re
from typing import NamedTuple

import numpy as np

from firmgrid.planner.inputs.case.network import Case
from firmgrid.planner.inputs.cells.text import Findings, listed, shown, suggestion
from firmgrid.planner.inputs.names import Names
from firmgrid.planner.inputs.settings import Horizon, Settings
from firmgrid.planner.inputs.study_file import StudyText
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats

_LONGEST = 200  # years
_SCALES = 1e-6, 1e3  # as for load.scale


class Period(NamedTuple):
    year: int | None
    weight: float
    budget: float
    load_scale: Floats  # (buses,)


def periods(settings: Settings, case: Case, source: StudyText, findings: Findings) -> list[Period]:
    """One for each stage. With no horizon there is one."""
    horizon = settings.horizon
    if horizon is None:
        return [Period(None, 1.0, math.inf, np.ones(case.grid.buses))]
    _check(horizon, source)
    years, rate = horizon.stages, settings.money_or_usual.discount_rate
    spans = itertools.pairwise([*years, horizon.end + 1])
    weights = [math.fsum((1 + rate) ** (years[0] - year) for year in range(*span)) for span in spans]
    budget = math.inf if horizon.budget is None else horizon.budget
    budgets = budget if isinstance(budget, tuple) else (budget,) * len(years)
    if horizon.load_scale is not None:
        scales = [np.full(case.grid.buses, scale) for scale in horizon.load_scale]
    else:
        growth = _growth(horizon, case, source, findings)
        scales = [(1 + growth) ** (year - years[0]) for year in years]
        if scales[-1].min() < _SCALES[0] or scales[-1].max() > _SCALES[1]:
            raise InputError(f"{source.at('horizon', 'growth')}: changes the load over a thousandfold by {years[-1]}.")
    return [Period(*each) for each in zip(years, weights, budgets, scales, strict=True)]


def _check(horizon: Horizon, source: StudyText) -> None:
    years = horizon.stages
    for earlier, later in itertools.pairwise(years):
        if later <= earlier:
            raise InputError(
                f"{source.at('horizon', 'stages')}: {later} follows {earlier}. List each year once, in order."
            )
    if horizon.end < years[-1]:
        raise InputError(f"{source.at('horizon', 'last_year')}: {horizon.end} is before the last stage, {years[-1]}.")
    if horizon.end - years[0] > _LONGEST:
        key = "stages" if horizon.last_year is None else "last_year"
        raise InputError(f"{source.at('horizon', key)}: from {years[0]} to {horizon.end} is over {_LONGEST} years.")
    if horizon.load_scale is not None and horizon.growth is not None:
        raise InputError(f"{source.at('horizon', 'load_scale')}: stands in place of horizon.growth. Remove one.")
    for key, values in (("load_scale", horizon.load_scale), ("budget", horizon.budget)):
        if isinstance(values, tuple) and len(values) != len(years):
            raise InputError(
                f"{source.at('horizon', key)}: needs one value for each of the {len(years)} stages, and has "
                f"{len(values)}."
            )


def _growth(horizon: Horizon, case: Case, source: StudyText, findings: Findings) -> Floats:
    if not isinstance(horizon.growth, dict):
        return np.full(case.grid.buses, horizon.growth or 0.0)
    place = source.at("horizon", "growth")
    areas = list(dict.fromkeys(filter(None, case.areas)))
    if not areas:
        raise InputError(f"{place}: is by area, but no bus has one. Give buses a column area, or give one number.")
    keys = Names(map(_as_key, horizon.growth))
    found = {area: keys.find(_as_key(area)) for area in areas}
    for position, key in enumerate(horizon.growth):
        if position not in found.values():
            hint = suggestion(key, areas) or f" The areas are {listed(areas, 12)}."
            raise InputError(f"{source.at('horizon', 'growth', key)}: no bus is in the area {shown(key)}.{hint}")
    rates, positions = list(horizon.growth.values()), [found.get(area) for area in case.areas]
    if idle := [bus for bus in np.flatnonzero(case.grid.load_mw).tolist() if positions[bus] is None]:
        names = dict.fromkeys(case.areas[bus] or f"bus {case.grid.bus_names[bus]}, which has no area" for bus in idle)
        findings.warn(f"{place}: has no rate for {listed(list(names))}, so the load there does not grow.")
    return np.array([0.0 if position is None else rates[position] for position in positions])


def _as_key(area: str) -> str:
    """The keys of a study file lose their case, their spaces and their dashes."""
    return re.sub(r"[ -]", "_", area.lower())
