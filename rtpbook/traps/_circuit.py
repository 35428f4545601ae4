"""All that the solvers know of a ring: the flow of each direction (chapter 17)."""

from functools import cached_property, partial

import numpy as np

from .._checks import Array
from .._numerics.limits import FINEST, SLACK
from .._numerics.search import changes
from ._edges import rounding_noise
from ._flow import Flow
from ._force import SCAN, Force
from ._place import Place

# Shares of the period at which to test it. They are off the round numbers, and jumps.
TESTED = (np.arange(SCAN) + 1 / np.e) / SCAN
_PERIODIC = 5e-6  # of the period and of the force: a number rounded to six digits
_WINDOW = 3e-5  # of the period, in which even a weak force shows its rounding
_PEAK = SLACK * SLACK  # the largest error of two forces, over a typical one
_MOST_MIRRORS = 6  # changes of sign to try
_PADDING = 0.25  # of a stretch of the line, to close it into a ring


class Circuit(Place):
    """One period of a force.

    Attributes
    ----------
    stops
        Where the runs of either direction stop.
    error
        Of the force, over the propulsion: its noise, and its failure to repeat.
    """

    def __init__(
        self, force: Force, period: float, propulsion: float, friction: float
    ) -> None:
        super().__init__(force, propulsion, friction)
        self.period = period
        force.check(period * TESTED, propulsion)
        with np.errstate(all="ignore"):
            pull = self._pull()
            noise = rounding_noise(pull, 0, period, _WINDOW)
            self.error = max(noise, self._check_period())
        self._make_flow = partial(Flow, pull, self.free_speed, period, noise)
        self._flows: dict[int, Flow] = {}
        self.stops = np.append(self.flow(+1).stops, self.flow(-1).stops)

    def __str__(self) -> str:
        return (
            f"Ring({self.force.name}, period={self.period:g}, "
            f"propulsion={self.propulsion:g}, friction={self.friction:g})"
        )

    def flow(self, push: int) -> Flow:
        """Return the motion of the runs of one direction; or for 0, of the tumbles."""
        if push not in self._flows:
            with np.errstate(all="ignore"):
                self._flows[push] = self._make_flow(push)
        return self._flows[push]

    def _pull(self) -> Force:
        """Return the force over the propulsion. A table may stop short of an end."""
        ends = np.nextafter([0, self.period], self.period / 2)
        if np.isfinite(self.force(ends)).all():
            return self.pull()
        return self.pull(self.period * np.array([_PERIODIC, 1 - _PERIODIC]))

    def _check_period(self) -> float:
        """Return how much the pull typically differs from one period to the next."""
        x = self.period * TESTED
        here = self.force(x)
        if (holes := x[~np.isfinite(here)]).size:
            raise ValueError(f"force is not finite at x = {holes[0]:.6g}")
        # A period that is slightly off shows most where the force is steep.
        beside = [self.force(x + side * _PERIODIC * self.period) for side in (-1, +1)]
        allowed = np.abs(beside - here).max(axis=0)
        allowed += _PERIODIC * max(self.propulsion, np.abs(here).max())
        for lap in (self.period, -self.period):
            change = np.nan_to_num(np.abs(self.force(x + lap) - here), nan=np.inf)
            if (change > allowed).any():
                at = x[change.argmax()]
                raise ValueError(
                    f"force is not periodic with period {self.period:g}: it differs by "
                    f"{change.max():.2g} between x = {at:.6g} and {at + lap:.6g}. Give "
                    "the period in full, or write the force in terms of x % period"
                )
        return float(np.median(change)) / self.propulsion

    @cached_property
    def symmetric(self) -> bool:
        """Whether the potential seems to have a mirror point, and so no drift."""
        x = self.period * TESTED
        # At such a point the force changes sign, or is in the middle of a flat stretch.
        with np.errstate(all="ignore"):
            grid = np.append(x, x[0] + self.period)
            rises = changes(lambda x: self.force(x) > 0, grid)[:_MOST_MIRRORS]
            falls = changes(lambda x: self.force(x) < 0, grid)[:_MOST_MIRRORS]
        allowed = (FINEST + _PEAK * self.error) * self.propulsion
        for centre in np.append(0, np.add.outer(rises, falls) / 2):
            ahead, behind = self.force(centre + x), self.force(centre - x)
            if np.abs(ahead + behind).max() < allowed:
                return True
        return False


def closed(place: Place, left: float, right: float) -> Circuit:
    """Close a stretch of the line into a ring, with x measured from `left`.

    In the padding a strong force sends all back. So the two ends become corners, which
    act as walls.
    """
    inside = place.force.pull(1.0, place.bounds)
    force = Force(partial(_padded, inside, left, right - left, 3 * place.propulsion))
    period = (right - left) * (1 + _PADDING)
    return Circuit(force, period, place.propulsion, place.friction)


def _padded(force: Force, left: float, length: float, push: float, x: Array) -> Array:
    x = np.asarray(x) % (length * (1 + _PADDING))
    inside = force(np.asarray(left + np.minimum(x, length)))
    padding = np.where(x < length * (1 + _PADDING / 2), -push, push)
    return np.where(x < length, inside, padding)
