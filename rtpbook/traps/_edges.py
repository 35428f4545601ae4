"""Describe how the speed vanishes at an edge (chapters 4 and 13).

Subtracting the force from the propulsion loses every digit as the gap to the edge
closes. So near each edge the speed is fitted, where it still has digits, by a form that
loses none. Forces and speeds are divided by those of the free particle.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from .._checks import Array
from .._numerics.limits import SIX_DIGITS, THREE_DIGITS
from .._numerics.panels import nodes, roughness
from ._force import Force

_WINDOW = 1e-6  # of the support: too short for a table's knots, but not for rounding
_SMALL_SPEED = THREE_DIGITS  # close to the edge: taken if no slower one has six digits
_HIGHEST_ORDER = 6.5  # a flatter approach cannot be told from one that never arrives
_NEAR_WHOLE = 0.2  # an order this close to a whole number is taken for it
_NEAR = 1 / 15  # of the support: as far from the edge as its order is read
_REACHES = 0.25 ** np.arange(1, 13)  # of the support, tried in turn
_DEGREES = range(1, 15)
_SAMPLED = (1 + chebyshev.chebpts1(200)) / 2  # gaps, as shares of the reach
PEAK_NOISE = 6  # the largest of many rounding errors, over a typical one
_ROUND_DIGITS = 6  # an edge is tried as a number with this many digits
_BLUR = 1e4  # by which each further order hides the true place of an edge


@dataclass(frozen=True)
class Edge:
    """Within `reach` of an edge, speed = gap**order * factor(gap)."""

    position: float
    order: float
    reach: float
    factor: Chebyshev
    error: float  # of that speed, relative

    @classmethod
    def wall(cls, position: float, error: float) -> "Edge":
        """Return an end at which the speed does not vanish, and needs no fit."""
        return cls(position, 0, 0, Chebyshev([1.0]), error)


def rounding_noise(
    pull: Force, left: float, right: float, window: float = _WINDOW
) -> float:
    """Measure the scatter of the force's values about a smooth curve."""
    starts = np.linspace(left, right, 34)[1:-1]
    scatter = roughness(pull(nodes(starts, starts + window * (right - left))))
    # Not the largest, since a window may hold a kink.
    return float(max(np.finfo(float).eps, PEAK_NOISE * np.quantile(scatter, 0.8)))


class EdgeFinder:
    """Fit the edge near `guess` that stops the runs of direction d."""

    def __init__(
        self, pull: Force, guess: float, d: int, width: float, noise: float
    ) -> None:
        self.pull, self.guess, self.d = pull, guess, d
        self.width, self.noise = width, noise
        self.order = self._order()
        # A fit must match these too, or it could paper over a narrow feature.
        gaps = np.abs(pull.scan(guess, guess - d * width) - guess)
        self.probes = self._sample(guess, gaps[gaps < width * _REACHES[0]])

    def best(self) -> Edge:
        """Return the widest and simplest fit that is within the noise, or the best."""
        attempts = []
        for reach in self.width * _REACHES:
            for degree in _DEGREES:
                if attempt := self._fit(reach, degree):
                    edge, misfit = attempt
                    if misfit < self.noise:
                        return edge
                    attempts.append(edge)
        if not attempts:
            raise ValueError(f"force is too irregular near the edge at {self.guess:g}")
        return min(attempts, key=lambda edge: edge.error)

    def _sample(self, edge: float, gaps: Array) -> tuple[Array, Array]:
        """Return the gaps as they are after rounding, and the speeds there."""
        x = edge - self.d * gaps
        return np.abs(edge - x), 1 + self.d * self.pull(x)

    def _order(self) -> float:
        """Read the power of the gap from the first doubling that has digits."""
        gaps, v = self._sample(self.guess, self.width * 0.5 ** np.arange(44, 0, -1))
        sure = v > min(self.noise / SIX_DIGITS, _SMALL_SPEED)
        k = min(int(np.argmax(sure)), v.size - 2)
        order = float(np.log2(v[k + 1] / v[k]))
        if not order < _HIGHEST_ORDER or gaps[k] > _NEAR * self.width:
            raise ValueError(
                "force never confines the particle at an edge, as it only approaches "
                "the propulsion. Put a wall, in walls=, further out than it goes"
            )
        order = round(order, 0 if abs(order - round(order)) < _NEAR_WHOLE else 2)
        if order < 1:
            raise ValueError(
                f"force acts as a wall at x = {self.guess:.6g}: the particle would "
                "reach it in a finite time and stay. Give that place in walls=, or "
                "make the force cross the propulsion smoothly"
            )
        return order

    def _position(self, reach: float, series: np.ndarray) -> float:
        """Place the edge. A multiple root is found poorly by sign, and well by shape.

        Moving the edge adds a term in gap**(order - 1), so we fit one and take it out.
        """
        edge, order = self.guess, self.order
        for _ in range(3 if order > 1 else 0):
            gaps, v = self._sample(edge, reach * _SAMPLED)
            s = gaps[:, None] / reach
            terms = np.hstack([order * s ** (order - 1), s**order * series])
            shift, *factor = np.linalg.lstsq(terms, v, rcond=None)[0]
            edge += self.d * reach * shift / chebyshev.chebval(-1, factor)
            if not abs(edge - self.guess) < reach / 10:
                return np.nan
        # Take 1 for 1.0000000000001 when the force cannot tell them apart.
        rounded = round(float(edge), _ROUND_DIGITS - int(np.log10(self.width))) + 0.0
        blur = self.noise * self.width * _BLUR ** min(order - 1, 2)
        return rounded if abs(rounded - edge) < blur else float(edge)

    def _fit(self, reach: float, degree: int) -> tuple[Edge, float] | None:
        """Return the least-squares fit of this reach and degree, and its misfit."""
        series, order = chebyshev.chebvander(2 * _SAMPLED - 1, degree), self.order
        if np.isnan(edge := self._position(reach, series)):
            return None
        gaps, v = self._sample(edge, reach * _SAMPLED)
        terms = (gaps[:, None] / reach) ** order * series
        weights = np.linalg.lstsq(terms, v, rcond=None)[0]
        factor = Chebyshev(weights / reach**order, (0, reach))
        gaps = self.probes[0] + self.d * (edge - self.guess)
        within = (gaps > 0) & (gaps < reach)
        misses = gaps[within] ** order * factor(gaps[within]) - self.probes[1][within]
        worst = np.abs(misses).max(initial=0) / PEAK_NOISE
        misfit = max(np.std(terms @ weights - v), worst)
        error = max(misfit, self.noise) / v[-1]
        if not factor(0) > 0:
            return None
        return Edge(edge, order, reach, factor, error), float(misfit)
