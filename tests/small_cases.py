"""Studies small enough that every plan can be evaluated."""

import numpy as np

import firmgrid
from firmgrid.workers.reliability.tasks import shed_mw
from firmgrid.workers.workbench import Workbench

from builders import ALONE, every_plan, hourly_tables, random_study, random_tables

KINDS = {
    "transport": ("transport", {"order": 2}, "system"),
    "dc": ("dc", {"order": 2}, "system"),
    "weighted": ("transport", {"order": 2}, "weighted"),
    "sampled": ("transport", {"order": 1, "samples": 200}, "system"),
    "cutoff": ("dc", {"order": 3, "min_probability": 2e-3}, "system"),
    "causes": ("dc", {"order": 2}, "system"),
    "hours": ("dc", {"order": 2}, "system"),
    "hours, sampled": ("transport", {"order": 1, "samples": 100}, "system"),
    "hours, futures": ("dc", {"order": 1}, "system"),
    "futures": ("transport", {"order": 1}, "system"),
}
FUTURES = [{"weight": 0.3, "load_scale": 1.1}, {"weight": 0.7, "load_scale": 0.8, "generation_scale": 0.9}]


def small_case(seed, kind):
    """A study with 20 to 150 plans, of which several are operable, and the results of those."""
    network, reliability, index = KINDS[kind]
    for attempt in range(1000 * seed, 1000 * seed + 1000):
        study = random_study(attempt, network, random_tables(attempt, (3, 6)), **reliability)
        if kind == "causes" or "hours" in kind:
            tables = {
                name: rows for name, rows in hourly_tables(attempt, 8).items() if name != "profiles" or "hours" in kind
            }
            study = random_study(attempt, network, tables, {"band": 0.05}, **reliability)
        if "futures" in kind:
            study = study.with_settings({"futures": FUTURES, "limits.hold": ["mean", "each"][seed // 2 % 2]})
        grid = study.grid
        if 20 <= np.prod(grid.max_new + 1) <= 150:
            bench = Workbench(study.system)
            plans = [plan for plan in every_plan(grid) if shed_mw(bench, plan) < 1e-6]
            if len(plans) >= 10:
                study = study.with_settings({"limits.index": index})
                return study, list(firmgrid.evaluate_many(study, map(grid.candidates.counts, plans), **ALONE))
    raise AssertionError("no usable case")


def limited_values(study, result):
    judged = result.reliability.futures.values() if study.system.hold_each else [result.reliability]
    return {
        "transmission_lole": max(
            each.transmission.weighted_lole if study.weighted else each.transmission.lole for each in judged
        ),
        "transmission_eens": max(each.transmission.eens for each in judged),
        "bus_lole": max(bus.lole for each in judged for bus in each.buses.values()),
    }
