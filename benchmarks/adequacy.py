"""What emergency ratings, interfaces, cold snaps, a reservoir and a contract cost in time, on one core.

    python -m benchmarks.adequacy CASE [--years 300]

CASE is a folder with RTS-GMLC's tables. Its load is scaled by 1.6 and its generation by 1.4, so that the network binds.
"""

import argparse
import csv
import time
from pathlib import Path

import numpy as np

import firmgrid


def tables_in(folder: Path) -> dict[str, list[dict]]:
    return {path.stem: list(csv.DictReader(path.read_text().splitlines())) for path in folder.glob("*.csv")}


def with_additions(tables: dict[str, list[dict]]) -> dict[str, list[dict]]:
    """Units with no profile fail ten times as often in two cold weeks. Each circuit has 20% more in an emergency."""
    hours = np.arange(len(tables["profiles"]))
    cold, melt = np.where(np.isin(hours // 168, (2, 49)), 10, 1), np.sin(np.pi * hours / len(hours)) ** 2
    series = zip(tables["profiles"], cold.tolist(), melt.tolist(), strict=True)
    reservoir = {"bus": "122", "name": "reservoir", "power_mw": 200, "energy_mwh": 20_000, "charge_mw": 0}
    return tables | {
        "profiles": [row | {"cold": factor, "melt": share} for row, factor, share in series],
        "corridors": [row | {"emergency_mw": 1.2 * float(row["capacity_mw"])} for row in tables["corridors"]],
        "generators": [row | {"outage_profile": "" if row["profile"] else "cold"} for row in tables["generators"]],
        "storage": [*tables["storage"], reservoir | {"initial": 0.5, "inflow_mw": 60, "inflow_profile": "melt"}],
        "response": [{"name": "works", "bus": "218", "power_mw": 100, "hours_a_day": 4, "hours_a_year": 60}],
        "interfaces": [
            {"name": "1 to 2", "corridors": "107-203,113-215,123-217", "capacity_mw": 800},
            {"name": "out of 3", "corridors": "325-121,318-223", "capacity_mw": 700},
        ],
    }


def seconds_of(name: str, tables: dict[str, list[dict]], years: int) -> float:
    scales = {"load": {"scale": 1.6}, "generation": {"scale": 1.4}}
    study = firmgrid.build_study(tables, **scales, reliability={"method": "sequence", "years": years})
    firmgrid.evaluate(study.with_settings({"reliability.years": 2}), workers=0, cache=False)  # loads the kernels
    start = time.process_time()
    found = firmgrid.evaluate(study, workers=0, cache=False).reliability
    seconds = time.process_time() - start
    print(
        f"{name}: {seconds:.1f} CPU s; LOLE {found.composite.lole:.1f} ± {found.standard_error.lole:.1f} h", flush=True
    )
    return seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--years", type=int, default=300)
    given = parser.parse_args()
    plain = tables_in(given.case)
    before, after = seconds_of("without", plain, given.years), seconds_of("with", with_additions(plain), given.years)
    print(f"they take {after / before:.2f} times as long")
