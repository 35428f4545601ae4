"""Simulation against the equation of motion, and against the solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rtpbook as rtp

HARMONIC, LAW = rtp.traps.harmonic(), rtp.runs.half_t(1)


def test_each_run_follows_the_equation_of_motion():
    path = rtp.simulate(HARMONIC, LAW, 1001, rng=1, start=0.3, direction=-1)
    d, t = path.directions, np.diff(path.times)
    assert d[0] == -1 and np.all(d[1:] == -d[:-1])
    for share in (0.4, 1):
        expected = d + (path.positions[:-1] - d) * np.exp(-share * t)
        times = np.minimum(path.times[:-1] + share * t, path.duration)
        assert_allclose(path.position(times), expected, atol=1e-10)
    assert_allclose(path.positions[1:], expected, atol=1e-10)


def test_the_seed_fixes_the_path():
    a, b, c = (
        rtp.simulate(HARMONIC, LAW, 50, rng) for rng in (1, np.random.default_rng(1), 2)
    )
    assert np.array_equal(a.positions, b.positions) and a.duration != c.duration


def test_histograms_weigh_by_time():
    path = rtp.simulate(HARMONIC, LAW, 200, rng=2)
    x = path.position(np.linspace(0, path.duration, 2_000_001))
    for bins in (7, [-3, -0.5, 0.1, 0.2], [0.5, 1, 2]):
        density, edges = path.histogram(bins)
        assert_allclose(
            density * np.diff(edges), np.histogram(x, edges)[0] / x.size, atol=3e-5
        )


@pytest.mark.parametrize(
    "left_runs", [stats.weibull_min(2), rtp.runs.discrete([0.2, 1])]
)
def test_a_lopsided_trap_agrees_with_the_solver(left_runs):
    trap, runs = rtp.Trap(lambda x: 1 - np.exp(x - 5), 0.8), rtp.runs.gamma(0.7, 0.5)
    density, edges = rtp.simulate(trap, runs, 300_000, 3, left_runs).histogram(10)
    expected = np.diff(rtp.solve(trap, runs, left_runs).cdf(edges))
    assert_allclose(density * np.diff(edges), expected, atol=3e-3)


def test_bad_arguments():
    with pytest.raises(ValueError, match="n_runs must be from 1"):
        rtp.simulate(HARMONIC, LAW, 10**9)
    with pytest.raises(ValueError, match="start = 2.0 lies outside"):
        rtp.simulate(HARMONIC, LAW, 10, start=2)
    with pytest.raises(ValueError, match="t must lie from 0"):
        rtp.simulate(HARMONIC, LAW, 10, rng=1).position(-1)


@pytest.mark.parametrize("tau", [1, 0.002])  # with the second, paths seldom merge
def test_a_long_path_follows_the_equation_of_motion_at_every_run(tau):
    path = rtp.simulate(HARMONIC, rtp.runs.exponential(tau), 120_501, rng=1)
    d, t = path.directions, np.diff(path.times)
    expected = d + (path.positions[:-1] - d) * np.exp(-t)
    assert_allclose(path.positions[1:], expected, atol=1e-10)
