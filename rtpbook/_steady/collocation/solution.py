"""The solved equations on one mesh, and the current and rates that follow."""

from collections.abc import Callable

import numpy as np

from ..._checks import Array
from ..._numerics.limits import LEAST
from ..._numerics.panels import DEGREE, Panels, by_panel
from ...runs._law import S
from .equations import Equations
from .guess import Guess
from .integrals import RunIntegrals
from .mesh import Mesh
from .newton import newton
from .ripples import without_ripples

Mend = Callable[[Equations, Array], Array]


class Solution:
    """Solve from a guess, or from the solution on a coarser mesh.

    Any `mends` are applied to that start before Newton's method.

    Whatever is indexed by a direction faces that way.

    Attributes
    ----------
    psi, lifts
        The unknowns.
    leak
        The largest |λ|.
    pieces
        How many Gauss rules the integrals took, which measures the work.
    log_current
        ln I, up to a constant, on the panels that are not ghosts; but see `ripples`.
    mismatch
        On those panels, the difference between the ln I of the two directions.
    log_rate
        ln γ, on the panels where runs end.
    log_beyond
        The log of the mass past the last of those, with the same constant.
    """

    def __init__(
        self,
        mesh: Mesh,
        start: "Solution | Guess",
        tolerance: float,
        mends: tuple[Mend, ...] = (),
    ) -> None:
        self.mesh, self.tolerance, equations = mesh, tolerance, Equations(mesh)
        if isinstance(start, Guess):
            x = equations.pack(start.psi(mesh), start.lifts(mesh))
        else:
            psi = {d: table(d * mesh.z[::d]) for d, table in start.psi.items()}
            x = equations.pack(psi, start.lifts)
        for mend in mends:
            x = mend(equations, x)
        x, integrals = newton(equations, x, tolerance, isinstance(start, Guess))
        self.pieces = sum(each.row.size for each in integrals.values())
        self.leak = float(np.abs(x[equations.first_lambda :]).max())

        self.psi: dict[int, Panels] = {}
        self.lifts: dict[int, float] = {}
        self.log_rate, self.log_beyond, currents = {}, {}, {}
        time_left = {d: _log_time_left(each) for d, each in integrals.items()}
        for d in (+1, -1):
            own, unknowns = integrals.get(d, integrals[+1]), equations.psi(x, d)
            joins, ends = mesh.clocks[d].joins, mesh.ends(d)
            self.psi[d] = Panels(joins, by_panel(unknowns[:-1]))
            self.lifts[d] = unknowns[-1]
            with_g, with_S = own.logs
            currents[d] = with_S + x[equations.source[d]][own.reference]
            log_rates = by_panel((with_g - with_S)[ends - mesh.real(d)[0]])
            self.log_rate[d] = Panels(joins[ends[::DEGREE] // DEGREE], log_rates)
            self.log_beyond[d] = currents[d][-1] + time_left.get(d, time_left[+1])

        # Each direction gives the current, best on the side that it runs toward.
        z, right, left = mesh.z[mesh.real(+1)], currents[+1], currents[-1][::-1]
        chosen = np.where(z > (z[0] + z[-1]) / 2, right, left)
        self.log_current = Panels(z[::DEGREE], by_panel(chosen))
        if mesh.rough:
            self.log_current = without_ripples(mesh, self.log_rate, self.log_current)
        self.mismatch = by_panel(np.abs(right - left))


def _log_time_left(integrals: RunIntegrals) -> float:
    """Return the log of the mean time left to the runs that pass the last node."""
    mine, way = integrals.row == integrals.node.size - 1, integrals.way
    node = integrals.node[integrals.row[mine]]
    change = way.look_back(node, integrals.panel[mine], integrals.back[mine])[0]
    age = way.time(node, change)
    left = way.law.excess(age) / np.maximum(way.law.S(age), LEAST)
    left = np.nan_to_num(left)  # a point exactly on a node has no age, or weight
    return float(np.log(max(float(np.vdot(integrals.shares(S, mine), left)), 0)))
