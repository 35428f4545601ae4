"""All that the solvers know of a trap: its two ends, and its two clocks."""

from functools import cached_property

import numpy as np
from scipy.special import expit

from .._checks import Array, Mask
from ._clock import FAR, Clock
from ._ends import End, bottom
from ._force import Force
from ._numerical_clock import tabulate
from ._place import Place


class Basin(Place):
    """The stretch of the line in which a force holds the particle.

    Attributes
    ----------
    ends, clocks
        By direction. With an open end there are no clocks: ask a `box`.
    support
        The positions of the two ends.
    walls, open
        The directions whose ends are of that kind.
    symmetric
        Whether the two clocks are the same.
    """

    def __init__(
        self,
        force: Force,
        propulsion: float,
        friction: float,
        ends: dict[int, End],
        name: str = "",
        clock: Clock | None = None,
    ) -> None:
        """Tabulate the clocks, unless one `clock` is known that serves both ways."""
        super().__init__(force, propulsion, friction)
        self.walls = [d for d in ends if ends[d].kind == "wall"]
        self.open = [d for d in ends if ends[d].kind == "open"]
        self.ends, self.symmetric = ends, bool(clock)
        self.clocks = {+1: clock, -1: clock} if clock else {}
        if not (clock or self.open):
            self.ends, self.clocks, self.symmetric = tabulate(self)
        self.support = self.ends[-1].position, self.ends[+1].position
        walls = tuple(ends[d].position if d in self.walls else None for d in (-1, +1))
        self.name = name or (
            f"Trap({force.name}, {propulsion=:g}, {friction=:g}, "
            f"edges=({self.support[0]:g}, {self.support[1]:g})"
        ) + (f", {walls=})" if self.walls else ")")

    def __str__(self) -> str:
        return self.name

    def holds(self, x: Array | float) -> Mask:
        """Return whether a particle can be at x: between the ends, or on a wall."""
        on_wall = np.isin(x, [self.ends[d].position for d in self.walls])
        return np.less(self.support[0], x) & np.less(x, self.support[1]) | on_wall

    def speed(self, x: Array | float, d: int) -> Array:
        """Return the speed of direction d, accurate right up to an edge."""
        x = np.asarray(x)
        if self.open:
            return (self.propulsion + d * self.force(x)) / self.friction
        return np.exp(self.clocks[d].log_speed(d * self.to_z(x), x))

    def reading(self, x: Array | float, d: int) -> Array:
        """Return u, the time for direction d to run to x from the end behind."""
        with np.errstate(divide="ignore", over="ignore"):
            return self.clocks[d].time(d * self.to_z(x))

    def to_z(self, x: Array | float) -> Array:
        """Stretch the support to the whole line."""
        behind, ahead = np.subtract(x, self.support[0]), self.support[1] - x
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(behind / ahead) / 2)

    def to_x(self, z: Array) -> Array:
        """Undo `to_z`."""
        left, right = self.support
        gap = (right - left) * expit(-2 * np.abs(z))
        return np.where(z < 0, left + gap, right - gap)

    def locate(self, x: Array | float) -> Array:
        """Return z, but for a point on a wall the finite z of one just off it."""
        first, last = (d * (FAR if d in self.walls else np.inf) for d in (-1, +1))
        return np.clip(self.to_z(x), first, last)

    @cached_property
    def centre(self) -> float:
        """Where heights toward an open end start: the other end, or else a well."""
        if len(self.open) == 2:
            return bottom(self.force)
        return self.ends[-self.open[0]].position

    def box(self, heights: dict[int, float]) -> "Basin":
        """Return this basin with a wall at each open end, so far from the centre.

        It keeps this one's name in messages, since its walls are not the user's.
        """
        far = {d: self.centre + d * float(heights[d]) for d in self.open}
        ends = self.ends | {d: End(x, "wall", x) for d, x in far.items()}
        between = self.force.scan(ends[-1].position, ends[+1].position)[1:-1]
        self.force.check(between, self.propulsion)
        return Basin(self.force, self.propulsion, self.friction, ends, self.name)

    def box_around(self, *points: Array, run: float = 0.0) -> "Basin":
        """Return a box that holds these points, and most likely a run from them."""
        if not self.open:
            return self
        heights = np.abs(np.concatenate([np.ravel(x) for x in points]) - self.centre)
        furthest = heights[np.isfinite(heights)].max(initial=0)
        furthest += run * self.free_speed
        return self.box(dict.fromkeys(self.open, 2 * furthest or 1.0))
