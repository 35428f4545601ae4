"""Simulation on a ring, from tumble to tumble. Positions count the laps."""

from bisect import bisect
from collections.abc import Callable

import numpy as np

from .._checks import Array, Indices
from .._numerics.panels import one_by_one
from .._simulation import Path, time_between
from ..traps._flow import Flow
from ..traps._ring import Ring


def follow_ring(ring: Ring, lengths: Array, x: float, d: int) -> Path:
    """Follow runs of these lengths from x."""
    run, other = _one_run(ring.flows[d]), _one_run(ring.flows[-d])
    # The place within the period is kept apart from the laps, so it keeps its digits.
    laps, within = divmod(x, ring.period)
    starts = np.empty((2, lengths.size + 1))
    for k, t in enumerate(lengths.data):
        starts[0, k], starts[1, k] = laps, within
        more, within = divmod(run(within, t), ring.period)
        laps, run, other = laps + more, other, run
    starts[:, -1] = laps, within
    return RingPath(ring, lengths, starts[0], starts[1], d)


def _one_run(flow: Flow) -> Callable[[float, float], float]:
    """Return `flow.advance` for plain floats, from within the first period."""
    reading, place = one_by_one(flow.readings), one_by_one(flow.places)
    bounds, signs, rests = (a.tolist() for a in (flow.bounds, flow.signs, flow.rests))
    lap, period = flow.lap, flow.period

    def run(x: float, t: float) -> float:
        k = bisect(bounds, x)
        if not signs[k - 1] or x == rests[k - 1]:
            return x
        laps, u = divmod(reading(x) + signs[k - 1] * t, lap)
        return float(min(max(laps * period + place(u), bounds[k - 1]), bounds[k]))

    return run


class RingPath(Path):
    """A path on a ring. Its histogram is that of the position modulo the period."""

    def __init__(
        self, ring: Ring, lengths: Array, laps: Array, within: Array, direction: int
    ) -> None:
        self._ring, self._lengths, self._within = ring, lengths, within
        self._trap, self._span = ring, (0, ring.period)  # type: ignore[assignment]
        self.directions = np.resize([direction, -direction], lengths.size)
        self.times = np.r_[0, np.cumsum(lengths)]
        self.positions = laps * ring.period + within
        self.duration = float(self.times[-1])

    def _during(self, run: Indices, elapsed: Array) -> Array:
        x = self.positions[run] - self._within[run]
        for d, flow in self._ring.flows.items():
            mine = self.directions[run] == d
            x[mine] += flow.advance(self._within[run[mine]], elapsed[mine])
        return x

    def _spans(self, d: int) -> tuple[Array, Array, Array, Array]:
        """Return each run's lower reading, time on the move, stop and wait there."""
        flow, mine = self._ring.flows[d], self.directions == d
        x, t = self._within[:-1][mine], self._lengths[mine]
        (way, stop), u = flow.heading(x), flow.clock(x)
        stop = np.where(np.isfinite(stop), stop, 0)
        moving = np.minimum(t, np.abs(flow.clock(stop) - u)) if flow.stops.size else t
        return (
            (u + np.minimum(way, 0) * moving) % flow.lap,
            moving,
            stop % flow.period,
            t - moving,
        )

    @property
    def wall_mass(self) -> tuple[float, float]:
        shares = []
        for d in (-1, +1):
            *_, stop, wait = self._spans(d)
            shares.append(
                float(wait @ self._ring.flows[d].is_corner(stop) / self.duration)
            )
        return shares[0], shares[1]

    def _time_in(self, edges: Array) -> Array:
        time = np.zeros(edges.size - 1)
        if edges[-1] - edges[0] > self._ring.period * (1 + 1e-12):
            raise ValueError("on a ring, bins must span no more than one period")
        for d, flow in self._ring.flows.items():
            first, moving, stop, wait = self._spans(d)
            laps, rest = np.divmod(moving, flow.lap)
            marks = flow.clock(edges - edges[0] // flow.period * flow.period)
            time += laps.sum() * np.diff(marks)
            for lap in (-flow.lap, 0, flow.lap):
                time += time_between(marks + lap, first, first + rest)
            places = (stop - edges[0]) % flow.period + edges[0]
            time += np.histogram(places, edges, weights=wait * ~flow.is_corner(stop))[0]
        return time
