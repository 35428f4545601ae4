"""A trap: a confining force, its edges, and the motion between tumbles (chapter 1)."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Values, durations, positive, reals, sign
from .._numerics.limits import FINEST, SIX_DIGITS
from .._stored import Stored, made_by
from ._basin import Basin
from ._ends import Walls, bottom, check_walls, find_ends
from ._force import Force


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

    def __init__(
        self,
        force: Callable[..., ArrayLike],
        propulsion: float = 1.0,
        friction: float = 1.0,
        edges: tuple[float, float] | None = None,
        walls: Walls | None = None,
    ) -> None:
        theirs = set(vars(self))  # a subclass may have set some
        known = force if isinstance(force, Force) else Force(force)
        sigma, mu = positive("propulsion", propulsion), positive("friction", friction)
        walls = check_walls(walls)
        self._adopt(Basin(known, sigma, mu, find_ends(known, sigma, edges, walls)))
        given = None if edges is None else tuple(map(float, edges))
        inputs = {"propulsion": sigma, "friction": mu, "edges": given, "walls": walls}
        made_by(self, "Trap", theirs, force=known.function, **inputs)

    def _adopt(self, basin: Basin) -> None:
        self._basin, self.edges = basin, basin.support
        self.propulsion, self.friction = basin.propulsion, basin.friction

    def __repr__(self) -> str:
        return self._basin.name

    @cached_property
    def origin(self) -> float:
        """Where the quasipotential is zero: 0 if inside, else the trap's minimum."""
        basin = self._basin
        if basin.holds(0.0):
            return 0.0
        if basin.open:
            return basin.centre if basin.walls else bottom(basin.force)
        return basin.force.bottom(*self.edges)

    def force(self, x: ArrayLike) -> Values:
        """Return the force at `x`."""
        return self._basin.force(reals("x", x))[()]

    def speed(self, x: ArrayLike, direction: int = +1) -> Values:
        r"""Return the speed :math:`v_\pm(x)`, accurate right up to the edges."""
        return self._basin.speed(self._inside("x", x), sign(direction))[()]

    def clock(self, x: ArrayLike, direction: int = +1) -> Values:
        r"""Return :math:`u_\pm(x)`, the time to run to `x` from the edge behind."""
        if -sign(direction) in self._basin.open:
            raise ValueError("no clock starts at an open end; use travel_time")
        if self._basin.open:
            return self.travel_time(self._basin.centre, x)
        return self._basin.reading(self._inside("x", x), sign(direction))[()]

    def travel_time(self, start: ArrayLike, end: ArrayLike) -> Values:
        """Return the time of one run from `start` to `end`, in either direction.

        The time to reach an edge is infinite.
        """
        a, b = self._inside("start", start), self._inside("end", end)
        box = self._basin.box_around(a, b)
        within = np.clip(a, *box.support), np.clip(b, *box.support)
        with np.errstate(divide="ignore", invalid="ignore"):
            right, left = _run_time(box, *within, +1), _run_time(box, *within, -1)
        time = np.where(np.isinf(a) | np.isinf(b), np.inf, np.where(a < b, right, left))
        return np.where(a == b, 0.0, time)[()]

    def advance(self, x: ArrayLike, t: ArrayLike, direction: int = +1) -> Values:
        """Return the position after a run of duration `t` that starts at `x`."""
        points, times, d = self._inside("x", x), durations("t", t), sign(direction)
        if np.any(times < 0):
            raise ValueError("t must not be negative; use direction=-1 to run left")
        # No speed is more than twice the free one, so this box is never too small.
        endless = d in self._basin.open
        longest = times[np.isfinite(times)].max(initial=0) * endless
        box = self._basin.box_around(points, run=2 * longest)
        z = box.clocks[d].advance(d * box.to_z(np.clip(points, *box.support)), times)
        return np.where(endless & (times == np.inf), d * np.inf, box.to_x(d * z))[()]

    def _inside(self, name: str, x: ArrayLike) -> Array:
        points = reals(name, x)
        if (bad := points[(points < self.edges[0]) | (points > self.edges[1])]).size:
            raise ValueError(f"{name} = {bad[0]} lies outside the support {self.edges}")
        return points


def basin_of(trap: Trap) -> Basin:
    """Return what the solvers know of a trap."""
    if not isinstance(trap, Trap):
        raise TypeError(
            f"trap must be a Trap, such as rtpbook.Trap(force), not {trap!r}. "
            "large_deviation does not apply to a Ring"
        )
    return trap._basin


def trap_of(basin: Basin) -> Trap:
    """Return the trap of a basin that needs no finding."""
    trap = Trap.__new__(Trap)
    trap._adopt(basin)
    return trap


def _run_time(basin: Basin, a: Array, b: Array, d: int) -> Array:
    """Return u(b) - u(a).

    Two close readings cancel. Then we divide the distance by the mean speed instead,
    unless that disagrees with the clock because the force jumps.
    """
    u = basin.reading(b, d)
    t = np.array(u - basin.reading(a, d))
    close = np.abs(t) < SIX_DIGITS * u
    a, b, u = (np.broadcast_to(y, t.shape)[close] for y in (a, b, u))
    short = abs(b - a) / np.sqrt(basin.speed(a, d) * basin.speed(b, d))
    t[close] = np.where(np.abs(short - t[close]) < FINEST * u, short, t[close])
    return t
