"""Learning where one plan's draws should go, by the cross-entropy method and Neyman's allocation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.convolution import convolve
from firmgrid.workers.reliability.method import STREAMS_APART, Importance, Method
from firmgrid.workers.reliability.states.assessor import StateAssessor
from firmgrid.workers.reliability.states.sampling import ImportanceSampler
from firmgrid.workers.reliability.tally import SQUARES
from firmgrid.workers.workbench import Workbench

_MOST_ROUNDS = 6
_MOST_DRAWS = 20_000
_MOST_WORK = 4_000_000  # draws times buses, in a round
_FEW_LOSSES = 10
_HIGHEST_RATIO = 8.0  # so a risk that the rounds never met is drawn at most this much more rarely than it would be
_EVEN_SHARE = 0.2


class _Round(NamedTuple):
    losses: float  # drawn, counting those of little weight for less
    among_losses: Floats  # (groups,) the mean number out, weighted by what the network adds
    among_all: Floats  # (groups,) the same, if the parts out had nothing to do with the loss
    spread: Floats  # (strata,) the root mean square of a draw, times the stratum's probability


def learn_importance(bench: Workbench, plan: Plan, method: Method) -> Importance:
    draws = max(min(_MOST_DRAWS, _MOST_WORK // bench.grid.buses), 100)
    method = replace(method, samples=draws, solver="auto", by_bus=False, by_area=False, explain=False)
    job = StateAssessor(bench, plan, method)
    assert job.strata is not None
    parts, even = job.parts, np.array(job.strata.draws) / sum(job.strata.draws)
    importance, factor = Importance((), tuple(even.tolist())), np.ones(len(parts.size))
    stage = 0  # two rounds learn the factors, and one the shares that go with them
    for number in range(_MOST_ROUNDS):
        found = _drawn(
            bench, plan, replace(method, importance=importance, stream=method.stream + STREAMS_APART * number)
        )
        if stage == 2:
            break
        if stage == 0 and found.losses < _FEW_LOSSES and number < _MOST_ROUNDS - 3:
            factor[parts.network_groups :] *= 1.7  # more units out may show what the network cannot carry
        else:
            factor, stage = _factors(parts, found), stage + 1
        importance = _tamed(
            bench, parts, replace(method, importance=importance), factor, _HIGHEST_RATIO if stage else 1000.0
        )
    if not found.spread.any():
        return importance
    shares = (1 - _EVEN_SHARE) * found.spread / found.spread.sum() + _EVEN_SHARE * even
    return importance._replace(shares=tuple((shares.round(3) + 1e-3).tolist()))


def _drawn(bench: Workbench, plan: Plan, method: Method) -> _Round:
    job = StateAssessor(bench, plan, method)
    assert job.strata is not None
    parts, strata, groups = job.parts, job.strata, len(job.parts.size) + 1
    losing, every = np.zeros(groups), np.zeros((len(strata.draws), groups))
    risk, squares = np.zeros(len(every)), np.zeros(len(every))
    for chunk in job.draw_chunks():
        bench.count(len(states := job.states(chunk)))
        losses, sums = convolve(parts, bench.system.demand.curves, True, states, job.outcomes(states), False)
        added = states.weight * losses[:, 2] * strata.draw_weight(chunk.stratum)
        np.add.at(losing, states.out, added[:, None])
        np.add.at(every[chunk.stratum], states.out, states.weight[:, None] / strata.draws[chunk.stratum])
        risk[chunk.stratum] += added.sum()
        squares[chunk.stratum] += sums[SQUARES, 0, 0] * strata.draw_weight(chunk.stratum) ** 2
    total = max(risk.sum(), 1e-300)
    spread = np.sqrt(squares * strata.draws)
    return _Round(total**2 / max(squares.sum(), 1e-300), losing[:-1] / total, risk @ every[:, :-1] / total, spread)


def _factors(parts: Parts, found: _Round) -> Floats:
    """Only a part that is out in clearly more of the losses than chance would have it is favoured."""
    seen, expected = found.losses * found.among_losses, found.losses * found.among_all
    size = np.maximum(parts.size, 1)
    target, usual = np.minimum(found.among_losses / size, 0.6), np.maximum(found.among_all / size, parts.unavailability)
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = target / (1 - target) * (1 - usual) / usual
    return np.where((seen > expected + 2 * np.sqrt(expected) + 1) & (factor > 1), factor, 1.0)


def _tamed(bench: Workbench, parts: Parts, method: Method, factor: Floats, highest: float) -> Importance:
    assert method.importance is not None
    while True:
        favoured = np.flatnonzero((factor > 1.1) & (parts.size > 0)).tolist()
        importance = method.importance._replace(
            factors=tuple((group, float(f"{factor[group]:.2g}")) for group in favoured)
        )
        if (
            ImportanceSampler(bench.system, replace(method, importance=importance)).highest_ratios(parts).max()
            <= highest
        ):
            return importance
        factor = factor**0.85
