"""Which of a source's further ratings is the emergency one."""

from firmgrid.planner.inputs.formats.model import Network

CHOICES = "B", "C", "NONE"


def take_emergency_ratings(network: Network, letter: str) -> None:
    """A rating of 0 is one that the source does not give."""
    further = [each for each in network.circuits if max(each.further_mw) > each.rating_mw]
    if letter == "NONE":
        network.remark("no rating is taken as the emergency one, though some circuits have a higher one", len(further))
        return
    for circuit in network.circuits:
        mw = circuit.further_mw[CHOICES.index(letter)]
        if network.remark(
            f"rating {letter} is taken as the emergency rating; --emergency-rating chooses another",
            mw > circuit.rating_mw,
        ):
            circuit.emergency_mw = mw
        else:
            network.remark(
                f"circuits whose rating {letter} is no higher than their normal one get no emergency rating, though "
                "another is",
                max(circuit.further_mw) > circuit.rating_mw,
            )
