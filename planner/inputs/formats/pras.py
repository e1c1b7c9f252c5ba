"""A system of PRAS (NREL): regions become buses, and lines controllable links."""

import io
import math
from typing import NamedTuple

import numpy as np

from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.formats.extras import using
from firmgrid.planner.inputs.formats.links import add_link
from firmgrid.planner.inputs.formats.model import Bus, Interface, Network, Store, Unit
from firmgrid.planner.inputs.formats.pras_file import PrasFile
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats


class _Failing(NamedTuple):
    outages: tuple[float, float] = (0.0, math.nan)
    profile: str = ""


def read_pras(place: str, content: bytes) -> Network:
    with using("pras", f"{place}: cannot be read as a PRAS file") as h5py, h5py.File(io.BytesIO(content)) as file:
        return _Reader(PrasFile(place, file)).network


class _Reader:
    def __init__(self, file: PrasFile) -> None:
        self._file, self.network = file, Network(file.place, start=file.start, is_zonal=True)
        self._regions()
        self._plenty_mw = 2 * sum(bus.load_mw for bus in self.network.buses.values())
        self._generators()
        self._stores("storages")
        self._stores("generatorstorages")
        self._lines()
        self._interfaces()
        self.network.remark(
            "demand responses are dropped: they pay back what they borrow, which a contract in response.csv does not",
            len(file.names("demandresponses")),
        )
        for path in file.unread(apart_from="demandresponses"):
            self.network.remark(f"{shown(path)} is not known, and is ignored")

    def _regions(self) -> None:
        if not (names := self._file.names("regions")) or len(set(names)) < len(names):
            raise InputError(f"{self._file.place}, regions: there are none, or two have one name.")
        for name, mw in zip(names, self._file.mw("regions", "load"), strict=True):
            profile = self.network.add_profile(f"load {name}", mw / mw.max()) if mw.any() else ""
            self.network.buses[name] = Bus(name, float(mw.max()), profile, area=name)

    def _places(self, group: str, field: str = "region") -> list[str]:
        for row, name in enumerate(names := self._file.names(group, field), 1):
            if name not in self.network.buses:
                raise InputError(f"{self._file.place}, {group}, row {row}, {field}: there is no region {shown(name)}.")
        return names

    def _sized(self, name: str, mw: Floats) -> tuple[float, str]:
        """The most, and the profile if it changes."""
        if (mw == mw[0]).all():
            return float(mw[0]), ""
        mw = np.where(np.isinf(mw), self._plenty_mw, mw)
        return float(mw.max()), self.network.add_profile(name, mw / mw.max())

    def _failing(self, group: str) -> list[_Failing | None]:
        """None for what is never repaired, which in PRAS is out from the first hour."""
        found: list[_Failing | None] = []
        chances = (self._file.shares(group, f"{change}probability") for change in ("failure", "repair"))
        for name, failure, repair in zip(self._file.names(group), *chances, strict=True):
            if not failure.any():
                found.append(_Failing())
            elif self.network.remark("parts that are never repaired are dropped", not repair.any()):
                found.append(None)
            else:
                self.network.remark("chances of repair that change by the hour become their mean", np.ptp(repair) > 0)
                fails, mends = float(failure.mean()), float(repair.mean())
                profile = self.network.add_profile(f"failures {name}", failure / fails) if np.ptp(failure) else ""
                found.append(_Failing((fails / (fails + mends), 1 / mends), profile))
        return found

    def _generators(self) -> None:
        file, group = self._file, "generators"
        columns = self._places(group), file.names(group), file.names(group, "category"), file.mw(group, "capacity")
        for bus, name, kind, mw, failing in zip(*columns, self._failing(group), strict=True):
            if failing:
                self._add_unit(bus, name, kind, mw, failing)

    def _add_unit(self, bus: str, name: str, kind: str, mw: Floats, failing: _Failing) -> None:
        most_mw, profile = self._sized(f"output {name}", mw)
        self.network.add_unit(Unit(bus, most_mw, name, kind, profile, failing.outages, outage_profile=failing.profile))

    def _stores(self, group: str) -> None:
        file, remark = self._file, self.network.remark
        taking, giving, energy = (file.mw(group, f"{each}capacity") for each in ("charge", "discharge", "energy"))
        into, out_of, kept = (file.shares(group, f"{each}efficiency") for each in ("charge", "discharge", "carryover"))
        inflow, withdrawal, injection = np.zeros_like(taking), taking, giving
        if group == "generatorstorages":
            inflow = file.mw(group, "inflow")
            withdrawal, injection = (file.mw(group, f"grid{each}capacity") for each in ("withdrawal", "injection"))
        rows = zip(
            self._places(group), file.names(group), file.names(group, "category"), self._failing(group), strict=True
        )
        for at, (bus, name, kind, failing) in enumerate(rows):
            if failing is None:
                continue
            if not (taking[at].any() and giving[at].any() and energy[at].any()):
                # It starts empty and stays so. Only its inflow reaches the grid.
                if not remark("stores that can hold nothing are dropped", not inflow[at].any()):
                    self._add_unit(bus, name, kind, np.minimum(inflow[at], injection[at]), failing)
                continue
            power_mw, charge_mw = np.minimum(giving[at], injection[at]), np.minimum(taking[at], withdrawal[at])
            sizes = [np.minimum(each, 1e3 * self._plenty_mw) for each in (power_mw, charge_mw, energy[at] * out_of[at])]
            sizes.append(into[at] * out_of[at])
            remark(
                "stores' sizes and efficiencies that change by the hour become their mean", np.ptp(sizes, axis=1).any()
            )
            remark("stores' losses from one hour to the next are ignored", (kept[at] < 1).any())
            if inflow[at].any():
                remark("inflow is stored whatever the charge capacity", (inflow[at] > taking[at]).any())
                remark("inflow is stored with no loss", (sizes[3] < 1).any())
                remark("inflow reaches the grid only within the discharge capacity", (giving[at] < injection[at]).any())
            power, charge, mwh, efficiency = (float(each.mean()) for each in sizes)
            store = Store(bus, name, power, mwh, efficiency, charge, 0.0, outages=failing.outages)
            store.outage_profile = failing.profile
            if inflow[at].any():
                store.inflow_mw, store.inflow_profile = self._sized(f"inflow {name}", inflow[at])
            self.network.stores.append(store)

    def _both_ways(self, name: str, forward: Floats, back: Floats) -> tuple[float, float, str]:
        """One profile serves both."""
        if (forward == forward[0]).all() and (back == back[0]).all():
            return float(forward[0]), float(back[0]), ""
        both = np.where(np.isinf([forward, back]), self._plenty_mw, [forward, back])
        shares = np.array([each / each.max() for each in both if each.any()])
        self.network.remark(
            "limits that change differently in their two directions take the lower share in both",
            not np.allclose(shares, shares[0]),
        )
        return float(both[0].max()), float(both[1].max()), self.network.add_profile(name, shares.min(axis=0))

    def _routes(self, group: str) -> list[tuple[str, str, Floats, Floats]]:
        ends = (self._places(group, f"region_{end}") for end in ("from", "to"))
        ways = (self._file.mw(group, f"{way}capacity") for way in ("forward", "backward"))
        return list(zip(*ends, *ways, strict=True))

    def _lines(self) -> None:
        rows = zip(self._file.names("lines"), self._routes("lines"), self._failing("lines"), strict=True)
        for name, (start, end, forward, back), failing in rows:
            if failing:
                forward_mw, back_mw, profile = self._both_ways(f"rating {name}", forward, back)
                line = add_link(self.network, "lines", f"line {name}", (start, end), forward_mw, back_mw)
                line.profile, line.outages, line.outage_profile = profile, *failing

    def _interfaces(self) -> None:
        for start, end, forward, back in self._routes("interfaces"):
            members = {each.origin: start for each in self.network.circuits if {each.start, each.end} == {start, end}}
            if members and np.isfinite([forward, back]).any():
                name = f"{start} to {end}"
                self.network.interfaces.append(
                    Interface(name, members, *self._both_ways(f"limit {name}", forward, back))
                )
