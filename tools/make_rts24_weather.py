"""Writes the case `rts24-weather`: the IEEE RTS with SYNTHETIC regional load, wind and sun. No measured data is in it.

    python -m tools.make_rts24_weather [FOLDER]

The 138 kV south peaks on summer afternoons, and the 230 kV north on winter evenings. Wind stands in the north and
sun in the south, so the network is hardest pressed after sunset and in calms, rather than at the system's peak.
"""

import csv
import math
import sys
from pathlib import Path

import numpy as np

from firmgrid import configs

SEED = 2010
HOURS = 8760
SOUTH = range(1, 11)
FARMS = [("wind-17", 17, 300, "wind_west"), ("wind-22", 22, 300, "wind_east")]
FARMS += [("sun-3", 3, 150, "sun"), ("sun-6", 6, 120, "sun"), ("sun-8", 8, 180, "sun")]


def wander(rng, hours_of_memory):
    """A normal series of variance 1 that forgets its past at that rate."""
    keep, values = math.exp(-1 / hours_of_memory), rng.standard_normal(HOURS)
    for hour in range(1, HOURS):
        values[hour] = keep * values[hour - 1] + math.sqrt(1 - keep**2) * values[hour]
    return values


def profiles():
    rng, (day, clock) = np.random.default_rng(SEED), np.divmod(np.arange(HOURS), 24)
    summer = np.cos(2 * np.pi * (day - 200) / 365)
    warmth, working = summer + 0.3 * wander(rng, 96), 1 - 0.08 * (day % 7 >= 5)

    def around(hour, width):
        return np.exp(-(((clock - hour) / width) ** 2))

    daily = 0.5 + 0.25 * around(13, 6.5)
    south = working * (daily + 0.07 * around(20, 2.5) + 0.2 * np.maximum(warmth, 0) * around(16, 5))
    north = working * (daily + 0.05 * around(19, 2.5) + 0.1 * np.maximum(-warmth, 0) * (0.4 + around(18, 3)))
    front = wander(rng, 30)

    def wind():
        speed = 7.5 - 1.2 * summer + 2.6 * front + 1.2 * wander(rng, 8)
        return np.clip((speed**3 - 27) / (12**3 - 27), 0, 1)

    height = np.cos(np.pi * np.clip((clock - 12) / (12 + 2.5 * summer), -0.5, 0.5))
    sun = height * (0.85 + 0.15 * summer) * np.clip(0.85 + 0.2 * wander(rng, 20), 0.15, 1)
    return {
        "south": south / south.max(),
        "north": north / north.max(),
        "wind_west": wind(),
        "wind_east": wind(),
        "sun": sun,
    }


def write(folder):
    def table(name):
        with (configs.FOLDER / "cases" / "rts79" / f"{name}.csv").open() as file:
            return list(csv.DictReader(file))

    buses, units, series = table("buses"), table("generators"), profiles()
    for bus in buses:
        bus["profile"] = ("south" if int(bus["bus"]) in SOUTH else "north") if float(bus["load_mw"]) else ""
    units = [{"name": f"G{number}"} | unit | {"profile": ""} for number, unit in enumerate(units, 1)]
    units += [dict(zip(units[0], [name, bus, mw, 0, "", profile], strict=True)) for name, bus, mw, profile in FARMS]
    hours = [
        {name: f"{abs(share):.3f}".rstrip("0").rstrip(".") for name, share in zip(series, row, strict=True)}
        for row in zip(*series.values(), strict=True)
    ]
    outages = [{"name": "tower 15-21", "unavailability": 0.0002, "takes": "15-21:2", "share": ""}]
    outages += [
        {"name": f"{unit['name']} derated", "unavailability": 0.05, "takes": unit["name"], "share": 0.5}
        for unit in units
        if unit["capacity_mw"] == "400"
    ]
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in {
        "buses": buses,
        "generators": units,
        "corridors": table("corridors"),
        "profiles": hours,
        "outages": outages,
    }.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else configs.FOLDER / "cases" / "rts24-weather")
