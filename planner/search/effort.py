"""How much work a study's search and bound get. It follows from the study alone, and is counted, never timed."""

from dataclasses import dataclass

import numpy as np

from firmgrid.planner.inputs.study import Study
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.reliability.assessment import NO_LIMITS

LOOKS = 4, 16, 64  # times the draws, on which a plan is confirmed
_MOMENTS = {"transport": 700, "dc": 250, "hours": 700}  # that a move is judged on. A level is quickest on the first.
_POOL = 4000  # moments
_MANY_CANDIDATES = 100  # with fewer, the pool and the replays shrink in proportion: the bound makes up for a miss
_BOUND_MOMENTS, _BOUND_ENTRIES = 30_000, 8_000_000  # the most moments, and moments times buses
_LEAST_REPLAYS, _MOST_REPLAYS = 20, 200  # and between those, one for each candidate
_REPLAY_ENTRIES = 12_000_000  # moments times buses, for one plan's improvement: a second or two
_MANY_BITS, _LEAST_STALL = 40, 20  # the bound settles a study with far fewer
_NODES = 4000
_EVALUATED_ENTRIES = 1e8  # states times buses, for all the plans that a bound has evaluated: a few seconds
_MOST_EVALUATED = 200
_CONFIRMING_ENTRIES = 3e8  # the same, for the further draws of one would-be winner: a minute or two
_PAIRS_A_STATE = 40  # pairs of state and hour that take as long as a state under a load curve
# For the estimate of a plan's time
_SECONDS_AN_ENTRY = 0.22e-6  # of moments times buses
_MOMENTS_A_CHECK = 100  # that take as long as the operation checks in place of one replay
_BUILT_SHARE, _USUAL_STALLS, _USUAL_EVALUATIONS, _BOUND_AS_IMPROVEMENTS = 0.15, 1.5, 15, 40


@dataclass(frozen=True)
class Effort:
    sample: int  # moments that a move is judged on
    pool: int  # moments that the search keeps of one evaluation
    handed_over: int  # moments that an evaluation hands over, of which the bound takes all
    replays: int  # for the improvement of one plan
    nodes: int  # of the bound, unless it is given time or asked for a proof
    evaluations: int  # of the plans that those nodes leave
    further_draws: int  # times the study's own, that a search may spend on settling one plan

    @staticmethod
    def of(study: Study) -> "Effort":
        grid, by_hour = study.grid, study.in_sequence or study.system.demand.profiles is not None
        sample = _MOMENTS["hours" if by_hour else study.settings.reliability.network]
        candidates = int(np.count_nonzero(grid.candidates.max_new))
        share = min(candidates / _MANY_CANDIDATES, 1.0)
        pool = max(round(share * _POOL), 2 * sample)
        replays = min(round(share * candidates), _MOST_REPLAYS, _REPLAY_ENTRIES // (sample * grid.buses))
        # A bound lists the states under a load curve for itself.
        handed_over = max(min(_BOUND_MOMENTS, _BOUND_ENTRIES // grid.buses), _POOL) if by_hour else pool
        size = evaluation_size(study)
        evaluations = int(np.clip(_EVALUATED_ENTRIES / size, 1, _MOST_EVALUATED))
        further_draws = max(times for times in LOOKS if times == LOOKS[0] or times * size <= _CONFIRMING_ENTRIES)
        return Effort(sample, pool, handed_over, max(replays, _LEAST_REPLAYS), _NODES, evaluations, further_draws)


def stall_of(study: Study) -> int:
    """The offspring with no new best that end a search. Unless the study says, few choices get fewer."""
    search, room = study.settings.search, study.portfolio.most - study.portfolio.least
    if "stall" in search.model_fields_set:
        return search.stall
    bits = float(np.log2(1.0 + room.sum(axis=0)).sum())  # about as many as tell one schedule from all others
    return min(search.stall, max(round(search.stall * (bits / _MANY_BITS) ** 2), _LEAST_STALL))


def evaluation_size(study: Study) -> float:
    """About how many states one evaluation solves, times the buses."""
    grid, method, demand = study.grid, study.full_method(), study.system.demand
    hours = demand.hours / _PAIRS_A_STATE
    states = method.years * hours
    if not method.years:
        listed = min(Parts(grid, grid.existing).count(method.order), 1 / (method.min_probability or 1e-12))
        states = (listed + method.samples) * (1.0 if demand.profiles is None else hours)
    return max(states, 1.0) * grid.buses * max(len(study.system.futures), 1)


def seconds_to_plan(study: Study, evaluation_seconds: float) -> float:
    """On one core and with no time limit, by what studies of 24 to 500 buses take."""
    grid, effort, search = study.grid, Effort.of(study), study.settings.search
    candidates = int(np.count_nonzero(grid.candidates.max_new))
    replays = effort.replays + _BUILT_SHARE * candidates  # each part of a plan is tried without
    moments = _MOMENTS_A_CHECK if study.limits == NO_LIMITS else effort.sample
    improvements = search.population + min(search.iterations, _USUAL_STALLS * stall_of(study)) + _BOUND_AS_IMPROVEMENTS
    evaluations = _USUAL_EVALUATIONS + _BUILT_SHARE * candidates
    return improvements * replays * moments * grid.buses * _SECONDS_AN_ENTRY + evaluations * evaluation_seconds
