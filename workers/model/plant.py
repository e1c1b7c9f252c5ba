"""Stores, and the units and stores that may be built."""

import math
from typing import NamedTuple

CIRCUIT, UNIT, STORE, CAUSE, NEW_UNIT, MAINTENANCE = range(6)  # the kinds of part that have a history


class Unit(NamedTuple):
    bus: int
    power_mw: float
    unavailability: float
    repair_hours: float  # NaN if not given
    profile: int


class Store(NamedTuple):
    """A contract for demand response is one too: it starts a pass with its year's energy, and never charges."""

    bus: int
    power_mw: float
    unavailability: float
    repair_hours: float
    charge_mw: float
    energy_mwh: float  # what it can deliver
    efficiency: float
    initial: float  # share of full
    identity: tuple[int, int]  # its row, and which of that row's stores it is
    inflow_mw: float = 0.0
    inflow_profile: int = 0
    day_mwh: float = math.inf  # the most that it gives in a day
    is_contract: bool = False  # their rows come after those of all other stores


class Maintenance(NamedTuple):
    part: tuple[int, int, int]  # its kind, its row, and which of that row's it is
    start: int  # the first hour, from 0
    end: int  # the first hour in service again


class Addition(NamedTuple):
    """A row of units or stores with room for more."""

    name: str
    cost: float
    max_new: int
    part: Unit | Store  # the first new one
