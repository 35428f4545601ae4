"""Walls, against exact results, the chain of stages and simulation."""

import pickle

import exact
import matplotlib.pyplot as plt
import numpy as np
import pytest
import stages
from scipy import stats
from scipy.integrate import quad

import rtpbook as rtp
from rtpbook import runs

approx = pytest.approx
ROUGH = "ignore:the error reached"


def free(x):
    return 0 * x


def gravity(x):
    return -0.25


def box(width=2):
    return rtp.Trap(free, walls=(0, width))


def floor(side=+1):
    return rtp.Trap(lambda x: -0.25 * side, walls=(0, None)[::side])


@pytest.mark.parametrize("method", ["auto", "bins"])
@pytest.mark.parametrize("tau", [0.05, 0.5, 50])
def test_an_empty_box_without_memory(tau, method):
    tolerance = 1e-11 if method == "auto" else 1e-3 * (1 + 1 / tau)  # of first order
    state = rtp.solve(box(), runs.exponential(tau), method=method)
    density, wall = 1 / (2 + tau), tau / (2 * (2 + tau))
    x = np.array([0, 1e-30, 0.3, 1.9, 2])
    assert state.wall_mass == approx((wall, wall), abs=tolerance)
    assert state.pdf(x) == approx(density, abs=tolerance)
    assert state.cdf(x[:-1]) == approx(wall + density * x[:-1], abs=tolerance)
    assert state.sf(x[:-1]) == approx(1 - wall - density * x[:-1], abs=tolerance)
    assert state.moment(2) == approx(4 * wall + 8 * density / 3, abs=tolerance)
    assert state.tumble_rate(x) == approx(1 / tau, rel=max(tolerance, 1e-9))
    assert (state.cdf(-1e-9), state.cdf(2), state.sf(2), state.pdf(3)) == (0, 1, 0, 0)


def test_quantiles_and_samples_land_on_the_walls():
    state = rtp.solve(box(), runs.exponential(0.5))
    assert state.ppf([0, 0.05, 0.3, 0.95, 1]) == approx([0, 0, 0.5, 2, 2], abs=1e-12)
    x = state.sample(20_000, rng=1)
    assert (np.mean(x == 0), np.mean(x == 2)) == approx((0.1, 0.1), abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_random_boxes_against_the_stages(seed):
    rng = np.random.default_rng(seed)
    a, b, phase = rng.uniform(-0.4, 0.4, 3)
    force = lambda x: a + b * np.sin(3 * x + 8 * phase)
    walls = tuple(rng.uniform(-2, 2) + np.array([0, rng.uniform(0.3, 2)]))
    right, left = ((rng.uniform(0.7, 3), rng.integers(1, 4)) for _ in range(2))
    x = np.linspace(*walls, 5)
    masses, density = stages.in_box(force, walls, right, left, x)
    state = rtp.solve(
        rtp.Trap(force, walls=walls), runs.gamma(*right), runs.gamma(*left)
    )
    assert state.wall_mass == approx(masses, abs=1e-9)
    assert state.pdf(x) == approx(density, abs=1e-9)


@pytest.mark.parametrize("tau", [0.003, 0.4, 10])
def test_a_wall_and_an_edge_far_into_the_tail(tau):
    state = rtp.solve(rtp.Trap(lambda x: -x, walls=(None, 0.5)), runs.exponential(tau))
    x = np.array([-1 + 1e-9, -0.9, 0.2, 0.5])
    expected = (np.log1p(x) + np.log1p(-x)) / tau
    assert state.log_current(x) - state.log_current(0) == approx(expected, rel=1e-8)
    assert state.wall_mass == approx((0, tau * state.current(0.5)), rel=1e-9)


def test_two_walls_share_the_particle_across_a_barrier():
    force, tau = lambda x: 0.5 * x + 0.05, 0.002
    state = rtp.solve(rtp.Trap(force, walls=(-1, 1)), runs.exponential(tau))
    expected = exact.exponential_log_current(force, 1, tau, tau, start=-1)
    assert np.log(state.wall_mass[1] / state.wall_mass[0]) == approx(expected, rel=1e-9)


@pytest.mark.parametrize("law", [runs.semi_gaussian(0.01), runs.gamma(0.01, 4)])
def test_short_runs_with_memory_feel_a_symmetric_barrier_alike(law):
    trap = rtp.Trap(lambda x: 0.5 * x, walls=(-1, 1))
    left, right = rtp.solve(trap, law, method="collocation").wall_mass
    assert left == approx(right, rel=1e-8)
    assert left == approx(1 / 6, rel=0.03)  # half of a floor's share


@pytest.mark.filterwarnings(ROUGH)
@pytest.mark.parametrize(
    "law", [stats.halfnorm(), stats.gamma(0.4), stats.gamma(6), stats.uniform(0, 1)]
)
def test_the_pressure_is_an_ideal_gass(law):
    state = rtp.solve(box(60 * law.mean()), law)
    ideal = state.pdf(30 * law.mean()) * law.var() / (2 * law.mean())
    assert state.wall_mass == approx((ideal, ideal), rel=1e-4)


@pytest.mark.filterwarnings(ROUGH)
@pytest.mark.parametrize("law", [stats.uniform(0, 1), stats.gamma(30, scale=1 / 60)])
def test_the_middle_of_a_wide_box_is_as_flat_as_the_error_says(law):
    state = rtp.solve(box(1000), law, rtol=1e-6)
    assert np.ptp(state.logpdf([100, 300, 500])) < 10 * state.error < 1e-3


@pytest.mark.parametrize("walls", [(-1, 1), (-3, 2), (None, 1.5), (None, None)])
def test_a_wall_beyond_the_edge_changes_nothing(walls):
    plain = rtp.solve(rtp.Trap(lambda x: -x), runs.half_t(1))
    state = rtp.solve(rtp.Trap(lambda x: -x, walls=walls), runs.half_t(1))
    assert state.trap.edges == (-1, 1)
    assert state.wall_mass == plain.wall_mass == (0, 0)
    assert state.logpdf([0, 0.999]) == approx(plain.logpdf([0, 0.999]), rel=1e-11)


@pytest.mark.filterwarnings(ROUGH)
@pytest.mark.parametrize("side", [+1, -1])
@pytest.mark.parametrize(
    "law, tolerance",
    [
        (runs.semi_gaussian(0.5), 1e-10),
        (runs.gamma(2, 0.3), 1e-10),
        (runs.half_t(1), 1e-8),
        (stats.lomax(1.3), 1e-8),
        (runs.discrete([0, 0.2, 0.5, 0.9]), 1e-5),
    ],
)
@pytest.mark.slow
def test_the_floor_holds_the_same_share_for_every_law(law, tolerance, side):
    state = rtp.solve(floor(side), law, rtol=1e-9)
    assert state.wall_mass == approx((0.2, 0)[::side], abs=tolerance)


@pytest.mark.parametrize("side", [+1, -1])
def test_sedimentation_without_memory(side):
    state = rtp.solve(floor(side), runs.exponential(0.5))
    decay, x = 2 * (1 / 0.75 - 1 / 1.25), np.array([0, 1, 30, 1e3, 1e6])
    above = state.logsf(x) if side > 0 else state.logcdf(-x - 1e-13)
    assert above == approx(np.log(0.8) - decay * x, rel=1e-9)
    assert state.logpdf(side * x) == approx(np.log(0.8 * decay) - decay * x, rel=1e-9)
    assert state.moment([0, 1, 2]) == approx([1, side * 0.8 / decay, 1.6 / decay**2])
    assert state.ppf(0.5) == approx(side * np.log(1.6) / decay)
    assert state.ppf([0, 1]).tolist() == list(state.trap.edges)
    assert (state.pdf(-side), state.pdf(side * np.inf), state.cdf(np.inf)) == (0, 0, 1)
    assert state.quasipotential(side * 3) == approx(0.5 * 3 * decay)
    assert state.tumble_rate(side * x) == approx(2)


def test_a_light_tail_decays_at_the_rate_of_large_deviations():
    law = runs.semi_gaussian(0.5)
    slope = np.diff(rtp.solve(floor(), law).quasipotential([20, 500]))
    assert slope == approx(np.diff(rtp.large_deviation(floor(), law, [20, 500])))


def test_a_heavy_tail_has_no_mean_height_and_warns_far_out():
    state = rtp.solve(floor(), runs.half_t(1), rtol=1e-8)
    assert state.moment(1) == np.inf
    with pytest.warns(rtp.AccuracyWarning, match="extrapolated"):
        fall = np.diff(state.logsf([1e6, 1e7]))
    assert fall == approx(-np.log(10))


def test_a_force_that_changes_far_out_is_not_ignored_in_silence():
    trap = rtp.Trap(lambda x: np.where(x < 100, -0.25, -0.5), walls=(0, None))
    state = rtp.solve(trap, runs.exponential(0.5))
    assert state.quasipotential(90) == approx(48)
    with pytest.warns(rtp.AccuracyWarning, match="extrapolated"):
        state.logpdf(200)


def test_too_wide_a_box_is_refused_at_once():
    with pytest.raises(ValueError, match="too many runs"):
        rtp.solve(box(), runs.exponential(1e-6))


def test_the_mean_height_is_that_of_a_queue():
    # With exponential runs down, Lindley's recursion has Pollaczek's formula.
    up, tau = stats.lomax(4, scale=1.5), 0.5
    state = rtp.solve(floor(), up, runs.exponential(tau), rtol=1e-8)
    v, v_down = 0.75, 1.25
    after_down = v**2 * up.moment(2) / (2 * (v_down * tau - v * up.mean()))
    going_up = after_down + v * up.moment(2) / (2 * up.mean())
    assert state.moment(1) == approx((after_down + going_up) / 2, rel=1e-6)


@pytest.mark.parametrize("tau", [0.01, 0.5, 20])
def test_passage_from_a_wall(tau):
    distance = np.array([0.5, 2])
    times = rtp.mean_passage_time(box(), runs.exponential(tau), distance)
    assert times == approx(distance + distance**2 / tau + distance, rel=1e-7)
    assert rtp.mean_passage_time(box(), runs.exponential(tau), 2.1) == np.inf


def test_passage_on_a_half_line():
    law, v, v_down = runs.exponential(0.5), 0.75, 1.25
    # Down, by Wald's identity: a run that arrives is on its way down, as at the start.
    assert rtp.mean_passage_time(floor(), law, 1, 4, direction=-1) == approx(3 / 0.25)
    # Up, dT/dx = (1 + C/τI)/v, with the mass C below x and the current I of chapter 15.
    decay = 2 * (1 / v - 1 / v_down)
    layer = 2 * (1 / v + 1 / v_down) / decay
    slope = lambda x: (1 + np.exp(decay * x) + layer * np.expm1(decay * x)) / v
    expected = quad(slope, 0, 40)[0]
    assert rtp.mean_passage_time(floor(), law, 40) == approx(expected, rel=1e-6)
    away = rtp.Trap(lambda x: 0.25, walls=(0, None))
    assert rtp.mean_passage_time(away, law, 0.5, start=1) == np.inf
    assert 0 < rtp.mean_passage_time(away, law, 2, start=1) < 4


@pytest.mark.filterwarnings(ROUGH)
@pytest.mark.parametrize("law", [runs.gamma(0.5, 0.5), runs.discrete([0, 0.3, 1.1])])
@pytest.mark.parametrize(
    "trap",
    [
        rtp.Trap(lambda x: np.where(x < 0.4, 0.3, -0.2), walls=(0, 1)),
        rtp.Trap(lambda x: -x, walls=(-0.3, None)),
        rtp.Trap(lambda x: -0.5 * np.tanh(x + 1), walls=(0, None)),
        rtp.traps.table([0, 0.5, 1], [0.2, -0.3, 0.1], walls=(0, 1)),
    ],
    ids=["step", "edge", "open", "table"],
)
@pytest.mark.slow
def test_simulation_agrees(trap, law):
    left = runs.semi_gaussian(0.6)
    state = rtp.solve(trap, law, left, rtol=1e-6)
    path = rtp.simulate(trap, law, 100_000, rng=1, left_runs=left)
    density, edges = path.histogram(10)
    assert path.wall_mass == approx(state.wall_mass, abs=0.01)
    assert density @ np.diff(edges) + sum(path.wall_mass) == approx(1)
    so_far = path.wall_mass[0] + np.cumsum(density * np.diff(edges))
    assert so_far[:-1] == approx(state.cdf(edges[1:-1]), abs=0.01)
    seen = path.position(np.linspace(0, path.duration, 20_000))
    assert np.mean(seen == trap.edges[0]) == approx(state.wall_mass[0], abs=0.015)


def test_passage_with_memory_agrees_with_simulation():
    trap, law = rtp.Trap(lambda x: -0.3, walls=(0, 1)), runs.gamma(0.6, 0.5)
    rng, x, time, d = np.random.default_rng(1), np.zeros(40_000), 0.0, +1
    while x.size:
        t = law.sample(x.size, rng)
        ends = np.maximum(x + (d - 0.3) * t, 0)
        time += np.where(ends < 1, t, (1 - x) / 0.7).sum()
        x, d = ends[ends < 1], -d
    assert rtp.mean_passage_time(trap, law, 1) == approx(time / 40_000, rel=0.02)


@pytest.mark.parametrize("trap", [box(), floor()])
def test_the_motion(trap):
    v, v_down = trap.speed(1.0), trap.speed(1.0, -1)
    assert trap.travel_time([0, 1.5], [1, 0]) == approx([1 / v, 1.5 / v_down])
    assert trap.advance(1, [0.1, 50], -1).tolist() == [approx(1 - 0.1 * v_down), 0]
    assert trap.advance(0, 1) == approx(v)
    assert trap.clock(1.0) == approx(1 / v)


def test_units_do_not_matter():
    trap = rtp.Trap(lambda x: -1e-13, 4e-13, 2e-8, walls=(3e-4, None))
    state = rtp.solve(trap, runs.semi_gaussian(0.5))
    plain = rtp.solve(floor(), runs.semi_gaussian(0.5))
    assert 2e-5 * state.pdf(3e-4 + 2e-5) == approx(plain.pdf(1), rel=1e-9)


@pytest.mark.parametrize("walls", [(0, 2), (0, None)])
def test_states_pickle_and_plot(walls):
    state = rtp.solve(rtp.Trap(gravity, walls=walls), runs.exponential(1))
    assert pickle.loads(pickle.dumps(state)).pdf(1) == state.pdf(1)
    assert "walls=" in repr(state)
    ax = state.plot()
    x, y = ax.lines[0].get_data()
    plt.close(ax.figure)
    assert y == approx(state.pdf(x))
    assert state.sf(x[-1]) - state.wall_mass[1] < 0.02


@pytest.mark.parametrize(
    "force, walls, error, message",
    [
        (free, (2, 0), ValueError, "in order"),
        (free, (1, 1), ValueError, "in order"),
        (free, (np.nan, 1), ValueError, "in order"),
        (free, 1, TypeError, "give None"),
        (free, ("a", 1), TypeError, "real number"),
        (lambda x: -x, (2, 3), ValueError, "pins the particle"),
        (lambda x: x, (-1, 1), ValueError, "pins the particle"),
        (lambda x: x, (-0.5, None), ValueError, "carries it away"),
        (lambda x: -2 * np.sin(x), (4, 14), ValueError, "choose edges="),
        (lambda x: np.nan * x, (0, 1), ValueError, "NaN"),
    ],
)
def test_bad_walls_are_refused(force, walls, error, message):
    with pytest.raises(error, match=message):
        rtp.Trap(force, walls=walls)


@pytest.mark.parametrize("force, left", [(0, 1), (0.2, 1), (-0.1, 0.5)])
def test_a_particle_that_drifts_away_has_no_steady_state(force, left):
    trap = rtp.Trap(lambda x: force, walls=(0, None))
    with pytest.raises(ValueError, match="drifts away"):
        rtp.solve(trap, runs.exponential(1), runs.exponential(left))
    assert rtp.simulate(trap, runs.exponential(1), 2000, rng=1).positions.max() > 5


def test_a_sample_has_a_density_and_quantiles_on_a_wall():
    """Its last bin ends a hair short of the wall."""
    box = rtp.Trap(lambda x: 0.2, walls=(-1, 1))
    state = rtp.solve(box, rtp.runs.discrete([0.2, 0.5, 1.3, 3]))
    assert state.ppf([0.01, 0.99]).tolist() == [-1, 1]
    assert state.pdf([-1, 1]) == pytest.approx(state.pdf([-0.999, 0.999]), rel=0.02)
