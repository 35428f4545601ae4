"""The motion on a ring. Positions count the laps; a histogram does not."""

from bisect import bisect
from collections.abc import Callable

import numpy as np

from .._checks import Array, Indices
from .._numerics.limits import TIGHT
from .._numerics.panels import one_by_one
from ..traps._circuit import Circuit
from ..traps._flow import Flow
from .path import Motion, time_between


class OnRing(Motion):
    """The place within the period is kept apart from the laps, to keep its digits."""

    def __init__(
        self, ring: Circuit, lengths: Array, start: float, ways: Indices
    ) -> None:
        super().__init__(lengths, ways)
        self.flows = {int(d): ring.flow(d) for d in np.unique(ways)}
        legs = {d: _one_run(flow) for d, flow in self.flows.items()}
        laps, within = divmod(start, ring.period)
        starts = np.empty((2, lengths.size + 1))
        for k, (t, d) in enumerate(zip(lengths.data, ways.data, strict=True)):
            starts[0, k], starts[1, k] = laps, within
            more, within = divmod(legs[d](within, t), ring.period)
            laps += more
        starts[:, -1] = laps, within
        self.span, self.within = (0, ring.period), starts[1]
        self.positions = starts[0] * ring.period + starts[1]

    def during(self, run: Indices, elapsed: Array) -> Array:
        x = self.positions[run] - self.within[run]
        for d, flow in self.flows.items():
            mine = self.directions[run] == d
            x[mine] += flow.advance(self.within[run[mine]], elapsed[mine])
        return x

    def _spans(self, d: int) -> tuple[Array, Array, Array, Array]:
        """Return each run's lower reading, time on the move, stop and wait there."""
        flow, mine = self.flows[d], self.directions == d
        x, t = self.within[:-1][mine], self.lengths[mine]
        (way, stop), u = flow.heading(x), flow.clock(x)
        stop = np.where(np.isfinite(stop), stop, 0)
        moving = np.minimum(t, flow.time_to(stop, u))
        lower = (u + np.minimum(way, 0) * moving) % flow.lap
        return lower, moving, stop % flow.period, t - moving

    def time_on_walls(self, d: int) -> float:
        """A tumble counts with the run that follows it."""
        time, ways = 0.0, self.directions
        for push, flow in self.flows.items():
            *_, stop, wait = self._spans(push)
            mine = np.where(ways, ways, np.roll(ways, -1))[ways == push] == d
            time += float(wait @ (flow.is_corner(stop) & mine))
        return time

    def time_in(self, edges: Array) -> Array:
        return np.sum([self._time_in(edges, d) for d in self.flows], axis=0)

    def _time_in(self, edges: Array, d: int) -> Array:
        flow, (first, moving, stop, wait) = self.flows[d], self._spans(d)
        within_a_period(edges, flow.period)
        laps, rest = np.divmod(moving, flow.lap)
        marks = flow.clock(edges - edges[0] // flow.period * flow.period)
        time = laps.sum() * np.diff(marks)
        for lap in (-flow.lap, 0, flow.lap):
            time += time_between(marks + lap, first, first + rest)
        places = (stop - edges[0]) % flow.period + edges[0]
        waits, _ = np.histogram(places, edges, weights=wait * ~flow.is_corner(stop))
        return time + waits


def within_a_period(edges: Array, period: float) -> None:
    """Refuse bins that would overlap on a ring."""
    if edges[-1] - edges[0] > period * (1 + TIGHT):
        raise ValueError("on a ring, bins must span no more than one period")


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
