"""The variable η in which a law is tabulated and integrated."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from .._checks import Array
from .._numerics.limits import EPS, NOTHING, TINY
from ._law import RunTimes

STEPS = np.r_[0, 2.0 ** np.arange(-1, 10)]  # in η, from a law's bulk to each first join


@dataclass(frozen=True)
class LogTime:
    """η is the log of the time past the shortest run; for a bounded law, its logit.

    Both ends of the law then lie at infinity, and a power of the gap to either is a
    straight line on a logarithmic scale.
    """

    shortest: float
    longest: float

    @classmethod
    def of(cls, law: RunTimes) -> "LogTime":
        """Return the axis of a law."""
        return cls(law.shortest, law.longest)

    def t(self, eta: Array | float) -> Array:
        """Return the time at η."""
        if self.longest == np.inf:
            return np.asarray(self.shortest + np.exp(eta))
        return np.asarray(self.shortest + (self.longest - self.shortest) * expit(eta))

    def eta(self, t: Array | float) -> Array:
        """Return η at a time."""
        log_past = np.log(np.maximum(t - self.shortest, TINY))
        if self.longest == np.inf:
            return log_past
        return log_past - np.log(np.maximum(self.longest - t, TINY))

    def log_stretch(self, eta: Array) -> Array:
        """Return ln(dt/dη)."""
        if self.longest == np.inf:
            return eta
        size = np.abs(eta)
        return np.log(self.longest - self.shortest) - size - 2 * np.log1p(np.exp(-size))

    def within(self, t: Array) -> Array:
        """Keep t two floats off the two ends, where g may be infinite or zero."""
        shortest = max(self.shortest * (1 + 2 * EPS), TINY)
        return np.clip(t, shortest, self.longest * (1 - 2 * EPS))


def log_weight(law: RunTimes, eta: Array) -> Array:
    """Return the log of the density of η, which we call the weight."""
    axis = LogTime.of(law)
    return np.fmax(law.log_g(axis.within(axis.t(eta))) + axis.log_stretch(eta), NOTHING)
