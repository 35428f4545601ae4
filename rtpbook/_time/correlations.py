"""The autocorrelation, mean squared displacement and spectrum of a steady state.

All come from the transform of a correlation ⟨B f(t)⟩, whose first leg is already of
some age. With x for B and for f, it is the autocorrelation. At high frequencies and
short times all but its last digits cancel, so there we use the velocity's:

    s²/2 times the transform of the msd = D + the transform of ⟨B v(t)⟩,

with B = v + 2D ∂. That serves on a ring too. Its real part is ω²/2 times the spectrum.
"""

from functools import cached_property

import numpy as np

from .._checks import Array, Mask, quietly
from .._extent import find_bounds
from .._model import Laws
from .._numerics.limits import EPS, MINOR, SIX_DIGITS, SLACK
from ..runs._summaries import SAME_POWER
from ..traps._basin import Basin
from ..traps._ends import Pair
from ..traps._place import Place
from .chain import STILL, Chain
from .inversion import Inverse
from .leg import Complex
from .problem import Problem, apart
from .steady import Steady
from .stretch import End, Stretch


class Correlations(Problem):
    """What a steady state does in time. The methods take flat arrays, from 0 up."""

    def __init__(self, place: Place, laws: Laws) -> None:
        goal = SIX_DIGITS * (SLACK**2 if laws.has_atoms else 1)
        super().__init__(_stretch(place, laws), EPS, goal)
        self._msd = Inverse(self, self._displacement, None)

    def _steady(self, chain: Chain) -> Steady:
        chain.steady = steady = chain.steady or Steady(chain)
        return steady

    def _is_fast(self, s: Complex) -> Mask:
        """Return where the velocity's correlation keeps more digits."""
        stretch = self.stretch
        slow = max(1 / stretch.laws.tau, stretch.speed / stretch.length)
        return stretch.is_ring | (np.abs(s) > slow)

    def needs(self, chain: Chain, s: Complex) -> Array:
        """The steady state itself must be right too, so we add an s of its scale.

        Near s = 0 the visits grow as 1/s, though no error does, so we keep off it.
        """
        steady, rate, needs = self._steady(chain), 1 / chain.laws.tau, []
        s = np.append(np.where(np.abs(s) < MINOR * rate, MINOR * rate, s), rate)
        for k in np.unique(columns := 1 * self._is_fast(s)):
            right, left = steady.shares[:2]
            rows = np.array([right @ steady.B[+1][k], left @ steady.B[-1][k]])
            needs.append(chain.needs(s[columns == k], steady.f, rows)[:, k])
        return np.asarray(np.fmax.reduce(np.concatenate(needs)))

    def _both(self, chain: Chain, s: Complex) -> tuple[Complex, Complex]:
        """Return the transforms of the autocorrelation, and of the msd times s²/2."""
        steady = self._steady(chain)
        pairs = zip(steady.firsts, chain.solve(s, steady.f), strict=True)
        of_x, of_v = np.sum([first.transform(s, u) for first, u in pairs], axis=0).T
        return of_x, of_v + steady.D + steady.drift**2 / s * self.stretch.is_ring

    def _displacement(self, chain: Chain, s: Complex) -> Complex:
        (of_x, of_v), variance = self._both(chain, s), self._steady(chain).variance
        return 2 * (of_v / s**2 if self._is_fast(s[0]) else variance / s - of_x)

    def _correlation(self, chain: Chain, s: Complex) -> Complex:
        return self._both(chain, s)[0]

    def _spectrum(self, chain: Chain, s: Complex) -> Complex:
        of_x, of_v = self._both(chain, s)
        return 2 * np.where(self._is_fast(s), of_v.real / s.imag**2, of_x.real)

    @cached_property
    def variance(self) -> tuple[float, float]:
        """That of x, and its relative error."""
        read = lambda chain, _: np.array([self._steady(chain).variance])
        s = np.array([1 / self.stretch.laws.tau], complex)
        ours, theirs, _ = self.solve(read, s, self.goal, apart)
        return float(ours[0].real), float(apart(ours, theirs)[0])

    @cached_property
    def _autocorrelation(self) -> Inverse:
        return Inverse(self, self._correlation, self.variance[0])

    def msd(self, t: Array) -> Array:
        what, is_trap = "the msd has a relative error", not self.stretch.is_ring
        last = 2 * self.variance[0] if is_trap and np.inf in t else np.inf
        return self._in_time(what, self._msd, t, (0.0, 0.0), last)

    def autocorrelation(self, t: Array) -> Array:
        what = "the autocorrelation, over the variance, has an error"
        return self._in_time(what, self._autocorrelation, t, self.variance, 0.0)

    def _in_time(
        self, what: str, f: Inverse, t: Array, at_0: Pair, end: float
    ) -> Array:
        """`at_0` is the value there with its error, and `end` that at infinity."""
        values = np.select([t == 0, t == np.inf], [at_0[0], end], np.nan)
        errors, usual = np.where(t == 0, at_0[1], 0), (0 < t) & (t < np.inf)
        values[usual], errors[usual] = f(t[usual])
        self.check(what, errors, self.goal, t)
        return values

    def spectrum(self, omega: Array) -> Array:
        laws, what = self.stretch.laws, "the spectrum has a relative error"
        is_regular = all(law.shortest == law.longest for law in laws.legs.values())
        if is_regular and laws.reversal == 1:
            raise ValueError(
                "runs that all last the same time make the motion periodic, so its "
                f"spectrum is lines, at multiples of {np.pi / laws.cycle:.6g}; use "
                "autocorrelation, or a law with some spread"
            )
        values, usual = np.where(omega == np.inf, 0.0, np.nan), omega < np.inf
        if 0 in omega and any(map(self._lingers, laws.legs)):
            values[omega == 0], usual = np.inf, usual & (omega > 0)
        each, where = np.unique(omega[usual], return_inverse=True)
        if each.size:
            s = 1j * np.maximum(each, STILL.imag / laws.tau)
            ours, theirs, _ = self.solve(self._spectrum, s, SIX_DIGITS, apart)
            self.forget()
            self.check(what, apart(ours, theirs), SIX_DIGITS, each)
            values[usual] = ours.real[where]
        return values

    def _lingers(self, push: int) -> bool:
        """Return whether a leg of infinite variance holds x away from its mean."""
        if self.laws()[push].power > 2 + SAME_POWER:
            return False
        steady = self._steady(chain := self.chain(self.stretch.first_mesh[1], True))
        rest = chain.legs[push].E[-1, :-2] @ steady.f[push][:, 0]
        return bool(np.abs(rest).max() > SIX_DIGITS * np.sqrt(steady.variance))


def _stretch(place: Place, laws: Laws) -> Stretch:
    """Return the stretch on which the steady state lives."""
    if not isinstance(place, Basin):
        return Stretch(place, laws, [], None)
    with quietly():  # `solve` has given any warning
        bounds = sorted(find_bounds(place, laws).items())
    ends = []
    for side, (position, kind, _, mark, _) in bounds:
        reflects = kind == "wall" or side in place.open
        ends.append(End(position, "wall" if reflects else "free", mark))
    return Stretch(place, laws, ends, place.centre if place.open else None)
