"""An evaluation's own draws in small batches. A batch holds the same luck under every plan, so plans can be paired."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import Chunk, Figures
from firmgrid.workers.reliability.futures import FuturesAssessor
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.tally import ADDED, Tally
from firmgrid.workers.reliability.tasks import assessor
from firmgrid.workers.task import Task
from firmgrid.workers.workbench import Workbench

VERSION = 1


class Batch(NamedTuple):
    """Or the part of one that lies in a chunk."""

    future: int
    stratum: int
    number: int
    draws: int
    adds: tuple[float, ...]  # to each of its future's `Figures` that is a sum over draws
    energies: list[float]  # in sequence: the MWh of each pass that loses any
    of_areas: Sequence[Sequence[float]] = ()  # what it adds to each one's LOLE; and to its LOLD, in sequence


@dataclass(frozen=True)
class TallyBatches(Task[tuple[Batch, ...]]):
    """Batch n holds the draws from n * size, in each stratum."""

    plan: Plan
    method: Method
    chunk: Chunk
    size: int
    bus: int  # whose LOLE is wanted

    def run(self, bench: Workbench) -> tuple[Batch, ...]:
        from firmgrid.workers.reliability.states.assessor import StateAssessor

        future, job, chunk = 0, assessor(bench, self.plan, self.method), self.chunk
        if isinstance(job, FuturesAssessor):
            future, job, chunk = job.located(chunk)
        if chunk.stratum < 0:  # listed states hold no luck
            return ()
        batches, first, end = [], chunk.start[0], chunk.start[0] + chunk.size
        for number in range(first // self.size, (end - 1) // self.size + 1):
            start, stop = max(number * self.size, first), min((number + 1) * self.size, end)
            answer = job.tally(Chunk(chunk.stratum, (start,), stop - start), {})
            assert isinstance(answer, tuple)
            if isinstance(job, StateAssessor) and job.strata is not None:
                weight, sums = job.strata.draw_weight(chunk.stratum), self._of_states(answer[0])
            else:
                weight, sums = 1 / self.method.years, self._of_passes(answer[0])
            adds = tuple(float(weight * each) for each in sums)
            energies, of_areas = answer[0].energies[:, 0].tolist(), (weight * self._of_areas(answer[0])).tolist()
            batches.append(Batch(future, chunk.stratum, number, stop - start, adds, energies, of_areas))
        return tuple(batches)

    def _of_areas(self, tally: Tally) -> Floats:
        if not self.method.by_area:
            return tally.area_sums
        return tally.area_sums[0, ::3] if self.method.years else tally.area_sums[ADDED]

    def _of_states(self, tally: Tally) -> Figures:
        """Only what the network adds is drawn: the rest of a composite index is exact."""
        (lole, eens), bus_lole = tally.sums[ADDED, :, 0], tally.sums[ADDED, 0, 1 + self.bus]
        return Figures(lole, eens, bus_lole, lole, eens)

    def _of_passes(self, tally: Tally) -> Figures:
        _, lole, eens, lolf, lold, plain_lole, plain_eens, _, _ = tally.moments[0]
        return Figures(lole - plain_lole, eens - plain_eens, tally.sums[0, 0, self.bus], lole, eens, lolf, lold)
