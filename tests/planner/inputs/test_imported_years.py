"""PyPSA's years and investment periods, against what PyPSA itself has standing and taking in each period."""

import csv
import math

import numpy as np
import pytest

import firmgrid

from other_tools import OTHERS_MAY_WARN, pypsa

pytestmark = OTHERS_MAY_WARN
PERIODS = [2025, 2030, 2040]
STEPS = 3


def two_buses(periods=PERIODS):
    network = pypsa().Network()
    network.set_snapshots(range(STEPS))
    if periods:
        network.set_investment_periods(periods)
    network.add("Bus", ["A", "B"], v_nom=380.0)
    network.add("Generator", "old", bus="A", p_nom=500, lifetime=25 if not periods else math.inf)
    network.add("Line", "old", bus0="A", bus1="B", x=10, s_nom=100)
    return network


def random_network(random, is_scaled):
    network, count = two_buses(), 8
    network.investment_period_weightings["years"] = [5, 10, 7]
    network.snapshot_weightings.loc[:, :] = np.concatenate([random.permutation([1.0, 2, 3]) for _ in PERIODS])[:, None]
    if is_scaled:
        network.snapshot_weightings.loc[:, :] = 2.0

    def add(kind, **row):
        years = {"build_year": random.choice([0, 2000, 2025, 2026, 2030, 2040, 2041], count)}
        years["lifetime"] = random.choice([0, 4.5, 5, 5.5, 10, 30, math.inf], count)
        network.add(kind, [f"{kind} {n}" for n in range(count)], **years, **row)

    add("Generator", bus="B", p_nom=random.uniform(1, 50, count))
    add("StorageUnit", bus="B", p_nom=random.uniform(1, 50, count))
    add("Line", bus0="A", bus1="B", x=10, s_nom=100)
    add("Link", bus0="A", bus1="B", p_nom=7, p_min_pu=-1)
    shares = np.tile(random.uniform(0, 1, STEPS), 3) if is_scaled else random.uniform(0, 1, 3 * STEPS)
    network.add("Generator", "wind", bus="A", p_nom=40, p_max_pu=shares, build_year=2027)
    for bus in "AB":
        scaled = np.outer([1, 1.1, 1.5], random.uniform(10, 90, STEPS)).ravel()
        network.add("Load", bus, bus=bus, p_set=scaled if is_scaled else random.uniform(-20, 90, 3 * STEPS))
    return network


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))])
def test_each_stage_is_pypsas_period(seed, tmp_path):
    network = random_network(np.random.default_rng(seed), is_scaled=seed % 2)
    if seed % 3 == 2:
        network.export_to_csv_folder(tmp_path / "csv")
        study = firmgrid.import_case(tmp_path / "csv", tmp_path / "out", typical_outages=True)
    else:
        study = firmgrid.from_pypsa(network, tmp_path, typical_outages=True)
    horizon = study.settings.horizon
    assert (list(horizon.stages), horizon.last_year) == (PERIODS, 2046)
    assert horizon.load_scale == ((1, 1.1, 1.5) if seed % 2 else None)
    assert any("demands.csv" in warning for warning in study.warnings) != seed % 2
    for year, stage in zip(PERIODS, study.stages, strict=True):
        grid, hours = stage.grid, network.snapshot_weightings.generators[year].to_numpy(int)

        def standing(kind, column, year=year):
            return network.components[kind].static[column] * network.get_active_assets(kind, year)

        loads = network.loads_t.p_set.loc[year].to_numpy().repeat(hours, axis=0)
        shares = network.get_switchable_as_dense("Generator", "p_max_pu").loc[year]
        supply = (shares @ standing("Generator", "p_nom")).to_numpy().repeat(hours) - loads.clip(max=0).sum(axis=1)
        by_hour = [grid.at_shares(each) for each in stage.system.demand.profiles.shares]
        assert np.array([each.load_mw for each in by_hour]) == pytest.approx(loads.clip(min=0), abs=1e-6)
        assert [each.unit_mw.sum() for each in by_hour] == pytest.approx(supply)
        assert sum(store.power_mw for store in grid.stores) == pytest.approx(standing("StorageUnit", "p_nom").sum())
        ratings = standing("Line", "s_nom").sum() + standing("Link", "p_nom").sum()
        assert grid.existing @ grid.rating_mw == pytest.approx(ratings)


@pytest.mark.slow
def test_years_without_periods_are_carried_and_a_candidate_follows_its_line(tmp_path):
    network = two_buses(periods=None)
    network.add("Line", "later", bus0="A", bus1="B", x=10, s_nom=100, build_year=2030, lifetime=40)
    network.add("Load", "town", bus="B", p_set=150)
    study = firmgrid.from_pypsa(network, tmp_path, candidates="reactance")
    assert (study.settings.horizon, study.grid.existing.sum(), study.grid.unit_mw.tolist()) == (None, 2, [500])
    assert [("no [horizon]" in each, "ignore =" in each) for each in study.warnings if "_year" in each] == [
        (True, False)
    ]
    assert "year" not in (tmp_path / "generators.csv").read_text()
    header, _, later = (row.split(",") for row in (tmp_path / "corridors.csv").read_text().splitlines())
    cells = [later[header.index(name)] for name in ("from_year", "until_year", "earliest", "life")]
    assert list(map(float, cells)) == [2030, 2069, 2030, 40]
    stages = study.with_settings({"horizon.stages": [2029, 2030, 2069, 2070]}).stages
    assert [stage.grid.existing.sum() for stage in stages] == [1, 2, 2, 1]


@pytest.mark.slow
def test_periods_that_are_no_stages_are_refused():
    with pytest.raises(firmgrid.InputError, match="investment period 1 is no year"):
        firmgrid.from_pypsa(two_buses([1, 2]))
    network = two_buses()
    network.snapshot_weightings.loc[2030, "generators"] = 2.0
    with pytest.raises(firmgrid.InputError, match="3 in 2025, 6 in 2030"):
        firmgrid.from_pypsa(network)


def test_opposed_links_keep_their_own_years_and_directions(tmp_path):
    network = pypsa().Network()
    network.add("Bus", ["A", "B"])
    network.add("Generator", "plant", bus="A", p_nom=100)
    network.add("Load", "town", bus="B", p_set=40)
    network.add("Link", "there", bus0="A", bus1="B", p_nom=60, build_year=2000, lifetime=35)
    network.add("Link", "back", bus0="B", bus1="A", p_nom=50, build_year=2030)
    firmgrid.from_pypsa(network, tmp_path)
    rows = csv.DictReader((tmp_path / "corridors.csv").read_text(encoding="utf-8-sig").splitlines())
    assert [(row["from_bus"], float(row["reverse_mw"]), row["from_year"], row["until_year"]) for row in rows] == [
        ("A", 0, "2000", "2034"),
        ("B", 0, "2030", ""),
    ]
