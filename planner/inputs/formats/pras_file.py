"""The HDF5 layout of a PRAS system: groups of named things, each with a table of hours for every property."""

import datetime
from typing import Any

import numpy as np

from firmgrid.planner.inputs.cells.text import shown
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats

NO_LIMIT = 4294967295
_MOST_VALUES = 200_000_000  # in one table
_PREFIXES = {"k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}
_HOURS = {"sec": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0, "y": 8760.0}
# PRAS's reader, its specification and its earlier versions differ on these.
_SAME = {"region1": "regionfrom", "region2": "regionto", "timestepscount": "timestepcount"}
_SAME |= {"powerunits": "powerunit", "energyunits": "energyunit", "demandresponse": "demandresponses"}


def _key(name: str) -> str:
    plain = name.replace("_", "").lower()
    return _SAME.get(plain, plain)


def _text(value: object) -> str:
    return (value.decode() if isinstance(value, bytes) else str(value)).strip("\0 ")


class PrasFile:
    def __init__(self, place: str, file: Any) -> None:
        self.place = place
        self._attributes = {_key(name): _text(np.ravel(value)[0]) for name, value in file.attrs.items()}
        self._groups = {_key(name): file[name] for name in file}
        self._unread = {f"{name}/{own}": (_key(name), _key(own)) for name in file for own in _members(file[name])}
        self._attribute("pras_dataversion")
        self.hours = int(self._attribute("timestep_count"))
        length, unit = self._attribute("timestep_length"), self._attribute("timestep_unit")
        if not np.isclose(float(length) * _HOURS.get(unit, 0.0), 1):
            raise InputError(f"{place}: its time step is {length} {shown(unit)}, and only one of an hour can be held.")
        self.start = datetime.datetime.fromisoformat(self._attribute("start_timestamp")).replace(tzinfo=None)
        self._mw, self._mwh = self._scale("power_unit", "W"), self._scale("energy_unit", "Wh")

    def _attribute(self, name: str) -> str:
        if _key(name) not in self._attributes:
            raise InputError(f"{self.place}: has no attribute {name}, which every PRAS file has.")
        return self._attributes[_key(name)]

    def _scale(self, name: str, unit: str) -> float:
        if (given := self._attribute(name))[1:] != unit or given[0] not in _PREFIXES:
            raise InputError(f"{self.place}, {name}: {shown(given)} is not k{unit}, M{unit}, G{unit} or T{unit}.")
        return _PREFIXES[given[0]]

    def _dataset(self, group: str, name: str) -> Any:
        found = [own for own in _members(self._groups[group]) if _key(own) == _key(name)]
        if not found:
            raise InputError(f"{self.place}, {group}: has no dataset {name}.")
        if (dataset := self._groups[group][found[0]]).size > _MOST_VALUES or dataset.external or dataset.is_virtual:
            raise InputError(
                f"{self.place}, {group}/{name}: has over {_MOST_VALUES:,} values, or lies in another file."
            )
        self._unread = {path: keys for path, keys in self._unread.items() if keys != (group, _key(name))}
        return dataset

    def names(self, group: str, field: str = "name") -> list[str]:
        """Empty if there is no such group."""
        if group not in self._groups:
            return []
        core = self._dataset(group, "_core")[()]
        found = [own for own in core.dtype.names or () if _key(own) == _key(field)]
        if not found:
            raise InputError(f"{self.place}, {group}/_core: has no field {field}.")
        return [_text(each) for each in core[found[0]]]

    def _series(self, group: str, name: str, most: float) -> Floats:
        """(things, hours)"""
        if group not in self._groups or not (count := len(self._dataset(group, "_core"))):
            return np.empty((0, self.hours))
        if (dataset := self._dataset(group, name)).shape != (self.hours, count):
            raise InputError(
                f"{self.place}, {group}/{name}: has the shape {dataset.shape}, not {self.hours:,} hours of {count:,}."
            )
        values: Floats = dataset[()].astype(float)
        for hour, column in np.argwhere(~((values >= 0) & (values <= most)))[:1].tolist():
            raise InputError(
                f"{self.place}, {group}/{name}, hour {hour + 1}, column {column + 1}: {values[hour, column]:g} is not "
                f"between 0 and {most:g}."
            )
        return values.T

    def mw(self, group: str, name: str) -> Floats:
        values = self._series(group, name, np.inf)
        return np.where(values >= NO_LIMIT, np.inf, values * (self._mwh if name == "energycapacity" else self._mw))

    def shares(self, group: str, name: str) -> Floats:
        return self._series(group, name, 1.0)

    def unread(self, apart_from: str) -> list[str]:
        """The datasets that nothing has asked for, outside one group."""
        return [path for path, (group, _) in self._unread.items() if group != apart_from]


def _members(node: Any) -> list[str]:
    return list(node) if hasattr(node, "keys") else [""]
