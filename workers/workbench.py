"""What a worker keeps between tasks: the system, and whatever earlier tasks built from it."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar, TypeVarTuple, cast

from firmgrid.workers.model.change import NO_CHANGE, Change
from firmgrid.workers.model.networks import in_emergency
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.system import System

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")
_VARIANTS = 6


class Workbench:
    def __init__(self, system: System, root: "Workbench | None" = None, is_variant: bool = False) -> None:
        self.system, self.grid = system, system.grid
        self.states_solved = self.states_from_cache = 0
        self._root, self._is_variant = root, is_variant
        self.futures = [Workbench(future.system, root or self, is_variant) for future in system.futures]
        self.stages = [Workbench(stage, self) for stage in system.stages] or [self]
        self._variants: dict[tuple[Plan, float, Change], Workbench] = {}
        self._kept: dict[object, object] = {}
        self._latest: dict[object, tuple[object, object]] = {}

    @cached_property
    def in_emergency(self) -> "Workbench":
        """That of the system on its emergency ratings."""
        if self.grid.emergency_mw is None:
            return self
        return Workbench(self.system.changed(in_emergency), self._root or self, self._is_variant)

    def built(self, plan: Plan, load_scale: float = 1.0, change: Change = NO_CHANGE) -> "Workbench":
        """That of the changed system, with the plan's units and stores in place, and its loads scaled."""
        key = plan[self.grid.corridors :], load_scale, change
        if self._is_variant or (load_scale == 1 and change == NO_CHANGE and not any(key[0])):
            return self
        if (variant := self._variants.pop(key, None)) is None:
            system = change.applied(self.system).changed(lambda grid: grid.built(plan).scaled(load_scale))
            variant = Workbench(system, self._root or self, is_variant=True)
        self._variants = dict(list(self._variants.items())[1 - _VARIANTS :]) | {key: variant}
        return variant

    def count(self, solved: int, from_cache: int = 0) -> None:
        bench = self._root or self
        bench.states_solved += solved
        bench.states_from_cache += from_cache

    def kept(self, build: Callable[[System, *Arguments], T], *arguments: *Arguments) -> T:
        """`build(system, *arguments)`, made once. This is how solvers stay warm."""
        if (key := (build, arguments)) not in self._kept:
            self._kept[key] = build(self.system, *arguments)
        return cast(T, self._kept[key])

    def latest(self, build: Callable[[System, *Arguments], T], *arguments: *Arguments) -> T:
        """The same for what belongs to one plan. Only the last is kept: a plan's chunks tend to come together."""
        if build not in self._latest or self._latest[build][0] != arguments:
            self._latest[build] = arguments, build(self.system, *arguments)
        return cast(T, self._latest[build][1])
