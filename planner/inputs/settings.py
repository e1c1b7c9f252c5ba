"""The study file's sections: every key with its type, range and default."""

import datetime
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from firmgrid.planner.inputs.cells.numbers import NumberError, parse_number
from firmgrid.planner.inputs.cells.years import parse_year

FORMAT = 1
MOST_FUTURES = 1000
MOST_STAGES = 100


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("is not a number")
    if isinstance(value, str):
        try:
            return parse_number(value.strip(), None if "," in value else ".", "share")
        except NumberError:
            raise ValueError("is not a number, or is ambiguous; write it like 1200.5") from None
    return value


def _word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _words(value: object) -> object:
    return " ".join(re.split(r"[\s_-]+", value.strip().lower())) if isinstance(value, str) else value


def _once(months: tuple[int, ...]) -> tuple[int, ...]:
    if len(set(months)) < len(months):
        raise ValueError("has a month twice")
    return months


def _name(value: object) -> object:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _year(value: object) -> object:
    try:
        return parse_year(value.isoformat() if isinstance(value, datetime.date) else str(value))
    except NumberError:
        raise ValueError("is not a year; write it like 2030") from None


def _yearly_rate(value: object) -> object:
    if isinstance(rate := _number(value), int | float) and abs(rate) >= 1:
        raise ValueError(f'is not a rate for one year. If it is a percentage, write {rate / 100:g} or "{rate:g}%"')
    return rate


Word = BeforeValidator(_word)
Real = Annotated[float, BeforeValidator(_number), Field(allow_inf_nan=False)]
Whole = Annotated[int, BeforeValidator(_number)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]
Amount = Annotated[Real, Field(ge=0, le=1e18)]
Share = Annotated[Real, Field(ge=0, le=1)]
Scale = Annotated[Real, Field(ge=1e-6, le=1e3)]
Seconds = Annotated[Real, Field(gt=0)]
Labels = Annotated[tuple[Annotated[str, BeforeValidator(_name)], ...], BeforeValidator(_list)]
Year = Annotated[int, BeforeValidator(_year)]
Rate = Annotated[float, BeforeValidator(_yearly_rate), Field(allow_inf_nan=False)]


def _growth(value: object) -> object:
    """The form is chosen first, so that an error speaks of that form alone."""
    return TypeAdapter(dict[str, Rate] if isinstance(value, dict) else Rate).validate_python(value)


def _budget(value: object) -> object:
    return TypeAdapter(tuple[Amount, ...] if isinstance(value, list | tuple) else Amount).validate_python(value)


Months = Annotated[
    tuple[Annotated[Whole, Field(ge=1, le=12)], ...], BeforeValidator(_list), Field(min_length=1), AfterValidator(_once)
]
_AMOUNT = TypeAdapter[float](Amount)


def _by_area(value: object) -> float | dict[str, float]:
    try:
        if isinstance(value, dict) and value:
            return {str(area): _AMOUNT.validate_python(each) for area, each in value.items()}
        return _AMOUNT.validate_python(value)
    except ValidationError:
        raise ValueError("is neither a number from 0 up nor one for each area, like { north = 3, south = 8 }") from None


ByArea = Annotated[float | dict[str, float], BeforeValidator(_by_area)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Load(Section):
    curve: str | None = None  # the case's own series if it has one, else "flat"
    low: Share = 0.5
    hours: Annotated[Real, Field(gt=0, le=1e7)] = 8760
    band: Annotated[Real, Field(ge=0, lt=1)] = 0.0
    scale: Scale = 1.0


class Generation(Section):
    scale: Scale = 1.0


class FutureSection(Section):
    name: Annotated[str, BeforeValidator(_name)] | None = None
    weight: Annotated[Share, Field(gt=0)] | None = None  # equal, if none has one
    load_scale: Scale = 1.0
    generation_scale: Scale = 1.0
    profiles: str | None = None


class Operation(Section):
    network: Annotated[Literal["dc", "transport"], Word] = "dc"


class Reliability(Section):
    network: Annotated[Literal["dc", "transport"], Word] = "dc"
    order: Annotated[Whole, Field(ge=0, le=1000)] = 2
    min_probability: Annotated[Real, Field(ge=0, lt=1)] = 0.0
    samples: Annotated[Whole, Field(ge=0, le=100_000_000)] = 10_000
    precision: Annotated[Real, Field(ge=1e-4, lt=1)] | None = None
    seed: Seed = 0
    solver: Annotated[Literal["auto", "highs"], Word] = "auto"
    method: Annotated[Literal["auto", "states", "sequence"], Word] = "auto"
    years: Annotated[Whole, Field(ge=2, le=10_000_000)] = 1000
    sharing: Annotated[Literal["priority", "pro rata"], BeforeValidator(_words)] | None = None  # or the network's own
    seasons: dict[str, Months] | None = None


class Limits(Section):
    index: Annotated[Literal["system", "weighted"], Word] = "system"
    transmission_lole: Amount | None = None
    transmission_eens: Amount | None = None
    bus_lole: Amount | None = None
    composite_lole: Amount | None = None
    composite_eens: Amount | None = None
    lolf: Amount | None = None
    lold: Amount | None = None
    duration: Amount | None = None
    eens_cvar: Amount | None = None
    neue_ppm: Amount | None = None
    area_lole: ByArea | None = None
    area_lold: ByArea | None = None
    n_minus_1: bool = False
    confidence: Annotated[Real, Field(ge=0.5, lt=1)] | None = None
    hold: Annotated[Literal["mean", "each"], Word] = "mean"


class Search(Section):
    seed: Seed = 0
    population: Annotated[Whole, Field(ge=2, le=10_000)] = 50
    tournament: Annotated[Whole, Field(ge=1)] = 4
    iterations: Annotated[Whole, Field(ge=0)] = 500
    stall: Annotated[Whole, Field(ge=1)] = 200
    seconds: Seconds | None = None
    in_flight: Annotated[Whole, Field(ge=1, le=10_000)] = 96


class Horizon(Section):
    stages: Annotated[tuple[Year, ...], BeforeValidator(_list), Field(min_length=1, max_length=MOST_STAGES)]
    last_year: Year | None = None
    growth: Annotated[float | dict[str, float], BeforeValidator(_growth)] | None = None
    load_scale: Annotated[tuple[Scale, ...], BeforeValidator(_list)] | None = None
    budget: Annotated[float | tuple[float, ...], BeforeValidator(_budget)] | None = None

    @property
    def end(self) -> int:
        return self.last_year or self.stages[-1]


class Money(Section):
    discount_rate: Annotated[Rate, Field(ge=0)] = 0.07
    life: Annotated[Real, Field(ge=1, le=1000)] = 40
    unit: Annotated[Amount, Field(gt=0)] = 1e6
    lost_load: Amount = 0
    operation: bool | None = None  # if any unit has a marginal cost
    window: Annotated[Whole, Field(ge=1, le=1_000_000)] = 24
    co2_price: Amount = 0


class Demand(Section):
    buses: Labels
    factor: Annotated[Real, Field(ge=0, le=1e3)]


class Scenario(Section):
    weight: Share
    demand: Annotated[tuple[Demand, ...], BeforeValidator(_list)] = ()
    outages: Labels = ()


class Market(Section):
    objective: Annotated[Literal["welfare", "shedding", "cost"], Word] = "welfare"
    formulation: Annotated[Literal["primal", "full"], Word] = "primal"
    budget: Amount | None = None
    cost_unit: Annotated[Amount, Field(gt=0)] = 1e6
    annuity: Annotated[Real, Field(ge=0, le=1e3)] = 0.1
    min_demand: Share = 0.9
    shed_price_factor: Annotated[Real, Field(ge=0, le=1e6)] = 100
    scenarios: Annotated[tuple[Scenario, ...], BeforeValidator(_list), Field(min_length=1)] = Field(
        default_factory=lambda: (Scenario(weight=1.0),)
    )


def _own_headers(value: object) -> object:
    if not isinstance(value, dict):
        return value
    return {key: _list(item) if key == "ignore" else _name(item) for key, item in value.items()}


OwnHeaders = Annotated[dict[str, str | tuple[str, ...]], BeforeValidator(_own_headers), Field(default_factory=dict)]


class Columns(Section):
    buses: OwnHeaders
    generators: OwnHeaders
    corridors: OwnHeaders
    outages: OwnHeaders
    storage: OwnHeaders
    response: OwnHeaders
    interfaces: OwnHeaders
    maintenance: OwnHeaders
    projects: OwnHeaders
    demands: OwnHeaders
    offers: OwnHeaders
    bids: OwnHeaders
    load: OwnHeaders


class Settings(Section):
    format: Annotated[Whole, Field(ge=1)] = FORMAT
    case: str
    cost_unit: Annotated[str, Field(max_length=30)] | None = None
    source: str | None = None
    columns: Columns = Field(default_factory=lambda: Columns.model_validate({}))
    load: Load = Field(default_factory=Load)
    generation: Generation = Field(default_factory=Generation)
    futures: Annotated[tuple[FutureSection, ...], BeforeValidator(_list), Field(max_length=MOST_FUTURES)] = ()
    operation: Operation = Field(default_factory=Operation)
    reliability: Reliability = Field(default_factory=Reliability)
    limits: Limits = Field(default_factory=Limits)
    search: Search = Field(default_factory=Search)
    market: Market = Field(default_factory=Market)
    horizon: Horizon | None = None
    money: Money | None = None

    @property
    def money_or_usual(self) -> Money:
        return self.money or Money()


def known_keys() -> dict[tuple[str, ...], list[str]]:
    """The keys that may stand under each path."""
    sections: dict[tuple[str, ...], Any] = {
        (): Settings,
        ("market", "scenarios"): Scenario,
        ("futures",): FutureSection,
        ("horizon",): Horizon,
        ("money",): Money,
    }
    sections["market", "scenarios", "demand"] = Demand
    for name, field in Settings.model_fields.items():
        if field.default_factory is not None:
            sections[name,] = field.annotation
    return {path: list(section.model_fields) for path, section in sections.items()}
