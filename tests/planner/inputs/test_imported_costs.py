"""Running costs and areas from other tools' models, each worked out by hand."""

import csv

import pytest

import firmgrid

from other_tools import OTHERS_MAY_WARN, pandapower, pypsa, small_pypsa

pytestmark = OTHERS_MAY_WARN
CASE = """\
function mpc = priced
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 7; 2 1 100 0 0 0 7; 3 1 50 0 0 0 12];
mpc.gen = [
    1 0 0 0 0 1 100 0 90 0;
    1 0 0 0 0 1 100 1 100 0;
    2 0 0 0 0 1 100 1 40 0;
];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1; 2 3 0 0.1 0 0 0 0 0 0 1];
"""
LINEAR = "mpc.gencost = [2 0 0 2 99 0; 2 0 0 2 20 0; 2 0 0 2 30 0];\n"


def column(folder, name="marginal_cost"):
    with open(folder / "generators.csv", encoding="utf-8-sig") as file:
        return [float(row[name]) if row.get(name) else None for row in csv.DictReader(file)]


def said(study, words):
    return sum(words in warning for warning in study.warnings)


def matpower(folder, costs):
    (folder / "case.m").write_text(CASE + costs)
    return firmgrid.import_case(folder / "case.m", folder, typical_outages=True)


@pytest.mark.parametrize(
    ("row", "price", "words"),
    [
        ("2 0 0 3 0.02 20 500", 22, "polynomial"),
        ("2 0 0 4 0.001 0 20 0", 30, "polynomial"),
        ("2 900 0 2 20 0", 20, "to start"),
        ("2 0 0 1 500", 0, "where its curve begins"),
        ("1 0 0 3 0 0 50 500 100 2000", 20, "piecewise"),
        ("1 0 0 3 20 900 60 1300 200 5500", (400 + 40 * 30) / 80, "piecewise"),
        ("1 0 0 3 -50 -100 50 100 80 400", (50 * 2 + 50 * 10) / 100, "piecewise"),
        ("1 0 0 2 100 900 120 1200", 15, "where its curve begins"),
        ("1 0 0 2 50 0 50 9", None, "cannot be read"),
        ("2 0 0 2 NaN 0", None, "cannot be read"),
        ("2 0 0 9 1 1", None, "NCOST"),
        ("3 0 0 2 1 1", None, "MODEL"),
    ],
)
def test_a_matpower_curve_becomes_its_mean_slope(row, price, words, tmp_path):
    rows = (each + " 0" * (10 - len(each.split())) for each in ("2 0 0 2 99 0", row, "2 0 0 2 30 0"))
    study = matpower(tmp_path, f"mpc.gencost = [{'; '.join(rows)}];")
    assert column(tmp_path) == pytest.approx([price, 30])
    assert (said(study, words), said(study, "run for nothing")) == (1, price is None)


@pytest.mark.parametrize(
    ("costs", "prices", "words"),
    [
        (LINEAR + "define_constants; mpc.gencost(:, COST) = mpc.gencost(:, COST) * 2;", [40, 60], ""),
        (LINEAR.replace("]", "; 2 0 0 2 1 0" * 3 + "]"), [20, 30], "reactive"),
        (LINEAR + "mpc.gencost(:, 5) = own_prices(3);", [None, None], "can be followed"),
        ("mpc.gencost = repmat([2 0 0 2 5 0], 3, 1);", [None, None], "can be followed"),
        ("mpc.gencost = [2 0 0 2 5 0; 2 0 0 2 6 0];", [None, None], "for each row of gen"),
    ],
)
def test_gencost_is_followed_or_named_and_never_refuses_a_case(costs, prices, words, tmp_path):
    study = matpower(tmp_path, costs)
    assert column(tmp_path) == prices
    assert not words or said(study, words) == 1


def test_costs_and_areas_wait_for_money_and_growth(tmp_path):
    study = matpower(tmp_path, LINEAR)
    assert (study.settings.money, study.system.economy, said(study, "marginal_cost")) == (None, None, 0)
    assert study.with_settings({"money.operation": True}).system.economy.marginal_cost.tolist() == [20, 30]
    grown = study.with_settings({"horizon": {"stages": [2030, 2031], "growth": {"7": 0.1, "12": 0.02}}})
    assert grown.stages[1].grid.load_mw == pytest.approx([0, 110, 51])


def test_pandapower_costs(tmp_path):
    pp = pandapower()
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_line_from_parameters(net, 0, 1, 40, 0.1, 0.4, 0, 1.0)
    pp.create_poly_cost(net, pp.create_load(net, 1, 50, index=4), "load", -80)
    pp.create_pwl_cost(net, pp.create_gen(net, 1, 5, max_p_mw=40, index=4), "gen", [[0, 10, 8], [10, 90, 12]])
    pp.create_pwl_cost(net, 4, "gen", [[0, 10, 99]], power_type="q")
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, max_p_mw=200, index=4), "ext_grid", 30, cp2_eur_per_mw2=0.01)
    pp.create_sgen(net, 1, 3, index=4)
    study = firmgrid.from_pandapower(net, tmp_path)
    assert column(tmp_path) == [32, 11, None]
    for words in ("polynomial", "piecewise", "costs of loads", "reactive power", "run for nothing"):
        assert said(study, words) == 1, words
    assert not said(study, "does not know")


def test_pypsa_costs_and_emissions(tmp_path):
    network = small_pypsa(weights=(1, 3, 2))
    network.add("Carrier", "gas", co2_emissions=0.2)
    network.add("Generator", "gas", bus="Town", p_nom=10, carrier="gas", efficiency=0.4, marginal_cost=[60, 40, 30])
    network.add("Generator", "kW", bus="Town", p_nom=5000, sign=0.001, marginal_cost=0.05, marginal_cost_quadratic=1e-6)
    network.add("StorageUnit", "cell", bus="Town", p_nom=10, marginal_cost=2)
    network.links.loc["dc", "marginal_cost"] = 1.0
    study = firmgrid.from_pypsa(network, tmp_path)
    assert column(tmp_path) == pytest.approx([30, 0, (60 + 3 * 40 + 2 * 30) / 6, 55])
    assert column(tmp_path, "co2") == [None, None, 0.5, None]
    for words in ("its mean over the hours", "marginal_cost of links", "marginal_cost of storage_units"):
        assert said(study, words) == 1, words


@pytest.mark.slow
def test_a_pypsa_price_that_differs_by_period_is_each_stages_own():
    network = pypsa().Network()
    network.set_investment_periods([2030, 2035, 2040])
    network.add("Bus", ["A", "B"], v_nom=380.0)
    network.add("Line", "AB", bus0="A", bus1="B", x=10, s_nom=100)
    network.add("Load", "town", bus="B", p_set=[50, 60, 70])
    network.add("Generator", "gas", bus="A", p_nom=80, marginal_cost=[40, 40, 55])
    stages = firmgrid.from_pypsa(network).with_settings({"money.operation": True}).stages
    assert [stage.grid.unit_mw @ stage.system.economy.marginal_cost / 80 for stage in stages] == [40, 40, 55]
    assert [stage.grid.peak_mw for stage in stages] == pytest.approx([50, 60, 70])
