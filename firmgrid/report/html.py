"""report.html: one page that needs no network and no script."""

import functools
import platform
from pathlib import Path

import jinja2

from firmgrid.planner.inputs.study import Study
from firmgrid.report.tables import Summary, plain, show
from firmgrid.workers.version import fingerprint, version

_LIBRARIES = ("numpy", "numba", "highspy", "ray")
_MOST_ROWS = 100


@functools.cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters.update(show=show, plain=plain)
    return environment.get_template(name)


def page(summary: Summary, study: Study | None, figures: list[tuple[str, str]] | None = None) -> str:
    versions = [f"firmgrid {fingerprint()}", f"Python {platform.python_version()}"]
    return _template("report.html").render(
        summary=summary,
        figures=figures or [],
        study=study,
        settings=study and study.to_toml(),
        versions=", ".join(versions + [f"{name} {version(name)}" for name in _LIBRARIES]),
        most_rows=_MOST_ROWS,
    )


def fragment(summary: Summary) -> str:
    """For a notebook."""
    return _template("notebook.html").render(summary=summary)
