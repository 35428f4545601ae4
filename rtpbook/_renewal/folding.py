"""Fold a law of run times onto one lap, and make it a piecewise polynomial.

Where a run ends depends only on its time t modulo that of a lap, T; or, if the
direction has stops, on the lesser of t and a time T by which every run has stopped. We
call either s. On each panel of s, the law is replaced by the polynomial with the same
moments. Smooth functions then keep their means, even if the law has atoms or jumps.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import coo_array

from .._checks import Array
from .._numerics.limits import EPS, MOST_KINKS, SLACK, TINY
from .._numerics.panels import NODES, Panels
from .._numerics.quadrature import ORDER, POINTS, WEIGHTS
from ..runs._law import RunTimes
from ..runs._log_time import LogTime
from ..runs._summaries import DOUBLINGS, GRADED, rough_times
from ..traps._flow import Flow

_NEVER = EPS / SLACK  # the chance of a run that we may leave out
_LAPS, _LAPS_A_MEAN, _MOST_LAPS = 200, 10, 2000  # to sum, before an integral takes over
_GRADED_JOINS = GRADED[:12:3]  # the few of them that are joins of panels
_PAST = 1.05  # the longest run, which may be an atom, must lie well inside a panel
_AT_NODES = legendre.legvander(NODES, ORDER - 1) * (2 * np.arange(ORDER) + 1)


def gauss_rule(law: RunTimes, cuts: Array) -> tuple[Array, Array]:
    """Return times and weights that stand for a density, smooth between the cuts."""
    t = cuts[:-1, None] + np.diff(cuts)[:, None] * POINTS
    mass = np.exp(law.log_g(LogTime.of(law).within(t))) * WEIGHTS
    # S gives each piece its exact mass, which matters where g is singular.
    exact = -np.diff(law.S(cuts))[:, None]
    mass *= exact / np.maximum(mass.sum(axis=1, keepdims=True), TINY)
    return t.ravel(), mass.ravel()


class Folded:
    """Three `weights`, as functions of s from 0 to T, and their `totals` over all t.

    They are g, S and t g, summed over the laps if the runs `wrap`. `shift` moves the
    joins a little, so that two solutions have independent errors.
    """

    def __init__(self, law: RunTimes, flow: Flow, scale: float, shift: float) -> None:
        T, wrap = flow.lap, not flow.stops.size
        self.law, self.T, self.wrap = law, T, wrap
        usual = shift * min(law.mean, scale) / 2 * DOUBLINGS
        never = usual[np.argmin(np.append(law.S(usual[:-1]) > _NEVER, 0))]
        longest = min(never, law.longest) * _PAST
        self.joins = self._joins(usual[usual < T], longest)
        t, mass = law.atoms or self._gauss_rule(usual, longest)
        s = t % T if wrap else t
        g, tg = self._project(s, np.array([mass, mass * t]))
        if wrap and not law.atoms and longest > self._last_lap():
            far_g, far_tg = self._far_laps()
            g.values += far_g
            tg.values += far_tg
        # S falls as g says, and its last value follows from the mean of the law.
        mean_s = Panels(g.joins, g.values * g.points).integral().values[-1, -1]
        self.laps_time = float(law.mean - mean_s) * wrap  # the mean time in whole laps
        S = Panels(g.joins, self.laps_time / T + 1 - g.integral().values)
        self.weights = [g, S, tg]
        self.totals = np.array([1, law.mean, law.mean])

    def _joins(self, usual: Array, longest: float) -> Array:
        cuts = rough_times(self.law, _GRADED_JOINS)
        cuts = cuts[: MOST_KINKS * (not self.law.atoms)]
        joins = np.r_[0, usual, cuts % self.T if self.wrap else cuts, self.T]
        return np.unique(np.minimum(joins, min(longest, self.T)))

    def _last_lap(self) -> float:
        """Return the time at which the sum over laps gives way to an integral."""
        laps = min(_LAPS + _LAPS_A_MEAN * self.law.mean // self.T, _MOST_LAPS)
        return self.T * (laps if self.wrap else 1)

    def _gauss_rule(self, usual: Array, longest: float) -> tuple[Array, Array]:
        """Return times and weights that stand for the law, up to the last lap."""
        end = min(longest, self._last_lap())
        laps = np.add.outer(np.arange(0, end, self.T), self.joins).ravel()
        cuts = np.unique(np.minimum(np.r_[laps, usual, rough_times(self.law)], end))
        return gauss_rule(self.law, cuts)

    def _project(self, s: Array, masses: Array) -> list[Panels]:
        """Return, for each row, the piecewise polynomial with its Legendre moments."""
        s, masses, widths = s[s < self.T], masses[:, s < self.T], np.diff(self.joins)
        k = np.searchsorted(self.joins[1:-1], s, side="right")
        terms = legendre.legvander(2 * (s - self.joins[k]) / widths[k] - 1, ORDER - 1)
        where, shape = (k, np.arange(s.size)), (widths.size, s.size)
        moments = [coo_array((mass, where), shape) @ terms for mass in masses]
        return [Panels(self.joins, m @ _AT_NODES.T / widths[:, None]) for m in moments]

    def _far_laps(self) -> tuple[Array, Array]:
        """Sum g and t g past the last lap, by the formula of Euler and Maclaurin."""
        law, T = self.law, self.T
        t = Panels(self.joins, np.empty(0)).points + self._last_lap()
        after, before = np.exp(law.log_g(t)), np.exp(law.log_g(t - T))
        middle = t - T / 2
        g = law.S(middle) / T + (after - before) / 24
        tg = (middle * law.S(middle) + law.excess(middle)) / T
        return g, tg + (t * after - (t - T) * before) / 24
