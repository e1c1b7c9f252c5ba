"""The tasks that evaluate a plan: whole on one worker where that is quick, else chunk by chunk."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from workers.assessment import ENUMERATED, Assessment, Chunk, Figures, Screening
from workers.grid import Ints, Method, Plan
from workers.indices import fold, tally_states
from workers.lp import SolverError
from workers.outcomes import Outcome, Outcomes
from workers.records import Blocks, Records
from workers.sampling import Strata, allocate_draws, draw_states, strata_probabilities
from workers.states import Parts, States, chunk_starts, enumerate_chunk, in_service
from workers.tally import Tally, add_tally
from workers.workbench import Workbench

# Sizes in states times buses. A chunk takes well under a second, so that little is lost with it.
_KERNEL_CHUNK = 200_000
_HIGHS_CHUNK = 6_000
_ONE_WORKER = 1_500_000


def operate(bench: Workbench, plan: Plan) -> tuple[float, float]:
    """The MW that the intact network sheds, and serves."""
    circuits = bench.grid.circuits(plan)
    return bench.operation.shed_mw(circuits), bench.operation.served_mw(circuits)


def screen(bench: Workbench, plan: Plan, method: Method, limits: Figures) -> Screening:
    return Screening(bench.operation.shed_mw(bench.grid.circuits(plan)), Figures())


def assess(bench: Workbench, plan: Plan, method: Method, limits: Figures) -> Assessment | Figures | list[Chunk]:
    """The plan's indices; or, for a job that is large or needs HiGHS, the chunks that the driver should hand out."""
    job = _Job(bench, plan, method)
    if job.kernel is None or job.most_states() * bench.grid.buses > _ONE_WORKER:
        return job.chunks()
    tallies: dict[int, Tally] = {}
    solved = 0
    for stratum, states in job.stream():
        outcomes = job.kernel.solve(states.out, method.by_bus)
        if np.isnan(outcomes.level).any():
            return job.chunks()
        add_tally(tallies, stratum, tally_states(bench.system, method, states, outcomes, stratum == ENUMERATED))
        solved += len(states)
    bench.states_solved += solved
    return fold(bench.system, method, bench.table, tallies, job.strata)


def tally(
    bench: Workbench, plan: Plan, method: Method, chunk: Chunk, stored: Blocks | None
) -> tuple[Tally, Blocks] | set[bytes]:
    """A chunk's tally, and the records of the states that HiGHS solved for it.

    With `stored` None, a chunk that needs HiGHS first answers with the keys of the blocks that may spare it that.
    """
    job = _Job(bench, plan, method)
    states = job.states(chunk)
    outcomes = job.kernel.solve(states.out, method.by_bus) if job.kernel else Outcomes.unsolved(len(states))
    unsolved = np.flatnonzero(np.isnan(outcomes.level))
    fresh: Blocks = {}
    reused = 0
    if len(unsolved):
        circuits, supply_mw = in_service(bench.grid, job.circuits, states.out[unsolved])
        records = Records(bench.grid, method.network, circuits, supply_mw)
        if stored is None:
            return set(records.block_keys)
        answers: list[Outcome] = []
        for state, outcome in enumerate(records.read(stored, method.by_bus)):
            reused += outcome is not None
            if outcome is None:
                try:
                    outcome = bench.state_lp(method.network).solve(circuits[state], supply_mw[state], method.by_bus)
                except SolverError as error:
                    raise SolverError(f"{job.describe(states.out[unsolved[state]])}: {error}.") from None
                records.write(fresh, state, outcome)
            answers.append(outcome)
        outcomes = outcomes.completed(unsolved, answers)
    bench.states_solved += len(states) - reused
    bench.states_from_cache += reused
    return tally_states(bench.system, method, states, outcomes, chunk.stratum == ENUMERATED), fresh


def conclude(bench: Workbench, plan: Plan, method: Method, tallies: dict[int, Tally]) -> Assessment:
    return fold(bench.system, method, bench.table, tallies, _Job(bench, plan, method).strata)


class _Job:
    """The states of one plan."""

    def __init__(self, bench: Workbench, plan: Plan, method: Method) -> None:
        self.grid, self.plan, self.method = bench.grid, plan, method
        self.circuits = bench.grid.circuits(plan)
        self.parts = Parts.of(bench.grid, self.circuits)
        self.kernel = bench.kernel(self.circuits, method)
        self.chunk_size = max(8, min(8192, (_KERNEL_CHUNK if self.kernel else _HIGHS_CHUNK) // bench.grid.buses))

    @cached_property
    def strata(self) -> Strata | None:
        if not self.method.samples:
            return None
        probability = strata_probabilities(self.grid, self.parts, self.method)
        return Strata(probability.tolist(), allocate_draws(self.grid, self.method).tolist())

    def most_states(self) -> int:
        groups = int(np.count_nonzero(self.parts.size))
        merged = math.comb(groups + self.parts.depth(self.method.order), groups)
        return min(merged, math.prod((self.parts.size + 1).tolist())) + self.method.samples

    def chunks(self) -> list[Chunk]:
        starts, _ = chunk_starts(self.parts, self.method.order, self.method.min_probability, self.chunk_size)
        return [Chunk(ENUMERATED, start, self.chunk_size) for start in starts] + list(self._draw_chunks())

    def stream(self) -> Iterator[tuple[int, States]]:
        """The states of `chunks`, without first walking the enumeration to find where each starts."""
        cursor: tuple[int, ...] | None = ()
        while cursor is not None:
            states, cursor = self._enumerate(cursor)
            yield ENUMERATED, states
        for chunk in self._draw_chunks():
            yield chunk.stratum, self.states(chunk)

    def states(self, chunk: Chunk) -> States:
        if chunk.stratum == ENUMERATED:
            return self._enumerate(chunk.start)[0]
        return draw_states(self.grid, self.parts, self.method, chunk.stratum, chunk.start[0], chunk.size)

    def describe(self, out: Ints) -> str:
        parts = " and ".join(self.grid.part_names(out[out >= 0].tolist())) or "nothing"
        return f"Plan {self.grid.plan_name(self.plan)}, with {parts} out"

    def _enumerate(self, start: tuple[int, ...]) -> tuple[States, tuple[int, ...] | None]:
        return enumerate_chunk(self.parts, self.method.order, self.method.min_probability, start, self.chunk_size)

    def _draw_chunks(self) -> Iterator[Chunk]:
        if self.strata is not None:
            for stratum in self.strata.drawn:
                draws = self.strata.draws[stratum]
                for first in range(0, draws, self.chunk_size):
                    yield Chunk(stratum, (first,), min(self.chunk_size, draws - first))
