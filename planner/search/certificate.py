"""What is known of how far a plan is from the cheapest: the one record of it, and its sentence."""

import math
from dataclasses import dataclass

from firmgrid.planner.inputs.study import Study
from firmgrid.planner.search.confirming import needs_confirming
from firmgrid.workers.errors import InputError, RunError

SAME_COST = 3e-6  # a bound is lowered by a third of this, for an LP's tolerances


def scope_of(study: Study) -> str:
    """The states and draws on which a claim holds."""
    reliability = study.settings.reliability
    if study.in_sequence:
        return f"on this study's {reliability.years:,} passes from seed {reliability.seed}"
    cutoff = f" and above a probability of {reliability.min_probability:g}" if reliability.min_probability else ""
    draws = f", and its {reliability.samples:,} draws from seed {reliability.seed}" if reliability.samples else ""
    return f"on this study's states (up to order {reliability.order}{cutoff}{draws})"


def _shedding_assumed(study: Study) -> str:
    """On the DC network a new circuit can raise what a dispatch sheds, which would then save fuel."""
    systems = [stage.system for stage in study.stages]
    if all(not each.economy or each.operation_network != "dc" or each.check_bounds_shedding for each in systems):
        return ""
    return ", among plans whose dispatch sheds no more than with nothing built"


def _test_of(study: Study) -> str:
    """What a plan had to do to count."""
    if not needs_confirming(study):
        return "meets the limits"
    if (confidence := study.settings.limits.confidence) is None:
        return "meets the limits both on these and on the further draws that its precision asks for"
    return f"meets the limits on these, and on further draws with {100 * confidence:g}% confidence,"


def bound_above_cost(bound: float, cost: float) -> RunError:
    said = "rules out" if bound == math.inf else f"of {bound:.7g} is above"
    return RunError(f"The lower bound {said} a plan that meets the limits at a cost of {cost:.7g}. Please report this.")


@dataclass(frozen=True)
class Certificate:
    cost: float | None  # of the best plan that meets the limits; None if none was found
    bound: float  # no such plan costs less; infinite if there is none
    scope: str
    test: str
    discounted: bool  # the cost is a present value

    @staticmethod
    def of(study: Study, cost: float | None, bound: float) -> "Certificate":
        if cost is not None and cost < 0:
            raise InputError(
                f"The plan's present value is {cost:.7g}, and no gap can be given for one below 0. Add one sum to "
                "every unit's marginal_cost, so that running the system costs more than nothing."
            )
        if cost is not None and bound > cost * (1 + SAME_COST):
            raise bound_above_cost(bound, cost)
        if cost is not None and bound >= cost * (1 - SAME_COST):
            bound = cost
        elif 0 < bound < math.inf:  # down, to the digits that are shown
            scale = 10.0 ** (5 - math.floor(math.log10(bound)))
            bound = float(f"{math.floor(bound * scale) / scale:.6g}")
        return Certificate(
            cost, bound, scope_of(study) + _shedding_assumed(study), _test_of(study), study.portfolio.discounted
        )

    @property
    def proved(self) -> bool:
        return self.bound == (math.inf if self.cost is None else self.cost)

    @property
    def gap(self) -> float | None:
        return None if self.cost is None else (self.cost - self.bound) / self.cost if self.cost else 0.0

    @property
    def sentence(self) -> str:
        if self.cost is None:
            reach = (
                "" if self.proved else f" below a {'present value' if self.discounted else 'cost'} of {self.bound:.7g}"
            )
            return f"Proved {self.scope}: no plan{reach} {self.test.rstrip(',')}."
        rest = "." if self.proved else f" than {self.bound:.7g}, a gap of {self.gap:.1%}."
        less = "has a lower present value" if self.discounted else "costs less"
        return f"Proved {self.scope}: no plan that {self.test} {less}{rest}"
