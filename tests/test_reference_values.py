"""Values found by other means; each case in the file names its source."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.interpolate
import scipy.stats

import rtpbook as rtp

CASES = json.loads(Path(__file__).with_name("reference_values.json").read_text())
CALLS = json.loads(Path(__file__).with_name("reference_calls.json").read_text())
PAPER = [
    case
    for case in CASES
    if (case["group"], case["trap"]) == ("steady", "rtp.traps.sine()")
    and "gamma" not in case["runs"]
]


def build(expression):
    return eval(expression, {"rtp": rtp, "scipy": scipy, "np": np})


@cache
def solved(trap, runs, **options):
    return rtp.solve(build(trap), build(runs), **options)


def name(case):
    return f"{case['runs']:.50}-{case['quantity']}"


def misses(got, expected):
    return np.abs(got - np.array(expected)) / np.maximum(1, np.abs(expected))


def marked(case):
    """The inputs that were reported to fail are the hardest, and take seconds each."""
    return pytest.param(case, marks=[pytest.mark.slow] * (case["group"] == "reported"))


# The roughest tables and laws cannot give six digits, and say so.
@pytest.mark.filterwarnings("ignore:the error reached|.*bins were used instead")
@pytest.mark.parametrize("case", list(map(marked, CASES)), ids=name)
def test_default_arguments(case):
    if not case["at"]:
        got = getattr(solved(case["trap"], case["runs"]), case["quantity"])
    elif hasattr(rtp.SteadyState, case["quantity"]):
        got = getattr(solved(case["trap"], case["runs"]), case["quantity"])(case["at"])
    else:
        function = getattr(rtp, case["quantity"])
        got = function(build(case["trap"]), build(case["runs"]), case["at"])
    assert misses(got, case["values"]).max() <= case["tolerance"]


@pytest.mark.filterwarnings("ignore:.*foldnorm.*bins were used instead")
@pytest.mark.parametrize("case", CALLS, ids=lambda case: case["call"][10:70])
def test_calls(case):
    assert misses(build(case["call"]), case["values"]).max() <= case["tolerance"]


@pytest.mark.filterwarnings("ignore:the sum over bins underflows")
@pytest.mark.parametrize("case", PAPER, ids=name)
def test_the_papers_cases_with_bins(case):
    state = solved(case["trap"], case["runs"], method="bins")
    x, expected = np.array([case["at"], case["values"]])[:, np.abs(case["at"]) <= 0.9]
    error = misses(getattr(state, case["quantity"])(x), expected).max()
    limits = {"quasipotential": 1e-3, "tumble_rate": 5e-3, "logpdf": 2e-2}
    assert error < limits[case["quantity"]]
    if case["quantity"] == "logpdf":
        assert error < 3 * state.error < 0.01
