"""The rules among projects, and the stages in which each item may, and must, stand."""

import bisect
import graphlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from firmgrid.planner.inputs.case.investment import Investment
from firmgrid.planner.inputs.case.projects import Project
from firmgrid.planner.inputs.cells.text import Findings, listed, shown
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Ints
from firmgrid.workers.model.plan import Candidates
from firmgrid.workers.model.portfolio import Rule

Shared = TypeVar("Shared", bound=Hashable)


class Bounds(NamedTuple):
    least: Ints  # (stages, items)
    most: Ints
    reasons: dict[int, str]  # why an item cannot stand from the first stage, or at all; each follows "as"


class _Start(NamedTuple):
    stage: int  # the first that is allowed; past the last for never
    reason: str = ""


def rules_of(projects: Sequence[Project], candidates: Candidates) -> tuple[Rule, ...]:
    own = len(candidates.names)
    live = {item: project for item, project in enumerate(projects, own) if not project.is_out}
    rules = [
        Rule.requirement(
            item,
            own + other,
            f"{shown(each.name)} requires {shown(projects[other].name)}, which must stand whenever it does.",
        )
        for item, each in live.items()
        for other in each.requires
    ]

    def limit(weights: dict[int, int], most: int, says: str) -> None:
        if sum(weights.values()) > most:
            names = listed([live[item].name for item in weights], 8)
            rules.append(Rule(tuple(weights), tuple(weights.values()), most, f"{names} {says}"))

    for label, weights in _users(live, lambda each: {each.one_of: 1} if each.one_of else {}).items():
        limit(weights, 1, f"share the one_of {shown(label)}, so at most one of them is built.")
    for row, weights in _users(live, lambda each: each.builds).items():
        most = int(candidates.max_new[row])
        limit(weights, most, f"together may build no more of {shown(candidates.names[row])} than its max_new, {most}.")
    for parts, weights in _users(live, lambda each: each.removes).items():
        limit(
            weights, parts.size, f"together may remove no more of {shown(parts.name)} than the {parts.size} existing."
        )
    return tuple(rules)


def _users(
    projects: Mapping[int, Project], uses: Callable[[Project], Mapping[Shared, int]]
) -> dict[Shared, dict[int, int]]:
    users: dict[Shared, dict[int, int]] = {}
    for item, project in projects.items():
        for shared, count in uses(project).items():
            users.setdefault(shared, {})[item] = count
    return users


class Timing:
    def __init__(
        self,
        investment: Investment,
        candidates: Candidates,
        years: Sequence[int],
        rules: Sequence[Rule],
        findings: Findings,
    ) -> None:
        self._projects, self._terms, self._candidates = investment.projects, investment.terms, candidates
        self._years, self._findings, self._own = years, findings, len(candidates.names)
        self._never = max(len(years), 1)
        self._limits = [rule for rule in rules if rule.required is None]
        self._starts: dict[int, _Start] = {}
        self._needs: dict[int, set[int]] = {}  # itself, and all that it requires
        self._due: dict[int, int] = {}  # the stage from which it must stand
        graph = {row: () if each.is_out else each.requires for row, each in enumerate(self._projects)}
        self._order = list(graphlib.TopologicalSorter(graph).static_order())
        for row in self._order:
            self._needs[row] = {row}.union(*(self._needs[other] for other in graph[row]))
            self._starts[row] = self._start(row)
            self._commit(row)
        for row in self._order:
            self._bar_if_broken(row)

    def bounds(self) -> Bounds:
        starts = [self._row_start(row) for row in range(self._own)] + [
            self._starts[row] for row in range(len(self._projects))
        ]
        stage = np.arange(self._never)[:, None]
        counts = np.append(self._candidates.max_new, np.ones(len(self._projects), np.int64))
        due = [self._never] * self._own + [self._due.get(row, self._never) for row in range(len(self._projects))]
        reasons = {item: start.reason for item, start in enumerate(starts) if start.stage and counts[item]}
        most = (stage >= np.array([start.stage for start in starts], np.int64)) * counts
        return Bounds((stage >= np.array(due, np.int64)).astype(np.int64), most, reasons)

    def _from(self, year: float, reason: str) -> _Start:
        stage = bisect.bisect_left(self._years, year)
        return _Start(stage, f"{reason} {year:g}{', after the last stage' if stage == self._never else ''}")

    def _row_start(self, row: int) -> _Start:
        if builders := [each.name for each in self._projects if row in each.builds]:
            return _Start(self._never, f"it is built through projects alone: {listed(builders)}")
        return self._from(self._terms[row].earliest, "its earliest is")

    def _start(self, row: int) -> _Start:
        project = self._projects[row]
        if project.is_out:
            return _Start(self._never, "its status takes it out")
        starts = [self._from(project.terms.earliest, "its earliest is")]
        for built in project.builds:
            name = shown(self._candidates.names[built])
            starts.append(self._from(self._terms[built].earliest, f"it builds {name}, whose earliest is"))
        for other in project.requires:
            stage, reason = self._starts[other]
            when = "be built" if stage == self._never else "stand so soon"
            starts.append(
                _Start(stage, f"it requires {shown(self._projects[other].name)}, which cannot {when}, as {reason}")
            )
        return max(starts, key=lambda start: start.stage)

    def _commit(self, row: int) -> None:
        project, start = self._projects[row], self._starts[row]
        if project.committed is None:
            return
        said = f"{project.place}, committed: {shown(project.name)}"
        due = self._from(project.committed, "it is committed for")
        if project.committed < 0 and start.stage < self._never:  # with no year
            due = start
        if due.stage < start.stage:
            when = "be built" if start.stage == self._never else f"stand in {self._years[due.stage]}"
            raise InputError(f"{said} is committed, but cannot {when}, as {start.reason}.")
        self._starts[row] = due
        if due.stage == self._never:
            self._findings.warn(f"{said} is in no plan, as {due.reason}.")
            return
        for other in self._needs[row]:
            self._due[other] = min(due.stage, self._due.get(other, due.stage))
        if broken := self._broken(set(self._due)):
            raise InputError(
                f"{said} is committed, but cannot stand with all else that is committed or required: {broken}"
            )

    def _bar_if_broken(self, row: int) -> None:
        """What is built stays, so a project must fit beside all that is ever committed."""
        project = self._projects[row]
        if self._starts[row].stage < self._never and (broken := self._broken(self._needs[row] | set(self._due))):
            reason = f"it cannot stand with what it requires and what is committed: {broken.rstrip('.')}"
            self._starts[row] = _Start(self._never, reason)
        if self._starts[row].stage == self._never and not project.is_out and project.committed is None:
            self._findings.warn(
                f"{project.place}: {shown(project.name)} is never built, as {self._starts[row].reason}."
            )

    def _broken(self, standing: set[int]) -> str | None:
        counts = np.zeros(self._own + len(self._projects), np.int64)
        counts[[self._own + row for row in standing]] = 1
        return next((rule.says for rule in self._limits if not rule.holds(counts)), None)
