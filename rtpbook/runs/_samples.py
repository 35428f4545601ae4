"""Measured run times: a sample as it is, or a histogram of one (chapter 14)."""

from collections.abc import Iterator, Mapping, Set

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, refuse_units, require_plain_times
from ._law import Law, RunTimes, Size


def discrete(times: ArrayLike, weights: ArrayLike | None = None) -> Law:
    """Return a law with atoms: a few run times, or a measured sample.

    Such a law has no density, so its `pdf` raises an error. The notes of
    `rtpbook.SteadyState` say what its steady state means.

    Parameters
    ----------
    times : array_like
        The run times, as plain numbers in a list or a column, in any order. Ties
        and zeros are allowed.
    weights : array_like, optional
        The relative weight of each time. By default they are equal.

    Examples
    --------
    >>> import rtpbook as rtp
    >>> rtp.runs.discrete([2, 0, 1], weights=[1, 1, 2]).mean
    1.0
    """
    refuse_censored("times", times)
    require_plain_times("times", times)
    t = _column("times", times)
    w = np.ones(t.size) if weights is None else _column("weights", weights)
    if w.size != t.size:
        raise ValueError(f"weights has {w.size} entries, but times has {t.size}")
    if not w.any():
        raise ValueError("weights are all zero; at least one must be positive")
    if not t[w > 0].any():
        raise ValueError("times have a mean of zero; some run must take time")
    distinct, which = np.unique(t[w > 0], return_inverse=True)
    shares = np.bincount(which, w[w > 0] / w.max()).astype(float)
    return Law(Sample(distinct, shares))


def _from_each_on(parts: Array) -> Array:
    """Sum from the last part down, so that the tail keeps its digits."""
    return np.append(np.cumsum(parts[::-1])[::-1], 0)


class Sample(RunTimes):
    """Distinct `times` in order, each with a weight."""

    def __init__(self, times: Array, weights: Array) -> None:
        self.times, self.weights = self.atoms = times, weights / weights.sum()
        self.mean = float(times @ self.weights)
        self.shortest, self.longest = times[[0, -1]]
        self.name = f"discrete(atoms={times.size}, mean={self.mean:g})"
        self._longer = np.append(1, _from_each_on(self.weights[1:]))
        self._area = _from_each_on(self._longer[1:-1] * np.diff(times))
        self.recipe = "discrete", {"times": times, "weights": weights}

    def log_g(self, t: Array) -> Array:
        raise ValueError("a law with atoms has no density; use its sf or cdf")

    def S(self, t: Array) -> Array:
        return self._longer[np.searchsorted(self.times, t, side="right")]

    def log_S(self, t: Array) -> Array:
        return np.log(self.S(t))

    def excess(self, t: Array) -> Array:
        return np.interp(t, self.times, self._area) + np.maximum(self.shortest - t, 0)

    def draw(self, size: Size, rng: np.random.Generator) -> Array:
        return rng.choice(self.times, size, p=self.weights)


class Histogram(RunTimes):
    """A density with one of the `heights` between each pair of `cuts`."""

    def __init__(self, name: str, cuts: Array, heights: Array) -> None:
        steps = np.flatnonzero(np.diff(heights, prepend=0, append=0))
        cuts, heights = cuts[steps], heights[steps[:-1]]  # joins equal bars, trims ends
        self.name, self._cuts = name, cuts
        self.shortest, self.breaks, self.longest = cuts[0], cuts[1:-1], cuts[-1]
        heights = heights / (heights @ np.diff(cuts))
        self._log_heights = np.log(np.r_[0, heights, 0])
        self._longer = _from_each_on(heights * np.diff(cuts))
        self._longer /= self._longer[0]
        trapezoids = (self._longer[:-1] + self._longer[1:]) / 2 * np.diff(cuts)
        self._area = _from_each_on(trapezoids)
        self.mean = float(cuts[0] + self._area[0])
        self.recipe = "histogram", {"name": name, "cuts": cuts, "heights": heights}

    def log_g(self, t: Array) -> Array:
        return self._log_heights[np.searchsorted(self._cuts, t, side="right")]

    def S(self, t: Array) -> Array:
        # Measured back from the end of each bar, so S keeps its digits in the last.
        return np.interp(-t, -self._cuts[::-1], self._longer[::-1])

    def log_S(self, t: Array) -> Array:
        return np.log(self.S(t))

    def excess(self, t: Array) -> Array:
        end = np.searchsorted(self._cuts[:-1], t)
        trapezoid = (self.S(t) + self._longer[end]) / 2 * (self._cuts[end] - t)
        return self._area[end] + trapezoid

    def draw(self, size: Size, rng: np.random.Generator) -> Array:
        return np.asarray(np.interp(rng.random(size), 1 - self._longer, self._cuts))


def refuse_censored(name: str, values: object) -> None:
    """Refuse SciPy's censored data, whose cut-off runs are not run times."""
    if hasattr(values, "num_censored"):
        raise TypeError(
            f"{name} is censored data. Fit a law to it and pass that, as in "
            "stats.gamma(*stats.gamma.fit(data, floc=0))"
        )


def _column(name: str, values: ArrayLike) -> Array:
    """Return finite numbers that are not negative, or name the first that is not."""
    if isinstance(values, Iterator | Set | Mapping):
        raise TypeError(f"{name} must be a list, array or column, not {type(values)}")
    refuse_units(name, values)
    entries: np.ndarray = np.atleast_1d(np.ma.array(values, dtype=object))
    if not entries.size:
        raise ValueError(f"{name} is empty; give at least one value")
    if entries.size != max(entries.shape):
        raise ValueError(f"{name} must be one column, not of shape {entries.shape}")
    if (masked := np.flatnonzero(np.ma.getmaskarray(entries))).size:
        raise ValueError(
            f"{name}[{masked[0]}] is missing: it is masked ({masked.size} in all). "
            f"Drop those with {name}.compressed()"
        )
    found = np.asarray(entries).ravel()
    column = np.array([_float(entry) for entry in found])
    for fault, bad in [
        ("missing or not a number", np.isnan(column)),
        ("negative", column < 0),
        ("infinite", np.isinf(column)),
    ]:
        if bad.any():
            k = int(np.argmax(bad))
            raise ValueError(
                f"{name}[{k}] is {fault}: found {found[k]!r:.60} at position {k} "
                f"({bad.sum()} such in all). Drop or correct it"
            )
    return column


def _float(entry: float) -> float:
    try:
        return float(entry)
    except (TypeError, ValueError):
        return np.nan
