"""A trap: a confining force, its edges, and the motion between tumbles (chapter 1)."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from .._checks import Array, Mask, Values, durations, positive, reals, sign
from .._stored import Stored
from ._clock import FAR, Clock
from ._ends import bottom, find_ends
from ._force import Force
from ._tabulated import tabulate
from ._walls import Walls, check_walls

_CLOSE = 1e-6  # two readings that differ by less than this share have lost six digits
_ROUNDING = 1e-13  # of a reading, relative


class Trap(Stored):
    r"""A confining force, and the particle that it holds.

    The particle obeys :math:`\mu \dot x = F(x) \pm \sigma_0`. Any consistent
    units will do. The methods take scalars or arrays.

    Parameters
    ----------
    force : callable
        :math:`F(x)`, for arrays or for single numbers: it gets arrays only if that
        gives the same values. It may have kinks and jumps, except at the edges,
        where it must reach the propulsion smoothly. A feature narrower than
        1/10,000 of the support can be missed. On a side where it never reaches the
        propulsion, the trap is open: the support has no end there.
    propulsion : float
        :math:`\sigma_0`.
    friction : float
        :math:`\mu`.
    edges : pair of floats, optional
        The edges of the basin to use, to four digits or more. The default is
        the basin that holds 0, or else the only one.
    walls : pair of floats, optional
        A left and a right wall, either of which may be None. A particle that
        meets one waits there until its run ends. A wall beyond an edge changes
        nothing.

    Attributes
    ----------
    edges : tuple of two floats
        The ends of the support: each is a point where the force balances the
        propulsion, a wall, or infinite.
    propulsion, friction : float
        As given.

    Examples
    --------
    >>> import rtpbook as rtp
    >>> trap = rtp.Trap(lambda x: -x**3, propulsion=8)
    >>> trap.edges
    (-2.0, 2.0)
    >>> print(f"{trap.travel_time(0, 1):.6f}")
    0.129212
    >>> rtp.Trap(lambda x: -x, walls=(None, 0.5)).edges
    (-1.0, 0.5)
    >>> rtp.Trap(lambda x: -0.5 * x / (1 + abs(x))).edges
    (-inf, inf)
    """

    # The solvers use these, `edges`, `origin`, and all from `open` on.
    walled = (False, False)  # whether the left and the right end are walls
    clocks: dict[int, Clock]  # by direction; with an open end there are none: see `box`
    symmetric: bool  # whether the two clocks are the same

    def __init__(
        self,
        force: Callable[..., ArrayLike],
        propulsion: float = 1.0,
        friction: float = 1.0,
        edges: tuple[float, float] | None = None,
        walls: Walls | None = None,
    ) -> None:
        theirs = set(vars(self))  # a subclass may have set some
        self._force = force if isinstance(force, Force) else Force(force)
        self.propulsion = positive("propulsion", propulsion)
        self.friction = positive("friction", friction)
        walls = check_walls(walls)
        pull, self.edges, self.walled = find_ends(
            self._force, self.propulsion, edges, walls
        )
        self.clocks, self.symmetric = {}, False
        if not self.open:
            self.edges, self.clocks, self.symmetric = tabulate(
                pull, self.propulsion / self.friction, self.edges, self.walled
            )
        self.made_by(
            "Trap",
            theirs,
            force=self._force.function,
            propulsion=self.propulsion,
            friction=self.friction,
            edges=None if edges is None else tuple(map(float, edges)),
            walls=walls,
        )

    def __repr__(self) -> str:
        ends = zip(self.edges, self.walled, strict=True)
        walls = tuple(end if wall else None for end, wall in ends)
        return (
            f"Trap({self._force.name}, "
            f"propulsion={self.propulsion:g}, friction={self.friction:g}, "
            f"edges=({self.edges[0]:g}, {self.edges[1]:g})"
        ) + (f", {walls=})" if any(self.walled) else ")")

    @cached_property
    def origin(self) -> float:
        """Where the quasipotential is zero: 0 if inside, else the trap's minimum."""
        if self.holds(0.0):
            return 0.0
        if self.open:
            return self.centre if any(self.walled) else bottom(self._force)
        return self._force.bottom(*self.edges)

    def force(self, x: ArrayLike) -> Values:
        """Return the force at `x`."""
        return self._force(reals("x", x))[()]

    def speed(self, x: ArrayLike, direction: int = +1) -> Values:
        r"""Return the speed :math:`v_\pm(x)`, accurate right up to the edges."""
        points, d = self._inside("x", x), sign(direction)
        if self.open:
            return ((self.propulsion + d * self._force(points)) / self.friction)[()]
        return np.exp(self.clocks[d].log_speed(d * self.to_z(points), points))[()]

    def clock(self, x: ArrayLike, direction: int = +1) -> Values:
        r"""Return :math:`u_\pm(x)`, the time to run to `x` from the edge behind."""
        if -sign(direction) in self.open:
            raise ValueError("no clock starts at an open end; use travel_time")
        if self.open:
            return self.travel_time(self.centre, x)
        z, d = self.to_z(self._inside("x", x)), sign(direction)
        with np.errstate(divide="ignore", over="ignore"):
            return self.clocks[d].time(d * z)[()]

    def travel_time(self, start: ArrayLike, end: ArrayLike) -> Values:
        """Return the time of one run from `start` to `end`, in either direction.

        The time to reach an edge is infinite.
        """
        a, b = self._inside("start", start), self._inside("end", end)
        if self.open:
            box = self.box_around(a, b)
            time = box.travel_time(np.clip(a, *box.edges), np.clip(b, *box.edges))
            return np.where((np.isinf(a) | np.isinf(b)) & (a != b), np.inf, time)[()]
        with np.errstate(divide="ignore", invalid="ignore"):
            right, left = self._run_time(a, b, +1), self._run_time(a, b, -1)
        return np.where(a == b, 0.0, np.where(a < b, right, left))[()]

    def _run_time(self, a: Array, b: Array, d: int) -> Array:
        u = self.clock(b, d)
        t = np.array(u - self.clock(a, d))
        # Two close readings cancel. Divide the distance by the mean speed instead,
        # unless that disagrees with the clock because the force jumps.
        close = np.abs(t) < _CLOSE * u
        a, b, u = (np.broadcast_to(y, t.shape)[close] for y in (a, b, u))
        short = abs(b - a) / np.sqrt(self.speed(a, d) * self.speed(b, d))
        t[close] = np.where(np.abs(short - t[close]) < _ROUNDING * u, short, t[close])
        return t

    def advance(self, x: ArrayLike, t: ArrayLike, direction: int = +1) -> Values:
        """Return the position after a run of duration `t` that starts at `x`."""
        points, times, d = self._inside("x", x), durations("t", t), sign(direction)
        if np.any(times < 0):
            raise ValueError("t must not be negative; use direction=-1 to run left")
        if not self.open:
            z = self.clocks[d].advance(d * self.to_z(points), times)
            return self.to_x(d * z)[()]
        # No speed is more than twice the free one, so this box is never too small.
        longest = times[np.isfinite(times)].max(initial=0) * (d in self.open)
        box = self.box_around(points, run=2 * longest)
        end = box.advance(np.clip(points, *box.edges), times, d)
        return np.where((d in self.open) & (times == np.inf), d * np.inf, end)[()]

    def _inside(self, name: str, x: ArrayLike) -> Array:
        points = reals(name, x)
        outside = (points < self.edges[0]) | (points > self.edges[1])
        if outside.any():
            raise ValueError(
                f"{name} = {points[outside][0]} lies outside the support {self.edges}"
            )
        return points

    @property
    def open(self) -> list[int]:
        """The directions in which the support has no end."""
        return [d for d in (-1, +1) if np.isinf(self.edges[d > 0])]

    @cached_property
    def centre(self) -> float:
        """Where heights toward an open end start: the other end, or else a well."""
        return (
            bottom(self._force) if len(self.open) == 2 else self.edges[self.open[0] < 0]
        )

    def box(self, heights: dict[int, float]) -> "Trap":
        """Return this trap, with a wall at each open end, so far from the centre."""
        left, right = (
            self.centre + d * float(heights[d]) if d in self.open else self.edges[d > 0]
            for d in (-1, +1)
        )
        a, b = (d in self.open or self.walled[d > 0] for d in (-1, +1))
        walls = left if a else None, right if b else None
        box = _Box(self._force, self.propulsion, self.friction, (left, right), walls)
        box.name = repr(self)
        return box

    def box_around(self, *points: Array, run: float = 0.0) -> "Trap":
        """Return a box that holds these points, and most likely a run from them."""
        heights = np.abs(np.concatenate([np.ravel(x) for x in points]) - self.centre)
        furthest = heights[np.isfinite(heights)].max(initial=0)
        furthest += run * self.propulsion / self.friction
        return self.box(dict.fromkeys(self.open, 2 * furthest or 1.0))

    @property
    def details(self) -> Array:
        """Enough z to show each narrow feature of the force; each box has its own."""
        return np.empty(0) if self.open else self.clocks[+1].details

    def holds(self, x: Array | float) -> Mask:
        """Return whether a particle can be at x: between the edges, or on a wall."""
        walls = np.compress(self.walled, self.edges)
        return np.less(self.edges[0], x) & np.less(x, self.edges[1]) | np.isin(x, walls)

    def locate(self, x: Array | float) -> Array:
        """Return z, but for a point on a wall the finite z of one just off it."""
        return np.clip(self.to_z(x), *np.where(self.walled, FAR, np.inf) * [-1, 1])

    def to_z(self, x: Array | float) -> Array:
        """Stretch the support to the whole line."""
        behind, ahead = np.subtract(x, self.edges[0]), self.edges[1] - x
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(behind / ahead) / 2)

    def to_x(self, z: Array) -> Array:
        """Undo `to_z`."""
        left, right = self.edges
        gap = (right - left) * expit(-2 * np.abs(z))
        return np.where(z < 0, left + gap, right - gap)


class _Box(Trap):
    """In messages it goes by the open trap's `name`: its walls are not the user's."""

    name: str

    def __repr__(self) -> str:
        return self.name
