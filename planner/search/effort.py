"""How large a study's search is, and so which local improvement it gets."""

import math

import numpy as np

from firmgrid.planner.inputs.study import Study
from firmgrid.workers.reliability.assessment import NO_LIMITS

_MANY_CANDIDATES = 64
_ROUND_WORK = 150_000  # of one task of refinement, in operation checks times buses: about a second


def is_large(study: Study) -> bool:
    return int(np.count_nonzero(study.grid.candidates.max_new)) >= _MANY_CANDIDATES


def is_about_levels(study: Study) -> bool:
    """Whether circuits are all that can be built, and each state's load level tells what it loses."""
    system = study.system
    return system.demand.one_shape and not (system.futures or study.grid.additions or study.in_sequence)


def has_cuts(study: Study) -> bool:
    return is_about_levels(study) and study.limits != NO_LIMITS


def is_branched(study: Study) -> bool:
    """Whether its bound and its proof come from a branch and cut."""
    return is_large(study) and has_cuts(study)


def is_refined(study: Study) -> bool:
    """Or else each move is judged by an evaluation, which suits a small study and serves any."""
    return is_large(study) and is_about_levels(study) and not study.weighted and study.limits.bus_lole == math.inf


def round_work(study: Study) -> int:
    return max(_ROUND_WORK // max(study.grid.buses, 100), 100)


def seconds_an_offspring(study: Study, evaluation_seconds: float) -> float:
    """On one core, by what the bundled studies take."""
    if is_refined(study):
        return 4 * evaluation_seconds + 2 * max(study.grid.buses / 1500, 1.0)
    return evaluation_seconds * study.grid.candidates.corridors / 8
