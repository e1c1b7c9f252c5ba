"""Writes a case of the IEEE RTS with SYNTHETIC regional load, wind and sun. No measured data is in it.

    python -m tools.make_weather rts24-weather|rts96-weather [FOLDER]

In each area of 24 buses, the 138 kV south peaks on summer afternoons, and the 230 kV north on winter evenings. Wind
stands in the north and sun in the south, so the network is hardest pressed after sunset and in calms, rather than at
the system's peak. The farms, batteries and peakers are invented, and so are their costs.
"""

import argparse
import csv
import functools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from firmgrid import configs
from firmgrid.workers.model.arrays import Floats

Row = dict[str, object]
Tables = dict[str, list[Row]]
Weather = Callable[[float], Floats]  # a new series, given its hours of memory

SEED = 2010
HOURS = 8760
SOUTH = range(1, 11)
WIND_MW = {17: 300, 22: 300}  # by bus within an area
SUN_MW = {3: 150, 6: 120, 8: 180}

AREAS = (1, 2, 3)
TRIPLED = 3  # `rts96-x3` has the published loads and units times this
SHARED_WEATHER = 0.6  # the part of an area's variance that all areas have in common
BATTERY = {"power_mw": 50, "energy_mwh": 200, "efficiency": 0.87, "count": 0, "cost": 30, "max_new": 4}
PEAKER = {"capacity_mw": 100, "unavailability": 0.06, "repair_hours": 40, "count": 0, "cost": 70, "max_new": 3}
BATTERY_BUSES = (3, 8, 10, 13, 15, 18)  # large loads, at both voltages
PEAKER_BUSES = (10, 15)


def wander(rng: np.random.Generator, hours_of_memory: float) -> Floats:
    """A normal series of variance 1 that forgets its past at that rate."""
    keep, values = math.exp(-1 / hours_of_memory), rng.standard_normal(HOURS)
    for hour in range(1, HOURS):
        values[hour] = keep * values[hour - 1] + math.sqrt(1 - keep**2) * values[hour]
    return values


def area_profiles(weather: Weather, winds: list[str]) -> dict[str, Floats]:
    day, clock = np.divmod(np.arange(HOURS), 24)
    summer = np.cos(2 * np.pi * (day - 200) / 365)
    warmth, working = summer + 0.3 * weather(96), 1 - 0.08 * (day % 7 >= 5)

    def around(hour: float, width: float) -> Floats:
        return np.exp(-(((clock - hour) / width) ** 2))

    daily = 0.5 + 0.25 * around(13, 6.5)
    south = working * (daily + 0.07 * around(20, 2.5) + 0.2 * np.maximum(warmth, 0) * around(16, 5))
    north = working * (daily + 0.05 * around(19, 2.5) + 0.1 * np.maximum(-warmth, 0) * (0.4 + around(18, 3)))
    front = weather(30)

    def wind() -> Floats:
        speed = 7.5 - 1.2 * summer + 2.6 * front + 1.2 * weather(8)
        shares: Floats = np.clip((speed**3 - 27) / (12**3 - 27), 0, 1)
        return shares

    height = np.cos(np.pi * np.clip((clock - 12) / (12 + 2.5 * summer), -0.5, 0.5))
    sun = height * (0.85 + 0.15 * summer) * np.clip(0.85 + 0.2 * weather(20), 0.15, 1)
    loads = {"south": south / south.max(), "north": north / north.max()}
    return loads | {name: wind() for name in winds} | {"sun": sun}


def rts24_weather() -> Tables:
    """One area, with a tower that carries two circuits, and derated states."""
    units = named(table("rts79", "generators"))
    winds = dict(zip(WIND_MW, ["wind_west", "wind_east"], strict=True))
    units += [farm("wind", bus, mw, winds[bus]) for bus, mw in WIND_MW.items()]
    units += [farm("sun", bus, mw, "sun") for bus, mw in SUN_MW.items()]
    outages: list[Row] = [{"name": "tower 15-21", "unavailability": 0.0002, "takes": "15-21:2"}]
    outages += [
        {"name": f"{unit['name']} derated", "unavailability": 0.05, "takes": unit["name"], "share": 0.5}
        for unit in units
        if unit["capacity_mw"] == "400"
    ]
    weather = functools.partial(wander, np.random.default_rng(SEED))
    return {
        "buses": [bus | {"profile": load_profile(bus)} for bus in table("rts79", "buses")],
        "generators": units,
        "corridors": table("rts79", "corridors"),
        "profiles": hour_rows(area_profiles(weather, list(winds.values()))),
        "outages": outages,
    }


def rts96_weather() -> Tables:
    """Three areas under related weather, with batteries and peakers that may be built."""
    own = functools.partial(wander, np.random.default_rng(SEED))
    shared = functools.cache(own)

    def weather(hours: float) -> Floats:
        return math.sqrt(SHARED_WEATHER) * shared(hours) + math.sqrt(1 - SHARED_WEATHER) * own(hours)

    units = named(as_published(table("rts96-x3", "generators"), "capacity_mw"))
    profiles: dict[str, Floats] = {}
    for area in AREAS:
        profiles |= {f"{name}_{area}": shares for name, shares in area_profiles(weather, ["wind"]).items()}
        for kind, sizes in (("wind", WIND_MW), ("sun", SUN_MW)):
            units += [farm(kind, 100 * area + bus, mw, f"{kind}_{area}") for bus, mw in sizes.items()]
    existing = {"count": 1, "cost": "", "max_new": 0}
    return {
        "buses": [bus | {"profile": load_profile(bus)} for bus in as_published(table("rts96-x3", "buses"), "load_mw")],
        "generators": [unit | existing for unit in units] + candidates("peaker", PEAKER_BUSES, PEAKER),
        "corridors": table("rts96-x3", "corridors"),
        "profiles": hour_rows(profiles),
        "storage": candidates("battery", BATTERY_BUSES, BATTERY),
    }


def table(case: str, name: str) -> list[Row]:
    with (configs.FOLDER / "cases" / case / f"{name}.csv").open() as file:
        return [dict(row) for row in csv.DictReader(file)]


def as_published(rows: list[Row], column: str) -> list[Row]:
    return [row | {column: f"{float(str(row[column])) / TRIPLED:g}"} for row in rows]


def named(units: list[Row]) -> list[Row]:
    return [{"name": f"G{number}", **unit} for number, unit in enumerate(units, 1)]


def load_profile(bus: Row) -> str:
    if not float(str(bus["load_mw"])):
        return ""
    area, number = divmod(int(str(bus["bus"])), 100)
    region = "south" if number in SOUTH else "north"
    return f"{region}_{area}" if area else region


def farm(kind: str, bus: int, capacity_mw: int, profile: str) -> Row:
    size: Row = {"capacity_mw": capacity_mw, "unavailability": 0, "repair_hours": ""}
    return {"name": f"{kind}-{bus}", "bus": bus, **size, "profile": profile}


def candidates(kind: str, buses: tuple[int, ...], data: dict[str, float]) -> list[Row]:
    sites = [100 * area + bus for area in AREAS for bus in buses]
    return [{"name": f"{kind}-{bus}", "bus": bus, **data} for bus in sites]


def hour_rows(profiles: dict[str, Floats]) -> list[Row]:
    return [
        {name: f"{abs(share):.3f}".rstrip("0").rstrip(".") for name, share in zip(profiles, row, strict=True)}
        for row in zip(*profiles.values(), strict=True)
    ]


def write(tables: Tables, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list({title: None for row in rows for title in row}), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)


CASES = {"rts24-weather": rts24_weather, "rts96-weather": rts96_weather}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("folder", nargs="?", type=Path, help="by default, that of the bundled case")
    given = parser.parse_args()
    write(CASES[given.case](), given.folder or configs.FOLDER / "cases" / given.case)
