"""What it costs to run one stage's plan: its dispatch, from the cache or else from the workers, and its lost load."""

from typing import NamedTuple

from firmgrid.cache.arrays import pack_arrays, unpack_arrays
from firmgrid.cache.keys import content_key
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.workers.dispatch.tasks import DispatchChunk
from firmgrid.workers.dispatch.totals import Totals
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.assessment import Assessment


class Dispatched(NamedTuple):
    """Means over the futures."""

    totals: Totals  # over the study's hours
    yearly: Totals


class Running(NamedTuple):
    """For a year, in the unit of cost."""

    operation: float = 0.0
    lost_load: float = 0.0
    error: float = 0.0  # of the lost load


async def dispatched(evaluator: Evaluator, plan: Plan) -> Dispatched | None:
    """None unless the cost of operation counts."""
    system = evaluator.study.system
    if system.economy is None:
        return None
    each = []
    for future, (weight, own) in enumerate(system.weighted):
        tasks = (DispatchChunk(plan, future, chunk) for chunk in evaluator.windows[future].chunks())
        totals = Totals.summed(await evaluator.scheduler.gather(_chunk(evaluator, task) for task in tasks))
        each.append((totals.times(weight), totals.times(weight * own.demand.times_a_year)))
    return Dispatched._make(map(Totals.summed, zip(*each, strict=True)))


async def _chunk(evaluator: Evaluator, task: DispatchChunk) -> Totals:
    keys, run = evaluator.keys, evaluator.run
    key = content_key(keys.of_plan(keys.dispatch[task.future], task.plan), task.windows.start, task.windows.stop)
    if (stored := run.get(key)) is not None:
        return Totals(*unpack_arrays(stored))
    totals = await evaluator.submit(task)
    if run.store is not None:
        run.put(key, pack_arrays(totals))
    return totals


def running(evaluator: Evaluator, dispatch: Dispatched | None, found: Assessment | None) -> Running:
    portfolio = evaluator.run.study.portfolio
    lost_mwh, error = _lost_a_year(evaluator.study.system, found) if found else (0.0, 0.0)
    money = dispatch.yearly.cost if dispatch else 0.0, portfolio.lost_load * lost_mwh, portfolio.lost_load * error
    return Running(*(each / portfolio.unit for each in money))


def _lost_a_year(system: System, found: Assessment) -> tuple[float, float]:
    """The composite EENS, and its standard error."""
    lost_mwh = variance = 0.0
    for (weight, own), each in zip(system.weighted, found.futures or [found], strict=True):
        times = weight * own.demand.times_a_year
        lost_mwh += times * each.composite.eens
        variance += (times * each.error.eens) ** 2 if each.error else 0.0
    return lost_mwh, variance**0.5
