"""Whether a plan that meets the limits on the search's draws also does on more of them."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from firmgrid.planner.inputs.study import Study
from firmgrid.planner.runtime.precision import precise_method
from firmgrid.planner.search.effort import LOOKS
from firmgrid.planner.search.judge import Judge
from firmgrid.planner.search.stage_judge import StageJudge
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.portfolio import Schedule
from firmgrid.workers.reliability.assessment import NO_LIMITS, Assessment, Figures
from firmgrid.workers.reliability.criterion import within
from firmgrid.workers.reliability.method import CONFIRMING, Method

_VERSION = 2  # of the errors that a verdict rests on


class Verdict(NamedTuple):
    passed: bool
    found: Assessment  # by the most draws that it got
    method: Method
    limits: Figures  # what its neighbours must keep to, on the search's draws, to pass


def needs_confirming(study: Study) -> bool:
    asked = study.settings.limits.confidence or study.settings.reliability.precision
    return bool(asked) and study.limits != NO_LIMITS and study.full_method().sampled


def confirmed(study: Study) -> list[object]:
    """What joins a cache key where plans are confirmed."""
    asked = study.settings.limits.confidence, study.settings.reliability.precision
    return [("confirming", _VERSION, *asked)] if needs_confirming(study) else []


async def confirm(judge: Judge, schedule: Schedule, most: int = LOOKS[-1]) -> list[Verdict]:
    """One for each stage. A schedule that breaks a limit passes only if that stage does, so they share no doubt."""
    each = zip(judge.stages, judge.portfolio.plans(schedule), strict=True)
    return await judge.scheduler.gather(_confirm(stage, plan, most) for stage, plan in each)


async def _confirm(judge: StageJudge, plan: Plan, most: int) -> Verdict:
    """It must pass on the draws that its precision asks for, and then be clear of each limit with the confidence.

    One that is still open on the `most` times the draws fails.
    """
    study, evaluator, confidence = judge.study, judge.evaluator, judge.study.settings.limits.confidence
    seen = await judge.assessment(plan)
    own = judge.criterion.method
    method = replace(await precise_method(evaluator, plan), by_bus=own.by_bus, by_area=own.by_area, explain=False)
    found = seen if method == judge.criterion.method else await evaluator.assessment(plan, method)
    # Any of the looks could pass a plan by luck, so they share the doubt.
    errors = NormalDist().inv_cdf(1 - (1 - confidence) / (len(LOOKS) + 1)) if confidence else 0.0
    first, last_errors = method, errors / math.sqrt(most)
    for times in LOOKS[: LOOKS.index(most) + 1] if confidence and _clear(study, found, 0.0) else ():
        if _clear(study, found, errors) or not _clear(study, found, last_errors - 2):
            break
        if _is_out_of_reach(study, found, errors * method.draws / (most * first.draws)):
            break
        method = replace(first.with_draws(times * first.draws), stream=CONFIRMING)
        found, last_errors = await evaluator.assessment(plan, method), errors * math.sqrt(times / most)
    margins = zip(_highest(study, found, 1.3 * last_errors), seen.figures(study.weighted), strict=True)
    limits = (limit - max(high - value, 0.0) for limit, (high, value) in zip(study.limits, margins, strict=True))
    return Verdict(
        _clear(study, found, errors), found, method, Figures(*(float(f"{max(each, 0):.6g}") for each in limits))
    )


def _highest(study: Study, found: Assessment, errors: float) -> list[float]:
    """Each figure plus so many of its standard errors, in the future where that is highest if each is held."""
    rows = [zip(each.figures(study.weighted), each.errors() or Figures(), strict=True) for each in found.judged]
    return [max(value + errors * error for value, error in column) for column in zip(*rows, strict=True)]


def _clear(study: Study, found: Assessment, errors: float) -> bool:
    return all(map(within, _highest(study, found, errors), study.limits))


def _is_out_of_reach(study: Study, found: Assessment, errors: float) -> bool:
    """Whether the margin alone is over a limit. No error shrinks faster than the draws grow."""
    margins = (errors * np.array(each.errors() or Figures()) for each in found.judged)
    return any((margin > study.limits).any() for margin in margins)
