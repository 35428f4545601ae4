"""The stretch of the line on which we solve, and the generator L of each leg on it.

L is made a matrix by the discontinuous Galerkin method. Each panel has a polynomial of
its own, and takes its boundary value from the panel that the particle moves into. That
is stable with any noise or none, and lets a function jump where the particle's fate
does. After the panels' nodes comes one for each point that can hold the particle still,
and then two for the particles that have left at each end.
"""

from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray
from scipy.linalg import block_diag

from .._checks import Array, Indices, Mask
from .._model import Laws
from .._numerics.fitting import GRADING, cuts, spaced, worst
from .._numerics.limits import HAIR, SIX_DIGITS, SLACK, TIGHT
from .._numerics.panels import DEGREE, NODES, likely_error, nodes, terms_at
from .._numerics.search import changes
from ..traps._circuit import TESTED
from ..traps._edges import rounding_noise
from ..traps._features import find_features
from ..traps._place import Place

ROOM = 15  # panels; the work grows as their cube, or faster
WIDEST = 3  # the most panels to cut only so that the twin errs in another way
_CORE = 100  # runs on each side of the centre, in which to look at the force
_LAYER = 12.0  # times D/v: the width of a first panel that holds a boundary layer
_PENALTY = 2.2  # on a jump, over a node's mass; above 2, diffusion is stable
_INSIDE = SLACK * TIGHT  # of a panel: the force may jump at a join

# Gauss and Lobatto's rule, whose nodes make the mass matrix diagonal.
_LAST = legendre.Legendre.basis(DEGREE)
_POINTS = np.r_[-1, np.sort(_LAST.deriv().roots().real), 1]
SHARES = 1 / (DEGREE * (DEGREE + 1) * _LAST(_POINTS) ** 2)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, DEGREE))
_SLOPES = chebyshev.chebval(_POINTS, chebyshev.chebder(_TO_SERIES)).T
_TO_CHEBYSHEV = (chebyshev.chebvander(NODES, DEGREE) @ _TO_SERIES).T


class End(NamedTuple):
    """One end of the stretch.

    At a "target" the particle has arrived, and a "wall" turns it back. A "free" end
    needs no condition, since the force lets no one get there. Past a point that is
    "lost" it never arrives; past one that is "late", only after a time with no mean.

    An end that stands for infinity has a `mark`. The twin ends there, nearer in, and
    so shows what the end does to the result.
    """

    position: float
    kind: Literal["target", "wall", "free", "lost", "late"]
    mark: float | None = None


class Stretch:
    """A swimmer between two ends; or with none, on one period of a ring.

    If there is a `centre`, the stretch is very long, and panels grow away from there.
    """

    def __init__(
        self, place: Place, laws: Laws, ends: list[End], centre: float | None
    ) -> None:
        self.laws, self.is_ring = laws, not ends
        ends = ends or [End(0.0, "free"), End(place.period, "free")]
        self.kinds, self.ends = [e.kind for e in ends], [e.position for e in ends]
        self.marks = [e.position if e.mark is None else e.mark for e in ends]
        self.absorbs = [kind not in ("wall", "free") for kind in self.kinds]
        self.length, self.speed = np.ptp(self.ends), place.free_speed
        self.pull = place.pull(self.ends)
        self.centre = float(np.mean(self.ends)) if centre is None else centre
        self.run, self._is_long = run_length(place, laws), centre is not None
        near = _CORE if self._is_long else np.inf
        self._core = (self.centre + near * self.run * np.r_[-1, 1]).clip(*self.ends)

    def velocity(self, x: Array, push: int) -> Array:
        """Return the velocity of a leg, but for the noise.

        Within a hair of a stop it is 0, or a long leg would creep on to an end there.
        """
        v = push + self.pull(x)
        return self.speed * np.where(np.abs(v) < HAIR, 0, v)

    @cached_property
    def _singular(self) -> Array:
        """Where, with no noise, a leg is driven away on both sides."""
        (a, b), found = self._core, [np.empty(0)]
        for push in () if self.laws.diffusivity else self.laws.legs:
            v = partial(self.velocity, push=push)
            stops = changes(lambda x: v(x) > 0, a + (b - a) * TESTED)  # noqa: B023
            found.append(stops[v(stops + (b - a) * SIX_DIGITS) > 0])
        return np.concatenate(found)

    @cached_property
    def first_mesh(self) -> tuple[Array, Array]:
        """The joins that must not move, and all the first joins."""
        (a, b), ends = self._core, np.array(self.ends)
        noise, close = rounding_noise(self.pull, a, b), SIX_DIGITS * (b - a)
        found = find_features(lambda x: self.pull(a + x), b - a, noise, ROOM)
        kinks, bumps = (a + x for x in found or np.empty((2, 0)))
        fixed = spaced(ends, np.append(kinks, self._singular[: ROOM // 3]), close)
        joins = spaced(fixed, bumps, close)
        if self._is_long:
            graded = self.centre + self.run * GRADING * np.r_[-1, 1]
            joins = spaced(joins, graded.clip(*ends), self.run)
        elif self.is_ring:
            joins = spaced(joins, np.linspace(a, b, 5), (b - a) / SLACK)
        if 0 < (layer := _LAYER * self.laws.diffusivity / self.speed) < (b - a) / SLACK:
            has_layer = np.not_equal(self.kinds, "free") & (self._core == ends)
            joins = spaced(joins, (ends + [layer, -layer])[has_layer], layer / 2)
        joins = spaced(joins, [self.centre], min(b - a, SLACK * self.run) / 4)
        # A panel between two fixed joins would be the twin's too, and hide its error.
        shared = np.isin(joins[:-1], fixed) & np.isin(joins[1:], fixed)
        return fixed, self.cut(joins, worst(np.diff(joins) * shared, 0, WIDEST))

    def cut(self, joins: Array, marked: Mask) -> Array:
        """Return the joins with each marked panel cut in two."""
        middles = cuts(joins, marked, self._singular) - self.centre
        if self._is_long:  # a panel that reaches far out gives up only its near end
            distances = np.abs(joins - self.centre)
            nearer = np.minimum(distances[:-1], distances[1:])
            limit = GRADING * np.maximum(nearer[marked], self.run)
            middles = middles.clip(-limit, limit)
        return np.union1d(joins, self.centre + middles)

    def generators(self, joins: Array) -> tuple[Array, dict[int, Array]]:
        """Return the nodes, and the L of each push."""
        x, widths = nodes(joins[:-1], joins[1:], _POINTS), np.diff(joins)
        inside, first = x.copy(), np.arange(0, x.size, DEGREE + 1)
        # However narrow the panel, a jump has been placed only to a share of the core.
        gaps = np.maximum(_INSIDE * widths, TIGHT * np.ptp(self._core))
        inside[:, [0, -1]] += np.outer(gaps, [1, -1])
        # At each join: the nodes on its left and right, and whether one can cross.
        left, right = np.r_[-2, first + DEGREE], np.r_[first, -1]
        crossed = np.r_[self.absorbs[0], first[1:] > 0, self.absorbs[1]]
        if self.is_ring:
            left, right, crossed = np.roll(left[1:], 1), first, first >= 0
        # With no noise, a wall or a jump of the force can hold the particle still.
        pushes = self.laws.legs
        v = np.array([np.r_[self.velocity(inside.ravel(), k), -1, 1] for k in pushes])
        if not np.isfinite(v).all():
            raise ValueError("force is not finite as far as the particle can reach")
        fast, D = SIX_DIGITS * self.speed, self.laws.diffusivity
        held = (v[:, left] > fast) & ((v[:, right] <= 0) | ~crossed)
        held |= (v[:, right] < -fast) & ((v[:, left] >= 0) | ~crossed)
        rests = np.flatnonzero(held.any(axis=0) & (D == 0))

        more, each = rests.size + 2, np.eye(x.size + rests.size + 2)
        mass = np.append(np.outer(widths, SHARES), [self.length] * more)[:, None]
        slope = block_diag(*(_SLOPES * 2 / w for w in widths), np.zeros((more, more)))
        jump = (each[right] - each[left]) * crossed[:, None]
        curve = self._curve(slope, mass, jump, left, right) if D else 0 * slope
        for end, way in [(0, -1), (-1, +1)] if D and not self.is_ring else ():
            # A free end is stable only in a panel that the force rules, not the noise.
            node, pull = end % x.size, np.min(-way * v[:, end % x.size])
            if self.kinds[end] == "free" and pull * widths[end] > _LAYER * D:
                curve[node] += way * slope[node]  # the term that a wall drops
        generators = {}
        for push, speeds, stuck in zip(self.laws.legs, v, held, strict=True):
            u = np.insert(speeds, x.size, np.zeros(rests.size))[:, None]
            L = D * curve / mass + u * slope
            for own, way in [(left, +1), (right, -1)]:
                # Each panel takes its boundary value from where the particle goes next.
                beyond = way * np.where(crossed[:, None], jump, -slope[own] * mass[own])
                to_rest = each[x.size : -2] - each[own[rests]]
                beyond[rests[stuck[rests]]] = to_rest[stuck[rests]]
                L[own] += np.maximum(way * u[own], 0) * beyond / mass[own]
            for rest, k in enumerate(rests, x.size):
                # Once it is free, it is as the node ahead.
                goes_right = left[k] < 0 or (right[k] >= 0 and speeds[right[k]] > 0)
                ahead = right[k] if goes_right else left[k]
                free = L[ahead] + abs(u[ahead]) / mass[ahead] * each[ahead]
                L[rest] = ~stuck[k] * free
            L[-2:] = 0
            generators[push] = L - np.diag(L.sum(axis=1))
        return np.append(x, joins[rests]), generators

    def _curve(
        self, slope: Array, mass: Array, jump: Array, left: Indices, right: Indices
    ) -> Array:
        """Return the mass times ∂², by the symmetric interior penalty method."""
        sides = 1.0 * (left >= 0)[:, None] + (right >= 0)[:, None]
        mean_slope = (slope[left] + slope[right]) / sides
        penalty = _PENALTY / sides / np.minimum(mass[left], mass[right])
        curve = -(slope * mass).T @ slope - mean_slope.T @ jump
        curve -= jump.T @ (mean_slope + penalty * jump)
        return np.asarray(curve)


def run_length(place: Place, laws: Laws) -> float:
    """Return how far a free particle gets in one mean run."""
    by_noise = (laws.diffusivity * laws.tau) ** 0.5
    return float(laws.tau * place.free_speed + by_noise)


def roughness(values: NDArray[Any]) -> Array:
    """Return the error of each polynomial, from its values along the last axis."""
    errors = likely_error(values.reshape(-1, DEGREE + 1) @ _TO_CHEBYSHEV)
    return errors.reshape(values.shape[:-1])


def values_at(joins: Array, x: float, size: int) -> Array:
    """Return the row that takes so many values at the nodes to the value at x."""
    (panel,), terms = terms_at(joins, np.array([[x]]))
    row = np.zeros((joins.size - 1, DEGREE + 1))
    row[panel] = terms[0, 0] @ _TO_SERIES
    return np.append(row, np.zeros(size - row.size))
