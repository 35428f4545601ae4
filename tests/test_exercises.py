"""A check accepts every right answer, and says what is wrong with the others."""

import re
import sys
import warnings
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest

import selfcheck
from rtpbook import exercises

THIRDS = [1 / 3, 2 / 3, 4 / 3]


def verdict(answer, *value, **options):
    """What `expect` says of the variable x, or None if it is content."""
    variables = {"x": answer, "expect": exercises.expect, "v": value, "o": options}
    try:
        exec("expect('x', *v, **o)", variables)
    except AssertionError as error:
        return str(error)


@pytest.mark.parametrize(
    "answer, value",
    [
        (0.3333, 1 / 3),
        (2, 2.0),
        (np.float32(1 / 3), 1 / 3),
        (np.int64(2), 2),
        (np.array(0.5), 0.5),
        (np.array([0.5]), 0.5),
        (0.5 + 0j, 0.5),
        (Fraction(1, 3), 1 / 3),
        (Decimal("0.5"), 0.5),
        (mpmath.mpf(1) / 3, 1 / 3),
        (1.0001e-200, 1e-200),
        (0, 0.0),
        (THIRDS, np.array(THIRDS)),
        (tuple(THIRDS), THIRDS),
        (pd.Series(THIRDS), THIRDS),
        (np.array(THIRDS)[:, None], THIRDS),
        (" Left", "left"),
        (np.False_, False),
    ],
)
def test_right_answers_pass(answer, value):
    assert verdict(answer, value) is None


@pytest.mark.parametrize(
    "answer, value, words",
    [
        (None, 0.4567, "Nothing to check yet"),
        (..., 0.4567, "Nothing to check yet"),
        ("0.4567", 0.4567, "should be one real number, but is a string"),
        (True, 1, "but is of type bool"),
        (1j, 1, "but is of type complex"),
        ({1: 2}, 1, "but is of type dict"),
        (np.sin, 1, "but is a function"),
        ([1, [2, 3]], THIRDS, "but is a sequence of something else"),
        ([0.4567] * 2, 0.4567, "but is a list or array of 2 numbers"),
        (1, [1, 1], "should be a list or array of 2 numbers, but is one real number"),
        ([], THIRDS, "but is a list or array of 0 numbers"),
        (np.ones((3, 2)), np.ones((2, 3)), "should be an array of shape (2, 3)"),
        (np.nan, 0.4567, "is not finite"),
        (0.46, 0.4567, "too few digits"),
        ([0.33, 0.67, 4 / 3], THIRDS, "too few digits"),
        (0.4541, 0.4567, "is close, but wrong"),
        (0.4567 * 1.00314159, 0.4567, "is close, but wrong"),
        (-0.457, 0.4567, "wrong sign"),
        (2 * np.array(THIRDS), THIRDS, "too large by a factor of 2"),
        (0.228, 0.4567, "too small by a factor of 2"),
        (0.04567, 0.4567, "has a factor of τ too many"),
        (4.567, 0.4567, "lacks a factor of τ"),
        (0.7, 0.4567, "`x` is too large."),
        (0, 1e-200, "`x` is too small."),
        ([1 / 3, 1, 4 / 3], THIRDS, "1 of its 3 entries: the one at [1] is too large"),
        ("right", "left", "not the right choice"),
        (1, "left", "should be a string"),
        (True, False, "not the right choice"),
        (0, False, "should be True or False"),
    ],
)
def test_wrong_answers_get_a_sentence_without_the_value(answer, value, words):
    sentence = verdict(answer, value, tau=0.1)
    assert words in sentence
    assert not re.search("4567|333|left|Correct", sentence)


def test_a_tolerance_replaces_the_usual_one():
    assert verdict(1.0005, 1, atol=1e-4)
    assert verdict(1 + 2e-8, 1, rtol=1e-8)
    assert verdict(1.05, 1, atol=0.03, rtol=0.03) is None


def test_bounds():
    verdicts = [verdict(answer, between=(1, 3)) for answer in (0.5, 2, 4)]
    assert verdicts == ["`x` is too small.", None, "`x` is too large."]
    assert "not finite" in verdict(np.nan, between=(1, 3))


@pytest.mark.parametrize(
    "function, words",
    [
        (3, "`x` should be a function, but is of type int."),
        (lambda a, b: None, "`x(1, 2)` gives nothing back"),
        (lambda a, b: 1 / 0, "`x(1, 2)` stops with ZeroDivisionError"),
        (lambda a: a, "`x(1, 2)` stops with TypeError"),
        (lambda a, b: b - a, "`x(1, 2)` has the wrong sign."),
        (lambda a, b: np.sum(a - b), "`x(array, 1)` should be a list or array of 2"),
    ],
)
def test_functions(function, words):
    at = [(1, 2), ([4.0, 5.0], 1)]
    for value in (lambda a, b: a - b, [-1, [3, 4]]):
        assert verdict(lambda a, b: a - b, value, at=at) is None
        assert words in verdict(function, value, at=at)


def test_a_right_function_may_warn(capfd, recwarn):
    def noisy(t):
        print("working", file=sys.stderr)
        warnings.warn("of its own", stacklevel=1)
        return np.where(t > 0, np.sin(t) / t, 1)

    assert verdict(noisy, [[1, np.sin(1)]], at=[[0.0, 1.0]]) is None
    assert not capfd.readouterr().err and not recwarn


@pytest.mark.parametrize(
    "options",
    [{}, {"value": 1, "between": (0, 2)}, {"value": abs}, {"value": abs, "at": []}],
)
def test_a_check_that_checks_nothing_is_refused(options):
    with pytest.raises(ValueError, match="`x`"):
        verdict(1, **options)


def test_a_sealed_check_reports_on_each_answer(capsys):
    source = "expect('a', np.ones(2)); expect('f', np.sum, at=[np.arange(3.0)])"
    code = selfcheck.sealed(selfcheck.record_alone(source))
    exec(code, {"a": [1, 1], "f": lambda values: -values.sum()})
    assert capsys.readouterr().out == "`a` is right.\n`f(array)` has the wrong sign.\n"
    exec(code, {"a": [1, 1], "f": sum})
    assert capsys.readouterr().out == "Correct.\n"
