"""Choose the course for a ring, or for a swimmer in a trap, and solve on it."""

import numpy as np

from .._extent import find_bounds
from .._model import Laws
from .._numerics import limits
from .._numerics.limits import EIGHT_DIGITS, FIVE_DIGITS, MINOR, SLACK, THREE_DIGITS
from .._steady.density import ROUGH_FORCE, TOO_DETAILED, Density, Limit
from .._steady.solve import Options, solve_basin
from ..traps._basin import Basin
from ..traps._circuit import Circuit
from ..traps._ends import check_walls, find_ends
from ..traps._flow import GAP, SAME, apart, distinct
from .counted import Twinned
from .course import Course
from .density import Pinned, Trapped
from .diffusing import Diffusing
from .flowing import Flowing

_NEAR = limits.SAFETY * SAME  # of the period or the free speed: as good as 0
_MESH_SHARE = THREE_DIGITS  # of the aim, for a φ whose small changes make P


def solve_ring(ring: Circuit, laws: Laws, options: Options) -> Density:
    """Return the steady state on a ring."""
    if laws.diffusivity:
        return _solve(Diffusing(ring, laws, {}), options)
    if ring.flow(+1).stops.size and ring.flow(-1).stops.size:
        return _trapped(ring, laws, options)
    return _solve(Flowing(ring, laws, {}), options)


def solve_swimmer(basin: Basin, laws: Laws, options: Options) -> Density:
    """Return the steady state in a trap, with noise, tumbles or partial reversal."""
    make = Diffusing if laws.diffusivity else Flowing
    return _solve(make(basin, laws, find_bounds(basin, laws)), options)


def _solve(course: Course, options: Options) -> Density:
    laws = course.laws
    if options.method == "bins":
        what = "a ring" if laws.plain else "a swimmer"
        raise ValueError(f'method="bins" does not apply to {what}; leave method out')
    length = min(course.free_speed * laws.tau, course.length / 2)
    if 0 < laws.diffusivity < (least := FIVE_DIGITS * course.free_speed * length):
        raise ValueError(
            f"diffusivity={laws.diffusivity:g} is too weak to resolve: the limit is "
            f"{least:.2g} here. Set it to 0, or use simulate"
        )
    aim = THREE_DIGITS if laws.stepped else EIGHT_DIGITS
    # A coarser mesh than this saves little time, and may miss a thin layer.
    goal = float(np.clip(options.rtol, aim, max(aim, FIVE_DIGITS)))
    if any(bound.mark is not None for bound in course.bounds.values()):
        goal = max(goal, FIVE_DIGITS)  # the tail that is cut off leaves no more
    density = Twinned(course, goal * (1 if laws.diffusivity else _MESH_SHARE))
    small = density.joins.size < course.room / 3
    if laws.diffusivity and small and density.error > goal + 2 * density.cut:
        density = Twinned(course, goal * MINOR)
    cause = _cause(density)
    density.limit = Limit(cause, aim, np.inf) if laws.stepped else Limit(cause, aim=aim)
    return density


def _cause(density: Twinned) -> str:
    """Say what most likely limits the accuracy."""
    course, laws, error = density.course, density.laws, density.error
    if density.marks and error > EIGHT_DIGITS:
        return "much of the tail lies further out than the solver can follow"
    if error < SLACK * course.error:
        return "the force is rounded, or does not quite repeat; give more digits"
    if laws.stepped:
        return "a law with atoms puts steps in the density; a smooth law does not"
    if course.rough_force:
        return ROUGH_FORCE
    if error < EIGHT_DIGITS:
        return "on a ring or for a swimmer the goal is eight digits"
    if laws.diffusivity:
        return "the noise is too weak for the mesh, or a barrier is too rarely crossed"
    if laws.is_rough or any(g.powers[0] % 1 for g in laws.legs.values()):
        return "a jump or a singularity in the law of runs puts kinks in the density"
    return TOO_DETAILED + ", or a barrier is too rarely crossed" * (not laws.plain)


def _trapped(ring: Circuit, laws: Laws, options: Options) -> Density:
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
    course = Flowing(ring, laws, {})
    joins = np.union1d(ring.flow(+1).details, ring.flow(-1).details)
    if left == right:
        return Pinned(course, joins, left)
    a = left if ring.flow(-1).is_corner(left) else None
    b = right if ring.flow(+1).is_corner(right) else None
    ends = find_ends(ring.force, ring.propulsion, (left, right), check_walls((a, b)))
    basin = Basin(ring.force, ring.propulsion, ring.friction, ends, str(ring))
    solver = solve_basin if laws.plain else solve_swimmer
    return Trapped(course, joins, basin, solver(basin, laws, options))


def _basins(ring: Circuit) -> list[tuple[float, float]]:
    """Return the corners that pin the particle, and the stretches that hold it.

    Such a stretch runs from a stop of the leftward runs to one of the rightward.
    """
    period, flows = ring.period, {d: ring.flow(d) for d in (+1, -1)}
    shares = distinct(ring.stops / period)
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
    x = points.tolist()
    corners = [(x[k], x[k]) for k in np.flatnonzero(pins[:-1])]
    return corners + [(x[k], x[k + 1]) for k in np.flatnonzero(holds)]
