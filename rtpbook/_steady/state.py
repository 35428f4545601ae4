"""The steady state, as functions of position (chapter 2)."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Seed, Values, count, reals, sign, warn
from .._stored import Stored
from ..traps._clock import FAR
from .profile import Function, Profile

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HIGHEST_MOMENT = 1000
_UNSHOWN = 0.01  # the mass that a plot leaves out on an open side
_LEVEL = 1e-4  # a log-density that changes less in the last step of z has a limit


def moment_orders(n: ArrayLike) -> list[int]:
    """Return the orders that were asked for, checked."""
    return [count("n", k, 0, _HIGHEST_MOMENT) for k in reals("n", n).flat]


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
        the rate warn where they are off by more than about 5%. On a ring it is
        the largest error in `pdf`, over the larger of that and its mean, but for
        the 1% of the period on each side of a point where runs stop.
    wall_mass : tuple of two floats
        The probabilities of sitting on the left and the right wall; 0 for no wall.
        `pdf` leaves them out, while `cdf`, `moment` and `sample` take them in.
    drift, diffusion : float
        The limits of :math:`\langle x \rangle/t` and :math:`\mathrm{Var}(x)/2t`. Both
        are 0 but on a `Ring`, whose notes say more.

    Notes
    -----
    A law with atoms gives a density that is jagged or has steps, and tumbles that
    may fall on single points or on a fractal set. `pdf`, `current` and `tumble_rate`
    are then averages over a bin, and need not converge as the bins shrink. `cdf`
    and `moment` do converge, and `error` estimates the largest error in `cdf`. It
    does so too when `solve` warns that it has turned to bins by itself.
    """

    drift = diffusion = 0.0

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self.trap, self.tau = profile.model.trap, profile.model.tau
        self.method, self.error = profile.method, float(profile.error)
        left, right = np.exp([profile.outside[-1], profile.outside[+1]])
        self.wall_mass = tuple(np.where(self.trap.walled, [left, right], 0).tolist())

    def __repr__(self) -> str:
        model = self._profile.model
        return f"<SteadyState of {model}: {self.method}, error {self.error:.0e}>"

    def _evaluate(
        self,
        function: Function,
        x: ArrayLike,
        outside: tuple[float, float] = (-np.inf, -np.inf),
        on_edge: Callable[[int], float] | None = None,
        relative: bool = True,
    ) -> Values:
        """Apply a function within the support, and warn where it is in doubt.

        If the error is not `relative`, a tiny value that is wrong does no harm.
        """
        points, (left, right) = reals("x", x), self.trap.edges
        result = np.select([points <= left, points >= right], outside, np.nan)
        inside = self.trap.holds(points)
        with np.errstate(all="ignore"):
            z, within = self._profile.to_z(points[inside]), points[inside]
            result[inside] = function(self._profile, z, within)
            doubt = self._profile.doubt(function, z, within, relative)
            for side, edge in [(-1, left), (+1, right)]:
                if (
                    on_edge
                    and abs(edge) < np.inf
                    and (on := (points == edge) & ~inside).any()
                ):
                    result[on] = on_edge(side)
        if doubt:
            warn(doubt)
        return result[()]

    def _logpdf(self, x: ArrayLike, relative: bool) -> Values:
        def limit(side: int) -> float:
            near, nearer = self._profile.log_density(side * (FAR - np.array([2, 1])))
            if abs(nearer - near) < _LEVEL:
                return nearer
            return np.inf if nearer > near else -np.inf

        return self._evaluate(Profile.log_density, x, on_edge=limit, relative=relative)

    def _log_tail(self, x: ArrayLike, side: int, relative: bool) -> Values:
        outside = (-np.inf, 0.0) if side < 0 else (0.0, -np.inf)
        tail: Function = lambda profile, z, x: np.where(
            x < self.trap.edges[1], profile.log_tail(z, side), outside[1]
        )
        return self._evaluate(tail, x, outside, relative=relative)

    def pdf(self, x: ArrayLike) -> Values:
        """Return the density :math:`P(x)`; with `wall_mass`, it sums to 1."""
        return np.exp(self._logpdf(x, relative=False))

    def logpdf(self, x: ArrayLike) -> Values:
        r"""Return :math:`\ln P(x)`, also where :math:`P` underflows."""
        return self._logpdf(x, relative=True)

    def cdf(self, x: ArrayLike) -> Values:
        """Return the probability :math:`C(x)` of being to the left of `x`."""
        return np.exp(self._log_tail(x, -1, relative=False))

    def logcdf(self, x: ArrayLike) -> Values:
        r"""Return :math:`\ln C(x)`, also where :math:`C` underflows or rounds to 1."""
        return self._log_tail(x, -1, relative=True)

    def sf(self, x: ArrayLike) -> Values:
        """Return :math:`1 - C(x)`, with all its digits however small it is."""
        return np.exp(self._log_tail(x, +1, relative=False))

    def logsf(self, x: ArrayLike) -> Values:
        """Return the logarithm of `sf`, also where that underflows or rounds to 1."""
        return self._log_tail(x, +1, relative=True)

    def ppf(self, q: ArrayLike) -> Values:
        """Return the position at which `cdf` is `q`; NaN unless `q` is from 0 to 1."""
        shares = reals("q", q)
        x = self._quantiles(shares)
        # For its warnings. The ends of the support are exact, however rare.
        self._log_tail(np.extract((0 < shares) & (shares < 1), x), -1, relative=True)
        return x

    def sample(
        self, size: int | tuple[int, ...] | None = None, rng: Seed = None
    ) -> Values:
        """Draw independent positions; `rng` is a seed or a NumPy generator."""
        return self._quantiles(
            np.random.default_rng(rng).random(() if size is None else size)
        )

    def _quantiles(self, q: Array) -> Values:
        z = np.full(q.shape, np.nan)
        with np.errstate(all="ignore"):
            for side, mass in [(-1, q), (+1, 1 - q)]:  # the smaller has more digits
                mine = (mass >= 0) & (mass <= 0.5)
                z[mine] = self._profile.quantile(np.log(mass[mine]), side)
            return self._profile.to_x(z)[()]

    def moment(self, n: ArrayLike) -> Values:
        r"""Return :math:`\langle x^n \rangle` for a whole number `n` up to 1000."""
        with np.errstate(all="ignore"):
            moments = [self._profile.moment(k) for k in moment_orders(n)]
        return np.reshape(moments, np.shape(n))[()]

    def current(self, x: ArrayLike) -> Values:
        """Return :math:`I(x)`, the crossings of `x` per unit time in each direction."""
        return np.exp(
            self._evaluate(lambda p, z, _: p.log_current(z), x, relative=False)
        )

    def log_current(self, x: ArrayLike) -> Values:
        r"""Return :math:`\ln I(x)`, also where :math:`I` underflows."""
        return self._evaluate(lambda profile, z, _: profile.log_current(z), x)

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
        d = sign(direction)
        scaled: Function = lambda profile, z, _: self.tau * profile.rate(z, d)
        limit = lambda side: self.tau * self._profile.rate(np.array([side * FAR]), d)[0]
        return self._evaluate(scaled, x, (np.nan, np.nan), limit) / self.tau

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
        from .figure import draw  # so that importing rtpbook leaves Matplotlib alone

        style.setdefault("label", rf"$\tau = {self.tau:g}$")
        return draw(self, self._span(), ax, quantity, style)

    def _span(self) -> Array:
        """Return the support; or, where that has no end, nearly all the mass."""
        if np.isfinite(self.trap.edges).all():
            return np.array(self.trap.edges)
        ends = self._quantiles(np.array([_UNSHOWN, 1 - _UNSHOWN]))
        return np.where(np.isinf(self.trap.edges), ends, self.trap.edges)
