"""`solve` for a ring: find its regime, and solve that."""

import numpy as np

from .._steady.profile import Limit
from .._steady.solve import Options, steady_state
from .._steady.state import SteadyState
from ..runs._law import Law
from ..traps._flow import GAP, apart, distinct
from ..traps._ring import Ring
from ..traps._trap import Trap
from .density import Circulating, Pinned, Trapped
from .equations import BACKWARD, MOST_KINKS, solve_twice
from .state import RingState

_AIM, _WITH_ATOMS = 1e-8, 1e-3  # the errors to aim at
_NEAR = 2e-6  # of the period or the free speed: as good as 0
_LOOSEST = 1e-5  # a coarser mesh saves little time, and may miss a thin layer
_MESH_SHARE = 1e-3  # of the aim: φ must be this much better, as its changes make P


def solve_ring(
    ring: Ring, right: Law, left: Law, options: Options
) -> tuple[SteadyState, Limit]:
    """Return the steady state on a ring, and what limits its accuracy."""
    laws = {+1: right, -1: left}
    if all(flow.stops.size for flow in ring.flows.values()):
        return _trapped(ring, laws, options)
    if options.method == "bins":
        raise ValueError('method="bins" does not apply to a ring; leave method out')
    atoms = bool(right.atoms or left.atoms)
    aim = _WITH_ATOMS if atoms else _AIM
    goal = _MESH_SHARE * np.clip(options.rtol, aim, max(aim, _LOOSEST))
    density, twin = map(Circulating, solve_twice(ring, laws, BACKWARD, goal))
    state = RingState(ring, laws, density, twin, goal)
    cause = _cause(ring, laws, state.error)
    return state, Limit(cause, aim, np.inf) if atoms else Limit(cause, aim=aim)


def _cause(ring: Ring, laws: dict[int, Law], error: float) -> str:
    """Say what most likely limits the accuracy."""
    flow = ring.flows[+1]
    if error < 10 * ring.error:
        return (
            "the force's values are rounded, or do not quite repeat; give more digits"
        )
    if any(law.atoms for law in laws.values()):
        return "a law with atoms puts steps in the density; a smooth law does not"
    if flow.kinks.size > MOST_KINKS:
        return "the force has more kinks than the mesh can follow; smooth it"
    if any(law.jumps or law.powers[0] % 1 for law in laws.values()):
        return "a jump or a singularity in the law of runs puts kinks in the density"
    if error < _AIM:
        return "on a ring the goal is eight digits"
    return "the density has more detail than the largest mesh can follow"


def _trapped(
    ring: Ring, laws: dict[int, Law], options: Options
) -> tuple[SteadyState, Limit]:
    """Both directions stop, so the particle ends up between a stop of each."""
    basins = _basins(ring)
    if len(basins) > 1:
        some = ", ".join(f"({a:.9g}, {b:.9g})" for a, b in basins[:4])
        raise ValueError(
            "the particle is trapped, so its drift and diffusion are 0, but its "
            f"density depends on which basin it starts in: {some}. Give the shortest "
            "period, or solve one basin as a Trap, with edges="
        )
    left, right = basins[0]
    if left == right:
        total = laws[+1].mean + laws[-1].mean
        shares = laws[-1].mean / total, laws[+1].mean / total
        return RingState(ring, laws, Pinned(left, shares)), Limit()
    a, b = (
        end if ring.flows[d].is_corner(end) else None
        for d, end in [(-1, left), (+1, right)]
    )
    trap = Trap(ring.force, ring.propulsion, ring.friction, (left, right), (a, b))
    inner, limit = steady_state(trap, laws[+1], laws[-1], options)
    state = RingState(ring, laws, Trapped(ring, inner))
    state.method, state.error = inner.method, inner.error
    return state, limit


def _basins(ring: Ring) -> list[tuple[float, float]]:
    """Return the corners that pin the particle, and the stretches that hold it.

    Such a stretch runs from a stop of the leftward runs to one of the rightward.
    """
    period, flows = ring.period, ring.flows
    shares = distinct(np.append(flows[-1].stops, flows[+1].stops) / period)
    points = period * np.append(shares, shares[0] + 1)
    stops = {
        d: apart(points[:, None], flow.stops, period).min(axis=1) < _NEAR * period
        for d, flow in flows.items()
    }
    # How fast each direction gets away from a point, on the side that it heads for.
    away = [d * flows[d].velocity(points + d * GAP * period) for d in flows]
    pins = np.max(away, axis=0) < _NEAR * flows[+1].free_speed
    middles = (points[1:] + points[:-1]) / 2
    holds = np.all([d * flows[d].velocity(middles) > 0 for d in flows], axis=0)
    holds &= stops[-1][:-1] & stops[+1][1:] & ~pins[:-1] & ~pins[1:]
    stretches = zip(
        points[:-1][holds].tolist(), points[1:][holds].tolist(), strict=True
    )
    return [*((x, x) for x in points[:-1][pins[:-1]].tolist()), *stretches]
