"""The mean time to reach a point for the first time."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Values, quietly, reals, sign, warn
from .._far_wall import DEPTH, reach
from .._landscape import SeveralStates
from .._model import Laws, Model
from .._numerics import limits
from .._numerics.limits import EIGHT_DIGITS, EPS, FIVE_DIGITS, MOST_KINKS, THREE_DIGITS
from .._steady.collocation.adapt import collocate
from .._steady.collocation.collocated import Collocated
from .._steady.collocation.newton import NoConvergence
from .._swimmer import Swimmer, as_swimmer
from .._time.arrival import arrival
from ..runs._scipy import LawLike
from ..traps._basin import Basin
from ..traps._ring import Ring, place_of
from ..traps._trap import Trap
from . import backward, grid

_SLOWEST = 0.99  # the largest share, in `_limit`; at 1 there is no limit
_LONGEST = np.log(limits.TEN_DIGITS / limits.TINY)  # of T/τ, before a grid underflows


def mean_passage_time(
    trap: Trap | Ring,
    runs: LawLike | Swimmer,
    target: ArrayLike,
    start: ArrayLike = 0.0,
    direction: int = +1,
    left_runs: LawLike | None = None,
    log: bool = False,
) -> Values:
    """Return the mean time for a particle to first reach `target`.

    Parameters
    ----------
    trap : Trap or Ring
        The trap.
    runs : Law, SciPy distribution or Swimmer
        The law of run times. A swimmer, a ring or a start outside the support is solved
        by `first_passage`, once for each start and target. That loses its digits, and
        warns, when the time passes about 1e16 runs.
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
    laws, place = Laws(as_swimmer(runs, left_runs)), place_of(trap)
    b, y, first = reals("target", target), reals("start", start), sign(direction)
    try:
        b, y = np.broadcast_arrays(b, y)
    except ValueError:
        raise ValueError(f"target has shape {b.shape}, but start {y.shape}") from None
    logs = np.where(b == y, -np.inf, np.where(np.isnan(b), np.nan, np.inf))
    usual = np.zeros(y.shape, bool)
    with np.errstate(all="ignore"):
        if isinstance(place, Basin) and laws.plain:
            usual = place.holds(y)
            solver = _in_open_basin if place.open else _in_closed_basin
            for d in (+1, -1):
                if (these := usual & place.holds(b) & (d * y < d * b)).any():
                    trips = _Trips(d, b[these], y[these], first == d)
                    try:
                        logs[these] = solver(place, laws, trips)
                    except SeveralStates:  # the linear method needs no steady state
                        usual = usual & ~these
        for k in map(tuple, np.argwhere(~usual & ~np.isnan(b))):
            law = arrival(place, laws, b[k], float(y[k]), first)
            logs[k] = np.log(law.read("mean"))
        times = np.exp(logs)
    if not log and np.any(np.isinf(times) & np.isfinite(logs)):
        warn("a passage time exceeds the largest float; pass log=True for its log")
    return (logs if log else times)[()]


class _Trips(NamedTuple):
    """Starts and their targets, which all lie in direction d from them."""

    d: int
    targets: Array
    starts: Array
    onward: bool  # whether the first run goes that way


def _in_open_basin(basin: Basin, laws: Laws, trips: _Trips) -> Array:
    """Ask a box. A wall beyond the target changes nothing; one behind must be far."""
    d, b, y, _ = trips
    ahead = 2 * np.abs(b - basin.centre).max() + np.abs(b - y).min()

    def in_box(behind: float) -> Array:
        return _in_closed_basin(basin.box({d: ahead, -d: behind}), laws, trips)

    if -d not in basin.open:
        return in_box(0)
    highest = max(np.max(-d * (y - basin.centre)), 0)
    height, deep, *_ = reach(basin, laws, -d, DEPTH, highest)
    if height == np.inf:
        return np.full(b.size, np.inf)
    logs = in_box(2 * height)
    if deep:
        return logs
    with quietly():  # the first box has given any warning
        nearer = [in_box(highest + (2 * height - highest) / k) for k in (2, 4, 8)]
    best, next_best = _limit(logs, *nearer[:2]), _limit(*nearer)
    if (error := np.abs(best - next_best).max()) > FIVE_DIGITS:
        warn(
            f"the passage time has a relative error of about {error:.0e}: some "
            "of it is spent further out than the solver can follow"
        )
    return best


def _limit(far: Array, near: Array, nearer: Array) -> Array:
    """Extrapolate ln T to no far wall, from boxes that halve in height.

    What the wall cuts off falls as a power of its height, or faster. Then each doubling
    adds a fixed share of what the last one did (Aitken's method).
    """
    last, before = -np.expm1(near - far), np.exp(near - far) - np.exp(nearer - far)
    share = np.clip(np.nan_to_num(last / before), 0, _SLOWEST)
    return np.asarray(far + np.log1p(np.maximum(last, 0) * share / (1 - share)))


def _in_closed_basin(basin: Basin, laws: Laws, trips: _Trips) -> Array:
    """Return ln T for each trip, and warn."""
    passage, d = _Passage(Model(basin, laws)), trips.d
    limit = THREE_DIGITS if laws.has_atoms else FIVE_DIGITS
    logs, error = np.empty(trips.targets.size), 0.0
    for target in np.unique(trips.targets):
        these = trips.targets == target
        z, starts = d * basin.locate(target), d * basin.locate(trips.starts[these])
        logs[these], missed = passage.log_times(d, float(z), starts, trips.onward)
        error = max(error, np.nan_to_num(missed, nan=1))
    # The time of a very short first run is the difference of two rounded readings.
    blur = EPS * np.max(basin.reading(trips.starts, d) / np.exp(logs))
    if passage.doubt:
        warn(f"no digit of the passage time is sure: {passage.doubt}")
    elif (worst := max(error, blur)) > limit:
        cause = passage.cause() if error > blur else "the target is so near the start"
        warn(f"the passage time has a relative error of about {worst:.0e}: {cause}")
    return logs


class _Passage:
    """Choose a method for each target. The steady state serves them all."""

    def __init__(self, model: Model) -> None:
        self.model, self.doubt = model, ""

    @cached_property
    def steady(self) -> Collocated | None:
        if self.model.laws.has_atoms or self.model.laws.breaks > MOST_KINKS:
            return None
        try:
            return Collocated(*collocate(self.model, EIGHT_DIGITS))
        except NoConvergence:
            return None

    def cause(self) -> str:
        """Say what limits the accuracy."""
        if self.model.laws.has_atoms:
            return "with atoms it jumps as the target moves; fit a smooth law"
        if self.steady:
            return self.steady.limit.cause
        return "these runs are too rough or regular for collocation, so bins were used"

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
        if not error < THREE_DIGITS:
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
