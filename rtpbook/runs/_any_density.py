"""Any density as a law of run times: ln g is tabulated once, and S follows from it.

The solvers then never call the density, which may be slow, and may not pickle.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from .._checks import Array, Curve
from .._numerics import limits
from .._numerics.fitting import find_kinks, fit
from .._numerics.limits import EIGHT_DIGITS, FIVE_DIGITS, NARROW, ROUNDING, UNDERFLOW
from .._numerics.panels import AREAS, Panels, roughness
from .._numerics.quadrature import log_tail
from ._law import RunTimes, Size
from ._log_time import STEPS, LogTime
from ._probing import FADED, Probes
from ._summaries import SAME_POWER

_SCANS = (0.1, 0.02, 1e-3)  # in η, between probes; each only if mass may be missing
_OFFSETS = 0.5 ** np.arange(40)  # in η, of the probes about a hint
_HEADROOM = 30.0  # above the largest log; see `LogTable`
_TOLERANCE = limits.SAFETY * ROUNDING  # about 2e-13 in a table's logs, near the peak
_NOISE, _MOST_NOISE = EIGHT_DIGITS, FIVE_DIGITS  # errors to keep, if cuts do not help
_MOST_CUTS = (100, 10_000)  # of panels, at first and at most; a jump takes about forty
_GLITCH = limits.THREE_DIGITS  # a smaller jump may be left unresolved, far in a tail
_ALL_FOUND = EIGHT_DIGITS  # less mass is not searched for, and counts as an error
_NORMALISED = FIVE_DIGITS  # a total that misses 1 by more is the user's mistake
_DRAWN_FROM = 2000  # points in each panel, between which `draw` interpolates


class LogTable:
    """A table of a logarithm y(η) that may fall as fast as -exp(pη).

    It holds ln(ceiling - y), which is close to a straight line in either case.
    Beyond the table, y is continued as a straight line.
    """

    def __init__(self, panels: Panels, ceiling: float) -> None:
        self.panels, self.ceiling = panels, ceiling
        self.ends = panels.joins[[0, -1]]
        values = self(np.array([self.ends, self.ends + [1, -1]]), extend=False)
        self.end_values, self.falls = values[0], values[1] - values[0]

    def __call__(self, eta: Array, extend: bool = True) -> Array:
        y = self.ceiling - np.exp(self.panels(eta))
        if extend:
            y -= self.falls[0] * np.maximum(self.ends[0] - eta, 0)
            y -= self.falls[1] * np.maximum(eta - self.ends[1], 0)
        return y

    def log_beyond(self, end: int) -> float:
        """Return ln ∫ exp(y) dη past the first (0) or the last (1) join."""
        return float(self.end_values[end] - np.log(max(self.falls[end], ROUNDING)))

    @cached_property
    def log_total(self) -> float:
        """The log of ∫ exp(y) dη over the whole line."""
        tail = log_tail(self, self.panels.joins, self.log_beyond(1))
        return float(np.logaddexp(tail(self.ends[:1])[0], self.log_beyond(0)))


def tabulate(
    name: str,
    log_g: Curve,
    axis: LogTime,
    hint: Callable[[], float],
    whole: bool,
) -> "TabulatedLaw":
    """Return the law with this density, or say what is wrong with it.

    `hint` gives a time near which to look, should some of the mass be hard to find.
    A `whole` density must integrate to 1; any other is divided by its total.
    """
    probes, weight = Probes(log_g, axis), None
    for step in _SCANS[not whole :]:  # a part has no total to tell what is missing
        probes.scan(step)
        if np.isfinite(probes.values).any():
            weight, error = _tabulate_weight(probes)
            missed = abs(np.expm1(weight.log_total)) * whole
            if missed < max(_ALL_FOUND, 100 * error) or step == _SCANS[-1]:
                break
        probes.look_at(probes.axis.eta(hint()) + np.append(_OFFSETS, -_OFFSETS))
    if weight is None:
        raise ValueError("has a density that is zero or NaN wherever we looked")
    if probes.axis.longest == np.inf and weight.falls[1] < 1 + SAME_POWER:
        raise ValueError(
            "has an infinite mean, so there is no steady state: its survival falls "
            f"as t**-{weight.falls[1]:.3g}. Use a lighter tail, or cut it off with "
            "rtpbook.runs.truncated(distribution, longest)"
        )
    if not missed < max(_NORMALISED, 10 * error):
        raise ValueError(
            f"has a density that integrates to {np.exp(weight.log_total):.6g}. To "
            "divide it by that, pass rtpbook.runs.truncated(distribution)"
        )
    ends = probes.axis.shortest, probes.axis.longest
    table = weight.panels.joins, weight.panels.values, weight.ceiling
    breaks, guesses = _breaks(probes, weight), _guesses(probes, weight)
    return TabulatedLaw(name, ends, table, breaks, max(error, missed), *guesses)


def _tabulate_weight(probes: Probes) -> tuple[LogTable, float]:
    """Return the log of the density of η, and the error in its total.

    A density that is itself computed numerically is slow, and full of tiny jumps. So we
    cut few panels at first, and spend more values only if they are truly needed.
    """
    probes.find_ends()
    axis, ceiling, peak = probes.axis, probes.weights.max() + _HEADROOM, probes.peaks[0]

    def squeezed(eta: Array, log_g: Array) -> Array:
        return np.log(np.maximum(ceiling - log_g - axis.log_stretch(eta), 1))

    ends = [tail.end for tail in probes.tails.values()]
    sure = (ends[0] < probes.eta) & (probes.eta < ends[1])
    sure &= ~probes.holes(probes.values)
    joins = np.r_[peak - STEPS, peak + STEPS, ends, probes.extent()]
    joins = np.unique(np.clip(joins, *probes.extent()))
    for most in _MOST_CUTS:
        panels = fit(
            lambda eta: squeezed(eta, probes.log_g(eta)),
            joins,
            _tolerance,
            most,
            probes=(probes.eta[sure], squeezed(probes.eta[sure], probes.values[sure])),
            noise=partial(_noise, axis),
        )
        weight, errors = LogTable(panels, ceiling), roughness(panels.values)
        means = np.exp(weight(panels.points) - weight.log_total) @ AREAS
        error = float(_HEADROOM * errors @ (means * panels.widths))
        finished = panels.joins.size < joins.size + most
        if finished or (error < _ALL_FOUND / 100 and errors.max() < _GLITCH):
            break
    return weight, error


def _tolerance(eta: Array, values: Array) -> Array:
    return _TOLERANCE + ROUNDING * values


def _noise(axis: LogTime, eta: Array, values: Array) -> Array:
    """Return the noise to put up with: more in the tails, and in a blurred gap."""
    depth = np.exp(values) - _HEADROOM
    blur = ROUNDING * axis.t(eta) * np.exp(-axis.log_stretch(eta))
    return np.minimum(_NOISE * np.exp(depth / 4) + blur, _MOST_NOISE)


def _breaks(probes: Probes, weight: LogTable) -> Array:
    """Return the times at which g has a kink or a sharp peak."""

    def beside(eta: Array, distance: float) -> Array:
        return np.maximum(weight(eta - distance), weight(eta + distance))

    kinks, peaks = find_kinks(weight.panels), probes.peaks
    kinks = kinks[beside(kinks, NARROW / 100) > FADED / 2]  # not a hole's rim
    peaks = peaks[beside(peaks, NARROW) < weight(peaks) - 1]
    return probes.axis.t(np.union1d(kinks, peaks))


def _guesses(probes: Probes, weight: LogTable) -> tuple[tuple[float, float], float]:
    """Return the times outside which g is a guess, and the log of their chance."""
    known, first, last = [0.0, np.inf], probes.tails[-1].end, probes.tails[+1].end
    between = probes.values[(first < probes.eta) & (probes.eta < last)]
    log_guessed = FADED if probes.holes(between).any() else -np.inf
    for k, (side, tail) in enumerate(sorted(probes.tails.items())):
        if probes.guessed[side]:
            known[k] = float(probes.axis.t(tail.end))
            log_weight = weight(np.array([tail.end]))[0] - weight.log_total
            log_guessed = max(log_guessed, log_weight)
    return (known[0], known[1]), log_guessed


class TabulatedLaw(RunTimes):
    """Tables, in η, of the weight, of S, and of the integral of S.

    The arguments are what a pickle keeps. `ends` are the shortest and longest time,
    which fix η. `table` is the weight's `LogTable`: the joins of its panels, its values
    at the Chebyshev nodes of each, and its ceiling. The rest are as in `RunTimes`.
    """

    def __init__(
        self,
        name: str,
        ends: tuple[float, float],
        table: tuple[Array, Array, float],
        breaks: Array,
        error: float,
        known: tuple[float, float],
        log_guessed: float,
    ) -> None:
        self.name, self.breaks, self.error = name, breaks, error
        self.known, self.log_guessed = known, log_guessed
        self._axis, (self.shortest, self.longest) = LogTime(*ends), ends
        weight = self._weight = LogTable(Panels(*table[:2]), table[2])
        self.powers = weight.falls[0], weight.falls[1] if self.longest < np.inf else 1.0
        self._tabulate_integrals()
        inputs = {"name": name, "ends": ends, "table": table, "breaks": breaks}
        guesses = {"known": known, "log_guessed": log_guessed}
        self.recipe = "density", {**inputs, "error": error, **guesses}

    def _tabulate_integrals(self) -> None:
        """Tabulate ln S and ln ∫S, from which the mean follows."""
        axis, joins = self._axis, self._weight.panels.joins
        noise = partial(_noise, axis)

        def table(function: Curve) -> LogTable:
            ceiling = function(joins[:1])[0] + _HEADROOM
            squeezed = lambda eta: np.log(ceiling - function(eta))
            panels = fit(squeezed, joins, _tolerance, joins.size, noise=noise)
            return LogTable(panels, ceiling)

        beyond = log_tail(self._weight, joins, self._weight.log_beyond(1))
        self._survival = table(lambda eta: beyond(eta) - self._weight.log_total)
        log_area = lambda eta: self._survival(eta) + axis.log_stretch(eta)
        before, last = log_area(joins[-1] - np.array([1.0, 0.0]))
        self._area = table(log_tail(log_area, joins, last - np.log(before - last)))
        self.mean = float(axis.t(joins[0]) + np.exp(self._area.end_values[0]))

    @cached_property
    def _falling(self) -> tuple[float, float]:
        """The times before which S rounds to 1, and after which it underflows."""
        eta = self._weight.panels.points.ravel()
        begun = np.argmax(
            self._weight(eta) - self._weight.log_total > limits.NEGLIGIBLE
        )
        first = eta[max(int(begun) - 1, 0)]
        last = eta[self._survival(eta) < UNDERFLOW].min(initial=np.inf)
        return float(self._axis.t(first)), float(self._axis.t(last))

    def _between(self, t: Array, early: Array | float, f: Curve) -> Array:
        """Look a function up only while S falls. For a narrow law that saves most."""
        first, last = self._falling
        result, falling = np.where(t <= first, early, 0.0), (first < t) & (t < last)
        result[falling] = f(t[falling])
        return result

    def S(self, t: Array) -> Array:
        return self._between(t, 1.0, super().S)

    def log_g(self, t: Array) -> Array:
        eta = self._axis.eta(t)
        logs = self._weight(eta) - self._axis.log_stretch(eta) - self._weight.log_total
        return np.where((t < self.shortest) | (t > self.longest), -np.inf, logs)

    def log_S(self, t: Array) -> Array:
        logs = np.minimum(self._survival(self._axis.eta(t)), 0) * (t > self.shortest)
        return np.where(t < self.longest, logs, -np.inf)

    def excess(self, t: Array) -> Array:
        area = lambda t: np.exp(self._area(self._axis.eta(t)))
        return self._between(t, self.mean - t, area)

    def draw(self, size: Size, rng: np.random.Generator) -> Array:
        """Invert -ln S, which has the exponential law."""
        joins = self._survival.panels.joins
        parts = max(_DRAWN_FROM * 100 // max(joins.size, 100), 2)
        eta = np.linspace(joins[:-1], joins[1:], parts, axis=1).ravel()
        hazard = np.maximum.accumulate(-self._survival(eta))
        return self._axis.t(np.interp(rng.standard_exponential(size), hazard, eta))
