"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from firmgrid import configs


def _bundled(incomplete: str) -> list[str]:
    files = [str(path) for path in Path(incomplete + "_").parent.glob("*.toml")]
    return [name for name in [*configs.studies(), *files] if name.startswith(incomplete)]


StudyName = Annotated[
    str, Argument(metavar="STUDY", help="A TOML file, or a bundled study's name.", autocompletion=_bundled)
]
Set = Annotated[
    list[str] | None, Option("--set", metavar="SECTION.KEY=VALUE", help="Override a study value; may repeat.")
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Ray actors; 0 works without Ray. By default every core, for a long job.")
]
Address = Annotated[
    str | None,
    Option(
        metavar="HOST:PORT", help="A running Ray cluster; also auto, ray://HOST:PORT or local. By default RAY_ADDRESS."
    ),
]
Cache = Annotated[Path | None, Option("--cache", metavar="DIR", help="The cache folder; by default the user's.")]
NoCache = Annotated[bool, Option("--no-cache", help="Neither read nor write a cache.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Write result.json, the tables and report.html there.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else, on standard output.")]
PlanText = Annotated[str | None, Option("--plan", metavar="PLAN", help="What is built, like 6-10,7-8:2.")]
Seconds = Annotated[
    float | None, Option("--seconds", "--time-limit", min=0, help="Stop after this long, with the best so far.")
]
PlanOrResult = Annotated[
    str | None, Option("--plan", metavar="PLAN", help="What is built, like 6-10,7-8:2; or a saved result's folder.")
]
Year = Annotated[int | None, Option(metavar="Y", help="With a horizon: the stage that stands for this year.")]
