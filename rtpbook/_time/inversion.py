"""A function of time from a problem's transform, one *window* of times after another.

The windows are fixed in advance, so a value does not depend on what else is asked.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from .._checks import Array, Curve
from .._numerics.limits import SAFETY
from .._numerics.panels import chunks
from .chain import Chain
from .leg import Complex
from .problem import Problem
from .series import DAMPING, GENTLE, TERMS, bromwich, piecewise, summed

WIDE, _NARROW = 8.0, 2.0  # ratios of the last time of a window to its first
_MOST, _GROWTH = 600, 1.5  # of the terms in a series
_SHORTER = 0.8  # the share of them in a second series, which tests the first
_FOR_A_KINK = 7  # terms
_POWER = 4  # of t: a kink that starts so gently is as good as smooth

Method = Callable[[Complex, Complex], Curve]


class _Window:
    """The function by each method, with two more that measure its error.

    One is the twin's, and the other has fewer terms.
    """

    def __init__(
        self, ways: list[Method], s: Complex, ours: Complex, theirs: Complex
    ) -> None:
        k, self.highest = int(_SHORTER * s.size), s[-1].imag
        self.curves = [(m(s, ours), m(s, theirs), m(s[:k], ours[:k])) for m in ways]

    def read(self, t: Array, unit: float | None) -> Array:
        """Return the best value at each time, and its errors from mesh and series."""
        values = np.array([[curve(t) for curve in each] for each in self.curves])
        ours, others = values[:, :1], values[:, 1:]
        errors = SAFETY * np.abs(others - ours) / (unit or np.abs(ours))
        errors = np.where(others == ours, 0, np.nan_to_num(errors, nan=1))
        best = errors.sum(axis=1).argmin(axis=0)
        return np.hstack([ours, errors])[best, :, np.arange(t.size)].T

    def blame_on_mesh(self, t: Array, unit: float | None) -> Array:
        """Return the mesh's errors, unless a series that is too short inflates them."""
        of_mesh, of_series = self.read(t, unit)[1:]
        return np.asarray(of_mesh * (of_mesh.max() > SAFETY * of_series.max()))


class Inverse:
    """Errors are in the `unit`, or with none, relative.

    If there are `kinks`, the function is 0 before them. Their `era` ends soon after.
    """

    def __init__(
        self,
        problem: Problem,
        transform: Callable[[Chain, Complex], Complex],
        unit: float | None,
        kinks: Array | None = None,
    ) -> None:
        self.problem, self.transform, self.unit = problem, transform, unit
        self.kinks = np.empty(0) if kinks is None else kinks
        self.laws, self.era = problem.stretch.laws, _GROWTH * self.kinks.max(initial=0)
        self._windows: dict[tuple[float, float], _Window] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_windows": {}}

    def __call__(self, t: Array) -> tuple[Array, Array]:
        """Return the values at positive times, and their errors."""
        unit = self.era or self.laws.cycle
        last = lambda r: unit * r ** np.ceil(np.log(t / unit) / np.log(r))
        # Where a wide window would need many terms, a narrow one costs less.
        rings = self._ringing(t, np.pi * TERMS / last(WIDE)) > self.problem.goal
        is_narrow = (rings | (t <= _NARROW * self.era)) & (t > self.era)
        ratios = np.where(is_narrow, _NARROW, WIDE)
        keys, which = np.unique([last(ratios), ratios], axis=1, return_inverse=True)
        values, errors = np.empty((2, t.size))
        for k, (T, ratio) in enumerate(keys.T):
            if (T, ratio) not in self._windows:
                self._windows[T, ratio] = self._window(T, ratio)
            window, mine = self._windows[T, ratio], np.flatnonzero(which == k)
            for some in (mine[each] for each in chunks(mine.size)):
                values[some], *parts = window.read(t[some], self.unit)
                errors[some] = sum(parts) + self._ringing(t[some], window.highest)
        self.problem.forget()
        return values, errors

    def _plan(self, T: float, ratio: float) -> tuple[list[Method], Array, int, float]:
        """Return a window's methods, its times to test, its terms and its damping."""
        if T > self.era:
            first = max(T / ratio, self.era * (_NARROW if ratio == WIDE else 1))
            t, terms = np.geomspace(first, T, TERMS), TERMS
            while ratio != WIDE and _GROWTH * terms < _MOST:
                if self._ringing(t, np.pi * terms / T).max() < self.problem.goal:
                    break
                terms = int(_GROWTH * terms)
            return [summed], t, terms, DAMPING
        # A law that starts as a fractional power of t passes that on.
        own = np.array([law.powers[0] for law in self.laws.legs.values()])
        powers = np.add.outer(np.outer(own, range(1, _POWER)), range(_POWER)).round(9)
        powers = np.unique(powers[(powers % 1 > 0) & (powers < _POWER)])
        kinks = self.kinks[(T / ratio < self.kinks) & (self.kinks < T)]
        t = np.append(np.linspace(max(T / ratio, self.kinks[0]), T, 2 * TERMS), kinks)
        terms = TERMS // 2 + _FOR_A_KINK * max(kinks.size, 1)
        fitted: Method = partial(piecewise, kinks=self.kinks, powers=powers)
        return [fitted, summed], t, terms, GENTLE

    def _window(self, T: float, ratio: float) -> _Window:
        """Take more terms until the goal is met, or they no longer help."""
        methods, t, terms, damping = self._plan(T, ratio)
        goal, joins, errors, windows = self.problem.goal, None, [], []
        while terms < _MOST:
            make = partial(_Window, methods, s := bromwich(T, terms, damping))
            differ = lambda *both: make(*both).blame_on_mesh(t, self.unit)  # noqa: B023
            *both, joins = self.problem.solve(self.transform, s, goal, differ, joins)
            windows.append(make(*both))
            of_mesh, of_series = windows[-1].read(t, self.unit)[1:].max(axis=1)
            errors.append(of_mesh + of_series)
            stalled = len(errors) > 2 and errors[-1] > errors[-3] / 2
            stalled |= joins.size > self.problem.room / _GROWTH  # more terms need more
            if stalled or of_series < max(2 * goal - of_mesh, of_mesh / SAFETY):
                break
            terms = int(_GROWTH * terms)
        return windows[np.argmin(errors)]

    def _ringing(self, t: Array, highest: Array | float) -> Array:
        """Return the size at t of what oscillates too fast for a series to show.

        It would miss that without a sign. The higher harmonics are weaker.
        """
        (omega, kept), cycle = self._resonances, self.laws.cycle
        cycles, seen = t[:, None] / (2 * cycle), _SHORTER * np.reshape(highest, (-1, 1))
        sizes = kept ** (_SHORTER * cycles) / (omega * cycle / np.pi) ** 3
        return np.asarray((sizes * (omega > seen) * (cycles > 1)).max(1, initial=0))

    @cached_property
    def _resonances(self) -> tuple[Array, Array]:
        """The frequencies at which regular runs ring, and what a cycle leaves of that.

        There the transform of a full cycle's duration comes back to the positive axis.
        """
        omega = np.arange(1, 100) * np.pi / 8 / self.laws.cycle
        s = np.asarray(1j * omega, complex)
        each = {k: law.transform(s) for k, law in self.problem.laws().items()}
        cycle = each[+1] * each[-1] * each.get(0, 1) ** 2
        back = (cycle.imag[:-1] > 0) & (cycle.imag[1:] <= 0)
        return omega[1:][back], np.abs(cycle[:-1][back])
