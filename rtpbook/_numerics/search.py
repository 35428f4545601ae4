"""Find where a condition stops holding, to the last float."""

from collections.abc import Callable, Iterator

import numpy as np

from .._checks import Array, Mask

_PARTS = 32  # a call costs about the same for 31 points as for one
_TO_THE_LAST_FLOAT = 30  # rounds
_LOW = 0.2  # of a function of size 1: a dip below this may touch 0 between two samples
_MOST_DIPS = 1000  # noise has no end of them; the lowest are looked into


def boundary(
    holds: Callable[[Array], Mask], a: float, b: float, rounds: int = _TO_THE_LAST_FLOAT
) -> float:
    """Return the first float from a toward b for which `holds` is false.

    This is bisection, but into many parts at once. A round gains 1.5 digits. Unlike a
    root finder it needs no continuity, and `holds` may be false by being NaN.
    """
    for _ in range(rounds):
        x = np.linspace(a, b, _PARTS + 1)
        first = 1 + int(np.argmin(np.append(holds(x[1:-1]), False)))
        if (x[first - 1], x[first]) == (a, b):
            break
        a, b = x[first - 1], x[first]
    return float(b)


def changes(holds: Callable[[Array], Mask], x: Array) -> Array:
    """Return the places where `holds` turns true or false, one for each step of x."""
    true = holds(x)
    steps = np.flatnonzero(true[1:] != true[:-1])
    ends = [(x[k], x[k + 1]) if true[k] else (x[k + 1], x[k]) for k in steps]
    return np.array([boundary(holds, a, b) for a, b in ends])


def lowest(function: Callable[[Array], Array], a: Array, b: Array) -> Array:
    """Return the lowest point between each a and b, which may lie on a kink.

    `function` gets a row of points for each. A round gains 1.2 digits.
    """
    rows = np.arange(a.size)
    for _ in range(_TO_THE_LAST_FLOAT // 2):  # all the digits, of a fair first guess
        x = np.linspace(a, b, _PARTS + 1, axis=1)
        best = 1 + np.argmin(function(x[:, 1:-1]), axis=1)
        a, b = x[rows, best - 1], x[rows, best + 1]
    return x[rows, best]


def zeros(
    function: Callable[[Array], Array], x: Array, touch: float
) -> Iterator[float]:
    """Yield, in order along the points x, where a function of size 1 loses its sign.

    It may cross 0, jump over it, rest on it or turn to NaN. Or it may only dip between
    two points, and come within `touch` of 0. Each is approached from both sides, so a
    plain crossing comes twice.
    """
    values = function(x)
    signs, size = np.nan_to_num(np.sign(values)), np.abs(values)
    steps = np.flatnonzero(np.diff(signs))
    k = np.flatnonzero(np.diff(values, prepend=np.nan))  # a flat step is no dip
    before, dips, after = k[:-2], k[1:-1], k[2:]
    low = size[dips] < np.minimum(np.minimum(size[before], size[after]), _LOW)
    low &= (signs[before] == signs[dips]) & (signs[dips] == signs[after])
    kept = np.flatnonzero(low)[np.argsort(size[dips[low]])[:_MOST_DIPS]]
    before, after, sign = dips[kept] - 1, after[kept], signs[dips[kept]]
    bottoms = lowest(lambda y: sign[:, None] * function(y), x[before], x[after])
    hit = sign * function(bottoms) < touch
    # Each search goes from one of the points toward a place past the zero.
    starts = np.r_[steps, steps + 1, before[hit], after[hit]]
    ends = np.r_[x[steps + 1], x[steps], bottoms[hit], bottoms[hit]]
    for k, end in sorted(zip(starts, ends, strict=True), key=lambda pair: pair[0]):
        if signs[k]:
            yield boundary(lambda y: signs[k] * function(y) > 0, x[k], end)  # noqa: B023
