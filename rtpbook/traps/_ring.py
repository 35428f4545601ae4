"""A periodic force (chapter 17)."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Mask, Values, positive, reals
from .._numerics.search import changes
from .._stored import Stored
from ._edges import rounding_noise
from ._flow import Flow
from ._force import SCAN, Force

# Shares of the period at which to test it. They are off the round numbers, and jumps.
_TESTED = (np.arange(SCAN) + 1 / np.e) / SCAN
_PERIODIC = 5e-6  # of the period and of the force: a number rounded to six digits
_WINDOW = 3e-5  # of the period, in which even a weak force shows its rounding
_MIRRORED = 1e-13  # of the propulsion: as symmetric as rounding allows
_PEAK = 100  # the largest error of a force, and of its mirror point, over a typical one
_MOST_MIRRORS = 6  # changes of sign to try


class Ring(Stored):
    r"""A periodic force, and the particle that moves in it.

    The particle obeys :math:`\mu \dot x = F(x) \pm \sigma_0` on the whole line.
    `rtpbook.solve` and `rtpbook.simulate` take a ring in place of a trap.

    Parameters
    ----------
    force : callable
        :math:`F(x)`, for arrays or for single numbers. It may have kinks, jumps
        and a mean, and may overcome the propulsion. It must repeat to six digits.
        A feature narrower than 1/10,000 of the period can be missed.
    period : float
        Its period :math:`\ell`.
    propulsion : float
        :math:`\sigma_0`.
    friction : float
        :math:`\mu`.

    Attributes
    ----------
    period, propulsion, friction : float
        As given.

    Notes
    -----
    The steady state is that of the position modulo the period. Its `pdf`, `logpdf`
    and `tumble_rate` are periodic, and `cdf`, `moment` and `sample` refer to the
    period that starts at 0. The `drift` warns if it is too small to resolve. The
    `diffusion` is infinite for a law with no variance, unless the particle is
    trapped. The two directions carry different currents, so `current` and
    `quasipotential` do not apply. A jump in the force that stops a run acts as a
    wall, and the time spent there is in `wall_mass`, by the direction of the run.

    Examples
    --------
    >>> import numpy as np
    >>> import rtpbook as rtp
    >>> ring = rtp.Ring(lambda x: 0.4 * np.cos(x) + 0.2 * np.cos(2 * x), 2 * np.pi)
    >>> print(f"{rtp.solve(ring, rtp.runs.exponential(mean=np.pi)).drift:.8f}")
    0.02771087
    """

    origin = 0.0  # where a simulation starts
    flows: dict[int, Flow]  # by direction: all that the solver knows of the force
    error: float  # of the force, over the propulsion: its noise, and failure to repeat

    def __init__(
        self,
        force: Callable[..., ArrayLike],
        period: float,
        propulsion: float = 1.0,
        friction: float = 1.0,
    ) -> None:
        theirs = set(vars(self))  # a subclass may have set some
        self._force, self.period = Force(force), positive("period", period)
        self.propulsion = positive("propulsion", propulsion)
        self.friction = positive("friction", friction)
        self._force.check(self.period * _TESTED, self.propulsion)
        with np.errstate(all="ignore"):
            pull, free = self._pull(), self.propulsion / self.friction
            noise = rounding_noise(pull, 0, self.period, _WINDOW)
            self.error = max(noise, self._check_period())
            self.flows = {d: Flow(pull, d, free, self.period, noise) for d in (+1, -1)}
        numbers = {"propulsion": self.propulsion, "friction": self.friction}
        self.made_by("Ring", theirs, force=force, period=self.period, **numbers)

    def _pull(self) -> Force:
        """Return the force over the propulsion. A table may stop short of an end."""
        pull = self._force.pull(self.propulsion)
        if np.isfinite(pull(np.nextafter([0, self.period], self.period / 2))).all():
            return pull
        inner = self.period * np.array([_PERIODIC, 1 - _PERIODIC])
        return self._force.pull(self.propulsion, inner)

    def _check_period(self) -> float:
        """Return how much the pull typically differs from one period to the next."""
        x = self.period * _TESTED
        here = self._force(x)
        if (holes := x[~np.isfinite(here)]).size:
            raise ValueError(f"force is not finite at x = {holes[0]:.6g}")
        # A period that is slightly off shows most where the force is steep.
        beside = [self._force(x + side * _PERIODIC * self.period) for side in (-1, +1)]
        allowed = np.abs(beside - here).max(axis=0)
        allowed += _PERIODIC * max(self.propulsion, np.abs(here).max())
        for lap in (self.period, -self.period):
            change = np.nan_to_num(np.abs(self._force(x + lap) - here), nan=np.inf)
            if (change > allowed).any():
                at = x[change.argmax()]
                raise ValueError(
                    f"force is not periodic with period {self.period:g}: it differs by "
                    f"{change.max():.2g} between x = {at:.6g} and {at + lap:.6g}. Give "
                    "the period in full, or write the force in terms of x % period"
                )
        return float(np.median(change)) / self.propulsion

    def __repr__(self) -> str:
        return (
            f"Ring({self._force.name}, period={self.period:g}, "
            f"propulsion={self.propulsion:g}, friction={self.friction:g})"
        )

    @cached_property
    def symmetric(self) -> bool:
        """Whether the potential seems to have a mirror point, and so no drift."""
        x = self.period * _TESTED
        # At such a point the force changes sign, or is in the middle of a flat stretch.
        with np.errstate(all="ignore"):
            grid = np.append(x, x[0] + self.period)
            rises = changes(lambda x: self._force(x) > 0, grid)[:_MOST_MIRRORS]
            falls = changes(lambda x: self._force(x) < 0, grid)[:_MOST_MIRRORS]
        allowed = (_MIRRORED + _PEAK * self.error) * self.propulsion
        for centre in np.append(0, np.add.outer(rises, falls) / 2):
            ahead, behind = self._force(centre + x), self._force(centre - x)
            if np.abs(ahead + behind).max() < allowed:
                return True
        return False

    def force(self, x: ArrayLike) -> Values:
        """Return the force at `x`."""
        return self._force(reals("x", x))[()]

    def holds(self, x: Array | float) -> Mask:
        """Return whether a particle can be at x, which is anywhere."""
        return np.asarray(np.isfinite(x))
