"""The default for a law with a density: collocation, with bins in reserve."""

import numpy as np

from .._model import Model
from .collocation.adapt import KINKY_GOAL, collocate, has_jumps
from .collocation.newton import NoConvergence
from .collocation.profile import Collocated
from .profile import TEN_DIGITS, Limit, Profile
from .shared_bins import solve_shared

# Every break in a law cuts every integral, and makes a train of kinks in ψ.
FEW_BREAKS = 30  # with more, collocation takes seconds and is no better than bins
_MOST_BREAKS = 300  # with more, it takes minutes and gigabytes
_SOUND_BULK = 3e-6  # an error in the cdf that bins would seldom beat


def solve_with_density(
    model: Model, rtol: float, bins: int, may_switch: bool
) -> Profile:
    """Return the collocation's steady state, unless bins do better.

    For a rough law, such as a histogram, bins give the better cdf and moments, though
    they cannot reach as far into the tail.
    """

    def instead(why: str) -> Profile:
        if not may_switch:
            raise ValueError(
                f'collocation {why} in {model}; use method="auto" or "bins"'
            )
        profile, errors = solve_shared(model, bins, rtol)
        cause = (
            f"collocation {why} in {model}, so bins were used instead. {errors}, and "
            "pdf is only an average over a bin"
        )
        profile.limit = Limit(cause, tolerated=0, aim=aim)
        return profile

    aim = KINKY_GOAL if has_jumps(model) else TEN_DIGITS
    if model.breaks > (FEW_BREAKS if may_switch else _MOST_BREAKS):
        aim = np.inf
        return instead(f"cannot follow the {model.breaks} jumps")
    try:
        solution, estimate = collocate(model, rtol)
    except NoConvergence:
        return instead("did not converge for the runs")

    jumpy = any(law.jumps for law in model.laws.values())
    if may_switch and jumpy and estimate.in_bulk > max(rtol, _SOUND_BULK):
        in_bins = instead("is less accurate for the rough law")
        if in_bins.error < estimate.in_bulk:
            return in_bins
    profile = Collocated(solution, estimate)
    profile.limit = Limit(profile.limit.cause, aim=aim)
    return profile
