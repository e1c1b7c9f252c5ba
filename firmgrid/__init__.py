"""Least-cost transmission expansion planning under a reliability limit.

The names listed here and the `firmgrid` command are the whole public interface. They load on first use, so that the
command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from firmgrid.api import Session, evaluate, evaluate_many, plan
    from firmgrid.errors import InputError, Interrupted, RunError
    from firmgrid.results import Evaluation, PlanResult, Result, load_result
    from firmgrid.starting import bundled_studies, copy_study
    from planner.run import Observer, Work
    from planner.study import Study, build_study, load_study

    __version__: str

__all__ = [
    "Evaluation",
    "InputError",
    "Interrupted",
    "Observer",
    "PlanResult",
    "Result",
    "RunError",
    "Session",
    "Study",
    "Work",
    "build_study",
    "bundled_studies",
    "copy_study",
    "evaluate",
    "evaluate_many",
    "load_result",
    "load_study",
    "plan",
]
_HOMES = ("firmgrid.errors", "firmgrid.starting", "planner.study", "planner.run", "firmgrid.results", "firmgrid.api")


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("workers.version").version()
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := importlib.import_module(home), name):
            return getattr(module, name)
    raise AttributeError(f"module 'firmgrid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
