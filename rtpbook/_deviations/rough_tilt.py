"""The tilt to a percent or so, in a hundredth of the time: enough for a first guess."""

import numpy as np

from .._checks import Array, Curve
from .._numerics.limits import NEGLIGIBLE, THREE_DIGITS, UNDERFLOW
from ..runs._law import RunTimes
from ..runs._log_time import LogTime, log_weight
from ..runs._summaries import largest_tilt
from .tilt import unstretch

# Ladders of ξ and of ln(rθτ): close where the cumulant bends, and wide elsewhere.
_MODEST_TILTS, _LARGE_TILTS = np.linspace(-5, 4, 40), np.linspace(4.5, 25, 20)
_RETURNS = np.append(np.linspace(-7, 6, 40), np.linspace(7, 70, 20))
_RANGE, _POINTS = np.array([-74.0, 27.0]), 120  # of η about the mean, for their sums
_NARROWEST = THREE_DIGITS  # of a law, in η
_NEVER = -UNDERFLOW  # a ln r beyond any that occurs


def rough_tilt(uphill: RunTimes, back: RunTimes, bulk: float) -> Curve:
    """Return θ as a function of ln r.

    A heavy tail has no tilt. It is cut off at `bulk` mean runs, which gives the tilt
    that shapes the bulk of the density.
    """
    most, unit = largest_tilt(uphill), 1 / uphill.mean
    balance = np.log(uphill.mean / back.mean)
    xi, longest = np.append(_MODEST_TILTS, _LARGE_TILTS), np.inf
    if most == 0:
        xi, longest, most = _MODEST_TILTS, bulk * uphill.mean, np.inf
    shift = -2 * np.log(max(_width(uphill), _width(back)))  # narrow laws tilt far more
    xi, log_returns = xi + shift * (most == np.inf), _RETURNS + shift + balance

    theta = unstretch(xi, most, unit)
    gain = _log_cumulant(uphill, theta, longest)
    loss = _log_cumulant(back, -unit * np.exp(log_returns), np.inf)
    ratios = np.interp(gain, loss, log_returns, right=_NEVER) - np.log(theta / unit)
    ratios = np.maximum.accumulate(np.maximum(ratios, balance + _NARROWEST**2))

    def tilt(log_ratio: Array) -> Array:
        ramp = np.clip((log_ratio - balance) / (ratios[0] - balance), 0, 1)
        return ramp * unstretch(np.interp(log_ratio, ratios, xi), most, unit)

    return tilt


def _width(law: RunTimes) -> float:
    """Return the width of a law in η, from its height at the mean."""
    height = np.exp(log_weight(law, LogTime.of(law).eta(np.array(law.mean))))
    return float(np.clip(1 / (2 * height), _NARROWEST, 1))


def _log_cumulant(law: RunTimes, theta: Array, longest: float) -> Array:
    """Return ln|K(θ)| from one fixed sum, whose points thin out away from the mean."""
    axis, width = LogTime.of(law), _width(law)
    first, last = np.arcsinh(_RANGE / width)
    steps = width * np.sinh(np.linspace(first, last, _POINTS))
    eta = axis.eta(law.mean) + steps
    t = axis.t(eta)
    weight = log_weight(law, eta) + np.log(np.gradient(steps))
    weight[t > longest] = -np.inf
    logs = weight + np.append(0, theta)[:, None] * t
    top = logs.max(axis=1)
    k = top + np.log(np.exp(np.maximum(logs - top[:, None], NEGLIGIBLE)).sum(axis=1))
    return np.log(np.abs(k[1:] - k[0]) + np.finfo(float).tiny)
