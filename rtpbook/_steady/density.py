"""What every method's solution gives, and all that `SteadyState` asks of it.

A method subclasses `Density`, in a coordinate z of its own choice. It writes the
abstract methods, and sets the attributes. Values at any x, quantiles and moments then
follow here, in the same way for traps, walls, open ends and rings.
"""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root

from .._checks import Array, Curve, Indices, Mask, warn
from .._model import Laws
from .._numerics.limits import EPS, FINEST, NOTHING, SIX_DIGITS, SLACK, TEN_DIGITS
from .._numerics.quadrature import log_integrals
from ..traps._basin import Basin

ROUGH_FORCE = "the force has more kinks than the mesh can follow; smooth it"
TOO_DETAILED = "the density has more detail than the largest mesh can follow"


class Limit(NamedTuple):
    """What limits a solution's accuracy: all that `solve` needs for its warning."""

    cause: str = ""  # with the cure, if there is one
    tolerated: float = SIX_DIGITS  # the error above which to warn, if no rtol is given
    aim: float = TEN_DIGITS  # no tighter rtol changes how the method works


class Query(NamedTuple):
    """A function of position: ln P, the log of a tail's mass, ln I, or τγ."""

    name: Literal["density", "tail", "current", "rate"]
    side: int = 0  # of the tail, or the direction of the rate
    relative: bool = True  # if not, a tiny value that is wrong does no harm

    @property
    def outside(self) -> tuple[float, float]:
        """Its values to the left and to the right of the support."""
        if self.name == "tail":
            return (-np.inf, 0.0) if self.side < 0 else (0.0, -np.inf)
        return (np.nan, np.nan) if self.name == "rate" else (-np.inf, -np.inf)

    def of(self, density: "Density", z: Array, x: Array) -> Array:
        """Return its values in the support. Having x as well as z saves rounding."""
        if self.name == "density":
            return density.log_density(z, x)
        if self.name == "current":
            return density.log_current(z)
        if self.name == "rate":
            return density.laws.tau * density.rate(z, self.side)
        tail = density.log_tail(z, self.side)  # the cdf takes in a wall that it is on
        return np.where(x < density.support[1], tail, self.outside[1])


class Density(ABC):
    """A normalised steady state.

    Attributes
    ----------
    laws
        The laws of run times.
    method, error, wall_mass, drift, diffusion
        As in `SteadyState`.
    limit
        Why the error is no smaller.
    support
        The range of x.
    joins
        The z between which all is smooth.
    reach
        The furthest z, facing each way, that has any mass.
    tolerance
        For the integrals over it.
    held_in
        On a ring that traps the particle, its basin.
    is_pinned
        Whether the particle never moves at all.
    """

    laws: Laws
    method: str
    support: tuple[float, float]
    joins: Array
    reach: dict[int, float]
    held_in: Basin | None = None
    is_pinned = False
    error, limit, tolerance, wall_mass = 0.0, Limit(), FINEST, (0.0, 0.0)

    def drift(self) -> float:
        return 0.0

    def diffusion(self) -> float:
        return 0.0

    @abstractmethod
    def holds(self, x: Array) -> Mask:
        """Return whether each x has a z."""

    @abstractmethod
    def to_z(self, x: Array) -> Array:
        """Return the z of each position."""

    @abstractmethod
    def to_x(self, z: Array) -> Array:
        """Return the position of each z."""

    @abstractmethod
    def log_density(self, z: Array, x: Array | None = None) -> Array:
        """Return ln P."""

    @abstractmethod
    def log_current(self, z: Array) -> Array:
        """Return ln I."""

    @abstractmethod
    def rate(self, z: Array, d: int) -> Array:
        """Return the tumbling rate γ of direction d."""

    @abstractmethod
    def log_mass_beyond(self, z: Array, side: int) -> Array:
        """Return the log of the mass beyond z on one side."""

    @abstractmethod
    def log_moment_density(self, n: int, z: Array) -> Array:
        """Return the log of a function of z whose integral is the mean of |x|**n."""

    @abstractmethod
    def outer_moment(self, side: int, n: int) -> float:
        """Return what that integral leaves out, past the last join on one side."""

    @abstractmethod
    def doubt(self, query: Query, z: Array, x: Array) -> str:
        """Say why the query's values are in doubt at some of these points, if so."""

    def on_edge(self, query: Query, side: int) -> float:
        """Return the query's limit at a finite end of the support that has no z."""
        return query.outside[side > 0]

    def at(self, query: Query, x: Array) -> tuple[Array, str]:
        """Return the query's values at any positions, and any doubt about them."""
        (left, right), inside = self.support, self.holds(x)
        values = np.select([x <= left, x >= right], query.outside, np.nan)
        z = self.to_z(x[inside])
        values[inside] = query.of(self, z, x[inside])
        for side, end in [(-1, left), (+1, right)]:
            if abs(end) < np.inf and (on := (x == end) & ~inside).any():
                values[on] = self.on_edge(query, side)
        return values, self.doubt(query, z, x[inside])

    def log_integrals(self, log_f: Curve, a: Array, b: Array, owner: Indices) -> Array:
        """Return each owner's ln Σ ∫ exp(log_f) dz from a to b, within a panel."""
        return log_integrals(lambda _, z: log_f(z), a, b, owner, self.tolerance)

    @cached_property
    def beyond(self) -> dict[int, Array]:
        """The log of the mass beyond each join, on each side."""
        return {side: self.log_mass_beyond(self.joins, side) for side in (+1, -1)}

    def log_tail(self, z: Array, side: int) -> Array:
        """Return `log_mass_beyond`, from the other side where that is the smaller."""
        result = self.log_mass_beyond(z, side)
        large = result > np.log(0.5)
        result[large] = np.log1p(-np.exp(self.log_mass_beyond(z[large], -side)))
        return result

    def quantiles(self, q: Array) -> Array:
        """Return the x at which the cdf is q, from the tail that has more digits."""
        z = np.full(q.shape, np.nan)
        for side, mass in [(-1, q), (+1, 1 - q)]:
            mine = (mass >= 0) & (mass <= 0.5)
            z[mine] = self._with_mass_beyond(np.log(mass[mine]), side)
        return self.to_x(z)

    def _with_mass_beyond(self, log_mass: Array, side: int) -> Array:
        joins, beyond = self.joins[::-side], self.beyond[side][::-side]
        k = np.clip(np.searchsorted(beyond, log_mass), 1, joins.size - 1)

        def excess(z: Array, wanted: Array) -> Array:
            return np.maximum(self.log_mass_beyond(z, side), NOTHING) - wanted

        a, b = ends = np.sort([joins[k - 1], joins[k]], axis=0)
        close: Any = {"xatol": EPS * min(1.0, float(np.ptp(joins)))}
        found = find_root(excess, (a, b), args=(log_mass,), tolerances=close)
        # Rounding may put the root just outside; it then lies on the nearer end.
        nearer = np.choose(np.argmin(np.abs(found.f_bracket), 0), ends)
        z = np.where(found.success, found.x, nearer)
        return np.where(log_mass > beyond[0], z, side * self.reach[side] + 0.0)

    def moment(self, n: int) -> float:
        """Return the mean of x**n, from its parts on either side of x = 0."""
        zero = self.to_z(np.clip(0.0, *self.support))
        z = np.union1d(self.joins, np.clip(zero, self.joins[0], self.joins[-1]))
        log_f, positive = partial(self.log_moment_density, n), 1 * (z[1:] > zero)
        parts = np.exp(self.log_integrals(log_f, z[:-1], z[1:], positive))
        inside = (-1) ** n * parts[0] + parts[1:].sum()
        return float(inside + self.outer_moment(-1, n) + self.outer_moment(+1, n))

    def moment_error(self, n: int, value: float) -> float:
        """Return what the far tails add to the error of a moment with this value."""
        return 0.0

    def checked_moment(self, n: int) -> float:
        """Return a moment, with a warning if it has fewer digits than the state."""
        value = self.moment(n)
        error, size = self.moment_error(n, value) if n else 0.0, np.abs(value)
        allowed = max(SIX_DIGITS, SLACK * self.error)
        if n % 2 and error > allowed * size:  # it may vanish, so judge by the bulk
            bulk = np.ptp(self.quantiles(np.array([1, SLACK - 1]) / SLACK))
            size = max(size, bulk**n / SLACK)
        if error > allowed * size:
            warn(
                f"the moment of order {n} has a relative error of about "
                f"{np.fmin(error / size, 1):.0e}: much of it lies far out in the tail"
            )
        return value
