"""A grid's network in other forms, and what its dual values say a circuit is worth."""

from dataclasses import replace
from typing import Any

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import Grid


def in_emergency(grid: Grid) -> Grid:
    """With what each circuit may carry to keep load served."""
    if grid.emergency_mw is None:
        return grid
    ratio = np.divide(grid.emergency_mw, grid.rating_mw, out=np.ones(grid.corridors), where=np.isfinite(grid.rating_mw))
    reverse_mw = None if grid.reverse_mw is None else np.where(grid.reverse_mw > 0, ratio, 0.0) * grid.reverse_mw
    return replace(grid, rating_mw=grid.emergency_mw, reverse_mw=reverse_mw, emergency_mw=None)


def as_links(grid: Grid, most_mw: float) -> Grid:
    """The transport network as a DC one. The simplex wants every link bounded, and none need carry the `most_mw`."""
    most_mw *= 2 if not len(grid.rated) else 1e3  # a profile may lower a rating to next to nothing
    reverse_mw = None if grid.reverse_mw is None else np.minimum(grid.reverse_mw, most_mw)
    ratings: dict[str, Any] = {"rating_mw": np.minimum(grid.rating_mw, most_mw), "reverse_mw": reverse_mw}
    linked = replace(grid, reactance_pu=np.nan * grid.reactance_pu, **ratings)
    vars(linked).update(supply_mw=grid.supply_mw, losses=grid.losses)  # which `Grid.offering` may have set
    return linked


def with_further_links(grid: Grid, beside: Ints, forward_mw: Floats, back_mw: Floats) -> Grid:
    """With one more corridor beside each of these. It shares their profile and their interfaces."""
    links = {
        "from_bus": grid.from_bus[beside],
        "to_bus": grid.to_bus[beside],
        "rating_mw": forward_mw,
        "reactance_pu": np.full(len(beside), np.nan),
    }
    if grid.reverse_mw is not None:
        links["reverse_mw"] = back_mw
    if grid.corridor_profile is not None:
        links["corridor_profile"] = grid.corridor_profile[beside]
    columns: dict[str, Any] = {name: np.append(getattr(grid, name), value) for name, value in links.items()}
    link = {corridor: at for at, corridor in enumerate(beside.tolist(), grid.corridors)}
    interfaces = tuple(
        each._replace(corridors=each.corridors + tuple((link[at], sign) for at, sign in each.corridors if at in link))
        for each in grid.interfaces
    )
    names = grid.corridor_names + ("",) * len(beside)
    return replace(grid, corridor_names=names, interfaces=interfaces, emergency_mw=None, **columns)


def price_across(grid: Grid, price: Floats, interface_price: Floats) -> Floats:
    """(rows, corridors) what a MW sent freely from `from_bus` is worth. A full interface's price is against it."""
    across: Floats = price[:, grid.to_bus] - price[:, grid.from_bus]
    if grid.interfaces:
        across += interface_price @ grid.membership.T
    return across


def circuit_worth(grid: Grid, across: Floats, most_mw: float) -> Floats:
    """(rows, corridors) of one more circuit as a link at its full rating, which is taken as no more than `most_mw`."""
    forward_mw = np.minimum(grid.rating_mw, most_mw)
    if grid.reverse_mw is None:
        return np.abs(across) * forward_mw
    return np.abs(across) * np.where(across > 0, forward_mw, np.minimum(grid.reverse_mw, most_mw))
