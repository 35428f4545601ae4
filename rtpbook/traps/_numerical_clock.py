"""The clocks of any force, integrated once into piecewise polynomials (chapter 4)."""

import numpy as np
from scipy.special import expit, exprel

from .._checks import Array
from .._numerics import limits
from .._numerics.fitting import find_kinks, fit
from .._numerics.limits import FINEST, NARROW, NEWTON_STEPS
from .._numerics.panels import Panels, by_node, roughness
from ._clock import FAR, Clock
from ._edges import PEAK_NOISE, Edge, EdgeFinder, rounding_noise
from ._ends import End
from ._force import SCAN, Force
from ._place import Place

_STEP = 0.5  # in z, between the first joins of a table
_PACE_TOLERANCE = FINEST / limits.SAFETY  # just above rounding
_TIME_TOLERANCE = limits.SUM_ROUNDING  # of u, to which a narrow panel adds little


def tabulate(trap: Place) -> tuple[dict[int, End], dict[int, Clock], bool]:
    """Return a closed trap's refined ends and its clocks, and if it is symmetric."""
    pull, ends = trap.pull(trap.bounds), trap.ends
    a, b = ends[-1].position, ends[+1].position
    with np.errstate(all="ignore"):
        noise = rounding_noise(pull, a, b)
        edges = {
            d: Edge.wall(x, noise / (1 + d * float(pull(np.array(x)))))
            if kind == "wall"
            else EdgeFinder(pull, x, d, b - a, noise).best()
            for d, (x, kind, _) in ends.items()
        }
        clocks: dict[int, Clock] = {}
        for d in (+1, -1):
            kind = WallClock if ends[d].kind == "wall" else TabulatedClock
            clocks[d] = kind(pull, trap.free_speed, edges[-d], edges[d], noise)
    z = np.append(np.arange(-4, 4, NARROW), clocks[+1].details)
    difference = np.abs(clocks[+1].logit(z) - clocks[-1].logit(z)).max()
    ends = {d: End(edges[d].position, end.kind, end.bound) for d, end in ends.items()}
    return ends, clocks, bool(difference < FINEST)


class Readings:
    """ln u and its inverse, from a table of the pace du/dz for |z| < FAR.

    Behind the table the pace falls as exp(2z). Past it, it goes as exp(growth * z).
    """

    def __init__(self, pace: Panels, growth: float) -> None:
        self.pace, self.growth = pace, growth
        self.table = pace.integral(start=pace.values[0, 0] / 2)

    def log_time(self, z: Array) -> Array:
        past, last_pace = np.maximum(z - FAR, 0), self.pace.values[-1, -1]
        extra = last_pace * past * exprel(self.growth * np.nan_to_num(past))
        return np.log(self.table(z) + extra) + 2 * np.minimum(z + FAR, 0)

    def place(self, log_time: Array) -> Array:
        readings = np.log(by_node(self.table.values))
        first, last = readings[[0, -1]]
        within = np.clip(log_time, first, last)
        z = np.interp(within, readings, by_node(self.table.points))
        for _ in range(NEWTON_STEPS):
            u = self.table(z)
            z = z - (np.log(u) - within) * u / self.pace(z)
        past = np.expm1(np.maximum(log_time - last, 0)) * np.exp(last)
        past /= self.pace.values[-1, -1]
        if self.growth:
            past = np.log1p(self.growth * past) / self.growth
        return z + past + np.minimum(log_time - first, 0) / 2


class TabulatedClock(Clock):
    """u is the integral of the pace du/dz, which is tabulated for |z| < FAR."""

    def __init__(
        self, pull: Force, free_speed: float, behind: Edge, ahead: Edge, noise: float
    ) -> None:
        super().__init__(abs(ahead.position - behind.position))
        self.pull, self.free_speed = pull, free_speed
        self.behind, self.ahead = behind, ahead

        odds = (pull.knots - behind.position) / (ahead.position - pull.knots)
        knots = np.log(odds) / 2
        knots = knots[np.abs(knots) < FAR]
        pace = self._fit_pace(noise, knots)
        if not np.isfinite(pace.values).all():
            raise ValueError("force is NaN, or stops the particle, between the edges")
        # Past the table the speed is a pure power of the gap.
        self.readings = Readings(pace, growth=2 * (ahead.order - 1))
        self.kinks = np.union1d(knots, find_kinks(pace))
        narrow = pace.widths < NARROW
        self.details = np.union1d(pace.joins[:-1][narrow], pace.joins[1:][narrow])
        missed = roughness(pace.values) * pace.widths
        missed /= self.readings.table.values[:, -1]
        self.error = max(2 * PEAK_NOISE * ahead.error, float(missed.sum()))

    def _fit_pace(self, noise: float, knots: Array) -> Panels:
        pace = lambda z: np.exp(self.log_pace(z))

        def tolerance(z: Array, values: Array) -> Array:
            v = 2 * self.width / (2 * np.cosh(z)) ** 2 / values / self.free_speed
            lost = np.where(self.gap(z) < self.ahead.reach, self.ahead.error, noise / v)
            widths = np.ptp(z, axis=1)
            share = PEAK_NOISE * lost.max(axis=1) + _TIME_TOLERANCE / widths
            return values * (_PACE_TOLERANCE + share[:, None])

        joins = np.append(np.arange(-FAR, FAR + _STEP, _STEP), knots)
        scan = np.arctanh(np.linspace(-1, 1, SCAN)[1:-1])
        probes = scan, pace(scan)
        return fit(pace, joins, tolerance, limits.MOST_FORCE_PANELS, probes=probes)

    def log_speed(self, z: Array, x: Array | None = None) -> Array:
        gap, edge = self.gap(z), self.ahead
        near = gap < edge.reach
        if x is None:
            x = edge.position + (self.behind.position - edge.position) * expit(-2 * z)
        result = np.empty(np.shape(z))
        log_gap = np.log(self.width) - np.logaddexp(0, 2 * z[near])
        result[near] = edge.order * log_gap + np.log(edge.factor(gap[near]))
        direction = np.sign(edge.position - self.behind.position)
        result[~near] = np.log1p(direction * self.pull(np.asarray(x)[~near]))
        return result + np.log(self.free_speed)

    def log_time(self, z: Array) -> Array:
        return self.readings.log_time(z)

    def place(self, log_time: Array) -> Array:
        return self.readings.place(log_time)


class WallClock(TabulatedClock):
    """A clock that stops at a wall (chapter 16). Any later reading is on the wall.

    Next to the wall u rounds to its total, so there we count the time that is left.
    """

    def __init__(
        self, pull: Force, free_speed: float, behind: Edge, ahead: Edge, noise: float
    ) -> None:
        super().__init__(pull, free_speed, behind, ahead, noise)
        self.left = Readings(self.readings.pace.mirrored(), 0)
        self.total = float(np.exp(self.log_time(np.array(FAR))))

    def log_time(self, z: Array) -> Array:
        return self.readings.log_time(np.minimum(z, FAR))

    def logit(self, z: Array) -> Array:
        log_left = self.left.log_time(np.minimum(-z, FAR))
        return self.log_time(z) - log_left + np.log(self.total)

    def unlogit(self, w: Array) -> Array:
        middle = np.log(self.total)
        log_shorter = middle - np.logaddexp(0, np.abs(w - middle))
        z, early = np.empty(np.shape(w)), w < middle
        z[early] = self.readings.place(log_shorter[early])
        z[~early] = -self.left.place(log_shorter[~early])
        return z

    def place(self, log_time: Array) -> Array:
        share_left = np.maximum(-np.expm1(log_time - np.log(self.total)), 0)
        return self.unlogit(log_time - np.log(share_left))
