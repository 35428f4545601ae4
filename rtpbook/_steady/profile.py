"""The steady state in a trap, from the current and the rates (chapter 2)."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from .._checks import Array, Mask
from .._model import Model
from .._numerics.limits import FOUR_DIGITS, UNDERFLOW
from ..runs._law import why_guessed
from ..traps._basin import Basin
from ..traps._clock import FAR
from .density import Density, Query

_GUESS_MARGIN = 25.0  # a guessed run that is this many e-folds rarer than x is harmless
_LEVEL = FOUR_DIGITS  # a ln P that changes less in the last step of z has a limit


class Profile(Density):
    """A density in the stretched position z.

    A method subclasses this, with `unscaled_log_current` and `rate`. It gives the
    `joins`, and the log of the mass beyond them on each side.
    """

    floor, reason = -np.inf, ""  # below this ln I the method has no digit, and why

    def __init__(
        self,
        model: Model,
        joins: Array,
        log_beyond: dict[int, float],
        basin: Basin | None = None,
    ) -> None:
        """Normalise. Give the true `basin` if the model's is only a box in it."""
        self.model, self.laws, self.reach = model, model.laws, model.reach
        self.basin, self.log_scale = basin or model.basin, 0.0
        self.support = self.basin.support
        z = np.union1d(joins, np.clip(model.clocks[+1].details, *joins[[0, -1]]))
        self.joins, owner = z, np.zeros(z.size - 1, int)
        total = self.log_integrals(self.log_mass, z[:-1], z[1:], owner)
        self.log_scale = np.logaddexp.reduce([*total, *log_beyond.values()])
        self.outside = {d: log_beyond[d] - self.log_scale for d in (+1, -1)}
        walls = {d: float(np.exp(self.outside[d])) for d in self.basin.walls}
        self.wall_mass = walls.get(-1, 0.0), walls.get(+1, 0.0)

    @abstractmethod
    def unscaled_log_current(self, z: Array) -> Array:
        """Return ln I, up to a constant."""

    def holds(self, x: Array) -> Mask:
        return self.basin.holds(x)

    def to_z(self, x: Array) -> Array:
        return self.basin.locate(x)

    def to_x(self, z: Array) -> Array:
        return self.basin.to_x(z)

    def log_current(self, z: Array) -> Array:
        return self.unscaled_log_current(z) - self.log_scale

    def log_density(self, z: Array, x: Array | None = None) -> Array:
        """Return ln P, where P = I/v₊ + I/v₋."""
        return self.log_current(z) + self.log_slowness(z, x)

    def log_slowness(self, z: Array, x: Array | None) -> Array:
        """Return ln(1/v₊ + 1/v₋)."""
        right, left = (c.log_speed(d * z, x) for d, c in self.model.clocks.items())
        return np.logaddexp(-right, -left)

    def log_mass(self, z: Array) -> Array:
        """Return ln(P dx/dz), the log of the density of z."""
        right, left = (c.log_pace(d * z) for d, c in self.model.clocks.items())
        return self.log_current(z) + np.logaddexp(right, left)

    def on_edge(self, query: Query, side: int) -> float:
        if query.name == "rate":
            return self.laws.tau * self.rate(np.array([side * FAR]), query.side)[0]
        if query.name != "density":
            return super().on_edge(query, side)
        near, nearer = self.log_density(side * (FAR - np.array([2, 1])))
        if abs(nearer - near) < _LEVEL:
            return nearer
        return np.inf if nearer > near else -np.inf

    def _log_masses(self, a: Array, b: Array) -> Array:
        return self.log_integrals(self.log_mass, a, b, np.arange(a.size))

    @cached_property
    def beyond(self) -> dict[int, Array]:
        """Sums from each side, so that both tails keep their digits."""
        parts = self._log_masses(self.joins[:-1], self.joins[1:])
        parts = np.r_[self.outside[-1], parts, self.outside[+1]]
        return {d: np.logaddexp.accumulate(parts[::-d])[-2::-1][::d] for d in (+1, -1)}

    def log_mass_beyond(self, z: Array, side: int) -> Array:
        z = np.clip(z, self.joins[0], self.joins[-1])
        k = np.searchsorted(self.joins[1:-1], z) + (side > 0)
        rest = self._log_masses(*np.sort([z, self.joins[k]], axis=0))
        return np.logaddexp(self.beyond[side][k], rest)

    def log_moment_density(self, n: int, z: Array) -> Array:
        return self.log_mass(z) + (n * np.log(np.abs(self.to_x(z))) if n else 0)

    def outer_moment(self, side: int, n: int) -> float:
        end = np.float64(self.support[side > 0])
        return float(np.exp(self.outside[side]) * end**n)

    @cached_property
    def top(self) -> float:
        """About the largest ln I."""
        return float(self.log_current(self.joins).max())

    def unsure(self, z: Array, relative: bool = True) -> tuple[Mask, str]:
        """Return the points at which no digit is sure, and why."""
        law = max(self.laws.values(), key=lambda law: law.log_guessed)
        floors = [(self.floor, self.reason)] if relative else []
        # Unless the error is relative, it needs a guess that shows in a float.
        if law.log_guessed > (-np.inf if relative else UNDERFLOW + 4 * _GUESS_MARGIN):
            level = law.log_guessed + self.top + _GUESS_MARGIN
            floors.append((level, why_guessed(law)))
        floor, reason = max(floors, default=(-np.inf, ""))
        if floor == -np.inf:
            return np.zeros(z.shape, dtype=bool), ""
        return (self.log_current(z) < floor) & self.model.visits(z), reason

    def doubt(self, query: Query, z: Array, x: Array) -> str:
        lost, reason = self.unsure(z, query.relative)
        if not lost.any():
            return ""
        return (
            f"no digit is sure at {lost.sum()} of these points, such as "
            f"x = {x[lost][0]:.6g}: {reason}"
        )
