"""Reading a PyPSA network: its electric buses, and what stands at them."""

import math
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.formats.extras import using
from firmgrid.planner.inputs.formats.model import NAN, Bus, Circuit, Network, Store, Unit
from firmgrid.planner.inputs.series.profiles import MOST_HOURS
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats

_ELECTRIC = re.compile(r"|ac|dc|hvdc|hvac|electricity|electric|power|low voltage", re.IGNORECASE)
_SERIES = (  # that the tables depend on
    *(("loads", "p_set"), ("generators", "p_max_pu"), ("lines", "s_max_pu"), ("transformers", "s_max_pu")),
    *(("links", "p_max_pu"), ("links", "p_min_pu")),
)
_SHEDDING = re.compile(r"(?<![a-z])shed|load.?shed|^load$|\bvoll\b|unserved|lost.load", re.IGNORECASE)


def as_netcdf(place: str, source: Any) -> bytes:
    """A network, or the folder of its CSV files."""
    with (
        using("pypsa", f"{place}: cannot be read as a PyPSA network") as pypsa,
        tempfile.TemporaryDirectory() as folder,
    ):
        network = pypsa.Network(source) if isinstance(source, Path) else source
        for table, column in _SERIES if isinstance(source, Path) and not network.has_scenarios else ():
            if (file := source / f"{table}-{column}.csv").is_file():
                _check_series(str(file), table, network, _read_csv(file))
        network.export_to_netcdf(path := Path(folder, "own.nc"))
        return path.read_bytes()


def _read_csv(file: Path) -> Any:
    import pandas

    series = pandas.read_csv(file, index_col=0)
    if not len(series.columns):
        raise InputError(f"{file}, line 1: has a single column. PyPSA reads only commas as separators.")
    return series


def _check_series(place: str, table: str, network: Any, series: Any) -> None:
    """PyPSA passes over a column that it cannot place, and takes a gap for the default: a load of 0, for one."""
    for name in series.columns:
        if name not in getattr(network, table).index:
            raise InputError(f"{place}: its column {shown(name)} is none of the {table}.")
        if (gaps := series[name].isna()).any():
            raise InputError(f"{place}, {shown(name)}: has no value in snapshot {gaps.idxmax()}.")


def load_network(pypsa: Any, content: bytes) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "own.nc")).write_bytes(content)
        return pypsa.Network(path)


def read_pypsa(place: str, content: bytes) -> Network:
    with using("pypsa", f"{place}: cannot be read as a PyPSA network") as pypsa:
        return _Reader(place, load_network(pypsa, content)).read()


class _Reader:
    def __init__(self, place: str, source: Any) -> None:
        if source.has_periods or source.has_scenarios:
            raise InputError(f"{place}: has investment periods or scenarios. Take one of them, and import that.")
        for table, column in _SERIES:
            _check_series(f"{place}, {table}_t.{column}", table, source, getattr(source, f"{table}_t")[column])
        source.calculate_dependent_values()
        self._source, self.network = source, Network(place)
        self._remark = self.network.remark
        self._hours = self._repeats()

    def _repeats(self) -> Any:
        """Each snapshot is repeated for as many hours as it weighs."""
        weights, snapshots = self._source.snapshot_weightings["generators"].to_numpy(), self._source.snapshots
        if len(weights) == 1:
            return np.ones(1, int)
        wrong = np.flatnonzero((np.abs(weights - weights.round()) > 1e-9) | (weights < 0))
        if len(wrong) or not 0 < weights.sum() <= MOST_HOURS:
            at = wrong[0] if len(wrong) else 0
            raise InputError(
                f"{self.network.place}, snapshot {snapshots[at]}: its generator weighting is {weights[at]:g}. The "
                f"weightings must be whole numbers of hours, and at most {MOST_HOURS:,} in all. Resample the network."
            )
        hours = weights.round().astype(int)
        self._remark(
            "snapshots that do not weigh 1 are repeated for as many hours as they weigh", int((hours != 1).sum())
        )
        if snapshots.dtype.kind == "M" and (np.diff(snapshots.values) == hours[:-1].astype("timedelta64[h]")).all():
            self.network.start = snapshots[0].to_pydatetime().replace(tzinfo=None)
        return hours

    def read(self) -> Network:
        source, network = self._source, self.network
        for name, row in source.buses.to_dict("index").items():
            if not self._remark("buses of other carriers are dropped", not _ELECTRIC.fullmatch(row["carrier"])):
                bus = network.buses[name] = Bus(name, kv=row["v_nom"], place=(row["x"], row["y"]))
                low, high = row["v_mag_pu_min"], row["v_mag_pu_max"]
                bus.limits_pu = (low, high) if 0 < low < high < 2 else bus.limits_pu
        self._add_loads()
        self._add_units()
        self._add_branches()
        for name, row in self._rows("storage_units", "bus"):
            power = row["p_nom"] * row["p_max_pu"]
            if not self._remark(
                "storage units with no power or no energy are dropped", not power * row["max_hours"] > 0
            ):
                energy, charge = (
                    row["p_nom"] * row["max_hours"] * row["efficiency_dispatch"],
                    -row["p_nom"] * row["p_min_pu"],
                )
                round_trip = max(row["efficiency_dispatch"] * row["efficiency_store"], 0.01)
                network.stores.append(Store(row["bus"], name, power, energy, round_trip, max(charge, 0.0) + 0.0))
                varying = any(name in source.storage_units_t[column] for column in ("p_max_pu", "p_min_pu"))
                self._remark("limits of storage units that vary are taken at their static value", varying)
                lossy = row["standing_loss"] or row["inflow"] or name in source.storage_units_t.inflow
                self._remark("the inflow and standing loss of storage units are ignored", bool(lossy))
        self._remark("components of the kind Store are dropped", len(source.stores))
        self._remark("components of the kind Process are dropped", len(getattr(source, "processes", ())))
        self._remark("global constraints are ignored", len(source.global_constraints))
        network.remark_on_shifts()
        return network

    def _rows(self, table: str, *ends: str) -> Iterator[tuple[str, Any]]:
        for name, row in getattr(self._source, table).to_dict("index").items():
            if unknown := [row[end] for end in ends if row[end] not in self._source.buses.index]:
                raise InputError(f"{self.network.place}, {table}, {shown(name)}: there is no bus {shown(unknown[0])}.")
            other = any(row[end] not in self.network.buses for end in ends)
            if not self._remark(
                f"{table} that are inactive, or at a bus of another carrier, are dropped", other or not row["active"]
            ):
                extendable = row.get("p_nom_extendable") or row.get("s_nom_extendable")
                self._remark(
                    "extendable components get their nominal size, and not their optimal one", bool(extendable)
                )
                yield name, row

    def _series(self, table: str, name: str, row: Any, column: str) -> Floats:
        varying = getattr(self._source, f"{table}_t")[column]
        values: Floats = varying[name].to_numpy(float) if name in varying else np.full(len(self._hours), row[column])
        return np.nan_to_num(values, nan=0.0) if column != "p_max_pu" else values

    def _shaped(self, name: str, mw: Floats) -> tuple[float, str]:
        """Its highest value, and its profile."""
        mw = np.repeat(mw, self._hours)
        if np.ptp(mw) == 0:
            return float(mw[0]), ""
        return float(mw.max()), self.network.add_profile(name, (mw / mw.max()).round(10))

    def _add_loads(self) -> None:
        loads = {name: np.zeros((2, len(self._hours))) for name in self.network.buses}
        for name, row in self._rows("loads", "bus"):
            taken = np.array([self._series("loads", name, row, part) for part in ("p_set", "q_set")])
            self._remark("loads have a p_set of 0 in every snapshot", not taken[0].any())
            loads[row["bus"]] -= row["sign"] * taken
        for _, row in self._rows("shunt_impedances", "bus"):
            loads[row["bus"]][0] -= row["sign"] * row["g_pu"]
            self.network.buses[row["bus"]].shunt_mvar += row["b_pu"]
        for name, (mw, mvar) in loads.items():
            bus = self.network.buses[name]
            bus.load_mw, bus.profile = self._shaped(f"load {name}", np.maximum(mw, 0.0))
            bus.load_mvar = float(mvar[mw.argmax()])
            if self._remark("negative loads become units that never fail", bool((mw < 0).any())):
                size, profile = self._shaped(f"injection {name}", np.maximum(-mw, 0.0))
                self.network.add_unit(Unit(name, size, f"injection {name}", "", profile, (0.0, NAN)))

    def _add_units(self) -> None:
        for name, row in self._rows("generators", "bus"):
            sheds = any(map(_SHEDDING.search, (name, row["carrier"])))
            sheds = sheds and self._series("generators", name, row, "marginal_cost").max() > 0
            if self._remark("generators that stand for load shedding are dropped", sheds):
                continue
            bus, shares = self.network.buses[row["bus"]], self._series("generators", name, row, "p_max_pu")
            mw = np.maximum(row["sign"] * min(row["p_nom"], 1e9) * shares, 0.0)
            size, profile = self._shaped(f"unit {name}", mw)
            self.network.add_unit(Unit(bus.name, size, name, row["carrier"], profile))
            least = self._series("generators", name, row, "p_min_pu")
            self._remark("p_min_pu is ignored, so a unit runs at anything from 0 up", least.any())
            self._remark("e_sum_max is ignored, so a unit never runs out of energy", row["e_sum_max"] < math.inf)
            self._remark("ramp limits are ignored", row["ramp_limit_up"] < 1 or row["ramp_limit_down"] < 1)
            bus.output_mw += float(self._series("generators", name, row, "p_set").mean())
            if row["control"] != "PQ":
                bus.add_control(self._source.buses.v_mag_pu_set[bus.name], NAN, NAN)
                bus.is_slack |= row["control"] == "Slack"

    def _add_branches(self) -> None:
        for table in ("lines", "transformers"):
            for name, row in self._rows(table, "bus0", "bus1"):
                if self._remark(
                    "extendable branches of no size are dropped", row["s_nom_extendable"] and not row["s_nom"]
                ):
                    continue
                shares = self._series(table, name, row, "s_max_pu")
                self._remark("an s_max_pu that varies is taken at its lowest", bool(np.ptp(shares)))
                angles = row.get("v_ang_min", -math.inf), row.get("v_ang_max", math.inf)
                self._remark("limits on the angles of branches are ignored", any(map(math.isfinite, angles)))
                count = int(row["num_parallel"]) if row["type"] and row["num_parallel"] in range(1, 101) else 1
                rating = float(row["s_nom"] * shares.min() / count)
                rating = (
                    math.inf if self._remark("branches with an s_nom of 0 get no limit", not row["s_nom"]) else rating
                )
                direct = self._source.buses.carrier[row["bus0"]] == "DC"  # where it is resistance that shares the flows
                made = Circuit(
                    row["bus0"], row["bus1"], rating, 100 * count * row["r_pu_eff" if direct else "x_pu_eff"]
                )
                made.origin, made.existing, made.km = f"{table} {name}", count, row.get("length", NAN)
                made.resistance_pu, made.charging_pu = (
                    100 * count * row["r_pu"] * (not direct),
                    row["b_pu"] / count / 100,
                )
                made.leakage_pu = row["g_pu"] / count / 100
                if table == "transformers":
                    made.kind, made.shift_degrees = "transformer", row["phase_shift"]
                    made.tap = row["tap_ratio"] if row["tap_side"] == 0 else 1 / row["tap_ratio"]
                self.network.add_circuit(made)
        for name, row in self._rows("links", "bus0", "bus1"):
            most, least = self._series("links", name, row, "p_max_pu"), self._series("links", name, row, "p_min_pu")
            rating = float(row["p_nom"] * max(most.min(), -least.max()))
            if not self._remark("links of no capacity are dropped", not rating > 0):
                self._remark("links get their larger limit in both directions", bool((most != -least).any()))
                self._remark(
                    "the losses of links are ignored", (self._series("links", name, row, "efficiency") != 1).any()
                )
                self._remark("limits of links that vary are taken at their lowest", np.ptp(most) or np.ptp(least))
                self._remark("links keep only their bus0 and bus1", row.get("bus2"))
                made = Circuit(row["bus0"], row["bus1"], rating, None, f"links {name}", "link", km=row["length"])
                self.network.add_circuit(made)
