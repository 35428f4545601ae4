"""Solve, estimate the error, cut the panels that cause it, and solve again.

The loop ends for one of four reasons:

1. *Done.* No panel causes an error above the goal, though rounding still may.
2. *Full.* The mesh has as many panels as we can afford.
3. *Stalled.* The error has not improved for some rounds: no mesh resolves noise.
4. *Failed.* Newton's method does not converge on the new mesh.

We then return the finest sound solution whose error is near the least, and the caller
compares that error with `rtol`, and warns. If none is sound we raise `NoConvergence`.
"""

from contextlib import suppress

import numpy as np

from ..._checks import Array
from ..._model import Model
from ..._numerics import limits
from ..._numerics.fitting import refined, worst
from ..._numerics.limits import FINEST, MINOR, SAFETY, SIX_DIGITS, THREE_DIGITS
from ...traps._clock import FAR
from .estimate import Estimate
from .guess import Guess
from .layout import DEEP, first_mesh
from .newton import NoConvergence, linear_step, sweeps
from .solution import Mend, Solution

_LOOSEST = THREE_DIGITS  # goal; past it the estimate is unsound
_KINKY_GOAL = SIX_DIGITS  # past it, a train of kinks makes each digit cost far more
_PER_STRIDE = limits.FOUR_DIGITS  # the largest tolerance, in strides: errors add up
FULL_MESH = 130  # the Jacobian is a full matrix: this many take a second or two
_MOST_PIECES = 70_000  # likewise, and 200 MB; they grow as the square of the panels
_ROUGH_TOLERANCE = SIX_DIGITS * THREE_DIGITS  # ripples fool the quadrature's estimate
_TAIL_ERROR = 0.03  # what `tails` misses of ln I, so the mesh ends at a depth 0.03/goal
_DEPTHS = (3 * DEEP, 3e8)  # the least and most fall in ln I at which to end the mesh
_PATIENCE = 3  # rounds in which the error must halve; a hidden kink can take so many
_NOISY = limits.FIVE_DIGITS  # below this a rough force gets one: more let in noise
_LEAST_STRIDE = limits.TEN_DIGITS  # below this, rounding leaves under five digits
_WORST_LEAK = THREE_DIGITS  # a solution with a larger λ is not near the true one


def collocate(model: Model, rtol: float) -> tuple[Solution, Estimate]:
    """Return the steady state with an error near `rtol`, or the best to be had."""
    if model.landscape.stride < _LEAST_STRIDE:
        raise ValueError(
            f"the particle diffuses over too many runs in {model}: the limit is about "
            "100,000. Use longer runs, or less room. Runs so short are just "
            "diffusion"
        )
    goal = float(np.clip(rtol, _KINKY_GOAL if model.laws.cut_off else FINEST, _LOOSEST))
    history = [Estimate(_first_solution(model, goal))]
    if history[0].solution.mesh.rough:
        goal = max(goal, _KINKY_GOAL)
    while not _stalled(history) and (more := _next_cuts(history, goal)).size:
        last = history[-1].solution
        try:
            finer = Solution(last.mesh.refined(more), last, last.tolerance)
        except NoConvergence:
            break
        history.append(Estimate(finer))
    best = min(estimate.error for estimate in history)  # near 1, it is no answer at all
    for estimate in reversed(history):
        if estimate.error <= SAFETY * best < 1 and _is_sound(estimate.solution):
            return estimate.solution, estimate
    raise NoConvergence


def _first_solution(model: Model, goal: float) -> Solution:
    """Lay out a mesh and solve from the guess.

    That can fail where the guess is poor, or the far tail is extremely steep. Then try
    again with a mended guess and a mesh that stops sooner.
    """
    guess = Guess(model)
    tolerance = min(goal, _PER_STRIDE * min(model.landscape.stride, 1))

    def attempt(depth: float, *mends: Mend) -> Solution:
        mesh = first_mesh(model, guess, tolerance * MINOR, depth)
        for_mesh = _ROUGH_TOLERANCE if mesh.rough else tolerance
        return Solution(mesh, guess, for_mesh, mends)

    with suppress(NoConvergence):
        return attempt(float(np.clip(_TAIL_ERROR / goal, *_DEPTHS)))
    with suppress(NoConvergence):
        return attempt(_DEPTHS[0], linear_step, linear_step)
    return attempt(_DEPTHS[0], sweeps)


def _stalled(history: list[Estimate]) -> bool:
    """Return whether the last few rounds have failed to halve the worst error."""
    errors = [max(each.error, each.need.max()) for each in history]
    noisy = history[0].solution.mesh.rough and errors[-1] < _NOISY
    rounds = 1 if noisy else _PATIENCE
    return min(errors[-rounds:]) > min(errors[:-rounds], default=np.inf) / 2


def room_left(solution: Solution) -> int:
    """Return how many more panels we can afford."""
    panels = solution.mesh.joins.size - 1
    most = min(FULL_MESH, panels * np.sqrt(_MOST_PIECES / solution.pieces))
    return int(most - panels)


def _next_cuts(history: list[Estimate], goal: float) -> Array:
    """Return where to cut: nowhere, if we are done or the mesh is full."""
    last = history[-1]
    mesh, joins, need = last.solution.mesh, last.solution.log_current.joins, last.need
    room = room_left(last.solution)
    # If we solve again anyway, panels that are close to the goal are cut too.
    level = goal / SAFETY if need.max() > goal else goal
    # Small errors in many panels can add up. Go below the goal while that pays.
    if need.max() <= goal and last.error > max(goal, 2 * last.floor):
        before = [each.error for each in history[:-1] if each.need.max() <= goal]
        if last.error < min(before, default=np.inf) / 2:
            level = need.max() / 10
    marked = worst(need, above=level, most=room)
    smooth = not (mesh.rough or mesh.model.laws.cut_off)
    values = last.solution.log_current.values if smooth else None
    finer = refined(joins, marked, need / (goal / SAFETY), room, mesh.kinks, values)
    return np.setdiff1d(finer, joins)


def _is_sound(solution: Solution) -> bool:
    """Check the leak, and that the mesh ends short of an edge only far in the tail."""
    mesh, log_current = solution.mesh, solution.log_current.values
    depths = {d: log_current.max() - log_current[::d, ::d][-1, -1] for d in (+1, -1)}
    short = [d for d in depths if mesh.ghost[d] and mesh.span[d][1] < FAR]
    return solution.leak < _WORST_LEAK and all(depths[d] > DEEP for d in short)
