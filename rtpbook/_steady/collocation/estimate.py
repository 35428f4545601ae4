"""Estimate the error of a solution, and find the panels that cause it.

There are four signs of error, and we report the largest:

1. the last Chebyshev coefficients of ln I on each panel;
2. the mismatch between the currents of the two directions, which are truly equal;
   in a wide box also what it adds up to, since a false net flux tilts the density;
3. the leak λ, which is truly 0;
4. rounding, and the error in the trap's and the laws' own tables.

Like `SteadyState.error`, the first two are divided by max(1, |ln P|).
"""

import numpy as np

from ..._checks import Array, Mask
from ..._numerics.limits import HALF_DIGITS, NARROW, SLACK, SUM_ROUNDING, UNDERFLOW
from ..._numerics.panels import AREAS, DEGREE, likely_error
from ...traps._clock import FAR
from ..density import ROUGH_FORCE, TOO_DETAILED
from .ripples import missed_ripples
from .solution import Solution

_ROUNDING = 5e-13  # of ln I, at best
_ROUNDING_A_RUN = SUM_ROUNDING / SLACK  # which adds up over the runs across a well
_NEAR_END = 2e-4  # of the mesh: this close to an early end, the margin shows
_PSI_SLACK = SLACK  # the error of ψ swings between nodes, and the integrals average it
_SUSPECT = SLACK * SLACK  # the most that a mismatch, from anywhere, raises a need
_RATE_SLACK = 300  # we are content with about two digits fewer in γ
_BULK = 2.0  # e-folds of I; further down, an error counts for less

_IN_FORCE = "the force's values are rounded or noisy; compute them with more digits"
_IN_LAW = "the law's density is rounded or noisy; compute it with more digits"
_IN_RUNS = "rounding adds up over the runs that it takes to cross the density"


class Estimate:
    """How good a solution is. Its arrays are by panel, without the ghosts.

    Attributes
    ----------
    error
        The estimate of the largest error in ln P.
    floor
        The fourth sign, which no mesh can reduce.
    in_bulk
        The same as `error`, but averaged over the density: about the error in the cdf.
    need
        The error that each panel causes.
    near_end
        The panels so near an early end of the support that nothing is sure there.
    """

    def __init__(self, solution: Solution) -> None:
        self.solution, mesh, z = solution, solution.mesh, solution.log_current.points
        model, shares, scale = mesh.model, *self._shares_and_scale()
        self.near_end: Mask = np.zeros(len(z), dtype=bool)
        for d in (d for d in mesh.ghost if not mesh.ghost[d]):
            distance = (mesh.span[d][1] - d * z).min(axis=1)
            self.near_end |= distance < _NEAR_END * np.ptp(z)
        # No float lies between FAR and the edge, unless the edge is at x = 0.
        matters = (np.abs(z).min(axis=1) < FAR) & ~self.near_end

        errors = likely_error(solution.log_current.values)
        if mesh.rough:
            errors = np.maximum(errors, missed_ripples(mesh, solution.log_rate, z))
        unfit = errors / scale * matters
        inner = np.abs(z) < FAR - 1
        mismatch = (solution.mismatch * inner).max(axis=1) / scale * matters
        self.floors = {
            _IN_FORCE: sum(clock.error for clock in model.clocks.values()),
            _IN_LAW: sum(law.error for law in model.laws.values()),
            _IN_RUNS: _ROUNDING + _ROUNDING_A_RUN / model.landscape.stride,
        }
        self.floor = sum(self.floors.values())
        tilt = self._tilt() if model.basin.walls else 0.0
        everywhere = max(solution.leak, self.floor, tilt)
        local = np.maximum(np.maximum(unfit, mismatch), everywhere)
        self.error, self.in_bulk = float(local.max()), float(shares @ local)

        need = unfit if mesh.rough else np.maximum(unfit, self._need_of_tumbles(scale))
        self.need = np.maximum(need, np.minimum(mismatch, _SUSPECT * need))
        self.need *= matters & (solution.log_current.widths > HALF_DIGITS)
        if 0 < self.need.max() < tilt and tilt > self.floor:
            self.need *= tilt / self.need.max()  # the roughest panels cause that flux

    def cause(self) -> str:
        """Say what limits the accuracy."""
        mesh, laws = self.solution.mesh, self.solution.mesh.model.laws
        if self.error <= 2 * self.floor:
            return max(self.floors, key=self.floors.__getitem__)
        if mesh.rough:
            return ROUGH_FORCE
        if laws.is_rough:
            return (
                "the law of runs starts, ends or turns sharply, which puts an endless "
                "train of kinks in the density; a smooth law from t = 0 on has none"
            )
        return TOO_DETAILED

    def _tilt(self) -> float:
        """Return the mean mismatch times the runs that it takes to cross the bulk."""
        current, land = self.solution.log_current, self.solution.mesh.model.landscape
        in_bulk = current.values > current.values.max() - _BULK
        runs = current.widths[:, None] * AREAS / land.strides(current.points)
        return float(land.regularity * np.sum(self.solution.mismatch * runs * in_bulk))

    def _shares_and_scale(self) -> tuple[Array, Array]:
        """Return each panel's mass, roughly, and its least value of max(1, |ln P|)."""
        current, clocks = self.solution.log_current, self.solution.mesh.model.clocks
        z = current.points
        right, left = (clock.log_speed(d * z) for d, clock in clocks.items())
        log_P = current.values + np.logaddexp(-right, -left)
        log_dx = np.log(2 * clocks[+1].width * current.widths[:, None] * AREAS)
        masses = np.logaddexp.reduce(log_P + log_dx - 2 * np.logaddexp(z, -z), axis=1)
        total = np.logaddexp.reduce([*masses, *self.solution.log_beyond.values()])
        low, high = (log_P - total).min(axis=1), (log_P - total).max(axis=1)
        return np.exp(masses - total), np.maximum(1, np.maximum(low, -high))

    def _need_of_tumbles(self, scale: Array) -> Array:
        """Return the errors of ψ and ln γ, which can be rough where ln I is smooth."""
        solution, need = self.solution, np.zeros(scale.size)
        mesh, current = solution.mesh, solution.log_current
        for d, rate in solution.log_rate.items():
            mine = np.searchsorted(d * current.joins[::d], rate.joins[:-1])
            psi = solution.psi[d].values[mesh.ends(d)[:-1:DEGREE] // DEGREE]
            size = np.maximum(1, np.abs(rate.values).min(axis=1))
            noise = SUM_ROUNDING * np.abs(current.values[::d][mine]).max(axis=1)
            errors = np.maximum(
                likely_error(psi) / (scale[::d][mine] + size - 1) / _PSI_SLACK,
                (likely_error(rate.values) / size - noise) / _RATE_SLACK,
            )
            errors *= np.minimum(1, rate.widths / NARROW)
            errors *= rate.values.max(axis=1) > UNDERFLOW
            need[::d][mine] = np.maximum(need[::d][mine], errors)
        return need
