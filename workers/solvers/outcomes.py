"""What the solvers find out about a batch of states, whatever the network."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import Grid

RAMP_COLUMNS = 6


@dataclass(frozen=True, eq=False)
class Outcome:
    """One state. The rows are those of `Outcomes`, without the first column."""

    level: float
    ramps: Floats | None = None  # None where only the level was asked for
    binding: Ints | None = None


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Many states. A ramp says that a bus's curtailment is linear in the load level between two levels.

    Under `transport` a bus that falls short has one ramp, from its arrival up to the peak.
    A state's ramps stand together.
    """

    level: Floats  # (states,) the highest common load level carried in full; NaN where a kernel gave no answer
    ramps: Floats  # (ramps, 6) state, bus, lower level, upper level, MW cut at the lower, at the upper
    binding: Ints  # (pairs, 2) state, and a corridor whose rating holds its level down

    @staticmethod
    def unsolved(states: int) -> "Outcomes":
        return Outcomes(np.full(states, np.nan), np.empty((0, RAMP_COLUMNS)), np.empty((0, 2), np.int64))

    def completed(self, states: Ints, outcomes: list[Outcome]) -> "Outcomes":
        """With the answers for states that had none."""
        level, ramps, binding = self.level.copy(), [self.ramps], [self.binding]
        for state, outcome in zip(states, outcomes, strict=True):
            level[state] = outcome.level
            if outcome.ramps is not None and outcome.binding is not None and len(outcome.ramps):
                ramps.append(np.column_stack([np.full(len(outcome.ramps), state), outcome.ramps]))
                binding.append(np.column_stack([np.full(len(outcome.binding), state), outcome.binding]))
        return Outcomes(level, np.vstack(ramps), np.vstack(binding))


class Priced(NamedTuple):
    """States with the dual values of their levels. Where all load is carried, those are 0."""

    level: Floats  # (states,) NaN where a kernel gave no answer
    price: Floats  # (states, buses) the level that one more MW at each bus would buy
    flow_mw: Floats  # (states, corridors) in each circuit; NaN where one more circuit would not be held to it
    limit_price: Floats  # (states, corridors) the level that one more MW of rating would buy, signed as the flow
    interface_price: Floats  # (states, interfaces) that one more MW sent over each would buy

    @staticmethod
    def unsolved(grid: Grid, out: Ints) -> "Priced":
        by_corridor = np.full((len(out), grid.corridors), np.nan), np.zeros((len(out), grid.corridors))
        price, interface_price = (np.zeros((len(out), width)) for width in (grid.buses, len(grid.interfaces)))
        return Priced(np.full(len(out), np.nan), price, *by_corridor, interface_price)
