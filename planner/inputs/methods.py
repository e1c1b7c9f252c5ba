"""Whether a study is judged by states or in sequence, and what each method needs of it."""

from firmgrid.planner.inputs.case.network import Case
from firmgrid.planner.inputs.settings import Reliability, Settings
from firmgrid.planner.inputs.study_file import StudyText
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.assessment import Spells

MOST_LISTED = 1_000_000
_USUAL_PRECISION = 0.02
_STATES_INSTEAD = 'Or set reliability.method = "states", which judges each hour apart and leaves stores out.'


def is_in_sequence(settings: Settings, grid: Grid) -> bool:
    method = settings.reliability.method
    return method == "sequence" or (method == "auto" and bool(grid.store_names))


def order_is_ours(settings: Settings, grid: Grid) -> bool:
    """Whether the study leaves the order to us, and the usual one would list too many states."""
    given = settings.reliability
    if "order" in given.model_fields_set or given.min_probability or not given.samples:
        return False
    return not is_in_sequence(settings, grid) and Parts(grid, grid.existing).count(given.order) > MOST_LISTED


def with_our_order(settings: Settings) -> Settings:
    """Double outages then hold too little probability each to be worth listing, so draws find those that matter."""
    chosen = {"order": 1, "precision": settings.reliability.precision or _USUAL_PRECISION}
    return settings.model_copy(update={"reliability": settings.reliability.model_copy(update=chosen)})


def check_method(settings: Settings, case: Case, system: System, source: StudyText) -> None:
    if not is_in_sequence(settings, system.grid):
        if settings.reliability.precision and not settings.reliability.samples:
            raise InputError(
                f"{source.at('reliability', 'precision')}: needs draws, and reliability.samples is 0. Remove one."
            )
        for name in Spells._fields:
            if getattr(settings.limits, name) is not None:
                raise InputError(
                    f'{source.at("limits", name)}: needs hours in sequence. Set reliability.method = "sequence".'
                )
        return
    problems = [*case.unfit_for_sequence, *_lack_of_order(settings, system, source)]
    if problems:
        raise InputError(*problems[:-1], f"{problems[-1]} {_STATES_INSTEAD}")


def _lack_of_order(settings: Settings, system: System, source: StudyText) -> list[str]:
    curves = system.demand.curves
    if settings.limits.index == "weighted":
        return [f'{source.at("limits", "index")}: the weighted index takes every bus at its peak. Use "system".']
    if system.demand.profiles is not None:
        return []
    if not system.demand.is_in_order:
        what = "a series that only falls or rises is a duration curve, and" if curves.is_sorted else "a straight line"
        return [f"{source.at('load', 'curve')}: {what} has no order of hours. Give the load hour by hour."]
    if curves.hours != round(curves.hours):
        return [f"{source.at('load', 'hours')}: {curves.hours:g} is no count of hours. Give a whole number."]
    return []


def method_doubts(settings: Settings, grid: Grid, source: StudyText) -> list[str]:
    limits, doubts = settings.limits, []
    given = limits.model_dump(exclude_none=True, exclude={"index", "hold", "confidence", "n_minus_1"}).keys()
    if grid.additions and given and given <= {"transmission_lole", "transmission_eens"}:
        doubts.append(
            "Units or stores may be built, but only the transmission part is limited, which a new one can raise "
            "while it lowers the whole. Limit a composite index, such as limits.composite_lole."
        )
    if not is_in_sequence(settings, grid) and settings.reliability.years != Reliability().years:
        doubts.append(f'{source.at("reliability", "years")}: has no effect unless reliability.method = "sequence".')
    if limits.confidence and not (given and (settings.reliability.samples or is_in_sequence(settings, grid))):
        doubts.append(f"{source.at('limits', 'confidence')}: has no effect without both a limit and draws.")
    return doubts
