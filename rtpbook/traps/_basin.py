"""Find the two edges between which a force holds the particle (chapter 1).

The *pull* is the force in units of the propulsion, which stops the particle at ±1.
"""

from collections.abc import Callable

import numpy as np

from .._checks import Array, reals
from .._numerics.search import boundary, lowest
from ._force import Force

Pair = tuple[float, float]

NEVER_CONFINES = (
    "force never confines the particle: it must pull it back from both sides. Add "
    "walls=; or for a free particle or a periodic force, use rtpbook.Ring"
)
_EPS = float(np.finfo(float).eps)
STEPS = np.geomspace(1e-18, 1e18, 5401)  # 1.5% apart; no unit of length is assumed
_SLOW = 0.2  # a dip in the speed below this may touch zero between two samples
_STOPPED = 8 * _EPS  # a speed that is zero, but for rounding
_MOST_DIPS = 1000  # noise has no end of them; the lowest are looked into
_MOST_WELLS = 12  # nor has a periodic force; the nearest to 0 are tried
_ZOOMS, _CLOSER = 3, 1000  # how often, and how much, to look closer for a well
MATCH = 2e-4  # of the width: edges that are given need four digits
_ASK_FOR_EDGES = (
    "If the force holds only near some centre, measure x from there, or pass "
    "edges=(left, right) on either side of it"
)


def find_basin(pull: Force, edges: Pair | None) -> Pair:
    """Return the basin near `edges`; else the one around 0, or the only one."""
    if edges is not None:
        return _basin_near(pull, edges)
    x = np.r_[-STEPS[::-1], 0, STEPS]
    for _ in range(_ZOOMS):
        values = pull(x)
        basins, faults = _basins(pull, x, values)
        if basins or faults:
            break
        x = _zoom(x, values)
    if len(basins) == 1:
        return basins[0]
    if basins:
        some = ", ".join(f"({a:.9g}, {b:.9g})" for a, b in sorted(basins[:4]))
        raise ValueError(f"force has several basins: choose edges= from {some}")
    raise ValueError(faults[0] if faults else _why_no_well(x, pull(x)))


def _basins(pull: Force, x: Array, values: Array) -> tuple[list[Pair], list[str]]:
    """Return the basin of each well that these samples show, or why it has none."""
    x, values = x[np.abs(values) > 0], values[np.abs(values) > 0]
    wells = np.flatnonzero(np.diff(np.sign(values)) < 0)
    basins: list[Pair] = []
    faults = []
    for k in sorted(wells, key=lambda k: abs(x[k])):
        bottom = boundary(lambda x: pull(x) > 0, x[k], x[k + 1])
        if any(left < bottom < right for left, right in basins):
            continue
        try:
            basins.append(_basin_around(pull, bottom))
        except ValueError as error:
            faults.append(str(error))
        if basins and basins[-1][0] < 0 < basins[-1][1]:
            return basins[-1:], []
        if len(basins) + len(faults) == _MOST_WELLS:
            break
    return basins, faults


def _zoom(x: Array, values: Array) -> Array:
    """Add points wherever the force changes sign or stops being defined.

    A narrow trap far from 0 can lie between two samples, and show only as that.
    """
    kind = np.where(np.isnan(values), 2, np.sign(values))
    steps = sorted(np.flatnonzero(np.diff(kind)), key=lambda k: abs(x[k]))[:_MOST_WELLS]
    return np.union1d(x, np.linspace(x[steps], x[1:][steps], _CLOSER))


def _why_no_well(x: Array, values: Array) -> str:
    if np.any(np.diff(np.sign(values[np.abs(values) > 0])) > 0):
        return (
            f"force repels the particle: check its sign, F = -dU/dx. {_ASK_FOR_EDGES}"
        )
    if (holes := x[np.isnan(values)]).size:
        return f"force returns NaN at x = {min(holes, key=abs):.6g}. {_ASK_FOR_EDGES}"
    return f"{NEVER_CONFINES}. {_ASK_FOR_EDGES}"


def _basin_near(pull: Force, edges: Pair) -> Pair:
    """Return the basin that the user's edges describe, with all its digits."""
    pair = reals("edges", edges)
    if pair.shape != (2,) or not -np.inf < pair[0] < pair[1] < np.inf:
        raise ValueError(f"edges must be finite (left, right) in order, not {edges!r}")
    fault = f"edges={tuple(pair.tolist())} do not match the force"
    if abs(pull(np.array(pair.mean()))) >= 1:
        raise ValueError(
            f"{fault}, which overcomes the propulsion halfway between them"
        )
    try:
        left, right = _basin_around(pull, pair.mean())
    except ValueError as error:
        raise ValueError(f"{fault}: {error}") from None
    if np.abs([left, right] - pair).max() > MATCH * (pair[1] - pair[0]):
        raise ValueError(
            f"{fault}, which balances the propulsion at ({left:.12g}, {right:.12g}); "
            "pass those"
        )
    return left, right


def _basin_around(pull: Force, start: float) -> Pair:
    """Return the edges around `start`, between which both speeds are positive."""
    left, right = (_edge_ahead(pull, start, d) for d in (-1, +1))
    if right - left <= STEPS[0] + _STOPPED * abs(start):
        raise ValueError(
            f"force overcomes the propulsion on both sides of {round(start, 15):g}, "
            "so the particle cannot move; weaken it there"
        )
    x = pull.scan(left, right)
    if np.any(pull(x) * np.sign(x - start) >= 1):
        raise ValueError(
            f"force overcomes the propulsion between {left:.6g} and {right:.6g}, "
            "so that is not one basin; choose one with edges=(left, right)"
        )
    return left, right


def _edge_ahead(pull: Force, start: float, d: int) -> float:
    """Return the first point from `start` where runs of direction d stop.

    Growing steps find some stop. Even steps up to it then find any before it.
    """

    def speed(x: Array) -> Array:
        return 1 + d * pull(x)

    edge = first_stop(speed, np.unique(d * start + np.append(0, STEPS)) * d)
    if edge is None:
        raise ValueError(NEVER_CONFINES)
    sooner = first_stop(speed, pull.scan(start, edge)[:-1])
    edge = edge if sooner is None else sooner
    if np.isnan(speed(np.array(edge))):
        raise ValueError(
            f"force returns NaN at x = {edge:.6g}, before it has reached the propulsion"
        )
    return edge


def first_stop(speed: Callable[[Array], Array], x: Array) -> float | None:
    """Return the first zero of the speed along these points, or between them."""
    v = speed(x)
    end = int(np.argmin(np.append(v > 0, False)))
    dips = 1 + np.flatnonzero((v[1:-1] < v[:-2]) & (v[1:-1] <= v[2:]))
    dips = dips[(dips < end) & (v[dips] < _SLOW)]
    dips = np.sort(dips[np.argsort(v[dips])[:_MOST_DIPS]])
    bottoms = lowest(speed, x[dips - 1], x[dips + 1])
    if (stops := np.flatnonzero(speed(bottoms) < _STOPPED)).size:
        return boundary(
            lambda x: speed(x) > 0, x[dips[stops[0]] - 1], bottoms[stops[0]]
        )
    if end == x.size:
        return None
    return boundary(lambda x: speed(x) > 0, x[max(end - 1, 0)], x[end])
