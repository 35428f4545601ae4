"""Checks on arguments, and the warning for lost accuracy."""

import datetime
import math
import numbers
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Curve = Callable[[Array], Array]
Values = Array | np.float64  # of a function that takes a scalar or an array
Seed = int | np.random.Generator | np.random.SeedSequence | None

_OURS = ("rtpbook.", "functools")  # the second computes our cached properties
_NOT_TIMES = {
    (bool, np.bool_): "a boolean; if it marks some runs, pick them out: times[marks]",
    (datetime.timedelta, np.timedelta64): "a timedelta; divide it by the trap's unit "
    'of time, as in np.asarray(times, "m8[ns]") / np.timedelta64(1, "s")',
    (datetime.date, np.datetime64): "a date; take the differences in the trap's unit "
    'of time, as in np.diff(np.asarray(dates, "M8[ns]")) / np.timedelta64(1, "s")',
}


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for; the message says how much."""


def warn(message: str) -> None:
    """Warn of lost accuracy, pointing at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


class _OneThread:
    """Takes the place of a filter's pattern, and matches all that one thread says."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, message: str) -> bool:
        return threading.get_ident() == self.thread


@contextmanager
def quietly() -> Iterator[None]:
    """Drop this thread's warnings.

    `warnings.catch_warnings` would drop every thread's, and for good if two overlap.
    """
    pattern = _OneThread()
    filters: Any = warnings.filters
    filters.insert(0, rule := ("ignore", pattern, Warning, None, 0))
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        pattern.thread = None  # another thread may have copied the filters
        with suppress(ValueError):  # or cleared them
            filters.remove(rule)


def refuse_units(name: str, value: Any) -> None:
    """Refuse a quantity, or a list with one, since NumPy would drop its unit."""
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == "O":
        entries = np.asarray(value).flat if hasattr(value, "dtype") else value
        for entry in entries:
            if not isinstance(entry, float | int):
                refuse_units(name, entry)
    # Ask the type first: pandas and xarray also offer their labels as attributes.
    for holder in (value, getattr(value, "dtype", None)):
        for key in ("unit", "units"):
            if isinstance(holder, np.ndarray) or hasattr(type(holder), key):
                # The unit of pandas' times is a string; those get advice of their own.
                if not isinstance(unit := getattr(holder, key, None), str | None):
                    raise TypeError(
                        f"{name} must be in plain numbers, but has the unit '{unit}'. "
                        "Choose one set of units for the whole problem and convert to "
                        'it, as in q.to_value("s") for astropy or q.m_as("s") for pint'
                    )


def number(name: str, value: object) -> float:
    """Return a single real number as a float."""
    refuse_units(name, value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a single real number, not {value!r}")
    return float(value)


def positive(name: str, value: float) -> float:
    """Return a positive, finite number as a float."""
    if not 0 < number(name, value) < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {value}")
    return float(value)


def count(name: str, value: object, least: int, most: int) -> int:
    """Return a whole number within its limits; 1e6 counts as whole."""
    whole = number(name, value)
    if not whole.is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}")
    if not least <= whole <= most:
        raise ValueError(f"{name} must be from {least} to {most}, not {value}")
    return int(whole)


def sign(direction: int) -> int:
    """Return a direction as +1 or -1."""
    refuse_units("direction", direction)
    if np.ndim(direction) or direction not in (1, -1):
        raise ValueError(f"direction must be +1 (right) or -1, not {direction!r}")
    return int(direction)


def reals(name: str, values: ArrayLike) -> Array:
    """Return an array of floats."""
    refuse_units(name, values)
    try:
        if values is not None and not np.iscomplexobj(values):
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must be a real number or an array of them, not {values!r}")


def require_plain_times(name: str, values: object) -> None:
    """Refuse what NumPy would silently turn into a number of some unknown unit."""
    refuse_units(name, values)
    entries = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    types = set(map(type, entries.flat)) if entries.dtype == object else set()
    for kinds, fault in _NOT_TIMES.items():
        if any(issubclass(found, kinds) for found in {entries.dtype.type, *types}):
            raise TypeError(f"{name} must be in plain numbers, but holds {fault}")


def durations(name: str, values: ArrayLike) -> Array:
    """Return times as an array of floats."""
    require_plain_times(name, values)
    return reals(name, values)
