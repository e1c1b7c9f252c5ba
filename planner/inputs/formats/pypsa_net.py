"""Reading a PyPSA network: its electric buses, and what stands at them."""

import math
import re
from typing import Any

import numpy as np

from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.formats.cost_curves import price_by_polynomial
from firmgrid.planner.inputs.formats.extras import using
from firmgrid.planner.inputs.formats.fields import Row, listed, remark_on_components
from firmgrid.planner.inputs.formats.links import add_link
from firmgrid.planner.inputs.formats.model import ALWAYS, NAN, Bus, Circuit, Demand, Network, Store, Unit, Years
from firmgrid.planner.inputs.formats.pypsa_fields import FIELDS, INERT_COMPONENTS
from firmgrid.planner.inputs.formats.pypsa_files import SERIES, check_series, component_sizes, load_network
from firmgrid.planner.inputs.formats.pypsa_periods import Periods
from firmgrid.planner.inputs.formats.pypsa_shedding import DEAR, stands_for_shedding
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats

_ELECTRIC = re.compile(r"|ac|dc|hvdc|hvac|electricity|electric|power|low voltage", re.IGNORECASE)
_MOST_CIRCUITS = 100
_LEAST_ROUND_TRIP = 0.01  # that a storage table takes
_LONGEST_LIFE = 1000  # years, that a table takes
_SAME_SHAPE = 1e-9  # the share by which loads may differ from a multiple of the first period's


def read_pypsa(place: str, content: bytes) -> Network:
    with using("pypsa", f"{place}: cannot be read as a PyPSA network") as pypsa:
        network = _Reader(place, load_network(pypsa, content)).read()
        remark_on_components(network, component_sizes(content), FIELDS, INERT_COMPONENTS)
        return network


def circuits_in(branch: Row) -> int:
    """How many equal circuits share a line's or transformer's rating. PyPSA reads num_parallel only with a type."""
    return int(branch["num_parallel"]) if branch["type"] and 1 <= branch["num_parallel"] <= _MOST_CIRCUITS else 1


class _Reader:
    def __init__(self, place: str, source: Any) -> None:
        if source.has_scenarios:
            raise InputError(f"{place}: has scenarios. Take one of them, and import that.")
        for table, column in SERIES:
            check_series(f"{place}, {table}_t.{column}", table, source, getattr(source, f"{table}_t")[column])
        source.calculate_dependent_values()
        self._source, self.network = source, Network(place)
        self._remark = self.network.remark
        self._periods = Periods(source, self.network)

    def read(self) -> Network:
        self._add_buses()
        self._add_loads()
        self._add_units()
        self._add_branches()
        self._add_links()
        self._add_stores()
        self.network.remark_on_shifts()
        return self.network

    def _rows(self, table: str, *ends: str) -> dict[str, Row]:
        """Those that count, each with its series in place of its static values. Fields that are lost are named."""
        known = self._source.components[table].defaults
        results = set(known.index[known["status"].str.startswith("Output")])
        rows, kept = getattr(self._source, table).to_dict("index"), {}
        for column, series in getattr(self._source, f"{table}_t").items():
            for name in series.columns.intersection(list(rows)) if column not in results else ():
                rows[name][column] = series[name].to_numpy()
        for name, row in rows.items():
            if unknown := [row[end] for end in ends if row[end] not in self._source.buses.index]:
                raise InputError(f"{self.network.place}, {table}, {shown(name)}: there is no bus {shown(unknown[0])}.")
            out = any(row[end] not in self.network.buses for end in ends) or not row.get("active", True)
            if self._remark(f"{table} that are inactive, or at a bus of another carrier, are dropped", out):
                continue
            never = self._periods.years_of(row) is None
            if not self._remark(f"{table} whose build_year and lifetime cover no real year are dropped", never):
                kept[name] = row
        inputs = [{column: row[column] for column in row if column not in results} for row in kept.values()]
        FIELDS[table].remark_on(self.network, table, inputs, known["default"].to_dict())
        return kept

    def _series(self, row: Row, column: str) -> Floats:
        """(periods, hours)"""
        return self._periods.by_hour(row[column])

    def _years(self, row: Row) -> Years:
        return self._periods.years_of(row) or ALWAYS

    def _lowest(self, table: str, row: Row, column: str, sign: int = 1) -> float:
        values = sign * self._series(row, column)[self._periods.during(self._years(row))]
        self._remark(f"where {column} of {table} varies, it is taken at its tightest", bool(np.ptp(values)))
        return float(values.min())

    def _hourly(self, table: str, name: str, row: Row, column: str, can_vary: bool = True) -> tuple[float, str]:
        """Its highest value, and its profile. One serves all periods."""
        values = np.maximum(self._series(row, column)[self._periods.during(self._years(row))], 0.0)
        self._remark(
            f"where {column} of {table} differs by period, each hour takes its lowest", np.ptp(values, axis=0).any()
        )
        return self._shaped(f"{column} {table} {name}", values.min(axis=0)) if can_vary else (float(values.max()), "")

    def _shaped(self, name: str, mw: Floats) -> tuple[float, str]:
        """Its highest value, and its profile."""
        if np.ptp(mw) == 0:
            return float(mw[0]), ""
        return float(mw.max()), self.network.add_profile(name, (mw / mw.max()).round(10))

    def _add_buses(self) -> None:
        self._buses = self._rows("buses")
        for name, row in self._buses.items():
            if not self._remark("buses of other carriers are dropped", not _ELECTRIC.fullmatch(row["carrier"])):
                bus = self.network.buses[name] = Bus(name, kv=row["v_nom"], place=(row["x"], row["y"]))
                bus.set_limits(row["v_mag_pu_min"], row["v_mag_pu_max"])
                self._remark("a v_mag_pu_set that varies is taken at its mean", bool(np.ptp(row["v_mag_pu_set"])))

    def _add_loads(self) -> None:
        loads = {name: np.zeros((2, *self._periods.snapshot.shape)) for name in self.network.buses}
        for row in self._rows("loads", "bus").values():
            taken = np.array([self._series(row, part) for part in ("p_set", "q_set")])
            self._remark("loads have a p_set of 0 in every snapshot", not taken[0].any())
            loads[row["bus"]] -= row["sign"] * taken
        for row in self._rows("shunt_impedances", "bus").values():
            self._remark("g of shunt_impedances is load, as in PyPSA's flows but not its optimiser", bool(row["g"]))
            loads[row["bus"]][0] -= row["sign"] * row["g_pu"]
            self.network.buses[row["bus"]].shunt_mvar += row["b_pu"]
        self._add_growing({name: np.maximum(mw, 0.0) for name, (mw, _) in loads.items()})
        for name, (mw, mvar) in loads.items():
            self.network.buses[name].load_mvar = float(mvar[0, mw[0].argmax()])
            if self._remark("negative loads become units that never fail", bool((mw < 0).any())):
                injected = np.maximum(-mw, 0.0)
                for period, years in self._periods.runs(injected):
                    title = self._title(f"injection {name}", period, years != ALWAYS)
                    size, profile = self._shaped(title, injected[period])
                    self.network.add_unit(Unit(name, size, title, "", profile, (0.0, NAN), years))

    def _title(self, name: str, period: int, is_split: bool) -> str:
        return f"{name} {self._periods.years[period]}" if is_split else name

    def _add_growing(self, loads: dict[str, Floats]) -> None:
        """Each period keeps its own loads: by one scale if that gives them, and else by demands."""
        totals = sum(loads.values(), np.zeros(self._periods.snapshot.shape)).sum(axis=1)
        scales = totals / (totals[0] or 1.0)
        is_scaled = scales.all() and all(
            np.allclose(mw, np.outer(scales, mw[0]), rtol=_SAME_SHAPE, atol=0.0) for mw in loads.values()
        )
        if is_scaled and np.ptp(scales):
            self.network.load_scale = [float(f"{scale:.12g}") for scale in scales]
        for name, mw in loads.items():
            bus, own = self.network.buses[name], mw[0] if is_scaled else mw.min(axis=0)
            bus.load_mw, bus.profile = self._shaped(f"load {name}", own)
            if is_scaled or not (more := mw - own).any():
                continue
            self._remark(
                "the periods' loads differ by more than one scale, so a bus keeps the load that all periods have, and "
                "the rest is in demands.csv, which load.scale does not touch"
            )
            for period, years in self._periods.runs(more):
                if more[period].any():
                    title = self._title(f"load {name}", period, True)
                    self.network.demands.append(Demand(title, name, *self._shaped(title, more[period]), years))

    def _add_units(self) -> None:
        shedding, dear = [], []
        for name, row in self._rows("generators", "bus").items():
            price = self._series(row, "marginal_cost").max() / abs(row["sign"] or 1)  # a sign of 0.001 means kW
            if stands_for_shedding(name, row["carrier"], row["bus"], price):
                shedding.append(name)
                continue
            if price >= DEAR:
                dear.append(name)
            bus = self.network.buses[row["bus"]]
            shares = self._series(row, "p_max_pu" if row["sign"] > 0 else "p_min_pu")
            mw = row["sign"] * min(row["p_nom"], 1e9) * shares
            takes = row["sign"] < 0 or bool((mw < 0).any())
            self._remark("what generators take, by a negative sign or p_max_pu, is not counted as load", takes)
            self._add_unit(name, row, np.maximum(mw, 0.0))
            bus.output_mw += float(np.nan_to_num(row["p_set"]).mean())
            if row["control"] != "PQ":
                bus.add_control(float(np.mean(self._buses[bus.name]["v_mag_pu_set"])), NAN, NAN)
                bus.is_slack |= row["control"] == "Slack"
        self._remark(f"generators that stand for load shedding are dropped: {listed(shedding)}", len(shedding))
        self._remark(
            f"generators that cost {DEAR:,.0f} a MWh or more are kept as real ones. Remove any that stand for lost "
            f"load: {listed(dear)}",
            len(dear),
        )

    def _add_unit(self, name: str, row: Row, mw: Floats) -> None:
        """Its costs and emissions are for each unit of `p`, which is `sign` MW."""
        scale, efficiency = abs(row["sign"] or 1), self._series(row, "efficiency")
        of_fuel = self._source.carriers["co2_emissions"].get(row["carrier"], 0.0)
        hourly = {
            "marginal_cost": self._series(row, "marginal_cost") / scale,
            "marginal_cost_quadratic": self._series(row, "marginal_cost_quadratic") / scale**2,
            "efficiency": np.divide(of_fuel / scale, efficiency, out=np.zeros_like(mw), where=efficiency > 0),
        }
        for column, values in hourly.items():
            varies = np.ptp(values[self._periods.during(self._years(row))], axis=1).any()
            self._remark(f"where {column} of generators varies by the hour, its mean over the hours is taken", varies)
        means = np.column_stack([values.mean(axis=1) for values in hourly.values()])
        runs = self._periods.runs(np.hstack([mw, means]), self._years(row))
        self._remark("generators whose output or cost differs by period get a row for each", len(runs) > 1)
        for period, years in runs:
            title, (linear, quadratic, co2) = self._title(name, period, len(runs) > 1), means[period].tolist()
            size, profile = self._shaped(f"unit {title}", mw[period])
            self.network.add_unit(unit := Unit(row["bus"], size, title, row["carrier"], profile, years=years, co2=co2))
            price_by_polynomial(self.network, unit, [0.0, linear, quadratic])

    def _add_branches(self) -> None:
        tables = {table: self._rows(table, "bus0", "bus1") for table in ("lines", "transformers")}
        # A model for power flows alone states no ratings. Among others that have one, 0 is a rating too.
        unrated = not any(row["s_nom"] for rows in tables.values() for row in rows.values())
        for table, rows in tables.items():
            for name, row in rows.items():
                mw = math.inf if unrated and table == "lines" else row["s_nom"]
                share, profile = self._hourly(table, name, row, "s_max_pu", can_vary=mw < math.inf)
                if row["type"] and row["num_parallel"] == 0:
                    self._remark("branches with a num_parallel of 0 are dropped")
                elif row["s_nom_extendable"] and not row["s_nom"]:
                    self._remark("extendable branches of no size are dropped")
                elif mw == 0 or share == 0:
                    self._remark("branches with an s_nom or s_max_pu of 0 carry nothing, and are dropped")
                else:
                    self._remark("no branch has an s_nom, so the lines get no limit", unrated)
                    self._add_branch(table, name, row, mw * share, profile)

    def _add_branch(self, table: str, name: str, row: Row, mw: float, profile: str) -> None:
        count, carrier = circuits_in(row), self._buses[row["bus0"]]["carrier"]
        if count != row["num_parallel"]:
            self._remark(
                "a num_parallel that is no whole number is rounded down, to 1 at least, for outages alone"
                if row["type"]
                else "a branch with a num_parallel and no type fails as one circuit"
            )
        direct = carrier.upper() in ("DC", "HVDC")  # where it is resistance that shares the flows
        self._remark(
            "branches at buses whose carrier is neither AC nor DC share flows by x, where PyPSA's optimiser takes r",
            not direct and carrier != "AC",
        )
        made = Circuit(row["bus0"], row["bus1"], mw / count, 100 * count * row["r_pu_eff" if direct else "x_pu_eff"])
        made.origin, made.existing, made.km = f"{table} {name}", count, row.get("length", NAN)
        made.years, made.life = self._years(row), row["lifetime"] if 1 <= row["lifetime"] <= _LONGEST_LIFE else NAN
        made.profile = profile
        made.resistance_pu = 0.0 if direct else 100 * count * row["r_pu"]
        made.charging_pu, made.leakage_pu = row["b_pu"] / count / 100, row["g_pu"] / count / 100
        if table == "transformers":
            made.kind, made.shift_degrees = "transformer", row["phase_shift"]
            made.tap = row["tap_ratio"] if row["tap_side"] == 0 else 1 / row["tap_ratio"]
        self.network.add_circuit(made)

    def _limits_mw(self, table: str, row: Row) -> tuple[float, float]:
        """The most that a link or a storage unit can give in every snapshot, and the most that it can take."""
        shares = self._lowest(table, row, "p_max_pu"), self._lowest(table, row, "p_min_pu", sign=-1)
        self._remark(f"{table} are not forced to run by a p_min_pu above 0, or a p_max_pu below", min(shares) < 0)
        gives, takes = (row["p_nom"] * share if share > 0 else 0.0 for share in shares)
        return gives, takes

    def _add_links(self) -> None:
        for name, row in self._rows("links", "bus0", "bus1").items():
            forward, back = (sign * self._series(row, column) for sign, column in ((1, "p_max_pu"), (-1, "p_min_pu")))
            if forward.min() >= 0 and math.isfinite(row["p_nom"]) and (np.array_equal(forward, back) or not back.any()):
                share, profile = self._hourly("links", name, row, "p_max_pu")
                limits = row["p_nom"] * share, row["p_nom"] * share * bool(back.any())
            else:
                limits, profile = self._limits_mw("links", row), ""
            link = add_link(self.network, "links", f"links {name}", (row["bus0"], row["bus1"]), *limits)
            link.km, link.years, link.profile = row["length"], self._years(row), profile

    def _add_stores(self) -> None:
        for name, row in self._rows("storage_units", "bus").items():
            (power, charge), full = self._limits_mw("storage_units", row), row["p_nom"] * row["max_hours"]
            into, out = (self._lowest("storage_units", row, f"efficiency_{way}") for way in ("store", "dispatch"))
            if self._remark("storage units with no power or no energy are dropped", not power * full * out > 0):
                continue
            store = Store(row["bus"], name, power, full * out, into * out, charge, years=self._years(row))
            if self._remark(
                "storage units that keep under 1% of a charge never charge", into * out < _LEAST_ROUND_TRIP
            ):
                store.efficiency, store.charge_mw = 1.0, 0.0
            if np.any(row["inflow"]):
                self._remark("a negative inflow of storage units is ignored", np.min(row["inflow"]) < 0)
                inflow_mw, store.inflow_profile = self._hourly("storage_units", name, row, "inflow")
                store.inflow_mw = inflow_mw * out
            if row["cyclic_state_of_charge"] or (self._periods.years and row["cyclic_state_of_charge_per_period"]):
                self._remark("storage units with cyclic_state_of_charge start full, and need not end so")
            elif row["state_of_charge_initial"] > full * (1 + 1e-9):
                self._remark("storage units whose state_of_charge_initial is more than they hold start full")
            else:
                store.initial = min(row["state_of_charge_initial"] / full, 1.0)
            per_period = row["cyclic_state_of_charge_per_period"] or row["state_of_charge_initial_per_period"]
            self._remark(
                "storage units start each stage anew, and carry no charge over from the period before",
                len(self._periods.years) > 1 and not per_period,
            )
            self.network.stores.append(store)
        weights = self._source.snapshot_weightings
        if self._periods.snapshot.shape[1] > 1 and not np.allclose(weights["stores"], weights["generators"]):
            self._remark(
                "the stores weighting of the snapshots is ignored, so storage units fill and drain for as many hours "
                "as the generators weighting, which differs",
                len(self.network.stores),
            )
