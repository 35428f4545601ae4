"""What a method hands over: the current and the rates, and what follows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import logsumexp, roots_sh_legendre

from .._checks import Array, Mask
from .._model import Model
from ..runs._law import why_guessed

_POINTS, _WEIGHTS = roots_sh_legendre(6)  # Gauss's rule from 0 to 1
_GUESS_MARGIN = 25.0  # a guessed run that is this many e-folds rarer than x is harmless
_UNSEEN = np.log(1e-250)  # a wrong value below this matters only through its log
_HUGE = 1e300  # stands for infinity in the search for a quantile
TEN_DIGITS, SIX_DIGITS = 1e-10, 1e-6  # by default, to aim at and to warn above

Curve = Callable[[Array], Array]
Function = Callable[["Profile", Array, Array], Array]  # of z, and x to save rounding


class Limit(NamedTuple):
    """What limits a solution's accuracy: all that `solve` needs for its warning."""

    cause: str = ""  # with the cure, if there is one
    tolerated: float = SIX_DIGITS  # the error above which to warn, if no rtol is given
    aim: float = TEN_DIGITS  # no tighter rtol changes how the method works


class Profile(ABC):
    """A normalised steady state, as a function of z.

    A method subclasses this with its two abstract methods. It gives `edges` between
    which the density is smooth, and the log of the mass beyond them on each side.
    """

    method: str
    error, limit = 0.0, Limit()
    floor, reason = -np.inf, ""  # below this ln I the method has no digit, and why

    def __init__(
        self, model: Model, edges: Array, log_beyond: dict[int, float]
    ) -> None:
        self.model, self.log_scale = model, 0.0
        self.edges = np.union1d(edges, np.clip(model.trap.details, *edges[[0, -1]]))
        self.log_scale = np.logaddexp.reduce([self.log_total(), *log_beyond.values()])
        self.outside = {d: log_beyond[d] - self.log_scale for d in (+1, -1)}

    @abstractmethod
    def unscaled_log_current(self, z: Array) -> Array:
        """Return ln I, up to a constant."""

    @abstractmethod
    def rate(self, z: Array, d: int) -> Array:
        """Return the tumbling rate γ of direction d."""

    def to_z(self, x: Array) -> Array:
        """Return the z of each position; see `Trap.locate`."""
        return self.model.trap.locate(x)

    def to_x(self, z: Array) -> Array:
        """Return the position of each z."""
        return self.model.trap.to_x(z)

    def log_current(self, z: Array) -> Array:
        """Return ln I."""
        return self.unscaled_log_current(z) - self.log_scale

    def log_density(self, z: Array, x: Array | None = None) -> Array:
        """Return ln P, where P = I/v₊ + I/v₋ (chapter 2)."""
        right, left = self.log_speeds(z, x)
        return self.log_current(z) + np.logaddexp(-right, -left)

    def log_speeds(self, z: Array, x: Array | None) -> list[Array]:
        """Return ln v₊ and ln v₋."""
        return [clock.log_speed(d * z, x) for d, clock in self.model.clocks.items()]

    def log_mass(self, z: Array) -> Array:
        """Return ln(P dx/dz), the log of the density of z."""
        right, left = (c.log_pace(d * z) for d, c in self.model.clocks.items())
        return self.log_current(z) + np.logaddexp(right, left)

    def log_integrals(self, log_f: Curve, a: Array, b: Array) -> Array:
        """Return ln ∫ exp(log_f) dz from each a to b, with no edge in between."""
        width = (b - a)[:, None]
        logs = log_f(a[:, None] + width * _POINTS) + np.log(width * _WEIGHTS)
        return np.logaddexp.reduce(logs, axis=1)

    def log_total(self) -> float:
        """Return the log of the mass between the first and last edge."""
        return logsumexp(
            self.log_integrals(self.log_mass, self.edges[:-1], self.edges[1:])
        )

    @cached_property
    def beyond(self) -> dict[int, Array]:
        """ln(the mass beyond each edge): sums, so that both tails keep their digits."""
        parts = self.log_integrals(self.log_mass, self.edges[:-1], self.edges[1:])
        parts = np.r_[self.outside[-1], parts, self.outside[+1]]
        return {d: np.logaddexp.accumulate(parts[::-d])[-2::-1][::d] for d in (+1, -1)}

    def log_mass_beyond(self, z: Array, side: int) -> Array:
        """Return the log of the mass beyond z on one side, as a sum."""
        z = np.clip(z, self.edges[0], self.edges[-1])
        k = np.searchsorted(self.edges[1:-1], z) + (side > 0)
        a, b = np.sort([z, self.edges[k]], axis=0)
        return np.logaddexp(
            self.beyond[side][k], self.log_integrals(self.log_mass, a, b)
        )

    def log_tail(self, z: Array, side: int) -> Array:
        """Return the same, but from the other side's mass where that is the smaller."""
        result = self.log_mass_beyond(z, side)
        large = result > np.log(0.5)
        result[large] = np.log1p(-np.exp(self.log_mass_beyond(z[large], -side)))
        return result

    def quantile(self, log_mass: Array, side: int) -> Array:
        """Return the z beyond which, on one side, lies each mass."""
        edges, beyond = self.edges[::-side], self.beyond[side][::-side]
        k = np.clip(np.searchsorted(beyond, log_mass), 1, edges.size - 1)

        def excess(z: Array, wanted: Array) -> Array:
            return np.maximum(self.log_mass_beyond(z, side), -_HUGE) - wanted

        ends, close = np.sort([edges[k - 1], edges[k]], axis=0), np.spacing(1.0)
        found = find_root(
            excess, tuple(ends), args=(log_mass,), tolerances={"xatol": close}
        )
        # Rounding may put the root just outside; it then lies on the nearer end.
        nearer = np.choose(np.argmin(np.abs(found.f_bracket), 0), ends)
        z = np.where(found.success, found.x, nearer)
        return np.where(log_mass > beyond[0], z, side * self.model.reach[side])

    def moment(self, n: int) -> float:
        """Return the mean of x**n, from its parts on either side of x = 0."""
        zero = self.to_z(np.clip(0, *self.model.trap.edges))
        z = np.union1d(self.edges, np.clip(zero, self.edges[0], self.edges[-1]))

        def log_f(z: Array) -> Array:
            return self.log_mass(z) + (n * np.log(np.abs(self.to_x(z))) if n else 0)

        parts = np.exp(self.log_integrals(log_f, z[:-1], z[1:]))
        inside = parts @ np.where(z[1:] > zero, 1, -1) ** n
        return float(inside + self.outer_moment(-1, n) + self.outer_moment(+1, n))

    def outer_moment(self, side: int, n: int) -> float:
        """Return the part of a moment from past the last edge: it is on the trap's."""
        edge = np.float64(self.model.trap.edges[side > 0])
        return float(np.exp(self.outside[side]) * edge**n)

    @cached_property
    def top(self) -> float:
        """About the largest ln I."""
        return float(self.log_current(self.edges).max())

    def unsure(self, z: Array, relative: bool = True) -> tuple[Mask, str]:
        """Return the points at which no digit is sure, and why."""
        law = max(self.model.laws.values(), key=lambda law: law.log_guessed)
        floors = [(self.floor, self.reason)] if relative else []
        if law.log_guessed > (-np.inf if relative else _UNSEEN):
            floors.append(
                (law.log_guessed + self.top + _GUESS_MARGIN, why_guessed(law))
            )
        floor, reason = max(floors, default=(-np.inf, ""))
        if floor == -np.inf:
            return np.zeros(z.shape, dtype=bool), ""
        return (self.log_current(z) < floor) & self.model.visits(z), reason

    def doubt(self, function: Function, z: Array, x: Array, relative: bool) -> str:
        """Say why a function is in doubt at some of these points, if it is."""
        lost, reason = self.unsure(z, relative)
        if not lost.any():
            return ""
        return (
            f"no digit is sure at {lost.sum()} of these points, such as "
            f"x = {x[lost][0]:.6g}: {reason}"
        )
