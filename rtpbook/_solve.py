"""`solve`: check the arguments, choose a solver, and warn if it falls short."""

import numpy as np

from ._checks import count, positive, warn
from ._model import Laws
from ._numerics.limits import TEN_DIGITS
from ._renewal.regimes import solve_ring, solve_swimmer
from ._steady.bins import FEWEST_BINS, MOST_BINS
from ._steady.density import Density
from ._steady.solve import Options, solve_basin
from ._steady.state import SteadyState
from ._stored import made_by
from ._swimmer import Swimmer, as_swimmer
from .runs._scipy import LawLike
from .traps._ring import Ring, circuit_of
from .traps._trap import Trap, basin_of

_METHODS = ("auto", "collocation", "bins")


def solve(
    trap: Trap | Ring,
    runs: LawLike | Swimmer,
    left_runs: LawLike | None = None,
    method: str = "auto",
    rtol: float | None = None,
    bins: int = 2000,
) -> SteadyState:
    """Find the steady state of a run-and-tumble particle in a trap.

    Parameters
    ----------
    trap : Trap or Ring
        The trap. A ring has only one method, collocation, which aims at eight digits.
    runs : Law, SciPy distribution or Swimmer
        The law of run times: one from `rtpbook.runs`, or any continuous SciPy
        distribution of positive times with a finite mean. A `Swimmer` adds noise,
        tumbles that take time, or partial reversal, and is then solved as a ring is.
    left_runs : Law or SciPy distribution, optional
        Another law for leftward runs.
    method : {"auto", "collocation", "bins"}
        "collocation" works in logarithms and holds up to the edges. "bins" is the
        paper's scheme. "auto" takes collocation, but bins for a law with atoms, or
        one that proves too rough for it.
    rtol : float, optional
        The goal for the state's `error`; a looser one is faster. With none, the goal
        is ten digits, and only fewer than six bring a warning. With ``method="bins"``
        it is the relative change of every entry at which the sweeps stop.
    bins : int
        The number of bins, from 10 to 20,000. Memory grows as its square. For a law
        with atoms it is the least number: some are cut, near an edge or in a well.

    Returns
    -------
    SteadyState
        The density, current and tumbling rates, with an error estimate.

    Warns
    -----
    AccuracyWarning
        If `error` exceeds `rtol`. With no `rtol`: if it exceeds 1e-6, or 1e-3 for a
        law with atoms, or if "auto" has had to give up collocation. With
        ``method="bins"``: if they underflow or are too coarse.

    Examples
    --------
    >>> import rtpbook as rtp
    >>> state = rtp.solve(rtp.traps.sine(), rtp.runs.semi_gaussian(mean=0.1))
    >>> print(f"{state.pdf(0):.6f} {state.logpdf(0.999):.3f}")
    3.809590 -58485.983

    Between two walls, the particle spends part of its time on each:

    >>> box = rtp.Trap(lambda x: 0, walls=(0, 2))
    >>> state = rtp.solve(box, rtp.runs.exponential(mean=1))
    >>> print(f"{state.wall_mass[0]:.6f} {state.pdf(1):.6f}")
    0.166667 0.333333

    On a ring, a force with no mean and no mirror symmetry makes it drift:

    >>> import numpy as np
    >>> ring = rtp.Ring(lambda x: 0.4 * np.cos(x) + 0.2 * np.cos(2 * x), 2 * np.pi)
    >>> state = rtp.solve(ring, rtp.runs.gamma(mean=np.pi, shape=2))
    >>> print(f"{state.drift:.6f} {state.diffusion:.6f}")
    0.024857 0.564458
    """
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS}, not {method!r}")
    if rtol is not None and (rtol := positive("rtol", rtol)) >= 1:
        raise ValueError(f"rtol must be below 1, not {rtol}")
    bins = count("bins", bins, FEWEST_BINS, MOST_BINS)
    laws = Laws(swimmer := as_swimmer(runs, left_runs))
    if laws.reversal == 0:
        raise ValueError(
            "with reversal=0 the swimmer never turns, so its steady state depends on "
            "its first direction; give a positive reversal, or use simulate"
        )

    def attempt(rtol: float) -> Density:
        options = Options(method, rtol, bins)
        if isinstance(trap, Ring):
            return solve_ring(circuit_of(trap), laws, options)
        if laws.plain:
            return solve_basin(basin_of(trap), laws, options)
        return solve_swimmer(basin_of(trap), laws, options)

    with np.errstate(all="ignore"):  # underflow and log(0) are everyday events here
        density = attempt(goal := rtol or TEN_DIGITS)
        # A loose goal is sometimes missed where a tight one would have done better. So
        # the error that a warning reports can always be had, by passing it as rtol.
        if density.error > goal > density.limit.aim:
            density = attempt(TEN_DIGITS)
    _warn_if_missed(density, rtol, method)
    inputs = {"trap": trap, "runs": swimmer, "method": method, "rtol": rtol}
    return made_by(SteadyState(trap, density), "solve", **inputs, bins=bins)


def _warn_if_missed(density: Density, rtol: float | None, method: str) -> None:
    error, limit = density.error, density.limit
    rtol = None if method == "bins" else rtol  # there it is only for the sweeps
    if error > (rtol or limit.tolerated):
        unit = 10 ** np.floor(np.log10(error) - 1)
        figure = f"{min(np.floor(error / unit + 1) * unit, 1):.1e}"  # rounded up
        goal = f", not {rtol:g}" if rtol else ""
        accept = f". If this accuracy will do, pass rtol={figure}"
        accept *= float(figure) < 1 and method != "bins"
        warn(f"the error reached is {figure}{goal}: {limit.cause}{accept}")
