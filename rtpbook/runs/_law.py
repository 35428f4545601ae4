"""A law of run times: what a user may ask of it, and all that the solvers know."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Seed, Values, durations, warn
from .._stored import Stored

Size = int | tuple[int, ...]


class Law(Stored, ABC):
    """A law of run times, as made by the functions of `rtpbook.runs`.

    The methods take scalars or arrays. The logarithms stay right far past the
    point where the functions themselves underflow. For a law of your own, subclass
    `scipy.stats.rv_continuous`, not this.

    Attributes
    ----------
    mean : float
        The mean run time.
    """

    mean: float

    # What the solvers use. The defaults are those of a smooth law on t > 0.
    name: str
    shortest, longest = 0.0, np.inf
    powers = (1.0, 1.0)  # the mass within a gap of each end goes as gap**power
    breaks: Array = np.empty(0)  # times in between where g has a kink or a sharp peak
    atoms: tuple[Array, Array] | None = None  # times and weights, if there is no g
    error = 0.0  # in the probabilities
    known = (0.0, np.inf)  # outside these times, g is a guess
    log_guessed = -np.inf  # the chance of a run for which it is

    # These take an array of finite t >= 0, unchecked.
    @abstractmethod
    def log_g(self, t: Array) -> Array: ...

    @abstractmethod
    def log_S(self, t: Array) -> Array: ...

    def S(self, t: Array) -> Array:
        return np.exp(self.log_S(t))

    @abstractmethod
    def excess(self, t: Array) -> Array: ...  # the integral of S from t on

    @abstractmethod
    def draw(self, size: Size, rng: np.random.Generator) -> Array: ...

    @property
    def jumps(self) -> bool:
        """Whether g starts late, ends, or turns sharply in between."""
        return bool(self.shortest or self.longest < np.inf or self.breaks.size)

    def __repr__(self) -> str:
        return self.name

    def pdf(self, t: ArrayLike) -> Values:
        """Return the density :math:`g(t)`."""
        return np.exp(self.logpdf(t))

    def logpdf(self, t: ArrayLike) -> Values:
        r"""Return :math:`\ln g(t)`."""
        return self._at_any_time(self.log_g, t, before=-np.inf, first=self.known[0])

    def sf(self, t: ArrayLike) -> Values:
        """Return the survival :math:`S(t)`, the chance that a run outlasts `t`."""
        return np.exp(self.logsf(t))

    def logsf(self, t: ArrayLike) -> Values:
        r"""Return :math:`\ln S(t)`."""
        return self._at_any_time(self.log_S, t, before=0.0, first=0.0)

    def cdf(self, t: ArrayLike) -> Values:
        """Return :math:`G(t) = 1 - S(t)`."""
        return 0.0 - np.expm1(self.logsf(t))

    def sample(self, size: Size | None = None, rng: Seed = None) -> Values:
        """Draw run times; `rng` is a seed or a NumPy generator."""
        return self.draw(() if size is None else size, np.random.default_rng(rng))[()]

    def _at_any_time(
        self, log_f: Callable[[Array], Array], t: ArrayLike, before: float, first: float
    ) -> Values:
        times = durations("t", t)
        result = np.where(times < 0, before, np.where(times > 0, -np.inf, np.nan))
        usual = (times >= 0) & (times < np.inf)
        with np.errstate(divide="ignore", over="ignore"):
            result[usual] = log_f(times[usual])
        guessed = (times > self.shortest) & ((times < first) | (times > self.known[1]))
        if np.any(guessed & (times < self.longest)):
            warn(f"some of these values rest on a guess: {why_guessed(self)}")
        return result[()]


def why_guessed(law: Law) -> str:
    """Say why part of a law is a guess, and what to do about it."""
    return (
        f"SciPy's logpdf underflows or fails in a tail of {law}, where it is guessed. "
        "Use a subclass of scipy.stats.rv_continuous whose _logpdf holds there"
    )
