"""How a plan is evaluated: a method's settings, and the interface that each method implements."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, NamedTuple

from firmgrid.workers.model.system import Network
from firmgrid.workers.reliability.assessment import Assessment, Chunk, Figures, Screening
from firmgrid.workers.reliability.tally import Tally

Blocks = dict[bytes, bytes]  # solved states, as the cache holds them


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

    @property
    def sampled(self) -> bool:
        return bool(self.samples or self.years)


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


class Sieve(NamedTuple):
    """What a local move holds plans to."""

    method: Method
    limits: Figures
    certain: bool  # or else the word of a screening's draws is taken too

    def rules_out(self, found: Screening) -> bool:
        return not found.operable or found.floor.over(self.limits) or (not self.certain and found.low.over(self.limits))
