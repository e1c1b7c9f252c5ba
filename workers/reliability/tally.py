"""Weighted sums over some states. Tallies add, so an evaluation can be cut into chunks and spread over workers."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints

CURVE_POINTS = 81
TOP_OUTAGES = 10
# The first axis of `Tally.sums`. "Added" is what the network adds to the no-network value of the same state.
WHOLE, ADDED, SQUARES, HITS = range(4)


class Tally(NamedTuple):
    totals: Floats  # (2,) the number of states, and their weight; with contracts, also the MWh called
    sums: Floats  # (4, 2, 1 + buses) of LOLE and EENS; the system first, and alone where only levels were solved
    corridor_lole: Floats  # (corridors,) this and the rest are empty unless the evaluation is explained
    curve_hours: Floats  # (CURVE_POINTS,); under the method of hours, the risk by hour instead
    top_out: Ints  # (outages, order) the states that add most
    top_values: Floats  # (outages, 5) probability; composite LOLE, EENS; transmission LOLE, EENS
    # In sequence, `sums` is by bus alone, and the top rows are events: pass, hour and length, ranked by their MWh.
    moments: Floats = np.empty(0)  # of the indices of the passes
    energies: Floats = np.empty((0, 2))  # the MWh of each pass that loses any: on the network, and with none
    area_sums: Floats = np.empty(0)  # as `sums`: of the areas' LOLE or, in sequence, of all their indices

    def plus(self, other: "Tally") -> "Tally":
        out, values = self.top_out, self.top_values
        if len(other.top_out):
            out, values = worst_outages(np.vstack([out, other.top_out]), np.vstack([values, other.top_values]))
        return Tally(
            self.totals + other.totals,
            self.sums + other.sums,
            self.corridor_lole + other.corridor_lole,
            self.curve_hours + other.curve_hours,
            out,
            values,
            self.moments + other.moments,
            np.vstack([self.energies, other.energies]),
            self.area_sums + other.area_sums,
        )


def add_tally(strata: dict[int, Tally], stratum: int, tally: Tally) -> None:
    strata[stratum] = strata[stratum].plus(tally) if stratum in strata else tally


def worst_outages(out: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Rank by transmission LOLE, then composite. In single precision, so that a solver's last digits decide nothing."""
    rank = np.lexsort([-values[:, 1].astype(np.float32), -values[:, 3].astype(np.float32)])[:TOP_OUTAGES]
    return out[rank], values[rank]
