"""The standard error of a difference between two plans that met the same luck.

Each plan's own draws are tallied again in batches, and the error is the spread of the batches' differences. Where few
batches differ, or none, that spread is too small. So it is widened by one more loss than was seen, as a plan's own is.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from firmgrid.cache.keys import content_key
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import LIMIT_NAMES, Chronology
from firmgrid.workers.reliability.batches import VERSION, Batch, TallyBatches
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.sequence.indices import WORST_SHARE
from firmgrid.workers.reliability.tasks import ListChunks

_BATCHES, _FEWEST = 256, 32
_GIVING_WAY = 1.25  # as in sequence/rare.py
_Place = tuple[int, int, int]  # a batch's future, stratum and number


class Scatter(NamedTuple):
    """How an estimate depends on its luck."""

    off_mean: Mapping[_Place, float]  # how far each batch is from its stratum's mean
    off_median: Mapping[_Place, float]  # and from its usual value, which leaves the chance losses
    error: float  # the estimate's own

    @staticmethod
    def summed(terms: Sequence[tuple[float, "Scatter"]]) -> "Scatter":
        """With a factor for each. The errors are added, as those of the stages are in a present value."""
        off_mean, off_median = defaultdict[_Place, float](float), defaultdict[_Place, float](float)
        for factor, each in terms:
            for place, value in each.off_mean.items():
                off_mean[place] += factor * value
                off_median[place] += factor * each.off_median[place]
        return Scatter(off_mean, off_median, sum(abs(factor) * each.error for factor, each in terms))

    @property
    def chance_losses(self) -> float:
        return math.fsum(map(abs, self.off_median.values()))


def paired_error(one: Scatter, other: Scatter, in_sequence: bool) -> float:
    difference = Scatter.summed([(1.0, one), (-1.0, other)])
    spread, losses = math.hypot(*difference.off_mean.values()), difference.chance_losses
    seen = (losses / spread) ** 2 if spread > 1e-6 * difference.error else 0.0  # or else it is a solver's last digits
    # The size of one more loss that each plan's own error allows for. It might fall on that plan alone.
    reach = 2 if in_sequence else 1
    unseen = max(
        (own.error**2 / (own.chance_losses + reach * own.error) for own in (one, other) if own.error), default=0
    )
    step: float = max(spread / max(seen, 1.0) ** 0.5, unseen / (seen + 1) ** _GIVING_WAY)
    return math.hypot(spread, step) + step * in_sequence


def batch_size(methods: Iterable[Method]) -> int:
    draws = [method.draws for method in methods]
    return max(min(max(draws) // _BATCHES, min(draws) // _FEWEST), 1)


async def batches_of(evaluator: Evaluator, plan: Plan, method: Method, size: int, bus: int = 0) -> list[Batch]:
    if not method.sampled:
        return []
    method = replace(method, explain=False)
    key = content_key("batches", VERSION, evaluator.keys.of_plan(evaluator.keys.reliability(method), plan), size, bus)
    jobs = (
        evaluator.task(content_key(key, tuple(chunk)), TallyBatches(plan, method, chunk, size, bus))
        for chunk in await evaluator.submit(ListChunks(plan, method))
    )
    return [Batch(*each) for chunk in await evaluator.scheduler.gather(jobs) for each in chunk]


def scatter_of(
    batches: list[Batch],
    index: str,
    weights: Sequence[float],
    error: float,
    passes: Chronology | None = None,
    area: int | None = None,
) -> Scatter:
    """Of an index that is the futures' sum by these weights. One that is no sum over draws is taken to first order."""
    batches = [batch for batch in batches if weights[batch.future]]
    if area is not None:
        values = [each.of_areas[index == "area_lold"][area] for each in batches]
    elif passes and index == "duration":
        whole, lole, lolf = passes.composite, LIMIT_NAMES.index("composite_lole"), LIMIT_NAMES.index("lolf")
        values = [(each.adds[lole] - whole.duration * each.adds[lolf]) / (whole.lolf or 1.0) for each in batches]
    elif passes and index == "eens_cvar":
        edge, worst = _edge(batches, weights, passes.years), WORST_SHARE * passes.years
        values = [sum(max(mwh - edge, 0.0) for mwh in each.energies) / worst for each in batches]
    else:
        values = [each.adds[LIMIT_NAMES.index(index)] for each in batches]
    strata = defaultdict[tuple[int, int], dict[_Place, float]](lambda: defaultdict(float))
    draws = Counter[_Place]()
    for batch, value in zip(batches, values, strict=True):
        strata[batch[:2]][batch[:3]] += weights[batch.future] * value
        draws[batch[:3]] += batch.draws
    off_mean, off_median = {}, {}
    for own in strata.values():
        total = sum(draws[place] for place in own)
        mean, usual = sum(own.values()) / total, median(value / draws[place] for place, value in own.items())
        for place, value in own.items():
            rest = 1 - draws[place] / total  # a stratum's only batch shows no spread, and so counts in full
            off_mean[place] = (value - mean * draws[place]) / rest**0.5 if rest else value
            off_median[place] = value - usual * draws[place] if rest else value
    return Scatter(off_mean, off_median, error)


def _edge(batches: list[Batch], weights: Sequence[float], passes: int) -> float:
    """The least energy among the worst passes."""
    held = 0.0
    for mwh, weight in sorted(((mwh, weights[each.future]) for each in batches for mwh in each.energies), reverse=True):
        if (held := held + weight / passes) >= WORST_SHARE:
            return mwh
    return 0.0
