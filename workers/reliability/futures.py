"""Several futures as one evaluation: each is judged apart, on draws of its own, and the indices are their mean."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.elements import Elements
from firmgrid.workers.reliability.assessment import (
    Assessment,
    ByArea,
    Chunk,
    Explanation,
    Figures,
    Outage,
    Pair,
    When,
)
from firmgrid.workers.reliability.events import Events, SureEvents, Wanted
from firmgrid.workers.reliability.method import Assessor, Blocks, Method, abreast
from firmgrid.workers.reliability.sequence.indices import Mixture
from firmgrid.workers.reliability.tally import TOP_OUTAGES, Tally
from firmgrid.workers.workbench import Workbench

T = TypeVar("T")
_STRATA = 10_000  # more than one future has, so a chunk's stratum can tell its future too
_STREAMS = 3  # that one future uses
_MOST_EFFORT = 3.0


class FuturesAssessor(Assessor):
    def __init__(self, bench: Workbench, method: Method, make: Callable[[Workbench, Method], Assessor]) -> None:
        self._each, self._weights = bench.system.hold_each, np.array([future.weight for future in bench.system.futures])
        methods = (replace(method, stream=method.stream + _STREAMS * at) for at in range(len(self._weights)))
        self._jobs, self._in_sequence = list(map(make, bench.futures, methods)), bool(method.years)

    def chunks(self) -> list[Chunk]:
        return abreast(
            [chunk._replace(stratum=chunk.stratum + at * _STRATA) for chunk in job.chunks()]
            for at, job in enumerate(self._jobs)
        )

    def located(self, chunk: Chunk) -> tuple[int, Assessor, Chunk]:
        """A chunk's future, that future's assessor, and the chunk as that knows it."""
        at = round(chunk.stratum / _STRATA)
        return at, self._jobs[at], chunk._replace(stratum=chunk.stratum - at * _STRATA)

    def tally(self, chunk: Chunk, stored: Blocks | None) -> tuple[Tally, Blocks] | set[bytes]:
        _, job, own = self.located(chunk)
        return job.tally(own, stored)

    def combine(self, tallies: dict[int, Tally]) -> Assessment:
        own = self._by_future(tallies)
        return self._joined([job.combine(each) for job, each in zip(self._jobs, own, strict=True)], own)

    def so_far(self, tallies: dict[int, Tally], left: dict[int, int]) -> Assessment | None:
        own = self._by_future(tallies)
        each = [job.so_far(done, rest) for job, done, rest in zip(self._jobs, own, self._by_future(left), strict=True)]
        found = list(filter(None, each))
        alike = len(found) == len(each) and len({future.error is None for future in found}) == 1
        return self._joined(found, own) if alike else None

    def _by_future(self, by_stratum: dict[int, T]) -> list[dict[int, T]]:
        own: list[dict[int, T]] = [{} for _ in self._jobs]
        for stratum, value in by_stratum.items():
            own[at := round(stratum / _STRATA)][stratum - at * _STRATA] = value
        return own

    def _joined(self, futures: list[Assessment], own: list[dict[int, Tally]]) -> Assessment:
        found = self._mean(futures)
        if self._in_sequence:
            return replace(found, chronology=Mixture([each[0] for each in own], self._weights.tolist()).chronology())
        return found

    def whole(self, limits: Figures) -> Assessment | Figures | None:
        if max(efforts := [job.effort for job in self._jobs]) > 1 or sum(efforts) > _MOST_EFFORT:
            return None
        found: list[Assessment] = []
        floors: list[Figures] = []
        for at, job in enumerate(self._jobs):
            if (answer := job.whole(self._alone(at, limits))) is None:
                return None
            found += [answer] if isinstance(answer, Assessment) else []
            floors.append(answer if isinstance(answer, Figures) else answer.figures(weighted=False))
            if isinstance(answer, Figures) or (at + 1 < len(self._jobs) and self._least(floors).over(limits)):
                return self._least(floors)
        return self._mean(found)

    def events(self, chunk: Chunk, elements: Elements, wanted: Wanted) -> Events:
        at, job, own = self.located(chunk)
        found = job.events(own, elements, wanted)
        return replace(found, risk=found.risk * self._weights[at]).in_future(at)

    def sure_events(self, elements: Elements, found: Events, slight: float) -> SureEvents:
        each = [job.sure_events(elements, found.only(found.future == at), slight) for at, job in enumerate(self._jobs)]
        return SureEvents.joined([own._replace(events=own.events.in_future(at)) for at, own in enumerate(each)])

    def _alone(self, at: int, limits: Figures) -> Figures:
        """What puts the plan over its limits by one future alone."""
        return limits if self._each else Figures(*(limit / float(self._weights[at]) for limit in limits))

    def _least(self, bounds: list[Figures]) -> Figures:
        """From lower bounds in the first futures."""
        if self._each:
            return Figures(*np.max(bounds, axis=0).tolist())
        weighted = np.array(bounds) * self._weights[: len(bounds), None]
        # Each future may have another worst bus, so those do not add. The mean duration is a ratio of sums, which
        # later futures can lower, and the worst passes of all futures are not those of each.
        bus_lole = float(weighted[:, Figures._fields.index("bus_lole")].max())
        return Figures(*weighted.sum(axis=0).tolist())._replace(bus_lole=bus_lole, duration=0.0, eens_cvar=0.0)

    def _average(self, values: Any) -> Any:
        return np.tensordot(self._weights, np.array(values, float), 1).tolist()

    def _mean(self, futures: list[Assessment]) -> Assessment:
        def mean(name: str, errors: bool = False) -> Any:
            values = np.array([getattr(each, name) for each in futures])
            if values.dtype == object:
                return None
            total = np.sqrt(np.tensordot(self._weights**2, values**2, 1)) if errors else np.array(self._average(values))
            return Pair(*total.tolist()) if total.ndim == 1 else [Pair(*row) for row in total.tolist()]

        def by_area(each: list[list[ByArea] | None], power: int) -> list[ByArea] | None:
            if each[0] is None:
                return None
            return list(
                map(
                    ByArea._make,
                    (np.tensordot(self._weights**power, np.array(each) ** power, 1) ** (1 / power)).tolist(),
                )
            )

        explanations = [each.explanation for each in futures if each.explanation]
        return Assessment(
            sum(each.states for each in futures),
            futures[0].coverage,
            *map(mean, ("composite", "transmission", "generation")),
            error=mean("error", errors=True),
            most=mean("most"),
            buses=mean("buses"),
            bus_errors=mean("bus_errors", errors=True),
            weighted_lole=(weighted := mean("weighted_lole")) and tuple(weighted),
            explanation=self._explain(explanations) if explanations else None,
            futures=[replace(each, explanation=None) for each in futures],
            hold_each=self._each,
            areas=by_area([each.areas for each in futures], 1),
            area_errors=by_area([each.area_errors for each in futures], 2),
            response_mwh=self._average([each.response_mwh for each in futures]),
        )  # type: ignore[misc]

    def _explain(self, each: list[Explanation]) -> Explanation:
        """An outage counts in the futures where it is among the worst. Their peaks differ, so they share no ELDC."""
        sums: dict[tuple[tuple[int, ...], float], Floats] = {}
        for weight, explanation in zip(self._weights, each, strict=True):
            for outage in explanation.outages:
                key = outage.groups, outage.probability
                sums[key] = sums.get(key, 0.0) + weight * np.array([outage.composite, outage.transmission])
        outages = [Outage(*key, *(Pair(*row) for row in values.tolist())) for key, values in sums.items()]
        outages.sort(key=lambda outage: (-np.float32(outage.transmission.lole), -np.float32(outage.composite.lole)))
        when = None
        if whens := [explanation.when for explanation in each if explanation.when]:
            hours = [hour._replace(future=at) for at, own in enumerate(whens) for hour in own.hours]
            hours.sort(key=lambda hour: -np.float32(hour.composite * self._weights[hour.future]))
            lole, added, eens = self._average([own[:3] for own in whens])
            when = When(lole, added, eens, hours[:TOP_OUTAGES])
        corridors, energies = (
            self._average([getattr(own, name) for own in each]) for name in ("corridor_lole", "unit_energy_mwh")
        )
        events = [event._replace(future=at) for at, own in enumerate(each) for event in own.events]
        events.sort(key=lambda event: -np.float32(event.energy_mwh))
        resolution_mw = max(own.generation_resolution_mw for own in each)
        return Explanation(outages[:TOP_OUTAGES], corridors, [], energies, resolution_mw, when, events[:TOP_OUTAGES])
