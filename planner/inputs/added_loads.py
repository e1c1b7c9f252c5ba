"""A system with large new loads added to its buses.

A bus has one profile. Where a demand has another shape than its bus, the bus gets the mix of the two.
"""

from dataclasses import replace

import numpy as np

from firmgrid.planner.inputs.case.demands import Demands
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.methods import is_in_sequence
from firmgrid.planner.inputs.settings import Settings
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.demand import Profiles
from firmgrid.workers.model.system import System

Mix = tuple[tuple[int, float], ...]  # profiles, and the share of a bus's load that follows each


class LoadAdder:
    def __init__(self, demands: Demands | None, settings: Settings) -> None:
        self._demands, self._settings = demands, settings
        self._mixed: dict[tuple[Profiles, tuple[Mix, ...]], Profiles] = {}

    def added(self, system: System, year: int | None) -> System:
        """To its futures too. They are scaled already, so that no scale touches the demands."""
        if (demands := self._demands) is None:
            return system
        rows = np.flatnonzero(demands.lifetimes.stand_in(year) & (demands.load_mw > 0)).tolist()
        if not rows:
            return system
        if system.demand.profiles is None and not system.demand.curves.is_flat:
            self._check_curve(system, demands.places[rows[0]])
            system = system.in_hours
        futures = tuple(each._replace(system=self._with(each.system, demands, rows)) for each in system.futures)
        return replace(self._with(system, demands, rows), futures=futures)

    def _check_curve(self, system: System, place: str) -> None:
        said = f"{place}: a demand does not follow the load curve, so the study is judged hour by hour"
        if self._settings.limits.index == "weighted":
            raise InputError(f'{said}, which the weighted index cannot be. Use limits.index = "system".')
        if not system.demand.is_in_order and (system.grid.store_names or is_in_sequence(self._settings, system.grid)):
            raise InputError(
                f"{said}. Stores and hours in sequence then need an order of hours, and a straight line or a duration "
                "curve has none. Give the load hour by hour."
            )

    def _with(self, system: System, demands: Demands, rows: list[int]) -> System:
        grid, profiles = system.grid, system.demand.profiles
        load_mw, bus_profile = grid.load_mw.copy(), grid.bus_profile.copy()
        shapes: dict[int, dict[int, float]] = {}
        for row in rows:
            bus, profile = int(demands.bus[row]), int(demands.profile[row])
            if grid.injection_mw[bus] and profile != grid.bus_profile[bus]:
                raise InputError(
                    f"{demands.places[row]}, bus: {shown(grid.bus_names[bus])} has a negative load with another "
                    "profile. Enter that as a generator."
                )
            own = shapes.setdefault(bus, {int(bus_profile[bus]): float(load_mw[bus])} if load_mw[bus] else {})
            own[profile] = own.get(profile, 0.0) + float(demands.load_mw[row])
            load_mw[bus] += demands.load_mw[row]
        mixes: list[Mix] = []
        for bus, own in shapes.items():
            if len(own) == 1:
                bus_profile[bus] = next(iter(own))
            elif profiles is not None:
                bus_profile[bus] = profiles.shares.shape[1] + len(mixes)
                mixes.append(tuple((profile, mw / load_mw[bus]) for profile, mw in own.items()))
        if profiles is not None and mixes:
            system = replace(system, demand=replace(system.demand, profiles=self._with_mixes(profiles, tuple(mixes))))
        return replace(system, grid=replace(grid, load_mw=load_mw, bus_profile=bus_profile))

    def _with_mixes(self, profiles: Profiles, mixes: tuple[Mix, ...]) -> Profiles:
        if (profiles, mixes) not in self._mixed:
            more = [np.sum([profiles.shares[:, profile] * share for profile, share in mix], axis=0) for mix in mixes]
            self._mixed[profiles, mixes] = Profiles.of(np.vstack([profiles.shares.T[1:], *more]), profiles.start)
        return self._mixed[profiles, mixes]
