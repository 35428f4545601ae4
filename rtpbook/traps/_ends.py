"""Each end of a trap is an edge, a wall, or open. Find where they are, and which."""

from typing import NamedTuple

import numpy as np

from .._checks import reals
from .._numerics.search import changes
from ._basin import NEVER_CONFINES, STEPS, Pair, find_basin
from ._force import Force
from ._walls import find_walled_basin, first_scan, is_wall

_AFAR = STEPS[(1e6 < STEPS) & (STEPS < 1e15)]  # where a force must still pull back
_SURE = 4  # standard errors, by which the mean of a wavy force must do so


class Ends(NamedTuple):
    """The ends of the basin that holds the particle. An open one is infinite."""

    pull: Force
    places: Pair
    walled: tuple[bool, bool]


def find_ends(force: Force, propulsion: float, edges: Pair | None, walls: Pair) -> Ends:
    """Find the basin. The force is checked far and wide, and then again in it."""
    force.check(first_scan(force, walls)[1:-1], propulsion)
    with np.errstate(all="ignore"):
        while True:
            pull = force.pull(propulsion, walls)
            a, b = _basin(pull, edges, walls)
            if b - a == np.inf or not force.check(pull.scan(a, b)[1:-1], propulsion):
                left, right = (
                    abs(x) < np.inf and is_wall(pull, x, walls) for x in (a, b)
                )
                return Ends(pull, (a, b), (left, right))


def _basin(pull: Force, edges: Pair | None, walls: Pair) -> Pair:
    """With no wall, two edges come first; an open end must pull the particle back."""
    if np.isfinite(walls).any():
        return find_walled_basin(pull, walls, edges)
    if edges is None or np.isfinite(reals("edges", edges)).all():
        try:
            return find_basin(pull, edges)
        except ValueError as error:
            if not str(error).startswith(NEVER_CONFINES):
                raise
    try:
        basin = find_walled_basin(pull, walls, edges)
    except ValueError:
        raise ValueError(NEVER_CONFINES) from None
    sides = [d for d, end in zip((-1, +1), basin, strict=True) if np.isinf(end)]
    if not (np.isfinite(bottom(pull)) and all(_pulls_back(pull, d) for d in sides)):
        raise ValueError(NEVER_CONFINES)
    return basin


def _pulls_back(pull: Force, side: int) -> bool:
    inward = -side * pull(side * _AFAR)
    scatter = inward.std() / np.sqrt(inward.size)
    return bool(inward.min() >= 0 or inward.mean() > _SURE * scatter)


def bottom(force: Force) -> float:
    """Return the bottom of the well that is nearest to 0, or NaN if there is none."""
    x = np.r_[-STEPS[::-1], STEPS]
    x = x[np.abs(force(x)) > 0]
    if not (wells := np.flatnonzero(np.diff(np.sign(force(x))) < 0)).size:
        return np.nan
    k = min(wells, key=lambda k: abs(x[k] + x[k + 1]))
    found = float(changes(lambda x: force(x) > 0, x[k : k + 2])[0])
    return found if abs(found) > STEPS[0] else 0.0
