"""Bins for a law with atoms, or with too many jumps for collocation (chapter 14).

Two changes make the paper's scheme second order, whatever the law: each tumble is
shared between its two neighbours, and the grid is fine where it has to be.
"""

import numpy as np

from .._checks import Array
from .._far_wall import DEPTH_IN_BINS
from .._model import Model
from .._numerics.limits import SIX_DIGITS, THREE_DIGITS
from ..runs._law import RunTimes
from ..traps._basin import Basin
from ..traps._clock import FAR
from .bins import MOST_BINS, Chain, OnGrid, more_bins
from .density import Limit

_LAST_Z = FAR - 2  # so that the grid's ends differ from the edges
_Z_TIMES_BINS = 400  # the longest bin in z is this over the number of bins
_BINS_PER_RUN = 0.03  # ... and this times their number should make up a run's spread
_MOST_EXTRA = 2  # times the number of bins, to add for short runs
_BULK = DEPTH_IN_BINS  # within this fall of ln I, a change may be only a step


def shared_delta_G(law: RunTimes, t: Array) -> Array:
    """Return δG with each tumble shared, so that the mean length of a run is kept.

    A run then counts as reaching a point with the mean of S over the bin before it.
    """
    ahead = np.maximum(t, 0)
    S = np.where(t < 0, 1, law.S(ahead))
    area = np.diff(np.minimum(t, 0) - law.excess(ahead))
    widths = np.maximum(np.diff(t), np.finfo(float).tiny)
    mean_S = np.clip(area / widths, S[:, 1:], S[:, :-1])
    return -np.diff(np.where(t[:, 1:] > 0, mean_S, 1), prepend=1, append=0)


def graded_grid(basin: Basin, first: float, last: float, bins: int) -> Array:
    """Return a grid from one z to another whose bins shrink toward both ends.

    There the density drops to zero and the runs are slow. The points are

        x_j = x_0 + (x_N - x_0) sin²(πj/2N).
    """
    ends = np.clip([first, last], -_LAST_Z, FAR)
    left, right = basin.to_x(ends)
    x = left + (right - left) * np.sin(np.linspace(0, np.pi / 2, bins + 1)[1:-1]) ** 2
    z = np.r_[ends[0], basin.to_z(x), ends[1]]
    # Next to an edge even these bins are long in z.
    return _subdivide(z, np.diff(z) * bins / _Z_TIMES_BINS)


def _subdivide(z: Array, parts: Array) -> Array:
    """Cut each bin into equal parts, at least as many as asked."""
    whole = np.maximum(np.ceil(parts.round(6)), 1).astype(int)
    places = np.append(0, np.cumsum(np.repeat(1 / whole, whole)))
    return np.interp(places.round(9), np.arange(z.size), z)


def _grid(model: Model, bins: int) -> Array:
    """Span what the runs can reach, and cut the bins that short runs cannot see.

    Sharing adds to the variance of a run, so a bin should be far shorter than the
    spread of the runs. That matters only in the wells, and a second-order error is
    least when the points go as the cube root of the density.
    """
    land = model.landscape
    z = graded_grid(model.basin, -model.reach[-1], min(model.reach[+1], _LAST_Z), bins)
    middles = (z[1:] + z[:-1]) / 2
    nearest_well = land.wells[np.searchsorted(land.barriers, middles)]
    climb = land.height(middles) - land.height(nearest_well) - land.stride
    spread = land.strides(middles) / np.sqrt(land.regularity)
    parts = np.diff(z) / spread * _BINS_PER_RUN * bins
    parts *= np.exp(-land.regularity * np.maximum(climb, 0) / 3)
    room = min(_MOST_EXTRA * bins, max(MOST_BINS - bins, 0))
    parts *= min(1, room / max(parts[parts > 1].sum(), 1))
    return _subdivide(z, np.maximum(parts, parts[::-1]) if model.symmetric else parts)


class SharedBins(OnGrid):
    """The mean current in each bin, since with atoms the true one has jumps."""

    trusted_depth = _BULK

    def __init__(self, model: Model, bins: int, rtol: float) -> None:
        z = self.z = _grid(model, bins)
        self.bins = bins
        chain = Chain(model, z, shared_delta_G, rtol)
        self.log_means = np.log(np.r_[0, chain.through[+1][:-1], 0])
        self.rates, beyond = {}, {}
        for d, law in model.laws.items():
            u = chain.u[d]
            time = np.r_[0, chain.through[d][:-1] * np.diff(u), 0]
            self.rates[d] = chain.p[d] / ((time[1:] + time[:-1]) / 2)
            beyond[d] = np.log(max(float(chain.starts[d] @ law.excess(u[-1] - u)), 0))
            if model.reach[d] <= _LAST_Z:  # only the sharing lets a run overshoot
                beyond[d] = -np.inf
            elif d in model.basin.walls:  # the last bin reaches to the wall
                self.log_means[::d][-1] = self.log_means[::d][-2]
        super().__init__(model, z, beyond)

    def unscaled_log_current(self, z: Array) -> Array:
        return self.log_means[np.searchsorted(self.z, z)]

    def rate(self, z: Array, d: int) -> Array:
        return np.interp(d * z, d * self.z[::d], self.rates[d], np.nan, np.nan)

    def variance(self) -> float:
        """Return the variance of x, with each bin's mass at its middle."""
        x = self.model.basin.to_x((self.joins[1:] + self.joins[:-1]) / 2)
        masses = np.abs(np.diff(np.exp(self.beyond[-1])))
        return float(np.cov(x, aweights=masses, ddof=0))


def solve_shared(model: Model, bins: int, rtol: float) -> tuple[SharedBins, str]:
    """Solve on two grids. Return the finer solution, and its errors in words."""
    fine = SharedBins(model, bins, rtol)
    fine.compare_with(coarse := SharedBins(model, bins // 2, SIX_DIGITS))
    change = np.exp(fine.beyond[-1]) - np.exp(coarse.log_tail(fine.joins, -1))
    of_laws = max(law.error for law in model.laws.values())
    fine.error = max(fine.error, np.abs(change).max(), of_laws)
    of_variance = max(abs(coarse.variance() / fine.variance() - 1), fine.error)
    return fine, (
        f"That error is the largest in the cdf; the variance is off by about "
        f"{of_variance:.0e} of itself"
    )


def solve_with_atoms(model: Model, bins: int, rtol: float) -> SharedBins:
    """Return the steady state of a law with atoms."""
    profile, errors = solve_shared(model, bins, rtol)
    cause = f"{bins} bins are too coarse for these runs{more_bins(bins)}. {errors}"
    profile.limit = Limit(cause, tolerated=THREE_DIGITS, aim=np.inf)
    return profile
