"""A plan back in another tool's format."""

import os
from dataclasses import replace
from pathlib import Path

from firmgrid.errors import InputError
from firmgrid.planner.exchange import to_matpower, to_pandapower, to_pypsa
from firmgrid.planner.exchange.omissions import left_out_of_file
from firmgrid.planner.exchange.planned import differences, peak_grid, planned_network
from firmgrid.planner.inputs.cells.text import Findings, decode
from firmgrid.planner.inputs.formats.extras import using
from firmgrid.planner.inputs.formats.model import Network
from firmgrid.planner.inputs.formats.pypsa_files import as_netcdf, load_network
from firmgrid.planner.inputs.formats.sources import own_origin, read_origin
from firmgrid.planner.inputs.study import Origin, Study
from firmgrid.planner.milp.expansion import shed_mw
from firmgrid.report.files import prepare, replacing
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.system import System
from firmgrid.workers.workbench import Workbench

_TOOLS = {".m": "MATPOWER", ".json": "pandapower", ".nc": "PyPSA"}


def export_plan(study: Study, plan: Plan, file: str | os.PathLike[str]) -> list[str]:
    path, own = Path(file), own_origin(study)
    if (suffix := path.suffix.lower()) not in _TOOLS:
        raise InputError(f"{path}: name the file for its tool: .m for MATPOWER, .json for pandapower, .nc for PyPSA.")
    if own and path.exists() and Path(own[0]).exists() and path.samefile(own[0]):
        raise InputError(f"{path}: is the model that the study was imported from. Choose another name.")
    source = read_origin(*own, Findings()) if own else None
    planned = planned_network(study, plan, source, hourly=suffix == ".nc")
    shedding, content, notes = _sheds(study, plan, bool(planned.profiles)), None, []
    if own and own[1].suffix == suffix:
        trial = _added(study, *own, planned, False)
        unlike = differences(planned, read_origin(own[0], Origin(suffix, trial), Findings())) if trial else ["layout"]
        content = None if unlike else _added(study, *own, planned, True) if shedding else trial
        notes += [f"The study and {own[0]} differ in their {' and '.join(unlike or ['layout'])}."] * (content is None)
    if content is None:
        content = _whole(suffix, planned, shedding)
        notes += ["The file is written from the study's tables: it has no fuel costs."]
        notes += left_out_of_file(study, planned, source, suffix)
    elif source and source.remarks:
        kept = "; ".join(source.remarks)
        notes.append(f"The file is your own model, so its results may differ where the import did: {kept}.")
    if shedding:
        notes.append("The planned network sheds load, so the file has a dear unit at each load that stands for that.")
    prepare(path.parent)
    with replacing(path) as stream:
        stream.write(content)
    return notes + [warning for warning in study.warnings if "assumed" in warning]


def _sheds(study: Study, plan: Plan, in_any_hour: bool) -> bool:
    if not in_any_hour:
        return shed_mw(peak_grid(study, plan), "dc", study.grid.circuits(plan)) >= SHED_TOLERANCE_MW
    from firmgrid.workers.reliability.operation import shedding_intact

    grid, demand = replace(study.grid.built(plan), stores=(), additions=()), replace(study.system.demand, band=0.0)
    load_mw, supply_mw = demand.hourly_mw(grid)
    added_mw = shedding_intact(Workbench(System(grid, demand)), plan[: grid.corridors]).mw
    return max(added_mw, float((load_mw - supply_mw).max())) >= SHED_TOLERANCE_MW


def _whole(suffix: str, planned: Network, shedding: bool) -> bytes:
    if suffix == ".m":
        return to_matpower.matpower_text(planned, shedding).encode()
    with using(_TOOLS[suffix].lower(), f"A {_TOOLS[suffix]} file cannot be written") as library:
        if suffix == ".json":
            return to_pandapower.whole_net(library, planned, shedding).encode()
        return as_netcdf(planned.place, to_pypsa.whole_network(library, planned, shedding))


def _added(study: Study, place: str, origin: Origin, planned: Network, shedding: bool) -> bytes | None:
    scales = study.settings.load.scale, study.settings.generation.scale
    if origin.suffix == ".m":
        text = to_matpower.added_to_matpower(place, decode(origin.content, place, Findings()), planned, shedding)
        return None if text is None else text.encode()
    with using(_TOOLS[origin.suffix].lower(), f"{place}: the plan cannot be added to it") as library:
        if origin.suffix == ".json":
            text = decode(origin.content, place, Findings())
            return to_pandapower.added_to_net(library, place, text, planned, scales, shedding).encode()
        to_pypsa.add_to_network(own := load_network(library, origin.content), planned, scales, shedding)
        return as_netcdf(place, own)
