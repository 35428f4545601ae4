"""Noise, tumbles that take time and partial reversal, against independent truth."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import stages
from pytest import approx
from scipy import integrate, stats

import rtpbook as rtp
from rtpbook import Swimmer, runs

HARMONIC, GAMMA, PAUSE = rtp.traps.harmonic(), runs.gamma(0.5, 2), runs.exponential(0.2)
BOX = rtp.Trap(lambda x: 0.2 + 0 * x, walls=(0, 2))
FLOOR = rtp.Trap(lambda x: -0.25 + 0 * x, walls=(0, None))
# Each law with its mean, and its Laplace transform at 1.
LEGS = {
    "gamma": (GAMMA, (0.5, 1.25**-2)),
    "pause": (PAUSE, (0.2, 1 / 1.2)),
    "atoms": (runs.discrete([0, 0.6, 1.2]), (0.6, np.exp([0, -0.6, -1.2]).mean())),
    "heavy": (stats.lomax(1.5), (2, stats.lomax(1.5).expect(lambda t: np.exp(-t)))),
    None: (None, None),
}


def lopsided(x):
    return 0.1 + 0.4 * np.cos(x) + 0.2 * np.cos(2 * x)


def test_a_plain_swimmer_is_the_plain_particle():
    plain, sine = Swimmer(GAMMA, PAUSE), rtp.traps.sine()
    assert rtp.solve(sine, plain).logpdf(0.9) == rtp.solve(sine, GAMMA, PAUSE).logpdf(
        0.9
    )
    ours, theirs = (
        rtp.simulate(sine, plain, 9, 1),
        rtp.simulate(sine, GAMMA, 9, 1, PAUSE),
    )
    assert np.array_equal(ours.positions, theirs.positions)
    assert ours.time_step == ours.error == 0
    assert rtp.large_deviation(sine, Swimmer(GAMMA), 0.5) == rtp.large_deviation(
        sine, GAMMA, 0.5
    )


@pytest.mark.parametrize(
    "run, tumble, reversal, D",
    [
        ("gamma", None, 1, 0.1),
        ("gamma", None, 1, 1e-3),
        ("gamma", None, 0.4, 0),
        ("gamma", "pause", 1, 0),
        ("heavy", "atoms", 0.5, 0.05),
        ("atoms", "heavy", 0.7, 0.05),
    ],
)
def test_the_variance_in_the_harmonic_trap(run, tumble, reversal, D):
    (law, run), (pause, tumble) = LEGS[run], LEGS[tumble]
    state = rtp.solve(HARMONIC, Swimmer(law, None, pause, reversal, D))
    truth = stages.harmonic_variance(run, tumble, reversal, D)
    assert state.moment([0, 1, 2]) == approx([1, 0, truth], abs=1e-8)


def test_noise_in_the_harmonic_trap_is_a_convolution():
    state, x = rtp.solve(HARMONIC, Swimmer(runs.exponential(0.5), diffusivity=0.1)), 1.3
    blur = lambda y: 0.75 * (1 - y**2) * stats.norm(y, 0.1**0.5).pdf(x)
    assert state.pdf(x) == approx(integrate.quad(blur, -1, 1)[0], abs=1e-8)
    assert state.pdf(np.linspace(-9, 9, 999)).min() >= 0
    assert state.ppf([0, 0.5, 1]) == approx([-np.inf, 0, np.inf], abs=1e-8)
    assert state.tumble_rate([0, 1]) == approx([2, 2])
    for far in (3.2, 30):
        with pytest.warns(rtp.AccuracyWarning, match="loses its digits"):
            state.logpdf(far)
    plt.close(state.plot().figure)


def test_with_no_propulsion_the_density_is_boltzmanns():
    trap = rtp.Trap(lambda x: -x - x**3, propulsion=1e-5)
    state, x = rtp.solve(trap, Swimmer(GAMMA, diffusivity=0.3)), np.array([0.5, 1.2])
    assert state.logpdf(x) - state.logpdf(0) == approx(-(x**2 / 2 + x**4 / 4) / 0.3)


def test_mass_that_crowds_into_a_well_is_not_taken_for_an_atom_in_silence():
    state = rtp.solve(
        HARMONIC, Swimmer(GAMMA, tumbles=runs.exponential(100)), rtol=1e-4
    )
    assert state.cdf([-1, 1]) == approx([0, 1])
    for function in (state.cdf, state.pdf):
        with pytest.warns(rtp.AccuracyWarning, match="motion stops"):
            function(0)


def test_a_power_tail_from_a_fading_force_enters_the_error():
    trap = rtp.Trap(lambda x: -1.5 * x / (1 + x**2))
    state = rtp.solve(trap, Swimmer(runs.exponential(0.5), reversal=0.5), rtol=1e-4)
    plain = rtp.solve(trap, runs.exponential(1))  # the same particle
    assert state.sf(100) == approx(plain.sf(100), abs=state.error)


def test_a_well_that_is_left_out_is_named():
    trap = rtp.Trap(lambda x: x - x**3, 0.1, edges=(0.945649, 1.046681))
    with pytest.warns(rtp.AccuracyWarning, match="over the barrier"):
        rtp.solve(trap, Swimmer(GAMMA, diffusivity=0.003), rtol=1e-4)


def test_a_noisy_box_against_stages():
    force, legs = lambda x: x - x**3, ((0.5, 2), (0.2, 1), 0.6, 0.05)
    x, density = stages.noisy_box(force, (-1, 1.5), *legs)
    state = rtp.solve(
        rtp.Trap(force, walls=(-1, 1.5)), Swimmer(GAMMA, None, PAUSE, 0.6, 0.05)
    )
    assert state.pdf(x) == approx(density, abs=1e-7)
    assert state.wall_mass == (0, 0) and state.cdf([-1, 1.5]) == approx([0, 1])


@pytest.mark.parametrize(
    "law", [stats.uniform(0, 1), runs.half_t(0.5)], ids=["cut", "heavy"]
)
def test_the_walls_balance_the_force(law):
    state = rtp.solve(BOX, Swimmer(law, diffusivity=0.05))
    assert 0.05 * np.diff(state.pdf([0, 2])) == approx(0.2, abs=1e-7)


def test_the_floor_bears_the_weight():
    noisy = rtp.solve(FLOOR, Swimmer(GAMMA, reversal=0.7, diffusivity=0.1))
    assert 0.1 * noisy.pdf(0) == approx(0.25, abs=1e-7)
    calm = rtp.solve(FLOOR, Swimmer(GAMMA, reversal=0.4))
    assert calm.wall_mass == approx((0.2, 0), abs=1e-7) and calm.ppf(0.1) == 0


def test_a_heavy_tail_at_an_open_end_warns():
    with pytest.warns(rtp.AccuracyWarning, match="further out"):
        state = rtp.solve(FLOOR, Swimmer(runs.half_t(1), reversal=0.5))
    assert state.wall_mass[0] == approx(0.2, abs=state.error)
    with pytest.warns(rtp.AccuracyWarning, match="moment of order 1"):
        state.moment(1)


@pytest.mark.parametrize(
    "tumble, reversal, D", [(None, 1, 0.1), (None, 0.3, 0), ((0.2, 1), 0.6, 0.05)]
)
def test_a_ring_against_stages(tumble, reversal, D):
    x, density, *transport = stages.swimmer_on_ring(
        lopsided, 2 * np.pi, (0.5, 2), tumble, reversal, D
    )
    swimmer = Swimmer(GAMMA, None, tumble and PAUSE, reversal, D)
    state = rtp.solve(rtp.Ring(lopsided, 2 * np.pi), swimmer)
    assert state.pdf(x) == approx(density, abs=1e-8)
    assert [state.drift, state.diffusion] == approx(transport, abs=1e-8)


@pytest.mark.parametrize("D", [0, 0.3])
@pytest.mark.parametrize("force", [0, 0.3])
def test_free_diffusion(force, D):
    state = rtp.solve(
        rtp.Ring(lambda x: force, 1), Swimmer(GAMMA, None, PAUSE, 0.25, D)
    )
    active = (0.125 + 0.25 * 3) / (2 * 0.7)  # [Var t + τ²(1 - r)/r] over twice a cycle
    assert [state.drift, state.diffusion] == approx([force, active + D], abs=1e-9)


def test_a_ring_that_traps_a_swimmer():
    ring, swimmer = (
        rtp.Ring(lambda x: -2 * np.sin(x), 2 * np.pi),
        Swimmer(GAMMA, reversal=0.5),
    )
    state, trap = rtp.solve(ring, swimmer), rtp.solve(rtp.Trap(ring.force), swimmer)
    assert state.pdf([-0.2, 0.2]) == approx(trap.pdf([-0.2, 0.2])) and state.drift == 0


@pytest.mark.parametrize(
    "trap, D",
    [
        (rtp.Trap(lambda x: -(x**3)), 0.05),
        (BOX, 0.02),
        (BOX, 0),
        (FLOOR, 0),
        (rtp.Ring(lambda x: 0.2 + 0.5 * np.sin(2 * np.pi * x), 1), 0),
    ],
)
def test_simulation_agrees(trap, D):
    swimmer = Swimmer(GAMMA, None, PAUSE, 0.6, D)
    state, path = (
        rtp.solve(trap, swimmer, rtol=1e-4),
        rtp.simulate(trap, swimmer, 8000, 1),
    )
    density, edges = path.histogram(6)
    below = path.wall_mass[0] + np.cumsum(density * np.diff(edges))
    assert below[:-1] == approx(state.cdf(edges[1:-1]), abs=0.03)
    assert path.wall_mass == approx(state.wall_mass, abs=0.015)
    assert path.position(path.times) == approx(path.positions, abs=1e-6)
    assert path.error < 0.01 and np.count_nonzero(path.directions) == 8000


def test_the_error_of_a_path_is_of_second_order():
    swimmer = Swimmer(GAMMA, reversal=0.5)
    long, short = (
        rtp.simulate(HARMONIC, swimmer, 500, 1, time_step=h) for h in (0.02, 0.01)
    )
    assert long.error / short.error == approx(4, rel=0.1)


@pytest.mark.parametrize("lag", [1e-3, 0.013, 0.3])
def test_frames_closer_than_a_step_have_the_right_spread(lag):
    still, swimmer = rtp.Ring(lambda x: 0, 1, 1e-6), Swimmer(GAMMA, diffusivity=2)
    path = rtp.simulate(still, swimmer, 8000, rng=1, time_step=0.1)
    assert np.diff(path.position(lag * np.arange(10_000))).var() == approx(
        4 * lag, rel=0.06
    )


NOISY = Swimmer(GAMMA, diffusivity=0.1)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: Swimmer(GAMMA, diffusivity=-1), "diffusivity must"),
        (lambda: Swimmer(GAMMA, reversal=1.5), "from 0 to 1"),
        (lambda: Swimmer(GAMMA, tumbles=0.2), "tumbles must be a law"),
        (lambda: rtp.solve(HARMONIC, NOISY, GAMMA), "its own left_runs"),
        (lambda: rtp.solve(HARMONIC, Swimmer(GAMMA, reversal=0)), "never turns"),
        (lambda: rtp.solve(HARMONIC, Swimmer(GAMMA, diffusivity=1e-8)), "too weak"),
        (lambda: rtp.solve(HARMONIC, NOISY, method="bins"), "to a swimmer"),
        (lambda: rtp.solve(HARMONIC, NOISY, rtol=1e-3).current(0), "to a swimmer"),
        (lambda: rtp.solve(rtp.traps.sine(), NOISY), "does not hold it.*walls="),
        (lambda: rtp.simulate(rtp.traps.sine(), NOISY, 9), "does not hold it"),
        (lambda: rtp.solve(rtp.traps.table([-1.2, 1.2], [1.2, -1.2]), NOISY), "table"),
        (lambda: rtp.solve(rtp.Trap(lambda x: 0, walls=(0, None)), NOISY), "no steady"),
        (lambda: rtp.large_deviation(HARMONIC, NOISY, 0.5), "not offered"),
        (lambda: rtp.simulate(HARMONIC, NOISY, 1000, time_step=1e-9), "fewer runs"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_moment_warns_of_the_tail_past_the_far_wall():
    """Turning half of the time doubles the runs. The density falls as x**-5."""
    trap = rtp.Trap(lambda x: -x / (1 + x * x))
    state = rtp.solve(trap, rtp.Swimmer(runs.exponential(0.2), reversal=0.5))
    truth = rtp.solve(trap, runs.exponential(0.4)).moment(2)
    with pytest.warns(rtp.AccuracyWarning, match="order 2 .* about .e-04"):
        assert state.moment(2) == approx(truth, rel=1e-4)
    with pytest.warns(rtp.AccuracyWarning, match=r"order 4 .* about 1e\+00"):
        state.moment(4)


def test_a_wall_at_the_bottom_of_a_well_is_the_same_on_either_side():
    swimmer = rtp.Swimmer(runs.exponential(1), tumbles=runs.exponential(1))
    left, right = (
        rtp.solve(rtp.Trap(lambda x: -x, walls=walls), swimmer)
        for walls in [(0, None), (None, 0)]
    )
    assert left.wall_mass == approx(right.wall_mass[::-1], abs=1e-8)
    assert left.pdf(0.01) == approx(right.pdf(-0.01), rel=1e-7)
