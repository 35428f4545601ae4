"""Tabulate a function: cut panels until a polynomial fits it on each."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Mask
from .limits import FINEST, ROUNDING, SLACK
from .panels import DEGREE, Panels, nodes, roughness

_MOST_CUTS = 3  # times that `refined` may halve a panel
_GAIN = 200  # by which halving a panel divides its error, at least, if all is smooth
GRADING = 5.0  # panels that grow by this factor fit a power law about best
SHIFT = 0.13  # of a panel, in x or in t: how far a twin's joins are moved
_PROGRESS = SLACK  # halving a panel gains far more than this, except on noise
_KINK_WIDTH = 1e-4  # no smooth function that we meet needs so narrow a panel

Tolerance = Callable[[Array, Array], Array | float]


def fit(
    function: Callable[[Array], Array],
    joins: ArrayLike,
    tolerance: Tolerance,
    most: int,
    *,
    kinks: ArrayLike = (),
    probes: tuple[Array, Array] | None = None,
    noise: Tolerance = lambda z, values: 0.0,
    narrowest: float = FINEST,
) -> Panels:
    """Start from these joins, and cut every panel whose error is too large.

    Parameters
    ----------
    tolerance
        The error allowed, as a function of the points and the values by panel.
    most
        The most panels to add. The worst are cut first.
    kinks
        Points where the function is known not to be smooth.
    probes
        Points and the function's values there, which the table must match too. They
        reveal a narrow feature that falls between the nodes.
    noise
        An error below this is left alone once cutting stops reducing it.
    """
    mesh = np.unique(np.asarray(joins, dtype=float))
    values = np.empty((mesh.size - 1, DEGREE + 1))
    errors = np.full(mesh.size - 1, np.inf)
    new = np.ones(mesh.size - 1, dtype=bool)
    while True:
        z = nodes(mesh[:-1][new], mesh[1:][new])
        values[new] = function(z.ravel()).reshape(z.shape)
        table, before = Panels(mesh, values), errors[new]
        errors[new] = roughness(values[new])
        if probes is not None:
            errors = np.maximum(errors, _misses(table, new, *probes) / SLACK)

        allowed, floor = (
            np.broadcast_to(level(z, values[new]), z.shape).min(axis=1)
            for level in (tolerance, noise)
        )
        size, widths = np.maximum(1, np.abs(z[:, 0])), np.ptp(z, axis=1)
        # The points are rounded too, which shows where the function is steep.
        allowed = allowed + ROUNDING * size * np.ptp(values[new], axis=1) / widths
        stalled = _is_noise(errors[new], before) & (errors[new] < floor)
        excess = np.zeros(new.size)
        excess[new] = errors[new] / allowed * ~stalled * (widths > narrowest * size)
        rough = worst(excess, above=1, most=most)
        if not rough.any():
            return table
        mesh = np.sort(np.append(mesh, cuts(mesh, rough, kinks)))
        copies = 1 + rough
        values, errors = values.repeat(copies, axis=0), errors.repeat(copies, axis=0)
        new = rough.repeat(copies)
        most -= rough.sum()


def _is_noise(errors: Array, before: Array) -> Mask:
    """Tell from the errors of pairs of halves. A kink would spoil only one of them."""
    if np.isinf(before).all():
        return np.zeros(errors.size, dtype=bool)
    return errors.reshape(-1, 2).min(axis=1).repeat(2) > before / _PROGRESS


def _misses(table: Panels, checked: Mask, z: Array, truth: Array) -> Array:
    """Return the largest error at the probes, in each of the `checked` panels."""
    panel, result = table.panel(z), np.zeros(checked.size)
    mine = checked[panel] & (table.joins[0] < z) & (z < table.joins[-1])
    np.maximum.at(result, panel[mine], np.abs(table(z[mine]) - truth[mine]))
    return result


def worst(errors: Array, above: float, most: int) -> Mask:
    """Mark the errors above a level, or just the `most` largest of them."""
    marked = errors > above
    marked[np.argsort(np.where(marked, -errors, 0))[max(most, 0) :]] = False
    return marked


def refined(
    joins: Array,
    marked: Mask,
    excess: Array,
    room: int,
    kinks: ArrayLike = (),
    values: Array | None = None,
) -> Array:
    """Return the next mesh of a solver, whose errors are `excess` times its goal.

    Each marked panel is cut in two, or to save a round in as many parts as it seems to
    need. Those that rest on that forecast may take only half the `room` for panels.

    The `values` of a smooth solution sharpen the forecast. If a panel's coefficients
    fall as ρ**-n, the function is analytic in Bernstein's ellipse, of height ρ - 1/ρ
    times the panel's size. In m parts that is m times as much, which gives the new ρ.
    """
    parts = 2 ** np.clip(np.ceil(np.log(excess) / np.log(_GAIN)), 1, _MOST_CUTS)
    if values is not None:
        back = DEGREE // 2 - 2  # coefficients, over which to measure the fall
        rho = np.fmax(roughness(values, back) / roughness(values), 1) ** (1 / back)
        wanted = rho * excess ** (1 / DEGREE)
        needed = np.ceil((wanted - 1 / wanted) / (rho - 1 / rho))
        parts = np.fmin(2 * parts, np.fmin(needed, 2**_MOST_CUTS))
    parts, most = np.where(marked, np.maximum(parts, 2), 1), joins.size + room / 2
    while marked.any():
        first = parts[marked] // 2
        new = cuts(joins, marked, kinks, first / parts[marked])
        before = np.flatnonzero(marked)
        parts[marked] -= first
        joins = np.insert(joins, before + 1, new)
        parts = np.insert(parts, before, first)
        marked = (parts > 1) & (joins.size + np.sum(parts > 1) < most)
    return np.unique(joins)


def cuts(
    joins: Array, marked: Mask, kinks: ArrayLike = (), share: Array | float = 0.5
) -> Array:
    """Return where to cut each marked panel in two.

    That is at the kink inside it that is nearest its middle. Failing that, it is close
    to a kink at one end, where the error comes from. Failing that, it is this `share`
    of the way across.
    """
    left, right = joins[:-1][marked], joins[1:][marked]
    kinks = np.concatenate([[-np.inf], np.sort(kinks), [np.inf]])
    middle = (left + right) / 2
    after = np.searchsorted(kinks, middle)
    below, above = kinks[after - 1], kinks[after]
    nearest = np.where(middle - below < above - middle, below, above)
    near = FINEST * np.maximum(1, np.abs(middle))
    pull = 1.0 * (above - right < near) - (left - below < near)
    share = np.where(pull, 0.5 + pull * (0.5 - 1 / GRADING), share)
    graded = middle + (share - 0.5) * (right - left)
    is_inside = np.abs(nearest - middle) < (right - left) / 2 - near
    return np.where(is_inside, nearest, graded)


def spaced(joins: Array, more: ArrayLike, gaps: ArrayLike) -> Array:
    """Add in turn those of the points that lie more than their gap from every join."""
    for z, gap in np.broadcast(more, gaps):
        if np.abs(joins - z).min() > gap:
            joins = np.append(joins, z)
    return np.sort(joins)


def shifted(joins: Array, fixed: Array) -> Array:
    """Return the mesh of a *twin*: every join is moved a little, unless it is fixed.

    The twin's errors are of the same size as ours but independent, so the difference
    between the two solutions measures them, whatever their cause.
    """
    widths = np.diff(joins)
    moves = SHIFT * np.r_[0, np.minimum(widths[1:], widths[:-1]), 0]
    return np.where(np.isin(joins, fixed), joins, joins + moves)


def find_kinks(table: Panels) -> Array:
    """Return the points toward which `fit` had to shrink its panels."""
    pairs = np.r_[np.inf, table.widths[1:] + table.widths[:-1], np.inf]
    narrowest = (pairs[1:-1] < pairs[:-2]) & (pairs[1:-1] <= pairs[2:])
    return table.joins[1:-1][narrowest & (pairs[1:-1] < 2 * _KINK_WIDTH)]
