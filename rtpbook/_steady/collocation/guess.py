"""The first guess of the steady state, from which Newton's method starts.

A particle gets far from a well either by many short runs that happen to favour one
direction (chapter 12), or by one long run (chapter 13). We take the likelier way.
"""

import numpy as np

from ..._checks import Array
from ..._deviations.rough_tilt import rough_tilt
from ..._model import Model
from ..._numerics.limits import NOTHING
from ..._numerics.panels import Panels, by_node, by_panel, nodes
from ...runs._log_time import LogTime
from ...runs._summaries import largest_tilt
from .mesh import Mesh

_FEWEST_RUNS = 3.0  # that it takes to cross the bulk of the density
_OUTSKIRTS = 4.0  # in z; with a heavy tail, only one long run gets past here
_POWER = 4.0  # about that with which I vanishes where the support ends early


class Guess:
    """A rough steady state."""

    def __init__(self, model: Model) -> None:
        self.model, self.wells = model, model.landscape.wells
        right, left = model.laws[+1], model.laws[-1]
        bulk = _FEWEST_RUNS + 1 / np.sqrt(model.landscape.stride)
        self.heavy = {d: largest_tilt(law) == 0 for d, law in model.laws.items()}
        self.tilts = dict.fromkeys((+1, -1), rough_tilt(right, left, bulk))
        if left is not right:
            self.tilts[-1] = rough_tilt(left, right, bulk)

    def psi(self, mesh: Mesh) -> dict[int, Array]:
        """Return each ψ = ln γ + ln I at the nodes, made to suit the first ends.

        Runs that end there began at the very back, so their age is known, and γ is the
        hazard at that age. They are as rare as the starts one shortest run earlier.
        """
        log_current, psi = self.log_current(mesh.joins), {}
        for d, law in self.model.laws.items():
            clock, table = self.model.clocks[d], mesh.clocks[d]
            u = table.time(by_node(table.values))
            past = np.maximum(u - law.shortest, 0)
            at_start = log_current[::d]
            if law.shortest > 0:
                start = d * clock.place(np.log(past))
                at_start = Panels(mesh.joins, by_panel(log_current))(start)
            if not mesh.ghost[-d]:  # the starts do not go back to the edge
                past = np.maximum(past - clock.time(-mesh.span[-d][1]), 0)
            if table.end.ages_level_off():
                past /= np.hypot(1, past / (law.mean - law.shortest))
            age = LogTime.of(law).within(law.shortest + past)
            log_rate = np.nan_to_num(law.log_g(age) - law.log_S(age), neginf=0)
            psi[d] = np.minimum(log_current[::d], at_start) + log_rate
        return psi

    def lifts(self, mesh: Mesh) -> dict[int, float]:
        """Return the lift of each ghost panel."""
        return {
            d: table.end.lift(mesh.span[d][1], table.log_tick(table.values[-1, 0]))
            for d, table in mesh.clocks.items()
        }

    def log_current(self, joins: Array) -> Array:
        """Return ln I, up to a constant, at the nodes of these panels."""
        many, barriers = self._many_runs(joins), self.model.landscape.barriers
        z = by_node(many.points)
        basin = np.searchsorted(barriers, z)
        # Each well gets the level at which it meets the one before on their barrier.
        level, result = 0.0, np.full(z.shape, -np.inf)
        for k, well in enumerate(self.wells):
            rims = barriers[max(k - 1, 0) : k + 1]
            bottom = many(well)
            at_rims = np.maximum(many(rims) - bottom, self._one_run(well, rims))
            level -= at_rims[0] if k else 0
            local = np.where(basin == k, by_node(many.values) - bottom, -np.inf)
            likelier = np.maximum(local, self._one_run(well, z))
            result = np.maximum(result, level + likelier)
            level += at_rims[-1] if rims.size else 0
        # Past the outer wells it can only fall, whatever a wide panel makes of it.
        for d in (+1, -1):
            outer = d * z > np.max(d * self.wells)
            result[outer] = np.minimum.accumulate(result[outer][::d])[::d]
        return result

    def _many_runs(self, joins: Array) -> Panels:
        """Return ln I from d(ln I) = -θ du, where u is the clock that goes uphill."""
        model, z = self.model, nodes(joins[:-1], joins[1:])
        log_ratio, slope = model.landscape.log_speed_ratio(z), np.zeros(z.shape)
        for d, clock in model.clocks.items():
            theta = self.tilts[d](d * log_ratio)
            if model.reach[d] < np.inf:  # θ diverges, but should only at the true end
                time_left = np.abs(clock.time(model.reach[d]) - clock.time(d * z))
                power = _POWER / min(model.landscape.stride, 1)
                longest = np.minimum(time_left, model.laws[d].longest)
                theta = np.minimum(theta, power / longest)
            slope -= d * theta * np.exp(clock.log_pace(d * z))
        # Integrate outward from a well, or the far tail would swamp the centre.
        k = np.clip(np.searchsorted(joins, self.wells[0]), 1, joins.size - 2)
        left = Panels(joins[: k + 1], -slope[:k]).to_end()
        right = Panels(joins[k:], slope[k:]).integral()
        values = np.vstack([left.values, right.values])
        for d in (d for d in self.heavy if self.heavy[d]):
            values[(d * z).min(axis=1) > max(_OUTSKIRTS, *d * self.wells)] = NOTHING
        return Panels(joins, values)

    def _one_run(self, start: float, z: Array) -> Array:
        """Return the log of the chance that a run from `start` gets as far as z."""
        result = np.zeros(z.shape)
        for d, clock in self.model.clocks.items():
            ahead = d * z > d * start
            u = clock.time(d * np.append(start, z[ahead]))
            result[ahead] = self.model.laws[d].log_S(np.maximum(u[1:] - u[0], 0))
        return result
