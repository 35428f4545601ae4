"""Straight runs. With no noise they put atoms and kinks in the law of an arrival."""

import numpy as np

from .._checks import Array
from .._numerics.fitting import fit
from .._numerics.limits import MOST_PANELS, SIX_DIGITS, TEN_DIGITS, TIGHT
from ..traps._circuit import TESTED
from .problem import Problem
from .series import bromwich, summed
from .stretch import Stretch

_SMOOTHER = 0.03  # about how much less a kink matters if it is one order smoother
_MOST_KINKS = 12  # each takes terms of its own, and later ones are faint


def find_atoms(problem: Problem, start: float, direction: int | None) -> Array:
    """Return the times of the straight runs to a target, and their chances."""
    stretch, aged, atoms = problem.stretch, direction is None, []
    for side, kind in zip((-1, +1), stretch.kinds, strict=True):
        for push, t in _trips(stretch, start, side) if kind == "target" else ():
            # A cycle has one run each way, and two tumbles.
            of_cycle = (1 - abs(push) / 2) / stretch.laws.cycle
            share = of_cycle if aged else push == direction
            atoms.append([t, share * _lasts(problem, push, t * (1 - TEN_DIGITS), aged)])
    return np.reshape(atoms, (-1, 2)).T


def find_kinks(problem: Problem, start: float, earliest: float) -> Array:
    """Return the times at which the cdf has a kink that matters.

    They come from a straight run to an end, and then from end to end. Each turn has to
    come just as the particle gets there, which makes the kink one order smoother.
    """
    stretch, kinks = problem.stretch, []
    across = {d: _trips(stretch, stretch.ends[d < 0], d) for d in (-1, +1)}
    for d in (-1, +1):
        paths, trips = [(0.0, 1.0)], _trips(stretch, start, d)
        while paths:
            chances = [(t, _lasts(problem, push, t, aged=False)) for push, t in trips]
            paths = [(a + b, p * q) for a, p in paths for b, q in chances]
            paths = [(t, p * _SMOOTHER) for t, p in paths if p > problem.goal]
            kinks += [t for t, _ in paths if stretch.kinds[d > 0] == "target"]
            trips = across[d := -d]
    times = np.unique(kinks and [earliest, *kinks])
    return times[np.diff(times, prepend=0) > SIX_DIGITS * times][:_MOST_KINKS]


def _trips(stretch: Stretch, start: float, side: int) -> list[tuple[int, float]]:
    """Return each push that takes the particle to one end, and the time it needs."""
    end, trips = stretch.ends[side > 0], []
    a, b = np.nextafter([start, end], [end, start])
    for push in () if stretch.laws.diffusivity or start == end else stretch.laws.legs:
        v = lambda y: side * stretch.velocity(a + (b - a) * y, push)  # noqa: B023
        if v(np.r_[0, TESTED, 1]).min() > 0:
            allowed = lambda _, pace: TIGHT * pace
            pace = fit(lambda y: 1 / v(y), [0, 1 / np.e, 1], allowed, MOST_PANELS)  # noqa: B023
            trips.append((push, float(pace.integral()(1)) * abs(end - start)))
    return trips


def _lasts(problem: Problem, push: int, t: float, aged: bool) -> float:
    """Return the chance that a fresh push lasts until t; or if aged, its integral."""
    laws, law = problem.stretch.laws, problem.stretch.laws.legs[push]
    chance = float((law.excess if aged else law.S)(np.array([t]))[0])
    if laws.reversal < 1 and not laws.tumbles:  # a new run may go the same way
        s, again = bromwich(t, MOST_PANELS), 1 - laws.reversal
        g = problem.laws()[push].transform(s)
        S = (1 - g) / s
        renewed = (S if aged else g) * again * S / (1 - again * g)
        chance += summed(s, renewed)(np.array([t]))[0]
    return chance
