"""The results that users get: each kind's record, with its summary and its figures."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import PrivateAttr

from firmgrid.planner.inputs.study import Study
from firmgrid.report.files import save_files, write
from firmgrid.report.summaries import exact as exact_summaries
from firmgrid.report.summaries import planning as planning_summaries
from firmgrid.report.summaries import tools as tool_summaries
from firmgrid.report.tables import Summary
from firmgrid.results import base, exact, planning, tools
from firmgrid.results.stored import read_result

if TYPE_CHECKING:  # Matplotlib loads only when a report is saved
    from firmgrid.report.plots import Drawn


class Result(base.Result):
    """What every result can do."""

    _study: Study | None = PrivateAttr(None)

    def summary(self) -> Summary:
        return Summary([self.kind])

    def _drawn(self) -> "Drawn":
        return iter(())

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """Each table as a list of rows, ready for `pandas.DataFrame` or `csv.DictWriter`."""
        return {table.name: table.records() for table in self.summary().tables}

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write result.json, the CSV tables and report.html, and return the report's path."""
        from firmgrid.report.drawing import as_svg
        from firmgrid.report.html import page

        save_files(Path(folder), self.to_json(indent=2), self.tables())
        figures = [(caption, as_svg(axes, caption)) for caption, axes in self._drawn()]
        write(report := Path(folder) / "report.html", page(self.summary(), self._study, figures))
        return report

    def __str__(self) -> str:
        from firmgrid.report.terminal import as_text

        return as_text(self.summary(), getattr(self, "work", None))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.summary().answer[0]}>"

    def _repr_html_(self) -> str:
        from firmgrid.report.html import fragment

        return fragment(self.summary())


class Evaluation(planning.Evaluation, Result):
    def summary(self) -> Summary:
        return planning_summaries.evaluation(self)

    def _drawn(self) -> "Drawn":
        from firmgrid.report import plots

        return plots.evaluation(self, self._study)


class PlanResult(planning.PlanResult, Evaluation):
    def summary(self) -> Summary:
        return planning_summaries.plan(self)

    def _drawn(self) -> "Drawn":
        from firmgrid.report import plots

        return plots.plan(self, self._study)


class Batch(planning.Batch, Result):
    results: list[Evaluation]

    def summary(self) -> Summary:
        return planning_summaries.batch(self)


class FrontierResult(planning.FrontierResult, Result):
    points: list[Evaluation]

    def summary(self) -> Summary:
        return planning_summaries.frontier(self)

    def _drawn(self) -> "Drawn":
        from firmgrid.report import plots

        return plots.frontier(self, self._study)


class SolveResult(exact.SolveResult, Result):
    def summary(self) -> Summary:
        return exact_summaries.solve(self)

    def _drawn(self) -> "Drawn":
        from firmgrid.report import plots

        return plots.solve(self, self._study)


class MarketResult(exact.MarketResult, Result):
    def summary(self) -> Summary:
        return exact_summaries.market(self)

    def _drawn(self) -> "Drawn":
        from firmgrid.report import plots

        return plots.market(self, self._study)


class BenchResult(tools.BenchResult, Result):
    def summary(self) -> Summary:
        return tool_summaries.bench(self)

    def _drawn(self) -> "Drawn":
        from firmgrid.report import plots

        return plots.bench(self)


class CheckResult(tools.CheckResult, Result):
    def summary(self) -> Summary:
        return tool_summaries.check(self)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a result.json, or the one in a folder."""
    return read_result(
        path, (Evaluation, PlanResult, Batch, FrontierResult, SolveResult, MarketResult, BenchResult, CheckResult)
    )
