"""Forces as a researcher has them: tables, narrow features, and limited domains."""

import math

import exact
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate

import rtpbook as rtp


def fene(x):
    return -2.75 * (x - 100) / (1 - (x - 100) ** 2)


@pytest.mark.parametrize(
    "force, half",
    [
        (fene, (math.hypot(2.75, 2) - 2.75) / 2),
        (lambda x: -math.atanh(x - 100), math.tanh(1)),  # raises outside its domain
        (lambda x: -np.arctanh(x - 100), math.tanh(1)),  # is NaN there
    ],
)
def test_a_force_defined_only_near_its_centre(force, half):
    assert_allclose(rtp.Trap(force).edges, [100 - half, 100 + half], rtol=1e-13)


@pytest.mark.parametrize("seed", range(6))
def test_a_step_of_a_thousandth_of_the_support_is_seen(seed):
    place = np.random.default_rng(seed).uniform(-0.45, 0.45)
    trap = rtp.Trap(lambda x: -x - 0.5 * (abs(x - place) < 1e-3))
    a, b = place - 1e-3, place + 1e-3
    extra = np.log((0.5 - a) / (0.5 - b)) - np.log((1 - a) / (1 - b))
    assert trap.travel_time(-0.9, 0.9) == pytest.approx(np.log(19) + extra, rel=1e-10)


@pytest.mark.parametrize("points, noise", [(401, 0), (400, 0.01), (5000, 0.01)])
def test_a_table_gives_five_digits_and_an_honest_error(points, noise):
    x = np.linspace(-2, 2, points)
    forces = -np.sinh(x) + noise * np.random.default_rng(points).normal(size=points)
    trap = rtp.traps.table(x[::-1], forces[::-1, None])
    state = rtp.solve(trap, rtp.runs.exponential(0.2), rtol=1e-5)
    y = np.linspace(-0.8, 0.8, 101)
    miss = state.log_current(y) - exact.staged_log_current(
        trap.force, trap.edges, y, 0.2, 1, x
    )
    error = abs(miss - miss[50]) / np.maximum(1, abs(state.logpdf(y)))
    assert error.max() < min(10 * state.error, 1e-5)


@pytest.mark.parametrize(
    "positions, forces, message",
    [
        ([-2, 0, 2], [2, -2], "forces has 2 entries"),
        ([-2, 0, 0, 2], [2, 0, 0, -2], "holds 0 twice"),
        ([-2, 0, 2], [2, np.nan, -2], r"forces\[1\] is missing"),
        ([-2, 2], [0.5, -0.5], "must reach"),
        ([-2, 2], [-2, 2], "Check their sign"),
        (np.zeros(100_001), np.zeros(100_001), "2 to 100000 values"),
    ],
)
def test_bad_tables(positions, forces, message):
    with pytest.raises(ValueError, match=message):
        rtp.traps.table(positions, forces)


def bump(r):
    return 0.3 * np.exp(-((r / 2e-3) ** 2))


@pytest.mark.parametrize(
    "for_one, for_many",
    [
        (lambda x: bump(np.linalg.norm(x - 0.4)), lambda x: bump(x - 0.4)),
        (lambda x: -1e-7 * np.dot(x, x), lambda x: -1e-7 * x * x),
        (lambda x: np.max([0.2 * x, 0 * x]), lambda x: np.maximum(0.2 * x, 0)),
        (lambda x: 0.2 * np.mean([x, x**2]), lambda x: 0.1 * (x + x**2)),
        (
            lambda x: np.where(np.linalg.norm(x - 0.4) < 0.01, 0.2, 0),
            lambda x: 0.2 * (abs(x - 0.4) < 0.01),
        ),
    ],
    ids="norm dot max mean where".split(),
)
@pytest.mark.parametrize("walls", [None, (-0.5, 0.8)])
def test_a_force_for_one_number_is_not_mixed_up_by_an_array(for_one, for_many, walls):
    one, many = (
        rtp.Trap(lambda x, f=f: f(x) - x, walls=walls) for f in (for_one, for_many)
    )
    assert one.travel_time(0, 0.7) == pytest.approx(many.travel_time(0, 0.7), rel=1e-11)
    x = np.array([0.4, -0.2, 0.401])
    assert_allclose(one.force(x), many.force(x), rtol=1e-13)


class Boxed:
    """One value in something that is not NumPy's, as JAX returns it."""

    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self.values, dtype=dtype)


KNOTS = np.linspace(-3, 3, 13)
RBF = interpolate.RBFInterpolator(KNOTS[:, None], -KNOTS)


@pytest.mark.parametrize(
    "force",
    [
        lambda x: Boxed(-x),
        lambda x: -np.reshape(x, (-1, 1)),
        lambda x: -x.ravel(),
        RBF,
        lambda x: RBF(np.reshape(x, (-1, 1))),
        interpolate.RegularGridInterpolator([KNOTS], -KNOTS, bounds_error=False),
    ],
    ids="boxed column arrays-only rbf rbf-wrapped grid".split(),
)
def test_a_force_that_wants_or_returns_arrays(force):
    trap = rtp.Trap(force)
    assert trap.travel_time(0, 0.5) == pytest.approx(np.log(2), rel=1e-9)
    assert isinstance(trap.force(0.5), float)


def test_a_force_that_is_broken_says_why():
    with pytest.raises(TypeError, match="missing 1 required"):
        rtp.Trap(lambda x, k: -k * x)
    with pytest.raises(TypeError, match="single real number"):
        rtp.Trap(lambda x: [x, x])


@pytest.mark.parametrize(
    "force",
    [
        lambda x: -x - 0.3 * (x > 0) + 0.3 * ~(x > 0),
        lambda x: np.where(x == 0, 0, -x - 0.3 * x / abs(x)),
        lambda x: -math.fsum([x]) - 0.3 * ((x > 0) - (x < 0)),
    ],
    ids=["NumPy's not", "NumPy's division", "Python's booleans"],
)
def test_single_points_are_numbers_of_the_kind_that_the_force_was_written_for(force):
    with np.errstate(all="ignore"):
        trap = rtp.Trap(force)
        assert trap.force(0.5) == pytest.approx(-0.8)
        assert trap.travel_time(-0.5, 0.5) == pytest.approx(np.log(1.8 / 1.3 * 3.5))
