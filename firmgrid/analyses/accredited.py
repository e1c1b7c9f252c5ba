"""What a credit is asked of: a plan, plant that is there, or a little more of each candidate and each profile."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from firmgrid.analyses.one_stage import OneStage
from firmgrid.errors import InputError
from firmgrid.planner.inputs.cells.text import shown, suggestion
from firmgrid.planner.inputs.names import corridor_names
from firmgrid.workers.model.change import NO_CHANGE, Change
from firmgrid.workers.model.grid import CONSTANT, Grid
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.plant import CIRCUIT, NEW_UNIT, STORE, UNIT

_LITTLE = 0.005  # of the peak load


class Variant(NamedTuple):
    plan: Plan
    change: Change = NO_CHANGE


class Accredited(NamedTuple):
    without: Variant
    with_it: Variant
    own_mw: dict[int, float]  # by bus. Empty unless it is of units, stores and contracts alone.


def of_plan(grid: Grid, plan: Plan, nothing: Plan) -> Accredited:
    more, own_mw = np.subtract(plan, nothing), Counter[int]()
    if not more[: grid.corridors].any() and more.min(initial=0) >= 0:
        for each, count in zip(grid.additions, more[grid.corridors :].tolist(), strict=True):
            own_mw[each.part.bus] += count * each.part.power_mw
    return Accredited(Variant(nothing), Variant(plan), dict(+own_mw))


def of_existing(stage: OneStage, plan: Plan, names: Sequence[str]) -> Accredited:
    """A name stands for all of its row that is there without the plan."""
    grid, nothing = stage.study.grid, stage.plan(stage.portfolio.nothing)
    additions = [each.name.removesuffix(" (existing)") for each in grid.additions]
    plant = list(dict.fromkeys(filter(None, [*grid.unit_names, *grid.store_names, *additions])))
    known = corridor_names(grid, plant)
    fewer, sizes, own_mw, has_circuits = list(plan), list[tuple[int, int, float]](), Counter[int](), False
    found = {known.find(name): name for name in names}
    if None in found:
        hint = suggestion(found[None], [*plant, *grid.corridor_names])
        raise InputError(f"--existing {shown(found[None])}: no unit, store, contract or corridor has that name.{hint}")
    for at, asked in found.items():
        assert at is not None
        if at < grid.corridors:
            sizes.append((CIRCUIT, at, -float(grid.existing[at])))
            fewer[at] -= nothing[at]
            is_there = has_circuits = bool(grid.existing[at] + nothing[at])
        else:
            name, before_mw = plant[at - grid.corridors], own_mw.total()
            for unit in (unit for unit, own in enumerate(grid.unit_names) if own == name):
                sizes.append((UNIT, unit, 0.0))
                own_mw[int(grid.unit_bus[unit])] += grid.unit_mw[unit].item()
            for store in (store for store in grid.stores if grid.store_names[store.identity[0]] == name):
                sizes.append((STORE, store.identity[0], 0.0))
                own_mw[store.bus] += store.power_mw  # type: ignore[assignment]
            for place, (own, each) in enumerate(zip(additions, grid.additions, strict=True), grid.corridors):
                if own == name:
                    fewer[place] -= nothing[place]
                    own_mw[each.part.bus] += nothing[place] * each.part.power_mw  # type: ignore[assignment]
            is_there = own_mw.total() > before_mw
        if not is_there:
            raise InputError(f"--existing {shown(asked)}: none of it is in service. For what may be built, use --plan.")
    without = Variant(tuple(max(count, 0) for count in fewer), Change(sizes=tuple(sorted(set(sizes)))))
    return Accredited(without, Variant(plan), {} if has_circuits else dict(+own_mw))


def at_the_margin(stage: OneStage, plan: Plan) -> Iterator[tuple[str, Literal["candidate", "profile"], Accredited]]:
    grid, base = stage.study.grid, Variant(plan)
    little_mw, most = _LITTLE * grid.peak_mw, stage.plan(stage.portfolio.nothing)
    for at, each in enumerate(grid.additions):
        place, mw = grid.corridors + at, min(little_mw, each.part.power_mw)
        if each.max_new > most[place]:
            count = max(plan[place], 1)
            factor = (plan[place] + mw / each.part.power_mw) / count
            more = Variant((*plan[:place], count, *plan[place + 1 :]), Change(sizes=((NEW_UNIT, at, factor),)))
            yield each.name, "candidate", Accredited(base, more, {each.part.bus: mw})
    for profile in sorted(set(grid.unit_profile[grid.unit_mw > 0].tolist()) - {CONSTANT}):
        units = np.flatnonzero(grid.unit_profile == profile)
        growth = little_mw / float(grid.unit_mw[units].sum())
        by_bus = np.bincount(grid.unit_bus[units], growth * grid.unit_mw[units]).tolist()
        more = Variant(plan, Change(sizes=tuple((UNIT, unit, 1 + growth) for unit in units.tolist())))
        own_mw = {bus: mw for bus, mw in enumerate(by_bus) if mw}
        yield list(stage.whole.case.profiles)[profile - 1], "profile", Accredited(base, more, own_mw)
