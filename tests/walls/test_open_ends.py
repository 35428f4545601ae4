"""Traps with one open end or two, against exact results and simulation."""

import pickle

import exact
import numpy as np
import pytest
from scipy import stats

import rtpbook as rtp
from rtpbook import runs

approx = pytest.approx
FLOOR = (0, None)


def vee(x):
    return -0.5 * np.sign(x)


VEE = rtp.Trap(vee)


@pytest.mark.parametrize(
    "force, walls, x, edges",
    [
        (lambda x: -0.8 * np.tanh(x), None, [1, -5, 40, -300], (-np.inf, np.inf)),
        (lambda x: vee(x - 100), None, [99, 101, 140], (-np.inf, np.inf)),
        (lambda x: -np.minimum(x, 0.5), None, [-0.999, 3, 200], (-1, np.inf)),
        (lambda x: -0.9 / (1 + x), FLOOR, [3, 100], (0, np.inf)),
        (lambda x: -0.1 + 0.6 * np.sin(2 * np.pi * x), FLOOR, [3.3, 20.1], (0, np.inf)),
    ],
    ids=["tanh", "far from 0", "edge and open", "fading", "washboard"],
)
def test_exponential_runs(force, walls, x, edges):
    state = rtp.solve(rtp.Trap(force, walls=walls), runs.exponential(0.5))
    points = np.r_[0.5, 1:21, 100]
    truth = [exact.exponential_log_current(force, y, 0.5, 0.5, 0, points) for y in x]
    assert state.trap.edges == edges
    assert state.quasipotential(x) == approx(-0.5 * np.array(truth), rel=1e-7)


def test_every_function_in_the_vee():
    state, k = rtp.solve(VEE, runs.exponential(1)), 4 / 3
    x = np.array([0.2, 3, 500, 1e6])
    assert state.logsf(x) == approx(np.log(0.5) - k * x, rel=1e-9)
    assert state.logcdf(-x) == approx(state.logsf(x), rel=1e-9)
    assert state.moment([0, 1, 2, 3]) == approx([1, 0, 2 / k**2, 0], abs=1e-9)
    assert state.ppf([0, 0.1, 1]).tolist() == [-np.inf, approx(np.log(0.2) / k), np.inf]
    assert state.tumble_rate(x) == approx(1) and state.wall_mass == (0, 0)
    assert state.pdf([-np.inf, np.inf]).tolist() == [0, 0]
    assert state.plot().get_xlim() == approx(state.ppf([0.01, 0.99]))
    assert pickle.loads(pickle.dumps(state)).pdf(1) == state.pdf(1)
    assert rtp.large_deviation(VEE, runs.exponential(1), [-2, 3]) == approx(
        [2 * k, 3 * k]
    )


def test_the_motion_in_the_vee():
    assert VEE.travel_time([0, -1, 0], [1, 1, np.inf]) == approx([2, 8 / 3, np.inf])
    assert VEE.advance(0, [2, np.inf], -1) == approx([-1, -np.inf])
    with pytest.raises(ValueError, match="open end"):
        VEE.clock(1)


@pytest.mark.parametrize("law", [runs.gamma(1, 3), runs.discrete([0.2, 0.5, 1.7])])
def test_simulation_agrees(law):
    trap, left = rtp.Trap(lambda x: -0.6 * np.tanh(x - 1)), runs.half_t(0.7)
    state, path = rtp.solve(trap, law, left), rtp.simulate(trap, law, 100_000, 1, left)
    seen, q = path.position(np.linspace(0, path.duration, 20_000)), [0.2, 0.5, 0.9]
    assert np.mean(seen[:, None] < state.ppf(q), axis=0) == approx(q, abs=0.02)
    density, edges = path.histogram()
    assert density @ np.diff(edges) == approx(1)


def test_passage_in_the_vee():
    """Down by Wald's identity; and up from the mass behind, as in chapter 15."""
    k, b = 4 / 3, 2
    up = 2 * (b + (4 / 3) / k * (4 * np.expm1(k * b) / k - 2 * b))
    times = rtp.mean_passage_time(VEE, runs.exponential(1), [b, 0, -b], [0, -3, 0])
    assert times[:2] == approx([up, 3 / 0.5], rel=1e-7) and times[2] > up


def test_passage_against_a_force_that_barely_holds():
    force = lambda x: 0.9 / (1 - x)
    truth = exact.exponential_log_passage(force, (-1e12, 0), 1, 0, -1)
    trap = rtp.Trap(force, walls=(None, 0))
    got = rtp.mean_passage_time(trap, runs.exponential(1), 0, -1, log=True)
    assert got == approx(truth, abs=1e-5)


@pytest.mark.parametrize(
    "force, law",
    [
        (lambda x: -0.8 * np.exp(-x / 20), runs.gamma(0.1, 20)),
        (lambda x: -0.9 / (1 + x), runs.exponential(2)),  # D is 1
        (lambda x: -0.9 / (1 + x), runs.half_t(0.1)),
    ],
)
def test_a_force_that_fades_too_fast_has_no_steady_state(force, law):
    trap = rtp.Trap(force, walls=FLOOR)
    with pytest.raises(ValueError, match="no steady state"):
        rtp.solve(trap, law)
    assert rtp.mean_passage_time(trap, law, 0, 1) == np.inf


def test_a_power_tail_from_a_fading_force_has_only_its_low_moments():
    state = rtp.solve(
        rtp.Trap(lambda x: -0.9 / (1 + x), walls=FLOOR), runs.exponential(0.5)
    )
    assert state.moment(1) < np.inf == state.moment(3)  # P falls as x**-3.6


@pytest.mark.parametrize(
    "force", [lambda x: 0, lambda x: -0.3, lambda x: -0.5 * np.sin(x)]
)
def test_a_force_that_holds_nothing_points_to_the_ring(force):
    with pytest.raises(ValueError, match="never confines.*rtpbook.Ring"):
        rtp.Trap(force)


def test_what_is_extrapolated_enters_the_error():
    trap = rtp.Trap(lambda x: np.where(x < 5000, -0.25, -0.05), walls=FLOOR)
    with pytest.warns(rtp.AccuracyWarning, match="further out"):
        state = rtp.solve(trap, stats.lomax(1.5))
    assert state.error > 1e-4


def test_a_subclass_stays_one():
    class Mine(rtp.Trap):
        pass

    assert type(Mine(vee)) is type(Mine(vee, walls=FLOOR)) is Mine
