"""Take a SciPy distribution as a law of run times, or say why not (chapter 14).

Its support and `logpdf` are all that we rely on. SciPy's `logsf` underflows far too
early, and for a user's own subclass `sf`, `mean` and `rvs` are slow and rough.
"""

import copy
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from .._checks import Array, number, quietly, refuse_units, require_plain_times
from .._numerics.limits import EIGHT_DIGITS
from ._any_density import tabulate
from ._law import Law
from ._log_time import LogTime
from ._samples import Histogram, refuse_censored

_ROUNDING = EIGHT_DIGITS  # of the median: a support may start so far below 0


class Distribution(Protocol):
    """What we ask of a continuous SciPy distribution, of either kind."""

    @property
    def logpdf(self) -> Callable[..., Array]: ...
    @property
    def support(self) -> Callable[..., tuple[float, float]]: ...
    @property
    def median(self) -> Callable[..., float]: ...


LawLike = Law | Distribution


def truncated(distribution: Distribution, longest: float = np.inf) -> Law:
    """Return a SciPy distribution, given that the time lies between 0 and `longest`.

    Use it for a fit that allows negative times, or a law whose mean is infinite.

    Parameters
    ----------
    distribution : SciPy distribution
        Any continuous one.
    longest : float
        The longest run to keep.

    Examples
    --------
    >>> import rtpbook as rtp
    >>> from scipy import stats
    >>> print(f"{rtp.runs.truncated(stats.norm(0, 1)).mean:.6f}")
    0.797885
    """
    require_plain_times("longest", longest)
    first, last = _support("distribution", distribution)
    axis = LogTime(max(first, 0.0), min(last, number("longest", longest)))
    if not axis.shortest < axis.longest or np.isnan(longest):
        raise ValueError(f"distribution has no times between 0 and longest={longest}")
    label = f"truncated({_describe(distribution)}, longest={longest:g})"
    return _convert("distribution", label, distribution, axis, whole=False)


def as_law(name: str, runs: LawLike) -> Law:
    """Return the argument called `name` as a law."""
    if isinstance(runs, Law):
        return runs
    first, last = _support(name, runs)
    if first < 0 and not -first < _ROUNDING * _median(runs):
        raise ValueError(
            f"{name} allows negative times: its support starts at {first:g}. To leave "
            f"those out, pass rtpbook.runs.truncated({name})"
            + ("" if hasattr(runs, "dist") else ", or give your subclass a=0")
        )
    shift = min(first, 0.0)
    axis = LogTime(first - shift, last - shift)
    return _convert(name, _describe(runs), runs, axis, shift)


def _convert(
    name: str,
    label: str,
    runs: Distribution,
    axis: LogTime,
    shift: float = 0.0,
    whole: bool = True,
) -> Law:
    """Return the law of (time - shift) on `axis`; if not `whole`, normalised there."""
    logpdf = _for_arrays(runs)
    log_g = lambda t: logpdf(t + shift)

    # We probe far outside the range that SciPy's formulas are meant for.
    with quietly():
        if (cuts := _histogram_cuts(runs)) is not None:
            cuts = np.unique(np.clip(cuts - shift, axis.shortest, axis.longest))
            heights = np.exp(log_g((cuts[:-1] + cuts[1:]) / 2))
            if not heights.max() > 0:
                raise ValueError(f"{name} has a density that is zero or NaN everywhere")
            return Law(Histogram(label, cuts, heights))
        try:
            return Law(tabulate(label, log_g, axis, lambda: _median(runs), whole))
        except ValueError as error:
            raise ValueError(f"{name} {error}") from None


def _support(name: str, runs: Distribution) -> tuple[float, float]:
    """Return the ends of a distribution, once it has proved to be one that we take."""
    refuse_censored(name, runs)
    family = getattr(runs, "dist", runs)
    kinds = [kind.__name__ for kind in type(family).__mro__]
    if {"rv_discrete", "DiscreteDistribution"} & set(kinds):
        raise TypeError(
            f"{name} is a discrete SciPy distribution; pass its values and their "
            "probabilities to rtpbook.runs.discrete(times, weights)"
        )
    if not (hasattr(runs, "logpdf") and hasattr(runs, "support")):
        raise TypeError(
            f"{name} must be a law of run times, not {runs!r:.60}. Use, for example, "
            "rtpbook.runs.exponential(mean), rtpbook.runs.discrete(times) for a "
            "sample, or a continuous SciPy distribution"
        )
    if isinstance(runs, type) or getattr(runs, "numargs", False):
        raise TypeError(
            f"{name} is a family of distributions with its shape parameters missing; "
            "call it with them, as in scipy.stats.gamma(2.0)"
        )
    # The classes that a subclass adds to SciPy's base must bring a density.
    base = kinds.index("rv_continuous") if "rv_continuous" in kinds else 0
    methods = {method for kind in type(family).__mro__[:base] for method in vars(kind)}
    if "rv_continuous" in kinds and not methods & {"_pdf", "_logpdf"}:
        raise TypeError(
            f"{name} has no density of its own, and SciPy's numerical derivative of "
            "the cdf is too rough for the tail; give the subclass a _pdf or _logpdf"
        )
    args, keywords = _parameters(runs)
    for key in ("loc", "scale"):
        require_plain_times(f"{name}'s {key}", keywords.get(key))
    given = [*args, *keywords.values(), getattr(family, "_histogram", None)]
    refuse_units(f"a parameter of {name}", given)
    first, last = runs.support()
    if np.ndim(first) or np.ndim(last) or np.ndim(_for_arrays(runs)(np.array(1.0))):
        raise ValueError(f"{name} has array parameters; pass one law at a time")
    if not first < last:
        raise ValueError(f"{name} has invalid parameters: {_describe(runs)}")
    return float(first), float(last)


def _parameters(distribution: Distribution) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Return those with which one of SciPy's families was frozen, if it was."""
    return getattr(distribution, "args", ()), getattr(distribution, "kwds", {})


def _for_arrays(distribution: Distribution) -> Callable[[Array], Array]:
    """Return `logpdf`, even for a subclass whose density takes only single numbers."""
    # SciPy hands even one time over in an array, so a copy gets methods that loop.
    looping = copy.copy(getattr(distribution, "dist", distribution))
    for hook in ("_pdf", "_logpdf"):
        if hasattr(looping, hook):
            setattr(looping, hook, np.vectorize(_nan_on_failure(looping, hook), "d"))
    args, kwds = _parameters(distribution)

    def logpdf(t: Array) -> Array:
        with np.errstate(all="ignore"):
            try:
                return distribution.logpdf(t)
            except (TypeError, ValueError, ArithmeticError):
                return looping.logpdf(t, *args, **kwds)

    return logpdf


def _nan_on_failure(owner: object, hook: str) -> Callable[..., float]:
    method = getattr(owner, hook)

    def single(*args: float) -> float:
        try:
            return method(*args)
        except (ValueError, ArithmeticError):  # how `math` says NaN
            return np.nan

    return single


def _histogram_cuts(distribution: Distribution) -> Array | None:
    """Return the ends of the bars of an `rv_histogram`, or None for any other law."""
    # SciPy keeps the argument of its constructor, but has no public name for it.
    histogram = getattr(getattr(distribution, "dist", distribution), "_histogram", None)
    if histogram is None:
        return None
    cuts = np.asarray(histogram[1], dtype=float)
    return np.interp(cuts, cuts[[0, -1]], distribution.support())  # with loc and scale


def _median(distribution: Distribution) -> float:
    """Return the median as a hint of the law's scale, or NaN if SciPy cannot say."""
    try:
        with quietly():
            return float(distribution.median())
    except (TypeError, ValueError, ArithmeticError, RuntimeError):
        return np.nan


def _describe(distribution: Distribution) -> str:
    if family := getattr(distribution, "dist", None):
        args, kwds = _parameters(distribution)
        named = [f"{key}={value}" for key, value in kwds.items()]
        return f"{family.name}({', '.join([*map(str, args), *named])})"
    text = " ".join(str(distribution).split())
    plain = type(distribution).__name__.removesuffix("_gen")
    return plain if text.startswith("<") else text
