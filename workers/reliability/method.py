"""How a plan is evaluated: a method's settings, and the interface that each method implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from firmgrid.workers.model.change import NO_CHANGE, Change
from firmgrid.workers.model.elements import Elements
from firmgrid.workers.model.system import Network
from firmgrid.workers.reliability.assessment import Assessment, Chunk, Figures
from firmgrid.workers.reliability.events import Events, SureEvents, Wanted
from firmgrid.workers.reliability.tally import Tally

Blocks = dict[bytes, bytes]  # solved states, as the cache holds them
# Streams of draws. Each future takes three from the one that it is given: its own, and the next two for quick looks.
FRESH, PILOTS, CONFIRMING, STREAMS_APART = 1, 1_000_000, 2_000_000, 10_000


class Importance(NamedTuple):
    """Importance sampling for one plan: where its draws go. The weights undo it."""

    factors: tuple[tuple[int, float], ...]  # a group of parts, and how many times its odds of being out are raised
    shares: tuple[float, ...]  # of the draws, for each stratum


@dataclass(frozen=True)
class Method:
    """Which states an evaluation counts, and how it solves them."""

    network: Network = "dc"
    order: int = 2
    min_probability: float = 0.0
    samples: int = 0
    seed: int = 0
    solver: Literal["auto", "highs"] = "auto"
    by_bus: bool = True  # False stops at each state's highest common load level, which is all the system LOLE needs
    explain: bool = False  # also the worst outages, the corridors that bind and the ELDC; needs `by_bus`
    stream: int = 0  # another stream gives the same seed independent draws
    years: int = 0  # passes through the hours in sequence, which take the place of states
    load_scale: float = 1.0  # on top of the study's own
    importance: Importance | None = None
    by_area: bool = False  # needs `by_bus`
    change: Change = NO_CHANGE

    @property
    def sampled(self) -> bool:
        return bool(self.draws)

    @property
    def draws(self) -> int:
        return self.years or self.samples

    def with_draws(self, draws: int) -> "Method":
        return replace(self, years=draws) if self.years else replace(self, samples=draws)


class Assessor(ABC):
    """One plan under one method: split into chunks, tally a chunk, combine; and hand over the events that it loses."""

    @abstractmethod
    def chunks(self) -> list[Chunk]: ...

    @abstractmethod
    def tally(self, chunk: Chunk, stored: Blocks | None) -> tuple[Tally, Blocks] | set[bytes]:
        """A chunk's tally, and the records of the states that HiGHS solved for it.

        With `stored` None, a chunk that needs HiGHS may first answer with the keys of blocks that could spare it that.
        """

    @abstractmethod
    def combine(self, tallies: dict[int, Tally]) -> Assessment:
        """From the sum of the tallies in each stratum."""

    @abstractmethod
    def so_far(self, tallies: dict[int, Tally], left: dict[int, int]) -> Assessment | None:
        """The same from the first chunks, given the size of those `left` in each stratum. None if they are too few."""

    @abstractmethod
    def events(self, chunk: Chunk, elements: Elements, wanted: Wanted) -> Events:
        """Those of a chunk that the plan loses. It may be quicker straight after the chunk's tally."""

    def sure_events(self, elements: Elements, found: Events, slight: float) -> SureEvents:
        """For this plan and those that add to it. It may take those `found` so far, and leave out a `slight` weight."""
        return SureEvents.among(found, elements.grid.corridors)

    @property
    def effort(self) -> float:
        """In units of the most that one worker should do whole."""
        return math.inf

    def whole(self, limits: Figures) -> Assessment | Figures | None:
        """If one worker can do it quickly: the indices, or lower bounds as soon as those are over a limit."""
        return None


def abreast(lists: Iterable[list[Chunk]]) -> list[Chunk]:
    """Merged so that all advance at the same pace, and the first chunks already give an estimate."""
    paced = [(at / len(chunks), chunk) for chunks in lists for at, chunk in enumerate(chunks)]
    return [chunk for _, chunk in sorted(paced, key=lambda each: each[0])]
