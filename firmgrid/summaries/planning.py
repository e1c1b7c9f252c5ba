"""What each kind of result says, in sentences and tables."""

import functools

from firmgrid.results import Batch, Estimate, Evaluation, Indices, LimitCheck, PlanResult, Reliability, Result
from firmgrid.tables import Figure, Share, Summary, Table, Value, digits
from workers.assessment import SHED_TOLERANCE_MW
from workers.grid import spell_plan

_LIMITS = {
    "transmission_lole": ("transmission LOLE", "h"),
    "transmission_eens": ("transmission EENS", "MWh"),
    "bus_lole": ("LOLE at the worst bus", "h"),
}
PLAN_COLUMNS = {"plan": "Plan", "cost": "Cost", "feasible": "Feasible", "shed_mw": "Shed (MW)"}
PLAN_COLUMNS |= {"transmission_lole": "Transmission LOLE (h)", "transmission_eens": "Transmission EENS (MWh)"}


@functools.singledispatch
def summarise(result: Result) -> Summary:
    raise TypeError(f"{type(result).__name__} is not a kind of result")


@summarise.register
def _evaluation(result: Evaluation) -> Summary:
    subject = (
        f"Plan {spell_plan(result.plan)}, at a cost of {digits(result.cost)},"
        if result.plan
        else "The existing network"
    )
    tables = [plan_table(result.plan, brief=0), *_limit_tables(result), *reliability_tables(result.reliability)]
    return Summary(
        [f"{subject} {_standing(result)}.", *how_sure(result.reliability)], _cautions(result), tables, result.feasible
    )


@summarise.register
def _plan(result: PlanResult) -> Summary:
    what = f"{spell_plan(result.plan)}, at a cost of {digits(result.cost)}" if result.plan else "nothing"
    if result.interrupted:
        answer = [f"Best so far: build {what}. It {_standing(result)}."]
    elif result.feasible:
        answer = [f"Build {what}. {'The plan' if result.plan else 'The existing network'} {_standing(result)}."]
    else:
        answer = [f"No plan was found that meets the limits. The nearest builds {what}, and {_standing(result)}."]
    answer += [*_optimality(result), *how_sure(result.reliability)]
    cautions = _cautions(result)
    for check in result.fresh_draws or []:
        if not check.met or check.close:
            where = "within two standard errors of" if check.close else "over"
            beyond = "" if check.met or not check.close else ", and beyond it"
            cautions.append(
                f"On fresh draws the {_measured(check)}: {where} its limit of {digits(check.limit)}{beyond}."
            )
    if result.fresh_draws and all(check.met and not check.close for check in result.fresh_draws):
        answer.append("Fresh draws, which the search never saw, confirm the limits.")
    before = result.before.reliability if result.before and result.plan else None
    tables = [_circuit_table(result), *_limit_tables(result), *reliability_tables(result.reliability, before)]
    return Summary(answer, cautions, tables + _search_tables(result), result.feasible)


@summarise.register
def _batch(result: Batch) -> Summary:
    return batch_summary(
        list(map(plan_row, result.results)), len(result.results), sum(each.feasible for each in result.results)
    )


def batch_summary(rows: list[list[Value]], count: int, feasible: int) -> Summary:
    cut = [f"The first {len(rows):,} are listed here, and all in the CSV table."] * (count > len(rows))
    table = Table("plans", "Plans, in the order given", PLAN_COLUMNS, rows)
    return Summary([f"Of {count:,} plans, {feasible:,} are feasible.", *cut], tables=[table])


def plan_row(result: Evaluation) -> list[Value]:
    assert result.reliability is not None
    _, lole, eens, _ = _index_rows(result.reliability)[1]
    return [spell_plan(result.plan), result.cost, result.feasible, Figure(result.operation.shed_mw), lole, eens]


def _optimality(result: PlanResult) -> list[str]:
    stops = {"iterations": "its last iteration", "stall": "a stall", "time": "its time limit", "interrupted": "Ctrl-C"}
    search = f"The search ran for {result.search.iterations:,} iterations, until {stops[result.search.stop]}."
    return [f"{search} `--prove` can establish that nothing cheaper exists."]


def _measured(check: LimitCheck) -> str:
    name, unit = _LIMITS[check.name]
    return f"{name} is {Figure(check.value, check.standard_error)} {unit}"


def _standing(result: Evaluation) -> str:
    faults = [f"is over its limit on {_LIMITS[check.name][0]}" for check in result.limits if not check.met]
    if result.operation.shed_mw >= SHED_TOLERANCE_MW:
        faults.insert(0, f"sheds {digits(result.operation.shed_mw)} MW with nothing out")
    limits = "" if not result.limits else " and meets its limit" + "s" * (len(result.limits) > 1)
    return " and ".join(faults) or f"sheds no load with nothing out{limits}"


def how_sure(reliability: Reliability | None) -> list[str]:
    if reliability is None:
        return []
    coverage = reliability.coverage
    held = f"{coverage:.1%}" if coverage < 0.999 else f"{coverage:.4%}" if coverage < 0.9999995 else "100%"
    if reliability.bounds is None:
        return [f"Every state is counted: {held} of the probability listed, any rest sampled (± one standard error)."]
    low, high = (digits(end, 6) for end in reliability.bounds.transmission.lole)
    rest = f" Over all states the transmission LOLE lies between {low} and {high} h." if low != high else ""
    return [f"The {reliability.states:,} states counted hold {held} of the probability.{rest}"]


def _cautions(result: Evaluation) -> list[str]:
    close = [
        f"The {_measured(check)}, within two standard errors of its limit of {digits(check.limit)}. More "
        "reliability.samples would tell which side it is on."
        for check in result.limits
        if check.close
    ]
    return close + (result.reliability.notes if result.reliability else [])


def plan_table(plan: dict[str, int], brief: int = 1000) -> Table:
    columns = {"corridor": "Corridor", "circuits": "New circuits"}
    return Table("plan", "What to build", columns, [[name, count] for name, count in plan.items()], brief)


def _circuit_table(result: PlanResult) -> Table:
    if not result.circuits:
        return plan_table(result.plan)
    columns = {"corridor": "Corridor", "circuits": "New", "cost_each": "Cost each", "shed_mw_saved": "Shed MW saved"}
    columns |= {"lole_saved": "LOLE saved (h)", "eens_saved": "EENS saved (MWh)"}
    error = result.reliability.standard_error if result.reliability else None
    rows: list[list[Value]] = [
        [
            each.corridor,
            each.circuits,
            each.cost,
            Figure(each.shed_mw_without - result.operation.shed_mw),
            _rough(each.lole_saved, error is not None),
            _rough(each.eens_saved, error is not None),
        ]
        for each in result.circuits
    ]
    return Table("plan", "What to build, and what the last circuit in each corridor buys", columns, rows)


class _Rough(Figure):
    """A sampled figure whose own error is not estimated."""

    def __str__(self) -> str:
        return digits(float(f"{self.value:.2g}"))


def _rough(value: float, sampled: bool) -> Figure:
    return _Rough(value) if sampled else Figure(value)


def _limit_tables(result: Evaluation) -> list[Table]:
    fresh = getattr(result, "fresh_draws", None)
    columns = {"index": "Index", "limit": "Limit", "value": "Value", "met": "Met"}
    rows: list[list[Value]] = [
        ["{} ({})".format(*_LIMITS[check.name]), check.limit, Figure(check.value, check.standard_error), check.met]
        for check in result.limits
    ]
    if fresh:
        columns["fresh_draws"] = "On fresh draws"
        rows = [[*row, Figure(check.value, check.standard_error)] for row, check in zip(rows, fresh, strict=True)]
    return [Table("limits", "Limits", columns, rows)]


def _with_error(indices: Indices | Estimate, error: Estimate | None) -> tuple[Figure, Figure]:
    return Figure(indices.lole, error.lole if error else None), Figure(indices.eens, error.eens if error else None)


def _index_rows(reliability: Reliability) -> list[list[Value]]:
    error = reliability.standard_error
    rows: list[list[Value]] = [
        [name, *_with_error(part, error), Figure(part.weighted_lole)]
        for name, part in (("composite", reliability.composite), ("transmission", reliability.transmission))
    ]
    return [*rows, ["generation", Figure(reliability.generation.lole), Figure(reliability.generation.eens), None]]


def reliability_tables(reliability: Reliability | None, before: Reliability | None = None) -> list[Table]:
    if reliability is None:
        return []
    columns = {"part": "Part", "lole": "LOLE (h)", "eens": "EENS (MWh)", "weighted_lole": "Weighted LOLE (h)"}
    width = 3 if reliability.composite.weighted_lole is None else 4
    columns, rows = dict(list(columns.items())[:width]), [row[:width] for row in _index_rows(reliability)]
    if before is not None:
        columns |= {"lole_before": "LOLE before", "eens_before": "EENS before"}
        rows = [row + earlier[1:3] for row, earlier in zip(rows, _index_rows(before), strict=True)]
    return [Table("indices", "Reliability", columns, rows), *_why_tables(reliability)]


def _why_tables(reliability: Reliability) -> list[Table]:
    if (why := reliability.why) is None:
        return []
    sampled, total = reliability.standard_error is not None, reliability.transmission.lole
    outages: list[list[Value]] = [
        [
            " + ".join(each.parts) or "nothing",
            float(f"{each.probability:.4g}"),
            Figure(each.transmission.lole),
            Share(each.transmission.lole / total) if total else None,
        ]
        for each in why.outages
    ]
    buses: list[list[Value]] = [
        [name, *_with_error(bus, bus.standard_error)]
        for name, bus in sorted(reliability.buses.items(), key=lambda each: -float(f"{each[1].lole:.7g}"))
    ]
    return [
        Table(
            "outages",
            "Enumerated outages that add most",
            {
                "out": "Out",
                "probability": "Probability",
                "transmission_lole": "Transmission LOLE (h)",
                "share": "Share",
            },
            outages,
            brief=5,
            place="detail",
        ),
        Table(
            "corridors",
            "Corridors that bind",
            {"corridor": "Corridor", "transmission_lole": "Transmission LOLE (h)", "share": "Share"},
            [[each.corridor, _rough(each.transmission_lole, sampled), Share(each.share)] for each in why.corridors],
            brief=5,
            place="detail",
        ),
        Table(
            "buses",
            "Buses, the worst first",
            {"bus": "Bus", "lole": "LOLE (h)", "eens": "EENS (MWh)"},
            buses,
            brief=5,
            place="detail",
        ),
        Table(
            "units",
            "Units, loaded in the order listed with no network",
            {"bus": "Bus", "capacity_mw": "Capacity (MW)", "energy_mwh": "Expected energy (MWh)"},
            [[unit.bus, unit.capacity_mw, Figure(unit.energy_mwh)] for unit in reliability.generation.units],
            brief=0,
            place="file",
        ),
        Table(
            "eldc",
            "Effective load duration curve",
            {"load_mw": "Effective load (MW)", "hours": "Hours at or above"},
            [[load, _rough(hours, sampled)] for load, hours in zip(why.eldc.load_mw, why.eldc.hours, strict=True)],
            brief=0,
            place="file",
        ),
    ]


def _search_tables(result: PlanResult) -> list[Table]:
    columns = {"plan": "Plan", "cost": "Cost", "shed_mw": "Shed (MW)", "excess": "Excess", "lole": "LOLE index (h)"}
    history, population = (
        [[spell_plan(each.plan), each.cost, each.shed_mw, each.excess, each.lole] for each in members]
        for members in (result.search.history, result.search.population)
    )
    steps: list[list[Value]] = [
        [step.iteration, *row] for step, row in zip(result.search.history, history, strict=True)
    ]
    return [
        Table("history", "Each new best plan", {"iteration": "Iteration"} | columns, steps, brief=0, place="detail"),
        Table("population", "Final population", columns, [[*row] for row in population], brief=0, place="file"),
    ]
