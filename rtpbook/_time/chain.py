"""The chain's equations on one mesh, solved at many s at once."""

from typing import Any

import numpy as np

from .._checks import Array
from .._numerics.limits import SIX_DIGITS, THREE_DIGITS
from .._numerics.panels import DEGREE
from .leg import Complex, Durations, Leg, times
from .stretch import SHARES, Stretch, roughness, values_at

_BATCH = 2**19  # entries of G that are made together, for several s
_FRONT = SIX_DIGITS  # the size of the probes, for the five digits of a survival curve
STILL = 1e-100j  # stands for s = 0, in units of 1/τ; the imaginary part gives a slope


class Chain:
    """The legs on one mesh.

    Attributes
    ----------
    x
        The nodes. Vectors have two more entries, for those who have left at each end.
    stages
        The push of each leg of a cycle: the two runs, and then the tumble after each.
    """

    def __init__(
        self,
        stretch: Stretch,
        joins: Array,
        laws: dict[int, Durations],
        shift: float,
        careful: bool,
    ) -> None:
        """To be `careful` is to keep the digits of the small entries of exp(tL) too."""
        self.stretch, self.joins, self.laws = stretch, joins, stretch.laws
        self.x, generators = stretch.generators(joins)
        self.in_panels = (DEGREE + 1) * (joins.size - 1)  # how many of the nodes
        self.stages = [+1, -1] + [0, 0] * bool(self.laws.tumbles)
        # The probes are something smooth, and a step at each wall or target. A step
        # moves as a front. It matters most if the steady state has mass on that wall.
        size = THREE_DIGITS if careful or not any(stretch.absorbs) else _FRONT
        probes = size * np.eye(self.x.size + 2)[:, [0, 0, self.in_panels - 1, -2, -1]]
        probes[:, 1:3] *= np.equal(stretch.kinds, "wall")
        smooth = stretch.pull(self.x) if stretch.is_ring else self.x / stretch.length
        probes[:-2, 0] = size * smooth
        self.legs = {
            k: Leg(L, laws[k], probes, shift, careful) for k, L in generators.items()
        }
        self.bytes = sum(leg.E.nbytes for leg in self.legs.values())
        self.steady: Any = None  # kept here by whoever works it out

    def row(self, x: float) -> Array:
        """Return the row that reads a vector at x."""
        return values_at(self.joins, x, self.x.size + 2)

    def _system(self, G: dict[int, Complex]) -> Complex:
        """Return 1 - GM for the starts of the two runs, with the tumbles eliminated."""
        n, r = self.x.size, self.laws.reversal
        system = np.empty((len(G[+1]), 2, n, 2, n), complex)
        for k, d in enumerate((+1, -1)):
            both = G[d][:, :n, :n] @ G[0][:, :n, :n] if 0 in G else G[d][:, :n, :n]
            system[:, k, :, k], system[:, k, :, 1 - k] = (r - 1) * both, -r * both
        system.reshape(len(system), -1)[:, :: 2 * n + 1] += 1
        return system.reshape(-1, 2 * n, 2 * n)

    def solve(self, s: Complex, f: dict[int, Array]) -> Complex:
        """Return u where each stage ends, by stage, s, node and column.

        The columns are those of the f of each push, and then two for the arrivals at
        each end.
        """
        batches = np.array_split(s, min(s.size, 1 + s.size * self.x.size**2 // _BATCH))
        return np.concatenate([self._solve(each, f)[0] for each in batches], axis=1)

    def _solve(self, s: Complex, f: dict[int, Array]) -> tuple[Complex, ...]:
        """Return that; the same less a constant; and the matrices.

        When s is small and escape is rare, a constant all but solves the equations, and
        rounding would lose its size. So it takes the place of one node's value as the
        last unknown. Its column is what a leg takes from a constant: a sum of small
        terms, with all their digits.
        """
        n, r, G, gains = self.x.size, self.laws.reversal, {}, {}
        for k, leg in self.legs.items():
            by_g, by_S, _ = leg.weights(s)
            G[k] = times(by_g, leg.E)
            loss = G[k][:, :n, n:].sum(axis=2) + (s * by_S.sum(axis=1))[:, None]
            arrive = times(by_g + s[:, None] * by_S, leg.E[:, :n, n:])
            gains[k] = np.dstack([times(by_S, leg.E[:, :n] @ f[k]), arrive, loss])
        for d in (+1, -1) if 0 in G else ():
            gains[d] += G[d][:, :n, :n] @ gains[0]
        sources, system = np.hstack([gains[+1], gains[-1]]), self._system(G)
        system[..., self._anchor], system[..., -1] = system[..., -1], sources[..., -1]
        h = np.linalg.solve(system, sources[..., :-1])
        constant = h[:, -1:].copy()
        h[:, -1], h[:, self._anchor] = h[:, self._anchor], 0
        right, left = h[:, :n], h[:, n:]
        less = np.array([r * left + (1 - r) * right, r * right + (1 - r) * left])
        if 0 in G:
            own = gains[0][..., :-1] - gains[0][..., -1:] * constant
            less = np.concatenate([own + G[0][:, :n, :n] @ less, less])
        after = np.pad(less + constant, [(0, 0), (0, 0), (0, 2), (0, 0)])
        after[..., n:, -2:] = np.eye(2)
        return after, less, system

    @property
    def _anchor(self) -> int:
        """The node whose value is the constant: as far as can be from the ways out."""
        left, right = self.stretch.absorbs
        return (self.in_panels - 1) * left // (1 + right)

    def needs(self, s: Complex, f: dict[int, Array], rows: Array) -> Array:
        """Return the root of each panel's part in a result's error, by s and column.

        The `rows` read the result from where each run ends, and the transposed system
        then counts the visits to each node. In Galerkin's method the error is about the
        roughness of u times that of the visits.
        """
        (after, less, system), n = self._solve(s, f), self.x.size
        read = np.tile(rows[::-1, :n].ravel(), (s.size, 1))
        read[:, self._anchor], read[:, -1] = read[:, -1], read.sum(axis=1)
        starts = np.linalg.solve(system.transpose(0, 2, 1), read[..., None])
        visits: list[Any] = list(starts.reshape(-1, 2, n).transpose(1, 0, 2))
        rate = np.abs(s) + 1 / self.laws.tau
        for k, d in enumerate((+1, -1)):  # and those on the way, during a run
            H = times(self.legs[d].weights(s)[1], self.legs[d].E)[:, :n, :n]
            visits.append((visits[k][:, None] @ H)[:, 0] * rate[:, None])
        size = np.abs(np.einsum("kn,ksnc->ksc", rows, after[:2])).sum(axis=0)
        # The last two columns are chances, whose errors are absolute.
        size[:, -2:] = 1
        size[:, 0] += any(self.stretch.absorbs) / rate
        shape = -1, DEGREE + 1
        panels = lambda v: v[..., : self.in_panels].reshape(*v.shape[:-1], *shape)
        of_u = roughness(panels(np.moveaxis(less, 2, 3))).max(axis=0) / size[..., None]
        weights = panels(np.array(visits))
        whole = np.abs(weights).sum(axis=(0, 3))[:, None]
        of_visits = roughness(weights / SHARES).sum(axis=0)[:, None]
        return np.asarray(np.minimum(of_u * whole, np.sqrt(of_u * of_visits)))

    def starts(self) -> Array:
        """Return the steady rate at which each stage starts at each node."""
        n, zero = self.x.size, np.zeros(1, complex)
        G = {k: times(leg.weights(zero)[0], leg.E) for k, leg in self.legs.items()}
        system = self._system(G)[0].real
        system[:, -1] = self.laws.cycle
        runs = np.linalg.solve(system.T, np.arange(2 * n) == 2 * n - 1).reshape(2, n)
        right, left = np.pad(runs, [(0, 0), (0, 2)])
        every = [right, left, right @ G[+1][0].real, left @ G[-1][0].real]
        return np.array(every[: len(self.stages)])
