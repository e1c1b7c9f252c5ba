"""How large a study's search is, and so which local improvement it gets."""

from firmgrid.planner.inputs.study import Study


def seconds_an_offspring(study: Study, evaluation_seconds: float) -> float:
    return 12 * evaluation_seconds
