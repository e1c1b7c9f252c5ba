"""Least-cost transmission expansion planning under a reliability limit.

The names listed here and the `firmgrid` command are the whole public interface. They load on first use, so that the
command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from firmgrid.api import Session, bench, check, evaluate, evaluate_many, frontier, market, plan, solve
    from firmgrid.errors import InputError, Interrupted, RunError
    from firmgrid.exact_results import MarketResult, SolveResult
    from firmgrid.results import Evaluation, FrontierResult, PlanResult, Result
    from firmgrid.starting import bundled_studies, copy_study, import_matpower
    from firmgrid.stored import load_result
    from firmgrid.tool_results import BenchResult, CheckResult
    from planner.run import Observer, Work
    from planner.study import Study, build_study, load_study

    __version__: str

__all__ = [
    "BenchResult",
    "CheckResult",
    "Evaluation",
    "FrontierResult",
    "InputError",
    "Interrupted",
    "MarketResult",
    "Observer",
    "PlanResult",
    "Result",
    "RunError",
    "Session",
    "SolveResult",
    "Study",
    "Work",
    "bench",
    "build_study",
    "bundled_studies",
    "check",
    "copy_study",
    "evaluate",
    "evaluate_many",
    "frontier",
    "import_matpower",
    "load_result",
    "load_study",
    "market",
    "plan",
    "solve",
]
_HOMES = ("firmgrid.errors", "firmgrid.starting", "planner.study", "planner.run", "firmgrid.stored", "firmgrid.api")


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("workers.version").version()
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := importlib.import_module(home), name):
            return getattr(module, name)
    raise AttributeError(f"module 'firmgrid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
