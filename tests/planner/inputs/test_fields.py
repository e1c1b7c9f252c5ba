"""Each field of a PyPSA or pandapower model is held, or named in a warning."""

import copy
import dataclasses
import math
import re

import numpy as np
import pytest

import firmgrid
from firmgrid.planner.inputs.formats import pandapower_fields, pypsa_fields
from firmgrid.planner.inputs.formats.links import add_link
from firmgrid.planner.inputs.formats.model import Bus, Network
from firmgrid.planner.inputs.formats.pypsa_shedding import stands_for_shedding

from builders import evaluate
from other_tools import OTHERS_MAY_WARN, pandapower, pypsa

pytestmark = OTHERS_MAY_WARN
NEVER_FAIL = {"unit_unavailability": 0, "circuit_unavailability": 0}
KIND = "Al/St 240/40 4-bundle 380.0"
TABLES = {
    "buses": "name,v_nom\nA,380\nB,380\n",
    "generators": "name,bus,p_nom\nplant,A,300\n",
    "loads": "name,bus,p_set\ntown,B,100\n",
    "lines": "name,bus0,bus1,x,s_nom\nAB,A,B,10,60\n",
}


def imported(folder, **tables):
    for name, text in (TABLES | tables).items():
        (folder / f"{name.replace('__', '-')}.csv").write_text(text)
    return firmgrid.import_case(folder, **NEVER_FAIL)


def names(study, *words):
    return any(all(re.search(rf"\b{word}\b", warning) for word in words) for warning in study.warnings)


def unknown_among(fields, columns):
    fields.remark_on(network := Network(""), "table", [dict.fromkeys(columns, 7)], {})
    return [remark for remark in network.remarks if "does not know" in remark]


def test_the_lists_have_every_input_of_the_installed_tools():
    components = pypsa().Network().components
    for table, fields in pypsa_fields.FIELDS.items():
        known = components[table].defaults
        assert not unknown_among(fields, known.index[known.status.str.startswith("Input")].drop("name")), table
    net = pandapower().create_empty_network()
    for table, fields in pandapower_fields.FIELDS.items():
        assert not unknown_among(fields, net[table].columns), table


def test_pypsa_fields_are_named_only_where_they_differ_from_their_defaults(tmp_path):
    study = imported(
        tmp_path,
        snapshots=",snapshot,objective,stores,generators\n0,0,1,3,1\n1,1,1,3,1\n",
        generators="name,bus,p_nom,p_set,committable,e_sum_min,derate,capital_cost,blank\nplant,A,300,0,False,5,0.9,7,\n",
        generators__ramp_limit_up=",plant\n0,\n1,0.5\n",
        generators__icing=",plant\n0,1\n1,0.5\n",
        links="name,bus0,bus1,p_nom,delay,p_min_pu\ndc,A,B,10,1,0.5\n",
        links__p_set=",dc\n0,5\n1,6\n",
        storage_units="name,bus,p_nom,standing_loss,cyclic_state_of_charge\ncell,B,10,0,True\n",
        storage_units__standing_loss=",cell\n0,0\n1,0.1\n",
        storage_units__efficiency_store=",cell\n0,0.9\n1,0.8\n",
        stores="name,bus,e_nom\ntank,B,5\n",
        flywheels="name,bus\nwheel,B\n",
    )
    for words in (
        *(("generators", field) for field in ("p_set", "e_sum_min", "derate", "ramp_limit_up", "icing")),
        *(("links", field) for field in ("p_set", "delay", "p_min_pu")),
        *(("storage_units", field) for field in ("standing_loss", "efficiency_store")),
        *(["cyclic_state_of_charge"], ["stores weighting"], ["rows of stores"], ["flywheels"]),
    ):
        assert names(study, *words), words
    assert not any(names(study, field) for field in ("committable", "capital_cost", "blank", "inflow"))


@pytest.mark.slow
def test_a_component_of_a_later_pypsa_is_named(tmp_path):
    data = pypsa().Network()
    data.add("Bus", ["A", "B"])
    data.add("Line", "AB", bus0="A", bus1="B", x=0.001, s_nom=9)
    data.add("Generator", "plant", bus="A", p_nom=9)
    data.add("Load", "town", bus="B", p_set=5)
    data.export_to_netcdf().assign_coords(flywheels_i=["x", "y"]).to_netcdf(tmp_path / "later.nc")
    assert names(firmgrid.import_case(tmp_path / "later.nc"), "rows of flywheels", "2")


@pytest.mark.parametrize(
    ("limits", "each_way"),
    [
        ([("AB", 60, 0), ("BA", 60, 0)], (60, 60)),
        ([("AB", 60, 0), ("AB", 0, 60)], (60, 60)),
        ([("AB", 20, 0), ("BA", 60, 0), ("AB", 40, 0), ("BA", 5, 5)], (65, 65)),
        ([("AB", 60, 10), ("BA", 60, 10)], (70, 70)),
        ([("AB", 40, 0), ("BA", 60, 0)], (40, 60)),
        ([("AB", 60, 0), ("AB", 60, -5)], (120, 0)),
    ],
)
def test_opposed_links_do_not_add_up(limits, each_way):
    network = Network("")
    for ends, there, back in limits:
        add_link(network, "links", "", tuple(ends), there, back)
    for bus, mw in zip("AB", each_way, strict=True):
        assert sum(each.rating_mw if each.start == bus else each.back_mw for each in network.circuits) == mw


def test_units_that_stand_for_lost_load_are_told_from_real_ones():
    for name in ("B load", "VOLL_C", "voll2", "LoadShedding", "lost-load", "Unserved_B", "energy not served", "B shed"):
        assert stands_for_shedding(name, "", "B", 300), name
    for name in ("ENS D", "EENS_3", "slack", "DummyGen", "load at 7"):
        assert stands_for_shedding(name, "", "B", 1e4), name
        assert stands_for_shedding("g1", name, "B", 1e4), name
        assert not stands_for_shedding(name, "", "B", 60), name
    for name in ("Queensferry", "Watershed", "base load", "PeakLoad 2", "Vollenhove", "Siemens"):
        assert not stands_for_shedding(name, "gas", "B", 1e4), name


@pytest.mark.slow
def test_shedding_units_are_dropped_and_other_dear_ones_named(tmp_path):
    rows = "plant,A,300,10,1\nENS,B,1e5,10,0.001\nlast resort,B,15,9000,1\n"
    study = imported(tmp_path, generators=f"name,bus,p_nom,marginal_cost,sign\n{rows}")
    assert evaluate(study).operation.shed_mw == pytest.approx(100 - 60 - 15)
    assert names(study, "dropped", "ENS")
    assert names(study, "kept", "last resort")


def test_branches_that_carry_nothing_are_dropped_and_parts_of_circuits_named(tmp_path):
    rows = f"a,A,B,{KIND},80,0,50,1\nb,A,B,{KIND},80,1,0,1\nc,A,B,{KIND},80,1,50,0\nd,A,B,{KIND},80,2.5,70,1\n"
    study = imported(
        tmp_path,
        lines=f"name,bus0,bus1,type,length,num_parallel,s_nom,s_max_pu\n{rows}",
        transformers="name,bus0,bus1,x\nt,A,B,0.1\n",
    )
    assert (study.grid.existing.tolist(), study.grid.rating_mw.tolist()) == ([2], [35])
    assert names(study, "num_parallel", "rounded down")


@pytest.mark.slow
def test_a_model_with_no_ratings_at_all_has_no_limits(tmp_path):
    study = imported(tmp_path, lines="name,bus0,bus1,x\nAB,A,B,10\n")
    assert evaluate(study).operation.shed_mw == 0
    assert names(study, "s_nom", "no limit")


@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_table_that_pypsa_would_read_as_names_alone_is_refused(separator, tmp_path):
    with pytest.raises(firmgrid.InputError, match=r"buses\.csv, line 1: has a single column"):
        imported(tmp_path, buses=TABLES["buses"].replace(",", separator))


def test_a_name_that_is_given_twice_is_refused(tmp_path):
    with pytest.raises(firmgrid.InputError, match="generators: two are named A"):
        imported(tmp_path, generators="bus,name,p_nom\nA,one,5\nA,two,5\n")


@pytest.mark.slow
def test_the_initial_charge_comes_in_and_goes_out(tmp_path):
    study = imported(
        tmp_path,
        snapshots=",snapshot\n0,0\n1,1\n",
        loads__p_set=",town\n0,100\n1,90\n",
        storage_units="name,bus,p_nom,max_hours,state_of_charge_initial,efficiency_dispatch\n"
        "a,B,40,2,20,0.5\nb,B,10,1,,1\n",
    )
    assert [store.initial for store in study.grid.stores] == [0.25, 0]
    assert evaluate(study.with_settings({"reliability.years": 2})).reliability.composite.eens == pytest.approx(70 - 10)
    firmgrid.export(dataclasses.replace(study, origin=None), None, tmp_path / "out.nc")
    stores = pypsa().Network(tmp_path / "out.nc").storage_units
    assert (stores.state_of_charge_initial.tolist(), stores.cyclic_state_of_charge.any()) == ([10, 0], False)


@pytest.fixture(scope="module")
def feeder():
    pp = pandapower()
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0, 1.02)
    pp.create_line_from_parameters(net, 0, 1, 40, 0.1, 0.4, 0, 1.0)
    pp.create_load(net, 1, 50, 20)
    return net


def test_pandapower_fields_and_tables_are_named(feeder):
    import pandas

    pp, net = pandapower(), copy.deepcopy(feeder)
    pp.create_load(net, 1, 5, const_z_p_percent=30, controllable=True, min_p_mw=0)
    pp.create_gen(net, 1, 5, max_p_mw=20, controllable=False)
    pp.create_ext_grid(net, 1, va_degree=3, max_p_mw=9)
    pp.create_impedance(net, 0, 1, 0.01, 0.1, 30, xtf_pu=0.2)
    pp.create_storage(net, 1, 2, 50, min_e_mwh=10, soc_percent=40)
    pp.create_svc(net, 1, 1, -10, 1, 90)
    net.line["winter_ka"], net.line["empty"], net["flywheel"] = 1.2, None, pandas.DataFrame({"bus": [1]})
    pp.set_user_pf_options(net, distributed_slack=True)
    study = firmgrid.from_pandapower(net)
    for words in (
        *(("load", "const_z_p_percent"), ("load", "controllable"), ("gen", "controllable"), ("storage", "p_mw")),
        *(("line", "winter_ka"), ["xtf_pu"], ["va_degree"], ["svc"], ["flywheel"], ["distributed_slack"]),
    ):
        assert names(study, *words), words
    assert not any(names(study, field) for field in ("empty", "const_i_p_percent", "rtf_pu"))
    assert (study.grid.rating_mw[-1], study.grid.stores[0].initial) == (30, 0.25)


@pytest.mark.parametrize(("column", "value", "message"), [("bus", 9, "no bus 9"), ("p_mw", np.nan, "has no power")])
def test_a_pandapower_load_that_would_be_lost_is_refused(column, value, message, feeder):
    net = copy.deepcopy(feeder)
    net.load.loc[0, column] = value
    with pytest.raises(firmgrid.InputError, match=message):
        firmgrid.from_pandapower(net)


@pytest.mark.slow
def test_the_ac_check_has_pandapowers_voltage_and_an_unlimited_grid_gives_the_losses(feeder):
    import pandas

    pp, net = pandapower(), copy.deepcopy(feeder)
    pp.create_xward(net, 1, 0, 0, 0, 0, r_ohm=1, x_ohm=50, vm_pu=1.03)
    pp.create_shunt(net, 1, -1, vn_kv=100, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=4)
    steps = {"id_characteristic": [3, 4, 4], "step": [2, 1, 2], "q_mvar": [-1.0, -3.0, -9.0], "p_mw": 0.0}
    net["shunt_characteristic_table"] = pandas.DataFrame(steps)
    check = firmgrid.verify(firmgrid.from_pandapower(net))
    pp.runpp(net, numba=False)
    assert [each.pu for each in check.voltages] == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-6)
    assert check.passed
    net.ext_grid["max_p_mw"] = 50.0
    assert firmgrid.verify(firmgrid.from_pandapower(net)).slack_short_mw > 0.5


@pytest.mark.parametrize(
    ("stated", "limits"),
    [
        ((0.99, math.inf), (0.99, 1.1)),
        ((0.99, 2.0), (0.99, 1.1)),
        ((math.nan, 1.02), (0.9, 1.02)),
        ((0.0, 1.02), (0.9, 1.02)),
        ((1.12, math.nan), (1.12, 2.0)),
    ],
)
def test_a_lone_voltage_limit_is_kept(stated, limits):
    (bus := Bus("A")).set_limits(*stated)
    assert bus.limits_pu == limits
