"""How far a particle can get on each side of its start, and what it meets there."""

import numpy as np

from .._checks import Array
from .._extent import past_edge
from .._far_wall import DEPTH, reach
from .._model import Laws
from .._numerics.limits import ROUNDING, TIGHT
from .._numerics.search import zeros
from ..traps._basin import Basin
from ..traps._ends import Pair
from ..traps._flow import apart
from ..traps._force import SCAN
from ..traps._place import Place
from .stretch import End, run_length

_FURTHEST = 1e7  # free runs; it takes their square to diffuse so far
AFAR = 1e3  # times further out than usual, as a tail that falls as a power needs


def targets_around(place: Place, target: Array, start: float) -> Pair:
    """Return the target on each side of the start; an infinite one stands for none."""
    is_ring = place.period < np.inf
    if not (np.isfinite(start) and place.bounds[0] <= start <= place.bounds[1]):
        raise ValueError(f"start must be finite, and not behind a wall; it is {start}")
    if is_ring and not np.isfinite(target).all():
        raise ValueError("on a ring a target must be finite")
    if target.ndim:
        if not target.min() <= start <= target.max():
            raise ValueError(
                f"start = {start} lies outside the pair of targets {target.tolist()}; "
                "give one on each side of it, or only the nearer"
            )
        return float(target.min()), float(target.max())
    if is_ring:
        size = max(abs(start), abs(float(target)))
        if apart(target, start, place.period) < ROUNDING * (size + place.period):
            return start, start
        ahead = start + float(target - start) % place.period
        return ahead - place.period, ahead
    return (float(target), np.inf) if target < start else (-np.inf, float(target))


def find_end(place: Place, laws: Laws, start: float, target: float, side: int) -> End:
    """Return the end on one side. With no target there, that is infinite."""
    run, (edge, kind, wall) = run_length(place, laws), place.ends[side]
    if laws.diffusivity or side * start >= side * edge:  # the edge is no limit
        edge = wall
    is_met = side * target <= side * edge and np.isfinite(target)
    end = End(target, "target") if is_met else End(edge, "wall")
    if not laws.diffusivity:
        furthest = start + side * min(abs(end.position - start), _FURTHEST * run)
        if (stop := _first_stop(place, side, start, furthest)) is not None:
            end = End(stop, "wall")
    if isinstance(place, Basin) and end.kind == "wall":
        if kind == "edge" and laws.diffusivity:
            bound = past_edge(place, laws.diffusivity, side, start)
            end = End(bound.position, "free" if bound.kind == "far" else "wall")
        elif np.isinf(end.position):
            end = _far_end(place, laws, start, side, run)
    if end.kind != "target" and not laws.diffusivity:
        if (stop := _first_stop(place, -side, start, end.position)) is not None:
            return End(stop, "lost")  # no run brings it back from there
    return end


def _far_end(basin: Basin, laws: Laws, start: float, side: int, run: float) -> End:
    """Return an end that stands for infinity."""
    height, deep, by_one_run, returns = np.inf, False, False, False
    if side in basin.open:
        highest = max(side * (start - basin.centre), 0)
        height, deep, by_one_run, returns, _ = reach(basin, laws, side, DEPTH, highest)
    if height == np.inf:
        far = side * _FURTHEST * run
        return End(start + far, "late" if returns else "lost", start + far / 2)
    far = side * height * (AFAR if by_one_run or not deep else 2)
    return End(basin.centre + far, "wall", basin.centre + far / 2)


def _first_stop(place: Place, push: int, a: float, b: float) -> float | None:
    """Return the first point from a to b at which a run makes no headway, if any."""
    if a == b:
        return None
    pull = place.pull(sorted([a, b]))
    headway = lambda x: 1 + push * pull(x) - ROUNDING
    x = a + (b - a) * np.union1d(np.linspace(0, 1, SCAN), np.geomspace(TIGHT, 1, SCAN))
    return a if not headway(x[:1])[0] > 0 else next(zeros(headway, x, TIGHT), None)
