"""Bounded runs that always reverse may be unable to go where the force allows.

Two particles with the same legs never pass each other. So the furthest that any gets is
found by the *extreme* cycle: the longest run out, the shortest run back, and the most
helpful tumbles. From a point where that cycle *stalls*, none ever gains ground.
"""

from collections.abc import Callable

import numpy as np

from .._checks import Array, Mask
from .._model import Laws
from .._numerics.limits import EIGHT_DIGITS
from .._numerics.search import boundary
from ..traps._circuit import Circuit, closed
from ..traps._flow import GAP
from ..traps._force import SCAN
from ..traps._place import Place
from .ends import AFAR
from .stretch import End, run_length


def within_reach(
    place: Place, laws: Laws, ends: list[End], start: float, direction: int | None
) -> list[End]:
    """Return the two ends as such runs find them.

    One that they cannot reach moves in as far as they get. And if they can fall back to
    where they stall short of the only target, they are lost there.
    """
    sides = [d for d in laws if laws[d].longest < np.inf and laws[-d].shortest > 0]
    if laws.diffusivity or laws.reversal < 1 or not sides:
        return ends
    near = start + AFAR * run_length(place, laws) * np.array([-1, 1])
    span = np.clip([end.position for end in ends], *near)
    ring, ends = closed(place, *span), list(ends)
    cycles = {d: _Extreme(ring, laws, span, d) for d in sides}
    for d, cycle in cycles.items():
        x = np.array(start)
        x = {d: x, -d: cycle.back(x), None: cycle.tumble(x)}[direction]
        if cycle.is_lost(stall := _first(cycle.stalls, x, span[int(d > 0)])):
            ends[d > 0] = End(d * max(d * float(cycle.out(stall)), d * start), "free")
    for d, cycle in cycles.items():
        if ends[d > 0].kind == "target" and ends[d < 0].kind in ("wall", "free"):
            lost = _first(cycle.is_lost, start, np.clip(ends[d < 0].position, *span))
            if lost != start and cycle.is_lost(lost):
                ends[d < 0] = End(float(lost), "lost")
    return ends


def _first(holds: Callable[[Array], Mask], a: Array | float, b: float) -> Array:
    """Return the first point from a to b at which a condition holds, or else b."""
    x = np.linspace(a, b, SCAN)
    k = int(np.argmax(np.append(holds(x[:-1]), True)))
    return np.array(boundary(lambda x: ~holds(x), x[k - 1], x[k]) if k else a)


class _Extreme:
    """The extreme cycle toward one side of a `span`, which is closed into a `ring`."""

    def __init__(self, ring: Circuit, laws: Laws, span: Array, side: int) -> None:
        self.ring, self.laws, self.span, self.side = ring, laws, span, side
        self.close = EIGHT_DIGITS * ring.period  # places that differ only by rounding

    def _after(self, x: Array, push: int, t: float) -> Array:
        (left, right), gap = self.span, GAP * self.ring.period
        flow, within = self.ring.flow(push), np.clip(x, left + gap, right - gap) - left
        return np.asarray(left + flow.advance(within, np.minimum(t, flow.lap)))

    def tumble(self, x: Array) -> Array:
        if not self.laws.tumbles:
            return x
        end = self._after(x, 0, self.laws.tumbles.longest)
        return np.where(self.side * (end - x) > 0, end, x)

    def out(self, x: Array) -> Array:
        return self.tumble(self._after(x, self.side, self.laws[self.side].longest))

    def back(self, x: Array) -> Array:
        return self.tumble(self._after(x, -self.side, self.laws[-self.side].shortest))

    def stalls(self, x: Array) -> Mask:
        return self.side * (self.back(self.out(x)) - x) < self.close

    def is_lost(self, x: Array) -> Mask:
        """Return whether a run out from x stalls, and falls short of the end."""
        gap = self.side * (self.span[int(self.side > 0)] - self.out(x))
        return self.stalls(x) & (gap > self.close)
