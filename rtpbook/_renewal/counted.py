"""The steady state that follows from the chain, with its drift and diffusion."""

from functools import cached_property

import numpy as np

from .._checks import Array, Mask, warn
from .._numerics.limits import SAFETY, SIX_DIGITS, SUM_ROUNDING, THREE_DIGITS
from .._numerics.panels import Panels
from .._steady.density import Query
from ..runs._summaries import alike, second_moment
from ..traps._circuit import TESTED
from ..traps._flow import GAP, apart
from .chain import Chain, solve_twice
from .course import BACKWARD, FORWARD, Course
from .density import OnCourse

_FAST = 0.02  # of the free speed; a current is not divided by a slower one
_NEAR_STOP = 0.02  # of the bulk, shared among the stops; P is singular at them


class Counted(OnCourse):
    """From the chain with time running backward, in which φ/ℓ counts the ends of legs.

    The legs that start left of x, less those that end left of it, have crossed it:
    that is the current. The count of starts, followed back along a leg and weighted
    by S, counts the particles.
    """

    def __init__(self, chain: Chain) -> None:
        course, self.gap = chain.course, GAP * chain.course.period
        super().__init__(course, np.unique(np.minimum(chain.joins, course.length)))
        # Not the chain itself, whose matrices take megabytes.
        self.stages, self.c, self.bulk = chain.stages, chain.c, chain.bulk()
        self.unit = 1 / (2 * self.laws.cycle * self.period)  # of φ, in legs a time
        self.counts = []
        for stage, time in zip(self.stages, chain.times, strict=True):
            behind = stage.law.mean * time.points + time.values - time.values[0, 0]
            self.counts.append(Panels(chain.joins, behind * self.unit))
        self.total = Panels(chain.joins, np.sum([n.values for n in self.counts], 0))
        self.wall_mass = self._on_walls(-1), self._on_walls(+1)

    def _on_walls(self, d: int) -> float:
        """In a trap, return the mass on that side's wall; on a ring, by direction."""
        course, gap = self.course, self.gap
        if course.bounds:
            if course.bounds[d].kind != "wall" or self.laws.diffusivity:
                return 0.0
            return self._at_points(self.total, np.array([course.length * (d > 0)]))
        mass, corners = 0.0, np.unique(course.corners)
        for stage, count in zip(self.stages, self.counts, strict=True):
            left, right = course.velocity(corners + [[-gap], [gap]], stage.push)
            holds = ((left > 0) | (right < 0)) & (left >= 0) & (right <= 0)
            mass += self._at_points(count, corners[holds]) * (stage.d == d)
        return mass

    def _at_points(self, count: Panels, x: Array) -> float:
        before, after = (self._unwrapped(count, x + s * 2 * self.gap) for s in (-1, +1))
        return float(np.sum(after - before))

    def _unwrapped(self, count: Panels, x: Array) -> Array:
        laps, within = np.divmod(x, self.period)
        return np.asarray(count(within) + laps * count.values[-1, -1])

    def _off_stops(self, x: Array) -> Array:
        """Move a point that is on a stop to just past it."""
        for stop in self.course.stops:
            near = apart(x, stop, self.period) < 2 * self.gap
            x = np.where(near, stop + 2 * self.gap, x)
        return x

    def _inside(self, z: Array) -> Array:
        """Do that too, but keep it just short of the right end of a trap."""
        margin = 3 * self.gap * bool(self.course.bounds and self.course.stops.size)
        return self._off_stops(np.minimum(z, self.course.length - margin))

    def _part(self, x: Array, k: int) -> Array:
        """Return the density of one stage."""
        _, push, law, own, after = self.stages[k]
        current = (after(x) - own(x) - self.c * law.mean) * self.unit
        v = self.course.velocity(x, push)
        fast = np.abs(v) > _FAST * self.course.free_speed
        return np.where(fast, current / v, self.counts[k].slope()(x))

    def _is_cut_off(self, z: Array) -> Mask:
        """Return whether z lies past the stretch that stands for an endless trap."""
        return np.abs(z - self.course.length / 2) > self.course.length / 2 + self.gap

    def log_density(self, z: Array, x: Array | None = None) -> Array:
        inside = self._inside(z)
        parts = [self._part(inside, k) for k in range(len(self.stages))]
        return np.log(np.maximum(np.sum(parts, axis=0), 0) * ~self._is_cut_off(z))

    def log_mass_beyond(self, z: Array, side: int) -> Array:
        # A corner at 0 belongs to the start of the period, and not to its end.
        first = np.array(-2 * self.gap * (0 in self.course.stops))
        last, z = self.period + first, np.clip(z, 0, self.course.length)
        x = np.where(z < last, self._off_stops(z), last)
        cdf = self._unwrapped(self.total, x) - self._unwrapped(self.total, first)
        cdf = np.where(z < self.course.length, cdf, 1)
        if self.course.bounds and not self.wall_mass[0]:
            cdf = np.where(z > 0, cdf, 0)
        return np.log(np.clip(cdf if side < 0 else 1 - cdf, 0, 1))

    def rate(self, z: Array, d: int) -> Array:
        x, k = self._inside(z), [stage.push for stage in self.stages].index(d)
        rates = (1 + self.stages[k].own.slope()(x)) * self.unit / self._part(x, k)
        return np.where(self._is_cut_off(z), np.nan, rates)


class Twinned(Counted):
    """The same, with a `twin` on another mesh, which measures every error.

    Attributes
    ----------
    cut
        The error from closing an open end, where the tail is too long to follow.
    """

    def __init__(self, course: Course, goal: float) -> None:
        ours, theirs = solve_twice(course, BACKWARD, goal)
        super().__init__(ours)
        self.twin, self.goal = Counted(theirs), goal
        far = {d: bound.mark for d, bound in course.bounds.items()}
        marks = {d: x - course.left for d, x in far.items() if x is not None}
        tails = [self.log_mass_beyond(np.array([z]), d) for d, z in marks.items()]
        self.marks, self.cut = marks, float(SAFETY * np.exp(tails).sum())
        # Compare the cdfs; and unless they have steps, the densities away from stops.
        z = course.length * TESTED[::10]
        if course.bounds or self.laws.diffusivity:  # the bulk may be far narrower
            z = np.append(z, np.minimum(self.total.points, course.length))
        if course.bounds or not self.laws.stepped:
            z = z[self._gaps(z) > _NEAR_STOP]
        names = [Query("tail", -1, False), Query("density", 0, False)]
        errors = [self._errors(query, z) for query in names[: 2 - self.laws.stepped]]
        error = np.nan_to_num(np.max(errors, initial=0), nan=1)
        self.error = min(error + course.error + self.cut, 1.0)

    def _errors(self, query: Query, z: Array) -> Array:
        """Return the errors, over the values; or unless relative, over their mean."""
        ours, change = self._compare(query, z)
        if self.laws.diffusivity and query.relative and query.name != "rate":
            # Far out both are noise, and may agree at a point by chance.
            by_panel = self._compare(query, self.total.points)[1].max(axis=1)
            change = np.maximum(change, by_panel[self.total.panel(z)] / SAFETY)
        if query.name == "tail":
            change = change + self._crowded(z) / SAFETY
        exact = np.isin(self.course.left + z, self.support) & (query.name == "tail")
        size = ours if query.relative and query.name != "rate" else np.maximum(ours, 1)
        return np.asarray((SAFETY * change + SUM_ROUNDING) * ~exact / size)

    def _crowded(self, z: Array) -> Array:
        """Return the mass that long legs bring nearer to a stop at z than we can see.

        The cdf takes it for an atom, which it is only in a corner or on a wall.
        """
        course, mass = self.course, np.zeros(z.shape)
        sides = [d for d, bound in course.bounds.items() if bound.kind == "edge"]
        edges = course.length * np.greater(sides, 0)
        for stop in np.append(np.setdiff1d(course.stops, course.corners), edges):
            near = apart(z, stop, self.period) < 3 * self.gap
            mass[near] = self._at_points(self.total, np.array([stop]))
        return mass

    def _compare(self, query: Query, z: Array) -> tuple[Array, Array]:
        """Return our values, as plain numbers of size 1, and the twin's difference."""
        x = self.course.left + z
        ours, theirs = query.of(self, z, x), query.of(self.twin, z, x)
        if query.name != "rate":
            unit = self.bulk if query.name == "density" else 1
            ours, theirs = unit * np.exp(ours), unit * np.exp(theirs)
        return ours, np.abs(ours - theirs)

    def _gaps(self, z: Array) -> Array:
        """Return the share of the bulk to the nearest stop, times their number."""
        gaps = apart(z[:, None], self.course.stops, self.period) / self.bulk
        return np.asarray(gaps.min(axis=1, initial=1) * max(self.course.stops.size, 1))

    def doubt(self, query: Query, z: Array, x: Array) -> str:
        errors = np.minimum(np.nan_to_num(self._errors(query, z)), 1)
        if query.relative:
            errors[self._is_cut_off(z)] = 1
        if query.name == "density":  # so much mass so near means that it is infinite
            errors[self._crowded(z) > SIX_DIGITS] = 1
        for side, mark in self.marks.items() if query.relative else ():
            errors[side * z > side * mark] = 1
        if not np.any(errors > max(THREE_DIGITS, SAFETY * self.error)):
            return ""
        k = errors.argmax()
        where = "at the steps that atoms put in it" * self.laws.stepped
        if self._gaps(z[[k]])[0] < _NEAR_STOP:
            where = "next to a point where the motion stops"
        return (
            f"the relative error at x = {x[k]:.6g} is about {errors[k]:.0e}: this "
            f"method's density loses its digits {where or 'far below its mean'}"
        )

    def moment_error(self, n: int, value: float) -> float:
        marks = self.course.left + np.array([*self.marks.values()])
        cut_off = self.cut * np.sum(np.abs(2 * marks) ** n)
        for heights, log_masses in (end.tail for end in self.course.bounds.values()):
            cut_off += np.exp(log_masses + n * np.log(heights)).sum()
        error = SAFETY * abs(value - self.twin.moment(n)) + cut_off
        return np.inf if np.isnan(error) else float(error)

    def drift(self) -> float:
        if self.course.bounds:
            return 0.0
        floor = (SUM_ROUNDING + self.course.error) * self.course.free_speed
        error = SAFETY * abs(self.c - self.twin.c) + floor
        # A look at the force can miss a defect, so it only explains a drift of nothing.
        unseen = abs(self.c) < SAFETY * error
        if unseen and alike(*self.laws.values()) and self.course.place.symmetric:
            return 0.0
        return _checked("drift", -self.c, error)

    @cached_property
    def _diffusions(self) -> list[float]:
        with np.errstate(all="ignore"):
            return [c.diffusion() for c in solve_twice(self.course, FORWARD, self.goal)]

    def diffusion(self) -> float:
        if self.course.bounds:
            return 0.0
        if any(second_moment(law) == np.inf for law in self.laws.values()):
            return np.inf
        if self.laws.tumbles and second_moment(self.laws.tumbles) == np.inf:
            raise ValueError(
                "diffusion is not offered for tumbles of infinite variance"
            )
        (ours, theirs), free = self._diffusions, self.course.free_speed
        error = SAFETY * abs(ours - theirs) + SUM_ROUNDING * free**2 * self.laws.tau
        return max(_checked("diffusion", ours, error), 0.0)


def _checked(name: str, value: float, error: float) -> float:
    """Return the value, with a warning if it has fewer than three digits."""
    if not error < THREE_DIGITS * abs(value):
        seen = SAFETY * error < abs(value)
        fault = "has fewer than three digits" if seen else "is too small to resolve"
        warn(f"the {name}, {value:.3g}, {fault}: its error is about {error:.0e}")
    return value
