"""The AC check of a plan, from the question to its result."""

from firmgrid.analyses.one_stage import OneStage
from firmgrid.errors import InputError
from firmgrid.planner.exchange.ac_flow import solved_with_losses
from firmgrid.planner.exchange.omissions import left_out_of_check
from firmgrid.planner.exchange.planned import peak_grid, planned_network
from firmgrid.planner.exchange.standing import Standing
from firmgrid.planner.inputs.cells.text import Findings
from firmgrid.planner.inputs.formats.extras import using
from firmgrid.planner.inputs.formats.sources import own_origin, read_origin
from firmgrid.planner.inputs.study import Study
from firmgrid.report.kinds import VerifyResult
from firmgrid.results.verification import Loading, Voltage
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW
from firmgrid.workers.model.portfolio import Schedule

_TOLERANCE = 1e-6


def verify_plan(whole: Study, schedule: Schedule, year: int | None) -> VerifyResult:
    stage = OneStage(whole, year)
    standing = Standing(whole, stage.number, stage.standing(schedule))
    study, plan = standing.study, standing.plan
    own = own_origin(study)
    source = read_origin(*own, Findings()) if own else None
    if source is None or not any(circuit.resistance_pu for circuit in source.circuits):
        cause = f"{own[0]} has no resistances" if own else "this study was not imported, and its tables have none"
        raise InputError(f"{study.name}: an AC check needs the AC data of the model that a study came from; {cause}.")
    grid, network = peak_grid(study, plan), planned_network(standing, source)
    buses = list(network.buses.values())
    with using("pandapower", "The AC power flow cannot be run") as pandapower:
        dispatch, flow = solved_with_losses(pandapower, network, grid, grid.circuits(plan))
    loadings: dict[str, Loading] = {}
    short_mw, voltages = 0.0 if flow is None else flow.short_mw, []
    if flow is not None:
        for circuit, mva in zip(network.circuits, flow.mva, strict=True):
            if circuit.reactance_pu is not None and mva >= getattr(loadings.get(circuit.name), "mva", 0.0):
                loadings[circuit.name] = Loading(corridor=circuit.name, mva=mva, loading=mva / circuit.rating_mw)
        for bus in (each for each in buses if each.name in flow.voltage_pu and each.limits_pu[0] > 0):
            (low, high), pu = bus.limits_pu, flow.voltage_pu[bus.name]
            within = low - _TOLERANCE <= pu <= high + _TOLERANCE
            voltages.append(Voltage(bus=bus.name, pu=pu, low=low, high=high, within=within))
    ranked = sorted(loadings.values(), key=lambda each: -round(each.loading, 7))
    overloads, shed_mw = sum(each.loading > 1 + _TOLERANCE for each in ranked), float(dispatch.shed_mw.sum())
    sound = flow is not None and flow.within_mvar_limits and max(shed_mw, short_mw) < 1000 * SHED_TOLERANCE_MW
    return VerifyResult(
        **stage.fields(standing.counts),
        passed=sound and not overloads and all(each.within for each in voltages),
        converged=flow is not None,
        within_mvar_limits=flow is not None and flow.within_mvar_limits,
        load_mw=grid.peak_mw,
        shed_mw=shed_mw,
        losses_mw=None if flow is None else flow.losses_mw,
        slack_short_mw=short_mw,
        overloads=overloads,
        loadings=ranked,
        voltages=voltages,
        dispatch_mw={name: mw for name, mw in zip(grid.bus_names, dispatch.output_mw.tolist(), strict=True) if mw},
        notes=stage.notes() + left_out_of_check(study, network, source) + list(study.warnings),
    )
