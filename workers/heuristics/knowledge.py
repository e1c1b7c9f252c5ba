"""What passes between the driver and the workers about an improvement."""

from typing import NamedTuple

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.portfolio import Portfolio, Schedule
from firmgrid.workers.reliability.assessment import Figures
from firmgrid.workers.reliability.criterion import Criterion
from firmgrid.workers.reliability.events import Found


class Knowledge(NamedTuple):
    """Of one stage."""

    criterion: Criterion
    found: Found
    evaluated: dict[Plan, Figures]  # the last of them corrects the replay
    sample: int  # moments that a move is judged on
    dispatched: dict[Plan, float]  # the yearly cost of operation, in the unit of cost; the last corrects the sample
    gain: Floats | None  # the most that one more of each candidate saves of it, under that last plan
    unit: float  # of cost, in the currency of the prices


class Outcome(NamedTuple):
    """How one stage's plan does, by an evaluation or by estimates."""

    shed_mw: float
    figures: Figures
    running: float = 0.0  # the yearly cost of operation and lost load, as far as the objective counts them


class Request(NamedTuple):
    portfolio: Portfolio
    schedule: Schedule | None  # None for a founder, which is constructed first
    parent: Schedule | None  # whose losses tell which events will matter, if the schedule's own do not
    known: list[Knowledge]
    seed: tuple[int, int]
    replays: int
    only_failing: bool  # it starts at the first stage that has not passed an evaluation


class Improved(NamedTuple):
    schedule: Schedule
    outcomes: list[Outcome]  # in the events that were given
