"""A dispatch from a case's tables, by plain LPs with angles and every limit."""

import numpy as np
from scipy.optimize import linprog


def plain_dispatch(tables, network="dc", window=24):
    """The cost and the MWh shed. Buses are numbered from 0."""
    hours = len(next(iter(tables["profiles"].values())))
    found = [_window(tables, network, range(first, min(first + window, hours))) for first in range(0, hours, window)]
    return np.sum(found, axis=0)


def _window(tables, network, hours):
    bounds, price, shed, rows = [], {}, {}, []

    def column(low, high):
        bounds.append((low, high))
        return len(bounds) - 1

    def share(row, hour):
        return tables["profiles"][row["profile"]][hour] if row.get("profile") else 1.0

    stores = [row for row in tables.get("storage", []) for _ in range(row.get("count", 1))]
    levels = [[column(0, row["energy_mwh"]) for _ in hours] for row in stores]
    for at, hour in enumerate(hours):
        loads = [row["load_mw"] * share(row, hour) for row in tables["buses"]]
        balance, angle = [{column(min(mw, 0), max(mw, 0)): 1} for mw in loads], [column(None, None) for _ in loads]
        shed |= {next(iter(terms)): 1 for terms, mw in zip(balance, loads, strict=True) if mw > 0}
        for row in tables["generators"]:
            output = column(0, row["capacity_mw"] * row.get("count", 1) * share(row, hour))
            balance[row["bus"]][output], price[output] = 1, row["marginal_cost"]
        for row in filter(lambda row: row["existing"], tables["corridors"]):
            most, start, end = float(row["capacity_mw"]) * row["existing"], int(row["from_bus"]), int(row["to_bus"])
            flow = column(-most, most)
            balance[start][flow], balance[end][flow] = -1, 1
            if network == "dc" and row["reactance_pu"] is not None:
                rows.append(({flow: row["reactance_pu"] / row["existing"], angle[start]: -1, angle[end]: 1}, 0))
        for row, level in zip(stores, levels, strict=True):
            given, taken = column(0, row["power_mw"]), column(0, row.get("charge_mw", row["power_mw"]))
            balance[row["bus"]] |= {given: 1, taken: -1}
            change = {level[at]: 1, level[at - 1]: -1} if len(hours) > 1 else {}
            rows.append((change | {given: 1, taken: -row["efficiency"]}, 0))
        rows += zip(balance, loads, strict=True)

    def dense(terms):
        return np.bincount(list(terms), list(terms.values()), len(bounds))

    equal = {"A_eq": [dense(terms) for terms, _ in rows], "b_eq": [value for _, value in rows], "bounds": bounds}
    least = linprog(dense(shed), **equal).fun
    return linprog(dense(price), [dense(shed)], [least + 1e-8], **equal).fun, least
