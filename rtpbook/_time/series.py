"""From the values of a Laplace transform back to a function of time.

On the Bromwich line s = γ + iπk/T, the transform gives the Fourier coefficients of
f(t) exp(-γt) over the period 2T. There are two ways to use them for times up to T.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy.special import gammainc

from .._checks import Array, Curve
from .._numerics.limits import EIGHT_DIGITS, SAFETY, SLACK
from .._numerics.panels import DEGREE, NODES, ORDERS, Panels
from .leg import Complex, filon

TERMS = 33  # enough for a function with no kink and no oscillation
DAMPING = 11.0  # γT: later periods count exp(-2γT), and rounding grows by exp(γT)
GENTLE = 7.0  # the same among kinks, where errors in the transform count for more
_WIDEST = 2.2  # the ratio of the two joins of a panel in `piecewise`, or about that
# Its basis. The fall of the sizes says that the function is smooth on each panel.
_SHAPES = legendre.legvander(NODES, DEGREE) * 2.7**-ORDERS


def bromwich(T: float, terms: int, damping: float = DAMPING) -> Complex:
    """Return the values of s for the times up to T."""
    return np.asarray((damping + 1j * np.pi * np.arange(terms)) / T)


def summed(s: Complex, values: Complex) -> Curve:
    """Return the sum of the Fourier series.

    It converges slowly, since f is not smooth at t = 0. Wynn's ε algorithm finds the
    limit of its last partial sums.
    """
    terms = np.append(values[0] / 2, values[1:]) * s[1].imag / np.pi

    def f(t: Array) -> Array:
        sums = np.cumsum(np.exp(np.outer(t, s)) * terms, axis=1)[:, -TERMS:]
        before, best = np.zeros_like(sums), sums[:, -1]
        for k in range(1, sums.shape[1]):
            before, sums = sums, before[:, 1 : sums.shape[1]] + 1 / np.diff(sums)
            if k % 2 == 0:  # once the sums agree to rounding, it divides by 0
                best = np.where(np.isfinite(sums[:, -1]), sums[:, -1], best)
        return best.real

    return f


def piecewise(s: Complex, values: Complex, kinks: Array, powers: Array) -> Curve:
    """Return a continuous f that is 0 until the first kink, and smooth between them.

    A series would ring at each. Instead we take f' to be a polynomial on each panel,
    and fit its transform by regularised least squares. At a kink f may also start to
    rise as any of these fractional `powers`.
    """
    T = np.pi / s[1].imag
    kinks, rate = kinks[kinks < _WIDEST * T], 3 / T
    # The joins in between move with the count of terms, so that two fits differ.
    ends = np.r_[kinks, max(T, kinks[-1] * 1.1) * np.array([1, 1.5, 2.3, 3.6, 7])]
    counts = np.ceil(np.diff(np.log(ends)) / np.log(_WIDEST)).astype(int)
    warp, parts = 1 + SLACK / s.size, zip(ends, ends[1:], counts, strict=False)
    inner = [a * (b / a) ** (np.arange(k) / k) ** warp for a, b, k in parts]
    joins = np.concatenate([*inner, ends[-1:]])
    onsets, orders = kinks.repeat(powers.size), np.tile(powers, kinks.size)
    weights = filon(joins, s).reshape(-1, DEGREE + 1)
    smooth = (weights @ _SHAPES).reshape(s.size, -1)
    rough = np.exp(-np.outer(s, onsets)) * (rate / (s[:, None] + rate)) ** orders / rate
    rows = np.column_stack([smooth, rough, np.nan_to_num(s * values)])
    rows = np.vstack([rows.real, rows.imag])
    U, sizes, V = np.linalg.svd(rows[:, :-1], full_matrices=False)
    least = SAFETY * EIGHT_DIGITS * sizes[0]  # the transform cannot show a weaker shape
    fitted = rows[:, -1] @ U * sizes / (sizes**2 + least**2) @ V
    series, amounts = np.split(fitted, [smooth.shape[1]])
    table = Panels(joins, series.reshape(-1, DEGREE + 1) @ _SHAPES.T).integral()
    ages = lambda t: rate * np.maximum(t[:, None] - onsets, 0)
    return lambda t: table(t) + gammainc(orders, ages(t)) @ amounts / rate
