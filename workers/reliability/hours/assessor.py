"""One plan's states, each at each hour's loads and outputs.

A listed state is judged in every hour. A drawn state is judged in one of several classes of hours, drawn with it, and
counts for that many: more states in fewer hours each give a far smaller error for the same work.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from firmgrid.workers.model.arrays import TIE, Bools, Floats, Ints
from firmgrid.workers.model.demand import SLOTS
from firmgrid.workers.model.elements import Elements
from firmgrid.workers.model.grid import EVERY_CIRCUIT
from firmgrid.workers.model.parts import Parts, States
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.system import Network, System
from firmgrid.workers.reliability.assessment import ENUMERATED, Assessment, Chunk, When, WorstHour
from firmgrid.workers.reliability.events import Events, SureEvents, Wanted, is_taken, name_of
from firmgrid.workers.reliability.hours.generation import HourlyGeneration
from firmgrid.workers.reliability.method import Blocks, Method
from firmgrid.workers.reliability.states.areas import area_sums, first_cut
from firmgrid.workers.reliability.states.assessor import StateAssessor
from firmgrid.workers.reliability.states.indices import fold
from firmgrid.workers.reliability.states.sampling import sampler_of
from firmgrid.workers.reliability.states.sure_states import least_share, sure_strata
from firmgrid.workers.reliability.tally import Tally, worst_outages
from firmgrid.workers.solvers.hourly.envelopes import forest
from firmgrid.workers.solvers.hourly.ledger import ADDED_HOURS, LOST_MW, Ledger
from firmgrid.workers.solvers.hourly.solver import HourSolver
from firmgrid.workers.workbench import Workbench

_CLASS_HOURS = 256
# Sizes in pairs of state and hour, times buses.
_KERNEL_CHUNK = 250_000_000
_HIGHS_CHUNK = 100_000
_ONE_WORKER = 400_000_000
_LIKELY_STATES = 2000
_WORTH_REDRAWING = 0.05  # of the probability, where it is sampled
_WORST_HOURS = 10
_FIRST_SAMPLE = 4  # times the events that are wanted


@dataclass(frozen=True, eq=False)
class _Drawn(States):
    classes: Ints


def _solver(system: System, circuits: bytes, network: Network, compiled: bool) -> HourSolver:
    return HourSolver(system.grid, np.frombuffer(circuits, np.int64).copy(), network, compiled)


class HourAssessor(StateAssessor):
    def __init__(self, bench: Workbench, plan: Plan, method: Method) -> None:
        super().__init__(bench, plan, method)
        assert bench.system.demand.profiles is not None
        self._profiles = bench.system.demand.profiles
        self._hours = len(self._profiles.shares)
        self._classes = math.ceil(self._hours / _CLASS_HOURS)
        states = (_KERNEL_CHUNK if self.compiled else _HIGHS_CHUNK) / (self._hours * self.grid.buses)
        most = max(_KERNEL_CHUNK // 1000 // self.grid.buses, 1)  # each state has a row of bus indices
        self.chunk_size, self.draws_a_chunk = (
            int(np.clip(size, 1, min(most, 2048))) for size in (states, states * self._classes)
        )

    @property
    def pairs(self) -> float:
        """Of state and hour, at most."""
        return (self._most_listed(self.method.order) + self.method.samples / self._classes) * self._hours

    @property
    def effort(self) -> float:
        return self.pairs * self.grid.buses / _ONE_WORKER if self.compiled else math.inf

    def states(self, chunk: Chunk) -> States:
        if chunk.stratum == ENUMERATED or self._classes == 1:
            return super().states(chunk)
        drawn = sampler_of(self._bench, self.method).draw_each(self.parts, chunk.stratum, chunk.start[0], chunk.size)
        stream = np.random.PCG64([self.method.seed, self.method.stream, chunk.stratum, 1]).advance(chunk.start[0])
        classes = (stream.random_raw(chunk.size) % self._classes).astype(np.int64)
        counted = np.flatnonzero(drawn.weight)
        counted = counted[np.argsort(classes[counted], kind="stable")]
        return _Drawn(drawn.out[counted], drawn.weight[counted], classes[counted])

    @cached_property
    def solver(self) -> HourSolver:
        return self._bench.latest(_solver, self.parts.circuits.tobytes(), self.method.network, self.compiled)

    def ledger(self, states: States, log: bool = False) -> tuple[Ledger, int]:
        """With the number of hours that each hour in it stands for."""
        classes = states.classes if isinstance(states, _Drawn) else np.zeros(len(states), np.int64)
        count = self._classes if isinstance(states, _Drawn) else 1
        trees = self._bench.kept(forest, count)
        spans, method = trees.tree(classes), self.method
        return self.solver.solve(states, trees, spans, method.by_bus, method.explain, log), count

    def events(self, chunk: Chunk, elements: Elements, wanted: Wanted) -> Events:
        ledger, count = self.ledger(states := self.states(chunk), log=True)
        self._bench.count(len(states))
        state, hour = ledger.losing[: ledger.losing_count[0]].T
        losing, row = np.unique(state, return_inverse=True)
        found = self._as_events(chunk, states, losing, elements)
        # A poor plan may lose millions of hours, so a first sample is taken before they are written out.
        name, risk = name_of(found.event[row], hour), (count * found.risk).astype(np.float32).astype(float)[row]
        chance = np.minimum(_FIRST_SAMPLE * wanted.size * risk / risk.sum(), 1.0)
        chance = chance if len(row) > _FIRST_SAMPLE * wanted.size else np.ones(len(row))
        taken = is_taken(name, chance)
        found, is_sure = found.only(row[taken]), self._is_sure(chunk, states.out[state[taken]], elements)
        found = replace(
            found,
            event=name[taken],
            hour=hour[taken],
            chance=chance[taken],
            risk=risk[taken],
            weight=count * found.weight,
            sure=count * found.risk * is_sure,
        )
        return found.sample(wanted.size)

    def _is_sure(self, chunk: Chunk, out: Ints, elements: Elements) -> Bools:
        """The existing system's own listed states, and its draws with no circuit out."""
        if any(self.plan) or chunk.stratum != ENUMERATED:
            is_sure = (
                not any(self.plan) and chunk.stratum == 0 and 0 in sure_strata(self._bench, self.method, self.parts)
            )
            return np.full(len(out), is_sure)
        probability: Floats = self.parts.all_up * np.append(self.parts.odds, 1.0)[out].prod(axis=1)
        return probability * least_share(elements.grid) > self.method.min_probability * (1 + 1e-9)

    def sure_events(self, elements: Elements, found: Events, slight: float) -> SureEvents:
        """A state's hours are too many to list, so these are the ones found."""
        # They name the existing circuits that a cause takes, and it may take the plan's new ones too.
        every = [at for cause in self.grid.causes for at, count in cause.circuits if count == EVERY_CIRCUIT]
        sure = SureEvents.among(Events.none() if any(self.plan[at] for at in every) else found, self.grid.corridors)
        all_up = self.parts.all_up / Parts(elements.grid, elements.grid.existing).all_up
        return sure._replace(events=replace(sure.events, sure=sure.events.sure * all_up))

    def tally(self, chunk: Chunk, stored: Blocks | None) -> tuple[Tally, Blocks]:
        self._bench.count(len(states := self.states(chunk)))
        return self._quick_tally(states, chunk.stratum == ENUMERATED), {}

    def _quick_tally(self, states: States, enumerated: bool) -> Tally:
        ledger, count = self.ledger(states)
        tally = self._tally_of(states, ledger, count, enumerated)
        if not self.method.by_area:
            return tally
        hours = count * ledger.areas[:, 0], count * ledger.plain[:, 0, 1 + first_cut(self.grid)]
        return tally._replace(area_sums=area_sums(self.grid, states, *hours))

    def _tally_of(self, states: States, ledger: Ledger, count: int, enumerated: bool) -> Tally:
        losing = np.flatnonzero(ledger.lost[:, 0, 0])
        weight, lost, plain = states.weight[losing], count * ledger.lost[losing], count * ledger.plain[losing]
        added = np.where(np.abs(lost - plain) > 100 * TIE * lost, lost - plain, 0.0)
        sums = np.einsum("s,ksib->kib", weight, np.stack([lost, added, added**2, added != 0]))
        sums[:, 1] *= self.method.by_bus  # EENS comes with the bus indices
        totals, nothing = np.array([len(states), states.weight.sum()]), np.empty(0)
        top = np.empty((0, 0), np.int64), np.empty((0, 5))
        if not self.method.explain:
            return Tally(totals, sums, nothing, nothing, *top)
        if enumerated:
            values = np.column_stack([np.ones(len(losing)), lost[:, :, 0], added[:, :, 0]]) * weight[:, None]
            top = worst_outages(states.out[losing], values)
        energy = [np.bincount(self._profiles.month_and_hour, row, SLOTS) for row in ledger.hourly[LOST_MW:]]
        by_hour = np.concatenate([*ledger.hourly[:LOST_MW], *energy])
        return Tally(totals, sums, count * ledger.binding, count * by_hour, *top)

    def combine(self, tallies: dict[int, Tally]) -> Assessment:
        generation = self._bench.kept(HourlyGeneration)
        found = fold(self._bench.system, self.method, generation.totals, tallies, self.strata)
        if found.explanation is None:
            return found
        when = self._when(np.array(found.explanation.curve_hours), generation.hourly)
        return replace(found, explanation=replace(found.explanation, curve_hours=[], when=when))

    def _when(self, sums: Floats, generation: Floats) -> When:
        (lole, added), (eens, added_eens) = (part.reshape(2, -1) for part in np.split(sums, [2 * self._hours]))

        def by_slot(hourly: Floats) -> Floats:
            return np.bincount(self._profiles.month_and_hour, hourly, SLOTS).astype(float)

        if self.strata is not None:  # what no network would lose is known over all states
            lole, eens = generation[0] + added, by_slot(generation[1]) + added_eens
        ranked = np.argsort(-lole.astype(np.float32), kind="stable")[: 2 * _WORST_HOURS]
        likely = self._likely_states()
        hours = [self._look_at(hour, likely, lole[hour], added[hour]) for hour in ranked.tolist() if lole[hour]]
        hours.sort(key=lambda hour: -np.float32(hour.composite))
        return When(by_slot(lole).tolist(), by_slot(added).tolist(), eens.tolist(), hours[:_WORST_HOURS])

    def _likely_states(self) -> States:
        """A small evaluation's states in one batch, each with the probability that it stands for."""
        method = self.method
        order = next(
            order
            for order in range(min(method.order, 3), -1, -1)
            if order <= 1 or self.parts.count(order) <= _LIKELY_STATES
        )
        few = replace(method, order=order, samples=min(method.samples, _LIKELY_STATES), stream=method.stream + 2)
        job = StateAssessor(self._bench, self.plan, replace(few, solver="auto"))
        batches = [
            (states, job.strata.draw_weight(stratum) if job.strata and stratum >= 0 else 1.0)
            for stratum, states in job.stream()
        ]
        return States.joined([States(states.out, states.weight * weight) for states, weight in batches])

    def _look_at(self, hour: int, likely: States, composite: float, added: float) -> WorstHour:
        """An hour that few draws saw may rank high by luck, so it is estimated again."""
        trees, (load_mw, supply_mw) = self._bench.kept(forest, 1), self._bench.kept(_hourly_mw)
        ledger = self.solver.solve(likely, trees, trees.leaf(hour, len(likely)), by_bus=True, explain=True)
        if self.strata is not None and self.strata.left_out > _WORTH_REDRAWING:
            composite, added = composite - added + ledger.hourly[ADDED_HOURS, hour], ledger.hourly[ADDED_HOURS, hour]
        losing = likely.weight * ledger.lost[:, 0, 0]
        out = np.zeros((len(likely), len(self.parts.size) + 1), bool)
        np.put_along_axis(out, likely.out, True, axis=1)
        share = losing @ out[:, :-1] / max(losing.sum(), 1e-300)
        group = int((share - likely.weight @ out[:, :-1]).astype(np.float32).argmax()) if share.any() else None
        intact = bool(losing[likely.out[:, 0] < 0].any())
        corridor = int(ledger.binding.astype(np.float32).argmax()) if ledger.binding.any() else None
        part = None if group is None else (group, float(share[group]))
        return WorstHour(
            hour, min(composite, 1.0), min(added, 1.0), load_mw[hour], supply_mw[hour], intact, part, corridor
        )


def _hourly_mw(system: System) -> tuple[Floats, Floats]:
    return system.demand.hourly_mw(system.grid)
