"""The integrals over the start z' of a run that ends at a node z (chapter 11).

    ∫ exp(ψ(z')) g(t(z', z)) du'     the tumbles at z
    ∫ exp(ψ(z')) S(t(z', z)) du'     the current through z

Choosing the points is most of the work, so they are kept while ψ changes little.
"""

import numpy as np

from ..._checks import Array, Indices, Mask
from ..._numerics.limits import NEGLIGIBLE, NOTHING, TEN_DIGITS, TIGHT, TINY
from ..._numerics.linear import Entries, joined
from ..._numerics.panels import DEGREE, ORDERS, Panels, by_node, by_panel
from ..._numerics.quadrature import ORDER, log_sums, refine
from ...runs._law import G, S
from ...runs._log_time import LogTime
from .way_back import WayBack, segments

_ONES = np.ones(ORDER)  # a product with it sums faster than `sum`
_WEIGHTLESS = TEN_DIGITS * TEN_DIGITS  # a point with this share makes no bend
_LARGEST_SHIFT = -NEGLIGIBLE  # against overflow; the points are chosen anew long before
_HEADROOM = 1.0  # e-folds by which a polynomial may exceed its values at the nodes


def lifted(psi: Array) -> Array:
    """Return ψ by panel. Its last entry is a *lift*, added to the first panel."""
    values = by_panel(psi[:-1])
    values[0] += psi[-1]
    return values


class RunIntegrals:
    """Both integrals for each of some nodes, on points that are adapted to one ψ.

    Attributes
    ----------
    reference
        For each integral, a node near the peak of its integrand.
    logs
        The log of each integral, less the ψ at its reference, which may be huge.
    row, panel, back
        For each piece of 16 points: its integral, its panel, and the distances back.
    """

    def __init__(
        self, way: WayBack, node: Indices, psi: Array, tolerance: float
    ) -> None:
        self.way, self.node, self.psi = way, node, psi
        steepness = by_node(Panels(way.joins, lifted(psi)).slope().values)[node]
        law, axis = way.law, LogTime.of(way.law)
        parts = segments(way, node, steepness)
        self.reference, ceilings = _ceilings(way, node, psi)
        sources, level, tried = lifted(psi), psi[self.reference], []

        def integrand(segment: Indices, s: Array) -> Array:
            row, panel = parts.row[segment], parts.panel[segment]
            back, log_stretch, term = parts.spread(segment, s)
            tried.append(back)
            source = (sources[panel] - level[row, None]) + way.log_count[panel]
            change, source, slope = way.look_back(
                node[row], panel, back, source, way.counter_slope[panel]
            )
            t = axis.within(way.time(node[row], change))
            kernels = np.stack([law.log_g(t) + term, law.log_S(t)])
            kernels[G, parts.too_short[segment]] = NOTHING
            return kernels + (source + np.log(np.abs(slope)) + log_stretch)

        ceilings = ceilings[:, parts.row, parts.panel]
        pieces = refine(integrand, parts.row, tolerance, ceiling=ceilings)
        self.row, self.panel = parts.row[pieces.segment], parts.panel[pieces.segment]
        self.back = np.vstack(tried)[pieces.tried]
        self._basis = way.basis(node[self.row], self.panel, self.back)
        self._scale = 1 / (np.ones(DEGREE + 1) @ self._basis)
        piece, point = np.nonzero(self._scale == 0)  # exactly on a node: of no weight
        self._basis[piece, :, point] = 0

        self._owner = self.row + node.size * np.arange(2)[:, None]
        masses = pieces.top + np.log(pieces.terms @ _ONES)
        logs = log_sums(masses, self._owner, 2 * node.size)
        self.logs = self._logs = logs.reshape(2, -1)
        self._shares = pieces.terms * np.exp(pieces.top - logs[self._owner])[..., None]
        self._gains: Array = np.ones(self.back.shape)  # since the points were chosen
        self._sums: Array = np.ones(logs.size)
        rounding = TIGHT * np.abs(pieces.top.max(axis=0))[:, None]
        self._slack = np.where(self._shares.max(axis=0) < _WEIGHTLESS, np.inf, rounding)

    def update(self, psi: Array) -> float:
        """Move to another ψ on the same points.

        Return the *bend*: the most that this changes the shape of any integrand, in
        e-folds. While it is small, the points still suit.
        """
        change, size = psi - self.psi, self.node.size
        sources = lifted(change)[self.panel] - change[self.reference[self.row], None]
        shift = (sources[:, None] @ self._basis)[:, 0] * self._scale
        by_piece = np.einsum("ij,ij->i", self._shares[S], shift)
        mean = np.bincount(self.row, by_piece, size)
        shift -= mean[self.row, None]
        self._gains = np.exp(np.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT))
        masses = np.einsum("kij,ij->ki", self._shares, self._gains)
        sums = np.bincount(self._owner.ravel(), masses.ravel(), 2 * size)
        self._sums = np.asarray(sums + TINY, dtype=float)
        self.logs = self._logs + mean + np.log(self._sums).reshape(2, size)
        return float((np.abs(shift) - self._slack).max())

    def shares(self, kernel: int, pieces: Mask | slice) -> Array:
        """Return the part of its integral that each point has: chapter 11's W."""
        sums = self._sums[self._owner[kernel, pieces], None]
        return self._shares[kernel, pieces] * self._gains[pieces] / sums

    def derivatives(self, kernel: int, rows: Indices) -> Entries:
        """Return Σ W B: the derivatives of some logs by each entry of ψ.

        As a matrix, this averages any function of the nodes over the starts.
        """
        place = np.full(self.node.size, -1)
        place[rows] = np.arange(rows.size)
        k = slice(None) if rows.size == place.size else place[self.row] >= 0
        row, panel, shares = place[self.row[k]], self.panel[k], self.shares(kernel, k)
        entries = (self._basis[k] @ (shares * self._scale[k])[:, :, None])[..., 0]
        columns, ghost = DEGREE * panel[:, None] + ORDERS, panel == 0
        lift = row[ghost], self.psi.size - 1, shares[ghost] @ _ONES
        return joined([(row[:, None], columns, entries), lift])


def _ceilings(way: WayBack, node: Indices, psi: Array) -> tuple[Indices, Array]:
    """Return each integral's reference, and a ceiling on its part from each panel.

    Every run from a panel lasts at least the time t from its nearer join. So their part
    is at most S(t) times the largest density of starts, for g, or times their number,
    for S. Most panels are thus shown not to matter, with no quadrature at all.
    """
    corners = np.minimum(node[:, None], DEGREE * np.arange(way.joins.size))
    change = way.w[corners] - way.w[node, None]
    log_S = way.law.log_S(way.time(node, change))
    active = DEGREE * np.flatnonzero(way.active)
    usable = np.clip(corners, active[0], active[-1] + DEGREE)
    best = np.argmax(psi[usable] + log_S, axis=1)
    reference = usable[np.arange(node.size), best]

    starts = lifted(psi) + way.log_count + np.log(np.abs(way.counter_slope))
    log_pace = way.clock.log_tick(way.clock.values) + np.log(np.abs(way.slope))
    number = starts.max(axis=1) + np.log(way.clock.widths)
    most = np.array([(starts - log_pace).max(axis=1), number])
    ceilings = most[:, None] + (log_S[:, 1:] - psi[reference, None]) + _HEADROOM
    # The node's own panel and the two at the reference are tried first, in any case.
    panel = np.arange(way.joins.size - 1)
    first = np.abs(panel + 0.5 - best[:, None]) < 1
    first |= corners[:, 1:] == node[:, None]
    return reference, np.where(first, np.inf, ceilings)
