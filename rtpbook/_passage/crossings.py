"""The identity that fixes the size of T when escape is rare (chapter 15).

A constant then very nearly solves the backward equations, and they lose their hold on
its value. The steady state restores it. At any point c up to the target,

    mean T of the runs that cross c backward - mean T of those that cross it onward
        = the time spent short of c for each crossing,

where T is taken at the end of each run, and every term on each side is positive.
"""

import numpy as np

from .._checks import Array, Indices
from .._numerics.limits import NOTHING, TIGHT
from .._numerics.panels import DEGREE, by_node, by_panel
from .._numerics.quadrature import log_integrals
from .._steady.collocation.collocated import Collocated
from .._steady.collocation.integrals import RunIntegrals
from .._steady.collocation.mesh import Mesh
from .._steady.collocation.way_back import WayBack
from ..runs._law import S
from ..runs._summaries import time_before


def _log_tumbles(steady: Collocated, lane: int, z: Array) -> Array:
    """Return the steady ψ of one direction at z, facing that way."""
    psi, (first, last) = steady.solution.psi[lane], steady.mesh.span[lane]
    lifted = psi(z) + steady.solution.lifts[lane] * (z > last)
    return np.where((z < first) | (z > psi.joins[-1]), NOTHING, lifted)


def log_waits(steady: Collocated, d: int, joins: Array) -> Array:
    """Return, at each join, ln of the time spent short of it for each crossing.

    The last join is the target, at which the runs on are cut off.
    """
    laws, clocks = steady.model.laws, steady.mesh.clocks
    slopes = {lane: clock.slope() for lane, clock in clocks.items()}
    w_target = clocks[d](joins[-1])

    def log_ends(lane: int, z: Array) -> Array:
        log_pace = clocks[lane].log_tick(clocks[lane](z)) + np.log(slopes[lane](z))
        return _log_tumbles(steady, lane, z) + log_pace

    def log_time(_: Indices, z: Array) -> Array:
        w = clocks[d](z)
        on = time_before(laws[d], clocks[d].between(w, w_target - w))
        back = log_ends(d, z) + np.log(laws[-d].mean)
        return np.logaddexp(log_ends(-d, -z) + np.log(on), back)

    each = np.arange(joins.size - 1)
    pieces = log_integrals(log_time, joins[:-1], joins[1:], each, TIGHT)
    total = np.logaddexp.accumulate(np.append(NOTHING, pieces))
    known = (-steady.mesh.span[-d][1] < joins) & (joins < steady.mesh.span[d][1])
    log_current = steady.unscaled_log_current(d * joins * known)
    return np.where(known, total - log_current, -np.inf)


def landing(
    steady: Collocated, mesh: Mesh, lane: int, first: int, last: int
) -> tuple[Array, float]:
    """Return where the steady runs of a direction end, given that they pass a node.

    The result is the log of the density of z, by panel from node `first` to node
    `last`, and the log of the chance to go further. All faces that direction.
    """
    clock, counter = mesh.clocks[lane], mesh.clocks[-lane].mirrored()
    psi = steady.solution.psi[-lane](-by_node(clock.points))
    # The lift and the end of ψ's range are jumps, so they go in panel by panel.
    middles = clock.points[:, DEGREE // 2]
    jumps = _log_tumbles(steady, -lane, -middles) - psi[DEGREE // 2 :: DEGREE]
    jumps[first // DEGREE :] = NOTHING  # these runs start past the node
    way = WayBack(mesh.model.laws[lane], clock, counter, jumps)
    node = np.arange(first, last + 1)
    integrals = RunIntegrals(way, node, np.append(psi, 0), TIGHT)
    logs = integrals.logs + psi[integrals.reference]
    ending, passing = logs - logs[S, 0]
    log_pace = clock.log_tick(clock.values) + np.log(way.slope)
    return by_panel(ending) + log_pace[node[:-1:DEGREE] // DEGREE], passing[-1]
