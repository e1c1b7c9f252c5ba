"""The results of the scaling benchmark and of a study's check."""

from typing import Literal

from pydantic import Field

from firmgrid.results.base import Record, Result


class BenchRun(Record):
    workers: int
    seconds: float  # start-up apart
    speedup: float  # over the first run
    efficiency: float
    states_per_second: float
    driver_share: float  # of the time, in which the driver was busy with other things than tasks
    startup_seconds: float


class BenchResult(Result):
    kind: Literal["bench"] = "bench"
    job: Literal["search", "evaluation"]
    runs: list[BenchRun]
    notes: list[str]


class CheckedStage(Record):
    """With only what is committed."""

    year: int
    load_mw: float  # the peak, with growth and demands
    capacity_mw: float
    circuits: int
    budget: float | None


class CheckResult(Result):
    kind: Literal["check"] = "check"
    buses: int
    load_buses: int
    load_mw: float
    units: int
    capacity_mw: float
    corridors: int
    circuits: int
    candidates: int
    islands: int
    curve: str
    hours: float
    states: int  # enumerated for the existing network; each new circuit adds a few
    samples: int
    coverage: float
    unused_columns: dict[str, list[str]]
    warnings: list[str]
    profiles: int = 0
    causes: int = 0
    futures: int = 0
    stores: int = 0
    contracts: int = 0
    interfaces: int = 0
    areas: int = 0
    additions: int = 0  # the units and stores that may be built
    years: int | None = None  # the passes, in sequence; `states` and `samples` are then 0
    order: int | None = None
    order_chosen: bool = False  # for the size of the case, since the study gave none
    precision: float | None = None  # for which more may be drawn than `samples`
    evaluate_seconds: float | None = None  # on one core of this machine, roughly; None for a few seconds at most
    plan_seconds: float | None = None  # the same for `plan` with no time limit, more roughly still
    effort: dict[str, int] | None = None  # what `plan` gives its search and its bound
    stages: list[CheckedStage] = Field(default_factory=list)  # with a horizon; the times above are for all of them
    projects: int = 0  # that may be built within the horizon
    committed: list[str] = Field(default_factory=list)  # with what they require
    demands: int = 0
