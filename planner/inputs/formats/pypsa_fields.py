"""PyPSA's components and their inputs. The defaults, and which fields are results, come from PyPSA itself."""

from firmgrid.planner.inputs.formats.fields import Fields

_YEARS = "build_year lifetime"
_INVESTMENT = "(capital|overnight|fom)_cost discount_rate terrain_factor"  # which count only if it is extendable
_RUNNING = r"marginal_cost(_\w+)? spill_cost"
_EXTENDABLE = {
    "[ps]_nom_(extendable|min|max|mod|set)": "extendable components get their nominal size, and not their optimal one"
}
_COMMITMENT = {
    "committable min_(up|down)_time (up|down)_time_before": "they start and stop freely",
    "(start_up|shut_down|stand_by)_cost": "starting, stopping and standing by cost nothing",
    r"ramp_limit_\w+ p_init": "there are no ramp limits",
}
_ANGLES = {"v_ang_min v_ang_max": "their angles have no limits"}
_BRANCH = f"{_YEARS} bus0 bus1 active type x r g b s_nom s_max_pu num_parallel"

FIELDS = {
    "buses": Fields("v_nom x y carrier v_mag_pu_set v_mag_pu_min v_mag_pu_max", "type unit location"),
    "loads": Fields("bus active p_set q_set sign", "carrier type"),
    "shunt_impedances": Fields("bus active g b sign"),
    "generators": Fields(
        f"{_YEARS} bus active control carrier p_nom p_max_pu sign marginal_cost(_quadratic)? efficiency",
        f"{_INVESTMENT} type weight",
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
        rf"inflow cyclic_state_of_charge \w+_per_period {_YEARS}",
        f"{_INVESTMENT} type carrier",
        {
            _RUNNING: "they run for nothing",
            "p_set p_dispatch_set p_store_set state_of_charge_set": "they are not held to their set points",
            "standing_loss": "they keep their charge",
            "sign": "their power counts as it stands, in MW",
            "control q_set": "they give no reactive power in the AC check",
            **_EXTENDABLE,
        },
    ),
    "lines": Fields(f"{_BRANCH} length", f"{_INVESTMENT} carrier v_nom", _ANGLES | _EXTENDABLE),
    "transformers": Fields(
        f"{_BRANCH} model tap_ratio tap_side tap_position phase_shift", _INVESTMENT, _ANGLES | _EXTENDABLE
    ),
    "links": Fields(
        f"{_YEARS} bus0 bus1 active p_nom p_min_pu p_max_pu length",
        rf"{_INVESTMENT} type carrier cyclic_delay\d*",
        {
            _RUNNING: "they carry power for nothing",
            "efficiency": "they have no losses",
            "p_set": "a link is not held to its set point",
            "delay": "their power arrives at once",
            r"(bus|efficiency|delay)\d+": "they keep only their bus0 and bus1",
            **_EXTENDABLE,
            **_COMMITMENT,
        },
    ),
}
# The types act through the branches that name them, and a carrier's emissions through its generators.
INERT_COMPONENTS = "carriers line_types transformer_types shapes sub_networks"
OTHER_FILES = "network snapshots investment_periods scenarios"  # of a CSV folder, beside those of components
