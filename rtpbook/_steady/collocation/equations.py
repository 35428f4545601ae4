"""The collocation equations on one mesh (chapter 11).

    ψ = λ + ln ∫ exp(ψ') g du'      at each node, with ψ' and u' of the other direction
    I₊ = I₋                         at each barrier, and where a ghost panel begins
    ψ = 0                           at one node, to fix the constant

The true λ is 0. Each well has its own, to take up the error of the discretisation,
which would otherwise swamp the tiny flow between wells. A ghost panel continues ψ in a
straight line, *lifted* until it returns all the current that enters it.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array, Indices
from ..._numerics.linear import Entries, joined, times
from ..._numerics.panels import DEGREE, Panels
from ...runs._law import G, S
from .integrals import RunIntegrals
from .mesh import Mesh

Integrals = dict[int, RunIntegrals]  # by direction
Group = tuple[ArrayLike, ArrayLike, ArrayLike]  # rows, columns and values


class Equations:
    """The unknowns x are, for each direction, ψ at the nodes and the lift; then each λ.

    The equations are in the same order: a lift's is the balance at its ghost panel, the
    first λ's fixes the constant, and each other λ's is the balance at its barrier.
    In a symmetric model with one well, one direction serves for both.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, n = mesh, mesh.z.size
        barriers = [mesh.node(z, +1) for z in mesh.model.landscape.barriers]
        self.mirror = mesh.model.symmetric and not barriers
        self.directions = (+1,) if self.mirror else (+1, -1)
        self.first = {+1: 0, -1: 0 if self.mirror else n + 1}
        self.first_lambda = self.first[-1] + n + 1
        self.size = self.first_lambda + len(barriers) + 1
        self.ways = {d: mesh.way_back(d) for d in self.directions}
        self.ends = {d: mesh.ends(d) for d in (+1, -1)}
        # Where in x each direction finds its starts: the other's ψ, turned round.
        self.source = {d: self.first[-d] + np.r_[n - 1 : -1 : -1, n] for d in (+1, -1)}

        leaks: list[Group] = []
        balances = {self.first_lambda + 1 + k: node for k, node in enumerate(barriers)}
        for d in self.directions:
            nodes = np.arange(n)[::d][self.ends[d]]  # numbered from the left
            well = np.searchsorted(barriers, nodes)
            leaks.append((self.first[d] + self.ends[d], self.first_lambda + well, -1.0))
            if mesh.ghost[d]:
                balances[self.first[d] + n] = nodes[-1]
                # The ghost's tumbles leak too; with long runs they are nearly all.
                leaks.append((self.first[d] + n, self.first_lambda + well[-1], -d))
        # All the terms but the integrals are linear: these in λ, and those in ψ.
        self.leaks = joined(leaks)
        self.own = joined(term for d in self.directions for term in self._own(d))
        self.balance_rows = np.array(list(balances), dtype=int)
        at = np.array(list(balances.values()), dtype=int)
        self.balance_nodes = {+1: at, -1: n - 1 - at}

    def _own(self, d: int) -> Iterator[Group]:
        """Yield ψ itself, and its values where no run ends or in the ghost panel."""
        z, (start, end) = d * self.mesh.z[::d], self.ends[d][[0, -1]]
        k = self.first[d] + np.arange(z.size + 1)
        yield k[:-1], k[:-1], 1.0
        yield k[:start], k[start], -1.0  # a constant, which no integral uses
        if self.mesh.ghost[d]:
            slopes = Panels(z[[end - DEGREE, end]], np.eye(DEGREE + 1)).slope().values
            line = np.outer(z[end + 1 :] - z[end], slopes[:, -1])
            line[:, -1] += 1
            yield k[end + 1 : -1, None], k[end - DEGREE : end + 1], -line
        else:
            yield k[-1], k[-1], 1.0  # no lift

    def pack(self, psi: dict[int, Array], lifts: dict[int, float]) -> Array:
        """Return the unknowns, with ψ continued as the equations ask."""
        x = np.zeros(self.size)
        for d in self.directions:
            first, n = self.first[d], self.mesh.z.size
            x[first : first + n + 1] = np.append(psi[d], lifts[d])
            idle = first + np.r_[: self.ends[d][0], self.ends[d][-1] + 1 : n]
            x[idle] = 0
            x[idle] = -times(self.own, x)[idle]
        return x

    def psi(self, x: Array, d: int) -> Array:
        """Return ψ at the nodes, facing d, and then the lift."""
        return x[self.first[d] :][: self.mesh.z.size + 1]

    def integrals(self, x: Array, tolerance: float) -> Integrals:
        """Adapt the points of every integral to these unknowns."""
        return {
            d: RunIntegrals(way, self.mesh.real(d), x[self.source[d]], tolerance)
            for d, way in self.ways.items()
        }

    def _terms(self) -> Iterator[tuple[int, int, Indices, Indices, int]]:
        """Yield each group of integrals: direction, kernel, which, equations, sign."""
        for d in (+1, -1):
            serves = +1 if self.mirror else d
            skipped = DEGREE * self.mesh.ghost[-d]  # nodes that have no integrals
            if serves == d:
                yield d, G, self.ends[d] - skipped, self.first[d] + self.ends[d], 1
            yield serves, S, self.balance_nodes[d] - skipped, self.balance_rows, d

    def residual(self, x: Array, integrals: Integrals) -> Array:
        """Return by how much each equation fails."""
        levels, rest = np.zeros(self.size), np.zeros(self.size)
        for d, kernel, which, rows, sign in self._terms():
            levels[rows] += sign * x[self.source[d][integrals[d].reference[which]]]
            rest[rows] += sign * integrals[d].logs[kernel, which]
        # The huge values of ψ cancel first, before the small terms come in.
        return (times(self.own, x) - levels) + times(self.leaks, x) - rest

    def jacobian(
        self, integrals: Integrals, pin: int, gains: Array | None = None
    ) -> Entries:
        """Return the derivatives of the residuals, with ψ held at the node `pin`.

        `gains` multiply the first integral of each equation: see `linear_step`.
        """
        groups: list[Group] = [self.own, self.leaks, (self.first_lambda, pin, 1.0)]
        for d, kernel, which, rows, sign in self._terms():
            row, column, values = integrals[d].derivatives(kernel, which)
            gain = gains[rows][row] if gains is not None and sign > 0 else sign
            groups.append((rows[row], self.source[d][column], -gain * values))
        return joined(groups)
