"""What each kind of result says, in sentences and tables."""

from collections.abc import Callable
from typing import Any

from firmgrid.results import Result
from firmgrid.summaries import exact, planning, tools
from firmgrid.tables import Summary

_BY_KIND: dict[str, Callable[[Any], Summary]] = {
    "evaluation": planning.evaluation,
    "batch": planning.batch,
    "plan": planning.plan,
    "frontier": planning.frontier,
    "solve": exact.solve,
    "market": exact.market,
    "bench": tools.bench,
    "check": tools.check,
}


def summarise(result: Result) -> Summary:
    return _BY_KIND[result.kind](result)
