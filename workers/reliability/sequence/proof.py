"""A quick proof that an hour loses nothing, with at most one circuit out.

Constant supply runs at one share of what is available, and supply with a profile at another. The flows are linear in
how the load is split between the two, so each line allows an interval of splits. An hour is served if those overlap.
Each line, and each interface, is held to the lowest rating that it has in any hour and in either direction.
"""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.jit import inner
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import CONSTANT, Grid
from firmgrid.workers.reliability.sequence.plant import Plant
from firmgrid.workers.solvers.dc.kernel import DcKernel

_MOST_FLOWS = 20_000_000  # hours times lines


class Proof(NamedTuple):
    possible: bool
    lines: Ints  # (lines, 4) each one's corridor, circuits and ends
    signs: Floats  # (lines, interfaces) how each counts. In all that follows, the interfaces are the last lines.
    rating: Floats  # (lines,)
    shift: Floats  # (buses, lines)
    load: Floats  # (hours, lines) the flows of each hour's load, as if it were injected
    varying: Floats  # (hours, lines) of the supply with a profile
    constant: Floats  # (lines,)
    lost: Floats  # (kinds, lines) of what is out, at a share of 1. This and the rest change during a pass.
    line_out: Ints  # (1,)
    diverted: Floats  # (lines,) what each gains, for each MW that `line_out` would carry
    scratch: Floats  # (2, lines)

    @staticmethod
    def of(grid: Grid, circuits: Ints, plant: Plant, wanted: bool) -> "Proof":
        network, hours, profiles = DcKernel(grid, circuits), *plant.shares.shape
        lines, limited, signs, shift = network.lines, network.limited, network.signs, network.shift
        if shift is None or not wanted or hours * len(limited) > _MOST_FLOWS or shift.shape[1] > len(limited) + 1:
            lines, limited, signs, shift, wanted = lines[:0], limited[:0], signs[:0], np.empty((grid.buses, 0)), False
        shift = np.ascontiguousarray(shift[:, : len(limited)])
        load, supply = np.zeros((2, profiles, grid.buses))
        np.add.at(load, (grid.bus_profile, np.arange(grid.buses)), grid.load_mw)
        np.add.at(supply, (grid.bus_profile, np.arange(grid.buses)), grid.injection_mw)
        np.add.at(supply, (grid.unit_profile, grid.unit_bus), grid.unit_mw)
        constant, supply[CONSTANT] = supply[CONSTANT] @ shift, 0.0
        flows = plant.shares @ (load @ shift), plant.shares @ (supply @ shift), constant
        lowest_mw = np.minimum(*grid.limits_mw(circuits, plant.shares[:, grid.rated].min(axis=0)))
        rating = np.minimum(lowest_mw[limited] * (1 - 1e-9), 1e30)
        described = np.column_stack([lines, circuits[lines], grid.from_bus[lines], grid.to_bus[lines]])
        lost, diverted, scratch = (np.zeros((rows, len(limited))) for rows in (len(plant.kinds), 1, 2))
        return Proof(wanted, described, signs, rating, shift, *flows, lost, np.zeros(1, np.int64), diverted[0], scratch)


@inner
def follow_circuits(proof: Proof, circuits: Ints, out: int) -> bool:
    """Whether a proof is possible with this many circuits out."""
    if out != 1 or not proof.possible:
        proof.line_out[0] = -1
        return proof.possible and out == 0
    for at in range(len(proof.lines)):
        corridor, count, start, end = proof.lines[at, 0], proof.lines[at, 1], proof.lines[at, 2], proof.lines[at, 3]
        if circuits[corridor] < count:
            remainder = count - (proof.shift[start, at] - proof.shift[end, at])
            if abs(remainder) < 1e-4:  # it may be a bridge
                return False
            for line in range(len(proof.rating)):
                proof.diverted[line] = (proof.shift[start, line] - proof.shift[end, line]) / remainder
            for interface in range(proof.signs.shape[1]):
                proof.diverted[len(proof.lines) + interface] -= proof.signs[at, interface] / remainder
            # The circuits that remain are rated as if the one that is out still took its share.
            proof.line_out[0], proof.diverted[at] = at, proof.diverted[at] if count > 1 else -1.0
            return True
    return False


@inner
def fits(rating: Floats, load: Floats, constant: Floats, lost: Floats, share: float) -> bool:
    """The usual case: every circuit is in service, and no supply varies."""
    over = 0
    for line in range(len(rating)):
        over += abs(share * (constant[line] - lost[line]) - load[line]) > rating[line]
    return over == 0


@inner
def is_proved(proof: Proof, p: Plant, lost_mw: Floats, hour: int, supply_mw: float) -> bool:
    one, other, load, varying = proof.scratch[0], proof.scratch[1], proof.load[hour], proof.varying[hour]
    rating, diverted, constant, lost = proof.rating, proof.diverted, proof.constant, proof.lost[0]
    for line in range(len(one)):
        one[line] = varying[line]
    for kind in range(1, len(p.kinds)):
        if lost_mw[kind]:
            share, own = p.shares[hour, p.kinds[kind]], proof.lost[kind]
            for line in range(len(one)):
                one[line] -= own[line] * share
    load_mw, constant_mw = p.load_mw[hour], max(p.constant_mw - lost_mw[0], 1e-9)
    varying_mw = max(supply_mw - constant_mw, 1e-9)
    most, least = min(load_mw, constant_mw), max(load_mw - varying_mw, 0.0)  # of the constant supply
    a, b, c, d = most / constant_mw, (load_mw - most) / varying_mw, least / constant_mw, (load_mw - least) / varying_mw
    for line in range(len(one)):
        firm = constant[line] - lost[line]
        one[line], other[line] = a * firm + b * one[line] - load[line], c * firm + d * one[line] - load[line]
    if proof.line_out[0] >= 0:
        first, second = one[proof.line_out[0]], other[proof.line_out[0]]
        for line in range(len(one)):
            one[line], other[line] = one[line] + diverted[line] * first, other[line] + diverted[line] * second
    over_one = over_other = 0
    for line in range(len(one)):
        over_one += abs(one[line]) > rating[line]
        over_other += abs(other[line]) > rating[line]
    if over_one == 0 or over_other == 0:
        return True
    low, high = 0.0, 1.0
    for line in range(len(one)):
        if max(abs(one[line]), abs(other[line])) > rating[line]:
            change = other[line] - one[line]
            if abs(change) < 1e-9:
                return False
            up, down = (rating[line] - one[line]) / change, (-rating[line] - one[line]) / change
            low, high = max(low, min(up, down)), min(high, max(up, down))
    return low <= high
