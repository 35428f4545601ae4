"""A user's function, made to take arrays whatever it was written for."""

import copy
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, number, quietly, refuse_units
from .._numerics.limits import FIVE_DIGITS
from .._numerics.search import boundary

SCAN = 10_001  # points at which the support is searched; a narrower feature can hide
_CHECKED = 500  # of those, to try one at a time as well
_AGREE = FIVE_DIGITS  # the two ways may round differently, even in single precision


class Force:
    """F(x)/unit for an array of any shape, and NaN where F is not defined.

    Attributes
    ----------
    knots
        Positions where the force is known to have kinks.
    limits
        The function is called only between these, and is constant past them.
    takes_arrays
        Whether an array may be passed whole. `check` finds out.
    in_numpy
        Whether it was written for NumPy, whose numbers it must then get: with a plain
        float, `~(x > 0)` is -1 or -2.
    axes
        How many a single point must have: 0 for a number, 2 for SciPy's `[[x]]`.
    """

    unit, limits, axes = 1.0, None, 0
    takes_arrays, in_numpy, in_jax = True, True, False

    def __init__(
        self, function: Callable[..., ArrayLike], knots: ArrayLike = ()
    ) -> None:
        if not callable(function):
            raise TypeError(f"force must be a function of x, not {function!r}")
        self.function, self.name = function, getattr(function, "__name__", "force")
        self.knots = np.asarray(knots, dtype=float)

    def pull(self, propulsion: float, walls: ArrayLike = (-np.inf, np.inf)) -> "Force":
        """Return this over the propulsion, and never evaluated on a wall or behind."""
        pull: Any = copy.copy(self)
        pull.unit = propulsion
        if np.isfinite(walls).any():
            pull.limits = np.nextafter(walls, np.flip(walls))
        return pull

    def __call__(self, x: Array) -> Array:
        flat = x.flatten() if self.limits is None else np.clip(x.ravel(), *self.limits)
        values = self._whole(flat) if self.takes_arrays and x.size > 1 else None
        values = self._one_by_one(flat) if values is None else values
        return values.reshape(x.shape) / self.unit

    def _whole(self, x: Array) -> Array | None:
        """Return the values from one call, or None if that does not give them."""
        functions = [self.function]
        # JAX's gradients take only numbers, at a millisecond each, unless mapped.
        if self.in_jax and "jax" in sys.modules:
            functions.insert(0, sys.modules["jax"].vmap(self.function))
        for function in functions:
            with suppress(TypeError, ValueError, ArithmeticError, IndexError):
                result = function(x[:, None].copy() if self.axes == 2 else x.copy())
                refuse_units("force(x)", result)
                values = np.asarray(result)
                if values.size == x.size and values.dtype.kind in "fiu":
                    return values.astype(float).ravel()
        return None

    def _one_by_one(self, x: Array) -> Array:
        points = x.reshape(-1, *[1] * self.axes).copy()
        each = points if self.axes or self.in_numpy else points.tolist()
        return np.array([self._single(point) for point in each], dtype=float)

    def _single(self, x: Array | float) -> float:
        try:
            value: Any = self.function(x)
        except (ValueError, ArithmeticError):  # how `math` says NaN
            return np.nan
        if isinstance(value, float | int) and not isinstance(value, bool):
            return value
        refuse_units("force(x)", value)
        self.in_jax = type(value).__module__.startswith("jax") and not self.axes
        value = np.asarray(value).item() if np.size(value) == 1 else value
        return np.nan if isinstance(value, complex) else number("force(x)", value)

    def check(self, x: Array, scale: float) -> bool:
        """Learn how to call the function at these points; return if that has changed.

        One that was written for a number may take an array too, and mix up its entries,
        as `np.dot` and `np.sum` do. Then the values differ from those of single calls;
        or if that shows too seldom, one NaN among the points spoils them all.
        """
        before, x = (self.takes_arrays, self.axes), x[:: 1 + x.size // _CHECKED]
        agree = partial(np.allclose, rtol=_AGREE, atol=_AGREE * scale)
        with quietly():
            self.in_numpy = self._whole(x) is not None
            for self.axes in (self.axes, 1, 2):  # noqa: B020
                with suppress(TypeError, AttributeError, IndexError):
                    if np.isfinite(singles := self._one_by_one(x)).any():
                        break
            else:  # no way works, so let the plain one say why
                self.axes = 0
                singles = self._one_by_one(x)
            x, singles = x[np.isfinite(singles)], singles[np.isfinite(singles)]
            for points in (x, np.append(x, np.nan)) if x.size > 1 else ():
                with suppress(Exception):  # a function may refuse a NaN in any way
                    if (whole := self._whole(points)) is not None:
                        self.takes_arrays &= agree(whole[: x.size], singles)
        return (self.takes_arrays, self.axes) != before

    def scan(self, a: float, b: float) -> Array:
        """Return the points, in order from a to b, at which to look for features."""
        between = self.knots[(min(a, b) < self.knots) & (self.knots < max(a, b))]
        return np.union1d(np.linspace(a, b, SCAN), between)[:: 1 if a < b else -1]

    def bottom(self, left: float, right: float) -> float:
        """Return the point of lowest potential between two edges."""
        x = np.linspace(left, right, SCAN)
        k = np.argmax(np.cumsum(np.append(0, self((x[1:] + x[:-1]) / 2))))
        if k in (0, SCAN - 1):
            return float(x[k])
        return boundary(lambda x: self(x) > 0, x[k - 1], x[k + 1])
