"""What a plan is worth in megawatts: its effective load carrying capability."""

import functools
import statistics
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from firmgrid.analyses.evaluate import notes
from firmgrid.analyses.hours import peak_system
from firmgrid.analyses.one_stage import OneStage
from firmgrid.errors import InputError
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.runtime.run import Run
from firmgrid.report.kinds import CreditResult
from firmgrid.workers.model.plan import Plan, spell_plan
from firmgrid.workers.model.portfolio import Schedule
from firmgrid.workers.reliability.assessment import Assessment
from firmgrid.workers.reliability.method import Method

Index = Literal["eens", "lole"]
_FIRST_STEP = 0.02  # these are shares of the peak load
_FARTHEST = 1000
_SMOOTH, _STEPPED = 1e-4, 1e-8  # how closely a rise is found
_BATCHES = 20
_STREAMS = 10_000  # more than one evaluation uses


class _Risk:
    def __init__(self, run: Run, stage: int, index: Index) -> None:
        self._scheduler, self._evaluator, self._index = run.scheduler, Evaluator(run, stage), index
        full = self._evaluator.full_method
        by_bus = not full.years and (index == "eens" or self._evaluator.study.system.demand.curves.per_bus)
        self.method = replace(full, explain=False, by_bus=by_bus, by_area=False)
        self.assessment = functools.cache(self._assess)

    def _assess(self, plan: Plan, rise: float) -> Assessment:
        return self._scheduler.run(self._evaluator.assessment(plan, replace(self.method, load_scale=1 + rise)))

    def curve(self, plan: Plan) -> Callable[[float], float]:
        return lambda rise: getattr(self.assessment(plan, rise).composite, self._index)

    def of(self, plan: Plan, rise: float, methods: list[Method]) -> list[float]:
        jobs = (self._evaluator.assessment(plan, replace(method, load_scale=1 + rise)) for method in methods)
        return [getattr(each.composite, self._index) for each in self._scheduler.run(self._scheduler.gather(jobs))]


def find_credit(run: Run, schedule: Schedule, index: Index, year: int | None) -> CreditResult:
    if index not in ("eens", "lole"):
        raise InputError(f"--index {shown(index)}: must be eens or lole.")
    stage = OneStage(run.study, year)
    study, risk, standing = stage.study, _Risk(run, stage.number, index), stage.standing(schedule)
    plan, nothing = stage.plan(standing), stage.plan(stage.portfolio.nothing)
    peak_mw = peak_system(study)[0].grid.peak_mw
    run.status = lambda: "raising the load until the index is back"
    target, stepped = risk.curve(nothing)(0.0), index == "lole"
    rise = _highest_rise(risk.curve(plan), target, stepped or not target)
    # An index that stays level for a while lets the existing system's load rise too, and that is not the plan's doing.
    spare = _highest_rise(risk.curve(nothing), target, True) if stepped or not target else 0.0
    remarks = _against(stage) + notes(study, study.grid.built(plan), risk.assessment(nothing, 0.0))
    if spare > 1e-3:
        remarks.append(
            f"The existing system's index stays as it is for another {spare * peak_mw:.4g} MW of load. The credit is "
            "what the plan adds to that."
        )
    return CreditResult(
        **stage.fields(standing),
        index=index,
        credit_mw=(rise - spare) * peak_mw,
        standard_error=_error(risk, plan, nothing, rise, spare) * peak_mw if risk.method.sampled else 0.0,
        peak_mw=peak_mw,
        existing=target,
        planned=risk.curve(plan)(0.0),
        notes=remarks,
        work=run.work(),
    )


def _against(stage: OneStage) -> list[str]:
    said, demands = stage.notes(), stage.whole.case.demands
    if committed := stage.portfolio.counts(stage.portfolio.nothing):
        said.append(f"What is committed ({spell_plan(committed)}) counts as existing, and earns no credit.")
    if demands is not None and demands.lifetimes.stand_in(stage.year).any():
        said.append("The demands are part of the peak here, and rise in proportion with the other loads.")
    return said


def _highest_rise(curve: Callable[[float], float], target: float, stepped: bool) -> float:
    """The share by which all loads can rise before the index passes the target; negative if they must fall."""

    def is_over(rise: float) -> bool:
        return curve(rise) > target * (1 + 1e-9)

    falling = is_over(0.0)
    near, far = 0.0, -_FIRST_STEP if falling else _FIRST_STEP
    while is_over(far) == falling:
        if not -1 + 1e-6 < far < _FARTHEST:
            raise InputError(
                f"No load brings the index to the existing system's {target:.6g}, so there is no credit by it. If "
                "that system loses load in every hour, use --index eens."
            )
        near, far = far, max(2 * far, (far - 1) / 2)
    low, high = sorted((near, far))
    while high - low > (_STEPPED if stepped else _SMOOTH):
        middle = (low + high) / 2
        low, high = (low, middle) if is_over(middle) else (middle, high)
    return low if stepped else low + (high - low) * (target - curve(low)) / (curve(high) - curve(low))


def _error(risk: _Risk, plan: Plan, nothing: Plan, rise: float, spare: float) -> float:
    """That of the difference of the two indices, from batches in which both meet the same luck, over its slope."""
    method = risk.method
    part = replace(method, years=method.years and max(method.years // _BATCHES, 2))
    part = replace(part, samples=method.samples and max(method.samples // _BATCHES, 2))
    batches = [replace(part, stream=_STREAMS * number) for number in range(1, _BATCHES + 1)]
    planned, existing = risk.of(plan, rise, batches), risk.of(nothing, spare, batches)
    spread = statistics.stdev([one - other for one, other in zip(planned, existing, strict=True)])
    spread *= ((part.years + part.samples) / (method.years + method.samples)) ** 0.5
    step, curve = _FIRST_STEP * (1 + rise) / 2, risk.curve(plan)
    slope = (curve(rise + step) - curve(rise - step)) / (2 * step)
    return float(spread / slope) if slope > 0 else 0.0
