"""Stores, and the units and stores that may be built."""

from typing import NamedTuple

CIRCUIT, UNIT, STORE, CAUSE, NEW_UNIT = range(5)  # the kinds of part that have a history


class Unit(NamedTuple):
    bus: int
    power_mw: float
    unavailability: float
    repair_hours: float  # NaN if not given
    profile: int


class Store(NamedTuple):
    bus: int
    power_mw: float
    unavailability: float
    repair_hours: float
    charge_mw: float
    energy_mwh: float  # what it can deliver
    efficiency: float
    initial: float  # share of full
    identity: tuple[int, int]  # its row, and which of that row's stores it is


class Addition(NamedTuple):
    """A row of units or stores with room for more."""

    name: str
    cost: float
    max_new: int
    part: Unit | Store  # the first new one
