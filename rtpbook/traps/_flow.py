"""The motion of one direction's runs in a periodic force (chapter 17).

Where the force overcomes the propulsion, a run goes backward. Between such stretches
lie *stops*, at which the velocity vanishes or jumps to or through zero. One clock, the
integral of 1/|v|, serves for the whole line: a run follows it forward or backward, as
far as the next stop, and stays there.
"""

import numpy as np

from .._checks import Array, Mask
from .._numerics import limits
from .._numerics.fitting import find_kinks, fit
from .._numerics.limits import FINEST, MOST_FORCE_PANELS, NEWTON_STEPS, ROUNDING, SAFETY
from .._numerics.panels import Panels, by_node
from .._numerics.search import zeros
from ._force import SCAN, Force

_SLOWEST = limits.TEN_DIGITS  # of the free speed; so a stop is reached in a finite time
_CLEAR = SAFETY * limits.SLACK  # ... or so many times the noise, if that is more
_TOUCHES = limits.TIGHT  # a dip of the speed to below this is a stop
# A kink on a join would go unnoticed, so these are off the round numbers.
_FIRST_JOINS = np.r_[0, (np.arange(8) + 1 / np.e) / 8, 1]
GAP = limits.HAIR  # of the period: just off a stop
SAME = limits.SIX_DIGITS  # of the period; rounding can split one stop into several
_CORNER = limits.FIVE_DIGITS  # a speed there above this means that the force jumps
_LAPS = np.arange(-2, 3)[:, None]  # enough copies to hold the next stop on each side


def apart(x: Array, y: Array | float, period: float) -> Array:
    """Return the distance the shorter way round the ring."""
    return np.asarray(np.abs((x - y + period / 2) % period - period / 2))


def distinct(shares: Array) -> Array:
    """Return these shares of the period in order, with one for each tight cluster."""
    shares = np.sort(shares)
    return shares[np.diff(shares, prepend=shares[-1:] - 1) > SAME]


class Flow:
    """The runs of direction d.

    Attributes
    ----------
    stops, kinks, details
        In the period from 0: the stops, the kinks of the force, and enough points to
        show each of its features.
    corners
        Those stops at which the force jumps, and a run sticks as on a wall.
    bounds, signs, rests
        The stops over several periods, the sign of the velocity after each, and those
        from which a run cannot start.
    lap
        The reading of the clock after one period. With no stops, the time of a lap.
    """

    def __init__(
        self, pull: Force, free_speed: float, period: float, noise: float, d: int
    ) -> None:
        self.noise = max(ROUNDING, SAFETY * noise)
        self.pull, self.d, self.free_speed, self.period = pull, d, free_speed, period
        x = np.linspace(0, period, SCAN)
        self.stops = self._find_stops(x)
        self.bounds = np.r_[-np.inf, (self.stops + period * _LAPS).ravel(), np.inf]
        middles = np.clip((self.bounds[1:] + self.bounds[:-1]) / 2, -period, 2 * period)
        self.signs = np.sign(self.velocity(np.nan_to_num(middles)))
        sides = self.velocity(self.stops[:, None] + period * np.array([-GAP, GAP]))
        moving = np.abs(sides) > _CORNER * free_speed
        self.corners = self.stops[moving.any(axis=1)]
        # A run that starts on a stop stays there, unless a jump sends it off at speed.
        sends_off = np.isin(self.bounds, self.stops[moving[:, 1]])
        self.rests = np.where(sends_off, np.nan, self.bounds)
        self._tabulate(x)

    def _tabulate(self, x: Array) -> None:
        """Tabulate the clock and its inverse, so that they are right at these x."""
        period, free_speed = self.period, self.free_speed
        slowest = max(_SLOWEST, _CLEAR * self.noise)

        # The pace is fitted in units of the period and of the free particle's lap.
        def pace(s: Array) -> Array:
            v = self.velocity(s * period) / free_speed
            at_rest = self.signs[np.searchsorted(self.bounds[1:], s * period)] == 0
            return np.where(at_rest, 1, 1 / np.hypot(v, slowest))  # 1 is arbitrary

        table = fit(
            pace,
            np.append(_FIRST_JOINS, self.stops / period),
            lambda _, y: y * (FINEST + self.noise * y.max(axis=1, keepdims=True)),
            MOST_FORCE_PANELS,
            kinks=self.stops / period,
            probes=(x / period, pace(x / period)),
        )
        if not np.isfinite(table.values).all():
            raise ValueError("force is not finite everywhere in the period")
        self.kinks = period * distinct(find_kinks(table))
        self.details = period * table.joins
        slowness = Panels(self.details, table.values / free_speed)
        self.readings = slowness.integral()
        self.lap = float(self.readings.values[-1, -1])
        self.places = self._invert(slowness)

    def velocity(self, x: Array) -> Array:
        """Return dx/dt. At the end of the period, take the limit from inside it."""
        inside = np.where((0 < x) & (x <= self.period), x, x % self.period)
        inside = np.clip(inside, *self.period * np.array([1e-300, 1 - 1e-16]))
        v = self.d + self.pull(inside)
        return self.free_speed * np.where(np.abs(v) < ROUNDING, 0, v)

    def _find_stops(self, x: Array) -> Array:
        """Return where the velocity changes its sign, which may be 0, or touches 0."""
        # Off the round numbers, where a stop is likely.
        x = np.append(-x[1], x) + x[1] / np.e
        found = zeros(lambda x: self.velocity(x) / self.free_speed, x, _TOUCHES)
        shares = np.fromiter(found, float) / self.period % 1
        shares[apart(shares, 0, 1) < _TOUCHES] = 0
        return self.period * distinct(shares)

    def is_corner(self, x: Array | float) -> Mask:
        """Return whether each x is on a corner."""
        gaps = apart(np.asarray(x)[..., None], self.corners, self.period)
        return np.asarray((gaps < 4 * GAP * self.period).any(axis=-1))

    def _invert(self, pace: Panels) -> Panels:
        """Tabulate x as a function of the reading."""
        known = by_node(self.readings.values), by_node(self.readings.points)

        def place(s: Array) -> Array:
            x = np.interp(u := s * self.lap, *known)
            for _ in range(NEWTON_STEPS):
                x = x - (self.readings(x) - u) / pace(x)
            return np.asarray(x)

        joins = np.append(self.readings.values[:, 0], self.lap)
        allowed = FINEST * self.period + self.noise * self.lap * self.free_speed
        table = fit(place, joins / self.lap, lambda *_: allowed, joins.size)
        return Panels(table.joins * self.lap, table.values)

    def clock(self, x: Array) -> Array:
        """Return the reading at any x, from 0 at x = 0."""
        laps, within = np.divmod(x, self.period)
        return np.asarray(laps * self.lap + self.readings(within))

    def place(self, u: Array) -> Array:
        """Undo `clock`."""
        laps, within = np.divmod(u, self.lap)
        return np.asarray(laps * self.period + self.places(within))

    def heading(self, x: Array, sense: int = +1) -> tuple[Array, Array]:
        """Return which way a run from x moves, and the stop at which it must end.

        With a `sense` of -1, time runs backward. x must lie within the first period.
        """
        k = np.searchsorted(self.bounds, x, side="right")
        way = sense * self.signs[k - 1]
        end = np.where(way > 0, self.bounds[k], self.bounds[k - 1])
        return way, np.where((way == 0) | (x == self.rests[k - 1]), x, end)

    def time_to(self, stop: Array, u: Array) -> Array:
        """Return the time from each reading to its stop, if there are any."""
        return np.abs(self.clock(stop) - u) if self.stops.size else u + np.inf

    def advance(self, x: Array, t: Array) -> Array:
        """Return the end of a run of duration t from any x."""
        within = x % self.period
        way, stop = self.heading(within)
        end = self.place(self.clock(within) + way * t)
        return x - within + np.where(way * (end - stop) < 0, end, stop)
