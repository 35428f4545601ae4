"""The mean time to reach a point for the first time."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Values, quietly, reals, sign, warn
from .._far_wall import DEPTH, reach
from .._model import Model
from .._steady.automatic import FEW_BREAKS
from .._steady.collocation.adapt import collocate
from .._steady.collocation.newton import NoConvergence
from .._steady.collocation.profile import Collocated
from ..runs._law import Law
from ..runs._scipy import Runs
from ..traps._trap import Trap
from . import backward, grid

WARN_ABOVE, _ON_GRID = 1e-5, 1e-3  # relative errors; the second for a law with atoms
_SLOWEST = 0.99  # the largest share, in `_limit`; at 1 there is no limit
_LONGEST = np.log(1e290)  # of T in mean runs: the chances on the grid then underflow


def mean_passage_time(
    trap: Trap,
    runs: Runs,
    target: ArrayLike,
    start: ArrayLike = 0.0,
    direction: int = +1,
    left_runs: Runs | None = None,
    log: bool = False,
) -> Values:
    """Return the mean time for a particle to first reach `target`.

    Parameters
    ----------
    trap : Trap
        The trap.
    runs : Law or SciPy distribution
        The law of run times.
    target : array_like
        The point to reach, on either side of the start.
    start : array_like
        Where the particle begins a fresh run. It is broadcast with `target`.
    direction : {+1, -1}
        The direction of that first run.
    left_runs : Law or SciPy distribution, optional
        Another law for leftward runs.
    log : bool
        Return the logarithm of the time, which holds past the largest float.

    Returns
    -------
    float or ndarray
        The mean time; infinite if the particle may never reach the target.

    Warns
    -----
    AccuracyWarning
        If the relative error seems to exceed 1e-5 (1e-3 for a law with atoms, which
        is solved on a grid), or if the time overflows.

    Examples
    --------
    >>> import rtpbook as rtp
    >>> runs = rtp.runs.exponential(mean=0.05)
    >>> print(f"{rtp.mean_passage_time(rtp.traps.sine(), runs, target=0.8):.5e}")
    1.63456e+43
    """
    right, left = Model(trap, runs, left_runs).laws.values()
    b, y = reals("target", target), reals("start", start)
    try:
        b, y = np.broadcast_arrays(b, y)
    except ValueError:
        raise ValueError(
            f"target has shape {b.shape}, but start has {y.shape}"
        ) from None
    if (outside := ~trap.holds(y)).any():
        raise ValueError(
            f"start = {y[outside][0]} lies outside the support {trap.edges}; "
            "give a start strictly between the edges, or on a wall"
        )
    with np.errstate(all="ignore"):
        solver = _log_times_open if trap.open else _log_times
        logs = solver(trap, right, left, b, y, sign(direction))
        times = np.exp(logs)
    if not log and np.any(np.isinf(times) & np.isfinite(logs)):
        warn(
            "a passage time exceeds the largest float; pass log=True for its logarithm"
        )
    return (logs if log else times)[()]


def _log_times_open(
    trap: Trap, right: Law, left: Law, b: Array, y: Array, first: int
) -> Array:
    """Ask a box. A wall beyond the target changes nothing; one behind must be far."""
    laws = {+1: right, -1: left}
    logs = np.where(b == y, -np.inf, np.where(np.isnan(b), np.nan, np.inf))
    for d in (+1, -1):
        if not (these := trap.holds(b) & (d * y < d * b)).any():
            continue
        ahead = 2 * np.abs(b[these] - trap.centre).max() + np.abs(b - y)[these].min()

        def in_box(behind: float) -> Array:
            box = trap.box({d: ahead, -d: behind})  # noqa: B023
            return _log_times(box, right, left, b[these], y[these], first)  # noqa: B023

        if -d not in trap.open:
            logs[these] = in_box(0)
            continue
        highest = max(np.max(-d * (y[these] - trap.centre)), 0)
        height, deep, _ = reach(trap, laws, -d, DEPTH, highest)
        if height == np.inf:
            continue
        logs[these] = in_box(2 * height)
        if not deep:
            with quietly():  # the first box has given any warning
                nearer = [
                    in_box(highest + (2 * height - highest) / k) for k in (2, 4, 8)
                ]
            best, next_best = _limit(logs[these], *nearer[:2]), _limit(*nearer)
            logs[these], error = best, np.abs(best - next_best).max()
            if error > WARN_ABOVE:
                warn(
                    f"the passage time has a relative error of about {error:.0e}: some "
                    "of it is spent further out than the solver can follow"
                )
    return logs


def _limit(far: Array, near: Array, nearer: Array) -> Array:
    """Extrapolate ln T to no far wall, from boxes that halve in height.

    What the wall cuts off falls as a power of its height, or faster. Then each doubling
    adds a fixed share of what the last one did (Aitken's method).
    """
    last, before = -np.expm1(near - far), np.exp(near - far) - np.exp(nearer - far)
    share = np.clip(np.nan_to_num(last / before), 0, _SLOWEST)
    return np.asarray(far + np.log1p(np.maximum(last, 0) * share / (1 - share)))


def _log_times(
    trap: Trap, right: Law, left: Law, b: Array, y: Array, first: int
) -> Array:
    """Return ln T from each y to each b, and warn."""
    passage = _Passage(Model(trap, right, left))
    logs = np.where(b == y, -np.inf, np.where(np.isnan(b), np.nan, np.inf))
    limit, error = _ON_GRID if passage.model.has_atoms else WARN_ABOVE, 0.0
    for point in np.unique(b[trap.holds(b)]):
        for d in (+1, -1):
            if (these := (b == point) & (d * y < d * point)).any():
                z, starts = d * float(trap.locate(point)), d * trap.locate(y[these])
                logs[these], missed = passage.log_times(d, z, starts, first == d)
                error = max(error, np.nan_to_num(missed, nan=1))
    if passage.doubt:
        warn(f"no digit of the passage time is sure: {passage.doubt}")
    elif error > limit:
        size = f"a relative error of about {error:.0e}"
        warn(f"the passage time has {size}: {passage.cause()}")
    return logs


class _Passage:
    """Choose a method for each target. The steady state is solved only once."""

    def __init__(self, model: Model) -> None:
        self.model, self.doubt = model, ""

    @cached_property
    def steady(self) -> Collocated | None:
        if self.model.has_atoms or self.model.breaks > FEW_BREAKS:
            return None
        try:
            return Collocated(*collocate(self.model, backward.GOAL))
        except NoConvergence:
            return None

    def cause(self) -> str:
        """Say what limits the accuracy."""
        if self.model.has_atoms:
            return (
                "with atoms in the law it jumps as the target moves; fit a smooth law"
            )
        if self.steady:
            return self.steady.limit.cause
        return (
            "these runs are too rough or too regular for collocation, so bins were used"
        )

    def log_times(
        self, d: int, target: float, starts: Array, onward: bool
    ) -> tuple[Array, float]:
        """Return ln T from each start, and its relative error."""
        if self.model.reach[d] <= target:
            times = [grid.first_try(self.model, d, target, y, onward) for y in starts]
            return np.log(times), 0.0
        logs, error = np.full(starts.size, np.nan), np.inf
        if self.steady:
            logs, error = self._by_collocation(self.steady, d, target, starts, onward)
        if not error < _ON_GRID:
            fine, change = grid.log_times(self.model, d, target, starts, onward)
            if fine.max() - np.log(self.model.tau) < _LONGEST and not error < change:
                return fine, change
        if np.isnan(logs).any():
            raise ValueError(
                "target is too rarely reached for the grid that these runs need; "
                "choose a nearer one, or fit a smooth law to the runs"
            )
        return logs, error

    def _by_collocation(
        self, steady: Collocated, d: int, target: float, starts: Array, onward: bool
    ) -> tuple[Array, float]:
        z, mesh = np.array([d * target]), steady.mesh
        lost, reason = steady.unsure(z)
        if lost[0] and target > np.min(d * self.model.landscape.wells):  # and uphill
            self.doubt = reason
        if target >= mesh.span[d][1]:
            if not mesh.ghost[d]:
                raise ValueError("target is too near the furthest that such runs reach")
            # ln T exceeds 1e8 here, and this is right to a few units.
            return np.full(starts.size, -steady.log_current(z)[0]), 0.0
        logs, error = backward.log_times(steady, d, target, starts, onward)
        return logs, max(error, steady.error)
