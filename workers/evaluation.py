"""The tasks that evaluate a plan: whole on one worker where that is quick, else chunk by chunk."""

import dataclasses
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from workers.assessment import ENUMERATED, NO_LIMITS, Assessment, Chunk, Figures, Screening
from workers.grid import Ints, Method, Plan
from workers.indices import floor_figures, fold, tally_states
from workers.lp import SolverError
from workers.outcomes import Outcome, Outcomes
from workers.parts import Parts
from workers.records import Blocks, Records
from workers.sampling import Strata
from workers.states import States, chunk_starts, enumerate_chunk, in_service
from workers.tally import Tally, add_tally
from workers.workbench import Workbench

# Sizes in states times buses. A chunk takes well under a second, so that little is lost with it.
_KERNEL_CHUNK = 200_000
_HIGHS_CHUNK = 6_000
_ONE_WORKER = 2_000_000
_SCREENED_ORDERS = (1, 2)
_SCREENING_DRAWS = 800
_ERRORS_APART = 4.0


def operate(bench: Workbench, plan: Plan) -> tuple[float, float]:
    """The MW that the intact network sheds, and serves."""
    circuits = bench.grid.circuits(plan)
    return bench.operation.shed_mw(circuits), bench.operation.served_mw(circuits)


def screen(bench: Workbench, plan: Plan, method: Method, limits: Figures) -> bytes:
    return screening(bench, plan, method, limits).packed(limits)


def screening(bench: Workbench, plan: Plan, method: Method, limits: Figures) -> Screening:
    """The operation check; then single outages, double ones and a few draws, while the plan stays within limits."""
    found = Screening(bench.operation.shed_mw(bench.grid.circuits(plan)))
    if not found.operable or limits == NO_LIMITS:
        return found
    floor, order, tallies = probable_states(bench, plan, method, limits)
    if floor.over(limits) or not tallies or method.samples < 4 * _SCREENING_DRAWS:
        return found._replace(floor=floor)
    job = _Job(bench, plan, dataclasses.replace(method, order=order, samples=_SCREENING_DRAWS, stream=2))
    for chunk in job.draw_chunks():
        add_tally(tallies, chunk.stratum, _rough_tally(bench, job, job.states(chunk)))
    estimate = fold(bench.system, job.method, bench.table, tallies, job.strata)
    return Screening(found.shed_mw, floor, _shifted(estimate, -_ERRORS_APART), _shifted(estimate, _ERRORS_APART))


def probable_states(
    bench: Workbench, plan: Plan, method: Method, limits: Figures
) -> tuple[Figures, int, dict[int, Tally]]:
    """A floor from the lowest orders, as far as they are a small part of the whole; the last order, and its tally."""
    job = _Job(bench, plan, method)
    floor, reached, tallies = Figures(), 0, {}
    for order in _SCREENED_ORDERS:
        if job.kernel is None or order > method.order or not job.is_small_part(order) or floor.over(limits):
            break
        states, _ = enumerate_chunk(job.parts, order, method.min_probability, (), job.most_listed(order))
        tallies = {ENUMERATED: _rough_tally(bench, job, states)}
        floor, reached = floor_figures(tallies, None, Figures()), order
    return floor, reached, tallies


def _rough_tally(bench: Workbench, job: "_Job", states: States) -> Tally:
    """A state that the kernel leaves unsolved counts as no loss, which keeps a floor valid."""
    assert job.kernel is not None
    bench.states_solved += len(states)
    return tally_states(bench.system, job.method, states, job.kernel.solve(states.out, job.method.by_bus), False)


def _shifted(estimate: Assessment, errors: float) -> Figures:
    assert estimate.error is not None
    buses = zip(estimate.buses or [], estimate.bus_errors or [], strict=True)
    lole, eens = (value + errors * error for value, error in zip(estimate.transmission, estimate.error, strict=True))
    return Figures(lole, eens, max((bus.lole + errors * error.lole for bus, error in buses), default=0.0))


def assess(
    bench: Workbench, plan: Plan, method: Method, limits: Figures, known: Figures
) -> Assessment | Figures | list[Chunk]:
    """The plan's indices, or lower bounds as soon as those are over a limit. `known` is the floor from `screen`.

    A job that is large, or needs HiGHS, answers with the chunks that the driver should hand out.
    """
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
        if limits != NO_LIMITS and (floor := floor_figures(tallies, job.strata, known)).over(limits):
            bench.states_solved += solved
            return floor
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


def warm_up(bench: Workbench, method: Method) -> None:
    """Load what a first evaluation would, so that a benchmark can time it apart."""
    nothing = (0,) * bench.grid.corridors
    operate(bench, nothing)
    job = _Job(
        bench,
        nothing,
        dataclasses.replace(method, order=1, samples=min(method.samples, 20), solver="auto", explain=False),
    )
    tallies: dict[int, Tally] = {}
    for stratum, states in job.stream():
        add_tally(tallies, stratum, _rough_tally(bench, job, states))
    fold(bench.system, job.method, bench.table, tallies, job.strata)


def conclude(bench: Workbench, plan: Plan, method: Method, tallies: dict[int, Tally]) -> Assessment:
    return fold(bench.system, method, bench.table, tallies, _Job(bench, plan, method).strata)


class _Job:
    """The states of one plan."""

    def __init__(self, bench: Workbench, plan: Plan, method: Method) -> None:
        self._bench, self.grid, self.plan, self.method = bench, bench.grid, plan, method
        self.circuits = bench.grid.circuits(plan)
        self.parts = Parts.of(bench.grid, self.circuits)
        self.kernel = bench.kernel(self.circuits, method.network) if method.solver == "auto" else None
        self.chunk_size = max(8, min(8192, (_KERNEL_CHUNK if self.kernel else _HIGHS_CHUNK) // bench.grid.buses))

    @cached_property
    def strata(self) -> Strata | None:
        return self._bench.sampler(self.method).strata(self.parts) if self.method.samples else None

    def most_listed(self, order: int) -> int:
        groups, depth, ways = self._shape
        return min(math.comb(groups + min(order, depth), groups), ways)

    @cached_property
    def _shape(self) -> tuple[int, int, int]:
        sizes = [size for size in self.parts.size.tolist() if size]
        return len(sizes), sum(sizes), math.prod([size + 1 for size in sizes])

    def most_states(self) -> int:
        return self.most_listed(self.method.order) + self.method.samples

    def is_small_part(self, order: int) -> bool:
        return self.most_listed(order) <= min(self.most_states() / 4, self.chunk_size)

    def chunks(self) -> list[Chunk]:
        starts, _, _ = chunk_starts(self.parts, self.method.order, self.method.min_probability, self.chunk_size)
        return [Chunk(ENUMERATED, start, self.chunk_size) for start in starts] + list(self.draw_chunks())

    def stream(self) -> Iterator[tuple[int, States]]:
        """The states of `chunks`, without first walking the enumeration to find where each starts.

        The draws with no circuit out come first: of all that screening leaves, they hold most risk for least work.
        """
        draws = list(self.draw_chunks())
        yield from ((chunk.stratum, self.states(chunk)) for chunk in draws if chunk.stratum == 0)
        cursor: tuple[int, ...] | None = ()
        while cursor is not None:
            states, cursor = self._enumerate(cursor)
            yield ENUMERATED, states
        yield from ((chunk.stratum, self.states(chunk)) for chunk in draws if chunk.stratum > 0)

    def states(self, chunk: Chunk) -> States:
        if chunk.stratum == ENUMERATED:
            return self._enumerate(chunk.start)[0]
        return self._bench.sampler(self.method).draw(self.parts, chunk.stratum, chunk.start[0], chunk.size)

    def describe(self, out: Ints) -> str:
        parts = " and ".join(self.grid.part_names(out[out >= 0].tolist())) or "nothing"
        return f"Plan {self.grid.plan_name(self.plan)}, with {parts} out"

    def _enumerate(self, start: tuple[int, ...]) -> tuple[States, tuple[int, ...] | None]:
        return enumerate_chunk(self.parts, self.method.order, self.method.min_probability, start, self.chunk_size)

    def draw_chunks(self) -> Iterator[Chunk]:
        if self.strata is not None:
            for stratum in self.strata.drawn:
                draws = self.strata.draws[stratum]
                for first in range(0, draws, self.chunk_size):
                    yield Chunk(stratum, (first,), min(self.chunk_size, draws - first))
