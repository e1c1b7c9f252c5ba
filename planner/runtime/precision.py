"""How many draws, and where, a plan needs for a study's precision.

Pilots on other streams decide, and are then thrown away. Had the estimate's own draws decided when to stop, a lucky
run of them would stop sooner, and bias it.
"""

import math
from dataclasses import replace

from firmgrid.cache.keys import content_key
from firmgrid.planner.inputs.study import Study
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import Assessment
from firmgrid.workers.reliability.method import PILOTS, STREAMS_APART, Importance, Method
from firmgrid.workers.reliability.tasks import LearnImportance

MOST_TIMES = 100  # the study's own draws
_PILOT_ERROR = 0.1  # a pilot this precise tells the size well enough
_LARGEST_PILOT = 0.16  # of the most draws
_MOST_UNASKED = 200_000  # draws, over all futures. At some 250 hours each, as many pairs as the longest list.


def relative_error(study: Study, found: Assessment) -> float:
    """Of the LOLE that plans are ranked by."""
    value, error = (getattr(each, study.ranked_by, 0.0) for each in (found.figures(weighted=False), found.errors()))
    if found.hold_each:  # whose figures are those of the worst future
        value = found.transmission.lole if study.ranked_by == "lole" else found.composite.lole
    return 0.0 if error < 1e-6 else error / value if value > 0 else math.inf


def _most_times(study: Study, method: Method) -> float:
    """Rare losses in hours take minutes to reach a precision, which is too long where nobody asked for it."""
    if not study.draws_are_ours:
        return MOST_TIMES
    return min(max(_MOST_UNASKED / (method.draws * max(len(study.system.futures), 1)), 1.0), MOST_TIMES)


async def precise_method(evaluator: Evaluator, plan: Plan) -> Method:
    """How the plan is evaluated for a result."""
    study, method = evaluator.study, evaluator.full_method
    if (precision := study.settings.reliability.precision) is None:
        return method

    async def error_of(pilot: Method) -> float:
        return relative_error(study, await evaluator.assessment(plan, pilot))

    pilot = replace(method, by_bus=study.system.demand.curves.per_bus, by_area=False, explain=False, stream=PILOTS)
    error, most_times = await error_of(pilot), _most_times(study, method)
    can_favour = study.system.demand.one_shape and not (study.system.futures or method.years or method.min_probability)
    if error > 2 * precision and can_favour:
        favoured = replace(
            pilot, importance=await _importance(evaluator, plan, replace(pilot, stream=PILOTS + STREAMS_APART))
        )
        if (lower := await error_of(favoured)) < 0.8 * error:
            pilot, error = favoured, lower
    while error > max(_PILOT_ERROR, precision) and pilot.draws < round(_LARGEST_PILOT * most_times * method.draws):
        error = await error_of(pilot := pilot.with_draws(4 * pilot.draws))
    if error == math.inf:  # no loss was seen, and no number of draws makes an error small beside nothing
        return method.with_draws(pilot.draws) if method.years else method
    times = pilot.draws / method.draws * (error / precision) ** 2 * (1.15 + 3 * min(error, _PILOT_ERROR))
    times = min(2 ** (math.ceil(3 * math.log2(max(times, 1.0)) - 1e-6) / 3), most_times)  # few sizes, so few samplers
    return replace(method.with_draws(round(times * method.draws)), importance=pilot.importance)


async def _importance(evaluator: Evaluator, plan: Plan, method: Method) -> Importance:
    key = content_key("lean", evaluator.keys.of_plan(evaluator.keys.reliability(method), plan))
    factors, shares = await evaluator.task(key, LearnImportance(plan, method))
    return Importance(tuple(map(tuple, factors)), tuple(shares))  # type: ignore[arg-type]
