"""What is added to an assessment after the cache, since it needs no evaluation or depends on the limits."""

from dataclasses import replace

from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.assessment import Assessment, Scales
from firmgrid.workers.reliability.sequence.rare import with_unseen_losses


def completed(found: Assessment, system: System, plan: Plan) -> Assessment:
    found = with_unseen_losses(found, system, plan)
    futures = found.futures and [
        _scaled(own, each.system) for own, each in zip(found.futures, system.futures, strict=True)
    ]
    return replace(_scaled(found, system), futures=futures)


def _scaled(found: Assessment, system: System) -> Assessment:
    return replace(found, scales=Scales(float(system.asked_mwh.sum()), *system.grid.area_weights))
