"""The autocorrelation, the mean squared displacement and the spectrum."""

import pickle

import in_time
import numpy as np
import pytest
import sweep_in_time
from pytest import approx

import rtpbook as rtp
from rtpbook import runs

HARMONIC = rtp.traps.harmonic()


@pytest.mark.parametrize("kind", sweep_in_time.KINDS, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("seed", [0, pytest.param(3, marks=pytest.mark.slow)])
def test_the_start_of_the_sweep(kind, seed):
    """`make sweep` runs the rest."""
    for excess, warnings, _ in sweep_in_time.run(kind, seed):
        assert excess < 1 and not warnings


def test_short_lags_and_high_frequencies_keep_their_digits():
    exact = in_time.Harmonic(in_time.gamma(0.5, 1.5))
    state, t, omega = rtp.solve(HARMONIC, exact.swimmer), [1e-8], np.array([1e3, 1e5])
    assert state.msd(t) == approx(exact.msd(t), rel=1e-6, abs=0)
    assert state.spectrum(omega) == approx(exact.spectrum(omega), rel=1e-6, abs=0)


def test_regular_runs_still_ring_after_many_turns():
    exact = in_time.Harmonic(in_time.gamma(1, 60))
    got = rtp.solve(HARMONIC, exact.swimmer).autocorrelation(31)
    assert got == approx(exact.variance - exact.msd([31])[0] / 2, abs=1e-7)
    assert got < -0.005


def test_a_sample_gives_six_digits_in_the_spectrum_and_four_in_time():
    exact = in_time.Harmonic(in_time.sample(np.array([0.2, 0.45, 1.3])))
    state, at = rtp.solve(HARMONIC, exact.swimmer), np.array([0.45, 7.0])
    assert state.spectrum(at) == approx(exact.spectrum(at), rel=1e-6)
    assert state.msd(at) == approx(exact.msd(at), rel=1e-4)


def test_the_variance_is_that_of_the_density_with_unequal_laws_and_other_units():
    trap = rtp.Trap(lambda x: -8 * (x - 50), propulsion=4, friction=2, walls=(49.8, 51))
    state = rtp.solve(trap, runs.semi_gaussian(0.3), runs.gamma(0.2, 2))
    variance = state.moment(2) - state.moment(1) ** 2
    assert state.autocorrelation(0) == approx(variance, rel=1e-6)
    assert state.msd([np.inf, 100]) == approx(2 * variance, rel=1e-6)


def test_on_a_ring_the_msd_ends_as_drift_and_diffusion():
    ring = rtp.Ring(lambda x: 0.4 * np.cos(x) + 0.2 * np.cos(2 * x), 2 * np.pi)
    state, t = rtp.solve(ring, runs.gamma(np.pi, 2)), np.array([300, 600])
    spread = state.msd(t) - (state.drift * t) ** 2
    assert np.diff(spread) == approx(2 * state.diffusion * 300, rel=1e-5)
    for function in (state.autocorrelation, state.spectrum):
        with pytest.raises(ValueError, match="use msd"):
            function(1)


def test_runs_of_one_duration_have_lines_and_never_forget():
    state = rtp.solve(HARMONIC, runs.discrete([1]))
    with pytest.raises(ValueError, match="lines, at multiples of 3.14159"):
        state.spectrum(1)
    variance = 1 - 2 * np.tanh(0.5)
    assert state.autocorrelation([0, 1]) == approx([variance, -variance], rel=1e-4)
    with pytest.warns(rtp.AccuracyWarning, match="at 5000"):
        state.autocorrelation(5000)


def test_runs_of_infinite_variance_have_no_spectrum_at_zero():
    assert rtp.solve(HARMONIC, runs.half_t(1)).spectrum(0) == np.inf


def test_shapes_signs_and_pickles():
    state = rtp.solve(HARMONIC, runs.exponential(1))
    for function in (state.autocorrelation, state.msd, state.spectrum):
        assert np.ndim(function(0.5)) == 0 and function([]).shape == (0,)
        values = function([[0.5, -0.5], [np.nan, np.inf]])
        assert values[0, 0] == values[0, 1] and np.isnan(values[1, 0])
    assert state.msd(0) == state.spectrum(np.inf) == state.autocorrelation(np.inf) == 0
    assert len(stored := pickle.dumps(state)) < 10**6
    assert pickle.loads(stored).msd(0.5) == state.msd(0.5)


def test_a_ring_that_traps_is_a_trap():
    force, law, t = lambda x: 1.5 * np.sin(x), runs.gamma(1, 2), [2, 1e8, np.inf]
    edges = np.pi + np.arcsin(1 / 1.5) * np.array([-1, 1])
    in_trap = rtp.solve(rtp.Trap(force, edges=edges), law).msd(t)
    assert rtp.solve(rtp.Ring(force, 2 * np.pi), law).msd(t) == approx(in_trap)
    corner = rtp.Ring(lambda x: np.where(x % 1 < 0.5, 1.5, -1.5), 1)
    assert rtp.solve(corner, law).msd(t).tolist() == [0, 0, 0]


def test_the_spectrum_at_zero_for_tumbles_in_a_box():
    """37/60 is from the Markov equations of this swimmer, on ever finer lattices."""
    law, box = runs.exponential(1), rtp.Trap(lambda x: 0 * x, walls=(0, 1))
    state = rtp.solve(box, rtp.Swimmer(law, tumbles=law))
    assert state.autocorrelation(0) == approx(state.moment(2) - 1 / 4)
    assert state.spectrum([0, 1e-5]) == approx(37 / 60, rel=1e-6)


@pytest.mark.slow
def test_the_twin_differs_even_if_no_join_may_move():
    """The first mesh has one inner join, on the barrier, which tumbles leave."""
    law = runs.exponential(0.6)
    state = rtp.solve(rtp.Trap(lambda x: x - x**3), rtp.Swimmer(law, tumbles=law))
    assert state.autocorrelation(0) == approx(state.moment(2), rel=1e-6)
