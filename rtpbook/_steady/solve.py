"""The steady state in a trap: the choice of method."""

from typing import NamedTuple

from .._model import Model
from ..runs._law import Law
from ..traps._trap import Trap
from .automatic import solve_with_density
from .bins import solve_bins
from .open_ends import solve_open
from .profile import Limit, Profile
from .shared_bins import solve_with_atoms
from .state import SteadyState


class Options(NamedTuple):
    """The arguments of `solve` that say how to solve."""

    method: str
    rtol: float
    bins: int


def steady_state(
    trap: Trap, right: Law, left: Law, options: Options
) -> tuple[SteadyState, Limit]:
    """Solve in a trap, with or without open ends."""
    model = Model(trap, right, left)
    if trap.open:
        in_bins = model.has_atoms or options.method == "bins"
        profile = solve_open(model, in_bins, lambda box: find_profile(box, options))
    else:
        profile = find_profile(model, options)
    return SteadyState(profile), profile.limit


def find_profile(model: Model, options: Options) -> Profile:
    """Hand the model to the method that suits it."""
    method, rtol, bins = options
    if method == "collocation" and model.has_atoms:
        raise ValueError(
            'method="collocation" needs a smooth density of tumbles, and a law with '
            'atoms gives none; use method="bins" or "auto"'
        )
    if model.has_atoms:
        return solve_with_atoms(model, bins, rtol)
    if method == "bins":
        return solve_bins(model, bins, rtol)
    return solve_with_density(model, rtol, bins, method == "auto")
