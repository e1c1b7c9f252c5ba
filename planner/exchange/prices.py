"""The marginal costs of a stage's units, whether or not the study counts them."""

from firmgrid.planner.exchange.standing import Standing
from firmgrid.planner.inputs.case.network import read_case
from firmgrid.planner.inputs.cells.text import Findings
from firmgrid.planner.inputs.investing import scope_of
from firmgrid.planner.inputs.money import economy_of
from firmgrid.planner.inputs.removals import Removals
from firmgrid.planner.inputs.settings import Money
from firmgrid.planner.inputs.study import Study
from firmgrid.workers.model.economy import Economy


def marginal_costs(standing: Standing) -> list[float]:
    """For the units of the stage with its plan built. Empty if none has a cost."""
    economy = standing.study.system.economy or _from_tables(standing.whole)
    if economy is None or not economy.marginal_cost.any():
        return []
    count = len(standing.whole.grid.unit_mw)
    return list(economy.marginal_cost[[*range(count), *(count + at for at in standing.added_units)]].tolist())


def _from_tables(study: Study) -> Economy | None:
    """A study without [money] has not read them."""
    if study.case.investment is None and "generators" not in study.case.unused_columns:
        return None
    scope = scope_of(study.settings)._replace(money=True, prices=True)
    case = read_case(study.case.place, study.case.sheets, study.case.choices, Findings(), scope)
    assert case.investment is not None
    return economy_of(case.grid, case.investment, Money(), Removals(case.investment, case.grid).plant)
