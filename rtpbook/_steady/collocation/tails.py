"""Continue the steady state past one end of its mesh, far out in the tail.

There ln I falls by θ for each tick of the clock, as in the limit of short runs (chapter
12), or by the hazard of one long run if that is the likelier way (chapter 13). What
this leaves out is close to linear in z, and is matched at the end of the mesh.
"""

from functools import cached_property

import numpy as np

from ..._checks import Array
from ..._deviations.tilt import Tilt, cumulant
from ..._numerics import limits
from ..._numerics.fitting import fit
from ..._numerics.limits import EIGHT_DIGITS, MOST_PANELS, TIGHT
from ..._numerics.panels import Panels
from ...traps._clock import FAR
from .layout import STEEP_WIDTH
from .solution import Solution

LAST_Z = 150.0  # a little further, and the clock of a flat edge overflows
_CLEARLY = 2.0  # one long run takes over from many if its hazard is this much lower
_OVERLAP = 0.5  # in z, of the mesh, on which the continuation is tested
_VANISHED = limits.UNDERFLOW + limits.NEGLIGIBLE
_DIFFERENCE = limits.THREE_DIGITS  # a step at which the hazard's two errors balance


class Tail:
    """The tail on one side, facing that way. Its tables are made on first use."""

    def __init__(self, solution: Solution, side: int) -> None:
        self.model, self.side = solution.mesh.model, side
        self.start = solution.mesh.span[side][1]
        self.clock, self.law = self.model.clocks[side], self.model.laws[side]
        current = solution.log_current
        self.current = current if side > 0 else current.mirrored()
        self._falls: dict[float, Panels] = {}

    @cached_property
    def tilt(self) -> Tilt:
        """θ for the runs that go outward."""
        return Tilt(self.law, self.model.laws[-self.side])

    def _hazard(self, t: Array) -> Array:
        """Return -d(ln S)/dt by a difference, which holds where S underflows."""
        steps = np.exp(np.array([[-2], [-1], [1], [2]]) * _DIFFERENCE)
        fall = np.array([-1, 8, -8, 1]) @ self.law.log_S(t * steps)
        return fall / (12 * _DIFFERENCE * t)

    def _limit(self, z: Array) -> Array:
        rate = self._hazard(self.clock.time(z))
        if self.tilt.most > 0:
            log_ratio = self.side * self.model.landscape.log_speed_ratio(self.side * z)
            theta = self.tilt(log_ratio)
            rate = np.where(rate * _CLEARLY < theta, rate, theta)
        return rate * np.exp(self.clock.log_pace(z))

    @cached_property
    def error(self) -> float:
        """The relative error of ln I, from the match's drift at the mesh's end."""
        z = self.start - np.array([_OVERLAP, 0])
        fall = -self.current.slope()(z)
        return float(np.ptp(fall - self._limit(z)) / fall[-1])

    def fall(self, z: Array) -> Panels:
        """Return a table of -d(ln I)/dz that reaches these z."""
        end = max(FAR if z.max() < FAR else LAST_Z, self.start) + STEEP_WIDTH
        if end not in self._falls:
            tolerance = lambda _, y: TIGHT * y.max(axis=1, keepdims=True)
            joins = np.arange(self.start, end + STEEP_WIDTH, STEEP_WIDTH)
            table = fit(self._limit, joins, tolerance, MOST_PANELS)
            match = -self.current.slope().values[-1, -1] - table.values[0, 0]
            self._falls[end] = Panels(table.joins, table.values + match)
        return self._falls[end]

    def log_current(self, z: Array) -> Array:
        """Return ln I, with the solution's constant."""
        return self.current.values[-1, -1] - self.fall(z).integral()(z)

    def rate(self, z: Array, d: int) -> Array:
        """Return the tumbling rate of direction d."""
        fall = self.fall(z)

        def log_rate(z: Array) -> Array:
            theta = fall(z) * np.exp(-self.model.clocks[d].log_pace(self.side * d * z))
            if d == self.side:
                return np.log(theta)
            # The starts of returning runs thin out as exp(-θt) with the age t of the
            # run. So γ = ∫ exp(-θt) g dt / ∫ exp(-θt) S dt = θM/(1 - M).
            k = cumulant(self.model.laws[d], -theta)
            return np.maximum(np.log(theta) + k - np.log(-np.expm1(k)), _VANISHED)

        table = fit(log_rate, fall.joins, lambda *_: EIGHT_DIGITS, MOST_PANELS)
        return np.exp(table(z))

    def log_time_left(self, z: Array) -> Array:
        """Return ln(the mean time left to a run that passes z), to first order."""
        if self.tilt.most > 0:
            return self.clock.log_pace(z) - np.log(self.fall(z)(z))
        u = self.clock.time(z)
        return np.fmin(np.log(self.law.excess(u)) - self.law.log_S(u), np.log(u) + FAR)
