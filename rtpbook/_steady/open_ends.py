"""The steady state of a trap with open ends, from that in a box (chapter 16).

A run that a far wall cuts short would have come back in any case. So the number of
crossings of a point, for each visit to the centre, is the same with the wall as
without. The box thus gives the current up to a constant. We use it as far as a *mark*,
halfway to the wall, and continue it in the form that the law and the force call for:

    ln I = -k ∫ climb_rate dx   by many short runs (chapter 12), with k from the box
    I ∝ S(t)                    by one long run, which takes a time t to get to x

The second has much of its mass out there. That is known from the time that the particle
spends on the far wall, and the continuation is lifted to match it.
"""

from collections.abc import Callable

import numpy as np

from .. import _far_wall as far_wall
from .._checks import Array, Curve
from .._far_wall import Reach, climb_rate, overtime, reach
from .._model import Laws
from .._numerics.fitting import fit
from .._numerics.limits import FINEST, MOST_PANELS, SIX_DIGITS, SLACK
from .._numerics.panels import Panels, roughness
from .._numerics.quadrature import log_integrals
from ..runs._summaries import SAME_POWER
from ..traps._basin import Basin
from .density import Limit, Query
from .profile import Profile

_SPANS = np.log([1 / 4, 1 / 2, 1])  # of w: one span to fit the form, and one to test it
_NEAR, _FAR = np.linspace(0, 2, 9), np.arange(2.0, 70.0, 2.0)  # joins in w


def solve_open(
    basin: Basin, laws: Laws, in_bins: bool, solve: Callable[[Basin], Profile]
) -> Profile:
    """Close each open end, `solve` that box, and open it again."""
    depth = far_wall.DEPTH_IN_BINS if in_bins else far_wall.DEPTH
    reaches = {side: reach(basin, laws, side, depth) for side in basin.open}
    if escapes := [side for side in reaches if reaches[side].height == np.inf]:
        raise far_wall.no_steady_state(escapes[0])
    box = basin.box({side: 2 * each.height for side, each in reaches.items()})
    return OpenProfile(basin, solve(box), reaches)


class OpenEnd:
    """The tail past one mark, as a function of w = ln(height/the mark's height).

    Attributes
    ----------
    mark
        Its z in the box.
    power
        The mass above a great height falls as height**-power.
    log_rest
        The log of the mass past the last of `joins`, on the box's scale.
    missed
        The current of the runs that come down in one go from past the far wall.
    unsure
        The error in the tail's mass, which the normalisation passes on to all the rest.
    """

    level: float  # ln I at the mark
    misfit: float  # of the form, relative

    def __init__(self, basin: Basin, inner: Profile, side: int, reach: Reach) -> None:
        self.basin, self.laws, self.side = basin, inner.laws, side
        self.height, self.by_one_run = reach.height, reach.by_one_run
        marks = inner.to_z(self.x(_SPANS))
        self.mark, logs = marks[-1], inner.log_current(marks)
        self._tabulate_climb()
        self._match(logs)

        self.joins = np.r_[_NEAR, _FAR[1:]]
        before, last = self.log_mass(self.joins[-2:])
        fall = (before - last) / (_FAR[1] - _FAR[0])
        self.power = float(np.nan_to_num(fall, nan=np.inf))
        if self.power < SAME_POWER:
            raise ValueError("the force fades too fast, so there is no steady state")
        self.log_rest = last - np.log(self.power)
        masses = self.log_masses(0)
        log_mass = np.logaddexp.reduce([*masses, self.log_rest])
        shares = np.nan_to_num(np.exp(masses - log_mass))

        # Each moment on the far wall stands for a further climb, and the way back.
        added = np.exp(inner.outside[side])
        added *= abs(overtime(self.basin, self.laws, side, 2 * self.height))
        down = self.height / self.basin.speed(self.x(np.zeros(1)), -side)
        self.missed = float(added * self.laws[-side].S(down)[0] / self.laws.tau)
        # A relative error in the fall of ln I makes about as much in the mass.
        errors = self.error(self.joins[1:])
        if self.by_one_run and added > 0 and log_mass > -np.inf:
            in_box = inner.log_tail(marks[-1:], side)[0]
            lift = np.logaddexp(in_box, np.log(added)) - log_mass
            self.level, self.log_rest = self.level + lift, self.log_rest + lift
            self.misfit, log_mass = max(self.misfit, abs(lift)), log_mass + lift
            errors = self._unlike(self.joins[1:])  # else the mass is exact
        self.unsure = float(np.exp(log_mass) * (shares @ errors))

    def x(self, w: Array) -> Array:
        """Return the position at w."""
        return np.asarray(self.basin.centre + self.side * self.height * np.exp(w))

    def _tabulate_climb(self) -> None:
        def rate(w: Array) -> Array:
            heights = self.height * np.exp(w)
            return climb_rate(self.basin, self.laws, self.side, heights) * heights

        tolerance = lambda _, y: FINEST * (1 + np.abs(y).max(axis=1, keepdims=True))
        # Apart, so that the endless waves of a washboard leave panels for the nearest.
        near = fit(rate, np.append(_SPANS, _NEAR), tolerance, MOST_PANELS)
        far = fit(rate, _FAR, tolerance, MOST_PANELS)
        values = np.vstack([near.values, far.values])
        table = Panels(np.append(near.joins, far.joins[1:]), values)
        self.climb = table.integral()
        missed = np.cumsum(roughness(values) * table.widths)
        self.rough = missed / np.maximum(1, np.abs(self.climb.values[:, -1]))
        pulls = self.basin.force(self.x(table.points)) / self.basin.propulsion
        past = table.joins[1:] > 0
        # The fit has allowed for the range that it saw. One long run allows for none.
        seen = pulls[past][0, :1] if self.by_one_run else pulls[~past]
        beyond = np.abs(pulls - np.clip(pulls, seen.min(), seen.max())).max(axis=1)
        self.change = np.maximum.accumulate(beyond * past)
        self.seen = np.float64(np.ptp(seen))

    def _form(self, w: Array) -> Array:
        """Return ln I, up to a constant and a factor."""
        if not self.by_one_run:
            return -self.climb(w)
        speed = self.basin.speed(self.x(np.zeros(1)), self.side)
        return self.laws[self.side].log_S(self.height * np.exp(w) / speed)

    def _match(self, logs: Array) -> None:
        """Fit the form to the box's ln I on each span, and see how well they agree."""
        other, slope = np.diff(logs) / np.diff(self._form(_SPANS))
        if self.by_one_run:  # we know the limit, though the box may be far from it
            other, slope = slope, 1.0
        # The slope is not finite where the runs cannot go, or the bins underflow.
        self.level, self.slope = logs[-1], slope if 0 < slope < np.inf else np.inf
        self.misfit = float(np.fmin(abs(other / self.slope - 1), 1))

    def log_current(self, w: Array) -> Array:
        """Return ln I, on the box's scale."""
        fall = self.slope * (self._form(w) - self._form(np.zeros(1)))
        return self.level + np.where(np.isfinite(self.slope), fall, -np.inf)

    def log_slowness(self, w: Array) -> Array:
        """Return ln(1/v₊ + 1/v₋)."""
        return np.log(sum(1 / self.basin.speed(self.x(w), d) for d in (+1, -1)))

    def log_mass(self, w: Array) -> Array:
        """Return the log of the density of w."""
        return self.log_current(w) + self.log_slowness(w) + w + np.log(self.height)

    def log_masses(self, n: int) -> Array:
        """Return the log of the integral of P |x|**n between each two `joins`."""
        log_f = lambda _, w: self.log_mass(w) + n * np.log(np.abs(self.x(w)))
        a, b = self.joins[:-1], self.joins[1:]
        return log_integrals(log_f, a, b, np.arange(a.size), FINEST)

    def _unlike(self, w: Array) -> Array:
        """Return how much the pull differs from that in the box, anywhere up to w."""
        return self.change[self.climb.panel(w)]

    def error(self, w: Array) -> Array:
        """Return the error of ln I, over its fall from the mark."""
        table = 0 if self.by_one_run else self.rough[self.climb.panel(w)]
        # If the pull varied in the box too, the misfit shows how much that matters.
        unlike = self._unlike(w) * np.fmin(1, SLACK * self.misfit / self.seen)
        return np.where(w > _FAR[-1], 1, self.misfit + unlike + table)


class OpenProfile(Profile):
    """The `inner` profile of a box, and its `ends`. Past a mark, z goes on as w."""

    def __init__(self, basin: Basin, inner: Profile, reaches: dict[int, Reach]) -> None:
        self.inner, self.method, self.log_scale = inner, inner.method, 0.0
        self.ends = ends = {d: OpenEnd(basin, inner, d, reaches[d]) for d in reaches}
        marks = {d: float(end.mark) for d, end in ends.items()}
        self.marks = marks.get(-1, -np.inf), marks.get(+1, np.inf)
        joins = [np.clip(inner.joins, *self.marks)]
        joins += [end.mark + d * end.joins for d, end in self.ends.items()]
        beyond = inner.outside | {d: end.log_rest for d, end in self.ends.items()}
        super().__init__(inner.model, np.unique(np.concatenate(joins)), beyond, basin)

        self.missed = sum(end.missed for end in self.ends.values())
        cut = self.missed / np.exp(self.top) + sum(e.unsure for e in self.ends.values())
        self.error, (cause, tolerated, aim) = inner.error + cut, inner.limit
        if cut > inner.error:
            cause = "much of the tail lies further out than the solver can follow"
        self.limit = Limit(cause, tolerated, aim)

    def _join(self, z: Array, inside: Curve, outside: Callable[..., Array]) -> Array:
        """Evaluate one function of z up to the marks, and another of w past them."""
        result = np.array(inside(np.clip(z, *self.marks)))
        for side, end in self.ends.items():
            if (past := side * (z - end.mark) > 0).any():
                result[past] = outside(end, side * (z[past] - end.mark))
        return result

    def to_x(self, z: Array) -> Array:
        return self._join(np.asarray(z), self.inner.to_x, OpenEnd.x)

    def to_z(self, x: Array) -> Array:
        z = np.array(self.inner.to_z(np.clip(x, *self.inner.support)))
        for side, end in self.ends.items():
            w = np.log(np.maximum(side * (x - end.basin.centre) / end.height, 1))
            z = np.where(w > 0, end.mark + side * w, z)
        return z

    def unscaled_log_current(self, z: Array) -> Array:
        return self._join(z, self.inner.log_current, OpenEnd.log_current)

    def rate(self, z: Array, d: int) -> Array:
        return self.inner.rate(np.clip(z, *self.marks), d)

    def log_slowness(self, z: Array, x: Array | None) -> Array:
        inside = lambda z: self.inner.log_slowness(z, x)
        return self._join(z, inside, OpenEnd.log_slowness)

    def log_mass(self, z: Array) -> Array:
        return self._join(z, self.inner.log_mass, OpenEnd.log_mass) - self.log_scale

    def log_mass_beyond(self, z: Array, side: int) -> Array:
        result = super().log_mass_beyond(z, side)
        if side not in self.ends:  # the box knows the far tail at an edge
            near = side * z > side * self.ends[-side].mark
            result[near] = self.inner.log_mass_beyond(z[near], side) - self.log_scale
        return result

    def outer_moment(self, side: int, n: int) -> float:
        if side not in self.ends or n == 0:
            return super().outer_moment(side, n)
        end = self.ends[side]
        if n >= end.power - SAME_POWER:
            return side**n * np.inf
        log_rest = self.outside[side] + n * np.log(abs(end.x(end.joins[-1])))
        return float(side**n * np.exp(log_rest) / (1 - n / end.power))

    def moment_error(self, n: int, value: float) -> float:
        ends = self.ends.values()
        parts = [np.exp(end.log_masses(n)) @ end.error(end.joins[1:]) for end in ends]
        return float(np.sum(parts))

    def doubt(self, query: Query, z: Array, x: Array) -> str:
        within = np.clip(z, *self.marks)
        density = Query("density", relative=query.relative)
        if doubt := self.inner.doubt(density, within, self.to_x(within)):
            return doubt
        inside = lambda z: np.nan_to_num(self.missed / np.exp(self.log_current(z)))
        errors = self._join(z, inside, OpenEnd.error)
        if not query.relative:  # then it is the error in the value itself that counts
            errors *= np.exp(self.log_current(z) - self.top)
        if np.all(errors < max(SLACK * self.error, SIX_DIGITS)):
            return ""
        return (
            f"as far out as x = {x[errors.argmax()]:.6g} the tail is partly "
            f"extrapolated, with a relative error of about {errors.max():.0e}"
        )
