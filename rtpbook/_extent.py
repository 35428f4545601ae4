"""How much of the line a swimmer in a trap can reach (chapter 19)."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ._checks import Array, warn
from ._far_wall import DEPTH, no_steady_state, reach
from ._model import Laws
from ._numerics.limits import EIGHT_DIGITS, SLACK
from .traps._basin import Basin

_PAST = np.geomspace(1e-3, 1e9, 2401)  # an edge, in units of the layer D/v


class Bound(NamedTuple):
    """One end of the stretch on which a swimmer is solved.

    A *far* one is a wall of our own, where the density has died away. If the tail is
    too long for that, the solution holds only up to a `mark`, half way out.
    """

    position: float
    kind: Literal["edge", "wall", "far"]
    support: float  # the true end
    mark: float | None = None
    tail: Array = np.empty((2, 0))  # what a far wall cuts off, as in `Reach`


def find_bounds(basin: Basin, laws: Laws) -> dict[int, Bound]:
    """Return both ends, or say why the swimmer has no steady state."""
    bounds = {}
    for side, (position, kind, _) in basin.ends.items():
        if kind == "open":
            height, deep, by_one_run, _, tail = reach(basin, laws, side, DEPTH / 2)
            if height == np.inf:
                raise no_steady_state(side)
            half, whole = basin.centre + side * height * np.array([1, 2])
            # A tail that falls as a power has mass far past where its density is tiny.
            power = height > SLACK * reach(basin, laws, side, DEPTH / 4).height
            mark = half if power or by_one_run or not deep else None
            bounds[side] = Bound(whole, "far", position, mark, tail)
        elif kind == "edge" and laws.diffusivity:
            bounds[side] = past_edge(basin, laws.diffusivity, side)
        else:
            bounds[side] = Bound(position, kind, position)
    return bounds


def past_edge(basin: Basin, D: float, side: int, start: float = np.nan) -> Bound:
    """Return how far noise takes the particle past an edge, or a start beyond it.

    Even an endless run outward has the density exp[-∫(|F| - σ₀) dx/μD] there, which
    bounds that of any swimmer. We go on until it has died away, or a wall comes first.
    """
    edge, _, wall = basin.ends[side]
    edge = start if side * start > side * edge else edge
    knots, v = basin.force.knots, basin.free_speed
    known = side * min(side * wall, np.max(side * knots) if knots.size else np.inf)
    width = np.ptp(np.nan_to_num(basin.support, posinf=0, neginf=0)) or np.inf
    past = np.minimum(min(D / v, width) * _PAST, side * (known - edge))
    x = edge + side * np.append(0, np.unique(past))
    drift = basin.force.pull(basin.friction, sorted([-side * np.inf, wall]))
    with np.errstate(all="ignore"):
        inward = -side * drift(x)
    climb = side * cumulative_trapezoid((inward - v) / D, x, initial=0)
    climb -= np.minimum.accumulate(climb)
    if (deep := np.flatnonzero(climb > 3 / 4 * DEPTH)).size:
        if (beyond := x[deep[0] :][climb[deep[0] :] < 1]).size:
            warn(
                f"noise can take the particle over the barrier to x = {beyond[0]:.3g}, "
                "though very rarely, and this is only its state until then. To "
                "keep it in this basin for good, give walls="
            )
        return Bound(x[deep[0]], "far", wall)
    last = np.flatnonzero(np.isfinite(climb))[-1]
    if known == wall and last == x.size - 1 and np.isfinite(wall):
        return Bound(wall, "wall", wall)
    if climb[last] > -np.log(EIGHT_DIGITS):
        return Bound(x[last], "far", wall)
    fault = "the force does not hold it there. Add walls=, or use a Ring"
    if last < x.size - 1 or np.isfinite(known):
        fault = (
            f"the force is known only as far as x = {x[last]:.6g}. Extend it or its "
            "table, or give walls= within that"
        )
    raise ValueError(f"noise takes the particle past the edge at {edge:g}, and {fault}")
