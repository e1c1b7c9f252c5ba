"""Other tools' networks, and DC flows from our tables to hold against theirs."""

import warnings

import numpy as np
import pytest

# The other tools warn of much that is not ours to change. Our own calls to them must stay quiet all the same.
OTHERS_MAY_WARN = [pytest.mark.filterwarnings("ignore"), pytest.mark.xdist_group("other tools")]


def pandapower():
    with warnings.catch_warnings(action="ignore"):
        import pandapower
        import pandapower.networks
    return pandapower


def pypsa():
    with warnings.catch_warnings(action="ignore"):
        import pypsa
    pypsa.options.general.allow_network_requests = False
    return pypsa


def dc_flows(grid, injection_mw):
    """In each corridor that is no link."""
    lines = np.flatnonzero(~np.isnan(grid.reactance_pu) & (grid.existing > 0))
    incidence = np.zeros((len(lines), grid.buses))
    incidence[np.arange(len(lines)), grid.from_bus[lines]], incidence[np.arange(len(lines)), grid.to_bus[lines]] = 1, -1
    weighted = incidence * (grid.existing[lines] / grid.reactance_pu[lines])[:, None]
    angles = np.linalg.lstsq(incidence.T @ weighted, injection_mw, rcond=None)[0]
    assert incidence.T @ weighted @ angles == pytest.approx(injection_mw, abs=1e-6 * np.abs(injection_mw).max())
    return dict(zip(lines.tolist(), weighted @ angles, strict=True))


def mismatch(study, injection_mw, flow_of):
    """As a share of the largest flow. `flow_of` gives that of an element, in either direction."""
    ours = dc_flows(study.grid, injection_mw)
    theirs = [sum(abs(flow_of(origin)) for origin in study.case.origins[line].split(" | ")) for line in ours]
    return np.abs(np.abs(list(ours.values())) - theirs).max() / max(theirs)


def pandapower_mismatch(study, net):
    pandapower().rundcpp(net, numba=False)
    grid, fused = study.grid, net._pd2ppc_lookups["bus"]
    ours = {fused[int(name)]: at for at, name in enumerate(grid.bus_names) if name.isdigit()}
    injection = grid.injection_mw - grid.load_mw
    given = [(table, "bus", "p_mw", 1) for table in ("ext_grid", "gen", "sgen")] + [("storage", "bus", "p_mw", -1)]
    for table, end, column, sign in [
        *given,
        ("dcline", "from_bus", "p_from_mw", -1),
        ("dcline", "to_bus", "p_to_mw", -1),
    ]:
        for bus, mw in zip(net[table][end], net[f"res_{table}"][column].fillna(0), strict=True):
            if mw and (table != "sgen" or mw > 0):
                injection[ours[fused[bus]]] += sign * mw

    def flow_of(origin):
        table, key, *side = origin.split()
        return net[f"res_{table}"].at[int(key), f"p_{side[0] if side else 'hv' if table == 'trafo' else 'from'}_mw"]

    return mismatch(study, injection, flow_of)


def pypsa_mismatch(study, network, snapshot=0, hour=0):
    now = network.snapshots[snapshot]
    network.lpf(now)
    profiles = study.system.demand.profiles
    grid = study.grid if profiles is None else study.grid.at_shares(profiles.shares[hour])
    injection, place = -grid.load_mw, {name: at for at, name in enumerate(grid.bus_names)}
    given = [("generators", "bus", "p", 1), ("storage_units", "bus", "p", 1), ("links", "bus0", "p0", -1)]
    for table, end, column, sign in [*given, ("links", "bus1", "p1", -1)]:
        for name, mw in getattr(network, f"{table}_t")[column].loc[now].fillna(0).items():
            if mw:
                injection[place[getattr(network, table).at[name, end]]] += sign * mw
    return mismatch(
        study, injection, lambda origin: getattr(network, origin.split()[0] + "_t").p0.at[now, origin.partition(" ")[2]]
    )


def small_pypsa(weights=(1, 1, 1)):
    """Every kind of component that is read, and some that are dropped."""
    network = pypsa().Network()
    network.set_snapshots(np.datetime64("2030-03-01T00") + np.cumsum([0, *weights[:-1]]).astype("timedelta64[h]"))
    network.snapshot_weightings.loc[:, :] = np.array(weights)[:, None]
    network.add("Bus", ["North", "Mid, East", "South"], v_nom=380.0, x=[0, 1, 0.5], y=[2, 1, 0])
    network.add("Bus", "Town", v_nom=110.0, x=0.4, y=-0.3)
    network.add("Bus", "Heat", carrier="heat")
    kind = "Al/St 240/40 4-bundle 380.0"
    network.add(
        "Line", "a", bus0="North", bus1="Mid, East", type=kind, length=80, num_parallel=2, s_nom=200, s_max_pu=0.7
    )
    network.add("Line", "b", bus0="Mid, East", bus1="South", x=15, r=1, s_nom=90, s_max_pu=[1, 0.8, 1])
    network.add("Line", "c", bus0="North", bus1="South", x=40, r=3, s_nom=60)
    network.add("Line", "off", bus0="North", bus1="South", x=40, s_nom=60, active=False)
    network.add("Transformer", "t", bus0="South", bus1="Town", x=0.1, r=0.002, s_nom=100, tap_ratio=1.05)
    network.add("Transformer", "u", bus0="Mid, East", bus1="Town", x=0.12, r=0.002, s_nom=50)
    network.add("Link", "dc", bus0="North", bus1="South", p_nom=20, p_min_pu=-1, p_set=10)
    network.add("Link", "pump", bus0="Town", bus1="Heat", p_nom=5, active=False)
    network.add("Generator", "coal", bus="North", p_nom=400, carrier="coal", control="Slack", marginal_cost=30)
    network.add("Generator", "sun", bus="South", p_nom=40, p_max_pu=[0, 0.5, 0.25], carrier="solar", p_set=[0, 20, 10])
    network.add("Load", "homes", bus="Town", p_set=[60, 150, 90], q_set=10)
    network.add("Load", "works", bus="South", p_set=70)
    return network
