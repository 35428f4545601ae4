"""The density on a ring, in each of its regimes."""

from abc import ABC, abstractmethod

import numpy as np

from .._checks import Array
from .._steady.state import SteadyState
from ..traps._flow import GAP, apart
from ..traps._ring import Ring
from .averages import S
from .equations import Solution

_FAST = 0.02  # of the free speed; a current is not divided by a slower one


class Density(ABC):
    """A steady state as functions of x from 0 to the period, both included."""

    wall_mass = (0.0, 0.0)

    @abstractmethod
    def pdf(self, x: Array) -> Array: ...

    def logpdf(self, x: Array) -> Array:
        return np.log(self.pdf(x))

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    def tail(self, x: Array, side: int) -> Array:
        return self.cdf(x) if side < 0 else 1 - self.cdf(x)

    def log_tail(self, x: Array, side: int) -> Array:
        return np.log(self.tail(x, side))

    @abstractmethod
    def rate(self, x: Array, d: int) -> Array: ...


class Circulating(Density):
    """From the solution with time running backward, in which φ_d/ℓ counts ends of runs.

    The runs that start left of x, less those that end left of it, have crossed it:
    that is the current. The count of starts, followed back along a run and weighted
    by S, counts the particles.
    """

    def __init__(self, solution: Solution) -> None:
        # Not the solution itself, whose matrices take megabytes.
        self.ring, self.h, self.c = solution.ring, solution.h, solution.c
        self.means = {d: folded.law.mean for d, folded in solution.laws.items()}
        self.unit = 1 / (2 * solution.tau * self.ring.period)  # of φ, in runs a time
        self.counts = {}
        for d, runs in solution.runs.items():
            tau = self.means[d]
            behind = tau * runs.x + runs.mean(S, runs.step + solution.h[-d](runs.y))
            share = tau * self.ring.period * self.unit
            self.counts[d] = runs.table((behind - behind[0]) * self.unit, share)
        self.gap = GAP * self.ring.period
        self.stops = np.concatenate([flow.stops for flow in self.ring.flows.values()])
        left, right = (self._in_corners(d) for d in (-1, +1))
        self.wall_mass = left, right

    def _in_corners(self, d: int) -> float:
        flow = self.ring.flows[d]
        left, right = (flow.velocity(flow.corners + s * self.gap) for s in (-1, +1))
        holding = flow.corners[(left > 0) | (right < 0)]
        before, after = (self._count(holding + s * 2 * self.gap, d) for s in (-1, +1))
        return float(np.sum(after - before))

    def _count(self, x: Array, d: int) -> Array:
        laps, within = np.divmod(x, self.ring.period)
        return np.asarray(self.counts[d](within) + laps * self.counts[d].values[-1, -1])

    def _off_stops(self, x: Array) -> Array:
        """Move a point that is on a stop to just past it."""
        for stop in self.stops:
            near = apart(x, stop, self.ring.period) < 2 * self.gap
            x = np.where(near, stop + 2 * self.gap, x)
        return x

    def _part(self, x: Array, d: int) -> Array:
        """Return the density of direction d."""
        flow = self.ring.flows[d]
        current = (self.h[-d](x) - self.h[d](x) - self.c * self.means[d]) * self.unit
        v = flow.velocity(x)
        fast = np.abs(v) > _FAST * flow.free_speed
        return np.where(fast, current / v, self.counts[d].slope()(x))

    def pdf(self, x: Array) -> Array:
        x = self._off_stops(x)
        return np.maximum(self._part(x, +1) + self._part(x, -1), 0)

    def cdf(self, x: Array) -> Array:
        x = self._off_stops(x)
        # A corner at 0 belongs to the start of the period, and not to its end.
        first = np.array(-2 * self.gap * (0 in self.stops))
        x = np.where(x > self.ring.period + first, self.ring.period + first, x)
        return np.clip(
            sum(self._count(x, d) - self._count(first, d) for d in (1, -1)), 0, 1
        )

    def rate(self, x: Array, d: int) -> Array:
        x = self._off_stops(x)
        return (1 + self.h[d].slope()(x)) * self.unit / self._part(x, d)


class Trapped(Density):
    """Both directions stop, and the particle stays in a trap that starts at `left`."""

    def __init__(self, ring: Ring, state: SteadyState) -> None:
        self.period, self.state, self.wall_mass = ring.period, state, state.wall_mass
        self.left = state.trap.edges[0]

    def _in_trap(self, x: Array) -> Array:
        return np.where(x < self.left, x + self.period, x)

    def pdf(self, x: Array) -> Array:
        return np.asarray(self.state.pdf(self._in_trap(x)))

    def logpdf(self, x: Array) -> Array:
        return np.asarray(self.state.logpdf(self._in_trap(x)))

    def cdf(self, x: Array) -> Array:
        last = np.nextafter(self.period, 0)
        wrapped = self.state.cdf(x + self.period) - self.state.cdf(last)
        return np.asarray(wrapped + self.state.cdf(np.minimum(x, last)))

    def log_tail(self, x: Array, side: int) -> Array:
        """Add the parts of the trap that lie before the period's end and after it."""
        last, again = np.nextafter(self.period, 0), x + self.period
        if side < 0:
            return np.logaddexp(self.state.logcdf(x), self._log_between(last, again))
        return np.logaddexp(self._log_between(x, last), self.state.logsf(again))

    def _log_between(self, a: Array | float, b: Array | float) -> Array:
        """Return the log of the trap's mass from a to b, from the smaller tails."""
        state, early = self.state, self.state.cdf(b) < 0.5
        more = np.where(early, state.logcdf(b), state.logsf(a))
        less = np.where(early, state.logcdf(a), state.logsf(b))
        return np.where(less < more, more + np.log(-np.expm1(less - more)), -np.inf)

    def rate(self, x: Array, d: int) -> Array:
        return np.asarray(self.state.tumble_rate(self._in_trap(x), d))


class Pinned(Density):
    """One corner stops both directions, and the particle never leaves it."""

    def __init__(self, corner: float, shares: tuple[float, float]) -> None:
        self.corner, self.wall_mass = corner, shares

    def pdf(self, x: Array) -> Array:
        return np.zeros(x.shape)

    def cdf(self, x: Array) -> Array:
        return np.where(x >= self.corner, 1.0, 0.0)

    def rate(self, x: Array, d: int) -> Array:
        return np.full(x.shape, np.nan)
