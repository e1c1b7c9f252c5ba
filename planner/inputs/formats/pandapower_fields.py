"""pandapower's tables and their columns, as its power flow and its optimal power flow read them by default."""

from firmgrid.planner.inputs.formats.fields import Fields

_LABELS = r"name type std_type geo coords zone uuid description origin_\w+"
_FAULTS = (  # data for short circuits and for the zero sequence
    r"k rx kappa lrc_pu max_ik_ka current_source generator_type xdss_pu rdss_ohm pg_percent power_station_trafo "
    r"s_sc_m(in|ax)_mva (rx|r0x0|x0x)_m(in|ax) endtemp_degree [rxcg]0_\w+_per_km vkr?0_\w+ mag0_\w+ si0_hv_partial "
    r"vector_group [rx]n_ohm pt_percent oltc [rxgb][ft]+0_pu"
)
_ANY = f"{_LABELS} {_FAULTS}"
_AT_BUS = "bus in_service"
_PHASES = Fields(f"{_AT_BUS} scaling p_[abc]_mw q_[abc]_mvar", f"{_ANY} sn_([abc]_)?mva")
_WARD = f"{_AT_BUS} p[sz]_mw q[sz]_mvar"
_TAPS = "tap2?_(side|neutral|min|max|step_percent|step_degree|pos|changer_type) tap_dependency_table"
_TRANSFORMER = f"in_service max_loading_percent pfe_kw i0_percent id_characteristic_table {_TAPS}"
_OLD_TAP_CURVES = {r"tap_dependent_impedance vkr?_\w*percent_characteristic": "its impedance does not follow its tap"}
_LEAST_OUTPUT = {"min_p_mw": "a unit runs at anything from 0 up"}
_CURVE = "id_q_capability_characteristic curve_style"  # which count only with reactive_capability_curve

FIELDS = {
    "bus": Fields("vn_kv in_service geo min_vm_pu max_vm_pu", _LABELS),
    "switch": Fields("bus element et closed z_ohm", _LABELS, {"in_ka": "a switch has no limit"}),
    "load": Fields(
        f"{_AT_BUS} p_mw q_mvar scaling",
        f"{_ANY} sn_mva m(in|ax)_(p_mw|q_mvar)",  # which count only if it is controllable
        {
            "controllable": "a load takes its p_mw, whatever its min_p_mw and max_p_mw",
            r"const_[zi]_\w*percent": "a load does not follow its voltage in the AC check",
        },
    ),
    "asymmetric_load": _PHASES,
    "asymmetric_sgen": _PHASES,
    "motor": Fields(
        f"{_AT_BUS} pn_mech_mw efficiency_percent loading_percent scaling cos_phi",
        f"{_ANY} cos_phi_n efficiency_n_percent vn_kv",
    ),
    "ward": Fields(_WARD, _LABELS),
    "xward": Fields(f"{_WARD} r_ohm x_ohm vm_pu", f"{_LABELS} slack_weight"),
    "shunt": Fields(
        f"{_AT_BUS} p_mw q_mvar vn_kv step step_dependency_table id_characteristic_table", f"{_LABELS} max_step"
    ),
    "ext_grid": Fields(
        f"{_AT_BUS} vm_pu va_degree max_p_mw m(in|ax)_q_mvar",
        f"{_ANY} slack_weight controllable",  # which frees only its voltage
        _LEAST_OUTPUT,
    ),
    "gen": Fields(
        f"{_AT_BUS} p_mw scaling vm_pu slack type max_p_mw m(in|ax)_q_mvar",
        f"{_ANY} {_CURVE} sn_mva vn_kv cos_phi slack_weight m(in|ax)_vm_pu",  # it holds its vm_pu
        {
            "controllable": "a gen that is not may run up to its max_p_mw, and is not held to its p_mw",
            "reactive_capability_curve": "min_q_mvar and max_q_mvar hold in the AC check",
            **_LEAST_OUTPUT,
        },
    ),
    "sgen": Fields(
        f"{_AT_BUS} p_mw q_mvar scaling controllable type max_p_mw",
        f"{_ANY} {_CURVE} sn_mva",
        {"m(in|ax)_q_mvar reactive_capability_curve": "an sgen gives its q_mvar in the AC check", **_LEAST_OUTPUT},
    ),
    "storage": Fields(
        f"{_AT_BUS} sn_mva soc_percent m(in|ax)_e_mwh m(in|ax)_p_mw",
        f"{_LABELS} scaling controllable",
        {
            "p_mw": "a store is not held to its set point",
            "q_mvar m(in|ax)_q_mvar": "a store gives no reactive power in the AC check",
        },
    ),
    "line": Fields(
        "from_bus to_bus in_service length_km [rx]_ohm_per_km c_nf_per_km g_us_per_km max_i_ka df parallel "
        "max_loading_percent",
        f"{_ANY} alpha q_mm2",
        {"temperature_degree_celsius tdpf": "its resistance is that at 20 °C"},
    ),
    "trafo": Fields(
        f"{_TRANSFORMER} [hl]v_bus sn_mva vn_[hl]v_kv vkr?_percent shift_degree parallel df "
        "leakage_(resistance|reactance)_ratio_hv",
        _ANY,
        _OLD_TAP_CURVES,
    ),
    "trafo3w": Fields(
        f"{_TRANSFORMER} [hml]v_bus sn_[hml]v_mva vn_[hml]v_kv vkr?_[hml]v_percent shift_[ml]v_degree "
        "tap_at_star_point",
        _ANY,
        _OLD_TAP_CURVES,
    ),
    "impedance": Fields("from_bus to_bus in_service sn_mva [rx](ft|tf)_pu [gb][ft]_pu", _ANY),
    "dcline": Fields(
        "from_bus to_bus in_service p_mw max_p_mw",
        _LABELS,
        {
            "loss_percent loss_mw": "it has no losses",
            "vm_(from|to)_pu m(in|ax)_q_(from|to)_mvar": "it holds no voltage in the AC check",
        },
    ),
    "poly_cost": Fields(r"element et c[pq][012]_eur\w*", rf"{_LABELS} redispatch_\w+"),
    "pwl_cost": Fields("element et power_type points", _LABELS),
}
# Of the columns that are ignored. Any other is empty by default; `controllable` is true for a gen alone.
DEFAULTS: dict[str, object] = {
    **dict.fromkeys(("min_p_mw", "p_mw", "q_mvar", "loss_percent", "loss_mw"), 0.0),
    **{f"const_{part}_{power}percent": 0.0 for part in "zi" for power in ("p_", "q_", "")},
    **dict.fromkeys(("reactive_capability_curve", "tap_dependent_impedance", "tdpf"), False),
    "temperature_degree_celsius": 20.0,
}
# Results, drawings and lists; and tables that act only through the elements that name them.
INERT_TABLES = (
    r"_?(empty_)?res_\w+ \w+_geodata measurement group (trafo|shunt)_characteristic_table "
    r"q_capability_(curve_table|characteristic)"
)
