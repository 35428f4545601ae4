"""What the linear method's densities share; and two for a ring that traps."""

import numpy as np

from .._checks import Array, Mask
from .._steady.density import Density, Query
from ..traps._basin import Basin
from ..traps._flow import GAP
from .course import Course


class OnCourse(Density):
    """A density whose z is the distance along a course.

    On a ring it is that of the position modulo the period, and so are the tails.
    """

    method = "collocation"

    def __init__(self, course: Course, joins: Array) -> None:
        self.course, self.laws, self.period = course, course.laws, course.period
        self.joins, self.last = joins, np.nextafter(course.period, 0)
        ends = {d: bound.support for d, bound in course.bounds.items()}
        self.support = ends.get(-1, 0.0), ends.get(+1, course.period)
        self.reach = {d: d * (self.support[d > 0] - course.left) for d in (-1, +1)}

    def at(self, query: Query, x: Array) -> tuple[Array, str]:
        if query.name != "tail" and not self.course.bounds:
            x = np.asarray(np.minimum(x % self.period, self.last))
        return super().at(query, x)

    def holds(self, x: Array) -> Mask:
        (left, right), is_trap = self.support, bool(self.course.bounds)
        return np.isfinite(x) & (left <= x) & ((x < right) | (is_trap & (x == right)))

    def to_z(self, x: Array) -> Array:
        return x - self.course.left

    def to_x(self, z: Array) -> Array:
        """A quantile that falls in a corner's mass lands exactly on the corner."""
        x, near = self.course.left + z, 4 * GAP * self.period
        for corner in self.course.corners:
            x = np.where(np.abs(z - corner) < near, self.course.left + corner, x)
        for end in self.support if self.course.bounds else ():
            x = np.where(np.abs(x - end) < near * bool(self.course.stops.size), end, x)
        return np.clip(x, *self.support)

    def log_current(self, z: Array) -> Array:
        whose = "a swimmer" if self.course.bounds else "a ring"
        raise ValueError(
            f"current, log_current and quasipotential do not apply to {whose}, where "
            "the two directions carry different currents; use drift, pdf or logpdf"
        )

    def log_moment_density(self, n: int, z: Array) -> Array:
        """P is singular at stops, so integrate n |x|**(n - 1) times the tail."""
        x, tail = self.course.left + z, np.empty(z.shape)
        for side, mine in [(+1, x >= 0), (-1, x < 0)]:
            tail[mine] = self.log_mass_beyond(z[mine], side)
        return np.log(n) + (n - 1) * np.log(np.abs(x)) + tail

    def outer_moment(self, side: int, n: int) -> float:
        """That integration by parts leaves x**n at the point nearest to 0."""
        return float(np.clip(0, *self.course.left + self.joins[[0, -1]]) ** n / 2)

    def doubt(self, query: Query, z: Array, x: Array) -> str:
        return ""


class Trapped(OnCourse):
    """Both directions stop. The particle stays in a `trap`, which may span the seam."""

    def __init__(
        self, course: Course, joins: Array, basin: Basin, trap: Density
    ) -> None:
        super().__init__(course, joins)
        self.reach[+1], self.held_in = min(trap.support[1], self.period), basin
        self.trap, self.wall_mass = trap, trap.wall_mass
        self.method, self.error, self.limit = trap.method, trap.error, trap.limit
        self.tolerance = max(self.tolerance, trap.tolerance)

    def _in_trap(self, query: Query, x: Array) -> tuple[Array, str]:
        return self.trap.at(query, x + self.period * (x < self.trap.support[0]))

    def log_density(self, z: Array, x: Array | None = None) -> Array:
        return self._in_trap(Query("density", relative=False), z)[0]

    def rate(self, z: Array, d: int) -> Array:
        return self._in_trap(Query("rate", d), z)[0] / self.laws.tau

    def doubt(self, query: Query, z: Array, x: Array) -> str:
        return self._in_trap(query, x)[1]

    def log_mass_beyond(self, z: Array, side: int) -> Array:
        """Add the parts of the trap that lie before the period's end and after it."""
        z, again = np.minimum(z, self.last), np.minimum(z, self.last) + self.period
        if side < 0:
            return np.logaddexp(self._tail(z, -1), self._between(self.last, again))
        return np.logaddexp(self._between(z, self.last), self._tail(again, +1))

    def _tail(self, x: Array | float, side: int) -> Array:
        return self.trap.at(Query("tail", side, relative=False), np.asarray(x))[0]

    def _between(self, a: Array | float, b: Array | float) -> Array:
        """Return the log of the trap's mass from a to b, from the smaller tails."""
        early = (below := self._tail(b, -1)) < np.log(0.5)
        more = np.where(early, below, self._tail(a, +1))
        less = np.where(early, self._tail(a, -1), self._tail(b, +1))
        return np.where(less < more, more + np.log(-np.expm1(less - more)), -np.inf)


class Pinned(OnCourse):
    """One corner stops both directions, and the particle never leaves it."""

    is_pinned = True

    def __init__(self, course: Course, joins: Array, corner: float) -> None:
        super().__init__(course, joins)
        self.corner = self.reach[+1] = corner
        left, right = (self.laws[d].mean + self.laws.pause for d in (-1, +1))
        self.wall_mass = left / (left + right), right / (left + right)

    def log_density(self, z: Array, x: Array | None = None) -> Array:
        return np.full(z.shape, -np.inf)

    def log_mass_beyond(self, z: Array, side: int) -> Array:
        return np.where((z < self.corner) == (side > 0), 0.0, -np.inf)

    def rate(self, z: Array, d: int) -> Array:
        return np.full(z.shape, np.nan)
