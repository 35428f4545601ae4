"""The package's functions for a half-line: each asks a box that is large enough."""

import numpy as np

from .._checks import Array, Mask, warn
from .._deviations.limits import limit
from .._model import Model
from .._passage.times import WARN_ABOVE, log_passage_times
from .._simulation import Path, follow
from .._steady.profile import Limit
from .._steady.solve import Options, find_profile, steady_state
from .._steady.state import SteadyState
from ..runs._law import Law
from ..runs._scipy import Runs
from ..traps._half_line import HalfLine
from .far_wall import overtime, usual_height
from .profile import OpenProfile

_DEPTH, _DEPTH_IN_BINS = 40.0, 12.0  # e-folds of the density, at half the box's height
_GROWTH = 16.0  # of a box that a simulation has outgrown


def _far_wall(trap: HalfLine, laws: dict[int, Law], in_bins: bool) -> float:
    height = 2 * usual_height(trap, laws, _DEPTH_IN_BINS if in_bins else _DEPTH)
    if height == np.inf:
        raise ValueError(
            "the particle drifts away from the wall for ever, so there is no steady "
            "state. Add a second wall, or a force that pulls it back on average"
        )
    return height


@steady_state.register
def _solve(
    trap: HalfLine, right: Law, left: Law, options: Options
) -> tuple[SteadyState, Limit]:
    model = Model(trap, right, left)
    in_bins = model.has_atoms or options.method == "bins"
    box = trap.box(_far_wall(trap, model.laws, in_bins))
    inner = find_profile(Model(box, right, left), options)
    profile, (cause, tolerated, aim) = OpenProfile(model, inner), inner.limit
    if profile.error > 2 * inner.error:
        cause = "the longest runs of so heavy a tail are cut short"
    return SteadyState(profile), Limit(cause, tolerated, aim)


@follow.register
def _follow(trap: HalfLine, lengths: Array, start: float, direction: int) -> Path:
    """Follow the same runs in ever larger boxes, until they miss the far wall."""
    box = trap.box_around(np.array(start), run=_GROWTH * lengths.max())
    while True:
        path = follow(box, lengths, start, direction)
        furthest = trap.height(path.positions).argmax()
        if trap.height(path.positions[furthest]) < np.ptp(box.edges):
            if path.positions[furthest] != trap.wall:
                path.confine(*sorted([trap.wall, path.positions[furthest]]))
            return path
        box = trap.box(_GROWTH * np.ptp(box.edges))


@limit.register
def _limit(trap: HalfLine, runs: Runs, left_runs: Runs | None, x: Array) -> Array:
    return limit(trap.box_around(x, np.array(trap.origin)), runs, left_runs, x)


@log_passage_times.register
def _log_passage_times(
    trap: HalfLine, right: Law, left: Law, target: Array, start: Array, first: int
) -> Array:
    """A wall beyond the target changes nothing. One behind the start must be far."""
    laws, logs = {+1: right, -1: left}, np.full(start.shape, np.inf)
    down = trap.holds(target) & (trap.height(target) < trap.height(start))

    def fill(these: Mask, height: float) -> None:
        if these.any() and height < np.inf:
            b, y, box = target[these], start[these], trap.box(height)
            logs[these] = log_passage_times(box, right, left, b, y, first)

    around = trap.box_around(start[~down], target[~down & trap.holds(target)])
    fill(~down, np.ptp(around.edges))
    if down.any():
        highest = trap.height(start[down]).max()
        height = 2 * usual_height(trap, laws, _DEPTH, highest)
        fill(down, height)
        if height < np.inf:
            _warn_of_cut(trap, laws, highest, height)
    return logs


def _warn_of_cut(
    trap: HalfLine, laws: dict[int, Law], start: float, wall: float
) -> None:
    """Warn if the runs that a far wall cuts short would have added much time."""
    time = trap.travel_time(*(trap.wall + trap.side * np.array([start, wall])))
    cut = laws[trap.side].excess(np.array([time]))[0] / (laws[+1].mean + laws[-1].mean)
    if (error := cut * overtime(trap, laws, wall)) > WARN_ABOVE:
        warn(
            f"the passage time is too short by about {error:.0e} of itself, since the "
            "longest runs of so heavy a tail are cut short"
        )
