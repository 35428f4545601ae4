"""Simulation from tumble to tumble, with no time step (chapter 1)."""

import math
import sys

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, Indices, Values, count, durations, reals
from ._numerics.fitting import fit
from ._numerics.panels import one_by_one
from ._stored import Stored
from .traps._clock import FAR
from .traps._trap import Trap

_GROWTH = 16.0  # of a box that a simulation has outgrown
_MOST_BINS = 10**7
_TOLERANCE = 1e-12  # in the log of a clock's reading, at each tumble
_MOST_PANELS = 20_000
_BLOCK = 1000  # runs: an even number, and enough for most paths to merge
_FEWEST_BLOCKS = 100  # with fewer, NumPy is slower than a plain loop
_MOST_PASSES = 4  # over the blocks; each costs a tenth of the plain loop
_MERGED = 1e-13  # two readings are the same, well within the tolerance of one tumble


class Path(Stored):
    """One trajectory, as returned by `simulate`.

    Only `simulate` makes these: the constructor is not part of the public interface.

    Attributes
    ----------
    times, positions : ndarray
        The time and place of the start, and of the end of every run.
    directions : ndarray
        The direction of every run, +1 or -1.
    duration : float
        The total time.
    wall_mass : tuple of two floats
        The shares of that time spent on the left and the right wall.
    """

    _span: tuple[float, float] | None = None  # of a histogram, if not the support

    def __init__(
        self, trap: Trap, lengths: Array, readings: Array, direction: int, start: float
    ) -> None:
        # A run is kept as its first clock reading and its length: near an edge
        # these hold digits that its positions have lost.
        self._trap, self._lengths, self._readings = trap, lengths, readings
        self.directions = np.resize([direction, -direction], lengths.size)
        self.times = np.r_[0, np.cumsum(lengths)]
        self.positions = np.r_[start, self._during(np.arange(lengths.size), lengths)]
        self.duration = float(self.times[-1])

    def confine(self, left: float, right: float) -> None:
        """Set the range of the default histogram."""
        self._span = left, right

    @property
    def wall_mass(self) -> tuple[float, float]:
        ends = self._readings + self._lengths
        left, right = (
            np.maximum(ends[self.directions == d] - self._trap.clocks[d].total, 0).sum()
            for d in (-1, +1)
        )
        return float(left / self.duration), float(right / self.duration)

    def __repr__(self) -> str:
        runs = self._lengths.size
        return f"<Path of {runs} runs, duration {self.duration:g}, in {self._trap}>"

    def _during(self, run: Indices, elapsed: Array) -> Array:
        z = np.empty(run.shape)
        for d, clock in self._trap.clocks.items():
            mine = self.directions[run] == d
            reading = self._readings[run[mine]] + elapsed[mine]
            z[mine] = d * clock.advance(-np.inf, reading)
        return self._trap.to_x(z)

    def position(self, t: ArrayLike) -> Values:
        """Return the position at any times `t` from 0 to `duration`."""
        times = durations("t", t)
        if not np.all((times >= 0) & (times <= self.duration)):
            raise ValueError(f"t must lie from 0 to the duration, {self.duration:g}")
        run = np.searchsorted(self.times[1:-1], times.ravel(), side="right")
        x = self._during(run, times.ravel() - self.times[run])
        return x.reshape(times.shape)[()]

    def histogram(self, bins: ArrayLike = 50) -> tuple[Array, Array]:
        """Return the density of positions, weighed by the exact time in each bin.

        Parameters
        ----------
        bins : int or array_like
            A number of equal bins across the support, or the bins' edges.

        Returns
        -------
        density : ndarray
            The share of the whole duration spent in each bin, over its width. As
            in `SteadyState.pdf`, the time on a wall is left out.
        edges : ndarray
            The edges of the bins.
        """
        if reals("bins", bins).ndim == 0:
            span = self._span or self._trap.edges
            edges = np.linspace(*span, count("bins", bins, 1, _MOST_BINS) + 1)
        else:
            edges = reals("bins", bins)
        if edges.ndim > 1 or edges.size < 2 or not np.all(np.diff(edges) > 0):
            raise ValueError("bins must be a count, or two or more increasing edges")
        if self.duration == 0:
            raise ValueError("every run of this path took no time; simulate more runs")
        return self._time_in(edges) / self.duration / np.diff(edges), edges

    def _time_in(self, edges: Array) -> Array:
        time, inside = np.zeros(edges.size - 1), np.clip(edges, *self._trap.edges)
        for d in (+1, -1):
            first = self._readings[self.directions == d]
            last = first + self._lengths[self.directions == d]
            marks = np.asarray(self._trap.clock(inside, d))[::d]
            time += time_between(marks, first, last)[::d]
        return time


def time_between(marks: Array, first: Array, last: Array) -> Array:
    """Return the total overlap of the spans (first, last) with each pair of marks."""
    marks = np.minimum(marks, last.max(initial=0))
    first, last = (np.clip(u, marks[0], marks[-1]) for u in (first, last))
    a, b = (np.searchsorted(marks[1:-1], u) for u in (first, last))
    n = marks.size - 1
    # Count a run's bins in full, bar its last; then mend its two ends.
    crossing = np.cumsum(np.bincount(a, minlength=n) - np.bincount(b, minlength=n))
    ends = np.bincount(b, last - marks[b], n) - np.bincount(a, first - marks[a], n)
    return crossing * np.diff(marks) + ends


def follow_open(trap: Trap, lengths: Array, x: float, d: int) -> Path:
    """Follow the same runs in ever larger boxes, until they miss the far walls."""
    box = trap.box_around(np.array(x), run=_GROWTH * lengths.max())
    while True:
        path = follow(box, lengths, x, d)
        span = path.positions.min(), path.positions.max()
        if not any(span[side > 0] == box.edges[side > 0] for side in trap.open):
            left, right = np.where(np.isinf(trap.edges), span, trap.edges)
            if left < right:
                path.confine(left, right)
            return path
        box = trap.box(dict.fromkeys(trap.open, _GROWTH * np.ptp(box.edges)))


def follow(trap: Trap, lengths: Array, x: float, d: int) -> Path:
    """Follow runs of these lengths from x, in a trap with no open end."""
    tumbles = _Tumble(trap, d), _Tumble(trap, -d)
    readings = np.full(lengths.size, float(trap.clock(x, d)))
    guessed = _follow_blocks(tumbles, lengths, readings)
    u = float(readings[0])
    for first in range(0, lengths.size, _BLOCK):
        block = first // _BLOCK
        if block < guessed.size and abs(readings[first] - u) <= _MERGED * u:
            u = float(guessed[block])
            continue
        for run, t in enumerate(lengths[first : first + _BLOCK].tolist(), first):
            readings[run] = u
            u = tumbles[run % 2].one(u + t)
    return Path(trap, lengths, readings, d, x)


def _follow_blocks(
    tumbles: tuple["_Tumble", "_Tumble"], lengths: Array, readings: Array
) -> Array:
    """Follow blocks of runs side by side, and return the reading after each.

    Where a block starts is not known until the one before is done. But two particles
    with the same runs soon merge, so the end of a block hardly depends on its start.
    We follow each from a guess, and again from where the one before then ended, until
    they join up. The caller must redo any block whose start is still wrong.
    """
    blocks = lengths.size // _BLOCK
    if blocks < _FEWEST_BLOCKS:
        return np.empty(0)
    t, u = (a[: blocks * _BLOCK].reshape(blocks, _BLOCK).T for a in (lengths, readings))
    ends = u[0]
    for _ in range(_MOST_PASSES):
        ends = np.append(readings[0], ends[:-1])
        for run in range(_BLOCK):
            u[run] = ends
            ends = tumbles[run % 2].many(ends + t[run])
        if np.allclose(ends[:-1], u[0, 1:], rtol=_MERGED, atol=0):
            break
    return ends


class _Tumble:
    """Turn one clock's reading into the other's, at the same place.

    The table is of w, as in `Clock.dial`. A reading past the total is on the wall.
    """

    def __init__(self, trap: Trap, direction: int) -> None:
        own, other = trap.clocks[direction], trap.clocks[-direction]
        table = fit(
            lambda w: other.dial(-own.undial(w)),
            own.dial(np.r_[np.linspace(-FAR, FAR, 21), own.details]),
            lambda *_: _TOLERANCE + own.error + other.error,
            _MOST_PANELS,
        )
        self.table, self.single = table, one_by_one(table)
        self.own, self.other = own.total, other.total

    def one(self, u: float) -> float:
        """Return the other clock's reading, in plain floats."""
        left = 1 - u / self.own
        w = math.log(u / left + sys.float_info.min) if left > 0 else math.inf
        stretched = math.exp(self.single(w))
        return stretched / (1 + stretched / self.other)

    def many(self, u: Array) -> Array:
        """Return the same for an array."""
        with np.errstate(divide="ignore"):
            w = np.log(u / np.maximum(1 - u / self.own, 0) + sys.float_info.min)
        stretched = np.exp(self.table(w))
        return stretched / (1 + stretched / self.other)
