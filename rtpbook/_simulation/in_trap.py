"""The motion in a trap. A run adds its duration to the reading of its clock."""

import math
import sys

import numpy as np

from .._checks import Array, Indices
from .._numerics.fitting import fit
from .._numerics.limits import FINEST, MOST_FORCE_PANELS, TIGHT
from .._numerics.panels import one_by_one
from ..traps._basin import Basin
from ..traps._clock import FAR
from .path import Motion, time_between

_GROWTH = 16.0  # of a box that a simulation has outgrown
_BLOCK = 1000  # runs: an even number, and enough for most paths to merge
_FEWEST_BLOCKS = 100  # with fewer, NumPy is slower than a plain loop
_MOST_PASSES = 4  # over the blocks; each costs a tenth of the plain loop


class InTrap(Motion):
    """A run is kept as its first reading, which near an edge has more digits than x.

    With an open end, the same runs are followed in ever larger boxes, until they miss
    the far walls.
    """

    def __init__(
        self, basin: Basin, lengths: Array, start: float, ways: Indices
    ) -> None:
        super().__init__(lengths, ways)
        self.box = basin.box_around(np.array(start), run=_GROWTH * lengths.max())
        while True:
            self.readings = _follow(self.box, lengths, start, int(ways[0]))
            self.positions = np.r_[start, self.during(np.arange(lengths.size), lengths)]
            seen, walls = (self.positions.min(), self.positions.max()), self.box.support
            if not any(seen[side > 0] == walls[side > 0] for side in basin.open):
                break
            self.box = basin.box(dict.fromkeys(basin.open, _GROWTH * np.ptp(walls)))
        left, right = np.where(np.isinf(basin.support), seen, basin.support)
        self.span = (left, right) if left < right else walls

    def during(self, run: Indices, elapsed: Array) -> Array:
        z = np.empty(run.shape)
        for d, clock in self.box.clocks.items():
            mine = self.directions[run] == d
            reading = self.readings[run[mine]] + elapsed[mine]
            z[mine] = d * clock.advance(-np.inf, reading)
        return self.box.to_x(z)

    def _first_and_last(self, d: int) -> tuple[Array, Array]:
        first = self.readings[self.directions == d]
        return first, first + self.lengths[self.directions == d]

    def time_in(self, edges: Array) -> Array:
        time = np.zeros(edges.size - 1)
        for d in (+1, -1):
            marks = self.box.reading(np.clip(edges, *self.box.support), d)[::d]
            time += time_between(marks, *self._first_and_last(d))[::d]
        return time

    def time_on_walls(self, d: int) -> float:
        overtime = self._first_and_last(d)[1] - self.box.clocks[d].total
        return float(np.maximum(overtime, 0).sum())


def _follow(basin: Basin, lengths: Array, x: float, d: int) -> Array:
    """Return the first reading of each run, in a basin with no open end."""
    tumbles = _Tumble(basin, d), _Tumble(basin, -d)
    readings = np.full(lengths.size, float(basin.reading(x, d)))
    guessed = _follow_blocks(tumbles, lengths, readings)
    u = float(readings[0])
    for first in range(0, lengths.size, _BLOCK):
        block = first // _BLOCK
        if block < guessed.size and abs(readings[first] - u) <= FINEST * u:
            u = float(guessed[block])
            continue
        for run, t in enumerate(lengths[first : first + _BLOCK].tolist(), first):
            readings[run] = u
            u = tumbles[run % 2].one(u + t)
    return readings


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
        if np.allclose(ends[:-1], u[0, 1:], rtol=FINEST, atol=0):
            break
    return ends


class _Tumble:
    """Turn one clock's reading into the other's, at the same place.

    The table is of w, as in `Clock.logit`. A reading past the total is on the wall.
    """

    def __init__(self, basin: Basin, direction: int) -> None:
        own, other = basin.clocks[direction], basin.clocks[-direction]
        turn = lambda w: other.logit(-own.unlogit(w))
        joins = own.logit(np.r_[np.linspace(-FAR, FAR, 21), own.details])
        allowed = TIGHT + own.error + other.error
        table = fit(turn, joins, lambda *_: allowed, MOST_FORCE_PANELS)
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
