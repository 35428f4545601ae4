"""The tilt θ: the largest with M(θ) M(-rθ) <= 1, for a ratio of speeds r (chapter 12).

Here θ is a rate, so M(θ) = E[exp(θt)], and the *cumulant* is K = ln M. The first factor
belongs to the runs that go uphill, and the second to those that come back.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import expit, exprel

from .._checks import Array
from .._numerics.fitting import fit
from .._numerics.limits import NEGLIGIBLE, ROUNDING, SLACK, TEN_DIGITS, TIGHT, UNDERFLOW
from .._numerics.quadrature import log_integrals
from ..runs._law import RunTimes
from ..runs._log_time import STEPS, LogTime, log_weight
from ..runs._summaries import largest_tilt

_REACH = 120.0  # in η past the mean, and within any table
_ROUNDING = SLACK * ROUNDING  # of ln g, relative
_MOST_CUTS = 45
_JOINS = np.array([-30, -12, -6, -3, -1, 1, 3, 6, 12, 20, 28.0])  # of ξ or ln(rθτ)
_HUGE_TILTS, _HUGE_RETURNS = [45.0, 80.0], [60.0, 130.0, 300.0]  # more of them
_HARMLESS = np.log(TEN_DIGITS)  # a share of the tilted runs that may as well be guessed


def unstretch(xi: Array, most: float, unit: float) -> Array:
    """Return the θ, from 0 to `most`, that stands for any real ξ."""
    return most * expit(xi) if most < np.inf else unit * np.exp(xi)


def _noise(law: RunTimes, theta: Array) -> Array:
    """Return the rounding in θt + ln g, which cancels next to the end of M."""
    near_end = np.where(theta > 0, theta / (largest_tilt(law) - theta), 0)
    return _ROUNDING * (near_end + np.abs(theta) * law.shortest)


def _log_mean(
    law: RunTimes,
    log_f: Callable[[Array, Array], Array],
    theta: Array,
    times: tuple[float, float] = (0, np.inf),
) -> Array:
    """Return ln E[f(θ, t)] for each θ, counting only runs between the two `times`."""
    axis = LogTime.of(law)
    centre = axis.eta(law.mean)
    ends = np.clip(axis.eta(np.array(times)), UNDERFLOW, centre + _REACH)
    joins = np.r_[centre - STEPS, centre + STEPS, axis.eta(law.breaks), ends]
    joins = np.unique(np.clip(joins, *ends))
    owner, panel = np.divmod(np.arange(theta.size * (joins.size - 1)), joins.size - 1)
    allowed = np.clip(_noise(law, theta) ** 2, 1e-15, 1e-2)  # as Gauss's is a square
    integrand = lambda k, eta: log_weight(law, eta) + log_f(theta[k], axis.t(eta))
    return log_integrals(integrand, joins[panel], joins[panel + 1], owner, allowed)


def cumulant(law: RunTimes, theta: Array) -> Array:
    """Return K(θ) to full relative accuracy, for θ all of one sign.

    M itself rounds to 1 when θ is small, so we find |M - 1| first.
    """
    if law.atoms:
        return np.array([_cumulant_of_atoms(*law.atoms, tilt) for tilt in theta])

    def log_excess(tilt: Array, t: Array) -> Array:
        """Return ln[(exp(θt) - 1)/θ]."""
        return np.maximum(tilt * t, 0) + np.log(t * exprel(-np.abs(tilt * t)))

    excess = np.log(np.abs(theta)) + _log_mean(law, log_excess, theta)
    if theta[0] > 0:
        return np.logaddexp(0, excess)
    result = np.log1p(-np.exp(np.minimum(excess, -1)))
    if (small := excess > -1).any():  # now it is 1 - M that rounds to 1
        result[small] = _log_mean(law, np.multiply, theta[small])
    return result


def _cumulant_of_atoms(times: Array, weights: Array, theta: float) -> float:
    if abs(theta) * times[-1] < 1:
        return float(np.log1p(weights @ np.expm1(theta * times)))
    end = times[-1] if theta > 0 else times[0]
    powers = np.maximum(theta * (times - end), np.log(weights.min()) + NEGLIGIBLE)
    return float(theta * end + np.log(weights @ np.exp(powers)))


def rests_on_guess(law: RunTimes, theta: float) -> bool:
    """Return whether the runs that this tilt favours are ones whose g is a guess."""
    first, last = law.known
    if theta > 0 and last < np.inf:
        guessed = (last, np.inf)
    elif theta < 0 and first > 0:
        guessed = (0, first)
    else:
        return False
    if not -np.inf < theta < largest_tilt(law):
        return True
    part = _log_mean(law, np.multiply, np.array([theta]), guessed)
    return bool(part - _log_mean(law, np.multiply, np.array([theta])) > _HARMLESS)


class Tilt:
    """θ as a function of ln r.

    It solves K_uphill(θ) = -K_back(-rθ). The log of each side, the *gain* and the
    *loss*, is tabulated once, since a single value takes a quadrature.

    Attributes
    ----------
    most
        The largest θ.
    balance
        The ln r at which the mean runs cancel. Below it θ is 0.
    steepest
        The ln r against which no sequence of bounded runs makes headway.
    """

    def __init__(self, uphill: RunTimes, back: RunTimes) -> None:
        self.uphill, self.back = uphill, back
        self.most, self.unit = largest_tilt(uphill), 1 / uphill.mean
        self.balance = np.log(uphill.mean / back.mean)
        self.steepest = np.log(uphill.longest / np.float64(back.shortest))
        if self.most == 0:
            return

        def gain(xi: Array) -> Array:
            return np.log(cumulant(uphill, unstretch(xi, self.most, self.unit)))

        def loss(log_return: Array) -> Array:
            return np.log(-cumulant(back, -np.exp(log_return) * self.unit))

        def tolerance(xi: Array, y: Array) -> Array:
            theta = unstretch(xi[:, -1:], self.most, self.unit)
            return TIGHT + _noise(uphill, theta) / (1 + np.exp(y[:, -1:]))

        joins = np.append(_JOINS, _HUGE_RETURNS)
        self.loss = fit(loss, joins, lambda _, y: TIGHT * (1 + abs(y) / 10), _MOST_CUTS)
        joins = _JOINS if self.most < np.inf else np.append(_JOINS, _HUGE_TILTS)
        enough = np.argmax(np.append(gain(joins[:-1]) > self.loss.values.max(), True))
        self.gain = fit(gain, joins[: enough + 1], tolerance, _MOST_CUTS)

    def __call__(self, log_ratio: Array) -> Array:
        theta = np.where(log_ratio < self.steepest, 0.0, np.inf)
        climbs = (self.balance < log_ratio) & (log_ratio < self.steepest)
        if self.most > 0 and climbs.any():
            low, high = self.gain.joins[[0, -1]]
            found = find_root(self._surplus, (low, high), args=(log_ratio[climbs],))
            # With no root in the table, θ is all but 0, or it sticks at its largest.
            end = np.where(found.f_bracket[0] > 0, low, high)
            xi = np.where(found.success, found.x, end)
            theta[climbs] = unstretch(xi, self.most, self.unit)
        return theta

    def _surplus(self, xi: Array, log_ratio: Array) -> Array:
        theta = unstretch(xi, self.most, self.unit)
        return self.gain(xi) - self.loss(np.log(theta / self.unit) + log_ratio)

    def guessed_law(self, log_ratio: float) -> RunTimes | None:
        """Return a law on whose guessed tail θ depends at this ratio, if any."""
        if not log_ratio > self.balance:
            return None
        theta = float(self(np.array([log_ratio]))[0])
        # That a tail is heavy, and θ is 0, may itself be the guess.
        if rests_on_guess(self.uphill, theta or np.inf):
            return self.uphill
        returns = -theta * np.exp(log_ratio)
        return self.back if rests_on_guess(self.back, returns) else None
