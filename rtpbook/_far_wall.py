"""How far a particle goes toward an open end, and whether it comes back (chapter 16).

No table can reach to infinity. So each question about an open end is put to a *box*:
the same trap, closed there by a far wall. *Heights* are distances from `Basin.centre`
toward the open end, so the runs toward it go *up*.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import logsumexp

from ._checks import Array
from ._landscape import VARIANCES
from ._model import Laws
from ._numerics.limits import THREE_DIGITS
from .runs._summaries import largest_tilt, second_moment, spread
from .traps._basin import Basin

DEPTH, DEPTH_IN_BINS = 40.0, 12.0  # e-folds of the density, at half the box's height
_DECADE = 200  # heights
_RUNS = np.geomspace(1e-3, 1e12, 15 * _DECADE + 1)  # heights, in free mean runs
_LONGEST = 1e3  # of those, for a heavy tail; errors grow in much wider panels
_MOST_RUNS = 1e7  # to diffuse across the box, since rounding adds up over them
_MOST_TURNS = 24  # of a wavy force; each takes panels of its own
_WAVE = THREE_DIGITS  # a smaller change in the slope between heights is no wave


class Reach(NamedTuple):
    """Half the height of the far wall, or infinity if the particle escapes."""

    height: float
    deep: bool  # whether the density has fallen as far as was asked
    by_one_run: bool  # whether it is single long runs that get past it
    returns: bool = True  # whether it is sure to come back, if only after very long
    tail: Array = np.empty((2, 0))  # heights past the wall, and their rough log masses


def climb_rate(basin: Basin, laws: Laws, side: int, heights: Array) -> Array:
    """Return the slope of -ln I for exponential runs of the same means (chapter 2)."""
    force = side * basin.force(basin.centre + side * heights)
    up, down = (1 / laws[d].mean for d in (side, -side))
    # One fraction, so that a faint force is not lost beside the propulsion.
    running = laws.tau / laws.cycle
    bias = basin.propulsion * (up - down) * running - force * (up + down)
    return np.asarray(basin.friction * bias / (basin.propulsion**2 - force**2))


def reach(basin: Basin, laws: Laws, side: int, depth: float, start: float = 0) -> Reach:
    """Find a height above `start` at which the density has fallen by `depth` e-folds.

    As in chapter 12, a particle gets there by many short runs or by one long one, and
    we take the greater height of the two. For the first, exponential runs will do,
    corrected for the variance. The height is less if no solver could follow so far.
    """
    up = laws[side]
    run = (up.mean + laws[-side].mean) / 2 * basin.free_speed
    heights = start + run * _RUNS
    slopes = climb_rate(basin, laws, side, heights)
    climb = cumulative_trapezoid(slopes, heights, initial=0)
    ratios = {d: second_moment(law) / law.mean**2 - 1 for d, law in laws.items()}
    variance = _spreading(laws, run, (ratios[+1] + ratios[-1]) / 2)
    # The mass in each decade must dwindle. A force -a/x does that only if a > D.
    rise = (climb[-1] - climb[-1 - _DECADE]) / (variance * np.log(10))
    if not rise > 1:
        return Reach(np.inf, False, False, bool(rise >= -1))

    # A well further out would hold the particle too, so count from the lowest.
    lowest = climb.argmin()
    climb, past = climb - climb[lowest], np.arange(climb.size) > lowest
    # Of a heavy tail only the bulk counts here; the rest is for `one_run`.
    heavy = {d: largest_tilt(law) == 0 for d, law in laws.items()}
    bulk = {d: (np.e / 2 * spread(law) / law.mean) ** 2 for d, law in laws.items()}
    spreads = [bulk[d] if heavy[d] else ratios[d] for d in laws]
    variance = _spreading(laws, run, float(np.mean(spreads)))
    speeds = basin.speed(basin.centre + side * heights, side)
    time = np.maximum(cumulative_trapezoid(1 / speeds, heights, initial=0), up.mean)
    by_one_run = up.log_S(time) + np.log(time / up.mean)
    one_run = by_one_run > -depth
    # Against a strong force, regular runs climb no more easily than exponential ones.
    many_runs = climb < depth * max(variance, 1)
    wanted = np.flatnonzero(~past | many_runs | one_run)[-1]

    rises = np.diff(slopes, prepend=slopes[0])
    rises *= np.abs(rises) > _WAVE * np.abs(slopes)
    turns = np.zeros(rises.size)
    turns[np.flatnonzero(rises)[1:]] = np.diff(np.sign(rises[rises != 0])) != 0
    affordable = (_RUNS**2 < _MOST_RUNS * (1 + climb)) & (turns.cumsum() < _MOST_TURNS)
    affordable &= many_runs | (_RUNS < _LONGEST) | (not heavy[side])
    last = min(wanted, int(np.argmin(np.append(affordable | ~past, False))) - 1)
    deep = last == wanted or (not one_run[last] and climb[last] > depth * variance)
    likelier = not deep and by_one_run[last] > -climb[last] / variance
    logs = np.log(heights - start) - climb / variance
    tail = np.array([heights, logs - logsumexp(logs)])[:, heights > 2 * heights[last]]
    is_long = bool(heavy[side] or likelier)
    return Reach(float(heights[last]), bool(deep), is_long, tail=tail)


def _spreading(laws: Laws, run: float, variance: float) -> float:
    """Return the free diffusion coefficient, over that of plain exponential runs.

    For a plain particle that is just the `variance` of the run times, over τ².
    """
    persistence = (1 - laws.reversal) / laws.reversal
    active = (np.clip(variance, *VARIANCES) + persistence) * (laws.tau / laws.cycle)
    return float(active + 2 * laws.diffusivity * laws.tau / run**2)


def no_steady_state(side: int) -> ValueError:
    """Return the error for a particle that escapes on this side."""
    return ValueError(
        f"the particle drifts away to the {'right' if side > 0 else 'left'}, or "
        "diffuses away, so there is no steady state. Add a wall there, or a force "
        "that pulls it back on average, and fades no faster than D/x"
    )


def overtime(basin: Basin, laws: Laws, side: int, height: float) -> float:
    """Return the time to drift back over what a run covers in unit time, up there."""
    x = basin.centre + side * height
    up, down = (float(basin.speed(x, d)) for d in (side, -side))
    tau_up, tau_down = laws[side].mean, laws[-side].mean
    return up * (tau_up + tau_down) / (down * tau_down - up * tau_up)
