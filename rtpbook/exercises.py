"""Check the answers to exercises, without giving them away.

The book's notebooks call these. You need them only to write exercises of your own.
"""

import ast
import base64
import io
import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stderr
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from ._checks import Array, quietly
from ._numerics.limits import THREE_DIGITS

__all__ = ["expect", "self_check"]

# Rounding to four significant digits changes a number by half of this at most.
_RTOL = THREE_DIGITS
# An answer this close has the right idea, or has it but for a factor.
_NEAR = 0.02
# A float that needs more digits than this was computed, not typed.
_TYPED_DIGITS = 8


def expect(
    name: str,
    value: Any = None,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    between: tuple[float, float] | None = None,
    tau: float | None = None,
    at: Sequence[Any] | None = None,
) -> None:
    """Test the caller's global variable `name`.

    Parameters
    ----------
    name : str
        The variable that holds the answer.
    value : float, array_like, str, bool or callable
        The right answer. Lists, tuples and arrays are alike, and so are all kinds of
        real number. In a string, case and the spaces around it do not count.
    rtol, atol : float, optional
        The answer may be off by ``atol + rtol * abs(value)``. With neither given,
        four significant digits are enough.
    between : (float, float), optional
        In place of `value`, bounds for an answer that is very noisy.
    tau : float, optional
        The mean run time, so that a stray factor of it can be named.
    at : sequence, optional
        For an answer that is a function, the arguments to try it on, with a tuple for
        a call that takes several. `value` is then the right function, or its results.

    Raises
    ------
    AssertionError
        If the answer is missing or wrong, with a sentence that says how.

    Examples
    --------
    >>> from rtpbook.exercises import expect
    >>> speeds = [0.3333, 2]
    >>> expect("speeds", [1 / 3, 2])
    >>> def survival(t):
    ...     return 2 / (1 + t)
    >>> expect("survival", lambda t: 1 / (1 + t), at=[0.5, 3.0])
    Traceback (most recent call last):
    AssertionError: `survival(0.5)` is too large by a factor of 2.
    """
    expected = _Expected(name, value, rtol, atol, between, tau, at)
    if fault := expected.fault(sys._getframe(1).f_globals):
        raise AssertionError(fault)


def self_check(sealed: str) -> None:
    """Test the caller's answers to an exercise, and print the verdict.

    It prints ``Correct.``, or a sentence on each answer. A wrong answer raises
    nothing, so that the rest of the notebook still runs.

    Parameters
    ----------
    sealed : str
        A list of dictionaries of arguments for `expect`, as a Python literal in base
        64. That hides the answers from a glance, and is no secret.

    Examples
    --------
    >>> from rtpbook.exercises import self_check
    >>> x = -2
    >>> self_check("W3sibmFtZSI6ICJ4IiwgInZhbHVlIjogMn1d")
    `x` has the wrong sign.
    """
    variables = sys._getframe(1).f_globals
    calls = ast.literal_eval(base64.b64decode(sealed).decode())
    faults = {call["name"]: _Expected(**call).fault(variables) for call in calls}
    if not any(faults.values()):
        print("Correct.")
        return
    for name, fault in faults.items():
        print(fault or f"`{name}` is right.")


@dataclass(frozen=True)
class _Expected:
    """The arguments of `expect`."""

    name: str
    value: Any = None
    rtol: float | None = None
    atol: float | None = None
    between: tuple[float, float] | None = None
    tau: float | None = None
    at: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        if (self.value is None) == (self.between is None):
            raise ValueError(f"give `{self.name}` either a value or bounds, `between`")
        if callable(self.value) and self.at is None:
            raise ValueError(f"give the arguments to try `{self.name}` on, in `at`")
        if self.at is not None and (self.value is None or len(self.at) == 0):
            raise ValueError(f"`at` needs arguments, and a value for `{self.name}`")

    def fault(self, variables: Mapping[str, Any]) -> str | None:
        """A sentence on what is wrong with the answer, or None if it is right."""
        answer = variables.get(self.name)
        if answer is None or answer is Ellipsis:
            return (
                f"Nothing to check yet. Define `{self.name}` above, and run its cell."
            )
        if self.at is not None:
            # Only the values count, and nbgrader gives 0 for any word on stderr.
            with quietly(), redirect_stderr(io.StringIO()):
                return self.function_fault(answer, self.at)
        fault = self.compare(answer, self.value)
        return fault and f"`{self.name}` {fault}."

    def function_fault(self, function: Any, at: Sequence[Any]) -> str | None:
        if not callable(function):
            return f"`{self.name}` should be a function, but is {_kind(function)}."
        # Each call gets its own arrays, in case it writes to them.
        wanted = self.value
        if callable(wanted):
            wanted = [self.value(*_arguments(point)) for point in at]
        for point, value in zip(at, wanted, strict=True):
            shown = (str(a) if np.ndim(a) == 0 else "array" for a in _arguments(point))
            call = f"`{self.name}({', '.join(shown)})`"
            try:
                result = function(*_arguments(point))
            except Exception as error:  # the student's code may raise anything
                return f"{call} stops with {type(error).__name__}: {error}"
            if result is None:
                return f"{call} gives nothing back: is a `return` missing?"
            if fault := self.compare(result, value):
                return f"{call} {fault}."
        return None

    def compare(self, answer: Any, value: Any) -> str | None:
        """The end of a sentence on how `answer` differs from `value`, if it does."""
        if isinstance(value, str):
            if not isinstance(answer, str):
                return f"should be a string, but is {_kind(answer)}"
            same = answer.strip().casefold() == value.casefold()
            return None if same else "is not the right choice"
        if isinstance(value, bool | np.bool_):
            if not isinstance(answer, bool | np.bool_):
                return f"should be True or False, but is {_kind(answer)}"
            return None if answer == value else "is not the right choice"

        shape = np.squeeze(0 if value is None else value).shape
        given = _real(answer)
        if given is None:
            return f"should be {_form(shape)}, but is {_kind(answer)}"
        if given.shape != shape:
            return f"should be {_form(shape)}, but is {_form(given.shape)}"
        if not np.isfinite(given).all():
            return "is not finite: look for an overflow, or a division by zero"
        if self.between is None:
            return self.numerical_fault(given, np.squeeze(value).astype(float))
        low, high = self.between
        if low <= given <= high:
            return None
        return "is too small" if given < low else "is too large"

    def numerical_fault(self, given: Array, value: Array) -> str | None:
        if self.rtol is None and self.atol is None:
            allowed = _RTOL * abs(value)
        else:
            allowed = (self.atol or 0) + (self.rtol or 0) * abs(value)
        wrong = abs(given - value) > allowed
        if not wrong.any():
            return None
        if all(map(_is_rounded, given[wrong], value[wrong])):
            return "has too few digits: store it unrounded"

        slips = {
            1.0: "is close, but wrong: look for a slip in the method",
            -1.0: "has the wrong sign",
            2.0: "is too large by a factor of 2",
            0.5: "is too small by a factor of 2",
        }
        if self.tau and self.tau != 1:
            slips[self.tau] = "has a factor of τ too many"
            slips[1 / self.tau] = "lacks a factor of τ"
        nearly = np.maximum(allowed, _NEAR * abs(value))
        for factor, slip in slips.items():
            if np.all(abs(given / factor - value) <= nearly):
                return slip

        first = tuple(np.argwhere(wrong)[0].tolist()) if wrong.ndim else ()
        size = "is too large" if given[first] > value[first] else "is too small"
        if not first:
            return size
        count = f"is wrong in {wrong.sum()} of its {wrong.size} entries"
        return f"{count}: the one at {list(first)} {size}"


def _arguments(point: Any) -> list[Any]:
    values = point if isinstance(point, tuple) else (point,)
    return [np.array(value) if np.ndim(value) else value for value in values]


def _real(answer: Any) -> Array | None:
    """The answer as floats, with no axes of length 1, or None if it is not real."""
    try:
        array = np.squeeze(np.asarray(answer))
        # NumPy would also turn True and "0.5" into floats.
        if not all(isinstance(entry, Number) for entry in array.flat):
            return None
        numbers = array.astype(complex)
    except (TypeError, ValueError, OverflowError):
        return None
    return None if numbers.imag.any() else numbers.real


def _is_rounded(given: float, value: float) -> bool:
    return any(given == float(f"{value:.{n}e}") for n in range(_TYPED_DIGITS))


def _form(shape: tuple[int, ...]) -> str:
    if len(shape) > 1:
        return f"an array of shape {shape}"
    return f"a list or array of {shape[0]} numbers" if shape else "one real number"


def _kind(answer: Any) -> str:
    if callable(answer):
        return "a function"
    if isinstance(answer, list | tuple | np.ndarray) and _real(answer) is None:
        return "a sequence of something else"
    return "a string" if isinstance(answer, str) else f"of type {type(answer).__name__}"
