"""The collocation's steady state at any z: on the mesh, and in the tails past it."""

from functools import cached_property, partial

import numpy as np

from ..._checks import Array
from ..._numerics.fitting import fit
from ..._numerics.limits import HAIR, MINOR, MOST_PANELS, SLACK, SUM_ROUNDING
from ..._numerics.panels import Panels
from ..._numerics.quadrature import log_tail
from ..density import Limit, Query
from ..profile import Profile
from .estimate import Estimate
from .ripples import true_ripples
from .solution import Solution
from .tails import LAST_Z, Tail

_FINER = MINOR / SLACK  # the share that tables and integrals add to the error


class Collocated(Profile):
    """The polynomials of a solution, with its two tails."""

    method = "collocation"
    reason = "it is too near the furthest that such runs can reach"

    def __init__(self, solution: Solution, estimate: Estimate) -> None:
        self.solution, self.mesh, self.error = solution, solution.mesh, estimate.error
        self.limit = Limit(estimate.cause())
        self.tails = {d: Tail(solution, d) for d in (+1, -1) if self.mesh.ghost[d]}
        self.tolerance = max(_FINER * self.error, SUM_ROUNDING)
        joins = solution.log_current.joins
        super().__init__(self.mesh.model, joins, solution.log_beyond)
        unsure = solution.log_current.values[estimate.near_end]
        self.floor = unsure.max(initial=-np.inf) - self.log_scale

    def unscaled_log_current(self, z: Array) -> Array:
        result = self.solution.log_current(z)
        if self.mesh.rough:
            result += true_ripples(self.mesh, self.solution.log_rate, z)
        for side in (+1, -1):
            if (past := side * z > self.mesh.span[side][1]).any():
                tail = self.tails.get(side)
                result[past] = tail.log_current(side * z[past]) if tail else -np.inf
        return result

    def rate(self, z: Array, d: int) -> Array:
        result = np.exp(self.solution.log_rate[d](d * z))
        result[d * z < self.mesh.span[d][0]] = 0  # no run is that short
        for side in (+1, -1):
            if (past := side * z > self.mesh.span[side][1]).any():
                tail = self.tails.get(side)
                result[past] = tail.rate(side * z[past], d) if tail else np.nan
        return result

    def doubt(self, query: Query, z: Array, x: Array) -> str:
        if (doubt := super().doubt(query, z, x)) or not query.relative:
            return doubt
        for side, tail in self.tails.items():
            if (past := side * z > tail.start).any():
                error = 1.0 if np.max(side * z) > LAST_Z else tail.error
                if not error < SLACK * max(self.error, self.solution.tolerance, HAIR):
                    return (
                        f"as far out as x = {x[past][0]:.17g} the tail is only "
                        f"extrapolated, with a relative error of about {error:.0e}"
                    )
        return ""

    @cached_property
    def tables(self) -> dict[int, Panels]:
        """The log of the mass beyond z on each side, which is slow to find directly."""
        joins, most = self.solution.log_current.joins, MOST_PANELS + self.joins.size
        allowed = lambda _, y: SLACK * self.tolerance * np.maximum(1, np.abs(y))
        slowly = lambda side: partial(Profile.log_mass_beyond, self, side=side)
        return {side: fit(slowly(side), joins, allowed, most) for side in (+1, -1)}

    def log_mass_beyond(self, z: Array, side: int) -> Array:
        result, tail = self.tables[side](z), self.tails.get(side)
        if (past := side * z > self.mesh.span[side][1]).any():
            result[past] = self._in_tail(tail, side * z[past]) if tail else -np.inf
        return result

    def _in_tail(self, tail: Tail, z: Array) -> Array:
        """Integrate to the end of the tail's table, and add I times the time left."""
        joins = tail.fall(z).joins[:-1]
        last = joins[-1:]
        rest = tail.log_current(last) + tail.log_time_left(last) - self.log_scale
        log_mass = lambda z: self.log_mass(tail.side * z)
        return log_tail(log_mass, joins, rest[0])(np.minimum(z, LAST_Z))
