"""The paper's scheme: tumbles move from bin to bin (chapters 5 and 6).

    δG(j, k) = S[t(j, k)] - S[t(j, k + 1)]    a run from x_j ends in bin k
    p_k      = Σ_j starts_j δG(j, k)          one sweep
    R_k      = Σ_j starts_j S[t(j, k)]        a run reaches x_k; this is the current

The starts of one direction are the ends p of the other. Every array of a direction is
in the order in which it runs, so a reversal, [::-1], passes between the two.

Start at `solve_bins`. It makes `Bins` (chapter 6) from a `Chain`, which `settle`
(chapter 5) finds by sweeping with each direction's `RunMatrix`.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import logsumexp, roots_sh_legendre

from .._checks import Array, Curve, Indices, warn
from .._model import Model
from .._numerics.limits import FINEST, LEAST, SIX_DIGITS, TINY
from .._numerics.markov import stationary
from ..runs._law import RunTimes
from ..traps._clock import FAR
from .density import Limit, Query
from .profile import Profile

FEWEST_BINS, MOST_BINS = 10, 20_000
_GROUP = 40  # bins, as long as their number stays within the limits below
_GROUPS = (20, 100)  # few enough to solve for their shares at every sweep
_MOST_SWEEPS = 3000
# A direct solution costs so many sweeps, and one for so many bins that a run spans.
_DIRECT_SWEEPS, _BAND_A_SWEEP = 20, 20
_END_POINTS = 200  # at which the runs are followed into each end bin
_TOO_COARSE = 0.05  # the relative error at which to warn
_POINTS, _WEIGHTS = roots_sh_legendre(6)  # Gauss's rule from 0 to 1, for each bin

Landing = Callable[[RunTimes, Array], Array]


def delta_G(law: RunTimes, t: Array) -> Array:
    """Return δG from the travel times t(j, k), which are negative behind the start."""
    return -np.diff(law.S(np.maximum(t, 0)), append=0)


class RunMatrix:
    """The matrix δG of one direction, in blocks of rows with their zeros left out."""

    def __init__(
        self, law: RunTimes, u: Array, groups: Indices, landing: Landing
    ) -> None:
        self.u, self.groups, self.blocks = u, groups, []
        for a, b in pairwise(groups):
            furthest = b + np.count_nonzero(law.S(u[b:] - u[b - 1])) + 2
            block = landing(law, u[a:furthest] - u[a:b, None])
            block[block < TINY] = 0  # arithmetic on denormal numbers is very slow
            used = np.flatnonzero(block.any(axis=0))[-1] + 1
            rows, columns = slice(a, b), slice(a, a + used)
            self.blocks.append((rows, columns, block[:, :used].copy()))

    def sweep(self, starts: Array) -> tuple[Array, Array]:
        """Return p, and the chance that a run goes from each group to each."""
        p = np.zeros((len(self.blocks), starts.size))
        for group, (rows, columns, block) in enumerate(self.blocks):
            p[group, columns] = starts[rows] @ block
        flows = np.add.reduceat(p, self.groups[:-1], axis=1)
        leaving = np.maximum(flows.sum(axis=1, keepdims=True), TINY)
        return p.sum(axis=0), flows / leaving

    def through(self, starts: Array) -> Array:
        """Return R - p, the chance to get right through each bin, as a sum."""
        total = np.zeros(starts.size)
        for rows, columns, block in self.blocks:
            further = np.triu(np.cumsum(block[:, :0:-1], axis=1)[:, ::-1])
            total[columns][:-1] += starts[rows] @ further
        return total


def round_trip(right: RunMatrix, left: RunMatrix) -> Array:
    """Return the chance that a run right and a run left lead from each bin to each."""
    chances = np.zeros((right.u.size, right.u.size))
    for rows, columns, out in right.blocks:
        ends = np.zeros(chances[rows].shape)
        ends[:, columns] = out
        first, last = right.u.size - columns.stop, right.u.size - columns.start
        for back_rows, back_columns, back in left.blocks:
            if first < back_rows.stop and back_rows.start < last:
                returns = ends[:, ::-1][:, back_rows] @ back
                chances[rows, ::-1][:, back_columns] += returns
    return chances


def settle(right: RunMatrix, left: RunMatrix, rtol: float) -> Array:
    """Sweep until every entry has settled, and return the starts of rightward runs.

    This is power iteration, with aggregation and disaggregation. Plain sweeps move
    probability one run at a time, which is slow for short runs and hopeless across a
    barrier. So after each pair, the groups of bins are given the shares that the flows
    between them call for: the stationary law of a small Markov chain. That moves
    probability across the whole trap at once, and leaves a true solution as it is.

    That leaves the sweeps to arrange each group, which is still slow if runs are very
    short or have only a few lengths. So once they have cost about as much as it would
    to solve the chain of all the bins directly, we do that.
    """
    band = max(block.shape[1] for *_, block in right.blocks + left.blocks)
    starts = np.full(right.u.size, 1 / right.u.size)
    for sweep in range(_MOST_SWEEPS):
        if sweep == _DIRECT_SWEEPS + band // _BAND_A_SWEEP:
            starts = stationary(round_trip(right, left), band)
        p, out = right.sweep(starts)
        p, back = left.sweep(p[::-1].copy())
        shares = np.add.reduceat(p[::-1], right.groups[:-1])
        # A group that is close to underflow has no reliable flows: leave it alone.
        sure = np.argsort(shares)[np.sum(shares < 1000 * LEAST) :]
        factors = np.ones(shares.size)
        between = (out @ back[::-1, ::-1])[np.ix_(sure, sure)]
        factors[sure] = stationary(between) / shares[sure]
        starts, previous = p[::-1] * factors.repeat(np.diff(right.groups)), starts
        change = np.max(np.abs(starts - previous) / (starts + LEAST))
        if change < rtol:
            return starts
    warn(
        f"after {_MOST_SWEEPS} sweeps the tumbling probabilities still change by "
        f"{change:.1e} of themselves; with fewer bins they settle sooner"
    )
    return starts


class Chain:
    """The settled scheme on a grid z: `u`, `starts`, `p`, `through`, by direction."""

    def __init__(self, model: Model, z: Array, landing: Landing, rtol: float) -> None:
        pairs = int(np.clip(z.size / _GROUP, *_GROUPS)) // 2
        cuts = np.linspace(0, z.size / 2, pairs, endpoint=False).astype(int)
        groups = np.union1d(cuts, z.size - cuts)  # the same from either side
        self.u = {d: clock.time(d * z[::d]) for d, clock in model.clocks.items()}
        right = left = RunMatrix(model.laws[+1], self.u[+1], groups, landing)
        if not model.symmetric:
            left = RunMatrix(model.laws[-1], self.u[-1], groups, landing)
        starts = settle(right, left, float(np.clip(rtol, FINEST, SIX_DIGITS)))
        self.p = {+1: right.sweep(starts)[0], -1: starts[::-1]}
        self.starts = {d: self.p[-d][::-1] for d in (+1, -1)}
        self.through = {+1: right.through(starts), -1: left.through(self.starts[-1])}


def more_bins(bins: int) -> str:
    """Return the advice to use more bins, unless there can be no more."""
    return f"; use more bins (at most {MOST_BINS})" * (bins < MOST_BINS)


class OnGrid(Profile):
    """A steady state from bins. It judges itself by the same with half as many."""

    method = "bins"
    bins: int
    further = "; only a smooth law, fitted to the runs, reaches further"
    coarse: Profile
    trusted_depth = -np.inf  # e-folds of I from its top, within which no point warns

    def log_integrals(self, log_f: Curve, a: Array, b: Array, owner: Indices) -> Array:
        """A bin is so narrow that one short rule is enough."""
        width, totals = (b - a)[:, None], np.full(owner.max(initial=-1) + 1, -np.inf)
        logs = log_f(a[:, None] + width * _POINTS) + np.log(width * _WEIGHTS)
        np.logaddexp.at(totals, owner, np.logaddexp.reduce(logs, axis=1))
        return totals

    def compare_with(self, coarse: Profile) -> tuple[Array, np.ndarray]:
        """Keep `coarse`. Return even points z that are reached, and which underflow."""
        self.coarse, self.floor = coarse, np.log(LEAST) - self.log_scale
        self.reason = f"the sum over bins underflows{self.further}"
        z = self.basin.to_z(np.linspace(*self.support, 1001)[1:-1])
        z = z[self.model.visits(z)]
        lost = self.log_current(z) < self.floor
        if np.sum(np.diff(1 - lost, prepend=0) > 0) > 1:
            self.error = 1.0  # wells that are cut off from each other have any shares
        return z, lost

    def change(self, query: Query, z: Array, x: Array) -> Array:
        """Return the relative change from half the bins: at first order, the error."""
        values = query.of(self, z, x)
        change = np.abs(query.of(self.coarse, z, x) - values)
        return np.minimum(np.nan_to_num(change / np.maximum(1, np.abs(values))), 1)

    def doubt(self, query: Query, z: Array, x: Array) -> str:
        if (doubt := super().doubt(query, z, x)) or not query.relative:
            return doubt
        change = self.change(query, z, x)
        change *= self.log_current(z) < self.top - self.trusted_depth
        if np.all(change <= _TOO_COARSE):
            return ""
        return (
            f"the grid is too coarse at x = {x[change.argmax()]:.6g}, where the "
            f"relative error is about {change.max():.0e}{more_bins(self.bins)}"
        )


class Bins(OnGrid):
    """The current and the rates at the grid points, joined by smooth curves."""

    limit = Limit(tolerated=np.inf, aim=np.inf)  # `solve_bins` gives the warnings

    def __init__(self, model: Model, bins: int, rtol: float) -> None:
        z = self.z = model.basin.to_z(np.linspace(*model.basin.support, bins + 1)[1:-1])
        chain, self.bins = Chain(model, z, delta_G, rtol), bins
        if not model.laws.breaks:
            self.further = '; method="collocation" reaches further'
        R = chain.through[+1] + chain.p[+1]
        log_R = np.log(np.where(R > LEAST, R, 0))
        self.rates, beyond = {}, {}
        for d, law in model.laws.items():
            u, starts, through = chain.u[d], chain.starts[d], chain.through[d]
            rates = np.log1p(chain.p[d] / through)[:-1] / np.diff(u)  # ln[R/(R - p)]/t
            self.rates[d] = np.where(through[:-1] < LEAST, np.nan, rates)
            # The last bin takes for ever to cross, so follow the runs into it.
            more = np.linspace(d * z[::d][-1], FAR, _END_POINTS)[1:]
            t = model.clocks[d].time(more)[:, None] - u
            log_more = logsumexp(np.log(starts) + law.log_S(t), axis=1)
            log_more[:] = log_more if log_R[::d][-1] > -np.inf else -np.inf
            z = np.append(z[::d], d * more)[::d]
            log_R = np.append(log_R[::d], log_more)[::d]
            beyond[d] = np.log(max(float(starts @ law.excess(t[-1])), 0))
        self.points, self.log_R, self.known = z, log_R, log_R > -1 / LEAST
        super().__init__(model, z[self.known], beyond)

    def unscaled_log_current(self, z: Array) -> Array:
        between_known = np.isclose(np.interp(z, self.points, self.known), 1)
        # Made afresh, since SciPy's interpolators do not pickle in every version.
        curve = PchipInterpolator(self.points[self.known], self.log_R[self.known])
        return np.where(between_known, curve(np.clip(z, -FAR, FAR)), -np.inf)

    def rate(self, z: Array, d: int) -> Array:
        return np.interp(d * z, d * self.z[::d][:-1], self.rates[d])


def solve_bins(model: Model, bins: int, rtol: float) -> Profile:
    """Solve on two grids, estimate the error over the middle 90%, and warn."""
    fine = Bins(model, bins, rtol)
    z, lost = fine.compare_with(Bins(model, bins // 2, SIX_DIGITS))
    middle = z[~lost & (np.abs(np.tanh(z)) < 0.901)]
    changes = fine.change(Query("density"), middle, model.basin.to_x(middle))
    fine.error = max(fine.error, changes.max() if middle.size else 1.0)
    if (share := lost.sum() / 1000) > 0.01:
        warn(
            f"the sum over bins underflows on {share:.0%} of the support, where the "
            f"density is returned as 0{fine.further}"
        )
    if fine.error > _TOO_COARSE:
        warn(
            f"{bins} bins are too coarse for a mean run time of {model.tau:g}: the "
            f"relative error of logpdf is about {fine.error:.0e}{more_bins(bins)}"
        )
    return fine
