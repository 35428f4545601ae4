"""The mesh of the collocation: panels in z, with both clocks on them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._checks import Array, Indices
from ..._model import Model
from ..._numerics.fitting import fit
from ..._numerics.limits import HALF_DIGITS, ROUNDING, TIGHT
from ..._numerics.panels import DEGREE, Panels, by_node, nodes
from .ends import ClockTable, ends_ahead
from .way_back import WayBack


@dataclass(frozen=True)
class Mesh:
    """Panels in z. Whatever is indexed by a direction d faces that way.

    Attributes
    ----------
    span
        The first and last z at which the runs of each direction can end.
    ghost
        Whether the support goes on past that last z. If so, the last panel is a
        *ghost*: it has no equations, and stands for all the rest.
    kinks
        The z at which ψ is known not to be smooth.
    rough
        Whether the force has more detail than the panels can follow, as a table has.
    """

    model: Model
    joins: Array
    span: dict[int, tuple[float, float]]
    ghost: dict[int, bool]
    kinks: Array
    rough: bool

    @cached_property
    def z(self) -> Array:
        """The nodes."""
        return by_node(nodes(self.joins[:-1], self.joins[1:]))

    @cached_property
    def clocks(self) -> dict[int, ClockTable]:
        """The two clocks. The equations see only these, never the force."""
        return {
            d: ClockTable(Panels.project(end.clock.logit, d * self.joins[::d]), end)
            for d, end in ends_ahead(self.model).items()
        }

    def refined(self, cuts: Array) -> "Mesh":
        """Return the mesh with more joins."""
        joins = np.union1d(self.joins, cuts)
        return replace(self, joins=mirrored(joins) if self.model.symmetric else joins)

    def node(self, z: float, d: int) -> int:
        """Return the node on the join nearest to z."""
        return DEGREE * int(np.abs(d * self.joins[::d] - z).argmin())

    def real(self, d: int) -> Indices:
        """Return the nodes that are not in a ghost panel."""
        return np.arange(DEGREE * self.ghost[-d], self.z.size - DEGREE * self.ghost[d])

    def ends(self, d: int) -> Indices:
        """Return the nodes at which runs can end."""
        first, last = self.span[d]
        return np.arange(self.node(first, d), self.node(last, d) + 1)

    def way_back(self, d: int) -> WayBack:
        """Return the way back from the end of a run to its start.

        The starts are the ends of the other direction, and are counted on its clock.
        """
        has_ends = np.arange(self.joins.size - 1) >= self.ends(-d)[0] // DEGREE
        other, log_weights = self.clocks[-d].mirrored(), np.log(1.0 * has_ends[::-1])
        return WayBack(self.model.laws[d], self.clocks[d], other, log_weights)


def mirrored(joins: Array) -> Array:
    """Return the right half of these joins, and its mirror image."""
    right = joins[joins > TIGHT]
    return np.r_[-right[::-1], 0, right]


def resolve_clocks(
    model: Model, joins: Array, kinks: Array, tolerance: float, panels: int
) -> tuple[Array, bool]:
    """Add panels until both clocks fit. Return the joins, and if `panels` were enough.

    Each fit is tested on the details of the force, so no narrow feature is missed.
    """
    allowed = tolerance + sum(clock.error for clock in model.clocks.values())
    most = joins.size + panels
    for d, end in ends_ahead(model).items():
        for reading in end.readings():
            table = fit(
                reading,
                d * joins,
                lambda _, w: allowed + ROUNDING * np.abs(w),
                most=(most - joins.size) // (2 if d > 0 else 1),  # half for each clock
                kinks=d * kinks,
                probes=(end.clock.details, reading(end.clock.details)),
                narrowest=HALF_DIGITS,
            )
            joins = d * table.joins[::d]
    return joins, joins.size < most
