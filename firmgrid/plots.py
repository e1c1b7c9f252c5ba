"""The figures of each kind of result."""

from collections.abc import Iterator, Mapping

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from firmgrid.drawing import BLUE, GREY, MOST_LAID_OUT, RED, as_svg, chart, network
from firmgrid.results import Evaluation, PlanResult, Reliability, Result
from planner.study import Study

Drawn = Iterator[tuple[str, Axes]]


def figures(result: Result, study: Study | None) -> list[tuple[str, str]]:
    """Captions and SVG."""
    return [(caption, as_svg(axes, caption)) for caption, axes in drawn(result, study)]


def drawn(result: Result, study: Study | None) -> Drawn:
    if isinstance(result, Evaluation) and (after := result.reliability) is not None:
        before = result.before.reliability if isinstance(result, PlanResult) and result.before and result.plan else None
        yield from _map(study, result.plan, {name: bus.lole for name, bus in after.buses.items()}, "Bus LOLE (h)")
        yield from _load_curves(after, before)
    if isinstance(result, PlanResult) and result.search.history:
        yield "How the search converged: its best plan", _convergence(result)


def _map(study: Study | None, plan: Mapping[str, int], shade: Mapping[str, float], label: str) -> Drawn:
    if study and study.grid.buses > 1 and (study.case.positions is not None or study.grid.buses <= MOST_LAID_OUT):
        yield "The network" + " and its new circuits" * bool(plan), network(study.case, plan, shade, label)


def _load_curves(after: Reliability, before: Reliability | None) -> Drawn:
    if after.why is None:
        return
    axes = chart("Effective load: load, plus what cannot arrive (MW)", "Hours at or above")
    for reliability, label, colour in ((before, "existing network", GREY), (after, "with the plan", BLUE)):
        if reliability is not None and reliability.why is not None:
            curve = reliability.why.eldc
            axes.plot(curve.load_mw, curve.hours, color=colour, label=label if before else None)
    peak, hours = after.why.eldc.load_mw[-1] / 2, max(after.why.eldc.hours[0], 1e-9)
    axes.axvline(peak, color=RED, linestyle="--", linewidth=1, label="peak: load to its right is lost")
    axes.set_ylim(min(hours, after.composite.lole or hours) / 1000, 2 * hours)
    axes.set_yscale("log")
    axes.legend(frameon=False)
    yield "The system's effective load duration curve", axes


def _convergence(result: PlanResult) -> Axes:
    steps = [*result.search.history, result.search.history[-1]]
    iterations = [step.iteration for step in steps[:-1]] + [max(result.search.iterations, 1)]
    axes = chart("Iteration (0 is the first population)", "Cost")
    lines = axes.step(iterations, [step.cost for step in steps], where="post", color=BLUE, marker=".", label="cost")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    unfitness = [step.shed_mw or step.excess for step in steps]
    other = axes.twinx()
    lines += other.step(iterations, unfitness, where="post", color=RED, linestyle="--", label="unfitness")
    other.set_ylim(-0.04 * (max(unfitness) or 1), 1.1 * (max(unfitness) or 1))
    other.set_ylabel("Unfitness: MW shed, else excess")
    other.spines["top"].set_visible(False)
    axes.legend(handles=lines, frameon=False, loc="upper right")
    return axes
