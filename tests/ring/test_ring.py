"""Rings, against exact results, the chain of stages and simulation."""

import pickle
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
import stages
from scipy import stats
from scipy.integrate import cumulative_trapezoid, quad
from scipy.interpolate import CubicSpline

import rtpbook as rtp
from rtpbook import runs
from rtpbook.traps._ring import circuit_of

approx = pytest.approx
ROUGH = "ignore:the error reached"


def lopsided(x):
    return np.cos(2 * np.pi * x) + 0.5 * np.cos(4 * np.pi * x)


def smooth(size):
    return rtp.Ring(lambda x: size * lopsided(x), 1)


def sawtooth(height):
    return rtp.Ring(lambda x: np.where(x % 1 < 0.25, -4 * height, 4 * height / 3), 1)


@pytest.mark.parametrize("seed", range(8))
def test_random_rings_against_the_stages(seed):
    rng = np.random.default_rng(seed)
    (a, b, c), phase, period = (
        rng.uniform(-0.25, 0.25, 3),
        rng.random(),
        rng.uniform(1, 7),
    )
    turn = lambda x: 2 * np.pi * x / period
    force = lambda x: a / 3 + b * np.sin(turn(x)) + c * np.cos(2 * turn(x) + phase)
    tau = period * 10 ** rng.uniform(-1.3, 1)
    right, left = ((tau * rng.uniform(1, 1.3), rng.integers(1, 4)) for _ in range(2))
    x, density, drift, diffusion = stages.on_ring(force, period, right, left)
    state = rtp.solve(rtp.Ring(force, period), runs.gamma(*right), runs.gamma(*left))
    assert state.pdf(x) == approx(density, abs=1e-9)
    assert state.drift == approx(drift, abs=1e-11)
    assert state.diffusion == approx(diffusion, rel=1e-8)


@pytest.mark.parametrize(
    "law", [stats.gamma(0.3), stats.uniform(0.2, 3), stats.lognorm(1), stats.lomax(2.3)]
)
@pytest.mark.parametrize("force", [0, 0.3, 1, -2.5])
def test_a_constant_force_adds_a_drift_to_free_diffusion(law, force):
    state = rtp.solve(rtp.Ring(lambda x: force, 0.7), law)
    assert state.drift == approx(force, abs=1e-10)
    assert state.diffusion == approx(law.var() / (2 * law.mean()), rel=1e-7)
    assert state.pdf([0, 0.3, -5]) == approx(1 / 0.7)


def test_no_variance_means_no_limit_to_the_diffusion():
    assert rtp.solve(smooth(0.4), runs.half_t(1)).diffusion == np.inf
    assert rtp.solve(smooth(1.6), runs.half_t(1)).diffusion == 0


@pytest.mark.parametrize("law", [runs.half_t(1e5), runs.gamma(1e5, 3)])
def test_long_runs_drift_by_the_times_of_a_lap(law):
    right, left = (
        quad(lambda x, d=d: 1 / (1 + d * 0.4 * lopsided(x)), 0, 1)[0] for d in (1, -1)
    )
    assert rtp.solve(smooth(0.4), law).drift == approx((1 / right - 1 / left) / 2)


def test_a_symmetric_force_has_no_drift_and_no_warning():
    for force in (
        lambda x: 0.5 * np.cos(x + 1),
        lambda x: 0.4 * np.sign(np.sin(x - 2)),
    ):
        assert (
            rtp.solve(rtp.Ring(force, 2 * np.pi), *map(runs.half_t, [2, 2])).drift == 0
        )


def test_what_is_too_small_to_resolve_warns():
    state = rtp.solve(smooth(0.4), runs.exponential(0.002))
    for quantity in ("drift", "diffusion"):
        with pytest.warns(rtp.AccuracyWarning, match="too small to resolve"):
            assert abs(getattr(state, quantity)) < 1e-12
    with pytest.warns(rtp.AccuracyWarning, match="far below its mean"):
        state.logpdf(0.8)
    assert state.pdf(0.8) < 1e-9


@pytest.mark.filterwarnings(
    ROUGH, "ignore:.*fewer than three digits"
)  # a sample gives two
@pytest.mark.parametrize(
    "law", [runs.gamma(0.5, 2), runs.discrete(stats.expon(0, 0.5).rvs(500, 1))]
)
@pytest.mark.parametrize(
    "ring",
    [smooth(0.4), smooth(0.8), smooth(1.6), sawtooth(0.15), sawtooth(0.4)],
    ids=["pass", "one stops", "both stop", "sawtooth", "corner"],
)
@pytest.mark.slow
def test_simulation_agrees(ring, law):
    state, path = (
        rtp.solve(ring, law, bins=800),
        rtp.simulate(ring, law, 100_000, rng=1),
    )
    seen = path.position(np.linspace(0, path.duration, 1001))
    assert seen[-1] == approx(path.positions[-1], abs=1e-9)
    assert seen[-1] / path.duration == approx(state.drift, abs=0.01)
    spread = np.var(np.diff(seen)) / (2 * path.duration / 1000)
    assert spread == approx(state.diffusion, rel=0.2, abs=2e-3)
    assert path.wall_mass == approx(state.wall_mass, abs=0.01)
    density, edges = path.histogram(10)
    assert density.mean() + sum(path.wall_mass) == approx(1)
    shares = density / 10 + np.eye(10)[0] * sum(path.wall_mass)  # the corner is at 0
    assert np.cumsum(shares) == approx(state.cdf(edges[1:]), abs=0.01)


@pytest.mark.parametrize("ring", [smooth(0.4), smooth(0.8), smooth(1.6), sawtooth(0.4)])
def test_the_methods_agree_with_each_other(ring):
    state = rtp.solve(ring, runs.exponential(0.1))
    x = np.array([0.2, 0.22]) if not any(state.wall_mass) else np.array([0.02, 0.04])
    assert np.diff(state.cdf(x)) == approx(quad(state.pdf, *x)[0], abs=1e-9)
    assert state.pdf(x + 3) == approx(np.exp(state.logpdf(x)))
    assert state.sf(x) == approx(1 - state.cdf(x))
    assert state.ppf(state.cdf(x)) == approx(x)
    assert state.cdf([-1, 0, 1, 2]) == approx([0, sum(state.wall_mass), 1, 1], abs=1e-7)
    assert [*state.tumble_rate(x), *state.tumble_rate(x, -1)] == approx([10] * 4)
    assert state.moment([0, 1]) == approx([1, state.sample(40_000, 1).mean()], abs=0.01)
    assert np.isnan([state.pdf(np.nan), state.cdf(np.nan), state.ppf(2)]).all()
    assert np.shape(state.pdf(np.ones((2, 3)))) == (2, 3)
    assert isinstance(state.pdf(0.2), float) and isinstance(state.cdf(0.2), float)
    ax = state.plot()
    plt.close(ax.figure)
    assert ax.get_xlim() == (0, 1)


def test_a_trapped_particle_has_the_density_of_its_trap():
    state = rtp.solve(
        rtp.Ring(lambda x: -np.sin(np.pi * x / 2), 4, 1, 1.75), runs.half_t(1)
    )
    trap, x = rtp.solve(rtp.traps.sine(), runs.half_t(1)), np.array([-0.99, 0, 0.5])
    assert state.logpdf(x) == approx(trap.logpdf(x))
    assert (state.drift, state.diffusion, state.pdf(2)) == (0, 0, 0)
    assert state.cdf([2, 3.5]) == approx([0.5, 0.5 + trap.cdf(-0.5)])


def test_jumps_that_stop_both_directions_are_walls():
    pinned = rtp.solve(sawtooth(0.9), runs.exponential(1), runs.exponential(3))
    assert (pinned.drift, pinned.wall_mass, pinned.cdf(0)) == (0, (0.75, 0.25), 1)
    ring = rtp.Ring(lambda x: np.select([x % 4 < 1, x % 4 < 3], [2, 0], -2), 4)
    state = rtp.solve(ring, runs.exponential(0.5))
    assert (*state.wall_mass, state.pdf(2), state.cdf(2)) == approx(
        (0.1, 0.1, 0.4, 0.5)
    )


@pytest.mark.parametrize(
    "force",
    [
        lambda x: np.where(x % 1 < 0.25, 4, -4 / 3),
        lambda x: np.where(x % 1 < 0.25, -3, 1),
        lambda x: np.where(x % 1 < 0.25, -1, 1 / 3),
        lambda x: np.where(x % 1 < 0.6, 2 - 4 * (x % 1), -2),
        lambda x: 2 * (x % 1) - 1,
        lambda x: 1 - 2 * (x % 1),
        lambda x: np.sign(np.sin(2 * np.pi * x)),
        lambda x: np.interp(x, [0.1, 0.25, 0.5], [0.5, -0.6, 0.2], period=1),
    ],
)
def test_sawtooths_on_the_borders_of_the_regimes(force):
    ring, law = rtp.Ring(force, 1), runs.exponential(0.5)
    state, path = rtp.solve(ring, law), rtp.simulate(ring, law, 40_000, rng=1)
    seen = path.position(np.linspace(0, path.duration, 20_000))
    x = np.array([0.1, 0.4, 0.7])
    assert np.mean(seen[:, None] % 1 < x, axis=0) == approx(state.cdf(x), abs=0.015)
    assert path.wall_mass == approx(state.wall_mass, abs=0.015)
    assert seen[-1] / path.duration == approx(state.drift, abs=0.015)


def test_samples_land_on_a_corner():
    state = rtp.solve(sawtooth(0.4), runs.exponential(0.5))
    assert np.mean(state.sample(4000, 1) == 0) == approx(state.wall_mass[1], abs=0.03)
    assert rtp.solve(smooth(0.4), runs.exponential(1)).ppf([0, 1]) == approx([0, 1])


def test_a_trapped_particle_keeps_both_tails():
    force, law = lambda x: 2 * np.sin(2 * np.pi * x), runs.exponential(0.002)
    state, trap = (
        rtp.solve(rtp.Ring(force, 1), law),
        rtp.Trap(force, edges=(5 / 12, 7 / 12)),
    )
    expected = rtp.solve(trap, law).logsf([0.56, 0.58])
    assert state.logsf([0.56, 0.58]) == approx(expected)
    assert state.logcdf([0.44, 0.42]) == approx(expected)


def test_two_atoms_in_a_constant_force():
    state = rtp.solve(rtp.Ring(lambda x: 0.3, 1), runs.discrete([0.5, 1]))
    assert (state.drift, state.diffusion) == approx((0.3, 0.25**2 / 1.5))


def test_units_do_not_matter():
    ring = rtp.Ring(lambda x: 0.8 * 4e-13 * lopsided(x / 2e-5), 2e-5, 4e-13, 2e-8)
    state, plain = (rtp.solve(r, runs.gamma(0.5, 2)) for r in (ring, smooth(0.8)))
    assert state.drift / 2e-5 == approx(plain.drift, rel=1e-8)
    assert state.diffusion / 4e-10 == approx(plain.diffusion, rel=1e-7)


def test_a_state_pickles():
    state = rtp.solve(rtp.Ring(lopsided, 1, propulsion=3), runs.exponential(1))
    assert pickle.loads(pickle.dumps(state)).drift == state.drift


@pytest.mark.parametrize(
    "force, period, message",
    [
        (np.sin, 6.283, "not periodic"),
        (lambda x: -x, 1, "x % period"),
        (np.sin, -1, "period must be positive"),
        (np.log, 1, "not periodic"),
        (lambda x: np.sqrt(np.sin(x)), 2 * np.pi, "not finite"),
    ],
)
def test_bad_rings_are_refused(force, period, message):
    with pytest.raises(ValueError, match=message):
        rtp.Ring(force, period)


def test_what_does_not_apply_says_so():
    ring, law = smooth(0.4), runs.exponential(1)
    with pytest.raises(TypeError, match="apply to a Ring"):
        rtp.large_deviation(ring, law, 0.5)
    with pytest.raises(ValueError, match="does not apply to a ring"):
        rtp.solve(ring, law, method="bins")
    with pytest.raises(ValueError, match="do not apply to a ring"):
        rtp.solve(ring, law).quasipotential(0.5)
    with pytest.raises(ValueError, match="which basin"):
        rtp.solve(rtp.Ring(lambda x: 2 * np.sin(x), 4 * np.pi), law)
    with pytest.raises(TypeError, match="swapped"):
        rtp.solve(law, ring)


def drift_without_memory(force, period, tau, points):
    """From the net current, which is the same everywhere, for exponential runs."""
    parts = [np.linspace(a, b, 100_001) for a, b in pairwise([0, *points, period])]
    x = np.concatenate([np.r_[p[0] + 1e-13, p[1:-1], p[-1] - 1e-13] for p in parts])
    F, area = force(x), lambda y: cumulative_trapezoid(y, x, initial=0)
    slope = 2 * F / (1 - F**2) / tau  # of ln[(1 - F²) P + F J], if J were 0
    rise = area(slope)
    source = area(-2 / tau / (1 - F**2) * np.exp(-rise))  # for J = 1
    start = source[-1] * np.exp(rise[-1]) / -np.expm1(rise[-1])
    return period / area((np.exp(rise) * (start + source) - F) / (1 - F**2))[-1]


@pytest.mark.parametrize(
    "shape, place, width",
    [
        (lambda r: abs(r) < 1, 0.3, 1e-4),
        (lambda r: abs(r) < 1, 0.9137, 2e-4),
        (lambda r: np.exp(-9 * r * r), 0.62, 1e-3),
    ],
)
def test_a_narrow_defect_breaks_the_symmetry(shape, place, width):
    force = lambda x: 0.5 * np.sin(2 * np.pi * x) + 0.4 * shape((x % 1 - place) / width)
    truth = drift_without_memory(
        force, 1, 0.5, place + width * np.array([-3, -1, 1, 3])
    )
    assert rtp.solve(rtp.Ring(force, 1), runs.exponential(0.5)).drift == approx(truth)


def test_a_narrow_defect_that_does_not_repeat_is_refused():
    with pytest.raises(ValueError, match="not periodic"):
        rtp.Ring(lambda x: 0.4 * (abs(x - 0.3) < 1e-4), 1)


def test_a_ring_whose_force_is_for_one_number():
    force = lambda x: 0.4 * np.dot([1, 0.5], np.cos(2 * np.pi * np.array([x, 2 * x])))
    summed = lambda x: (
        0.4 * np.sum([np.cos(2 * np.pi * k * x) / k for k in (1, 2)]) + 0 * x
    )
    drifts = [
        rtp.solve(ring, runs.exponential(0.5)).drift
        for ring in (rtp.Ring(force, 1), rtp.Ring(summed, 1), smooth(0.4))
    ]
    assert drifts == approx([drifts[-1]] * 3, rel=1e-10)


ANGLES = np.linspace(0, 2 * np.pi, 201).round(6)
VALUES = 0.4 * lopsided(np.arange(201) % 200 / 200)


@pytest.mark.parametrize(
    "force",
    [
        lambda x: np.float32(0.4 * lopsided(x / (2 * np.pi))),
        lambda x: 0.4 * lopsided(x / (2 * 3.141593)),
        CubicSpline(ANGLES, VALUES, bc_type="periodic"),
        lambda x: CubicSpline(ANGLES, VALUES, extrapolate=False)(x % (2 * np.pi)),
    ],
    ids=["float32", "pi", "table", "short table"],
)
def test_a_force_that_repeats_to_the_precision_of_its_numbers(force):
    state = rtp.solve(rtp.Ring(force, 2 * np.pi), runs.exponential(np.pi), rtol=1e-5)
    truth = rtp.solve(smooth(0.4), runs.exponential(0.5))
    assert state.drift == approx(truth.drift, abs=1e-6)
    assert 2 * np.pi * state.pdf(np.pi) == approx(truth.pdf(0.5), abs=10 * state.error)


def test_single_precision_where_runs_stop():
    states = [
        rtp.solve(rtp.Ring(force, 2 * np.pi), runs.gamma(0.5, 2), rtol=1e-3)
        for force in (
            lambda x: 0.3 + 0.9 * np.cos(np.float32(x)),
            lambda x: 0.3 + 0.9 * np.cos(x),
        )
    ]
    assert states[0].pdf([1, 3, 4]) == approx(states[1].pdf([1, 3, 4]), abs=1e-5)


def test_a_period_of_six_digits_and_a_weak_force_of_six_decimals():
    assert rtp.Ring(lambda x: np.cos(12 * np.pi * x) / 2, 0.166667).period == 0.166667
    ring = rtp.Ring(lambda x: np.round(0.02 + 0.03 * np.sin(x), 6), 2 * np.pi)
    assert circuit_of(ring).flow(+1).details.size < 1000  # its steps are only noise
