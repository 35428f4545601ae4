"""The lie of the land, before anything is solved: wells, barriers and reach."""

import numpy as np

from ._checks import Array, Mask
from ._numerics.search import boundary, changes
from .runs._law import RunTimes
from .runs._summaries import spread
from .traps._clock import FAR, Clock

GRID = np.sinh(np.linspace(-1, 1, 1000) * np.arcsinh(FAR))  # z, finest in the middle
_LOWEST_BARRIER = 1.0  # in ln I; a lower one does not part two wells
VARIANCES = (1e-4, 1e6)  # over τ²: limits for runs that are all alike, or have none
_DECIMALS = 5  # of a well or barrier, so that those of a symmetric trap are symmetric


class SeveralStates(ValueError):
    """The steady state depends on the start."""


def furthest(
    clocks: dict[int, Clock], d: int, longest: float, shortest: float
) -> float:
    """Return the furthest z, facing d, that the steady state visits (chapter 14).

    That is where the `longest` run on and the `shortest` run back undo each other.
    """
    if longest == np.inf or shortest == 0:
        return np.inf

    def gains_ground(z: Array) -> Mask:
        return clocks[d].advance(-clocks[-d].advance(-z, shortest), longest) > z

    limits = changes(gains_ground, GRID)
    if limits.size > 1:
        raise SeveralStates(
            "runs are too regular to cross the trap's barrier, so the steady state "
            "depends on the start. Use simulate, or a law with a wider range"
        )
    return float(limits[0]) if limits.size else np.inf


class Landscape:
    """The wells and barriers that exponential runs of the same means would see.

    Attributes
    ----------
    wells, barriers
        Their z, in order, with one barrier between each two wells.
    regularity
        About τ²/Var, the factor by which regular runs raise every hill (chapter 12).
    stride
        How far z moves in a mean run at the bottom of a well.
    """

    def __init__(self, clocks: dict[int, Clock], laws: dict[int, RunTimes]) -> None:
        self.clocks, self.laws = clocks, laws
        self.bias = np.log(laws[+1].mean / laws[-1].mean)
        means, spreads = np.transpose([(g.mean, spread(g)) for g in laws.values()])
        variance = np.pi / 2 * np.mean((spreads / means) ** 2)  # if they were Gaussian
        self.regularity = 1 / max(variance, VARIANCES[0])
        turns = self._turning_points()
        self.wells, self.barriers = turns[::2], turns[1::2]
        self.tau = means.mean()
        self.crossing = min(clock.total for clock in clocks.values())
        self.stride = float(self.tau / np.exp(clocks[+1].log_pace(turns[:1]))[0])
        if self.crossing < np.inf:
            self.stride = min(self.stride, self._stride_between_walls())

    def _stride_between_walls(self) -> float:
        """Return 1/(the runs that cross the bulk), which `stride` is in a well.

        That is by diffusion across the box, or across the layer that a drift allows.
        """
        middle = self.log_speed_ratio(GRID[np.abs(GRID) < 1])
        drift = np.abs(np.tanh((middle - self.bias) / 2)).mean()
        free = self.tau / self.crossing
        return float(max(free**2, drift * free))

    def strides(self, z: Array) -> Array | float:
        """Return how far z moves in a mean run. Only with walls is the bulk so wide."""
        if self.crossing == np.inf:
            return self.stride
        paces = [clock.log_pace(d * z) for d, clock in self.clocks.items()]
        return np.asarray(self.tau / np.exp(np.max(paces, axis=0)))

    def log_speed_ratio(self, z: Array) -> Array:
        """Return ln(v₋/v₊)."""
        return self.clocks[-1].log_speed(-z) - self.clocks[+1].log_speed(z)

    def height(self, z: Array) -> Array:
        """Return -ln I for exponential runs, up to a constant (chapter 2)."""
        right, left = (self.clocks[d].time(d * z) / self.laws[d].mean for d in (1, -1))
        return right + left

    def _turning_points(self) -> Array:
        """Return where the mean drift changes sign, but not for every dent of noise."""

        drifts_left = lambda z: self.log_speed_ratio(z) > self.bias

        # Each end turns the particle back, so one pressed to a wall has a well there.
        z = np.r_[-FAR, np.union1d(GRID, self.clocks[+1].details), FAR]
        left = np.r_[False, drifts_left(z[1:-1]), True]
        steps = np.flatnonzero(left[1:] != left[:-1])
        heights = self.regularity * self.height(z[steps])
        while np.any((rises := np.abs(np.diff(heights))) < _LOWEST_BARRIER):
            pair = rises.argmin() + np.arange(2)
            steps, heights = np.delete(steps, pair), np.delete(heights, pair)
        ends = [(z[k], z[k + 1]) if left[k] else (z[k + 1], z[k]) for k in steps]
        turns = [boundary(drifts_left, a, b, rounds=3) for a, b in ends]
        return np.round(turns, _DECIMALS)
