"""The default for a law with a density: collocation, with bins in reserve."""

import numpy as np

from .._model import Model
from .._numerics.limits import MOST_KINKS, SAFETY, SIX_DIGITS, SLACK, TEN_DIGITS
from .collocation.adapt import collocate
from .collocation.collocated import Collocated
from .collocation.newton import NoConvergence
from .density import Limit
from .profile import Profile
from .shared_bins import solve_shared

_MOST_BREAKS = SLACK * MOST_KINKS  # even if asked: more take minutes and gigabytes


def solve_with_density(
    model: Model, rtol: float, bins: int, may_switch: bool
) -> Profile:
    """Return the collocation's steady state, unless bins do better.

    For a rough law, such as a histogram, bins give the better cdf and moments, though
    they cannot reach as far into the tail.
    """

    def instead(why: str, aim: float) -> Profile:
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

    laws = model.laws
    if laws.breaks > (MOST_KINKS if may_switch else _MOST_BREAKS):
        return instead(f"cannot follow the {laws.breaks} jumps", np.inf)
    aim = SIX_DIGITS if laws.cut_off else TEN_DIGITS
    try:
        solution, estimate = collocate(model, rtol)
    except NoConvergence:
        return instead("did not converge for the runs", aim)

    # Bins seldom get six digits of the cdf, so they are tried only if we are far off.
    poor = estimate.in_bulk > max(rtol, SAFETY * SIX_DIGITS)
    if may_switch and poor and laws.is_rough:
        in_bins = instead("is less accurate for the rough law", aim)
        if in_bins.error < estimate.in_bulk:
            return in_bins
    profile = Collocated(solution, estimate)
    profile.limit = Limit(profile.limit.cause, aim=aim)
    return profile
