"""What a worker keeps between tasks: the system, and whatever earlier tasks built from it."""

from collections.abc import Callable
from typing import TypeVar, TypeVarTuple, cast

from firmgrid.workers.model.system import System

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


class Workbench:
    def __init__(self, system: System, parent: "Workbench | None" = None) -> None:
        self.system, self.grid = system, system.grid
        self.states_solved = self.states_from_cache = 0
        self._parent = parent
        self.futures = [Workbench(future.system, self) for future in system.futures]
        self._kept: dict[object, object] = {}
        self._latest: dict[object, tuple[object, object]] = {}

    def count(self, solved: int, from_cache: int = 0) -> None:
        bench = self._parent or self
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
