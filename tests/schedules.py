"""Small studies with projects and years, and every schedule of each, worked out with no use of either."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

import firmgrid

from builders import evaluate
from plain_dispatch import plain_dispatch

RATE, LAST_YEAR = 0.06, 2036
EXACT = {"order": 2, "samples": 0}
ITEMS = "a", "peaker", "new", "branch", "rebuild"


class Valued(NamedTuple):
    text: str
    investment: float
    standing: list  # the items in each stage
    stages: list  # the evaluation of each


class SmallHorizon:
    """Two items that are rows, and three projects: one builds two corridors, one may require it, and one removes."""

    def __init__(self, seed, hourly=False):
        self.rng = rng = np.random.default_rng([seed, 24])
        self.years = [2027, 2030, 2034][: 2 + seed % 2]
        self.growth, self.network = rng.uniform(0.01, 0.06), ["dc", "dc", "transport"][seed % 3]
        self.buses = [{"bus": bus, "load_mw": mw} for bus, mw in enumerate([0, *rng.integers(25, 50, 3).tolist()])]
        self.units = [
            {"name": "base", "bus": 0, "capacity_mw": 130, "count": 2, "unavailability": 0.01, "marginal_cost": 10},
            {"name": "old", "bus": 2, "capacity_mw": 30, "count": 1, "unavailability": 0.05, "marginal_cost": 60},
            {"name": "peaker", "bus": 3, "capacity_mw": 35, "count": 0, "unavailability": 0.04, "marginal_cost": 45},
        ]
        self.lines = [
            {"name": name, "from_bus": start, "to_bus": end, "existing": existing}
            | {"capacity_mw": int(rng.integers(45, 90)) + 40 * (name == "e"), "reactance_pu": rng.uniform(0.1, 0.3)}
            | {"unavailability": rng.choice([0.002, 0.01])}
            for name, start, end, existing in zip("abcdefg", "0120002", "1231233", (1, 1, 1, 1, 0, 0, 0), strict=True)
        ]
        self.lines += [self.lines[5] | {"name": "h", "from_bus": "1", "to_bus": "2"}]
        self.lines += [self.lines[5] | {"name": "i", "existing": 1}]
        self.builds = {"a": ["a"], "peaker": ["peaker"], "new": ["f", "g"], "branch": ["h"], "rebuild": ["e"]}
        self.removed = str(rng.choice(["d", "b", "old"]))
        self.cost = dict(zip(ITEMS, rng.integers(5, 40, 5).tolist(), strict=True))
        self.life = dict(zip(ITEMS, rng.choice([20, 40, 50], 5).tolist(), strict=True))
        self.earliest = {item: int(rng.choice(self.years[:2], p=[0.8, 0.2])) for item in ITEMS}
        self.requires, self.rivals, self.committed, self.retires = rng.random(4) < [0.6, 0.4, 0.25, 0.5]
        self.budget = float(rng.integers(45, 70)) if rng.random() < 0.4 else None
        self.load, self.hours = {"curve": "linear", "hours": 8760}, {}
        if hourly:
            self.load, self.hours = {}, {"profiles": {"day": rng.uniform(0.5, 1, 6), "wind": rng.random(6)}}
            self.buses = [bus | {"profile": "day"} for bus in self.buses]
            wind = {"name": "wind", "bus": int(rng.integers(4)), "capacity_mw": 90, "profile": "wind"}
            self.units = [row | {"profile": ""} for row in self.units]
            self.units += [wind | {"count": 1, "unavailability": 0, "marginal_cost": 0}]

    def study(self, **sections):
        def offered(row):
            name, own = row["name"], {"cost": 0, "max_new": 0, "life": None, "earliest": None}
            if name in ITEMS:
                own |= {"cost": self.cost[name], "life": self.life[name], "earliest": self.earliest[name]}
            own["max_new"] = int(any(name in rows for rows in self.builds.values()))
            return row | own | {"until_year": self.years[0] + 1 if name == "old" and self.retires else None}

        projects = [
            {"name": name, "builds": ",".join(self.builds[name]), "cost": self.cost[name], "life": self.life[name]}
            | {"earliest": self.earliest[name], "removes": self.removed if name == "rebuild" else None}
            | {"requires": "new" if name == "branch" and self.requires else None}
            | {"one_of": "way" if name != "branch" and self.rivals else None}
            | {"committed": self.years[1] if name == "branch" and self.committed else None}
            for name in ITEMS[2:]
        ]
        tables = {"buses": self.buses, "generators": list(map(offered, self.units)), "projects": projects} | self.hours
        horizon = {"stages": self.years, "last_year": LAST_YEAR, "growth": self.growth}
        money = {"discount_rate": RATE, "operation": False} | sections.pop("money", {})
        return firmgrid.build_study(
            tables | {"corridors": list(map(offered, self.lines))},
            horizon=horizon | ({"budget": self.budget} if self.budget else {}),
            money=money,
            load=self.load,
            reliability=EXACT | {"network": self.network},
            **sections,
        )

    def tables_in(self, year, standing):
        """With all that stands as existing."""
        change = {row: 1 for item in standing for row in self.builds[item]}
        change |= {self.removed: -1} if "rebuild" in standing else {}
        change |= {"old": -1} if self.retires and year > self.years[0] else {}
        scale = (1 + self.growth) ** (year - self.years[0])
        return {
            "buses": [bus | {"load_mw": bus["load_mw"] * scale} for bus in self.buses],
            "generators": [row | {"count": row["count"] + change.get(row["name"], 0)} for row in self.units],
            "corridors": [row | {"existing": row["existing"] + change.get(row["name"], 0)} for row in self.lines],
        } | self.hours

    @functools.cache  # noqa: B019
    def evaluated(self, year, standing):
        reliability = EXACT | {"network": self.network}
        return evaluate(firmgrid.build_study(self.tables_in(year, standing), load=self.load, reliability=reliability))

    @functools.cache  # noqa: B019
    def yearly_dispatch(self, year, standing):
        return plain_dispatch(self.tables_in(year, standing))[0] * 8760 / 6

    @property
    def weights(self):
        ends = zip(self.years, [*self.years[1:], LAST_YEAR + 1], strict=True)
        return [sum((1 + RATE) ** (self.years[0] - year) for year in range(*each)) for each in ends]

    def standing(self, entering):
        return [frozenset(item for item, since in entering.items() if since <= year) for year in self.years]

    def _allows(self, entering):
        spent = [sum(self.cost[item] for item in entering if entering[item] == year) for year in self.years]
        return (
            all(year >= self.earliest[item] for item, year in entering.items())
            and not (self.requires and entering.get("new", np.inf) > entering.get("branch", np.inf))
            and not (self.rivals and "new" in entering and "rebuild" in entering)
            and not (self.committed and entering.get("branch") != self.years[1])
            and max(spent) <= (self.budget or np.inf)
        )

    def every_schedule(self):
        for years in itertools.product([None, *self.years], repeat=len(ITEMS)):
            if self._allows(entering := {item: year for item, year in zip(ITEMS, years, strict=True) if year}):
                standing = self.standing(entering)
                annuity = {item: self.cost[item] * RATE / (1 - (1 + RATE) ** -self.life[item]) for item in ITEMS}
                investment = np.dot(self.weights, [sum(annuity[item] for item in each) for each in standing])
                text = ",".join(f"{item}@{year}" for item, year in entering.items())
                yield Valued(text, investment, standing, list(map(self.evaluated, self.years, standing)))
