"""Each end of a trap is an edge, a wall, or open. Find where they are, and which.

The *pull* is the force in units of the propulsion. Both directions move their own way
where |pull| < 1. Such a stretch is a *basin* if nothing carries the particle out of it:
at each end the pull must reach 1 inward, or a wall must stand, or the stretch go on for
ever. We try the stretches around a few likely starts, and follow each to its two ends.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from .._checks import Array, number, reals, refuse_units
from .._numerics.limits import EPS, FINEST, SAFETY
from .._numerics.search import boundary, zeros
from ._force import SCAN, Force

Pair = tuple[float, float]
Walls = tuple[float | None, float | None]

_STEPS = np.geomspace(1e-18, 1e18, 5401)  # 1.5% apart; no unit of length is assumed
_AFAR = _STEPS[(1e6 < _STEPS) & (_STEPS < 1e15)]  # where an open end must pull back
_STOPPED = 8 * EPS  # a speed that is zero, but for rounding
_MOST_STARTS = 12  # a periodic force has no end of wells; the nearest are tried
_ZOOMS = 3  # times to look closer for a well
_MATCH = 2e-4  # of the width: edges that are given need four digits
_ASK_FOR_EDGES = (
    "If the force holds only near some centre, measure x from there, or pass "
    "edges=(left, right) on either side of it"
)


class End(NamedTuple):
    """One end of a basin.

    At an *edge* the force balances the propulsion, and runs creep up to it for ever.
    A *wall* is reached in a finite time, and the particle waits there until its run
    ends. An *open* end lies at infinity.
    """

    position: float
    kind: Literal["edge", "wall", "open"]
    bound: float  # the force is never called on or past this: any wall that was given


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


def find_ends(
    force: Force, propulsion: float, edges: Pair | None, walls: Pair
) -> dict[int, End]:
    """Return the ends of the basin near `edges`; else of that at 0, or the only one.

    How to call the force is learnt far and wide, and then again within the basin.
    """
    force.check(_first_scan(force, walls)[1:-1], propulsion)
    with np.errstate(all="ignore"):
        while True:
            pull = force.pull(propulsion, walls)
            a, b = _choose(pull, walls, edges)
            if b - a == np.inf or not force.check(pull.scan(a, b)[1:-1], propulsion):
                return {-1: _end_at(pull, a, walls[0]), +1: _end_at(pull, b, walls[1])}


def bottom(force: Force) -> float:
    """Return the bottom of the well that is nearest to 0, or NaN if there is none."""
    return next(_wells(force, np.r_[-_STEPS[::-1], _STEPS], 0.0), np.nan)


def _end_at(pull: Force, x: float, wall: float) -> End:
    if np.isinf(x):
        return End(x, "open", wall)
    reached = x == wall and 1 - abs(pull(np.array(x))) > FINEST
    return End(x, "wall" if reached else "edge", wall)


def _first_scan(pull: Force, walls: Pair) -> Array:
    """Return the points at which to look: even between walls, else ever wider."""
    left, right = walls
    if right - left < np.inf:
        return pull.scan(left, right)
    x = np.r_[walls, left + _STEPS, right - _STEPS, 0, _STEPS, -_STEPS, pull.knots]
    return np.unique(x[(left <= x) & (x <= right) & np.isfinite(x)])


def _choose(pull: Force, walls: Pair, edges: Pair | None) -> Pair:
    """Return the basin that the user means, or say why there is none."""
    x, wanted = _first_scan(pull, walls), 0.0 if edges is None else _middle(edges)
    for _ in range(_ZOOMS):
        basins, faults = _basins(pull, walls, x, wanted)
        if basins or faults:
            break
        x = _zoom(x, pull(x))
    if edges is None and np.isinf(walls).all():  # two edges come before an open end
        basins = [basin for basin in basins if np.isfinite(basin).all()] or basins
    some = ", ".join(f"({a:.12g}, {b:.12g})" for a, b in sorted(basins[:4]))
    fault = "" if basins else (faults or [_why_no_basin(x, pull(x), walls)])[0]
    if edges is not None:
        for basin in basins:
            if _matches(basin, edges, walls):
                return basin
        fault = fault or f"choose edges= from {some}"
        raise ValueError(f"edges={edges} do not match the force: {fault}")
    at_zero = [(a, b) for a, b in basins if a < 0 < b or 0 in {a, b} & {*walls}]
    if len(basins := at_zero or basins) == 1:
        return basins[0]
    raise ValueError(fault or f"force has several basins: choose edges= from {some}")


def _middle(edges: Pair) -> float:
    pair = reals("edges", edges)
    if pair.shape != (2,) or not pair[0] < pair[1]:
        raise ValueError(f"edges must be (left, right) in order, not {edges!r}")
    return float(pair[np.isfinite(pair)].mean()) if np.isfinite(pair).any() else 0.0


def _matches(basin: Pair, edges: Pair, walls: Pair) -> bool:
    """Digits count from the width; or from 0, with a wall or an open end."""
    width = np.nan_to_num(basin[1] - basin[0], posinf=0)
    from_zero = not width or np.isfinite(walls).any()
    return np.allclose(basin, edges, rtol=_MATCH * from_zero, atol=_MATCH * width)


def _basins(
    pull: Force, walls: Pair, x: Array, wanted: float
) -> tuple[list[Pair], list[str]]:
    """Return the basins that the points x show, and why any well lies in none.

    The search stops at a closed one that holds `wanted`. On the way to an open end the
    steps grow, and may pass over a narrow well, so each well out there is tried too.
    """
    found: list[Pair] = []
    shut_in: list[float] = []  # places that an open basin cannot hold
    faults, walled = [], np.isfinite(walls).any()
    for start, is_well in _starts(pull, x, wanted):
        around = [(a, b) for a, b in found if a <= start <= b]
        known = around and (not is_well or np.isfinite(around).all())
        if known or not walls[0] <= start <= walls[1]:
            continue
        try:
            a, b = _basin_around(pull, walls, x, start)
        except ValueError as error:
            faults += [str(error)] * is_well
            shut_in += [start] * is_well
            continue
        if b - a < np.inf and a < wanted < b:
            return [(a, b)], []
        found += [(a, b)] * (b - a < np.inf or not around)
        shut_in += [start] * (b - a < np.inf)
    for place in shut_in:
        found = [(a, b) for a, b in found if b - a < np.inf or not a < place < b]
    # With a wall the particle may drift away, and still have passage times.
    return [basin for basin in found if walled or _confines(pull, basin)], faults


def _starts(pull: Force, x: Array, wanted: float) -> Iterator[tuple[float, bool]]:
    """Yield the places to try, the likeliest first, and whether each is a well."""
    yield wanted, False
    yield from ((well, True) for well in _wells(pull, x, wanted))
    free = np.abs(pull(x)) < 1
    firsts = np.flatnonzero(np.diff(free, prepend=False) & free)
    lasts = np.flatnonzero(np.diff(free, append=False) & free)
    middles = sorted(x[(firsts + lasts) // 2].tolist(), key=lambda x: abs(x - wanted))
    yield from ((middle, False) for middle in middles[:_MOST_STARTS])


def _wells(force: Force, x: Array, near: float) -> Iterator[float]:
    """Yield the places where the force turns from right to left, the nearest first."""
    values = force(x)
    x, values = x[np.abs(values) > 0], values[np.abs(values) > 0]
    turns = np.flatnonzero(np.diff(np.sign(values)) < 0)
    nearest = sorted(turns, key=lambda k: abs(x[k : k + 2].mean() - near))
    for k in nearest[:_MOST_STARTS]:
        well = boundary(lambda x: force(x) > 0, x[k], x[k + 1])
        yield well if abs(well) > _STEPS[0] else 0.0


def _basin_around(pull: Force, walls: Pair, x: Array, start: float) -> Pair:
    """Return the ends on either side of `start`, or say why it lies in no basin."""
    left = right = start
    if not abs(pull(np.array(start))) >= 1:
        left, right = (_end_ahead(pull, walls[d > 0], x, start, d) for d in (-1, +1))
    if right - left <= _STEPS[0] + _STOPPED * abs(start) and (left, right) != walls:
        raise ValueError(
            f"force overcomes the propulsion on both sides of {start:g}, so the "
            "particle cannot move; weaken it there"
        )
    return left, right


def _end_ahead(pull: Force, wall: float, x: Array, start: float, d: int) -> float:
    """Return the end of the basin in direction d.

    Growing steps find some place where |pull| reaches 1. Even steps up to it then find
    any before it.
    """

    slack = lambda x: 1 - np.abs(pull(x))

    def first_stop(x: Array, otherwise: float) -> float:
        x = x[: 1 + int(np.argmin(np.append(slack(x) > 0, False)))]
        return next(zeros(slack, x, _STOPPED), otherwise) if slack(x[:1]) > 0 else start

    ahead = np.union1d(d * x, d * start + np.append(0, _STEPS))
    end = first_stop(d * ahead[(d * start <= ahead) & (ahead <= d * wall)], wall)
    if np.isinf(end):
        return end
    if end != start:
        end = first_stop(pull.scan(start, end)[:-1], end)
    if np.isnan(outward := d * pull(np.array(end))):
        raise ValueError(
            f"force returns NaN at x = {end:.6g}, before it has reached the propulsion"
        )
    if outward > (1 - FINEST if end == wall else 0):
        raise ValueError(
            f"force never confines the particle near x = {start:.6g}: it overcomes the "
            f"propulsion at {end:.6g}, and carries it off. Add a wall before that"
        )
    return end


def _confines(pull: Force, basin: Pair) -> bool:
    """Return whether the force pulls back from each open end: if wavy, on average."""
    for side in (d for d in (-1, +1) if np.isinf(basin[d > 0])):
        inward = -side * pull(side * _AFAR)
        scatter = inward.std() / np.sqrt(inward.size)
        pulls_back = inward.min() >= 0 or inward.mean() > SAFETY * scatter
        if np.isnan(bottom(pull)) or not pulls_back:
            return False
    return True


def _zoom(x: Array, values: Array) -> Array:
    """Add points wherever the force changes sign or stops being defined.

    A narrow trap far from 0 can lie between two samples, and show only as that.
    """
    kind = np.where(np.isnan(values), 2, np.sign(values))
    nearest = sorted(np.flatnonzero(np.diff(kind)), key=lambda k: abs(x[k]))
    steps = nearest[:_MOST_STARTS]
    return np.union1d(x, np.linspace(x[steps], x[1:][steps], SCAN // _MOST_STARTS))


def _why_no_basin(x: Array, values: Array, walls: Pair) -> str:
    turns = np.diff(np.sign(values[np.abs(values) > 0]))
    if any(turns > 0) and not any(turns < 0) and np.isinf(walls).all():
        return (
            f"force repels the particle: check its sign, F = -dU/dx. {_ASK_FOR_EDGES}"
        )
    if (holes := x[np.isnan(values)]).size:
        return f"force returns NaN at x = {min(holes, key=abs):.6g}. {_ASK_FOR_EDGES}"
    if np.isfinite(walls).any():
        return (
            "force overcomes the propulsion, and either pins the particle for good or "
            "carries it away for ever. Check its sign, weaken it, or move the walls"
        )
    return (
        "force never confines the particle: it must pull it back from both sides. Add "
        "walls=; or for a free particle or a periodic force, use rtpbook.Ring. "
        + _ASK_FOR_EDGES
    )
