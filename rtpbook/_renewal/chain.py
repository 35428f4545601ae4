"""Solve the chain's equations at the nodes, and cut panels until they are resolved."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from .._checks import Array
from .._numerics.fitting import SHIFT, refined, shifted, worst
from .._numerics.limits import MINOR, MOST_ROUNDS, SLACK, THREE_DIGITS
from .._numerics.panels import Panels, by_node
from ..runs._summaries import second_moment
from .course import Course, Leg, Stage

Sources = dict[int, tuple[Array, Array]]  # by direction: of a run, and of its tumble


class Chain:
    """The φ of every leg, on one mesh and in one sense of time.

    A run is followed by a tumble, if there are any, and then by a run that goes the
    other way with the chance r. With G for the matrix of a leg, and h = φ - x,

        h_d = G_d a_d + step_d - c τ_d,         where the run starts
        a_d = G_0 m_d + step_0 - c τ_0,         where it ends
        m_d = r h_{-d} + (1 - r) h_d,           where the tumble ends.

    Backward in time the order is the same. Only the two h_d are kept as unknowns.

    Attributes
    ----------
    stages
        Each leg, with its tables.
    tables
        The h of each.
    c
        The constant.
    """

    def __init__(self, course: Course, legs: dict[int, Leg]) -> None:
        self.course, self.legs, self.joins = course, legs, legs[+1].joins
        laws, n, table = course.laws, legs[+1].x.size, legs[+1].table
        self._G = {push: leg.matrix() for push, leg in legs.items()}
        system, r = np.eye(2 * n + 1), laws.reversal
        halves = {+1: np.s_[:n], -1: np.s_[n:-1]}
        for d, own in halves.items():
            both = self._G[d] @ self._G[0] if laws.tumbles else self._G[d]
            system[own, own] -= (1 - r) * both
            system[own, halves[-d]] -= r * both
            system[own, -1] = (laws[d].mean + laws.pause) / laws.cycle
        system[-1] = np.arange(2 * n + 1) == 0  # φ has a free constant: h(0) = 0
        self._factors = lu_factor(system, overwrite_a=True, check_finite=False)

        step = legs[0].mean_step if laws.tumbles else np.zeros(n)
        h, self.c = self._solve({d: (legs[d].mean_step, step) for d in laws})
        self.stages: list[Stage] = []
        for d, law in laws.items():
            after = mixed = r * h[-d] + (1 - r) * h[d]
            if laws.tumbles:
                after = self._G[0] @ mixed + step - self.c * laws.pause
                tumble = Stage(d, 0, laws.tumbles, table(after), table(mixed))
                self.stages.append(tumble)
            self.stages.append(Stage(d, d, law, table(h[d]), table(after)))
        self.tables, self._split = [stage.own for stage in self.stages], h[+1] - h[-1]

    def _solve(self, sources: Sources) -> tuple[dict[int, Array], float]:
        """Solve with other sources in place of the steps of each run and its tumble.

        Then c is the sum of the sources over many legs, divided by their time.
        """
        right, left = (run + self._G[d] @ rest for d, (run, rest) in sources.items())
        x = lu_solve(self._factors, np.r_[right, left, 0], check_finite=False)
        right, left = x[:-1].reshape(2, -1)
        return {+1: right, -1: left}, float(x[-1] / self.course.laws.cycle)

    def diffusion(self) -> float:
        """Return half the mean square of the change in φ - ct, per unit time.

        In a leg that change is (cruise - c) t, plus a part R that stays bounded or
        only diffuses. The choice of the next direction changes φ too.
        """
        laws, squares = self.course.laws, {}
        for d, push, law, own, after in self.stages:
            leg = self.legs[push]
            (with_t, squared), slip = leg.changes(own, after), leg.cruise - self.c
            cruising = slip**2 * second_moment(law)
            squares[d, push] = cruising + 2 * slip * with_t + squared
        choice = laws.reversal * (1 - laws.reversal) * self._split**2
        choice = self._G[0] @ choice if laws.tumbles else choice
        sources = {d: (squares[d, d], squares.get((d, 0), 0) + choice) for d in laws}
        return self._solve(sources)[1] / 2

    @cached_property
    def times(self) -> list[Panels]:
        """For each stage, the integral over its legs of h at the place reached.

        With the step added, as in φ. Backward in time it counts the particles.
        """
        legs = [(self.legs[stage.push], stage.after) for stage in self.stages]
        return [leg.table(leg.occupied(after)) for leg, after in legs]

    @property
    def occupied(self) -> Panels:
        """The h of a particle at a random time."""
        total = np.sum([time.values for time in self.times], axis=0)
        return Panels(self.joins, total / (2 * self.course.laws.cycle))

    def bulk(self) -> float:
        """Return the width of the bulk: in a trap, of all but its outer hundredths."""
        course, h = self.course, self.tables[-1]
        if not course.bounds:
            return course.period
        cdf = np.maximum.accumulate(by_node(h.points + h.values)) / course.period
        width = np.ptp(np.interp([MINOR, 1 - MINOR], cdf, by_node(h.points)))
        run = min(course.free_speed * course.laws.tau, course.length)
        return float(np.fmax(width, MINOR * run))


def adapt(
    course: Course,
    legs: Callable[[Array, list[Panels]], dict[int, Leg]],
    joins: Array,
    guesses: list[Panels],
    goal: float,
) -> Chain:
    """Solve, and cut panels, until the goal is met, the mesh is full or cuts stall."""
    before, noisy = np.inf, course.laws.diffusivity > 0
    for _ in range(MOST_ROUNDS):
        chain = Chain(course, legs(joins, guesses))
        need = course.need(chain.tables + [chain.occupied] * noisy, chain.bulk())
        room = course.room - joins.size
        stalled, before = before / 2 < need.max() < np.sqrt(goal), need.max()
        level = goal
        if noisy:  # a large error spreads over all panels; and many cost far too much
            level *= SLACK if joins.size > course.room / 2 else 1
            level = need.max() / SLACK if need.max() > THREE_DIGITS else level
        if stalled or not (marked := worst(need, above=level, most=room)).any():
            break
        excess = np.ones(need.size) if noisy else need / goal
        joins, guesses = refined(joins, marked, excess, room), chain.tables
    return chain


def solve_twice(course: Course, sense: int, goal: float) -> tuple[Chain, Chain]:
    """Return a solution that meets the goal, or the best to be had; and its twin."""
    fixed, joins, guesses = course.first_mesh(sense, goal)
    legs = lambda joins, guesses: course.legs(joins, sense, guesses)
    chain = adapt(course, legs, joins, guesses, goal)
    moved = shifted(chain.joins, fixed)
    return chain, Chain(course, course.legs(moved, sense, chain.tables, 1 + SHIFT))
