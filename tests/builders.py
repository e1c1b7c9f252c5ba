"""Small random systems, independent ways to evaluate them, and damage for files."""

import csv
import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import firmgrid
from firmgrid import configs


class Trusting(firmgrid.Observer):
    """Random systems are odd on purpose."""

    def doubt(self, message):
        pass


ALONE = {"workers": 0, "cache": False, "observer": Trusting()}
THESIS_PLAN = "2-6,3-24,7-8:2,11-13"


def bundled_case(name, series=False, load=None, **reliability):
    """With the thesis's straight curve and band, and no sampling, unless said."""
    curve = {} if series else {"curve": "linear"}
    return firmgrid.build_study(
        configs.FOLDER / "cases" / name,
        load=curve | {"band": 0.05} | (load or {}),
        reliability={"network": "transport", "samples": 0} | reliability,
    )


def random_tables(seed, buses=(2, 7), odd=True, radial=False, candidates=2):
    """Islands, parallel circuits and buses without load; if `odd`, also links, rigid lines and injections.

    Half of the seeds use round numbers, which make the LPs degenerate.
    """
    rng = np.random.default_rng(seed)
    count = int(rng.integers(*buses))

    def size(low, high):
        return float(rng.integers(low, high) * 10 if seed % 2 else round(rng.uniform(low, high) * 10, 2))

    loads = [size(1, 8) * (rng.random() < 0.75) * (-0.3 if odd and rng.random() < 0.08 else 1) for _ in range(count)]
    loads[int(rng.integers(count))] = size(2, 8)
    units = [
        {"bus": int(rng.integers(count)), "capacity_mw": size(3, 15), "unavailability": rng.choice([0, 0.02, 0.1])}
        | {"count": int(rng.integers(1, 3))}
        for _ in range(int(rng.integers(2, count + 2)))
    ]
    routes = [(int(rng.integers(bus)), bus) for bus in range(1, count) if radial or rng.random() < 0.9]
    routes += (
        [] if radial else [rng.choice(count, 2, replace=False).tolist() for _ in range(int(rng.integers(1, count + 1)))]
    )
    corridors = []
    for start, end in routes:
        kind = rng.random() if odd else 1
        corridors.append(
            {
                "from_bus": start,
                "to_bus": end,
                "capacity_mw": "inf" if odd and rng.random() < 0.07 else size(1, 7),
                "reactance_pu": None
                if kind < 0.08
                else 0
                if kind < 0.13
                else size(1, 5) / (-700 if kind < 0.17 else 100),
                "cost": size(1, 6),
                "existing": int(rng.choice([0, 1, 1, 1, 2])),
                "max_new": int(rng.integers(0, candidates + 1)),
                "unavailability": rng.choice([0, 0.01, 0.05]),
            }
        )
    table = [{"bus": bus, "load_mw": load, "priority": int(rng.integers(4))} for bus, load in enumerate(loads)]
    return {"buses": table, "generators": units, "corridors": corridors}


def random_study(seed, network="transport", tables=None, load=None, **reliability):
    return firmgrid.build_study(
        tables or random_tables(seed),
        load=load or {"curve": "linear", "low": 0.3, "hours": 100},
        operation={"network": network},
        reliability={"network": network, "samples": 0} | reliability,
    )


def evaluate(study, plan=None, **options):
    return firmgrid.evaluate(study, plan, **(ALONE | options))


def every_plan(grid):
    return itertools.product(*(range(most + 1) for most in grid.max_new))


def single_part_states(grid, circuits, order, cutoff=0.0):
    """Probability, circuits left and supply of each state, with nothing merged."""
    parts = [
        (q, corridor, 0, 0.0)
        for corridor, q in enumerate(grid.circuit_unavailability)
        for _ in range(circuits[corridor])
    ]
    parts += [
        (q, None, bus, mw) for bus, mw, q in zip(grid.unit_bus, grid.unit_mw, grid.unit_unavailability, strict=True)
    ]
    parts = [part for part in parts if part[0] > 0]
    for size in range(min(order, len(parts)) + 1):
        for out in itertools.combinations(range(len(parts)), size):
            probability = np.prod([part[0] if at in out else 1 - part[0] for at, part in enumerate(parts)])
            left, supply = np.array(circuits), grid.supply_mw.copy()
            for _, corridor, bus, mw in (parts[at] for at in out):
                supply[bus] -= mw
                if corridor is not None:
                    left[corridor] -= 1
            if probability > cutoff:
                yield probability, left, np.maximum(supply, 0)


def least_curtailment(grid, circuits, supply_mw, demand_mw, network):
    """One plain LP: generation, curtailment and angle at each bus, then the flows."""
    n, m = grid.buses, grid.corridors
    balance = np.hstack([np.eye(n), np.eye(n), np.zeros((n, n + m))])
    laws = []
    for line in np.flatnonzero(circuits):
        start, end = grid.from_bus[line], grid.to_bus[line]
        balance[start, 3 * n + line], balance[end, 3 * n + line] = -1, 1
        if network == "dc" and not np.isnan(grid.reactance_pu[line]):
            laws.append(law := np.zeros(3 * n + m))
            law[[2 * n + start, 2 * n + end, 3 * n + line]] = 1, -1, -grid.reactance_pu[line] / circuits[line]
    bounds = [(0, mw) for mw in [*supply_mw, *demand_mw]] + [(None, None)] * n
    bounds += [
        (-count * rating, count * rating) if count else (0, 0)
        for count, rating in zip(circuits, grid.rating_mw, strict=True)
    ]
    cost = np.repeat([0, 1, 0, 0], [n, n, n, m])
    answer = linprog(cost, A_eq=np.vstack([balance, *laws]), b_eq=[*demand_mw] + [0] * len(laws), bounds=bounds)
    assert answer.status == 0
    return answer.fun


def flattened(value, path=""):
    """A result's JSON as one flat dictionary, without `work`, for `pytest.approx`."""
    if isinstance(value, firmgrid.Result):
        value = value.to_dict()
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {
        key: leaf for name, item in items if name != "work" for key, leaf in flattened(item, f"{path}/{name}").items()
    }


def approximately(values, rel=1e-9):
    return {
        key: pytest.approx(value, rel=rel, abs=1e-9) if isinstance(value, float) else value
        for key, value in values.items()
    }


def same(result):
    """Equal outside `work`, with figures to 1e-9."""
    return approximately(flattened(result))


JUNK = [
    *b",;\t\n\"'.-#%=[]{}():e0\x00\xff ",
    *["inf", "nan", "1e999", "-1", "1,234", "²", "٣", "99999999999999999999", "12:00", "[["],
]


def mangled(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at, junk = rng.randrange(len(data) + 1), rng.choice(JUNK)
        data[at : at + rng.choice([0, 0, 1, 3, 30])] = rng.choice(
            [b"", junk.encode() if isinstance(junk, str) else bytes([junk])]
        )
    return bytes(data)


def tables_of(case):
    return {
        path.stem: list(csv.DictReader(path.read_text().splitlines()))
        for path in (configs.FOLDER / "cases" / case).glob("*.csv")
    }


VALLEY = {
    "buses.csv": "bus,load_mw\nDam,0\nTown,120\nMill,45\nFarm,20\n",
    "generators.csv": "bus,capacity_mw,unavailability\nDam,90,0.02\nDam,90,0.02\nMill,30,0.05\nFarm,15,0.1\n",
    "corridors.csv": "from_bus,to_bus,capacity_mw,reactance_pu,cost,existing,max_new,unavailability\n"
    "Dam,Town,100,0.2,12,2,1,0.002\nDam,Mill,70,0.25,15,1,2,0.004\nMill,Farm,25,0.1,0.5,1,1,0.001\n",
}


def valley(folder, files=None, study=""):
    """A small case with some files replaced, added or, by None, left out."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in (VALLEY | {"study.toml": 'case = "."\n' + study} | (files or {})).items():
        if text is not None:
            (folder / name).write_text(text)
    return firmgrid.load_study(folder / "study.toml")


def meaning(study):
    """All that was read, as plain lists."""
    grid, curves = study.grid, study.system.demand.curves
    arrays = [
        grid.load_mw,
        grid.unit_bus,
        grid.unit_mw,
        grid.unit_unavailability,
        grid.from_bus,
        grid.to_bus,
        grid.rating_mw,
    ]
    arrays += [grid.reactance_pu, grid.cost, grid.existing, grid.max_new, grid.circuit_unavailability, curves.levels]
    return [curves.hours, *(np.round(array, 10).tolist() for array in arrays)]
