"""Evaluating a plan: from the planner's findings, which go by position, to results, which go by name."""

import math
from typing import Any, NamedTuple

import numpy as np

from firmgrid.analyses.areas import area_checks, areas, seasons
from firmgrid.analyses.dispatch import dispatch_of
from firmgrid.analyses.hours import event, maintenance, when
from firmgrid.planner.inputs.plausibility import NO_OUTAGE_DATA, never_fails
from firmgrid.planner.inputs.study import Study
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.runtime.precision import MOST_TIMES, precise_method, relative_error
from firmgrid.planner.runtime.running import Running, dispatched, running
from firmgrid.planner.search.judge import rounded
from firmgrid.planner.search.stage_judge import StageJudge
from firmgrid.results import reliability as results
from firmgrid.results.money import Dispatch
from firmgrid.results.planning import FailingOutage, LimitCheck, Operation
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.assessment import LIMIT_NAMES, Assessment, Explanation, Operated, Pair, Spells
from firmgrid.workers.reliability.criterion import within
from firmgrid.workers.reliability.method import Method

LOW_COVERAGE = 0.99
_WORST_BUSES = 5
_FEW_LOSSES = 30


class Judged(NamedTuple):
    """One stage's plan."""

    feasible: bool
    operation: Operation
    reliability: results.Reliability | None
    limits: list[LimitCheck]
    dispatch: Dispatch | None = None
    running: Running | None = None  # None in a run that was cut short


async def evaluated(evaluator: Evaluator, plan: Plan, method: Method | None = None) -> Judged:
    """By the study's own draws, or those that its precision asks of this plan, unless another `method` is given."""
    operation = evaluator.scheduler.spawn(evaluator.operation(plan))
    method = method or await precise_method(evaluator, plan)
    assessment = await evaluator.assessment(plan, method)
    return await with_money(
        evaluator, plan, judged(evaluator.study, plan, await operation, assessment, method), assessment
    )


async def with_money(evaluator: Evaluator, plan: Plan, own: Judged, found: Assessment) -> Judged:
    """Lost load is priced on the study's own draws, since plans are compared and bounded on those."""
    full, sampling = evaluator.full_method, own.reliability and own.reliability.sampling
    if evaluator.run.study.portfolio.lost_load and sampling and (sampling.importance or sampling.draws != full.draws):
        found = await evaluator.assessment(plan, full)
        assert own.reliability is not None
        note = f"Lost load is priced on the study's own {full.draws:,} draws, and not on those made for its precision."
        own = own._replace(reliability=own.reliability.model_copy(update={"notes": [*own.reliability.notes, note]}))
    dispatch = await dispatched(evaluator, plan)
    return own._replace(
        dispatch=dispatch_of(evaluator.study.system, plan, dispatch.totals) if dispatch else None,
        running=running(evaluator, dispatch, found),
    )


def as_far_as_known(judge: StageJudge, plan: Plan) -> Judged:
    """A plan that a search has not had operated has come from its bound, which gives only those that shed nothing."""
    operation = judge.operations.get(plan, Operated(0.0, None, () if judge.study.system.n_minus_1 else None))
    return judged(judge.study, plan, operation, judge.assessments.get(plan))


def judged(
    study: Study, plan: Plan, operation: Operated, assessment: Assessment | None, method: Method | None = None
) -> Judged:
    names, failing = study.grid.corridor_names, None
    if operation.failing is not None:
        failing = [FailingOutage(corridor=names[corridor], shed_mw=mw) for corridor, mw in operation.failing]
    limits = limit_checks(study, assessment) if assessment else []
    return Judged(
        feasible=operation.worst_mw < SHED_TOLERANCE_MW and all(check.met for check in limits),
        operation=Operation(shed_mw=operation.shed_mw, served_mw=operation.served_mw, n_minus_1=failing),
        reliability=reliability(study, plan, assessment, method) if assessment else None,
        limits=limits,
    )


def limit_checks(study: Study, assessment: Assessment) -> list[LimitCheck]:
    checks = []
    for at, (name, limit) in enumerate(zip(LIMIT_NAMES, study.limits, strict=True)):
        if limit < math.inf and name in study.area_limits:
            checks += area_checks(study, name, assessment)
        elif limit < math.inf:
            worst = max(assessment.judged, key=lambda each: each.figures(study.weighted)[at])
            value, error = worst.figures(study.weighted)[at], errors[at] if (errors := worst.errors()) else None
            verdict = {"met": within(value, limit), "close": abs(value - limit) < 2 * (error or 0.0)}
            checks.append(
                LimitCheck.model_validate(
                    {"name": name, "limit": limit, "value": value, "standard_error": error} | verdict
                )
            )
    return checks


def reliability(study: Study, plan: Plan, found: Assessment, method: Method | None = None) -> results.Reliability:
    grid, explanation, sequence = study.grid.built(plan), found.explanation, found.chronology
    energies = explanation.unit_energy_mwh if explanation else []
    units = [
        results.Unit(bus=grid.bus_names[bus], capacity_mw=size, energy_mwh=energy)
        for bus, size, energy in zip(grid.unit_bus.tolist(), grid.unit_mw.tolist(), energies, strict=False)
    ]
    indices = _indices(study.system, found)
    by_hour = when(study, grid, explanation.when) if explanation and explanation.when else None
    indices["generation"]["units"] = units
    sampling = _sampling(study, found, method) if method else None
    return results.Reliability(
        **indices,
        states=found.states,
        bounds=_bounds(found, found.most, found.buses is not None) if found.most else None,
        why=_why(grid, found, explanation, indices["buses"]) if explanation else None,
        notes=_shortfall(study, sampling) + notes(study, grid, found),
        sampling=sampling,
        when=by_hour,
        seasons=seasons(study, by_hour),
        futures={
            future.name: results.FutureIndices(
                weight=future.weight, hours=future.system.demand.hours, **_indices(future.system, own)
            )
            for future, own in zip(study.system.futures, found.futures or [], strict=False)
        },
        generation_standard_error=sequence and _whole(sequence.generation_pair_error, sequence.generation_error),
        years=sequence and sequence.years,
        sharing="priority" if grid.cuts_by_priority(study.settings.reliability.network) else "pro rata",
        response_mwh=found.response_mwh if any(store.is_contract for store in grid.stores) else None,
        maintenance=maintenance(grid, study.system.demand),
        events=[event(study, grid, each) for each in explanation.events] if explanation else [],
    )


def _sampling(study: Study, found: Assessment, method: Method) -> results.Sampling | None:
    if (precision := study.settings.reliability.precision) is None:
        return None
    return results.Sampling(
        order=None if method.years else method.order,
        order_chosen=study.order_chosen,
        draws=method.draws,
        importance=method.importance is not None,
        precision=precision,
        relative_error=None if (error := relative_error(study, found)) == math.inf else error,
    )


def _shortfall(study: Study, sampling: results.Sampling | None) -> list[str]:
    if sampling is None or (sampling.relative_error is not None and sampling.relative_error <= sampling.precision):
        return []
    setting = "years" if sampling.order is None else "samples"
    cause = " No loss was seen, so the LOLE is known only to its standard error." * (sampling.relative_error is None)
    advice = f"Raise reliability.{setting}: at most {MOST_TIMES} times as many are made."
    advice = "Set reliability.precision to draw more." if study.draws_are_ours else advice
    return [f"The precision of {100 * sampling.precision:g}% was not reached.{cause} {advice}"]


def _indices(system: System, found: Assessment) -> dict[str, Any]:
    """What a future's record shares with that of the whole."""
    grid, sequence, weighted = system.grid, found.chronology, found.weighted_lole or (None, None)
    neue_ppm = 1e6 * found.composite.eens / float(system.asked_mwh.sum()) if found.buses or sequence else None

    def estimate(pair: Pair, spells: Spells | None = None) -> dict[str, Any]:
        known = found.buses is not None or sequence is not None
        return {"lole": pair.lole, "eens": pair.eens if known else None} | (spells._asdict() if spells else {})

    def of_bus(bus: int, pair: Pair) -> results.Bus:
        lolf, error = (sequence.bus_lolf[bus], sequence.bus_lolf_error[bus]) if sequence else (None, None)
        errors = results.BusEstimate(**estimate(found.bus_errors[bus]), lolf=error) if found.bus_errors else None
        return results.Bus(**estimate(pair), lolf=lolf, standard_error=errors)

    return {
        "coverage": found.coverage,
        "composite": estimate(found.composite, sequence and sequence.composite)
        | {"weighted_lole": weighted[0], "neue_ppm": neue_ppm},
        "transmission": estimate(found.transmission) | {"weighted_lole": weighted[1]},
        "generation": estimate(found.generation, sequence and sequence.generation),
        "standard_error": found.error and estimate(found.error, sequence and sequence.composite_error),
        "transmission_standard_error": sequence and estimate(sequence.transmission_error),
        "areas": areas(system, found),
        "buses": {grid.bus_names[bus]: of_bus(bus, pair) for bus, pair in enumerate(found.buses or [])},
    }


def _whole(pair: Pair, spells: Spells) -> results.Whole:
    return results.Whole(**pair._asdict(), **spells._asdict())


def _estimate(pair: Pair) -> results.Estimate:
    return results.Estimate(lole=pair.lole, eens=pair.eens)


def _bounds(found: Assessment, most: Pair, by_bus: bool) -> results.Bounds:
    def above(base: Pair) -> results.Range:
        lole, eens = ((at + low, at + high) for at, low, high in zip(base, found.transmission, most, strict=True))
        return results.Range(lole=lole, eens=eens if by_bus else None)

    return results.Bounds(composite=above(found.generation), transmission=above(Pair(0.0, 0.0)))


def _why(grid: Grid, found: Assessment, explanation: Explanation, buses: dict[str, results.Bus]) -> results.Why:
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


def notes(study: Study, grid: Grid, found: Assessment) -> list[str]:
    said = []
    if found.error is None and found.coverage < LOW_COVERAGE:
        said.append(
            f"Low coverage: the states counted hold {found.coverage:.1%} of the probability, so the true risk may be "
            "far higher. Raise reliability.order, or set reliability.samples to count the rest."
        )
    said += _few_losses(found)
    if grid.area_names and found.explanation and not found.areas and not study.system.demand.curves.per_bus:
        said.append("The indices come from the cache of a release that had no areas. For those, run with --no-cache.")
    if grid.stores and not found.chronology:
        said.append("Stores are left out of the indices: each hour is judged apart, so a store's charge is not known.")
    if study.system.demand.curves.per_bus:
        said.append(
            "For the weighted index, arrivals are solved with every bus at its peak. This overstates the "
            "risk when the peaks fall in different hours."
        )
    if found.explanation and (width := found.explanation.generation_resolution_mw):
        said.append(
            f"The units' sizes give too many totals to list, so generation indices merge those within {width:.2g} MW."
        )
    if never_fails(study.grid):
        said.append(NO_OUTAGE_DATA)
    return list(dict.fromkeys([*said, *study.warnings]))


def _few_losses(found: Assessment) -> list[str]:
    if found.chronology is None or found.error is None or not found.error.lole:
        return []
    losing, passes = found.chronology.losing_years, found.chronology.years * len(found.futures or [found])
    if not losing:
        return [
            f"None of the {passes:,} passes lost load, which does not show that none can: the LOLE may be up to "
            f"{2 * found.error.lole:.2g} h. Raise reliability.years to narrow that."
        ]
    if losing >= _FEW_LOSSES:
        return []
    few = (
        f"There were only {passes} passes" if losing == passes else f"Only {losing} of the {passes:,} passes lost load"
    )
    return [f"{few}, so the indices and their errors are rough. Raise reliability.years."]
