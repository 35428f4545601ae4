"""The paper's scheme, and its variant for laws with atoms."""

import exact
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rtpbook as rtp

SINE, HARMONIC = rtp.traps.sine(), rtp.traps.harmonic()


@pytest.mark.parametrize("bins", [200, 2000])
def test_exponential_runs_are_exact_on_the_grid(bins):
    state = rtp.solve(
        SINE, rtp.runs.exponential(1), method="bins", bins=bins, rtol=1e-13
    )
    x = np.linspace(-1, 1, bins + 1)[bins // 20 : -bins // 20]
    s = 7 / np.pi * (1 / np.cos(np.pi * x / 2) - 1)
    assert_allclose(state.quasipotential(x), s, atol=1e-11)
    assert_allclose(state.tumble_rate(x), 1, rtol=1e-11)


def test_a_deep_double_well_with_unequal_runs():
    def force(x):
        return 2 * (x - x**3) + 0.1

    trap, laws = rtp.Trap(force), map(rtp.runs.exponential, (0.05, 0.06))
    state = rtp.solve(trap, *laws, method="bins")
    x = np.linspace(*trap.edges, 2001)[200:-199:200]
    truth = [exact.exponential_log_current(force, y, 0.05, 0.06, x[0]) for y in x]
    assert_allclose(state.log_current(x) - state.log_current(x[0]), truth, atol=1e-7)


def test_first_order_with_an_honest_estimate():
    x = np.linspace(-0.9, 0.9, 19)
    truth = np.array([exact.sine_gamma_logpdf(y, 1, 2) for y in x])
    errors = []
    for bins in (400, 800):
        state = rtp.solve(SINE, rtp.runs.gamma(1, 2), method="bins", bins=bins)
        errors.append(np.max(abs(state.logpdf(x) - truth) / np.maximum(1, abs(truth))))
        assert errors[-1] < 3 * state.error
    assert errors[0] / errors[1] == pytest.approx(2, abs=0.2)


def test_underflow_warns():
    with pytest.warns(rtp.AccuracyWarning, match="underflows on 5%.*collocation"):
        state = rtp.solve(SINE, rtp.runs.semi_gaussian(0.1), method="bins", bins=1000)
    assert state.pdf(0.99) == 0
    with pytest.warns(rtp.AccuracyWarning, match="x = 0.99"):
        state.logpdf(0.99)


def test_a_coarse_grid_warns():
    with pytest.warns(rtp.AccuracyWarning, match="too coarse.*more bins"):
        rtp.solve(HARMONIC, rtp.runs.half_t(0.01), method="bins", bins=50)


@pytest.mark.parametrize("seed, atoms", list(enumerate([1, 2, 5, 100_000])))
def test_moments_with_atoms(seed, atoms):
    rng = np.random.default_rng(seed)
    right, left = rng.gamma(2, 0.4, (2, atoms))
    right[1::3] = 0
    state = rtp.solve(HARMONIC, rtp.runs.discrete(right), rtp.runs.discrete(left))
    truth = exact.harmonic_moments(
        lambda n: np.exp(-n * right).mean(),
        lambda n: np.exp(-n * left).mean(),
        {+1: right.mean(), -1: left.mean()},
        4,
    )
    assert state.method == "bins"
    assert_allclose(state.moment(range(5)), truth, atol=1e-5)


def test_the_pearson_walk_shuttles():
    state, turn = rtp.solve(HARMONIC, rtp.runs.discrete([1])), np.tanh(0.5)
    x = np.linspace(-0.99, 0.99, 9) * turn
    assert_allclose(state.pdf(x), 1 / (1 - x**2), rtol=1e-9)
    assert state.pdf(1.01 * turn) == 0
    with pytest.raises(ValueError, match='atoms.*method="bins"'):
        rtp.solve(HARMONIC, rtp.runs.discrete([1]), method="collocation")


def test_a_sample_settles_although_its_tail_underflows():
    runs = rtp.runs.discrete(np.random.default_rng(0).gamma(2, 0.025, 500))
    state = rtp.solve(SINE, runs)
    assert state.moment(0) == pytest.approx(1, abs=1e-12)
    with pytest.warns(rtp.AccuracyWarning, match="no digit is sure"):
        state.logpdf(0.85)


def test_a_coarse_grid_in_the_tail_of_a_sample_warns():
    runs = rtp.runs.discrete(np.random.default_rng(0).gamma(2, 0.05, 500))
    with pytest.warns(rtp.AccuracyWarning, match="too coarse at x = 0.8"):
        rtp.solve(SINE, runs, bins=700).logpdf(0.8)


@pytest.mark.parametrize("tau", [26, 60])
def test_long_atoms_crowd_a_steep_edge(tau):
    x = -1 + 1e-9
    state = rtp.solve(HARMONIC, rtp.runs.discrete([tau]))
    assert state.cdf(x) == pytest.approx(0.5 + np.arctanh(x) / tau, abs=1e-6)


def test_a_few_atoms_in_a_wide_box_settle_in_few_sweeps(monkeypatch):
    """The truth is from the exact chain on a lattice."""
    monkeypatch.setattr("rtpbook._steady.bins._MOST_SWEEPS", 100)
    box = rtp.Trap(lambda x: 0 * x, walls=(0, 20))
    state = rtp.solve(box, rtp.runs.discrete([0.5, 1, 1.5, 2.5]))
    assert state.wall_mass[0] == pytest.approx(0.0100129780536, abs=1e-5)
