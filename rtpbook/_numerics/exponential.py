"""The matrix exp(tL) at all times, as a piecewise polynomial in t (chapter 19).

Time is cut into panels. All those of one length share their matrices, as
exp[(T + t)L] = exp(TL) exp(tL), and so do the two halves of a panel of twice the
length. The first is so short that Taylor's series will do. The length doubles as often
as the functions that we care about allow: always with strong noise, but with weak noise
not while a sharp front is on the move.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import factorial

from .._checks import Array
from .limits import EPS, FINEST, SLACK, TEN_DIGITS
from .panels import DEGREE, NODES, ORDERS, TO_SERIES, likely_error

_TAYLOR = ((1 + NODES[:, None]) / 2) ** ORDERS / factorial(ORDERS)
_LATE = NODES > EPS  # the nodes in the second half of a panel
_TO_DOUBLED = chebyshev.chebvander(2 * (NODES - _LATE) + 1, DEGREE) @ TO_SERIES.T
_REACH = 4.0  # the largest |tL| for Taylor's series; it errs only in the stiffest modes


class Step(NamedTuple):
    """One panel of time. At its nodes exp(tL) is `before @ within`."""

    start: float
    end: float
    before: Array
    within: Array
    after: Array

    def has_settled(self, weight: float) -> bool:
        """Return whether exp(tL) has stopped changing, for a use of this weight."""
        change = weight * np.abs(self.after - self.before).max()
        return bool(change < FINEST * (1 - self.start / self.end))


def steps(
    L: Array,
    probes: Array,
    weight: Callable[[float, float], float],
    first: float,
    most: int,
    shift: float,
) -> Iterator[Step]:
    """Yield the panels in turn, until the caller stops.

    L takes a constant to 0, but for its last column, which is a source. The columns of
    `probes` are the functions on which the result must be accurate; their size is 1.
    `weight` says how much an error matters at a time, on a panel of some length. The
    first is no longer than `first`, over `shift`. Digits are given up as the number of
    panels that could not be doubled nears `most`.
    """
    length = min(_REACH / np.abs(L).sum(axis=1).max(), first) / shift
    powers = [np.eye(len(L), dtype=L.dtype)]
    for _ in ORDERS[1:]:
        powers.append(powers[-1] @ (length * L))
    within, so_far, T = _conserving(np.tensordot(_TAYLOR, powers, 1)), powers[0], 0.0
    held = 0
    while held < 2 * most:
        before, so_far = so_far, _conserving(so_far @ within[-1])
        yield Step(T, T := T + length, before, within, so_far)
        allowed = TEN_DIGITS ** (1 - (held / most) ** 2) / SLACK
        trial = _doubled(within @ (so_far @ probes), within[-1]).reshape(DEGREE + 1, -1)
        error = likely_error(trial.real.T).max() * weight(T, length)
        if T > length and error < allowed:
            within, length = _conserving(_doubled(within, within[-1])), 2 * length
        else:
            held += 1


def _doubled(values: Array, across: Array) -> Array:
    """Turn values at a panel's nodes into those on one twice as long."""
    halves = np.tensordot(_TO_DOUBLED, values, 1)
    halves[DEGREE // 2], halves[-1] = values[-1], values[-1]  # free of rounding
    halves[_LATE] = across @ halves[_LATE]
    return halves


def _conserving(matrices: Array) -> Array:
    """Make the rows sum to 1 again, since every squaring would double their error."""
    rows = matrices[..., :-1, :-1]
    rows /= rows.real.sum(axis=-1, keepdims=True)
    return matrices
