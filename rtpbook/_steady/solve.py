"""The steady state in a trap: the choice of method."""

from typing import NamedTuple

from .._model import Laws, Model
from ..traps._basin import Basin
from .automatic import solve_with_density
from .bins import solve_bins
from .open_ends import solve_open
from .profile import Profile
from .shared_bins import solve_with_atoms


class Options(NamedTuple):
    """The arguments of `solve` that say how to solve."""

    method: str
    rtol: float
    bins: int


def solve_basin(basin: Basin, laws: Laws, options: Options) -> Profile:
    """Hand the problem to the method that suits it."""
    method, rtol, bins = options
    if method == "collocation" and laws.has_atoms:
        raise ValueError(
            'method="collocation" needs a smooth density of tumbles, and a law with '
            'atoms gives none; use method="bins" or "auto"'
        )
    if basin.open:
        in_box = lambda box: solve_basin(box, laws, options)
        return solve_open(basin, laws, laws.has_atoms or method == "bins", in_box)
    if laws.has_atoms:
        return solve_with_atoms(Model(basin, laws), bins, rtol)
    if method == "bins":
        return solve_bins(Model(basin, laws), bins, rtol)
    return solve_with_density(Model(basin, laws), rtol, bins, method == "auto")
