"""The motion of a swimmer, by steps in time (chapter 19).

Each leg is cut into equal steps of Heun's method, which is of second order in the mean.
A wall is met by Skorokhod's rule: the path is pushed back by the most that it would
have gone through. That depth is drawn from its exact law for a Brownian bridge, so with
a constant force a wall costs no accuracy.

Between the ends of a step, the noise is filled in by a Brownian bridge too. So frames
that are closer than a step still have the right spread.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array, Indices, Mask, quietly, warn
from .._extent import past_edge
from .._numerics.limits import MINOR, SAFETY, SLACK, THREE_DIGITS
from ..traps._basin import Basin
from ..traps._circuit import TESTED
from ..traps._place import Place
from .on_ring import within_a_period
from .path import Motion

_MOST_STEPS = 30_000_000  # about a minute, and 3 GB
_CHANGE = 0.05  # of the force in a default step, over the propulsion, on average
_STRIDES = np.geomspace(1e-4, 0.1, 61)  # of the region: the default step is one of them
_OPEN_RUNS = 10  # the region toward an open end, in mean legs
_LEVELS, _NORMALS = 16, 2**16 + 1  # of halving a step; and numbers for their midpoints

Drift = Callable[[float], float]  # F/μ, for plain floats


class Stepping(Motion):
    """Every step is kept: its start in time and in space, its push, and its noise."""

    def __init__(
        self,
        place: Place,
        lengths: Array,
        start: float,
        ways: Indices,
        D: float,
        time_step: float | None,
        seed: int,
    ) -> None:
        super().__init__(lengths, ways)
        self.D, self.seed, self.v = D, seed, place.free_speed
        self.period, self.walls = place.period, place.bounds
        region = _region(place, D, self.v * lengths.mean())
        self.force = place.force.pull(place.friction, self.walls)
        force, step = _tabulated(self.force, *region), self._default_step(*region)
        self._take_steps(start, force, time_step or step)
        if not time_step and self.error > MINOR:  # as where the force jumps
            finer = step * max(MINOR / self.error / 2, 1 / SLACK)
            self._take_steps(start, force, max(finer, 2 * lengths.sum() / _MOST_STEPS))
        if self.error > SAFETY * MINOR:
            warn(
                f"steps of {self.time_step:.2g} put an error of {self.error:.0e} of "
                "the free speed in the velocity; pass a shorter time_step"
            )
        seen = self.x.min(), self.x.max()
        ends = place.support if isinstance(place, Basin) and not D else self.walls
        left, right = np.where(np.isinf(ends), seen, ends)
        self.span = (left, right) if self.period == np.inf and left < right else region

    def _take_steps(self, start: float, force: Drift, time_step: float) -> None:
        """Cut each leg into steps, draw their noise, and follow them."""
        counts = np.maximum(np.ceil(self.lengths / time_step), 1)
        if counts.sum() > _MOST_STEPS:
            raise ValueError(
                f"these runs take {counts.sum():.1e} steps of {time_step:.2g}, and the "
                f"limit is {_MOST_STEPS:.0e}; use fewer runs, or a longer time_step"
            )
        steps, rng = counts.astype(int), np.random.default_rng(self.seed)
        self.time_step, self.firsts = time_step, np.append(0, steps.cumsum())
        self.dt = np.repeat(self.lengths / steps, steps)
        self.push = np.repeat(self.v * self.directions, steps)
        self.kicks = np.sqrt(2 * self.D * self.dt) * rng.standard_normal(self.dt.size)
        self.depths = rng.standard_exponential(self.dt.size)
        self.x = self._follow(start, force)
        if not np.isfinite(self.x[-1]):
            raise ValueError("the path has left the force's range; shorten time_step")
        self.positions, self.error = self.x[self.firsts], self._measure_error()

    def _default_step(self, left: float, right: float) -> float:
        """Return a step that moves the particle too little to change the force much."""
        x = left + (right - left) * TESTED[::10]
        here, strides = self.force(x), (right - left) * _STRIDES
        changes = np.abs(self.force(np.minimum(x + strides[:, None], right)) - here)
        small = changes.mean(axis=1) < _CHANGE * max(self.v, np.abs(here).mean())
        stride = strides[small].max(initial=strides[0])
        # That stride is v t + sqrt(D t/2): noise counts half, as it averages out.
        root = (np.sqrt(self.D / 2 + 4 * self.v * stride) - np.sqrt(self.D / 2)) / 2
        return float((root / self.v) ** 2)

    def _follow(self, x: float, force: Drift) -> Array:
        """Do what `_step` does, one step after another, in plain floats."""
        (left, right), spread, period = self.walls, 4 * self.D, self.period
        path, walled = np.empty(self.dt.size + 1), np.isfinite(self.walls).any()
        drift = force if period == np.inf else lambda x: force(x % period)
        each = self.dt.data, self.push.data, self.kicks.data, self.depths.data
        out: Any = path.data  # which takes plain floats far faster
        for k, (dt, push, kick, depth) in enumerate(zip(*each, strict=True)):
            out[k], first, free = x, drift(x), push * dt + kick
            move = free + (first + drift(x + free + first * dt)) * dt / 2
            if walled:
                reach = math.sqrt(move * move + spread * dt * depth)
                reach = reach if reach < right - left else abs(move)
                x = min(max(x, left + (reach - move) / 2), right - (reach + move) / 2)
                x = min(max(x + move, left), right)
            else:
                x += move
        out[-1] = x
        return path

    def _move(self, x: Array, push: Array, dt: Array, kick: Array) -> Array:
        """Return Heun's step, with no walls."""
        first, free = self.force(x), push * dt + kick
        return free + (first + self.force(x + free + first * dt)) * dt / 2

    def _step(self, k: Indices, share: Array) -> Array:
        """Return the position after this share of each step k."""
        (left, right), x, dt = self.walls, self.x[k], share * self.dt[k]
        move = self._move(x, self.push[k], dt, self._noise(k, share))
        reach = np.sqrt(move**2 + 4 * self.D * dt * self.depths[k])
        reach = np.where(reach < right - left, reach, np.abs(move))
        start = np.clip(x, left + (reach - move) / 2, right - (reach + move) / 2)
        return np.clip(start + move, left, right)

    def _noise(self, k: Indices, share: Array) -> Array:
        """Return the noise so far, by Lévy's midpoints: the same at every call."""
        noise = share * self.kicks[k]
        if not self.D:
            return noise
        normals = np.random.default_rng([self.seed, 1]).standard_normal(_NORMALS)
        size = np.sqrt(2 * self.D * self.dt[k])
        for level in range(_LEVELS):
            node, within = np.divmod(share * 2**level, 1)
            index = _scrambled(k * 2**_LEVELS + 2**level + node.astype(int)) % _NORMALS
            tent = np.minimum(within, 1 - within) / 2 ** (level / 2)
            noise += size * normals[index] * tent
        return noise

    def _measure_error(self) -> float:
        """Take a sample of the steps again in two halves, and compare."""
        k = np.unique((self.dt.size * TESTED[::10]).astype(int))
        x, push, dt, kick = self.x[k], self.push[k], self.dt[k], self.kicks[k]
        first = self._move(x, push, dt / 2, kick / 2)
        halves = first + self._move(x + first, push, dt / 2, kick / 2)
        change = np.abs(halves - self._move(x, push, dt, kick)).sum()
        return float(4 / 3 * change / (self.v * dt.sum() or 1))

    def during(self, run: Indices, elapsed: Array) -> Array:
        first, count = self.firsts[run], np.diff(self.firsts)[run]
        steps = elapsed / np.where(self.dt[first] > 0, self.dt[first], 1)
        whole = np.minimum(steps.astype(int), count - 1)
        return self._step(first + whole, np.minimum(steps - whole, 1))

    def _samples(self) -> Array:
        """Return one position from each step, at shares of it that fill it evenly."""
        golden, x = (np.sqrt(5) - 1) / 2, []
        for k in np.array_split(np.arange(self.dt.size), 1 + self.dt.size // _NORMALS):
            x.append(self._step(k, k * golden % 1))
        return np.concatenate(x)

    def time_in(self, edges: Array) -> Array:
        x = self._samples()
        if self.period < np.inf:
            within_a_period(edges, self.period)
            x = (x - edges[0]) % self.period + edges[0]
        return np.histogram(x, edges, weights=self.dt * ~self._on(x, *self.walls))[0]

    def time_on_walls(self, d: int) -> float:
        if self.D or np.isinf(wall := self.walls[d > 0]):
            return 0.0
        return float(self.dt @ self._on(self._samples(), wall))

    def _on(self, x: Array, *walls: float) -> Mask:
        """Return whether each x is on one of these walls, but for rounding."""
        close = np.spacing(np.abs(x) + self.v * self.dt) / THREE_DIGITS * (not self.D)
        return np.any([np.abs(x - wall) < close for wall in walls], axis=0)


def _scrambled(n: Indices) -> Indices:
    """Return whole numbers that show none of n's pattern, by a multiplicative hash."""
    mixed = n.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return ((mixed ^ mixed >> np.uint64(29)) >> np.uint64(1)).astype(np.int64)


def _region(place: Place, D: float, run: float) -> tuple[float, float]:
    """Return the region in which the particle mostly is."""
    if not isinstance(place, Basin):
        return 0.0, place.period
    region = {}
    for side, (position, kind, _) in place.ends.items():
        if kind == "open":
            position = place.centre + side * _OPEN_RUNS * max(run, D / place.free_speed)
        elif kind == "edge" and D:
            with quietly():  # a path may leave its basin, and is right if it does
                position = (position + past_edge(place, D, side).position) / 2
        region[side] = position
    return region[-1], region[+1]


def _tabulated(force: Callable[[Array], Array], left: float, right: float) -> Drift:
    """Return the force for plain floats: by straight lines in a table, where it can."""
    width, cells = right - left, TESTED.size
    table = force(np.linspace(left, right, cells + 1)).tolist()

    def evaluate(x: float) -> float:
        s = (x - left) / width * cells
        if not 0 <= s < cells:
            return float(force(np.array(x)))
        k = int(s)
        return float(table[k] + (s - k) * (table[k + 1] - table[k]))

    return evaluate
