"""Piecewise polynomials: a function held by its values at Chebyshev nodes.

A *panel* is an interval with one polynomial on it (chapter 11). Values come in two
shapes: *by panel*, with a row for each, or *by node*, in one row in which neighbouring
panels share their common end.
"""

from bisect import bisect
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import block_diag

from .._checks import Array, Indices
from .limits import LEAST

DEGREE = 16  # enough for ten digits on a wide panel, and cheap on a narrow one
NODES = chebyshev.chebpts2(DEGREE + 1)
ORDERS = np.arange(DEGREE + 1)
ROWS = 512  # of points: so many are worked on together, and stay in the cache
# A long Gauss rule, which also averages a function that is too rough for a panel.
LONG_POINTS, LONG_WEIGHTS = legendre.leggauss(8 * DEGREE)

# Each matrix takes a row of values at the nodes of the panel from -1 to 1.
_EACH = np.eye(DEGREE + 1)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE)).T
_TO_SLOPES = TO_SERIES @ chebyshev.chebval(NODES, chebyshev.chebder(_EACH))
_TO_AREAS = TO_SERIES @ chebyshev.chebval(NODES, chebyshev.chebint(_EACH, lbnd=-1))
_TO_AREAS[:, 0] = 0
AREAS = _TO_AREAS[:, -1] / 2  # the weights that integrate a panel of width 1
_BARYCENTRIC = (-1.0) ** ORDERS * np.r_[0.5, np.ones(DEGREE - 1), 0.5]


def chunks(size: int, each: int = ROWS) -> list[slice]:
    """Return slices that cover so many entries, with at most `each` in one."""
    return [slice(first, first + each) for first in range(0, size, each)]


def nodes(left: Array, right: Array, pattern: Array = NODES) -> Array:
    """Return the nodes of each panel, a row each, with the ends exact."""
    return np.outer(left, (1 - pattern) / 2) + np.outer(right, (1 + pattern) / 2)


def by_panel(values: NDArray[Any]) -> NDArray[Any]:
    """Turn values by node into values by panel."""
    firsts = np.arange(0, values.size - 1, DEGREE)
    return values[firsts[:, None] + ORDERS]


def by_node(values: Array) -> Array:
    """Turn values by panel into values by node."""
    return np.append(values[:, :-1], values[-1, -1])


def roughness(values: Array, skip: int = 0) -> Array:
    """Return the larger of each panel's last two coefficients, but for `skip`.

    The coefficients of a smooth function fall quickly, so this bounds the error. Two
    are needed, since every other one vanishes for an even or an odd function.
    """
    last = TO_SERIES[:, DEGREE - 1 - skip :][:, :2]
    return np.abs((values - values[:, :1]) @ last).max(axis=1)


def likely_error(values: Array) -> Array:
    """Estimate each panel's error as the next coefficients, by continuing their fall.

    To be safe, this is tripled, and is never below a tenth of the `roughness`.
    """
    last, before = roughness(values), roughness(values, skip=2)
    return last * np.clip(3 * last / (before + np.finfo(float).tiny), 0.1, 1)


def ripples(values: Array) -> Array:
    """Return the part of each polynomial that its upper half of terms makes."""
    upper = slice(DEGREE // 2 + 1, None)
    series = (values - values[:, :1]) @ TO_SERIES[:, upper]
    return series @ chebyshev.chebvander(NODES, DEGREE).T[upper]


def basis(node: Indices, back: Array) -> Array:
    """Return the Lagrange basis, times a common factor, at distances behind a node.

    Measuring from a node keeps every digit of a tiny distance. Distances are those
    of a panel from -1 to 1, a row for each node. The result has the axes (row,
    polynomial, point). Divided by its sum over the polynomials, it is the basis: this
    is the barycentric formula.
    """
    terms = (NODES[node, None] - back) - NODES[:, None, None]
    terms[node, np.arange(node.size)] = -np.maximum(back, LEAST)
    np.divide(_BARYCENTRIC[:, None, None], terms, out=terms)
    return terms.transpose(1, 0, 2)


def terms_at(joins: Array, points: Array) -> tuple[Indices, Array]:
    """Return the panel that holds each row of points, and its Chebyshev terms there."""
    panel = np.searchsorted(joins[1:-1], points.mean(axis=1))
    within = 2 * (points - joins[panel, None]) / np.diff(joins)[panel, None] - 1
    terms = chebyshev.chebvander(np.clip(within, -1, 1), DEGREE)
    return panel, np.asarray(terms, float)


def _projection() -> tuple[Array, Array]:
    """Return the points that `Panels.project` samples, and its matrix."""
    inner = LONG_WEIGHTS[:, None] * legendre.legvander(LONG_POINTS, DEGREE - 2)
    s, moments = np.r_[-1, LONG_POINTS, 1], block_diag([1.0], inner, [1.0])
    of_the_basis = TO_SERIES @ chebyshev.chebvander(s, DEGREE).T @ moments
    return s, moments @ np.linalg.inv(of_the_basis)


_SAMPLED, _TO_PROJECTION = _projection()


class Panels:
    """A piecewise polynomial, constant beyond its first and last join."""

    def __init__(self, joins: Array, values: Array) -> None:
        self.joins, self.values = joins, values
        self.widths = joins[1:] - joins[:-1]

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("points", "series")}

    @classmethod
    def project(cls, function: Callable[[Array], Array], joins: Array) -> "Panels":
        """Fit a function that may be too rough for these panels.

        Interpolation would take each wiggle that a node happens to hit for a trend.
        This matches the function at the joins, and on average in between: what is left
        over is orthogonal to every polynomial of a lower degree.
        """
        samples = function(nodes(joins[:-1], joins[1:], _SAMPLED))
        values = samples[:, :1] + (samples - samples[:, :1]) @ _TO_PROJECTION
        values[:, [0, -1]] = samples[:, [0, -1]]
        return cls(joins, values)

    @cached_property
    def points(self) -> Array:
        """The nodes, by panel."""
        return nodes(self.joins[:-1], self.joins[1:])

    @cached_property
    def series(self) -> Array:
        """The Chebyshev coefficients, a column for each panel."""
        series = (self.values - self.values[:, :1]) @ TO_SERIES
        series[:, 0] += self.values[:, 0]
        return np.ascontiguousarray(series.T)

    def panel(self, z: Array) -> Indices:
        """Return the panel that holds each z."""
        return np.searchsorted(self.joins[1:-1], z, side="right")

    def __call__(self, z: ArrayLike) -> Array:
        flat = np.clip(np.ravel(z), self.joins[0], self.joins[-1])
        result = np.empty(flat.size)
        for some in chunks(flat.size, ROWS * DEGREE):
            panel = self.panel(flat[some])
            s = 2 * (flat[some] - self.joins[panel]) / self.widths[panel] - 1
            series = self.series.take(panel, axis=1)
            result[some] = chebyshev.chebval(s, series, tensor=False)
        return result.reshape(np.shape(z))

    def mirrored(self) -> "Panels":
        """Return the same function of -z."""
        return Panels(-self.joins[::-1], self.values[::-1, ::-1])

    def slope(self) -> "Panels":
        """Return the derivative."""
        rise = (self.values - self.values[:, :1]) @ _TO_SLOPES
        return Panels(self.joins, rise * 2 / self.widths[:, None])

    def to_end(self, rest: float = 0.0) -> "Panels":
        """Return the integral from each z to the last join, plus the `rest`."""
        return self.mirrored().integral(rest).mirrored()

    def integral(self, start: float = 0.0) -> "Panels":
        """Return the antiderivative that equals `start` at the first join."""
        areas = self.values @ _TO_AREAS * self.widths[:, None] / 2
        before = np.cumsum(np.append(start, areas[:-1, -1]))
        return Panels(self.joins, before[:, None] + areas)


def one_by_one(table: Panels) -> Callable[[float], float]:
    """Return the table as a function of a plain float.

    A simulation needs one value at a time, for which this is far faster than NumPy.
    """
    joins, series = table.joins.tolist(), table.series[::-1].T.tolist()
    first, last, size = joins[0], joins[-1], len(series)

    def evaluate(z: float) -> float:
        z = first if z < first else last if z > last else z
        k = bisect(joins, z, 1, size)
        twice = 4 * (z - joins[k - 1]) / (joins[k] - joins[k - 1]) - 2
        a = b = 0.0
        for coefficient in series[k - 1]:  # Clenshaw's recurrence
            a, b = coefficient + twice * a - b, a
        return float(a - twice / 2 * b)

    return evaluate
