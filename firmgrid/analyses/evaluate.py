"""Evaluating a plan: from the planner's findings, which go by position, to results, which go by name."""

import math
from typing import Any

import numpy as np

from firmgrid.analyses.hours import when
from firmgrid.planner.inputs.plausibility import NO_OUTAGE_DATA, never_fails
from firmgrid.planner.inputs.study import Study
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.search.judge import Judge, Score, rounded, score_of, within
from firmgrid.results import reliability as results
from firmgrid.results.planning import LimitCheck, Operation
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.system import Future
from firmgrid.workers.reliability.assessment import Assessment, Explanation, Pair

LOW_COVERAGE = 0.99
_WORST_BUSES = 5


async def evaluated(evaluator: Evaluator, plan: Plan) -> dict[str, Any]:
    study = evaluator.run.study
    operation = evaluator.scheduler.spawn(evaluator.operation(plan))
    assessment = await evaluator.assessment(plan, evaluator.full_method)
    return evaluation_fields(study, plan, await operation, assessment)


def as_far_as_known(judge: Judge, score: Score) -> dict[str, Any]:
    fields = evaluation_fields(judge.study, score.plan, (score.shed_mw, None), judge.assessments.get(score.plan))
    return fields | {"feasible": score.feasible}


def proof_scope(study: Study) -> str:
    reliability = study.settings.reliability
    cutoff = f" and above a probability of {reliability.min_probability:g}" if reliability.min_probability else ""
    draws = f", and its {reliability.samples:,} draws from seed {reliability.seed}" if reliability.samples else ""
    return f"on this study's states (up to order {reliability.order}{cutoff}{draws})"


def evaluation_fields(
    study: Study, plan: Plan, operation: tuple[float, float | None], assessment: Assessment | None
) -> dict[str, Any]:
    """All of an `Evaluation` but its `work`."""
    return {
        "plan": study.grid.candidates.counts(plan),
        "cost": study.grid.candidates.cost_of(plan),
        "feasible": score_of(study, plan, operation[0], assessment).feasible,
        "operation": Operation(shed_mw=operation[0], served_mw=operation[1]),
        "reliability": assessment and reliability(study, assessment),
        "limits": limit_checks(study, assessment) if assessment else [],
    }


def limit_checks(study: Study, assessment: Assessment) -> list[LimitCheck]:
    judged = assessment.judged
    worst = [max(judged, key=lambda each: each.figures(study.weighted)[at]) for at in range(3)]
    errors: list[float | None] = [each.error and each.error[at] for at, each in enumerate(worst[:2])] + [None]
    if (buses := worst[2].buses) and (bus_errors := worst[2].bus_errors):
        errors[2] = max(zip(buses, bus_errors, strict=True))[1].lole
    names = "transmission_lole", "transmission_eens", "bus_lole"
    return [
        LimitCheck.model_validate(
            {"name": name, "limit": limit, "value": value, "standard_error": error}
            | {"met": within(value, limit), "close": abs(value - limit) < 2 * (error or 0.0)}
        )
        for name, limit, value, error in zip(
            names, study.limits, assessment.figures(study.weighted), errors, strict=True
        )
        if limit < math.inf
    ]


def reliability(study: Study, found: Assessment) -> results.Reliability:
    grid, explanation = study.grid, found.explanation
    by_bus = found.buses is not None
    weighted = found.weighted_lole or (None, None)

    def estimate(pair: Pair) -> dict[str, Any]:
        return {"lole": pair.lole, "eens": pair.eens if by_bus else None}

    energies = explanation.unit_energy_mwh if explanation else []
    units = [
        results.Unit(bus=grid.bus_names[bus], capacity_mw=size, energy_mwh=energy)
        for bus, size, energy in zip(grid.unit_bus.tolist(), grid.unit_mw.tolist(), energies, strict=False)
    ]
    buses = {
        grid.bus_names[bus]: results.Bus(
            **estimate(indices), standard_error=_estimate(found.bus_errors[bus]) if found.bus_errors else None
        )
        for bus, indices in enumerate(found.buses or [])
    }
    return results.Reliability(
        coverage=found.coverage,
        states=found.states,
        composite=results.Indices(**estimate(found.composite), weighted_lole=weighted[0]),
        transmission=results.Indices(**estimate(found.transmission), weighted_lole=weighted[1]),
        generation=results.Generation(**estimate(found.generation), units=units),
        standard_error=results.Estimate(**estimate(found.error)) if found.error else None,
        bounds=_bounds(found, found.most, by_bus) if found.most else None,
        buses=buses,
        why=_why(study, found, explanation, buses) if explanation else None,
        notes=_notes(study, found),
        when=when(study, explanation.when) if explanation and explanation.when else None,
        futures={
            future.name: _future(study, future, own)
            for future, own in zip(study.system.futures, found.futures or [], strict=False)
        },
    )


def _future(study: Study, future: Future, found: Assessment) -> results.Future:
    own = reliability(study, found)
    shared = {name: getattr(own, name) for name in ("coverage", "composite", "transmission", "standard_error", "buses")}
    generation = results.Estimate(lole=own.generation.lole, eens=own.generation.eens)
    return results.Future(weight=future.weight, hours=future.system.demand.hours, generation=generation, **shared)


def _estimate(pair: Pair) -> results.Estimate:
    return results.Estimate(lole=pair.lole, eens=pair.eens)


def _bounds(found: Assessment, most: Pair, by_bus: bool) -> results.Bounds:
    def above(base: Pair) -> results.Range:
        lole, eens = ((at + low, at + high) for at, low, high in zip(base, found.transmission, most, strict=True))
        return results.Range(lole=lole, eens=eens if by_bus else None)

    return results.Bounds(composite=above(found.generation), transmission=above(Pair(0.0, 0.0)))


def _why(study: Study, found: Assessment, explanation: Explanation, buses: dict[str, results.Bus]) -> results.Why:
    grid = study.grid
    binding = [(name, lole) for name, lole in zip(grid.corridor_names, explanation.corridor_lole, strict=True) if lole]
    at_risk = [name for name, bus in buses.items() if bus.lole > 0]
    load_mw = np.linspace(0, 2 * grid.peak_mw, len(explanation.curve_hours))
    return results.Why(
        outages=[
            results.Outage(
                parts=Parts(grid, grid.existing).names(outage.groups),
                probability=outage.probability,
                composite=_estimate(outage.composite),
                transmission=_estimate(outage.transmission),
            )
            for outage in explanation.outages
        ],
        corridors=[
            results.BindingCorridor(corridor=name, transmission_lole=lole, share=lole / found.transmission.lole)
            for name, lole in sorted(binding, key=lambda each: -rounded(each[1]))
        ],
        worst_buses=sorted(at_risk, key=lambda name: -rounded(buses[name].lole))[:_WORST_BUSES],
        eldc=results.Curve(load_mw=load_mw.tolist(), hours=explanation.curve_hours),
    )


def _notes(study: Study, found: Assessment) -> list[str]:
    notes = []
    if found.error is None and found.coverage < LOW_COVERAGE:
        notes.append(
            f"Low coverage: the states counted hold {found.coverage:.1%} of the probability, so the true risk may be "
            "far higher. Raise reliability.order, or set reliability.samples to count the rest."
        )
    if study.grid.store_mw.any():
        notes.append("Stores are left out of the indices: each hour is judged apart, so a store's charge is not known.")
    if study.system.demand.curves.per_bus:
        notes.append(
            "For the weighted index, arrivals are solved with every bus at its peak. This overstates the "
            "risk when the peaks fall in different hours."
        )
    if found.explanation and (width := found.explanation.generation_resolution_mw):
        notes.append(
            f"The units' sizes give too many totals to list, so generation indices merge those within {width:.2g} MW."
        )
    if never_fails(study.grid):
        notes.append(NO_OUTAGE_DATA)
    return list(dict.fromkeys([*notes, *study.warnings]))
