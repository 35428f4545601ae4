"""The way back from a node to the other ends of its runs, cut into smooth segments.

All is measured from the node z, as a distance back from it and as differences from the
values there. Near an edge a run covers so little that z - z' and ψ(z') - ψ(z) would
otherwise be lost in the rounding of z and ψ.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices, Mask
from ..._numerics.limits import EPS, FIVE_DIGITS, NEWTON_STEPS, NOTHING, SIX_DIGITS
from ..._numerics.panels import DEGREE, basis, by_node, chunks
from ..._numerics.quadrature import FALL
from ...runs._law import RunTimes
from .ends import ClockTable

_STRAIGHT = SIX_DIGITS  # a distance over which a clock is its tangent, to a first guess
_TYPICAL = np.array([3.0, 30.0])  # mean runs: most runs are shorter; and nearly all
_LEAST_GAP = EPS / SIX_DIGITS  # to an end of the law: six digits of it are left
_SMOOTH_POWER = 25.0  # Gauss's rule cannot tell a higher power from a whole one
_RAISED_POWER = 5.0  # see `_smoothing_power`


class WayBack:
    """A mesh along which runs of one law are followed, toward lower z.

    `clock` times the runs, and may rise or fall. Their other ends are counted per unit
    of the clock `counter`, and each panel's are multiplied by exp(`log_weights`).
    """

    def __init__(
        self, law: RunTimes, clock: ClockTable, counter: ClockTable, log_weights: Array
    ) -> None:
        self.law, self.clock, self.active = law, clock, log_weights > NOTHING / 2
        self.joins, self.slope = clock.joins, clock.slope().values
        self.z, self.w = by_node(clock.points), by_node(clock.values)
        lifts = np.where(self.active, log_weights, 0)[:, None]
        self.log_count = counter.log_tick(counter.values) + lifts
        self.counter_slope = counter.slope().values

    def basis(self, node: Indices, panel: Indices, back: Array) -> Array:
        """Return the unscaled basis of `panel`, this far back from `node`."""
        nearest = np.minimum(node - DEGREE * panel, DEGREE)
        gap = self.z[node] - self.z[DEGREE * panel + nearest]
        scale = 2 / self.clock.widths[panel, None]
        return basis(nearest, (back - gap[:, None]) * scale)

    def look_back(
        self, node: Indices, panel: Indices, back: Array, *values: Array
    ) -> Array:
        """Interpolate the change in w since `node`, and other rows of values."""
        change = self.clock.values[panel] - self.w[node, None]
        rows = np.stack([np.ones(change.shape), change, *values], axis=1)
        sums = np.empty((*rows.shape[:2], back.shape[1]))
        for k in chunks(node.size):
            np.matmul(rows[k], self.basis(node[k], panel[k], back[k]), out=sums[k])
        return (sums[:, 1:] / sums[:, :1]).transpose(1, 0, 2)

    def time(self, node: Indices, change: Array) -> Array:
        """Return the duration of runs over which w changes by this much."""
        return self.clock.between(self.w[node, None], change)

    def panel(self, node: Indices, back: Array) -> Indices:
        """Return the panel that lies this far back from each node."""
        found = np.searchsorted(self.joins, self.z[node] - back) - 1
        return np.clip(found, 0, np.maximum(node - 1, 0) // DEGREE)

    def distance(self, nodes: Indices, times: Array, exact: bool) -> Array:
        """Return how far back from each node (rows) runs of each time reach."""
        node, t = nodes.repeat(times.size), np.tile(times, nodes.size)
        z, w, sense = self.z[node], self.w[node], np.sign(self.w[-1] - self.w[0])
        change = self.clock.change(w, -sense * t)
        back = z - np.interp(sense * (w + change), sense * self.w, self.z)
        tangent = -change / by_node(self.slope)[node]
        back = np.where(tangent < _STRAIGHT, tangent, back)
        within = back < z - self.z[0]
        for _ in range(NEWTON_STEPS if exact and times.size else 0):
            panel = self.panel(node, back)
            now, slope = self.look_back(node, panel, back[:, None], self.slope[panel])
            step = np.nan_to_num((now[:, 0] - change) / slope[:, 0]) * within
            back = np.maximum(back + step, 0)
        return np.where(within, back, np.inf).reshape(nodes.size, times.size)


class Segments(NamedTuple):
    """Stretches of the way back, each within one panel and one smooth part of g.

    As s runs from 0 to 1, the distance back is

        anchor + length * s**power * exp(rate * s).

    At an end of the law the anchor is that end, and the power removes the singularity
    of g. Elsewhere both are 0, and s is even in the log of the distance (chapter 11).
    """

    row: Indices  # the place of its node in the list of nodes
    panel: Indices
    anchor: Array
    length: Array
    power: Array
    rate: Array
    order: Array  # g goes as this power of the gap to the anchor
    too_short: Mask  # for any run: g is 0 here, though S is not

    def spread(self, segment: Indices, s: Array) -> tuple[Array, Array, Array | float]:
        """Return the distance back, ln of its slope, and a term to add to ln g.

        Where g is infinite, even a gap that is lost in rounding has weight. Such a gap
        is widened, and the term makes up for that.
        """
        shape = self.anchor, self.length, self.power, self.rate, self.order
        anchor, length, power, rate, order = (each[segment, None] for each in shape)
        log_gap = np.log(np.abs(length)) + power * np.log(s) + rate * s
        log_slope = log_gap + np.log(power / s + rate)
        if not np.any(order < 0):
            return anchor + np.sign(length) * np.exp(log_gap), log_slope, 0.0
        least = np.minimum(_LEAST_GAP * anchor, np.abs(length)) * (order < 0)
        widened = np.maximum(log_gap, np.log(least))
        back = anchor + np.sign(length) * np.exp(widened)
        return back, log_slope, order * (log_gap - widened)


def segments(way: WayBack, node: Indices, steepness: Array) -> Segments:
    """Cut the way back from each node at every join and every break in g.

    Three more cuts only save time, by being near where the quadrature would put them:
    at two typical runs, and where ψ has fallen off, if its `steepness` is the greater.
    """
    law = way.law
    ends = np.array([law.shortest, law.longest])
    real = (ends > 0) & (ends < np.inf)
    breaks = way.distance(node, np.append(ends[real], law.breaks), exact=True)
    limits = np.tile([0, np.inf], (node.size, 1))  # how far runs reach: least and most
    limits[:, real] = breaks[:, : real.sum()]
    typical = law.shortest + _TYPICAL * (law.mean - law.shortest)
    usual = way.distance(node, typical, exact=False)
    folds = FALL / np.maximum(steepness[:, None], 0)
    usual = np.hstack([usual, folds * (folds < usual[:, :1] / 2)])
    joins = way.z[node, None] - way.joins
    marks = np.hstack([joins, breaks, usual])
    marks = np.sort(np.clip(marks, 0, np.minimum(limits[:, 1:], joins[:, :1])))
    row, k = np.nonzero(marks[:, 1:] > marks[:, :-1])
    near, far = marks[row, k], marks[row, k + 1]
    panel, (least, most) = way.panel(node[row], (near + far) / 2), limits[row].T

    rise, fall = (_smoothing_power(power) for power in law.powers)
    first = near == least
    last = (far == most) & (fall != 1) & ~(first & (rise != 1))
    kinds = [last, first, near == 0]  # of anchored segments; the third has S alone
    parts = (
        row,
        panel,
        np.select(kinds, [far, near, 0]),
        np.select(kinds, [near - far, far - near, far], near),
        np.select(kinds, [fall, rise, 1]),
        np.select(kinds, [0, 0, 0], np.log(far / near)),
        np.select(kinds, [law.powers[1] - 1, law.powers[0] - 1, 0]),
        far <= least,
    )
    kept: list[np.ndarray] = [part[way.active[panel]] for part in parts]
    return Segments(*kept)


def _smoothing_power(power: float) -> float:
    """Return p such that distance = s**p makes distance**power a whole power of s.

    Best is a small whole p, which keeps the rest of the integrand smooth. Any other p
    makes that rough, so it is taken large, which pushes the roughness to a high order.
    """
    for p in (1, 2, 3, 4):
        is_whole = abs(p * power - round(p * power)) < FIVE_DIGITS * power
        if is_whole or power > _SMOOTH_POWER:
            return p
    return float(np.ceil(_RAISED_POWER * power) / power)
