"""The steady state on a ring, behind the methods of `SteadyState`."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Values, reals, sign, warn
from .._numerics.quadrature import log_integrals
from .._steady.state import SteadyState, moment_orders
from ..runs._axis import alike, second_moment
from ..runs._law import Law
from ..traps._flow import GAP, apart
from ..traps._ring import Ring
from .density import Circulating, Density
from .equations import FORWARD, solve_twice

_ROUNDING = 1e-14  # in a drift or a probability, relative to the free speed or to 1
_SAFETY = 3  # times the difference from the twin, which may be small by chance
_UNSURE = 1e-3  # the relative error at which a single value warns
_NEAR_STOP = 0.02  # of the period, shared among the stops; P is singular at them
_HALVINGS = 60  # of the period, in the search for a quantile
_TOLERANCE = 1e-12  # of the integrals for the moments
_EVEN = (np.arange(1000) + 1 / np.e) / 1000  # where the error is measured


class RingState(SteadyState):
    """A `density`, and unless it is exact or warns by itself, its `twin`."""

    def __init__(
        self,
        ring: Ring,
        laws: dict[int, Law],
        density: Density,
        twin: Density | None = None,
        goal: float = 0.0,
    ) -> None:
        self._ring, self._laws, self._goal = ring, laws, goal
        self._density, self._twin = density, twin
        self.trap = ring  # type: ignore[assignment]
        self.tau = (laws[+1].mean + laws[-1].mean) / 2
        self.wall_mass = density.wall_mass
        self.method, self.error = "collocation", 0.0
        if twin:
            change = np.nan_to_num(self._change(density, twin).max(), nan=1)
            self.error = float(_SAFETY * change + _ROUNDING + ring.error)

    def _change(self, density: Density, twin: Density) -> Array:
        """Compare the densities, away from the stops; or with atoms, the cdfs."""
        period, x = self._ring.period, self._ring.period * _EVEN
        if any(law.atoms for law in self._laws.values()):
            return np.abs(density.cdf(x) - twin.cdf(x))
        x = x[self._gaps(x) > _NEAR_STOP]
        ours = density.pdf(x)
        return np.abs(ours - twin.pdf(x)) / np.maximum(ours, 1 / period)

    def _gaps(self, x: Array) -> Array:
        """Return the share of the period to the nearest stop, times their number."""
        stops = np.concatenate([flow.stops for flow in self._ring.flows.values()])
        gaps = apart(x[:, None], stops, self._ring.period) / self._ring.period
        return np.asarray(gaps.min(axis=1, initial=1) * max(stops.size, 1))

    def __repr__(self) -> str:
        right, left = self._laws.values()
        laws = f"{right}" + ("" if left is right else f", left {left}")
        return f"<SteadyState of {self._ring}, {laws}: error {self.error:.0e}>"

    @property
    def drift(self) -> float:  # type: ignore[override]
        """The limit of the mean position over the time."""
        ours, twin = self._density, self._twin
        if not (isinstance(ours, Circulating) and isinstance(twin, Circulating)):
            return 0.0
        drift, free = -ours.c, self._ring.flows[+1].free_speed
        error = _SAFETY * abs(ours.c - twin.c) + (_ROUNDING + self._ring.error) * free
        # A look at the force can miss a defect, so it only explains a drift of nothing.
        if (
            abs(drift) < _SAFETY * error
            and alike(*self._laws.values())
            and self._ring.symmetric
        ):
            return 0.0
        self._warn_if_unsure("drift", drift, error)
        return drift

    @cached_property
    def diffusion(self) -> float:  # type: ignore[override]
        """The limit of the variance of the position, over twice the time."""
        if self._twin is None:
            return 0.0
        if any(second_moment(law) == np.inf for law in self._laws.values()):
            return np.inf
        with np.errstate(all="ignore"):
            pair = solve_twice(self._ring, self._laws, FORWARD, self._goal)
            ours, theirs = (solution.diffusion() for solution in pair)
        free = self._ring.flows[+1].free_speed ** 2 * self.tau
        error = _SAFETY * abs(ours - theirs) + _ROUNDING * free
        self._warn_if_unsure("diffusion", ours, error)
        return max(ours, 0.0)

    def _warn_if_unsure(self, name: str, value: float, error: float) -> None:
        if error < _UNSURE * abs(value):
            return
        fault = "is too small to resolve"
        if _SAFETY * error < abs(value):
            fault = "has fewer than three digits"
        warn(f"the {name}, {value:.3g}, {fault}: its error is about {error:.0e}")

    def _checked(
        self,
        function: Callable[[Density, Array], Array],
        x: Array,
        floor: Array | float,
        relative: bool,
    ) -> Array:
        """Evaluate a function, and warn where it differs from the twin's.

        `floor` is its rounding. Unless the error is `relative`, tiny values may be off.
        """
        result, known = np.full(x.shape, np.nan), np.isfinite(x)
        with np.errstate(all="ignore"):
            result[known] = values = function(self._density, x[known])
            if self._twin is None:
                return result
            error = _SAFETY * np.abs(values - function(self._twin, x[known]))
            size = np.abs(values) if relative else np.maximum(values, floor / _ROUNDING)
            error = np.minimum((error + floor) / size, 1)
        if np.any(error > max(_UNSURE, _SAFETY * self.error)):
            worst = x[known][error.argmax()]
            near = self._gaps(np.array([worst]))[0] < _NEAR_STOP
            where = "next to a point where runs stop" if near else "far below its mean"
            warn(
                f"the relative error at x = {worst:.6g} is about {error.max():.0e}: "
                f"a ring's density loses its digits {where}"
            )
        return result

    def _wrapped(self, x: ArrayLike) -> Array:
        with np.errstate(invalid="ignore"):
            return np.asarray(reals("x", x) % self._ring.period)

    def _logpdf(self, x: ArrayLike, relative: bool) -> Values:
        points, floor = self._wrapped(x), _ROUNDING / self._ring.period
        with np.errstate(divide="ignore"):
            if relative and self._twin is None:
                return self._checked(lambda f, x: f.logpdf(x), points, floor, True)[()]
            pdf = self._checked(lambda f, x: f.pdf(x), points, floor, relative)
            return np.log(pdf)[()]

    def _log_tail(self, x: ArrayLike, side: int, relative: bool) -> Values:
        points, period = reals("x", x), self._ring.period
        inside = np.where((0 <= points) & (points < period), points, np.nan)
        with np.errstate(divide="ignore"):
            if self._twin is None:
                logs = self._checked(lambda f, x: f.log_tail(x, side), inside, 0, False)
            else:  # at 0 the cdf is exact, however small
                floor = np.where(inside[np.isfinite(inside)] > 0, _ROUNDING, 0.0)
                tail = lambda f, x: f.tail(x, side)
                logs = np.log(self._checked(tail, inside, floor, relative))
            outside = np.log([1.0 * (side > 0), 1.0 * (side < 0)])
        return np.select([points < 0, points >= period], list(outside), logs)[()]

    def _quantiles(self, q: Array) -> Values:
        low, width = np.zeros(q.shape), self._ring.period
        for _ in range(_HALVINGS):
            width /= 2
            low += width * (self._density.cdf(low + width) < q)
        for flow in self._ring.flows.values():  # land exactly on a corner
            for corner in flow.corners:
                low[np.abs(low - corner) < 4 * GAP * self._ring.period] = corner
        return np.where((0 <= q) & (q <= 1), low, np.nan)[()]

    def moment(self, n: ArrayLike) -> Values:
        """Integrate by parts: the mean of x**n is that of n x**(n - 1) [1 - C(x)]."""
        edges = np.union1d(*(flow.details for flow in self._ring.flows.values()))

        def one(k: int) -> float:
            def log_f(_: object, x: Array) -> Array:
                return np.log(k) + (k - 1) * np.log(x) + np.log1p(-self._density.cdf(x))

            owner = np.zeros(edges.size - 1, int)
            total = log_integrals(log_f, edges[:-1], edges[1:], owner, _TOLERANCE)
            return float(np.exp(total[0]))

        with np.errstate(all="ignore"):
            moments = [one(k) if k else 1.0 for k in moment_orders(n)]
        return np.reshape(moments, np.shape(n))[()]

    def tumble_rate(self, x: ArrayLike, direction: int = +1) -> Values:
        d, floor = sign(direction), _ROUNDING / self.tau
        rates = self._checked(lambda f, x: f.rate(x, d), self._wrapped(x), floor, False)
        return rates[()]

    def log_current(self, x: ArrayLike) -> Values:
        raise ValueError(
            "current, log_current and quasipotential do not apply to a ring, whose two "
            "directions carry different currents; use drift, pdf or logpdf"
        )

    current = quasipotential = log_current

    def _span(self) -> Array:
        return np.array([0, self._ring.period])
