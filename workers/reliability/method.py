"""How a plan is evaluated: a method's settings, and the interface that each method implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from firmgrid.workers.model.system import Network
from firmgrid.workers.reliability.assessment import Assessment, Chunk, Figures, Screening
from firmgrid.workers.reliability.tally import Tally

Blocks = dict[bytes, bytes]  # solved states, as the cache holds them
# Streams of draws. Each future takes three from the one that it is given: its own, and the next two for quick looks.
FRESH, PILOTS, CONFIRMING, STREAMS_APART = 1, 1_000_000, 2_000_000, 10_000


class Lean(NamedTuple):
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
    lean: Lean | None = None

    @property
    def sampled(self) -> bool:
        return bool(self.draws)

    @property
    def draws(self) -> int:
        return self.years or self.samples

    def with_draws(self, draws: int) -> "Method":
        return replace(self, years=draws) if self.years else replace(self, samples=draws)


class Assessor(ABC):
    """One plan under one method: split into chunks, tally a chunk, combine. The rest are optional shortcuts."""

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

    @property
    def effort(self) -> float:
        """In units of the most that one worker should do whole."""
        return math.inf

    def whole(self, limits: Figures, known: Figures) -> Assessment | Figures | None:
        """If one worker can do it quickly: the indices, or lower bounds as soon as those are over a limit."""
        return None

    def floor(self, limits: Figures) -> Figures:
        """Certain lower bounds, for a small part of the work. It may stop once they are over a limit."""
        return Figures()

    def screen(self, found: Screening, limits: Figures) -> Screening:
        """Add to the operation check what a quick look says of the indices."""
        return found._replace(floor=self.floor(limits))


def abreast(lists: Iterable[list[Chunk]]) -> list[Chunk]:
    """Merged so that all advance at the same pace, and the first chunks already give an estimate."""
    paced = [(at / len(chunks), chunk) for chunks in lists for at, chunk in enumerate(chunks)]
    return [chunk for _, chunk in sorted(paced, key=lambda each: each[0])]


class Sieve(NamedTuple):
    """What a local move holds plans to."""

    method: Method
    limits: Figures
    certain: bool  # or else the word of a screening's draws is taken too

    def rules_out(self, found: Screening) -> bool:
        return not found.operable or found.floor.over(self.limits) or (not self.certain and found.low.over(self.limits))
