"""A chain's steady state, and the leg that is under way when a correlation starts.

Where there are two columns, they are for the position and for the velocity.
"""

from functools import cached_property

import numpy as np

from .._checks import Array
from .._numerics.limits import MINOR
from .._numerics.panels import DEGREE, nodes
from .chain import Chain
from .leg import Complex, Leg, filon, times


class _First:
    """The first leg of one stage: where it ends and when, weighted by each B."""

    def __init__(
        self, leg: Leg, starts: Array, B: Array, f: Array, quick: float
    ) -> None:
        # Just before an atom or the longest run, the leg was young at time 0. What it
        # does at such ages, from the `quick` time on, shows there in reverse.
        self.law = law = leg.law
        sharp = np.flatnonzero((law.atoms > MINOR) | (law.joins == law.law.longest))
        before = law.joins[sharp, None] - leg.joins[leg.joins > quick]
        floor = law.joins[sharp - 1, None] if law.law.atoms else 0
        self.joins = np.union1d(leg.pieces, before[before > floor])
        aged = leg.from_any_age(np.moveaxis(starts @ leg.E @ B, 0, 2), self.joins)
        spread = leg.spread(nodes(self.joins[:-1], self.joins[1:]))
        self.within = np.sum(aged[1] * np.tensordot(spread, leg.E @ f, 1), axis=1)
        young, self.ends = aged[0].swapaxes(1, 2), np.zeros((len(spread), *B.shape[:2]))
        for E, share in zip(leg.E, spread.T, strict=True):
            rows = np.flatnonzero(share)
            self.ends[rows] += share[rows, None, None] * np.tensordot(young[rows], E, 1)

    def transform(self, s: Complex, after: Complex) -> Complex:
        """Return the transform of each correlation, given u where this leg ends."""
        law, weights, rows = self.law, filon(self.joins, s), self.ends
        ends = times(weights, rows) + law.beyond(s, law.power)[:, None, None] * rows[-1]
        total = weights @ self.within + np.einsum("scn,snc->sc", ends, after[..., :2])
        total += np.outer(law.beyond(s, law.power - 1), self.within[-1])
        return np.asarray(total)


class Steady:
    """L is taken for the rates of jumps between nodes.

    Then v, B and D are sums over those jumps, and so take in the push of a wall.

    Attributes
    ----------
    shares
        The chance of being in each stage, at each node.
    B, f
        For each push, less their means.
    """

    def __init__(self, chain: Chain) -> None:
        stretch, self.legs, self.pushes = chain.stretch, chain.legs, chain.stages
        self.starts, self.shares = chain.starts(), []
        self.quick = min(chain.laws.tau, stretch.length / stretch.speed) / DEGREE
        for push, starts in zip(self.pushes, self.starts, strict=True):
            by_S = self.legs[push].weights(np.zeros(1, complex))[1, 0].real
            self.shares.append(by_S @ (starts @ self.legs[push].E))
        x = np.append(chain.x - stretch.centre, [0, 0])
        step = x - x[:, None]
        step -= stretch.is_ring * stretch.length * np.round(step / stretch.length)
        B = {k: np.array([np.diag(x), leg.L * step]) for k, leg in self.legs.items()}
        mean = self._mean({k: each.sum(axis=2).T for k, each in B.items()})
        self.B = {k: B[k] - mean[:, None, None] * np.eye(x.size) for k in B}
        self.f = {k: each.sum(axis=2).T for k, each in self.B.items()}
        self.drift, self.variance = mean[1], self._mean(self.f, 2)[0]
        spreading = self._mean({k: (B[k][1] * step).sum(axis=1) / 2 for k in B})
        self.D = spreading if chain.laws.diffusivity else 0.0

    def _mean(self, f: dict[int, Array], power: int = 1) -> Array:
        pairs = zip(self.shares, self.pushes, strict=True)
        return np.asarray(sum(share @ f[push] ** power for share, push in pairs))

    @cached_property
    def firsts(self) -> list[_First]:
        """The first leg, for each stage that it may be."""
        return [
            _First(self.legs[k], starts, self.B[k], self.f[k], self.quick)
            for k, starts in zip(self.pushes, self.starts, strict=True)
        ]
