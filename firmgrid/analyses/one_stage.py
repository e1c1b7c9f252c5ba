"""For the questions that are put to one stage: which it is, what a schedule leaves standing in it, and what to say."""

from typing import Any

from firmgrid.analyses.schedules import described
from firmgrid.planner.inputs.study import Study
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.portfolio import Schedule, flat


class OneStage:
    """That of a year, or else the last. Its `portfolio` has it alone, so that a schedule there is a count of items."""

    def __init__(self, whole: Study, year: int | None) -> None:
        self.whole, self.number, self._asked = whole, whole.stage_in(year), year
        self.study, self.portfolio = whole.stages[self.number], whole.portfolio.only(self.number)
        self.year = self.portfolio.stages[0].year

    def standing(self, schedule: Schedule) -> Schedule:
        """From a schedule of the whole study."""
        return flat(self.whole.portfolio.standing(schedule)[self.number])

    def plan(self, standing: Schedule) -> Plan:
        return self.portfolio.plans(standing)[0]

    def fields(self, standing: Schedule) -> dict[str, Any]:
        """Those that each such result has."""
        counts, cost = self.portfolio.counts(standing), self.portfolio.cost_of(standing)
        built = described(self.whole, self.portfolio, counts)
        return {"plan": counts, "cost": cost, "cost_unit": self.whole.cost_unit, "year": self.year, "built": built}

    def notes(self) -> list[str]:
        if len(self.whole.stages) == 1:
            return []
        if self._asked is None:
            return [f"This is the last stage, {self.year}, alone. --year chooses another."]
        return [f"This is the stage of {self.year} alone."]

    def notes_on_choosing(self) -> list[str]:
        """For a command that chooses a plan by its plain cost."""
        said = self.notes()
        if self.year is not None:
            said.append(
                f"All that may stand by {self.year} may be chosen. Budgets play no part, and nor do the needs of other "
                "years; `plan` keeps to both."
            )
        if self.whole.portfolio.discounted:
            said.append("The cost is the plain sum of what is built. Present values and [money] play no part.")
        return said
