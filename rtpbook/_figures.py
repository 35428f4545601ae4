"""The figures that `SteadyState.plot` and `FirstPassage.plot` draw."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from ._checks import Array, Values
from ._numerics.limits import EIGHT_DIGITS

_ACROSS = np.linspace(0.005, 0.995, 991)  # of the support; at an edge P may be infinite
UNSHOWN = 0.01  # the mass that a plot leaves out at an endless tail
_LABELS = {
    "pdf": "density $P(x)$",
    "logpdf": r"$\ln P(x)$",
    "cdf": "cumulative probability $C(x)$",
    "logcdf": r"$\ln C(x)$",
    "sf": "probability to the right, $1 - C(x)$",
    "logsf": r"$\ln[1 - C(x)]$",
    "current": "current $I(x)$",
    "log_current": r"$\ln I(x)$",
    "quasipotential": r"quasipotential $s_\tau(x)$",
    "tumble_rate": r"tumbling rate $\gamma_+(x)$",
}


def _axes(ax: Axes | None, advice: str = "") -> Axes:
    """Return the axes that were given, or new ones."""
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be Matplotlib axes, not {ax!r}{advice}")
    return ax or plt.subplots()[1]


def draw_state(
    state: object, span: Array, ax: Axes | None, quantity: str, style: dict[str, Any]
) -> Axes:
    """Plot one of the state's functions, with labelled axes."""
    if quantity not in _LABELS:
        raise ValueError(f"quantity must be one of {list(_LABELS)}, not {quantity!r}")
    ax = _axes(ax, "; try quantity=")
    left, right = span
    x = left + (right - left) * _ACROSS
    ax.plot(x, getattr(state, quantity)(x), **style)
    ax.set(xlabel="position $x$", ylabel=_LABELS[quantity], xlim=(left, right))
    return ax


def draw_survival(
    sf: Callable[..., Values], last: float, atoms: Array, ax: Axes | None, style: Any
) -> Axes:
    """Plot a survival curve until the `last` time, with a sharp step at each atom."""
    jumps = np.outer(atoms, [1 - EIGHT_DIGITS, 1])
    t, ax = np.union1d(np.r_[0, last * _ACROSS, last], jumps[jumps < last]), _axes(ax)
    ax.plot(t, sf(t), **style)
    ax.set(xlabel="time $t$", ylabel="chance of not having arrived", xlim=(0, last))
    return ax
