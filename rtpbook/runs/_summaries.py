"""The numbers that sum a law up: its spread, its moments and the fall of its tail."""

import numpy as np

from .._checks import Array
from .._numerics.limits import SIX_DIGITS, SLACK
from .._numerics.quadrature import log_integrals
from ._law import RunTimes

_REMOTE = np.array([1e20, 1e30, 1e40])  # mean runs, at which a tail has its last form
_DECADES = np.logspace(-9, 40, 50)  # mean runs, at which to cut an integral
SAME_POWER = SIX_DIGITS  # `tail_power` is right to about this
_SETTLED = SIX_DIGITS / SLACK  # a hazard that changes less in a decade has a limit
_FAR_TAIL = -1e14  # in ln g: by here it has, and SciPy's formulas may soon give out
_STILL_STEEPENING = 1.05  # a power that grows more between them has no limit
_SPREADS = np.array([-8, -4, -2, -1, 0, 1, 2, 4, 8])  # from the mean, for a narrow law
_NARROW = 0.4  # a law whose spread is less than this share of its mean
GRADED = np.geomspace(0.25, 1e-14, 23)  # gaps to an end at which g is singular
DOUBLINGS = 2.0 ** np.arange(-1, 54)  # mean runs; past these a tail is a pure power


def spread(law: RunTimes) -> float:
    """Return the mean of |t - τ|. Unlike the variance, it is always finite."""
    return 2 * float(law.excess(np.array([law.mean]))[0])


def rough_times(law: RunTimes, graded: Array = GRADED) -> Array:
    """Return the times at which g is not smooth, and some toward a singularity."""
    cuts = [np.array([law.shortest, law.longest]), law.breaks]
    for end, inward, power in zip(cuts[0], (+1, -1), law.powers, strict=True):
        if power != round(power):
            cuts.append(end + inward * (law.mean - law.shortest) * graded)
    if spread(law) < _NARROW * law.mean:
        cuts.append(law.mean + spread(law) * _SPREADS)
    times = np.concatenate(cuts)
    return times[(0 < times) & (times < np.inf)]


def time_before(law: RunTimes, t: Array) -> Array:
    """Return E[min(run, t)], within the bounds that rounding could break."""
    return np.clip(law.mean - law.excess(t), t * law.S(t), t)


def tail_power(law: RunTimes) -> float:
    """Return α if S falls as t**-α, and infinity if it falls faster than any power."""
    with np.errstate(all="ignore"):
        near, far = -np.diff(law.log_S(law.mean * _REMOTE)) / np.diff(np.log(_REMOTE))
    return float(far) if far < near * _STILL_STEEPENING else np.inf


def largest_tilt(law: RunTimes) -> float:
    """Return the θ at which E[exp(θt)] ends: the hazard's limit, 0 if it is heavy."""
    if law.longest < np.inf:
        return np.inf
    t = law.mean * 10.0 ** np.arange(61)
    with np.errstate(all="ignore"):
        log_g = law.log_g(t)
        hazard = (log_g - law.log_g(2 * t)) / t
    hazard = hazard[np.isfinite(hazard) & (log_g > _FAR_TAIL)]
    if hazard.size < 2 or hazard[-1] > hazard[-2] * (1 + _SETTLED):
        return np.inf
    return float(hazard[-1]) if hazard[-1] > hazard[-2] * (1 - _SETTLED) else 0.0


def second_moment(law: RunTimes) -> float:
    """Return E[t²], which is infinite if S falls as 1/t² or more slowly."""
    if law.atoms:
        return float(law.atoms[0] ** 2 @ law.atoms[1])
    if (power := tail_power(law)) < 2 + SAME_POWER:
        return np.inf
    # It is the integral of 2t²S over ln t. A power law has a part past any last time.
    last = np.array([min(law.longest, law.mean * _REMOTE[-1])])
    times = np.r_[law.mean * _DECADES, law.breaks, law.shortest, last]
    joins = np.log(np.unique(np.clip(times, law.mean * _DECADES[0], last)))
    with np.errstate(all="ignore"):
        log_f = lambda _, y: 2 * y + law.log_S(np.exp(y))
        owner = np.zeros(joins.size - 1, int)
        within = np.exp(log_integrals(log_f, joins[:-1], joins[1:], owner))
        return float(2 * (within + np.exp(log_f(0, joins[-1:])) / (power - 2))[0])


def alike(one: RunTimes, other: RunTimes) -> bool:
    """Return whether two laws have the same mean, and the same S wherever we look."""
    t = one.mean * np.geomspace(1e-3, 1e3, 1000)
    return one.mean == other.mean and np.array_equal(one.S(t), other.S(t))
