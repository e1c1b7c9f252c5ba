"""The commands for choosing between plans."""

from typing import Annotated

import typer

import firmgrid
from firmgrid.cli import flags
from firmgrid.cli.request import NO_PLAN, Request, with_shared_flags


@with_shared_flags
def compare(
    request: Request,
    plans: Annotated[str, typer.Option(metavar="FILE", help="A line is `name: plan`, or a plan; - is standard input.")],
    year: flags.Year = None,
) -> None:
    """Plans side by side and against doing nothing, with the error of each difference."""
    request.answer(lambda session: session.compare_file(plans, year=year))


@with_shared_flags
def sweep(
    request: Request,
    vary: Annotated[list[str], typer.Option(metavar="KEY=A,B,C", help="A study value, and what to try; may repeat.")],
    prove: Annotated[bool, typer.Option("--prove", help="Prove each run's plan.")] = False,
    seconds: Annotated[
        float | None, typer.Option("--seconds", "--time-limit", min=0, help="Stop each run after this long.")
    ] = None,
) -> None:
    """Plan again for each value: what is built in any case, and each plan's regret. Run again, it resumes."""
    from firmgrid.report.terminal import Progress

    study = request.load()
    with request.delivering_at_ctrl_c(), Progress() as progress:
        result = firmgrid.sweep(study, vary, prove=prove, seconds=seconds, **request.options(progress))
    request.deliver(result, study.warnings)
    if not any(each.feasible for each in result.runs):
        raise typer.Exit(NO_PLAN)
