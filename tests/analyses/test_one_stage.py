"""`check`, `credit` and `market` in a study with years, against the same year written out as a study of its own."""

import pytest

import firmgrid

from builders import ALONE

HORIZON = {"stages": [2027, 2030], "load_scale": [1, 1.5]}
EVERY_STATE = {"reliability": {"order": 7, "samples": 0}}


def tables(load_mw, *corridors, **more):
    line = {"from_bus": "a", "to_bus": "b", "reactance_pu": 0.1, "cost": 1, "max_new": 0, "unavailability": 0.02}
    return {
        "buses": {"bus": ["a", "b"], "load_mw": [0, load_mw]},
        "generators": [{"bus": "a", "capacity_mw": 60, "count": 3, "unavailability": 0.05}],
        "corridors": [line | each for each in corridors],
        **more,
    }


def test_a_credit_is_against_what_is_committed_in_that_year():
    old, tie = {"name": "old", "capacity_mw": 30, "existing": 2}, {"name": "tie", "capacity_mw": 30, "existing": 0}
    strong = {"name": "strong", "capacity_mw": 70, "existing": 0, "max_new": 1}
    projects = [
        {"name": "swap", "builds": "strong", "removes": "", "committed": ""},
        {"name": "link", "builds": "tie", "removes": "", "committed": 2030},
        {"name": "scrap", "builds": "", "removes": "old:2", "committed": ""},
    ]
    projects = [each | {"cost": 1} for each in projects]
    study = firmgrid.build_study(
        tables(50, old, tie | {"max_new": 1}, strong, projects=projects), horizon=HORIZON, **EVERY_STATE
    )
    for year, load_mw, ties in ((2028, 50, 0), (None, 75, 1)):
        alone = firmgrid.credit(
            firmgrid.build_study(tables(load_mw, old, tie | {"existing": ties}, strong), **EVERY_STATE),
            "strong",
            **ALONE,
        )
        result = firmgrid.credit(study, "swap", year=year, **ALONE)
        assert (result.year, result.peak_mw) == (2030 if ties else 2027, load_mw)
        assert (result.credit_mw, result.existing) == pytest.approx((alone.credit_mw, alone.existing))
        assert any("committed (link)" in note for note in result.notes) == bool(ties)
    assert firmgrid.credit(study, "scrap", **ALONE).credit_mw < -20


def test_the_market_takes_a_stage_and_refuses_projects():
    blocks = {
        "offers": [{"bus": "a", "quantity_mw": 200, "price": 10}],
        "bids": [{"bus": "b", "quantity_mw": 80, "price": 50}],
    }
    old = {"name": "old", "capacity_mw": 100, "existing": 1, "until_year": 2028, "earliest": ""}
    new = {"name": "new", "capacity_mw": 100, "existing": 0, "max_new": 1, "until_year": "", "earliest": 2030}
    study = firmgrid.build_study(tables(50, old, new, **blocks), horizon=HORIZON)
    early, late = firmgrid.market(study, year=2027, **ALONE), firmgrid.market(study, **ALONE)
    assert (early.plan, early.year, late.plan, late.year) == ({}, 2027, {"new": 1}, 2030)
    assert late.doing_nothing.shed_mw > 70
    assert any("growth" in note for note in late.notes)
    with_projects = firmgrid.build_study(tables(50, old, new, **blocks, projects=[{"name": "p", "builds": "new"}]))
    with pytest.raises(firmgrid.InputError, match="cannot honour projects"):
        firmgrid.market(with_projects, **ALONE)


def test_check_lists_the_stages():
    result = firmgrid.check("valley")
    peaks = [40 * 1.01**years + 240 * 1.045**years + 40 * bool(years) for years in (0, 3, 6)]
    assert [each.load_mw for each in result.stages] == pytest.approx(peaks)
    assert [(each.year, each.capacity_mw, each.circuits) for each in result.stages] == [
        (2027, 650, 5),
        (2030, 650, 6),
        (2033, 590, 6),
    ]
    assert (result.projects, result.committed, result.demands) == (6, ["tie"], 1)


def test_a_year_needs_a_horizon():
    with pytest.raises(firmgrid.InputError, match="has no years"):
        firmgrid.solve("mrbts", year=2030, **ALONE)
