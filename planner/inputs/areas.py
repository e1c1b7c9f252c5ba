"""The limits on areas, and the seasons."""

import math
from dataclasses import replace

import numpy as np

from firmgrid.planner.inputs.cells.text import listed, shown, suggestion
from firmgrid.planner.inputs.names import Names
from firmgrid.planner.inputs.settings import Settings
from firmgrid.planner.inputs.study_file import StudyText
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.system import System

AREA_LIMITS = "area_lole", "area_lold"
_NEXT_TO_NONE = 1e-12  # stands in for a limit of 0 in a ratio


def area_limits(settings: Settings, grid: Grid, source: StudyText) -> dict[str, Floats]:
    """By its name, each limit in each area; infinite where there is none."""
    names, found = Names(grid.area_names), {}
    for key in AREA_LIMITS:
        given, place = getattr(settings.limits, key), source.at("limits", key)
        found[key] = limits = np.full(len(grid.area_names), given if isinstance(given, float) else math.inf)
        if given is not None and not grid.area_names:
            raise InputError(f"{place}: no bus has an area. Give the table of buses a column area.")
        for name, limit in given.items() if isinstance(given, dict) else ():
            if (area := names.find(name)) is None:
                hint = suggestion(name, grid.area_names) or f" The areas are {listed(list(grid.area_names))}."
                raise InputError(f"{place}: no bus is in an area {shown(name)}.{hint}")
            limits[area] = limit
    return found


def highest(limits: Floats) -> float:
    """The one limit that the weighted indices of all areas are held to."""
    finite = limits[np.isfinite(limits)]
    return max(float(finite.max()), _NEXT_TO_NONE) if len(finite) else math.inf


def with_area_weights(system: System, settings: Settings, source: StudyText) -> System:
    if settings.reliability.seasons and system.demand.profiles is None:
        raise InputError(
            f"{source.at('reliability', 'seasons')}: needs the hours as profiles. Give the load buses a profile."
        )
    limits = area_limits(settings, system.grid, source).values()
    if all(highest(each) == math.inf for each in limits):
        return system
    if system.demand.curves.per_bus:
        raise InputError(f'{source.at("limits", "index")}: the weighted index has no areas. Use "system".')
    lole, lold = (
        () if highest(each) == math.inf else tuple((highest(each) / np.maximum(each, _NEXT_TO_NONE)).tolist())
        for each in limits
    )
    return system.changed(lambda grid: replace(grid, area_weights=(lole, lold)))
