"""One plan's states: whole on one worker where that is quick, else chunk by chunk."""

import copy
import dataclasses
import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from firmgrid.workers.model.arrays import Ints
from firmgrid.workers.model.parts import Parts, States
from firmgrid.workers.model.plan import Plan, spell_plan
from firmgrid.workers.reliability.assessment import ENUMERATED, NO_LIMITS, Assessment, Chunk, Figures, Screening
from firmgrid.workers.reliability.generation import capacity_table
from firmgrid.workers.reliability.method import Assessor, Blocks, Method, abreast
from firmgrid.workers.reliability.states.enumeration import chunk_starts, enumerate_chunk
from firmgrid.workers.reliability.states.indices import floor_figures, fold, tally_states
from firmgrid.workers.reliability.states.sampling import Strata, sampler_of
from firmgrid.workers.reliability.tally import Tally, add_tally
from firmgrid.workers.solvers.choice import kernel_of, state_lp
from firmgrid.workers.solvers.lp import SolverError
from firmgrid.workers.solvers.outcomes import Outcome, Outcomes
from firmgrid.workers.solvers.stored_states import Records
from firmgrid.workers.workbench import Workbench

# Sizes in states times buses. A chunk takes well under a second, so that little is lost with it.
_KERNEL_CHUNK = 200_000
_HIGHS_CHUNK = 6_000
_ONE_WORKER = 2_000_000
_SCREENING_DRAWS = 800
_ERRORS_APART = 4.0


class StateAssessor(Assessor):
    screened_orders: tuple[int, ...] = (1, 2)

    def __init__(self, bench: Workbench, plan: Plan, method: Method) -> None:
        self._bench, self.grid, self.plan, self.method = bench, bench.grid, plan, method
        self.parts, self.compiled = Parts(bench.grid, bench.grid.circuits(plan)), method.solver == "auto"
        size = max(8, min(8192, (_KERNEL_CHUNK if self.compiled else _HIGHS_CHUNK) // bench.grid.buses))
        self.chunk_size = self.draws_a_chunk = size

    @property
    def effort(self) -> float:
        most = _ONE_WORKER if self.method.by_bus else 3 * _ONE_WORKER
        return self._most_states() * self.grid.buses / most if self.compiled else math.inf

    def outcomes(self, states: States) -> Outcomes:
        if not self.compiled:
            return Outcomes.unsolved(len(states))
        kernel = kernel_of(self._bench, self.parts.circuits, self.method.network)
        return kernel.solve(self.parts.taken(states.out), self.method.by_bus, self._bench.system.demand.curves.lowest)

    def _quick_tally(self, states: States, enumerated: bool, rough: bool = False) -> Tally | None:
        """None if it needs HiGHS. If `rough`, such a state counts as no loss instead, which keeps a floor valid."""
        outcomes = self.outcomes(states)
        if not rough and np.isnan(outcomes.level).any():
            return None
        return tally_states(self._bench.system, self.parts, self.method, states, outcomes, enumerated)

    def tally(self, chunk: Chunk, stored: Blocks | None) -> tuple[Tally, Blocks] | set[bytes]:
        bench, method, states = self._bench, self.method, self.states(chunk)
        outcomes = self.outcomes(states)
        fresh: Blocks = {}
        reused = 0
        if len(unsolved := np.flatnonzero(np.isnan(outcomes.level))):
            circuits, supply_mw = self.parts.in_service(states.out[unsolved])
            records = Records(bench.grid, method.network, circuits, supply_mw)
            if stored is None:
                return set(records.block_keys)
            answers: list[Outcome] = []
            for state, outcome in enumerate(records.read(stored, method.by_bus)):
                reused += outcome is not None
                if outcome is None:
                    try:
                        lp = state_lp(bench, method.network)
                        outcome = lp.solve(circuits[state], supply_mw[state], method.by_bus)
                    except SolverError as error:
                        raise SolverError(f"{self.describe(states.out[unsolved[state]])}: {error}.") from None
                    records.write(fresh, state, outcome)
                answers.append(outcome)
            outcomes = outcomes.completed(unsolved, answers)
        bench.count(len(states) - reused, reused)
        return tally_states(bench.system, self.parts, method, states, outcomes, chunk.stratum == ENUMERATED), fresh

    def combine(self, tallies: dict[int, Tally]) -> Assessment:
        return fold(self._bench.system, self.method, self._bench.kept(capacity_table), tallies, self.strata)

    def so_far(self, tallies: dict[int, Tally], left: dict[int, int]) -> Assessment | None:
        """Draws count once all that is listed is in. Before that, the listed states give bounds."""
        if ENUMERATED not in tallies:
            return None
        part, strata = copy.copy(self), self.strata
        part.strata = None
        if strata is not None and ENUMERATED not in left:
            draws = [count - left.get(stratum, 0) for stratum, count in enumerate(strata.draws)]
            part.strata = Strata(strata.probability, draws) if all(draws[k] >= 2 for k in strata.drawn) else None
        return part.combine(tallies)

    def whole(self, limits: Figures, known: Figures) -> Assessment | Figures | None:
        if self.effort > 1:
            return None
        tallies: dict[int, Tally] = {}
        solved = 0
        for stratum, states in self.stream():
            if (tally := self._quick_tally(states, stratum == ENUMERATED)) is None:
                return None
            add_tally(tallies, stratum, tally)
            solved += len(states)
            if limits != NO_LIMITS and (floor := floor_figures(tallies, self.strata, known)).over(limits):
                self._bench.count(solved)
                return floor
        self._bench.count(solved)
        return self.combine(tallies)

    def floor(self, limits: Figures) -> Figures:
        return self._probable_states(limits)[0]

    def screen(self, found: Screening, limits: Figures) -> Screening:
        """Single outages, double ones and a few draws, while the plan stays within its limits."""
        floor, order, tallies = self._probable_states(limits)
        if floor.over(limits) or not tallies or self.method.samples < 4 * _SCREENING_DRAWS:
            return found._replace(floor=floor)
        rough = dataclasses.replace(self.method, order=order, samples=_SCREENING_DRAWS, stream=2)
        few = type(self)(self._bench, self.plan, rough)
        for chunk in few.draw_chunks():
            add_tally(tallies, chunk.stratum, few._rough_tally(few.states(chunk)))
        estimate = few.combine(tallies)
        return Screening(found.shed_mw, floor, _shifted(estimate, -_ERRORS_APART), _shifted(estimate, _ERRORS_APART))

    def _probable_states(self, limits: Figures) -> tuple[Figures, int, dict[int, Tally]]:
        """A floor from the lowest orders, while they are a small part of the whole; the last order, and its tally."""
        floor, reached, tallies = Figures(), 0, {}
        for order in self.screened_orders:
            if not self.compiled or order > self.method.order or not self._is_small_part(order) or floor.over(limits):
                break
            states, _ = enumerate_chunk(self.parts, order, self.method.min_probability, (), self._most_listed(order))
            tallies = {ENUMERATED: self._rough_tally(states)}
            floor, reached = floor_figures(tallies, None, Figures()), order
        return floor, reached, tallies

    def _rough_tally(self, states: States) -> Tally:
        self._bench.count(len(states))
        tally = self._quick_tally(states, enumerated=False, rough=True)
        assert tally is not None
        return tally

    @cached_property
    def strata(self) -> Strata | None:
        return sampler_of(self._bench, self.method).strata(self.parts) if self.method.samples else None

    def _most_listed(self, order: int) -> int:
        groups, depth, ways = self._shape
        return min(math.comb(groups + min(order, depth), groups), ways)

    @cached_property
    def _shape(self) -> tuple[int, int, int]:
        sizes = [size for size in self.parts.size.tolist() if size]
        return len(sizes), sum(sizes), math.prod([size + 1 for size in sizes])

    def _most_states(self) -> int:
        return self._most_listed(self.method.order) + self.method.samples

    def _is_small_part(self, order: int) -> bool:
        return self._most_listed(order) <= min(self._most_states() / 4, self.chunk_size)

    def chunks(self) -> list[Chunk]:
        starts, _, _ = chunk_starts(self.parts, self.method.order, self.method.min_probability, self.chunk_size)
        strata = (list(chunks) for _, chunks in itertools.groupby(self.draw_chunks(), lambda chunk: chunk.stratum))
        return [Chunk(ENUMERATED, start, self.chunk_size) for start in starts] + abreast(strata)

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
        return sampler_of(self._bench, self.method).draw(self.parts, chunk.stratum, chunk.start[0], chunk.size)

    def describe(self, out: Ints) -> str:
        parts = " and ".join(self.parts.names(out[out >= 0].tolist())) or "nothing"
        return f"Plan {spell_plan(self.grid.candidates.counts(self.plan))}, with {parts} out"

    def _enumerate(self, start: tuple[int, ...]) -> tuple[States, tuple[int, ...] | None]:
        return enumerate_chunk(self.parts, self.method.order, self.method.min_probability, start, self.chunk_size)

    def draw_chunks(self) -> Iterator[Chunk]:
        if self.strata is not None:
            for stratum in self.strata.drawn:
                draws = self.strata.draws[stratum]
                for first in range(0, draws, self.draws_a_chunk):
                    yield Chunk(stratum, (first,), min(self.draws_a_chunk, draws - first))


def _shifted(estimate: Assessment, errors: float) -> Figures:
    assert estimate.error is not None
    buses = zip(estimate.buses or [], estimate.bus_errors or [], strict=True)
    lole, eens = (value + errors * error for value, error in zip(estimate.transmission, estimate.error, strict=True))
    return Figures(lole, eens, max((bus.lole + errors * error.lole for bus, error in buses), default=0.0))
