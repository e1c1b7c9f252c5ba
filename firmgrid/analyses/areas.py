"""Indices by area and by season."""

import numpy as np

from firmgrid.planner.inputs.study import Study
from firmgrid.results import reliability as results
from firmgrid.results.planning import LimitCheck
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.assessment import Assessment, ByArea
from firmgrid.workers.reliability.criterion import within


def areas(system: System, found: Assessment) -> dict[str, results.Area]:
    grid, asked_mwh = system.grid, system.grid.by_area(system.asked_mwh).tolist()

    def indices(own: ByArea, area: int) -> dict[str, float | None]:
        in_sequence = {name: getattr(own, name) if found.chronology else None for name in ("lolf", "lold")}
        neue_ppm = 1e6 * own.eens / asked_mwh[area] if asked_mwh[area] else 0.0
        return {"lole": own.lole, "eens": own.eens, "neue_ppm": neue_ppm} | in_sequence

    return {
        grid.area_names[area]: results.Area.model_validate(
            indices(own, area)
            | {"standard_error": indices(found.area_errors[area], area) if found.area_errors else None}
        )
        for area, own in enumerate(found.areas or [])
    }


def area_checks(study: Study, name: str, assessment: Assessment) -> list[LimitCheck]:
    """Of `area_lole` or `area_lold`: one for each area that it limits."""
    index, limits, checks = name.removeprefix("area_"), study.area_limits[name], []
    for area in np.flatnonzero(np.isfinite(limits)).tolist():
        values = [
            (getattr(each.areas[area], index), getattr(each.area_errors[area], index) if each.area_errors else None)
            for each in assessment.judged
            if each.areas
        ]
        (value, error), limit = max(values, key=lambda each: each[0]), float(limits[area])
        verdict = {"met": within(value, limit), "close": abs(value - limit) < 2 * (error or 0.0)}
        fields = {"name": name, "area": study.grid.area_names[area], "limit": limit, "value": value}
        checks.append(LimitCheck.model_validate(fields | verdict | {"standard_error": error}))
    return checks


def seasons(study: Study, when: results.When | None) -> dict[str, results.Season]:
    if when is None:
        return {}
    lole, eens = (np.sum(table, axis=1) for table in (when.composite_lole, when.composite_eens))
    return {
        name: results.Season(
            months=list(months), lole=lole[np.array(months) - 1].sum(), eens=eens[np.array(months) - 1].sum()
        )
        for name, months in (study.settings.reliability.seasons or {}).items()
    }
