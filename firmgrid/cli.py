"""The `firmgrid` command: flags in, a call to the Python interface, and an exit code out."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import firmgrid
from firmgrid import flags, housekeeping, output
from firmgrid.errors import InputError, Interrupted, RunError
from firmgrid.tables import plain

if TYPE_CHECKING:
    from firmgrid.api import Session
    from firmgrid.results import Result

FAILED, BAD_INPUT, NO_PLAN, INTERRUPTED = 1, 2, 3, 130

app = typer.Typer(
    help="Least-cost transmission expansion planning under a reliability limit. Try: firmgrid plan rts24",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@dataclass(frozen=True)
class _Request:
    study: str
    overrides: list[str] | None
    workers: int | None
    address: str | None
    cache: Path | None
    no_cache: bool
    out: Path | None
    as_json: bool

    @contextlib.contextmanager
    def session(self) -> Iterator["Session"]:
        from firmgrid.terminal import Progress

        study = firmgrid.load_study(self.study, self.overrides or ())
        if self.out is not None:
            output.prepare(self.out)
        cache = False if self.no_cache else self.cache or True
        with (
            Progress() as progress,
            firmgrid.Session(
                study, workers=self.workers, address=self.address, cache=cache, observer=progress
            ) as session,
        ):
            yield session

    def answer(self, ask: Callable[["Session"], "Result"]) -> "Result":
        try:
            with self.session() as session:
                result = ask(session)
        except KeyboardInterrupt as interruption:
            if isinstance(interruption, Interrupted) and interruption.result is not None:
                self.deliver(interruption.result)
            raise self.interrupted() from None
        self.deliver(result)
        return result

    def interrupted(self) -> typer.Exit:
        resume = "With --no-cache nothing was saved." if self.no_cache else "The same command resumes."
        print(f"Interrupted. {resume}", file=sys.stderr)
        return typer.Exit(INTERRUPTED)

    def deliver(self, result: "Result") -> None:
        from firmgrid.summary import summarise
        from firmgrid.terminal import print_result

        if self.as_json:
            print(result.to_json(), flush=True)
            for caution in summarise(result).cautions:
                print(f"Warning: {plain(caution)}", file=sys.stderr)
        else:
            print_result(result)
        if self.out is not None:
            print(f"Report: {result.save(self.out)}", file=sys.stderr)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"firmgrid {firmgrid.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def plan(
    study: flags.StudyName,
    prove: Annotated[
        bool, typer.Option("--prove", help="Then establish that no cheaper plan meets the limits.")
    ] = False,
    overrides: flags.Set = None,
    workers: flags.Workers = None,
    address: flags.Address = None,
    cache: flags.Cache = None,
    no_cache: flags.NoCache = False,
    out: flags.Out = None,
    as_json: flags.Json = False,
) -> None:
    """Search for the cheapest plan that meets the limits. Run again, it resumes."""
    request = _Request(study, overrides, workers, address, cache, no_cache, out, as_json)
    _exit_unless_feasible(request.answer(lambda session: session.plan(prove=prove)))


def _exit_unless_feasible(result: "Result") -> None:
    if not getattr(result, "feasible", True):
        raise typer.Exit(NO_PLAN)


@app.command()
def evaluate(
    study: flags.StudyName,
    plan: flags.PlanText = None,
    plans: Annotated[str | None, typer.Option(metavar="FILE", help="One plan a line; - is standard input.")] = None,
    overrides: flags.Set = None,
    workers: flags.Workers = None,
    address: flags.Address = None,
    cache: flags.Cache = None,
    no_cache: flags.NoCache = False,
    out: flags.Out = None,
    as_json: flags.Json = False,
) -> None:
    """Reliability indices of the existing network, of one plan, or of many."""
    request = _Request(study, overrides, workers, address, cache, no_cache, out, as_json)
    if plans is None:
        request.answer(lambda session: session.evaluate(plan))
        return
    if plan is not None:
        raise InputError("--plan and --plans cannot be given together.")
    from firmgrid.listing import print_batch

    try:
        with request.session() as session, contextlib.closing(session.evaluate_file(plans)) as results:
            print_batch(results, session.study, out)
    except KeyboardInterrupt:
        raise request.interrupted() from None


housekeeping.add_commands(app)


def main() -> None:
    # The matrices here are small, and a BLAS thread pool would only slow the start and fight the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="firmgrid")
    except (InputError, RunError) as error:
        print(f"Error: {plain(str(error))}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except MemoryError:
        sys.exit("Error: out of memory. Lower reliability.order or reliability.samples, or use fewer workers.")
