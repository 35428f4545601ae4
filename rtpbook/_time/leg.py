"""The integrals over one leg of exp(tL - st), times g, S or the excess.

The law's S and exp(tL) are each a piecewise polynomial in t. On every *piece* between
the joins of either, their product is integrated against exp(-st) exactly (Filon's
method), so no frequency is too high. A jump of S is an atom of g.
"""

from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from .._checks import Array
from .._numerics import panels
from .._numerics.exponential import steps
from .._numerics.fitting import fit
from .._numerics.limits import EPS, MOST_PANELS, TEN_DIGITS, TIGHT
from .._numerics.panels import DEGREE, NODES, ORDERS, Panels, nodes, terms_at
from .._numerics.quadrature import POINTS, WEIGHTS
from ..runs._law import RunTimes
from ..runs._summaries import DOUBLINGS, rough_times, tail_power

Complex = NDArray[np.complex128]

_MOST_STEPS = 120  # panels of time that a moving front may take
_ENTRIES = 1.4e6  # the same, times the entries of L, for the sake of memory
_BLOWN = 1e3  # a norm of exp(tL) that only the growth of an error can reach
_CHUNK = 64  # times r at which `from_any_age` works together, within the cache
_MOST_ATOMS = 100  # more are replaced by so many panels with the same moments
_CARE = 0.2  # a power of their chance, as the weight of long runs in a rare event
_FAST = 40.0  # |s| times half a panel, above which Bessel's recurrence is stable

_TO_LEGENDRE = np.linalg.inv(legendre.legvander(NODES, DEGREE))
_TO_SLOPE = Panels(np.arange(DEGREE + 2.0), np.eye(DEGREE + 1)).slope().series
_X, _W = legendre.leggauss(3 * DEGREE)
_GAUSS = _W[:, None] * legendre.legvander(_X, DEGREE) @ _TO_LEGENDRE


def filon(joins: Array, s: Complex) -> Complex:
    """Return the nodes' weights in the integral with exp(-st), a row for each s."""
    half = np.diff(joins) / 2
    z, factor = np.outer(s, half), np.exp(-np.outer(s, joins[:-1])) * half
    weights = np.zeros((*z.shape, DEGREE + 1), complex)
    fast = (factor != 0) & (np.abs(z) >= _FAST)
    slow = (factor != 0) & ~fast
    weights[slow] = np.exp(-np.outer(z[slow], 1 + _X)) @ _GAUSS
    # The integrals of Legendre's polynomials are spherical Bessel functions.
    z = z[fast]
    moments = [(1 - (end := np.exp(-2 * z))) / z]
    moments.append((moments[0] - 1 - end) / z)
    for k in ORDERS[1:-1]:
        moments.append(moments[-2] + (2 * k + 1) / z * moments[-1])
    weights[fast] = np.transpose(moments) @ _TO_LEGENDRE
    return (weights * factor[..., None]).reshape(s.size, -1)


def on(table: Panels, points: Array) -> Array:
    """Return a table's values at rows of points, each of which lies in one panel."""
    panel, terms = terms_at(table.joins, points)
    return np.asarray(np.einsum("pij,jp->pi", terms, table.series[:, panel]))


class Durations:
    """A law as three tables: `g`, `S` and the `excess`, which is the integral of S.

    They end where S falls below `never`. `shift` moves their joins.
    """

    def __init__(self, law: RunTimes, never: float, shift: float) -> None:
        self.law, self.never, self.power = law, never, tail_power(law)
        usual = shift * DOUBLINGS
        matters = (law.S(law.mean * usual) * usual**2 > never) | (usual < 1)
        usual = usual[: 1 + np.argmin(np.append(matters[:-1], 0))]
        self.S = _staircase(*law.atoms, shift) if law.atoms else _fit(law, usual, never)
        self.joins, values = self.S.joins, self.S.values
        self.g = Panels(self.joins, -self.S.slope().values)
        self.atoms = np.append(1, values[:, -1]) - np.append(values[:, 0], 0)
        beyond = values[-1, -1] * self.joins[-1] / (self.power - 1)
        self.excess = self.S.to_end(beyond)

    def beyond(self, s: Complex, power: float) -> Complex:
        """Return ∫ (t/T)**-power exp(-st) dt, from the last join T on."""
        T = self.joins[-1]
        if power == np.inf:
            return np.zeros_like(s)
        slow = T / max(power - 1, EPS) - s * T**2 / max(power - 2, EPS)
        return np.where(np.abs(s) * T < 1, slow, np.exp(-s * T) / (s + power / T))

    def transform(self, s: Complex) -> Complex:
        """Return the Laplace transform of g."""
        return 1 - s * (filon(self.joins, s) @ self.S.values.ravel())


def _fit(law: RunTimes, usual: Array, never: float) -> Panels:
    """Return the S of a density, as far as the last of these mean runs."""
    ends = np.array([law.shortest, law.longest]) / law.mean
    joins = np.r_[0, usual, rough_times(law, np.empty(0)) / law.mean]

    def allowed(t: Array, S: Array) -> Array:
        """Rare runs matter to a rare escape, so the tail keeps most of its digits."""
        size = np.maximum(S[:, :1], never / (1 + t) ** 2)
        return np.asarray((TIGHT + law.error) * size**0.85)

    joins, kinks = np.minimum(joins, min(usual[-1], ends[1])), ends[ends < np.inf]
    survival = lambda t: law.S(law.mean * t)
    S = fit(survival, joins, allowed, MOST_PANELS, kinks=kinks, narrowest=TEN_DIGITS)
    return Panels(law.mean * S.joins, S.values)


def _staircase(times: Array, chances: Array, shift: float) -> Panels:
    """Return the S of these atoms; or if they are many, polynomials close to it."""
    joins = np.union1d(0, times)
    if times.size > _MOST_ATOMS:
        shares = np.linspace(0, 1, round(_MOST_ATOMS / 2 / shift))
        even, common = shares * times[-1], np.quantile(times, shares, method="lower")
        joins = np.union1d(even, np.append(common, times[chances > 2 / _MOST_ATOMS]))
    above = np.append(np.cumsum(chances[::-1])[::-1], 0)
    level = above[np.searchsorted(times, joins[1:])]
    # Each atom inside a panel raises S before it. Project that step on the polynomials.
    inner = ~np.isin(times, joins)
    panel = np.searchsorted(joins, times[inner]) - 1
    y = 2 * (times[inner] - joins[panel]) / np.diff(joins)[panel] - 1
    areas = legendre.legval(y, legendre.legint(np.diag(ORDERS + 0.5), lbnd=-1)).T
    series = np.zeros((level.size, DEGREE + 1))
    np.add.at(series, panel, chances[inner, None] * areas)
    return Panels(joins, level[:, None] + series @ legendre.legvander(NODES, DEGREE).T)


class Leg:
    """One kind of leg, on one mesh.

    Attributes
    ----------
    E
        exp(tL) at the nodes of the panels between the `joins`, and then its limit.
    pieces
        The joins of the law and of E together.
    """

    def __init__(
        self, L: Array, law: Durations, probes: Array, shift: float, careful: bool
    ) -> None:
        self.law, self.L, mean = law, L, law.law.mean
        power = _CARE if careful else 1
        weight = lambda T, _: float(abs(law.S(T) + law.excess(T) / mean) ** power)
        joins, E, limit = [0.0], np.empty((1, *L.shape)), np.eye(len(L))
        most = min(_MOST_STEPS, int(_ENTRIES / L.size))
        sourceless = np.pad(L, (0, 1)), np.pad(probes, [(0, 1), (0, 0)])
        for step in steps(*sourceless, weight, mean, most, shift):
            # A mode that all but never decays may grow instead, over an immense time.
            if not np.abs(step.after).sum(axis=1).max() < _BLOWN:
                break
            joins.append(step.end)
            E.resize((len(E) + DEGREE + 1, *L.shape), refcheck=False)  # with no copy
            E[-DEGREE - 2 : -1] = step.before[:-1, :-1] @ step.within[:, :-1, :-1]
            limit = step.after[:-1, :-1]
            if step.has_settled(1):  # what has nearly died away must then be 0
                limit = np.linalg.matrix_power(limit, 4)
            if step.end >= law.joins[-1] or step.has_settled(1):
                break
        self.joins, self.E, E[-1] = np.array(joins), E, limit
        self.pieces = np.union1d(law.joins, self.joins[self.joins < law.joins[-1]])

    def spread(self, points: Array) -> Array:
        """Return the matrix from the nodes of E to these times, a row in each panel."""
        panel, terms = terms_at(self.joins, points)
        matrix = np.zeros((len(points), DEGREE + 1, self.joins.size, DEGREE + 1))
        late = points.mean(axis=1) > self.joins[-1]
        matrix[~late, :, panel[~late]] = terms[~late] @ panels.TO_SERIES.T
        matrix[late, :, -1, 0] = 1
        return matrix.reshape(points.size, -1)[:, : len(self.E)]

    @cached_property
    def _on_pieces(self) -> tuple[Array, Array]:
        law, points = self.law, nodes(self.pieces[:-1], self.pieces[1:])
        tables = [on(table, points).ravel() for table in (law.g, law.S, law.excess)]
        return np.array(tables), self.spread(points)

    def weights(self, s: Complex) -> Complex:
        """Return the weights of E in the integrals with g, S and the excess, by s."""
        law, (tables, spread) = self.law, self._on_pieces
        weights = filon(self.pieces, s) * tables[:, None]
        node = (DEGREE + 1) * np.searchsorted(self.pieces, law.joins)
        node = np.minimum(node, len(spread) - 1)
        weights[0][:, node] += law.atoms * np.exp(-np.outer(s, law.joins))
        for k in (1, 2):
            weights[k, :, -1] += tables[k, -1] * law.beyond(s, law.power + 1 - k)
        return times(weights, spread)

    def from_any_age(self, q: Array, joins: Array) -> Array:
        """Return ∫ g(a + r) q(a) da, and the same with S, at the nodes r of a mesh.

        q has a row for each node of E. By parts, the first is S(r) q(0) plus the
        integral of S(a + r) q'(a), which holds for atoms too. The second has the excess
        in place of S.
        """
        r = nodes(joins[:-1], joins[1:])
        column, chunks = r.reshape(-1, 1), panels.chunks(r.size, _CHUNK)
        moments = np.concatenate([self._moments(column[k]) for k in chunks])
        by_panel = q[:-1].reshape(self.joins.size - 1, DEGREE + 1, -1)
        slopes = _TO_SLOPE @ (by_panel - by_panel[:, :1])
        slopes /= np.diff(self.joins)[:, None, None]
        inner = np.tensordot(moments, slopes, ([1, 3], [0, 1])).transpose(1, 0, 2)
        inner += [np.outer(on(f, r), q[0]) for f in (self.law.S, self.law.excess)]
        return inner.reshape(2, r.size, *q.shape[1:])

    def _moments(self, r: Array) -> Array:
        """Return ∫ S(a + r) T_k(a) da on each panel of E, and so with the excess."""
        law = self.law
        cuts = np.hstack([law.joins - r, self.joins + 0 * r])
        cuts = np.sort(np.clip(cuts, 0, np.minimum(self.joins[-1], law.joins[-1] - r)))
        row, k = np.nonzero(np.diff(cuts) > 0)
        length = (cuts[row, k + 1] - cuts[row, k])[:, None]
        panel, terms = terms_at(self.joins, a := cuts[row, k, None] + length * POINTS)
        own, own_terms = terms_at(law.joins, a + r[row])
        series = np.array([law.S.series[:, own], law.excess.series[:, own]])
        values = np.einsum("pij,tjp->pti", own_terms, series)
        values *= (length * WEIGHTS)[:, None]
        moments = np.zeros((r.size, self.joins.size - 1, 2, DEGREE + 1))
        np.add.at(moments, (row, panel), values @ terms)
        return moments


def times(weights: Complex, real: Array) -> Complex:
    """Return a complex matrix times a real one, at half the usual cost."""
    parts = np.tensordot(np.array([weights.real, weights.imag]), real, 1)
    product = np.empty(parts.shape[1:], complex)
    product.real, product.imag = parts
    return product
