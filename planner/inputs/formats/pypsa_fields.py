"""PyPSA's components and their inputs. The defaults, and which fields are results, come from PyPSA itself."""

from firmgrid.planner.inputs.formats.fields import Fields

# Years count only with investment periods, which are refused.
_ECONOMY = r"\w+_cost marginal_cost_\w+ discount_rate build_year lifetime terrain_factor"
_EXTENDABLE = {
    "[ps]_nom_(extendable|min|max|mod|set)": "extendable components get their nominal size, and not their optimal one"
}
_COMMITMENT = {
    "committable min_(up|down)_time (up|down)_time_before": "they start and stop freely",
    r"ramp_limit_\w+ p_init": "there are no ramp limits",
}
_ANGLES = {"v_ang_min v_ang_max": "their angles have no limits"}
_BRANCH = "bus0 bus1 active type x r g b s_nom s_max_pu num_parallel"

FIELDS = {
    "buses": Fields("v_nom x y carrier v_mag_pu_set v_mag_pu_min v_mag_pu_max", "type unit location"),
    "loads": Fields("bus active p_set q_set sign", "carrier type"),
    "shunt_impedances": Fields("bus active g b sign"),
    "generators": Fields(
        "bus active control carrier p_nom p_max_pu sign",
        f"{_ECONOMY} type weight efficiency",  # which counts only in global constraints
        {
            "p_min_pu": "a unit runs at anything from 0 up",
            "p_set": "a unit is not held to its set point",
            "q_set": "a unit that holds no voltage gives no reactive power in the AC check",
            "e_sum_min e_sum_max": "a unit's energy has no limits",
            **_EXTENDABLE,
            **_COMMITMENT,
        },
    ),
    "storage_units": Fields(
        "bus active p_nom p_min_pu p_max_pu max_hours efficiency_store efficiency_dispatch state_of_charge_initial "
        "cyclic_state_of_charge",
        rf"{_ECONOMY} type carrier \w+_per_period",
        {
            "p_set p_dispatch_set p_store_set state_of_charge_set": "they are not held to their set points",
            "inflow": "they fill from the grid alone",
            "standing_loss": "they keep their charge",
            "sign": "their power counts as it stands, in MW",
            "control q_set": "they give no reactive power in the AC check",
            **_EXTENDABLE,
        },
    ),
    "lines": Fields(f"{_BRANCH} length", f"{_ECONOMY} carrier v_nom", _ANGLES | _EXTENDABLE),
    "transformers": Fields(
        f"{_BRANCH} model tap_ratio tap_side tap_position phase_shift", _ECONOMY, _ANGLES | _EXTENDABLE
    ),
    "links": Fields(
        "bus0 bus1 active p_nom p_min_pu p_max_pu length",
        rf"{_ECONOMY} type carrier cyclic_delay\d*",
        {
            "efficiency": "they have no losses",
            "p_set": "a link is not held to its set point",
            "delay": "their power arrives at once",
            r"(bus|efficiency|delay)\d+": "they keep only their bus0 and bus1",
            **_EXTENDABLE,
            **_COMMITMENT,
        },
    ),
}
# The types act through the branches that name them, and a carrier's emissions through global constraints.
INERT_COMPONENTS = "carriers line_types transformer_types shapes sub_networks"
OTHER_FILES = "network snapshots investment_periods scenarios"  # of a CSV folder, beside those of components
