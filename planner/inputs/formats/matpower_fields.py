"""The fields of a MATPOWER case, with those of its extensions and of PowerModels, and what becomes of each."""

from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.formats.matlab import Script
from firmgrid.planner.inputs.formats.model import Network

# With the number of columns that the format defines, those of a solved case included.
_HELD = {"baseMVA": 1, "bus": 17, "gen": 25, "branch": 21, "dcline": 23, "ne_branch": 14, "switch": 7}
# Names and the results of a run change neither flows nor supply.
NO_BEARING = (
    *("version", "areas", "bus_name", "gentype", "genfuel", "gen_name", "branch_name", "name"),
    *("f", "et", "success", "iterations", "order", "raw", "om", "x", "mu", "var", "lin"),
    *("nle", "nli", "qdc", "nlc"),
)
COSTS, INTERFACES = "gencost", "if"  # held, but no reason to refuse a case
_OWN_CONSTRAINTS = "the case's own constraints (A, l, u, user_constraints) are ignored"
_DC_GRID = "DC grids (busdc, convdc, branchdc) are dropped, with the power they carry"
_THREE_PHASE = "three-phase elements (bus3p, load3p and the like) are dropped, with their load and supply"
_UNHELD = {
    "reserves": "reserve requirements are ignored, so all capacity may serve load",
    "softlims": "soft limits (softlims) are ignored, so every rating is firm",
    "storage": "storage is ignored",
    "dclinecost": "dclinecost is ignored, so DC lines carry power for nothing",
    **dict.fromkeys(("N", "Cw", "H", "fparm"), "the case's own costs (N, Cw, H, fparm) are ignored"),
    "userfcn": "the case's own functions (userfcn) are not run",
    **dict.fromkeys(("A", "l", "u", "z0", "zl", "zu", "user_constraints"), _OWN_CONSTRAINTS),
    **dict.fromkeys(("busdc", "convdc", "branchdc", "dcpol"), _DC_GRID),
    **dict.fromkeys(("bus3p", "gen3p", "load3p", "line3p", "xfmr3p", "shunt3p", "buslink", "lc"), _THREE_PHASE),
}
# These are not worked out, so a case may compute them in any way.
UNNEEDED = (*NO_BEARING, *(name for name in _UNHELD if name != "storage"))


def remark_on_fields(network: Network, script: Script) -> None:
    """Names every field that is not empty and not held, whether or not it is known."""
    prefix, rows = f"{script.output}.", dict[str, int]()
    for name in script.filled:
        field = name.removeprefix(prefix).partition(".")[0]
        matrix = script.values.get(name)
        if not name.startswith(prefix) or field in (*NO_BEARING, COSTS, INTERFACES):
            continue
        if field not in _HELD:
            what = _UNHELD.get(field, f"the field {shown(field)} is not known, and is ignored")
            rows[what] = max(rows.get(what, 1), 1 if matrix is None else len(matrix))
        elif matrix is not None:
            what = f"{field} has values after column {_HELD[field]}, which are not known and are ignored"
            rows[what] = int(matrix[:, _HELD[field] :].any(axis=1).sum())
    for what, count in rows.items():
        network.remark(what, count)
