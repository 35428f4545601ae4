"""Adaptive Gauss quadrature for many integrals at once, in logarithms.

SciPy's routines take one integral at a time, or share one set of points among all.
Ours number thousands, each with its weight in another place, and may be as small as
exp(-1e8). So integrands and results are logarithms throughout (chapter 11).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_sh_legendre

from .._checks import Array, Indices
from .limits import NEGLIGIBLE, NOTHING, SIX_DIGITS, TIGHT, TINY
from .panels import DEGREE

ORDER = DEGREE
POINTS, WEIGHTS = roots_sh_legendre(ORDER)  # on the interval from 0 to 1
_DEGREES = ORDER - np.array([1, 2, 5, 6])  # the last two, and two that are 4 before
_TO_LAST_TERMS = legendre.legvander(2 * POINTS - 1, ORDER - 1)[:, _DEGREES]
_TO_LAST_TERMS *= WEIGHTS[:, None] * (2 * _DEGREES + 1)

_MOST_ROUNDS = np.finfo(float).nmant  # so many halvings exhaust the digits of a float
_EFFORT = 200  # pieces to try for each integral, on average; noise has no end
_RIPPLE = 3e-3  # the least size of ripples that counts in full
_SAFETY = 2.0  # a piece is dropped if it is this many e-folds below the tolerance
_SPIKE = 7.0  # e-folds from a piece's ceiling to its mean: its peak may be unseen
FALL = 18.0  # e-folds that one rule can follow, to twelve digits
_SHORTEST_CUT = SIX_DIGITS  # of a piece, in the first round


class Pieces(NamedTuple):
    """Pieces of segments, each with one Gauss rule."""

    segment: Indices  # to which each piece belongs
    tried: Indices  # its place among all the rows that the integrand was given
    top: Array  # the log of its largest term, for each integrand
    terms: Array  # each integrand times the weights, over exp(top)


def log_sums(logs: Array, owner: Indices, size: int) -> Array:
    """Return the log of the sum of exp(logs) for each owner from 0 to size - 1."""
    logs, owner, top = logs.ravel(), owner.ravel(), np.full(size, NOTHING)
    np.maximum.at(top, owner, logs)
    return top + np.log(np.bincount(owner, np.exp(logs - top[owner]), size) + TINY)


def refine(
    integrand: Callable[[Indices, Array], Array],
    owner: Indices,
    tolerance: Array | float,
    ceiling: Array | None = None,
) -> Pieces:
    """Cut segments into pieces until one Gauss rule is enough for each.

    Parameters
    ----------
    integrand
        Takes segments and a row of points s for each. Returns the logs of one or more
        integrands there, along a new first axis.
    owner
        The integral of which each segment is a part.
    tolerance
        The relative error allowed in the log of each integral.
    ceiling
        For each integrand and segment, a bound on the log of its part. Segments with a
        finite bound wait a round, and are skipped if they then cannot matter.
    """
    size = int(owner.max()) + 1
    tolerance = np.broadcast_to(tolerance, size)
    waiting = np.zeros(owner.size, bool) if ceiling is None else ceiling[0] < np.inf
    segment = np.flatnonzero(~waiting)
    start, length = np.zeros(segment.size), np.ones(segment.size)
    budget = _EFFORT * size + 2 * owner.size
    settled, kept, tried = np.array(NOTHING), [], 0
    for round_ in range(_MOST_ROUNDS):
        s = start[:, None] + length[:, None] * POINTS
        logs = np.fmax(integrand(segment, s), NOTHING)
        top, values, drop, peak = _look_at(logs)
        top += np.log(length)
        mean = values @ WEIGHTS
        mass, highest = top + np.log(mean), top + drop / 2

        # Judge each piece against the whole integral, as far as that is known.
        whose = owner[segment] + size * np.arange(len(logs))[:, None]
        totals = np.logaddexp(settled, log_sums(mass, whose, size * len(logs)))
        total, goal = totals[whose], tolerance[owner[segment]]
        matters = (highest - total > np.log(goal) - _SAFETY) & (mass > NOTHING / 2)
        error = _gauss_error(values, mean) * np.exp(mass - total)
        rough = error > goal * np.maximum(1, np.abs(total))
        rough |= highest - mass > _SPIKE + TIGHT * np.abs(mass)
        rough &= matters
        again = rough.any(axis=0) & (length > np.spacing(start) * ORDER)
        again &= round_ < _MOST_ROUNDS - 1 and tried + segment.size < budget

        done = np.flatnonzero(matters.any(axis=0) & ~again)
        terms = values[:, done] * WEIGHTS
        kept.append((segment[done], tried + done, top[:, done], terms))
        tried += segment.size
        mass[:, again] = NOTHING
        settled = np.logaddexp(settled, log_sums(mass, whose, totals.size))

        late = np.empty(0, int)
        if round_ == 0 and ceiling is not None:
            floor = (totals.reshape(-1, size) + np.log(tolerance))[:, owner] - _SAFETY
            late = np.flatnonzero(waiting & (ceiling > floor).any(axis=0))
        if not (again.any() or late.size):
            break
        culprit = rough[:, again].argmax(axis=0), np.flatnonzero(again)
        segment, start, length = segment[again], start[again], length[again]
        first = length * _cut(peak[culprit], drop[culprit], round_)
        segment = np.concatenate([segment, segment, late])
        start = np.concatenate([start, start + first, np.zeros(late.size)])
        length = np.concatenate([first, length - first, np.ones(late.size)])
    return Pieces(*map(np.hstack, zip(*kept, strict=True)))


def _look_at(logs: Array) -> tuple[Array, Array, Array, Indices]:
    """Return each piece's largest log, its values over the largest, a drop, and where.

    The drop is that from the largest log to the lower of its neighbours. A steep
    integrand may rise above its samples, between two of them, by about half as much.
    """
    peak = logs.argmax(axis=-1)
    at = peak + ORDER * np.arange(peak.size).reshape(peak.shape)
    top = logs.take(at)
    beside = np.minimum(logs.take(at - (peak > 0)), logs.take(at + (peak < ORDER - 1)))
    values = logs - top[..., None]
    np.exp(np.maximum(values, NEGLIGIBLE, out=values), out=values)
    return top, values, np.where(beside > NOTHING / 2, top - beside, 0), peak


def _gauss_error(values: Array, mean: Array) -> Array:
    """Estimate the relative error of Gauss's rule from the last Legendre terms.

    The rule is exact to twice the degree that its points can see. So we continue the
    fall of the terms over their last 4 degrees for 16 more. Ripples do not fall at all;
    but nor does rounding, which no cut can cure, so tiny ones count for less.
    """
    squares = (values @ _TO_LAST_TERMS) ** 2
    last, before = squares[..., 0] + squares[..., 1], squares[..., 2] + squares[..., 3]
    size, fall = np.sqrt(last) / mean, (last / np.maximum(before, last + TINY)) ** 2
    return size * np.minimum(fall, size / _RIPPLE)


def _cut(peak: Indices, drop: Array, round_: int) -> Array:
    """Halve a piece; or, if it falls steeply from an end, cut off that end.

    The shortest cut grows by the round, or a peak just inside would be crept up on.
    """
    shortest = min(_SHORTEST_CUT * 4.0**round_, 0.5)
    steep = np.clip(FALL * (POINTS[1] - POINTS[0]) / (drop + TINY), shortest, 0.5)
    return np.where(peak == 0, steep, np.where(peak == ORDER - 1, 1 - steep, 0.5))


def log_integrals(
    log_f: Callable[[Indices, Array], Array],
    a: Array,
    b: Array,
    owner: Indices,
    tolerance: Array | float = 1e-15,
) -> Array:
    """Return each owner's log total of ∫ exp(log_f(owner, z)) dz from a to b."""

    if not a.size:
        return a

    def integrand(segment: Indices, s: Array) -> Array:
        width = (b - a)[segment, None]
        logs = log_f(owner[segment, None], a[segment, None] + width * s)
        return np.where(width > 0, logs + np.log(width + TINY), NOTHING)[None]

    pieces = refine(integrand, owner, tolerance)
    masses = pieces.top + np.log(pieces.terms.sum(axis=-1))
    return log_sums(masses, owner[pieces.segment], int(owner.max()) + 1)


def log_tail(
    log_f: Callable[[Array], Array], joins: Array, log_beyond: float
) -> Callable[[Array], Array]:
    """Return z -> ln ∫ exp(log_f) from z on, given the part past `joins`."""

    def between(a: Array, b: Array) -> Array:
        return log_integrals(lambda _, z: log_f(z), a, b, np.arange(a.size))

    parts = np.append(between(joins[:-1], joins[1:]), log_beyond)
    from_edge = np.logaddexp.accumulate(parts[::-1])[::-1]

    def tail(z: Array) -> Array:
        after = np.minimum(np.searchsorted(joins, z), joins.size - 1)
        return np.logaddexp(from_edge[after], between(z, joins[after]))

    return tail
