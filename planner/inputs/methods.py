"""Whether a study is judged by states or in sequence, and what each method needs of it."""

from typing import Literal

from firmgrid.planner.inputs.case.network import Case
from firmgrid.planner.inputs.settings import Reliability, Settings
from firmgrid.planner.inputs.study_file import StudyText
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.demand import Demand
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.model.plant import Store
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.assessment import Spells

MOST_LISTED = 1_000_000  # states, over all futures
MOST_PAIRS = 50_000_000  # of state and hour, which take about as long
_USUAL_PRECISION = 0.02
_STATES_INSTEAD = 'Or set reliability.method = "states", which judges each hour apart and leaves stores out.'


def is_in_sequence(settings: Settings, grid: Grid) -> bool:
    method = settings.reliability.method
    return method == "sequence" or (method == "auto" and bool(grid.store_names or _needs_sequence(grid)))


def _needs_sequence(grid: Grid) -> str | None:
    """What states could not even leave out, without being another study."""
    if grid.outage_profiles:
        return "an outage_profile"
    if grid.maintenance:
        return "maintenance"
    stores = [*grid.stores, *(each.part for each in grid.additions if isinstance(each.part, Store))]
    return "a contract for demand response" if any(each.is_contract for each in stores) else None


def sharing_of(settings: Settings, grid: Grid, demand: Demand) -> Literal["priority", "pro rata"] | None:
    """None for the network's own rule. Under a load curve, only a plain transport network has equal shares."""
    network, asked = settings.reliability.network, settings.reliability.sharing
    if asked is None and grid.interfaces and demand.one_shape and not is_in_sequence(settings, grid):
        asked = "priority"
    return None if asked == ("priority" if network == "dc" else "pro rata") else asked


def order_is_ours(settings: Settings, system: System) -> bool:
    """Whether the study leaves the order to us, and the usual one would list too much."""
    given = settings.reliability
    if "order" in given.model_fields_set or given.min_probability or not given.samples:
        return False
    return not is_in_sequence(settings, system.grid) and _lists_too_much(system, given.order)


def with_our_order(settings: Settings, system: System) -> Settings:
    """Double outages then hold too little probability each to be worth listing, so draws find those that matter."""
    order = 0 if _lists_too_much(system, 1) else 1
    chosen = {"order": order, "precision": settings.reliability.precision or _USUAL_PRECISION}
    return settings.model_copy(update={"reliability": settings.reliability.model_copy(update=chosen)})


def _lists_too_much(system: System, order: int) -> bool:
    """Each future lists the states anew. Under one load shape, a single solve tells a state's loss in every hour."""
    if system.stages:
        return any(_lists_too_much(stage, order) for stage in system.stages)
    states = Parts(system.grid, system.grid.existing).count(order)
    demands = [future.system.demand for future in system.futures] or [system.demand]
    hours = sum(demand.hours for demand in demands if demand.profiles is not None)
    return states * len(demands) > MOST_LISTED or states * hours > MOST_PAIRS


def check_method(settings: Settings, case: Case, system: System, source: StudyText) -> None:
    if not is_in_sequence(settings, system.grid):
        if what := _needs_sequence(system.grid):
            raise InputError(f'{source.at("reliability", "method")}: {what} needs hours in sequence. Use "sequence".')
        _check_sharing(settings, system, source)
        if settings.reliability.precision and not settings.reliability.samples:
            raise InputError(
                f"{source.at('reliability', 'precision')}: needs draws, and reliability.samples is 0. Remove one."
            )
        for name in (*Spells._fields, "area_lold"):
            if getattr(settings.limits, name) is not None:
                raise InputError(
                    f'{source.at("limits", name)}: needs hours in sequence. Set reliability.method = "sequence".'
                )
        return
    problems = [*case.unfit_for_sequence, *_lack_of_order(settings, system, source)]
    if problems:
        instead = "" if _needs_sequence(system.grid) else f" {_STATES_INSTEAD}"
        raise InputError(*problems[:-1], f"{problems[-1]}{instead}")


def _check_sharing(settings: Settings, system: System, source: StudyText) -> None:
    grid, network = system.grid, settings.reliability.network
    if settings.limits.index == "weighted" and network == "transport" and not grid.is_flow_problem(network):
        raise InputError(
            f"{source.at('limits', 'index')}: the weighted index takes the arrivals of a transport network with no "
            'interfaces and no priorities. Use "system".'
        )
    if system.demand.profiles is None and not (grid.cuts_by_priority(network) or grid.is_flow_problem(network)):
        raise InputError(
            f"{source.at('reliability', 'sharing')}: on the DC network or with interfaces, equal shares are found hour "
            'by hour. Give the load as profiles, or set reliability.method = "sequence".'
        )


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
