"""Find where a particle is held when there are walls (chapter 16).

Each end of its basin is then a wall, an edge, or infinitely far away. As in `_basin`,
the *pull* is the force in units of the propulsion.
"""

import numpy as np

from .._checks import Array, number, reals, refuse_units
from ._basin import MATCH, STEPS, Pair, first_stop
from ._force import Force

Walls = tuple[float | None, float | None]

_ON_EDGE = 1e-13  # a wall at which the speed is below this stands on an edge
_MOST_BASINS = 12  # a periodic force has no end of them; the nearest to 0 are tried


def check_walls(walls: Walls | None) -> Pair:
    """Return the two walls, with a missing one at infinity."""
    if walls is None:
        return -np.inf, np.inf
    refuse_units("walls", walls)
    if np.shape(np.asarray(walls, dtype=object)) != (2,):
        raise TypeError(
            f"walls must be a pair (left, right), not {walls!r}; for a single wall, "
            "give None as the other"
        )
    left = -np.inf if walls[0] is None else number("walls[0]", walls[0])
    right = np.inf if walls[1] is None else number("walls[1]", walls[1])
    if not left < right:
        raise ValueError(f"walls must be in order, left < right, not {walls!r}")
    return left, right


def find_walled_basin(pull: Force, walls: Pair, edges: Pair | None) -> Pair:
    """Return the basin near `edges`; else the one that holds 0, or the only one."""
    x = first_scan(pull, walls)
    free = np.abs(pull(x)) < 1
    firsts = np.flatnonzero(np.diff(free, prepend=False) & free)
    lasts = np.flatnonzero(np.diff(free, append=False) & free)
    starts = x[(firsts + lasts) // 2].tolist()
    wanted = 0.0 if edges is None else _inside(reals("edges", edges))
    basins: list[Pair] = []
    for start in [wanted, *sorted(starts, key=abs)[:_MOST_BASINS]]:
        basin = _basin_around(pull, x, start)
        if basin and basin[0] <= wanted <= basin[1]:
            return basin if edges is None else _matched(basin, edges)
        if basin and not any(a < start < b for a, b in basins):
            basins.append(basin)
    if len(basins) == 1 and edges is None:
        return basins[0]
    if basins:
        some = ", ".join(f"({a:.9g}, {b:.9g})" for a, b in sorted(basins[:4]))
        raise ValueError(f"choose edges= from the basins of this force: {some}")
    if (holes := x[np.isnan(pull(x))]).size:
        raise ValueError(f"force returns NaN at x = {min(holes, key=abs):.6g}")
    raise ValueError(
        "force overcomes the propulsion, and either pins the particle for good or "
        "carries it away for ever. Check its sign, weaken it, or move the walls"
    )


def first_scan(pull: Force, walls: Pair) -> Array:
    """Return the points at which to look: even between walls, else ever wider."""
    left, right = walls
    if right - left < np.inf:
        return pull.scan(left, right)
    x = np.r_[walls, left + STEPS, right - STEPS, 0, STEPS, -STEPS, pull.knots]
    return np.unique(x[(left <= x) & (x <= right)])


def _inside(edges: Array) -> float:
    if edges.shape != (2,) or not edges[0] < edges[1]:
        raise ValueError(f"edges must be (left, right) in order, not {edges}")
    return float(edges[np.isfinite(edges)].mean()) if np.isfinite(edges).any() else 0.0


def _matched(basin: Pair, edges: Pair) -> Pair:
    width = np.nan_to_num(basin[1] - basin[0], posinf=0)
    if not np.allclose(basin, edges, rtol=MATCH, atol=MATCH * width):
        raise ValueError(
            f"edges={edges} do not match the force and the walls; pass "
            f"({basin[0]:.12g}, {basin[1]:.12g})"
        )
    return basin


def _basin_around(pull: Force, x: Array, start: float) -> Pair | None:
    """Return the ends on either side of `start`, unless the force lets it escape."""
    if not (x[0] <= start <= x[-1] and abs(pull(np.array(start))) < 1):
        return None
    left, right = (_end_ahead(pull, x, start, d) for d in (-1, +1))
    return (left, right) if left < right else None


def _end_ahead(pull: Force, x: Array, start: float, d: int) -> float:
    """Return the wall or the edge that stops direction d; NaN if it is swept past."""

    def speed(x: Array) -> Array:
        return 1 - np.abs(pull(x))

    ahead = np.append(start, x[d * x > d * start][::d])
    stop = first_stop(speed, ahead[np.isfinite(ahead)])
    if stop is None:
        pinned = np.isfinite(ahead[-1]) and d * pull(ahead[-1:])[0] > 1 - _ON_EDGE
        return np.nan if pinned else float(ahead[-1])
    sooner = first_stop(speed, pull.scan(start, stop)[:-1])
    stop = stop if sooner is None else sooner
    return stop if d * pull(np.array(stop)) < 0 else np.nan


def is_wall(pull: Force, end: float, walls: Pair) -> bool:
    """Return whether this end of a basin is a wall that the particle reaches."""
    return end in walls and bool(1 - abs(pull(np.array(end))) > _ON_EDGE)
