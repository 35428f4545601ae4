"""The course with thermal noise: a leg is the mean of exp(tL) (chapter 19).

Within a leg the mean of a function of x changes by L = v ∂ + D ∂². With -v for v, the
same L moves a cdf, which a reflecting wall holds fixed. L is made a matrix by
Galerkin's method, on continuous piecewise polynomials. Unlike collocation, that needs
no conditions of its own at the joins, even where the force jumps.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import solve

from .._checks import Array
from .._extent import Bound
from .._model import Laws
from .._numerics import panels
from .._numerics.fitting import GRADING
from .._numerics.limits import EPS, SLACK, SUM_ROUNDING
from .._numerics.panels import DEGREE, TO_SERIES, Panels, by_panel, likely_error, nodes
from ..runs._law import TG, G, RunTimes, S
from ..traps._basin import Basin
from ..traps._circuit import Circuit
from ..traps._edges import rounding_noise
from ..traps._features import FIRST_PANELS, find_features
from ..traps._flow import GAP
from .chain import adapt
from .course import FORWARD, Course, Leg
from .propagator import mean_propagators

_POINTS, _WEIGHTS = panels.LONG_POINTS, panels.LONG_WEIGHTS  # for a rough force too
_BASIS = TO_SERIES @ chebyshev.chebvander(_POINTS, DEGREE).T
_SLOPES = TO_SERIES @ chebyshev.chebval(_POINTS, chebyshev.chebder(np.eye(DEGREE + 1)))
_TESTS = _BASIS * _WEIGHTS


class Diffusing(Course):
    """A ring; or a trap between two `bounds`, which reflect."""

    room = 36  # the work grows as the cube of the panels

    def __init__(
        self, place: Basin | Circuit, laws: Laws, bounds: dict[int, Bound]
    ) -> None:
        super().__init__(place, laws, bounds)
        self.pull = place.pull(ends := (self.left, self.right))
        if isinstance(place, Circuit):
            self.error = place.error
        else:
            self.error = rounding_noise(self.pull, *ends)
        features = find_features(self._pull, self.period, self.error, self.room)
        self.rough_force = features is None
        self.kinks, self.bumps = features or (np.empty(0), np.empty(0))

    def _pull(self, x: Array) -> Array:
        return self.pull(self.left + x)

    def first_mesh(self, sense: int, goal: float) -> tuple[Array, Array, list[Panels]]:
        """Adapt the mesh to exponential legs, whose matrices cost one solve each."""
        fixed = np.r_[0, self.kinks, self.period]
        layers = (
            GRADING ** np.arange(1, self.room) * self.laws.diffusivity / self.free_speed
        )
        layers = layers[layers < self.period / FIRST_PANELS / 2]
        # A layer forms on each wall that has any mass, and where the force jumps.
        bounds = self.bounds.items()
        walls = [d for d, end in bounds if end.kind == "wall" or end.mark is not None]
        near = [self.period - layers if d > 0 else layers for d in walls]
        step = self.period * GAP
        jumps = np.abs(self._pull(self.kinks + step) - self._pull(self.kinks - step))
        beside = np.add.outer(self.kinks[jumps > 1 / SLACK], np.append(layers, -layers))
        near += [beside.ravel() % self.period] * (beside.size < self.room // 2)
        joins = np.unique(np.concatenate([fixed, self.bumps, *near]))
        quick = lambda joins, _: self.legs(joins, sense, [])
        chain = adapt(self, quick, self.with_even_joins(joins, FIRST_PANELS), [], goal)
        return fixed, chain.joins, chain.tables

    def legs(
        self, joins: Array, sense: int, guesses: list[Panels], shift: float = 1.0
    ) -> dict[int, Leg]:
        """With no guesses, the legs are taken to be exponential."""
        operators = _Operators(self, joins)
        return {
            push: DiffusingLeg(operators, law, sense, push, guesses, shift)
            for push, law in self.laws.legs.items()
        }

    def need(self, tables: list[Panels], bulk: float) -> Array:
        """The density is a slope. Its jumps at the joins are all error, and show it.

        Each is blamed on the rougher of its two panels. A trap's seam has no such jump.
        """
        needs, widths = [], tables[0].widths
        for h in tables:
            slopes, rough = 1 + h.slope().values, likely_error(h.values) / widths
            jumps = np.abs(slopes[:, 0] - np.roll(slopes[:, -1], 1))
            jumps[0] *= not self.bounds
            first = jumps * (rough >= np.roll(rough, 1))
            errors = np.max([first, np.roll(jumps - first, -1), DEGREE * rough], axis=0)
            errors -= DEGREE**2 * SUM_ROUNDING * self.period / widths
            size = np.maximum(np.abs(slopes).max(axis=1), self.period / bulk)
            needs.append(errors / size)
        return np.nan_to_num(np.max(needs, axis=0).clip(0), nan=1)

    def velocity(self, x: Array, push: int) -> Array:
        return np.zeros(x.shape)  # since diffusion carries a part


class _Operators:
    """The matrices of F ∂, F, ∂ and ∂² on one mesh, with F/μ for F.

    Each is the inverse of the mass matrix, times the integrals against every basis
    function. In a trap the node on the seam is held fixed, and so its rows are 0.
    """

    def __init__(self, course: Diffusing, joins: Array) -> None:
        self.course, self.joins, half = course, joins, np.diff(joins)[:, None, None] / 2
        points = course.left + nodes(joins[:-1], joins[1:], _POINTS)
        F = course.free_speed * course.pull(points)[:, None]
        n = DEGREE * len(half)
        node = by_panel(np.arange(n + 1)) % n
        index = (n * node[:, :, None] + node[:, None]).ravel()

        def whole(blocks: Array) -> Array:
            blocks = np.broadcast_to(blocks, (len(half), DEGREE + 1, DEGREE + 1))
            return np.bincount(index, blocks.ravel(), n * n).astype(float).reshape(n, n)

        mass, free = whole(_TESTS @ _BASIS.T * half), np.s_[bool(course.bounds) :]
        parts = [
            _TESTS * F @ _SLOPES.T,
            _TESTS * F @ _BASIS.T * half,
            _TESTS @ _SLOPES.T,
            -_SLOPES * _WEIGHTS @ _SLOPES.T / half,
        ]
        integrals = np.hstack([*map(whole, parts), mass.sum(axis=1, keepdims=True)])
        scale = mass.diagonal()[free, None]  # panels may differ hugely in width
        all_of = np.zeros(integrals.shape)
        all_of[free] = solve(mass[free, free] / scale, integrals[free] / scale)
        self.carry, self.force, self.slope, self.curve = np.hsplit(all_of[:, :-1], 4)
        self.one = all_of[:, -1]


class DiffusingLeg(Leg):
    """The means of exp(tL), with x - cruise t carried along in one more column.

    The diffusion needs the mean of the step times a function of the end. That is the
    derivative by k of the mean for exp(-kx) L exp(kx) = L + k(v + 2D ∂) + ..., which we
    take with a tiny imaginary k: the complex step.
    """

    def __init__(
        self,
        operators: _Operators,
        law: RunTimes,
        sense: int,
        push: int,
        guesses: list[Panels],
        shift: float,
    ) -> None:
        super().__init__(law, operators.joins)
        course, n = operators.course, self.x.size
        self.D, own = course.laws.diffusivity, push * course.free_speed
        L = np.zeros((n + 1, n + 1))
        L[:n, :n] = sense * (operators.carry + own * operators.slope)
        L[:n, :n] += self.D * operators.curve
        v = sense * (operators.force.sum(axis=1) + own * operators.one)
        self.cruise = 0.0
        if not course.bounds:  # L η + v = cruise, for a periodic η with η(0) = 0
            system = np.column_stack([np.ones(n), L[:n, 1:n]])
            self.cruise = float(np.linalg.solve(system, v)[0])
        self.v = v - self.cruise
        L[:n, n] = self.v / course.period
        self.unit, self.k = course.period, EPS / course.period
        if not guesses:
            resolvent = np.linalg.inv(np.eye(n + 1) - law.mean * L)
            self.means = np.array([resolvent, law.mean * resolvent])
        else:
            probes = np.array([np.append(h(self.x) / self.unit, 1) for h in guesses]).T
            if sense == FORWARD:
                twist = operators.force + (own - self.cruise) * np.eye(n)
                twist += 2 * self.D * operators.slope
                L = L + 1j * self.k * np.pad(twist, (0, 1))
            self.means = mean_propagators(L, law, probes, 2 + (sense == FORWARD), shift)
        self.mean_step = self._mean(G, np.zeros(n)) + self.cruise * law.mean

    def _mean(self, weight: int, h: Array) -> Array:
        """Return the weighted mean of h at the end, plus the step less the cruise."""
        return np.asarray(self.means[weight, :-1].real @ np.append(h, self.unit))

    def matrix(self) -> Array:
        matrix = self.means[G, :-1, :-1].real
        return np.asarray(matrix + np.diag(1 - matrix.sum(axis=1)))

    def occupied(self, h: Panels) -> Array:
        return self._mean(S, h(self.x))

    def changes(self, own: Panels, after: Panels) -> tuple[Array, Array]:
        start, end = own(self.x), after(self.x)
        with_step = self.means[:, :-1, :-1].imag / self.k
        step_squared = 2 * self.D * self.law.mean + 2 * with_step[S] @ self.v
        squared = step_squared + 2 * with_step[G] @ end + self.matrix() @ end**2
        squared += start * (start - 2 * self._mean(G, end))
        return self._mean(TG, end) - self.law.mean * start, squared
