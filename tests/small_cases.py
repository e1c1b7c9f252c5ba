"""Studies small enough that every plan can be evaluated."""

import functools
from dataclasses import replace

import numpy as np

import firmgrid
from firmgrid.workers.reliability.assessment import LIMIT_NAMES, Figures
from firmgrid.workers.reliability.tally import add_tally
from firmgrid.workers.reliability.tasks import assessor, shed_mw
from firmgrid.workers.workbench import Workbench

from builders import ALONE, every_plan, hourly_tables, random_study, random_tables, random_tables_in_sequence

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


EVERY_KIND = [
    "curve",
    "flat",
    "series",
    "curve, units",
    "curve, sampled, units",
    "curve, N-1",
    "hours",
    "hours, sampled",
    "hours, units, stores",
    "sequence",
    "sequence, units",
    "sequence, units, stores",
    "sequence, stores, futures",
    "sequence, stores, N-1",
    "hours, sampled, futures",
    "flat, units, futures",
]


def _study_of_kind(seed, kind):
    rng = np.random.default_rng([seed, 2])
    tables = random_tables_in_sequence(
        seed, stores=2 * ("stores" in kind), buses=(3, 5), odd=seed % 3 == 0, candidates=1
    )
    for row in tables["generators"]:
        row |= {"cost": 0, "max_new": 0, "count": row["count"] + ("N-1" in kind)}
    if "units" in kind:
        new = {"name": "new", "count": 0, "max_new": 2, "cost": int(rng.integers(5, 40)), "unavailability": 0.1}
        tables["generators"].append(tables["generators"][-1] | new | {"bus": int(rng.integers(len(tables["buses"])))})
    for number, row in enumerate(tables.get("storage", [])):
        row |= {"count": number, "max_new": 2 - number, "cost": int(rng.integers(3, 30))}
    tables["profiles"] = {
        name: np.tile(values, 4) * rng.uniform(0.8, 1, 48) for name, values in tables["profiles"].items()
    }
    load = {"band": 0.05 * (seed % 2)}
    if "hours" not in kind and "sequence" not in kind:
        del tables["profiles"]
        tables |= {"load": {"load": rng.beta(0.7, 0.5, 30) + 0.1}} if "series" in kind else {}
        load |= {} if "series" in kind else {"curve": "flat" if "flat" in kind else "linear", "hours": 100}
    if seed % 4 > 1:
        del tables["outages"]
    reliability = {"method": "states", "order": 1, "samples": 80} if "sampled" in kind else {"method": "states"}
    reliability = {"method": "sequence", "years": 25} if "sequence" in kind else reliability
    study = random_study(seed, ["dc", "dc", "transport"][seed % 3], tables, load, **reliability)
    futures = {"futures": FUTURES, "limits.hold": ["mean", "each"][seed % 2]} if "futures" in kind else {}
    return study.with_settings(futures | {"limits.n_minus_1": "N-1" in kind})


def assessed(bench, plan, method):
    job, tallies = assessor(bench, plan, method), {}
    for chunk in job.chunks():
        add_tally(tallies, chunk.stratum, job.tally(chunk, {})[0])
    return job.combine(tallies)


@functools.cache
def mixed_case(seed, kind):
    """A study with 12 to 72 plans, and each operable one's indices, of which those that can be limited differ."""
    for attempt in range(1000 * seed, 1000 * seed + 1000):
        study = _study_of_kind(attempt + seed, kind)
        if 12 <= np.prod(study.grid.candidates.max_new + 1) <= 72:
            bench = Workbench(study.system)
            plans = [plan for plan in every_plan(study.grid) if shed_mw(bench, plan) < 1e-6]
            method = replace(study.full_method(), explain=False)
            if len(plans) >= 6:
                figures = {plan: assessed(bench, plan, method).figures(weighted=False) for plan in plans}
                if len({round(each.composite_lole, 6) for each in figures.values()}) > 2:
                    return study, figures
    raise AssertionError("no usable case")


def limited_by_each_index(study, figures, share):
    """For each index that tells plans apart: the study with a limit that this share of them meet, and those."""
    for field, name in zip(Figures._fields, LIMIT_NAMES, strict=True):
        values = {plan: getattr(each, field) for plan, each in figures.items()}
        limit = max(float(np.quantile(list(values.values()), share)), 0) * 1.0001 + 1e-7
        if max(values.values()) > limit:
            yield study.with_settings({f"limits.{name}": limit}), [plan for plan in values if values[plan] <= limit]
