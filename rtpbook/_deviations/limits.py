"""Large deviations: the limit s(x) in a trap, and the free particle's Φ."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Mask, Values, reals, warn
from .._landscape import GRID
from .._model import Laws, Model
from .._numerics.fitting import fit
from .._numerics.limits import HAIR, MOST_PANELS, SIX_DIGITS, SLACK, TEN_DIGITS
from .._numerics.panels import roughness
from .._numerics.search import changes, lowest
from .._swimmer import Swimmer, as_swimmer
from ..runs._law import why_guessed
from ..runs._scipy import LawLike
from ..traps._clock import FAR
from ..traps._trap import Trap, basin_of
from .tilt import Tilt

_TOLERANCE = TEN_DIGITS / SLACK  # of each panel's part in s
_STEEPEST = 250.0  # the largest ln r in the tilt's tables


def large_deviation(
    trap: Trap, runs: LawLike | Swimmer, x: ArrayLike, left_runs: LawLike | None = None
) -> Values:
    r"""Return :math:`s(x)`, the limit of the quasipotential as the runs get short.

    The law keeps its shape in the limit, so its mean does not matter.

    Parameters
    ----------
    trap : Trap
        The trap.
    runs : Law or SciPy distribution
        The law of run times.
    x : array_like
        Positions.
    left_runs : Law or SciPy distribution, optional
        Another law for leftward runs.

    Returns
    -------
    float or ndarray
        :math:`s(x)`, measured from `trap.origin`. It is 0 throughout for a tail
        heavier than every exponential, and infinite where the particle cannot go.

    Warns
    -----
    AccuracyWarning
        If the result rests on a tail of the law where SciPy's `logpdf` underflows.

    Examples
    --------
    >>> import rtpbook as rtp
    >>> s = rtp.large_deviation(rtp.traps.sine(), rtp.runs.semi_gaussian(1), 0.5)
    >>> print(f"{s:.8f}")
    1.70483553
    """
    laws = Laws(as_swimmer(runs, left_runs)).only_plain("large_deviation")
    points = reals("x", x)
    box = basin_of(trap).box_around(points, np.array(trap.origin))
    return _limit(Model(box, laws), trap.origin, points)[()]


def _limit(model: Model, zero: float, points: Array) -> Array:
    """Return s, measured from `zero`, in a trap with no open end."""
    basin = model.basin
    result = np.where(np.isnan(points), np.nan, np.inf)
    inside = (basin.support[0] <= points) & (points <= basin.support[1])
    z, origin = basin.locate(points[inside]), float(basin.locate(zero))
    s = np.zeros(z.size)
    with np.errstate(all="ignore"):
        tilts = {+1: Tilt(model.laws[+1], model.laws[-1])}
        same = model.laws[+1] is model.laws[-1]
        tilts[-1] = tilts[+1] if same else Tilt(model.laws[-1], model.laws[+1])
        for d in (+1, -1):
            if (side := d * z > d * origin).any():
                s[side] = _climb(model, tilts, d, d * origin, d * z[side])
    result[inside] = model.tau * s
    return result


def _climb(
    model: Model, tilts: dict[int, Tilt], d: int, start: float, z: Array
) -> Array:
    """Integrate s'/τ = θ/v from `start` to each z, all facing direction d.

    Where the way leads down, it is the other direction's runs that go uphill.
    """
    on, back, landscape = model.clocks[d], model.clocks[-d], model.landscape

    log_ratio = lambda z: d * landscape.log_speed_ratio(d * z)

    def slope(z: Array) -> Array:
        up = tilts[d](log_ratio(z)) * np.exp(on.log_pace(z))
        return up - tilts[-d](-log_ratio(z)) * np.exp(back.log_pace(-z))

    def too_steep(z: Array) -> Mask:
        ratio = log_ratio(z)
        return (ratio >= tilts[d].steepest) | (-ratio >= tilts[-d].steepest)

    def tolerance(z: Array, y: Array) -> Array:
        return _TOLERANCE * (abs(y) + 1 / model.tau) / np.ptp(z, axis=1)[:, None]

    cliffs = changes(too_steep, np.union1d(GRID, on.details))
    cliff = cliffs[cliffs > start].min(initial=np.inf) - HAIR
    end = z[z < cliff].max(initial=start) + HAIR / 2
    if too_steep(np.array(start)) or cliff <= start:
        if abs(log_ratio(np.array(start)) - tilts[d].balance) > HAIR:
            raise ValueError("these runs never visit trap.origin, where s is 0")
        return np.full(z.size, np.inf)

    turns = d * np.append(landscape.wells, landscape.barriers)
    joins = np.r_[start, end, np.arange(-FAR, end), turns, on.details]
    table = fit(slope, np.clip(joins, start, end), tolerance, MOST_PANELS)
    s = table.integral()
    ratios = log_ratio(table.points)
    _warn_of_guess(tilts[d], ratios.max() - HAIR)
    _warn_of_guess(tilts[-d], -ratios.min() - HAIR)
    size = 1 / model.tau + np.abs(s.values).max()
    if (error := roughness(table.values) @ table.widths / size) > SIX_DIGITS:
        warn(f"the relative error of s is about {error:.0e}; the force is too noisy")
    return np.where((z > end) & (tilts[d].most > 0), np.inf, s(z))


def _warn_of_guess(tilt: Tilt, log_ratio: float) -> None:
    if law := tilt.guessed_law(log_ratio):
        warn(f"no digit is sure at the furthest of these points: {why_guessed(law)}")


def free_rate_function(runs: LawLike | Swimmer, velocity: ArrayLike) -> Values:
    r"""Return :math:`\Phi(w)`, the rate function of a particle with no trap.

    The chance to average a velocity :math:`w` over a long time :math:`t` falls as
    :math:`e^{-t\Phi(w)}`.

    Parameters
    ----------
    runs : Law or SciPy distribution
        The law of run times.
    velocity : array_like
        :math:`w`, in units of the run speed.

    Returns
    -------
    float or ndarray
        :math:`\Phi`, a rate per unit time. It is 0 from -1 to 1 for a heavy tail,
        and infinite for a velocity that the particle cannot keep up.

    Warns
    -----
    AccuracyWarning
        If the result rests on a tail of the law where SciPy's `logpdf` underflows.

    Examples
    --------
    >>> import rtpbook as rtp
    >>> print(f"{rtp.free_rate_function(rtp.runs.exponential(mean=1), 0.6):.8f}")
    0.20000000
    """
    laws = Laws(as_swimmer(runs, None)).only_plain("free_rate_function")
    if (law := laws[+1]) is not laws[-1]:
        raise ValueError("free_rate_function needs the same law of runs both ways")
    w = np.abs(reals("velocity", velocity))
    result = np.where(w > 1, np.inf, 0 * w)
    moving = (w > 0) & (w <= 1)
    speed = w[moving]

    def phi(log_ratio: Array) -> Array:
        """Φ is the largest value of this over r: a Legendre transform."""
        margin = 2 * speed[:, None] - np.expm1(log_ratio) * (1 - speed[:, None])
        return np.where(margin > 0, tilt(log_ratio) * margin / 2, 0)

    with np.errstate(all="ignore"):
        tilt = Tilt(law, law)
        highest = np.minimum(2 * np.arctanh(speed), _STEEPEST)
        best = lowest(lambda log_ratio: -phi(log_ratio), 0 * speed, highest)
        result[moving] = phi(best[:, None])[:, 0]
        _warn_of_guess(tilt, best.max(initial=0))
    if law.longest == np.inf or law.S(np.zeros(1))[0] == 1:
        result[w == 1] = tilt.most  # one run must last the whole time
    return result[()]
