"""All that a worker needs to know of a study."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from firmgrid.workers.model.demand import Demand, straight_curve
from firmgrid.workers.model.grid import Grid

Network = Literal["transport", "dc"]


@dataclass(frozen=True, eq=False)
class System:
    grid: Grid
    demand: Demand
    operation_network: Network = "dc"
    futures: "tuple[Future, ...]" = ()
    hold_each: bool = False  # each future must meet the limits and be operable, and not only their mean
    n_minus_1: bool = False  # a plan is operable only if it also is with any one circuit out

    def changed(self, change: Callable[[Grid], Grid]) -> "System":
        """With the same change to its grid and to each future's."""
        futures = tuple(future._replace(system=future.system.changed(change)) for future in self.futures)
        return replace(self, grid=change(self.grid), futures=futures)

    def peak_hour(self) -> int:
        """With profiles: the first hour of the highest total load."""
        return int(self.demand.hourly_mw(self.grid)[0].round(7).argmax())

    def at_hour(self, hour: int) -> "System":
        """One hour of the profiles, as a system with a constant load."""
        assert self.demand.profiles is not None
        grid = self.grid.at_shares(self.demand.profiles.shares[hour])
        return System(grid, Demand(straight_curve(1.0, 1.0), self.demand.band), self.operation_network)


class Future(NamedTuple):
    name: str
    weight: float
    system: System  # with the same parts and candidates
