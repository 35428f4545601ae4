"""A law of run times: what a user may ask of it, and all that the solvers know."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Seed, Values, durations, warn
from .._stored import Stored, made_by

Size = int | tuple[int, ...]
G, S, TG = range(3)  # in a result, the places of the integrals with g, S and t g


class RunTimes(ABC):
    """All that the solvers know of a law. The defaults are for a smooth one on t > 0.

    The methods take an array of finite t >= 0, and do not check it.
    """

    name: str
    mean: float
    recipe: tuple[str, dict[str, Any]]  # the kind and the inputs that a pickle keeps
    shortest, longest = 0.0, np.inf
    powers = (1.0, 1.0)  # the mass within a gap of each end goes as gap**power
    breaks: Array = np.empty(0)  # times in between where g has a kink or a sharp peak
    atoms: tuple[Array, Array] | None = None  # times and weights, if there is no g
    error = 0.0  # in the probabilities
    known = (0.0, np.inf)  # outside these times, g is a guess
    log_guessed = -np.inf  # the chance of a run for which it is

    @abstractmethod
    def log_g(self, t: Array) -> Array:
        """Return the log of the density."""

    @abstractmethod
    def log_S(self, t: Array) -> Array:
        """Return the log of the survival."""

    def S(self, t: Array) -> Array:
        """Return the survival."""
        return np.exp(self.log_S(t))

    @abstractmethod
    def excess(self, t: Array) -> Array:
        """Return the integral of S from t on, which is the mean of max(run - t, 0)."""

    @abstractmethod
    def draw(self, size: Size, rng: np.random.Generator) -> Array:
        """Return random times."""

    def __str__(self) -> str:
        return self.name


class Law(Stored):
    """A law of run times, as made by the functions of `rtpbook.runs`.

    The methods take scalars or arrays. The logarithms stay right far past the
    point where the functions themselves underflow. For a law of your own, subclass
    `scipy.stats.rv_continuous`, not this.

    Attributes
    ----------
    mean : float
        The mean run time.
    """

    def __init__(self, times: RunTimes) -> None:
        self._times, self.mean = times, times.mean
        kind, inputs = times.recipe
        made_by(self, kind, **inputs)

    def __repr__(self) -> str:
        return self._times.name

    def pdf(self, t: ArrayLike) -> Values:
        """Return the density :math:`g(t)`."""
        return np.exp(self.logpdf(t))

    def logpdf(self, t: ArrayLike) -> Values:
        r"""Return :math:`\ln g(t)`."""
        return self._at_any_time(self._times.log_g, t, -np.inf, self._times.known[0])

    def sf(self, t: ArrayLike) -> Values:
        """Return the survival :math:`S(t)`, the chance that a run outlasts `t`."""
        return np.exp(self.logsf(t))

    def logsf(self, t: ArrayLike) -> Values:
        r"""Return :math:`\ln S(t)`."""
        return self._at_any_time(self._times.log_S, t, 0.0, 0.0)

    def cdf(self, t: ArrayLike) -> Values:
        """Return :math:`G(t) = 1 - S(t)`."""
        return 0.0 - np.expm1(self.logsf(t))

    def sample(self, size: Size | None = None, rng: Seed = None) -> Values:
        """Draw run times; `rng` is a seed or a NumPy generator."""
        generator = np.random.default_rng(rng)
        return self._times.draw(() if size is None else size, generator)[()]

    def _at_any_time(
        self, log_f: Callable[[Array], Array], t: ArrayLike, before: float, first: float
    ) -> Values:
        """The value is `before` for t < 0, and may be a guess until `first`."""
        times, law = durations("t", t), self._times
        result = np.where(times < 0, before, np.where(times > 0, -np.inf, np.nan))
        usual = (times >= 0) & (times < np.inf)
        with np.errstate(divide="ignore", over="ignore"):
            result[usual] = log_f(times[usual])
        guessed = (times > law.shortest) & ((times < first) | (times > law.known[1]))
        if np.any(guessed & (times < law.longest)):
            warn(f"some of these values rest on a guess: {why_guessed(law)}")
        return result[()]


def times_of(law: Law) -> RunTimes:
    """Return what the solvers know of a law."""
    return law._times


def why_guessed(law: RunTimes) -> str:
    """Say why part of a law is a guess, and what to do about it."""
    return (
        f"SciPy's logpdf underflows or fails in a tail of {law}, where it is guessed. "
        "Use a subclass of scipy.stats.rv_continuous whose _logpdf holds there"
    )
