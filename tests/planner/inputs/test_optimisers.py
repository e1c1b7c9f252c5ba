"""Random small models, with every field that an import holds, shed what the other tool's own optimiser sheds."""

import copy

import numpy as np
import pytest

import firmgrid

from builders import evaluate
from other_tools import OTHERS_MAY_WARN, pandapower, pypsa

pytestmark = OTHERS_MAY_WARN
NEVER_FAIL = {"unit_unavailability": 0, "circuit_unavailability": 0}


def pairs(random, buses, more):
    """A tree, and `more` pairs that close loops."""
    tree = [(int(random.integers(bus)), bus) for bus in range(1, buses)]
    return tree + [tuple(random.choice(buses, 2, replace=False).tolist()) for _ in range(more)]


def random_pypsa(random, with_store):
    """With a store it has no loops, where an optimiser would gain by foresight, which firmgrid's stores lack."""
    draw, network, steps = random.uniform, pypsa().Network(), 6
    network.set_snapshots(range(steps))
    network.snapshot_weightings.loc[:, :] = random.integers(1, 4, steps)[:, None].astype(float)
    kv = [380.0, 380.0, 380.0, 110.0, 110.0]
    names = [f"b{bus}" for bus in range(len(kv))]
    network.add("Bus", names, v_nom=kv)
    for at, (start, end) in enumerate(pairs(random, len(kv), 0 if with_store else 4)):
        row = {"bus0": names[start], "bus1": names[end], "s_nom": draw(20, 90), "s_max_pu": draw(0.6, 1)}
        row["active"] = at < len(kv) - 1 or draw() < 0.7
        if kv[start] != kv[end] and draw() < 0.3:
            row |= {"type": "160 MVA 380/110 kV", "num_parallel": random.choice([1, 2]), "s_max_pu": draw(0.1, 0.5)}
            network.add("Transformer", f"t{at}", **row, tap_position=int(random.integers(-5, 6)))
        elif kv[start] != kv[end]:
            row |= {"tap_ratio": draw(0.9, 1.1), "tap_side": int(random.integers(2)), "r": 0.004, "b": -0.01}
            network.add("Transformer", f"t{at}", **row, x=draw(0.05, 0.15), model=str(random.choice(["t", "pi"])))
        elif draw() < 0.5:
            row |= {"type": "Al/St 240/40 4-bundle 380.0", "num_parallel": random.choice([0.5, 1, 2, 2.5])}
            network.add("Line", f"l{at}", **row, length=draw(50, 300))
        else:
            network.add("Line", f"l{at}", **row, x=draw(0.0005, 0.002) * kv[start] ** 2, r=1.0, b=1e-5)
    network.add("Bus", ["linked", "unbuilt"], v_nom=380.0)
    network.add("Line", "no rating", bus0="b0", bus1="unbuilt", x=10.0, s_nom=0.0)
    mw, share = draw(10, 40), draw(0.2, 0.8)
    network.add("Link", "out 1", bus0="b1", bus1="linked", p_nom=mw * share)
    network.add("Link", "out 2", bus0="linked", bus1="b1", p_nom=mw, p_max_pu=0.0, p_min_pu=share - 1)
    network.add("Link", "back", bus0="linked", bus1="b1", p_nom=2 * mw, p_max_pu=0.5)
    if not with_store:
        network.add("Link", "both", bus0="b4", bus1="linked", p_nom=draw(5, 30), p_max_pu=0.8, p_min_pu=-0.8)
        network.add("Bus", ["d0", "d1", "d2"], v_nom=320.0, carrier="DC")
        for start, end in (("d0", "d1"), ("d1", "d2"), ("d0", "d2")):
            network.add("Line", start + end, bus0=start, bus1=end, r=draw(1, 9), s_nom=draw(5, 30))
        network.add("Link", "converter", bus0="b2", bus1="d0", p_nom=50.0, p_min_pu=-1.0)
    for bus in network.buses.index:
        sign = random.choice([-1.0, -0.5])
        mw = draw(0, 60, steps) if draw() < 0.7 else np.full(steps, draw(5, 30))
        network.add("Load", bus, bus=bus, p_set=mw, sign=sign)
        network.add("Generator", f"{bus} load", bus=bus, p_nom=100.0, p_max_pu=-sign * mw / 100, marginal_cost=1.0)
    network.add("Load", "closed", bus="b3", p_set=50.0, active=False)
    for at, bus in enumerate(["b0", "linked", *random.choice(names, 3).tolist()]):
        shares = draw(0, 1, steps) if draw() < 0.5 else draw(0.5, 1)
        row = {"p_max_pu": shares, "sign": random.choice([1.0, 0.5]), "active": at < 2 or draw() < 0.8}
        network.add("Generator", f"g{at}", bus=bus, p_nom=draw(30, 160), **row)
    if with_store:
        mw, hours = draw(10, 40), draw(1, 6)
        row = {"p_max_pu": draw(0.5, 1), "p_min_pu": -draw(0.3, 1), "state_of_charge_initial": draw(0, mw * hours)}
        row |= {"efficiency_store": draw(0.7, 1), "efficiency_dispatch": draw(0.7, 1)}
        network.add("StorageUnit", "cell", bus=str(random.choice(names)), p_nom=mw, max_hours=hours, **row)
    return network


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_pypsa_loses_the_same_energy(seed):
    network = random_pypsa(np.random.default_rng(seed), with_store=seed % 2)
    study = firmgrid.from_pypsa(network, **NEVER_FAIL).with_settings({"reliability.years": 2})
    assert not [warning for warning in study.warnings if "ignored" in warning]
    # PyPSA 1.2.4 leaves an inactive branch in its loops with no flow, which ties the angles of its ends.
    for kind, table in (("Line", network.lines), ("Transformer", network.transformers)):
        network.remove(kind, table.index[~table.active])
    assert network.optimize(log_to_console=False) == ("ok", "optimal")
    assert evaluate(study).reliability.composite.eens == pytest.approx(network.objective, rel=1e-5)


def random_pandapower(random):
    pp, draw = pandapower(), random.uniform
    net = pp.create_empty_network(sn_mva=random.choice([1.0, 100.0]))
    high = pp.create_buses(net, 4, 110.0).tolist()
    low, third, joined, behind, linked = (pp.create_bus(net, kv) for kv in (20.0, 10.0, 110.0, 110.0, 110.0))
    pp.create_ext_grid(net, high[0], min_p_mw=0.0, max_p_mw=draw(40, 200))
    for at, ends in enumerate(pairs(random, 4, 3)):
        row = {"df": draw(0.6, 1), "parallel": int(random.integers(1, 3)), "max_loading_percent": draw(60, 110)}
        row["in_service"] = at < 3 or draw() < 0.7
        line = pp.create_line_from_parameters(net, *ends, draw(5, 40), 0.1, draw(0.3, 0.5), 9, draw(0.1, 0.3), **row)
        pp.create_switch(net, ends[0], line, "l", closed=at < 3 or draw() < 0.7)
    taps = {"tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    for at in range(2):
        row = {"tap_side": random.choice(["hv", "lv"]), "tap_pos": int(random.integers(-9, 10)), "df": draw(0.7, 1)}
        row |= {"parallel": int(random.integers(1, 3)), "max_loading_percent": draw(70, 120)}
        sizes = draw(8, 25), draw(105, 115), 20.0, 0.3, draw(8, 14), 14.0, 0.1
        made = pp.create_transformer_from_parameters(net, random.choice(high), low, *sizes, **taps, **row)
        pp.create_switch(net, low, made, "t", closed=not at or draw() < 0.7)
    sizes = 110, 20, 10, draw(20, 40), draw(10, 25), draw(8, 20), *draw(9, 12, 3), 0.3, 0.3, 0.3, 20, 0.1
    row = {"tap_side": "hv", "tap_pos": int(random.integers(-9, 10)), "max_loading_percent": draw(70, 110)}
    pp.create_transformer3w_from_parameters(net, random.choice(high), low, third, *sizes, **taps, **row)
    pp.create_switch(net, random.choice(high), joined, "b")
    pp.create_switch(net, random.choice(high), behind, "b", z_ohm=draw(2, 20))
    pp.create_impedance(net, random.choice(high), behind, 0.001, draw(0.01, 0.05), draw(10, 40))
    pp.create_ext_grid(net, linked, min_p_mw=0.0, max_p_mw=draw(1, 70))
    far, mw = random.choice(high), draw(5, 25)
    for ends in ((far, linked), (linked, far)):
        pp.create_dcline(net, *ends, 1.0, 0.0, 0.0, 1.0, 1.0, max_p_mw=mw)
    for bus in net.bus.index:
        pp.create_load(net, bus, draw(10, 50), scaling=draw(0.5, 1.2), controllable=False)
    pp.create_load(net, low, 30.0, in_service=False, controllable=False)
    pp.create_motor(net, low, draw(1, 5), 0.9, draw(80, 99), draw(50, 100), scaling=draw(0.5, 1))
    pp.create_ward(net, joined, draw(0, 5), 1.0, draw(0, 3), 1.0)
    pp.create_xward(net, behind, draw(0, 5), 1.0, draw(0, 3), 1.0, 0.1, 5.0, 1.0)
    pp.create_shunt(net, third, 1.0, draw(0, 1), vn_kv=draw(9, 11), step=2, max_step=3)
    pp.create_gen(net, random.choice(high), 5.0, min_p_mw=0.0, max_p_mw=draw(10, 90), controllable=True)
    pp.create_sgen(net, low, 1.0, min_p_mw=0.0, max_p_mw=draw(5, 30), controllable=True)
    pp.create_sgen(net, joined, draw(0, 4), scaling=draw(0.5, 1), controllable=False)
    return net


def shed_in_pandapower(net):
    """Each bus may shed what pandapower's own power flow finds that it takes."""
    pp, net = pandapower(), copy.deepcopy(net)
    pp.rundcpp(net, numba=False)
    taken = np.zeros(len(net.bus))
    for table in ("load", "motor", "ward", "xward", "shunt"):
        np.add.at(taken, net[table].bus.to_numpy(int), net[f"res_{table}"].p_mw.to_numpy())
    lost = pp.create_sgens(net, net.bus.index, 0.0, min_p_mw=0.0, max_p_mw=taken, controllable=True)
    pp.create_poly_costs(net, lost, "sgen", 1.0)
    pp.rundcopp(net, switch_rx_ratio=2)  # as in its power flows, which the import follows
    return net.res_sgen.p_mw[lost].sum()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_pandapower_sheds_the_same_power(seed):
    net = random_pandapower(np.random.default_rng(seed))
    study = firmgrid.from_pandapower(net, **NEVER_FAIL)
    assert evaluate(study).operation.shed_mw == pytest.approx(shed_in_pandapower(net), abs=1e-3)
