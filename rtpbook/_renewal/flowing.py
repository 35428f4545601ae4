"""The course with no noise: a leg follows a flow, and its means are quadratures."""

import numpy as np

from .._checks import Array
from .._extent import Bound
from .._model import Laws
from .._numerics.fitting import spaced
from .._numerics.limits import SIX_DIGITS
from .._numerics.panels import DEGREE, ORDERS, TO_SERIES, Panels, likely_error, terms_at
from .._numerics.quadrature import POINTS, WEIGHTS
from ..runs._law import TG, G, S
from ..traps._basin import Basin
from ..traps._circuit import Circuit, closed
from ..traps._flow import GAP, Flow, apart, distinct
from .course import Course, Leg
from .folding import Folded

_FIRST_PANELS, _ROOM = 8, 70  # its matrices are quadratures, so it can afford many
_MOST_JOINED = 50  # kinks of the force, to make joins; a long table has too many
_GRADED = np.geomspace(GAP, 0.03, 10)  # distances from a singular point
_WIDE = 0.02  # of the bulk; a narrower panel's error spreads in proportion


class Flowing(Course):
    """A ring; or a trap between two `bounds`, which is closed into one."""

    def __init__(
        self, place: Basin | Circuit, laws: Laws, bounds: dict[int, Bound]
    ) -> None:
        super().__init__(place, laws, bounds)
        ends = self.left, self.right
        ring = place if isinstance(place, Circuit) else closed(place, *ends)
        self.period, self.error = ring.period, ring.error
        self.flows = {push: ring.flow(push) for push in laws.legs}
        self.stops = np.concatenate([flow.stops for flow in self.flows.values()])
        self.corners = np.concatenate([flow.corners for flow in self.flows.values()])
        self.rough_force = self.flows[+1].kinks.size > _MOST_JOINED
        # The wells where tumbles come to rest take graded panels of their own.
        self.room = _ROOM + 2 * _GRADED.size * bool(laws.tumbles)
        self._folded: dict[float, dict[int, Folded]] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_folded": {}}

    def first_mesh(self, sense: int, goal: float) -> tuple[Array, Array, list[Panels]]:
        """φ is singular at a stop that repels the legs, in this sense of time."""
        period, fixed, graded = self.period, [np.zeros(1), self.stops], [np.empty(0)]
        for flow in self.flows.values():
            for side in (+1, -1):
                beside = (flow.stops + side * GAP * period) % period
                way, _ = flow.heading(beside, sense)
                near = np.add.outer(flow.stops[way == side], side * period * _GRADED)
                graded.append(near.ravel() % period)
        kinks = np.concatenate([flow.kinks for flow in self.flows.values()])
        # A kink that is all but on a stop is only the stop itself.
        gaps = apart(kinks[:, None], np.concatenate(fixed), period).min(axis=1)
        kinks = period * distinct(kinks[gaps > SIX_DIGITS * period] / period)
        fixed += [kinks] * (kinks.size <= _MOST_JOINED)
        # The quadrature could step over a narrow bump, and then all panels look rough.
        details, singular = self.flows[+1].details, np.append(kinks, self.stops)
        bumps = details[1:][np.diff(details) < _WIDE * period]
        clear = apart(bumps[:, None], singular, period).min(axis=1, initial=period)
        bumps = bumps[clear > 2 * _WIDE * period]
        graded += [bumps % period] * (bumps.size <= _ROOM // 2)

        kept = np.unique(np.append(np.concatenate(fixed), period))
        near = np.concatenate(graded)
        # The padding is empty, and needs only the first join next to each wall.
        by_wall = np.minimum(near - self.length, period - near) < 2 * GAP * period
        joins = spaced(kept, near[by_wall], GAP * period / 2)  # legs may share a stop
        return kept, self.with_even_joins(joins, _FIRST_PANELS), []

    def legs(
        self, joins: Array, sense: int, guesses: list[Panels], shift: float = 1.0
    ) -> dict[int, Leg]:
        if shift not in self._folded:
            scale = self.period / self.free_speed / _FIRST_PANELS
            self._folded[shift] = {
                k: Folded(law, self.flows[k], scale, shift)
                for k, law in self.laws.legs.items()
            }
        folded = self._folded[shift]
        return {k: FlowingLeg(self.flows[k], folded[k], joins, sense) for k in folded}

    def need(self, tables: list[Panels], bulk: float) -> Array:
        errors = np.max([likely_error(h.values) for h in tables], axis=0)
        widths = tables[0].widths
        weights = np.minimum(1, widths / (_WIDE * bulk))
        return errors / self.period * weights * (widths > 3 * GAP * self.period)

    def velocity(self, x: Array, push: int) -> Array:
        return self.flows[push].velocity(x)


class FlowingLeg(Leg):
    """A Gauss rule for the leg from each node, cut at the mesh's and the law's joins.

    Attributes
    ----------
    node
        For each piece of 16 points, where the run starts. A piece lies in one panel.
    s, step, y
        At each point: the folded time, the distance covered, and x within the period.
    weights
        The three weights of `Folded` at each point, times the rule's.
    """

    def __init__(self, flow: Flow, law: Folded, joins: Array, sense: int) -> None:
        super().__init__(law.law, joins)
        way, stop = flow.heading(self.x, sense)
        u = flow.clock(self.x)
        arrival = flow.time_to(stop, u)
        crossings = way[:, None] * (flow.clock(joins[:-1]) - u[:, None]) % flow.lap
        cuts = np.hstack([crossings, np.tile(law.joins, (u.size, 1))])
        cuts = np.sort(np.minimum(cuts, np.minimum(arrival, law.joins[-1])[:, None]))
        node, k = np.nonzero(np.diff(cuts) > 0)
        length = (cuts[node, k + 1] - cuts[node, k])[:, None]
        s = cuts[node, k, None] + length * POINTS
        end = flow.place(u[node, None] + way[node, None] * s)
        panel, terms = terms_at(law.joins, s)
        series = np.array([weight.series[:, panel] for weight in law.weights])
        weights = (terms @ series.T).transpose(2, 0, 1) * length * WEIGHTS

        if flow.stops.size:  # all the rest of each weight falls on the stop
            used = [np.bincount(node, w.sum(axis=1), u.size) for w in weights]
            rest = law.totals[:, None] - used
            node = np.append(node, np.arange(u.size))
            s = np.vstack([s, arrival[:, None] + 0 * POINTS])
            end = np.vstack([end, stop[:, None] + 0 * POINTS])
            weights = np.hstack([weights, rest[..., None] * WEIGHTS])
        self.node, self.s, self.weights = node, s, weights
        self.step = end - self.x[node, None]
        laps = np.floor(end.mean(axis=1, keepdims=True) / flow.period)
        self.y = end - laps * flow.period
        # The mean velocity over whole laps, which the folding leaves out of `step`.
        self.cruise = 0.0 if flow.stops.size else way[0] * flow.period / flow.lap
        self.mean_step = self.mean(G, self.step) + self.cruise * law.laps_time

    def mean(self, weight: int, values: Array) -> Array:
        """Return the integral from each node of these values, times a weight."""
        terms = (self.weights[weight] * values).sum(axis=1)
        return np.bincount(self.node, terms, self.x.size).astype(float)

    def matrix(self) -> Array:
        panel, terms = terms_at(self.joins, self.y)
        entries = (self.weights[G][:, None] @ terms)[:, 0] @ TO_SERIES.T
        n = self.x.size
        column = (DEGREE * panel[:, None] + ORDERS) % n
        index = self.node[:, None] * n + column
        matrix = np.bincount(index.ravel(), entries.ravel(), n * n).reshape(n, n)
        # Rows must sum to 1 exactly, or short runs would add up the error.
        return matrix + np.diag(1 - matrix.sum(axis=1))

    def occupied(self, h: Panels) -> Array:
        return self.mean(S, self.step + h(self.y))

    def changes(self, own: Panels, after: Panels) -> tuple[Array, Array]:
        gain = after(self.y) - own(self.x)[self.node, None]
        rest = self.step - self.cruise * self.s + gain
        return self.mean(TG, rest), self.mean(G, rest**2)
