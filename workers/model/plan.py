"""What may be built, and a plan: how many of each."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints

Plan = tuple[int, ...]  # a count for each candidate


@dataclass(frozen=True, eq=False)
class Candidates:
    """All that a search knows of what it builds."""

    names: tuple[str, ...]
    cost: Floats  # (candidates,) of one
    max_new: Ints  # (candidates,)
    corridors: int  # these come first, and then the units and stores

    @property
    def nothing(self) -> Plan:
        return (0,) * len(self.names)

    @property
    def everything(self) -> Plan:
        return tuple(self.max_new.tolist())

    def cost_of(self, plan: Plan) -> float:
        """Rounded, so that equal costs compare equal whatever the order of their sum."""
        return float(f"{self.cost @ np.array(plan, dtype=float):.12g}")

    def counts(self, plan: Plan) -> dict[str, int]:
        return {name: count for name, count in zip(self.names, plan, strict=True) if count}


def changed(plan: Plan, candidate: int, step: int) -> Plan:
    return (*plan[:candidate], plan[candidate] + step, *plan[candidate + 1 :])


def without_one(circuits: Ints, corridor: int) -> Ints:
    left: Ints = circuits - (np.arange(len(circuits)) == corridor)
    return left


def spell_plan(counts: Mapping[str, int]) -> str:
    """A plan as people type it."""
    return ",".join(name if count == 1 else f"{name}:{count}" for name, count in counts.items()) or "none"


def spell_schedule(by_year: Mapping[str, Mapping[str, int]]) -> str:
    """What comes into service in each year, as people type it."""
    dated = ((name, count, year) for year, counts in by_year.items() for name, count in counts.items() if count)
    return ",".join(f"{spell_plan({name: count})}@{year}" for name, count, year in dated) or "none"
