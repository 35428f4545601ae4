"""The steady state, as functions of position (chapter 2)."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Seed, Values, count, durations, reals, sign, warn
from .._stored import Stored
from .._time.correlations import Correlations
from ..traps._ring import Ring, place_of
from ..traps._trap import Trap
from .density import Density, Query

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HIGHEST_MOMENT = 1000


class SteadyState(Stored):
    r"""The steady state of a particle in a trap, as returned by `solve`.

    Only `solve` makes these: the constructor is not part of the public interface.

    The functions of `x` take a scalar or an array of any shape. Outside the
    support the density is 0 and the rate is NaN; on an edge the density is its limit.

    Attributes
    ----------
    trap : Trap or Ring
        As given.
    tau : float
        The mean run time; with `left_runs`, the average of the two means.
    method : str
        The method used, "collocation" or "bins".
    error : float
        An estimate of the largest error in `logpdf`, over max(1, abs(logpdf)).
        With bins it covers the middle 90% of the support, and the logarithms and
        the rate warn where they are off by more than about 5%. On a ring or
        for a `Swimmer` it is the largest error in `pdf`, over the larger of that and
        its mean in the bulk, but for 1% on each side of a point where the motion stops.
    wall_mass : tuple of two floats
        The probabilities of sitting on the left and the right wall; 0 for no wall.
        `pdf` leaves them out, while `cdf`, `moment` and `sample` take them in.

    Notes
    -----
    A law with atoms gives a density that is jagged or has steps, and tumbles that
    may fall on single points or on a fractal set. `pdf`, `current` and `tumble_rate`
    are then averages over a bin, and need not converge as the bins shrink. `cdf`
    and `moment` do converge, and `error` estimates the largest error in `cdf`. It
    does so too when `solve` warns that it has turned to bins by itself.
    """

    def __init__(self, trap: Trap | Ring, density: Density) -> None:
        self.trap, self._density, self.tau = trap, density, density.laws.tau
        self.method, self.error = density.method, float(density.error)
        self.wall_mass = density.wall_mass

    def __repr__(self) -> str:
        problem = f"{self.trap}, {self._density.laws}"
        return f"<SteadyState of {problem}: {self.method}, error {self.error:.0e}>"

    @property
    def drift(self) -> float:
        r"""The limit of :math:`\langle x \rangle/t`; 0 but on a `Ring`."""
        return self._density.drift()

    @property
    def diffusion(self) -> float:
        r"""The limit of :math:`\mathrm{Var}(x)/2t`; 0 but on a `Ring`."""
        return self._density.diffusion()

    def _at(self, x: ArrayLike, query: Query) -> Values:
        with np.errstate(all="ignore"):
            values, doubt = self._density.at(query, reals("x", x))
        if doubt:
            warn(doubt)
        return values[()]

    def pdf(self, x: ArrayLike) -> Values:
        """Return the density :math:`P(x)`; with `wall_mass`, it sums to 1."""
        return np.exp(self._at(x, Query("density", relative=False)))

    def logpdf(self, x: ArrayLike) -> Values:
        r"""Return :math:`\ln P(x)`, also where :math:`P` underflows."""
        return self._at(x, Query("density"))

    def cdf(self, x: ArrayLike) -> Values:
        """Return the probability :math:`C(x)` of being to the left of `x`."""
        return np.exp(self._at(x, Query("tail", -1, relative=False)))

    def logcdf(self, x: ArrayLike) -> Values:
        r"""Return :math:`\ln C(x)`, also where :math:`C` underflows or rounds to 1."""
        return self._at(x, Query("tail", -1))

    def sf(self, x: ArrayLike) -> Values:
        """Return :math:`1 - C(x)`, with all its digits however small it is."""
        return np.exp(self._at(x, Query("tail", +1, relative=False)))

    def logsf(self, x: ArrayLike) -> Values:
        """Return the logarithm of `sf`, also where that underflows or rounds to 1."""
        return self._at(x, Query("tail", +1))

    def ppf(self, q: ArrayLike) -> Values:
        """Return the position at which `cdf` is `q`; NaN unless `q` is from 0 to 1."""
        shares = reals("q", q)
        x = self._quantiles(shares)
        # For its warnings. The ends of the support are exact, however rare.
        self.logcdf(np.extract((0 < shares) & (shares < 1), x))
        return x

    def sample(
        self, size: int | tuple[int, ...] | None = None, rng: Seed = None
    ) -> Values:
        """Draw independent positions; `rng` is a seed or a NumPy generator."""
        shares = np.random.default_rng(rng).random(() if size is None else size)
        return self._quantiles(shares)

    def _quantiles(self, q: Array) -> Values:
        with np.errstate(all="ignore"):
            return self._density.quantiles(q)[()]

    def moment(self, n: ArrayLike) -> Values:
        r"""Return :math:`\langle x^n \rangle` for a whole number `n` up to 1000."""
        orders = [count("n", k, 0, _HIGHEST_MOMENT) for k in reals("n", n).flat]
        with np.errstate(all="ignore"):
            moments = [self._density.checked_moment(k) for k in orders]
        return np.reshape(moments, np.shape(n))[()]

    def current(self, x: ArrayLike) -> Values:
        """Return :math:`I(x)`, the crossings of `x` per unit time in each direction."""
        return np.exp(self._at(x, Query("current", relative=False)))

    def log_current(self, x: ArrayLike) -> Values:
        r"""Return :math:`\ln I(x)`, also where :math:`I` underflows."""
        return self._at(x, Query("current"))

    def quasipotential(self, x: ArrayLike) -> Values:
        r"""Return :math:`s_\tau(x) = -\tau \ln[I(x)/I(x_0)]`, with `trap.origin`."""
        reference = self.log_current(self.trap.origin)
        if reference == -np.inf:
            raise ValueError(
                f"the current is zero at the origin, x = {self.trap.origin:g}, so the "
                "quasipotential has no reference; use log_current"
            )
        return self.tau * (reference - self.log_current(x))

    def tumble_rate(self, x: ArrayLike, direction: int = +1) -> Values:
        r"""Return :math:`\gamma_\pm(x)`, the rate at which those runs end at `x`."""
        return self._at(x, Query("rate", sign(direction))) / self.tau

    @cached_property
    def _correlations(self) -> Correlations:
        place = self._density.held_in or place_of(self.trap)
        return Correlations(place, self._density.laws)

    def _even(self, name: str, at: Array) -> Values:
        if isinstance(self.trap, Ring) and name != "msd":
            raise ValueError(f"on a ring the position has no {name}; use msd")
        if self._density.is_pinned:
            return np.where(np.isnan(at), at, 0.0)[()]
        with np.errstate(all="ignore"):
            values: Array = getattr(self._correlations, name)(np.abs(at).ravel())
        return values.reshape(at.shape)[()]

    def autocorrelation(self, t: ArrayLike) -> Values:
        r"""Return :math:`\langle \delta x(0)\, \delta x(t) \rangle`, even in `t`.

        Its error is about 1e-6 of the variance; for a law with atoms, 1e-4. A `Ring`
        has none.
        """
        return self._even("autocorrelation", durations("t", t))

    def msd(self, t: ArrayLike) -> Values:
        r"""Return :math:`\langle [x(t) - x(0)]^2 \rangle`.

        This mean squared displacement has six digits however short the lag; for a law
        with atoms, four. On a `Ring` the position is unwrapped, and any drift counts.
        """
        return self._even("msd", durations("t", t))

    def spectrum(self, omega: ArrayLike) -> Values:
        r"""Return the integral of `autocorrelation` times :math:`e^{-i\omega t}`.

        `omega` is the angular frequency. The integral is over all t, and has six
        digits. A `Ring` has no spectrum, and runs that all last the same time have only
        lines: both raise `ValueError`.
        """
        return self._even("spectrum", reals("omega", omega))

    def plot(
        self, ax: "Axes | None" = None, quantity: str = "pdf", **style: object
    ) -> "Axes":
        """Draw one function across the support.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.
        quantity : str
            The name of a method: "pdf", "logpdf", "cdf", "logcdf", "sf", "logsf",
            "current", "log_current", "quasipotential" or "tumble_rate".
        **style
            Passed to Matplotlib's ``plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from .._figures import UNSHOWN, draw_state  # only now is Matplotlib needed

        style.setdefault("label", rf"$\tau = {self.tau:g}$")
        span = np.array(self._density.support)
        if np.isinf(span).any():
            ends = self._quantiles(np.array([UNSHOWN, 1 - UNSHOWN]))
            span = np.where(np.isinf(span), ends, span)
        return draw_state(self, span, ax, quantity, style)
