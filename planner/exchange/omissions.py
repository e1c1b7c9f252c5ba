"""What an AC check, or a file written from the tables, leaves out of a study and of its source."""

import math
from collections.abc import Mapping

from firmgrid.planner.exchange.to_matpower import LEAST_REACTANCE
from firmgrid.planner.inputs.formats.model import Network
from firmgrid.planner.inputs.formats.psse import unrated_remark
from firmgrid.planner.inputs.study import Study

_ANY_MVAR = 9999.0  # from here on, a limit stands for none


def left_out_of_check(study: Study, planned: Network, source: Network) -> list[str]:
    lines = [each for each in planned.circuits if each.reactance_pu is not None]
    slack = [planned.buses[name] for name in planned.slack_buses()]
    said = {
        "The source gives its loads no reactive power, so the voltages may be too good.": not any(
            bus.load_mvar for bus in source.buses.values()
        ),
        "Stores are idle.": planned.stores,
        "Interfaces and reverse ratings hold in the DC dispatch, and are not checked under AC.": planned.interfaces
        or any(each.back_mw != each.rating_mw for each in lines),
        "Links carry their DC flow, with no losses and no reactive power.": len(lines) < len(planned.circuits),
        "The reactive limits of slack buses are not enforced.": any(
            bus.held_pu > 0 and min(map(abs, bus.mvar_range)) < _ANY_MVAR for bus in slack
        ),
    }
    unrated = {"circuits with no rating are never overloaded": sum(math.isinf(each.rating_mw) for each in lines)}
    notes = _counted(planned.remarks) + _counted(unrated) + [note for note, applies in said.items() if applies]
    return notes + _counted(source.ac_remarks) + _lost_in_import(source, study.warnings)


def left_out_of_file(study: Study, planned: Network, source: Network | None, suffix: str) -> list[str]:
    buses, circuits = planned.buses.values(), planned.circuits
    rigid = sum(circuit.reactance_pu == 0 for circuit in circuits)
    links = any(circuit.reactance_pu is None for circuit in circuits)
    has_hours = study.system.demand.profiles is not None
    said: dict[str, object] = {
        "It has no outage data, and no candidates but those that are built.": True,
        "It holds the hour of the highest load alone.": has_hours and suffix != ".nc",
        "It holds the peak load alone.": not has_hours,
        "The voltage sources of extended wards are left out.": suffix != ".json" and any(bus.sources for bus in buses),
        f"Circuits with no reactance get {LEAST_REACTANCE:g} per unit ({rigid:,}).": rigid,
        "Lines get their capacity_mw in both directions, whatever their reverse_mw.": any(
            each.reactance_pu is not None and each.back_mw != each.rating_mw for each in circuits
        ),
        "Emergency ratings are left out.": suffix != ".m" and any(each.emergency_mw > 0 for each in circuits),
        "Interfaces are left out.": suffix != ".m" and planned.interfaces,
    }
    if suffix == ".m":
        said |= {
            "MATPOWER has no stores, so they are left out.": planned.stores,
            "MATPOWER uses its DC lines only after toggle_dcline(mpc, 'on').": links,
            "MATPOWER's branches have no iron losses, so those are left out.": any(c.leakage_pu for c in circuits),
            "Rates B and C are both the emergency rating, or else repeat rate A.": source is not None,
            "Interfaces hold only after toggle_iflims(mpc, 'on'), and count no DC line.": planned.interfaces,
        }
    elif suffix == ".json":
        said |= {
            "Stores are idle, and have no losses.": planned.stores,
            "Each link is two DC lines, one for each way. In a power flow their ends hold a voltage.": links,
            "Units that held no voltage hold 1 per unit, with no reactive limits.": any(
                unit.mw and not planned.buses[unit.bus].held_pu > 0 for unit in planned.units
            ),
        }
    else:
        said["It has no limits on voltage or reactive power."] = source is not None
    notes = _counted(planned.remarks) + [note for note, applies in said.items() if applies]
    return notes if source is None else notes + _counted(source.ac_remarks) + _lost_in_import(source, ())


def _lost_in_import(source: Network, said: tuple[str, ...]) -> list[str]:
    """The source is read again with its first rating, which need not be the one that the study has."""
    notes = [f"{what} ({count:,})." for what, count in source.remarks.items() if what != unrated_remark("A")]
    return [f"In the import, {note}" for note in notes if not any(each.endswith(note) for each in said)]


def _counted(remarks: Mapping[str, int]) -> list[str]:
    return [f"{what[0].upper()}{what[1:]} ({count:,})." for what, count in remarks.items() if count]
