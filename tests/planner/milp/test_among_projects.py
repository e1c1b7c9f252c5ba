"""`solve` with projects, against every choice of them, each judged by an LP of its own on the raw tables."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import firmgrid

from builders import ALONE

BUSES, YEARS = 4, (2027, 2030)


def random_case(seed):
    rng = np.random.default_rng(seed)
    lines = [
        {"name": f"c{at}", "from_bus": f"b{start}", "to_bus": f"b{end}", "capacity_mw": int(rng.integers(20, 90))}
        | {"reactance_pu": rng.uniform(0.05, 0.4), "cost": int(rng.integers(5, 30))}
        | {"existing": int(rng.integers(1, 3)) if at < 3 else 0, "max_new": 1 if at < 3 else 2}
        | {"until_year": 2028 if at == 2 and seed % 3 == 0 else ""}
        for at, (start, end) in enumerate(rng.permutation(list(itertools.combinations(range(BUSES), 2))).tolist())
    ]
    units = [
        {"name": "big", "bus": "b0", "capacity_mw": 150, "count": 1, "max_new": 0, "cost": 0},
        {"name": "old", "bus": "b1", "capacity_mw": 20, "count": 2, "max_new": 0, "cost": 0},
        {"name": "gas", "bus": "b3", "capacity_mw": 45, "count": 0, "max_new": 1, "cost": 9},
    ]
    projects = {
        "swap": {"builds": {"c3": 2}, "removes": {"c0": lines[0]["existing"]}},
        "north": {"builds": {"c4": 2}, "one_of": "route", "earliest": 2030},
        "south": {"builds": {"c5": 2}, "one_of": "route", "requires": "open" if seed % 2 else ""},
        "repower": {"builds": {"gas": 1}, "removes": {"old": 1}, "committed": 2030 if seed % 4 == 0 else ""},
        "open": {"builds": {}, "removes": {"c2": 1}},
    }
    for each in projects.values():
        each["cost"] = int(rng.integers(1, 30))
    return [0, *rng.integers(10, 50, BUSES - 1).tolist()], lines, units, projects


def study_of(loads, lines, units, projects, secure):
    def spelled(cell):
        return ",".join(f"{name}:{count}" for name, count in cell.items()) if isinstance(cell, dict) else cell

    columns = "builds", "removes", "cost", "requires", "one_of", "earliest", "committed"
    tables = {
        "buses": {"bus": [f"b{at}" for at in range(BUSES)], "load_mw": loads},
        "generators": [each | {"unavailability": 0.01} for each in units],
        "corridors": [each | {"unavailability": 0.01} for each in lines],
        "projects": [
            {"name": name} | {key: spelled(row.get(key, "")) for key in columns} for name, row in projects.items()
        ],
    }
    horizon = {"stages": list(YEARS), "load_scale": [1, 1.25]}
    return firmgrid.build_study(tables, horizon=horizon, limits={"n_minus_1": secure})


def serves(loads, lines, units, counts, lawful):
    """The columns are the outputs, the flows and the angles."""
    rows, flows = np.zeros((BUSES + len(lines), len(units) + len(lines) + BUSES)), len(units)
    bounds = [(0, unit["capacity_mw"] * counts[unit["name"]]) for unit in units]
    for at, unit in enumerate(units):
        rows[int(unit["bus"][1]), at] = 1
    for at, line in enumerate(lines):
        ends, count = np.array([int(line["from_bus"][1]), int(line["to_bus"][1])]), counts[line["name"]]
        rows[ends, flows + at] = -1, 1
        bounds.append((-count * line["capacity_mw"], count * line["capacity_mw"]))
        if count and line["name"] in lawful:
            rows[BUSES + at, [flows + at, *(ends - BUSES)]] = line["reactance_pu"] / count, -1, 1
    sides = [*loads, *[0] * len(lines)]
    return linprog(np.zeros(rows.shape[1]), A_eq=rows, b_eq=sides, bounds=bounds + [(None, None)] * BUSES).success


def plans_by_cost(lines, projects, year):
    for size in range(len(projects) + 1):
        for chosen in itertools.combinations(projects, size):
            rows = [projects[name] for name in chosen]
            if (
                sum("one_of" in row for row in rows) < 2
                and all(row.get("earliest", 0) <= year and row.get("requires", "") in ("", *chosen) for row in rows)
                and all(
                    (name in chosen) == (at <= year) for name, row in projects.items() if (at := row.get("committed"))
                )
            ):
                for built in itertools.product((0, 1), repeat=3):
                    own = [line for line, count in zip(lines, built, strict=False) if count]
                    yield sum(row["cost"] for row in rows + own), [*chosen, *(line["name"] for line in own)]


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 48))])
def test_it_finds_the_cheapest_choice_that_the_rules_allow(seed):
    loads, lines, units, projects = random_case(seed)
    secure, year, network = seed % 5 in (1, 3), YEARS[seed % 7 != 2], ("dc", "hybrid", "dc", "transport")[seed // 2 % 4]
    existing = {line["name"]: line["existing"] * ((line["until_year"] or 9999) >= year) for line in lines}
    lawful = [name for name, count in existing.items() if network == "dc" or (network == "hybrid" and count)]
    grown = [mw * (1.25 if year == 2030 else 1) for mw in loads]

    def works(plan):
        counts = existing | {unit["name"]: unit["count"] for unit in units}
        for name in plan:
            for part, count in projects.get(name, {}).get("removes", {}).items():
                counts[part] = max(counts[part] - count, 0)
        for name in plan:
            for part, count in projects.get(name, {"builds": {name: 1}})["builds"].items():
                counts[part] += count
        outages = [{name: counts[name] - 1} for name in existing if secure and counts[name]]
        return all(serves(grown, lines, units, counts | out, lawful) for out in [{}, *outages])

    allowed = sorted(plans_by_cost(lines, projects, year))
    least = next((cost for cost, plan in allowed if works(plan)), None)
    result = firmgrid.solve(study_of(loads, lines, units, projects, secure), network, year=year, **ALONE)
    assert (result.cost, result.proved, result.year) == (least, True, year)
    if least is not None:
        assert works(result.plan)
        assert (least, set(result.plan)) in [(cost, set(plan)) for cost, plan in allowed]
