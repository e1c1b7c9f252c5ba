"""How far a piece of work has come, and how long the rest may take."""

import time
from collections import Counter
from dataclasses import dataclass, field

from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import Chunk
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.tally import Tally


def spell_seconds(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def time_left(share: float, started: float) -> str:
    """Nothing until there is a pace to go by."""
    spent = time.monotonic() - started
    return f", about {spell_seconds(spent * (1 - share) / share)} left" if spent > 1 and 0 < share < 1 else ""


@dataclass(eq=False)
class UnderWay:
    """An evaluation that goes chunk by chunk."""

    plan: Plan
    method: Method
    chunks: list[Chunk]
    done: int = 0
    tallies: dict[int, Tally] = field(default_factory=dict)
    started: float = field(default_factory=time.monotonic)

    def left(self) -> dict[int, int]:
        sizes: Counter[int] = Counter()
        for chunk in self.chunks[self.done :]:
            sizes[chunk.stratum] += chunk.size
        return dict(sizes)

    def __str__(self) -> str:
        share = self.done / len(self.chunks)
        return f"{share:.0%} done{time_left(share, self.started)}"
