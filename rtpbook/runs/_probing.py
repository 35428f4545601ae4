"""Find where an unknown density lives, and how far its values can be believed."""

from dataclasses import dataclass

import numpy as np

from .._checks import Array, Curve, Mask
from .._numerics.limits import EPS, HAIR, LEAST, SUM_ROUNDING, TEN_DIGITS, THREE_DIGITS
from .._numerics.search import boundary
from ._log_time import LogTime

FADED = float(np.log(LEAST))  # a logpdf that is log(pdf) loses digits below this
_BELOW_FLOATS = -800.0  # and cannot get down to this
_DEEPEST = -1e200  # nothing depends on a logpdf below this
_REACH = 160.0  # in η from the peak; past it, every tail is its asymptote
_NEGLIGIBLE = -float(np.log(EPS))  # e-folds below the peak: lost in rounding
_UNSEEN = 1.0  # e-folds; a peak that falls more to the next probe may be higher still
_LAST_GAP = SUM_ROUNDING  # to an end of the law, relative: a few floats
_ZOOMS, _MOST_PEAKS = 14, 20  # each looks 4 times closer; noise has peaks without end
_CENTRAL = 50.0  # in η; a scan covers times from exp(-50) to exp(50)
_MOST_PROBES = 20_000  # in one scan, since a value may take a millisecond
_FIRST_PROBES = 4 * np.sinh(np.linspace(-5.3, 4.8, 102))  # from t = 1e-174 to 1e105
_BULK = 8.0  # in η from the peak: here we take the density as it comes, noise and all
_NOISE_STEPS = 1e-4 * np.arange(7)  # in η
_NOISY = 2e-7  # their sixth difference, for a noise of about 1e-8
_BASELINE = 0.25  # in η, between the points from which a tail is continued
_EXACT = TEN_DIGITS  # a tail that follows its formula this well is not called a guess
_STRAIGHT = THREE_DIGITS  # a tail that curves less, or ever less, is a power


@dataclass(frozen=True)
class Continuation:
    """ln g continued past `end`, on the given side, as a + b η - c exp(p η).

    For a time t that is a + b ln t - c t**p, which is exact for most named laws.
    """

    end: float
    step: float  # outward, so that its sign is the side
    value: float
    line: float
    curve: float
    ratio: float  # by which the last term grows in a step
    exact: bool

    @classmethod
    def fit(cls, log_g: Curve, end: float, step: float) -> "Continuation":
        """Fit the four constants at four points up to `end`, and test at a fifth."""
        y = log_g(end - step * np.arange(5))
        bend = np.diff(y, 2)
        ratio, exact = bend[0] / bend[1], abs(step) == _BASELINE
        if not (ratio > 1 - _STRAIGHT and bend[0] < -_STRAIGHT * abs(step) ** 2):
            exact &= np.abs(bend).max() < _EXACT
            return cls(end, step, y[0], (y[0] - y[4]) / 4, 0.0, 1.0, exact)
        exact &= abs(bend[1] / bend[2] - ratio) < _EXACT
        # Rounding p keeps an exponential tail from becoming slightly heavy or light.
        p = max(np.log(ratio) / abs(step), _STRAIGHT)
        ratio = np.exp(abs(step) * (round(p) if abs(p - round(p)) < 10 * _EXACT else p))
        curve = bend[0] * (ratio / (ratio - 1)) ** 2
        line = y[0] - y[1] + curve * (1 / ratio - 1)
        return cls(end, step, y[0], line, curve, ratio, exact)

    def __call__(self, eta: Array) -> Array:
        steps = (eta - self.end) / self.step
        bent = self.curve * np.expm1(steps * np.log(self.ratio))
        return self.value + self.line * steps + bent


class Probes:
    """A density's values at many probes, and from those its ends, tails and peaks.

    Attributes
    ----------
    axis
        Narrowed to where the density is not zero.
    eta, values
        The probes, and ln g at them.
    peaks
        The η of the peaks, the highest first. `find_ends` finds these and the next two.
    tails
        For each side, the formula that takes over where the values give out.
    guessed
        For each side, whether that formula is a guess.
    """

    def __init__(self, log_g: Curve, axis: LogTime) -> None:
        self._log_g, self.axis = log_g, axis
        self.eta, self.values = np.empty(0), np.empty(0)
        self.tails: dict[int, Continuation] = {}
        self.guessed: dict[int, bool] = {}
        self.look_at(_FIRST_PROBES)

    def given(self, eta: Array) -> Array:
        """Return ln g as SciPy gives it, or -inf where that fails."""
        values = self._log_g(self.axis.t(eta))
        return np.where(values < np.inf, values, -np.inf)

    def look_at(self, eta: Array) -> None:
        """Add probes, but none so near an end that rounding hides the gap."""
        t, first, last = self.axis.t(eta), self.axis.shortest, self.axis.longest
        eta = eta[(first * (1 + _LAST_GAP) < t) & (t < last * (1 - _LAST_GAP))]
        values = np.append(self.values, self.given(eta))
        self.eta, order = np.unique(np.append(self.eta, eta), return_index=True)
        self.values = values[order]

    def scan(self, step: float) -> None:
        """Add probes this far apart: everywhere, or if too many, about the peak."""
        reach = min(_CENTRAL, step * _MOST_PROBES / 2)
        found = reach < _CENTRAL and np.isfinite(self.values).any()
        centre = self.eta[self.weights.argmax()] if found else 0.0
        self.look_at(centre + np.arange(step / np.e - reach, reach, step))

    @property
    def weights(self) -> Array:
        """The log of the density of η, at the probes."""
        return self.values + self.axis.log_stretch(self.eta)

    def _find_peaks(self) -> Array:
        """Close in on every peak that matters, and return them, the highest first."""
        for _ in range(_ZOOMS):
            w, eta = self.weights, self.eta
            k = 1 + np.flatnonzero((w[1:-1] > w[:-2]) & (w[1:-1] >= w[2:]))
            k = k[np.argsort(-w[k])][:_MOST_PEAKS]
            drop = w[k] - np.minimum(w[k - 1], w[k + 1])
            hidden = k[(drop > _UNSEEN) & (w[k] + drop > w.max() - _NEGLIGIBLE)]
            if not hidden.size:
                break
            sides = eta[[hidden - 1, hidden + 1]]
            self.look_at(np.linspace(eta[hidden], sides, 5)[1:-1].ravel())
        k = k[w[k] > w.max() - _NEGLIGIBLE]
        return eta[np.append(w.argmax(), k[k != w.argmax()])]

    def find_ends(self) -> None:
        """Narrow the axis where the density truly stops, and fit a tail at each end."""
        self.peaks = self._find_peaks()
        peak = self.peaks[0]
        for side in (-1, +1):
            last, w = np.flatnonzero(self.values > -np.inf)[::side][-1], self.weights
            if 0 <= last + side < w.size and w[last] > w.max() - _NEGLIGIBLE:
                self._stop_after(last, side)
                return self.find_ends()
            end = self._before_noise(side, peak, self._before_death(side, peak))
            step = min(_BASELINE, max(side * (end - peak), HAIR) / 8)
            tail = self.tails[side] = Continuation.fit(self.given, end, side * step)
            is_needed = abs(end - peak) < _REACH - 1 and tail.value > _DEEPEST / 10
            # A power of the gap to a finite end is no guess: only rounding hid it.
            is_plain = tail.curve == 0 and (side < 0 or self.axis.longest < np.inf)
            self.guessed[side] = is_needed and not (tail.exact or is_plain)

    def _stop_after(self, last: int, side: int) -> None:
        """Find where the density dies. Unless it fades away there, the law ends."""
        t = self.axis.t(self.eta)
        end = boundary(lambda t: self._log_g(t) > FADED, t[last], t[last + side])
        inside = np.nextafter(end, t[last])
        if self._log_g(inside) < FADED / 2:
            return self.look_at(np.linspace(self.eta[last], self.axis.eta(inside), 9))
        shortest, longest = self.axis.shortest, self.axis.longest
        self.axis = LogTime(end, longest) if side < 0 else LogTime(shortest, end)
        self.eta, self.values = np.empty(0), np.empty(0)
        self.look_at(np.append(_FIRST_PROBES, self.axis.eta(t)))

    def _before_death(self, side: int, peak: float) -> float:
        """Return nearly the last η on one side at which ln g has not underflowed."""
        level = _DEEPEST if self._has_true_logs() else FADED
        last = np.flatnonzero(self.values > level)[::side][-1]
        end = self.eta[last]
        if 0 <= last + side < self.eta.size:
            dead = self.eta[last + side]
            past = boundary(lambda eta: self.given(eta) > level, end, dead, rounds=2)
            end = past - (dead - end) / 1000
        return float(np.clip(end, peak - _REACH, peak + _REACH))

    def _before_noise(self, side: int, peak: float, end: float) -> float:
        """Return the last η toward `end` at which ln g still has most of its digits.

        It loses them by cancellation in SciPy's formula, or next to an end of the law,
        where rounding blurs the gap. A high difference over a tiny step shows that.
        """
        ladder = np.arange(peak + side * _BULK, end, side)
        y = self.given(ladder[:, None] - side * _NOISE_STEPS)
        noise = np.abs(np.diff(y, _NOISE_STEPS.size - 1)[:, 0])
        noisy = ladder[~(noise < _NOISY * np.maximum(1, np.abs(y[:, 0] / 100)))]
        return float(noisy[0] - side) if noisy.size else end

    def _has_true_logs(self) -> bool:
        return bool(np.any((-np.inf < self.values) & (self.values < _BELOW_FLOATS)))

    def log_g(self, eta: Array) -> Array:
        """Return ln g at any η: SciPy's between the tails, raised above any holes."""
        result, between = np.empty(eta.shape), np.ones(eta.shape, dtype=bool)
        for side, tail in self.tails.items():
            beyond = side * eta > side * tail.end
            result[beyond], between[beyond] = tail(eta[beyond]), False
        result[between] = self.given(eta[between])
        return np.where(self.holes(result) & between, FADED - _NEGLIGIBLE, result)

    def holes(self, values: Array) -> Mask:
        """Return which of SciPy's values have underflowed, or are about to."""
        return values <= (-np.inf if self._has_true_logs() else FADED - _NEGLIGIBLE)

    def extent(self) -> tuple[float, float]:
        """Return the first and last η that a table of the law needs."""
        eta = self.peaks[0] + np.linspace(-_REACH, _REACH, 1 + 2 * int(_REACH))
        first, last = self.tails[-1].end, self.tails[+1].end
        eta = eta[(eta < first) | (eta > last)]
        eta = np.r_[first, last, eta[self.log_g(eta) > _DEEPEST]]
        return eta.min(), eta.max()
