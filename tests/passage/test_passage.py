"""Mean passage times against the exact exponential result and against simulation."""

import itertools
import re

import exact
import numpy as np
import pytest
from scipy import stats

import rtpbook as rtp
from rtpbook._numerics.markov import cost_to_last
from rtpbook.runs._scipy import as_law

SINE, HARMONIC = rtp.traps.sine(), rtp.traps.harmonic()
WELLS = rtp.Trap(lambda x: 2 * (x - x**3) + 0.1)


@pytest.mark.parametrize("tau", [0.003, 0.5])
@pytest.mark.parametrize(
    "trap, start, target",
    [
        (HARMONIC, 0, 0.99),
        (HARMONIC, 0.9, 0.2),
        (WELLS, -1, 1),
        (WELLS, 0.3, 0.6),  # rarely, the particle first falls into the other well
        (WELLS, -1, -1.1),
    ],
)
def test_exponential_runs(trap, start, target, tau):
    runs, toward = rtp.runs.exponential(tau), np.sign(target - start)
    got = rtp.mean_passage_time(trap, runs, target, start, toward, log=True)
    truth = exact.exponential_log_passage(trap.force, trap.edges, tau, target, start)
    assert got == pytest.approx(truth, abs=5e-6)


def simulated(trap, laws, target, start, direction):
    rng, n = np.random.default_rng(1), 40_000
    x, time, running = np.full(n, float(start)), np.zeros(n), np.arange(n)
    while running.size:
        t = laws[direction].sample(running.size, rng)
        toward = direction == np.sign(target - start)
        needed = trap.travel_time(x, target) if toward else np.inf
        time[running] += np.minimum(t, needed)
        x = trap.advance(x[t < needed], t[t < needed], direction)
        running, direction = running[t < needed], -direction
    return time.mean(), time.std() / np.sqrt(n)


@pytest.mark.parametrize(
    "trap, runs, left_runs, target, start, direction",
    [
        (SINE, rtp.runs.half_t(1), None, 0.5, 0, +1),
        (HARMONIC, rtp.runs.half_t(1), None, -0.9, 0.3, +1),
        (HARMONIC, rtp.runs.gamma(1, 0.3), rtp.runs.semi_gaussian(0.5), 0.9, 0, -1),
        (SINE, rtp.runs.gamma(1, 100), None, 0.25, 0, -1),
        (HARMONIC, stats.uniform(0.5, 1), None, 0.6, 0, -1),
        (HARMONIC, stats.uniform(1, 0.1), rtp.runs.discrete([0.01, 3]), -0.5, 0, -1),
        (WELLS, stats.lognorm(1), None, 1, -1, +1),
    ],
)
@pytest.mark.filterwarnings(
    "ignore:the passage time has a relative error of about .e-03"
)
@pytest.mark.slow
def test_against_simulation(trap, runs, left_runs, target, start, direction):
    laws = {+1: as_law("runs", runs), -1: as_law("runs", left_runs or runs)}
    mean, scatter = simulated(trap, laws, target, start, direction)
    got = rtp.mean_passage_time(trap, runs, target, start, direction, left_runs)
    assert abs(got - mean) < 3.5 * scatter


def test_arrays_and_targets_out_of_reach():
    runs = rtp.runs.semi_gaussian(1)
    times = rtp.mean_passage_time(SINE, runs, [[0, 0.4], [-1, 7]])
    assert times[0, 0] == 0 and np.all(times[1] == np.inf)
    mirrored = rtp.mean_passage_time(SINE, runs, -0.4, [0, -0.2], direction=-1)
    assert mirrored[0] == pytest.approx(times[0, 1], rel=1e-9)
    assert mirrored[1] < mirrored[0]


def test_the_pearson_walk_gets_beyond_its_orbit_only_on_its_first_try():
    runs = rtp.runs.discrete([1])
    assert rtp.mean_passage_time(HARMONIC, runs, 0.6) == pytest.approx(-np.log(0.4))
    assert rtp.mean_passage_time(HARMONIC, runs, 0.7) == np.inf
    assert rtp.mean_passage_time(HARMONIC, runs, 0.6, direction=-1) == np.inf


def test_overflow_and_bad_starts():
    runs = rtp.runs.exponential(0.001)
    with pytest.warns(rtp.AccuracyWarning, match="log=True"):
        assert rtp.mean_passage_time(SINE, runs, 0.8) == np.inf
    with pytest.raises(ValueError, match="behind a wall"):
        rtp.mean_passage_time(rtp.Trap(lambda x: 5 - x, walls=(4.5, None)), runs, 5.5)
    with pytest.raises(ValueError, match="direction must be"):
        rtp.mean_passage_time(SINE, runs, 0.5, direction=0)


def test_many_starts_with_a_sample_take_one_solution(monkeypatch):
    solutions = []
    solve = lambda *arguments: solutions.append(1) or cost_to_last(*arguments)
    monkeypatch.setattr("rtpbook._passage.grid.cost_to_last", solve)
    quantiles = (np.arange(20_000) + 0.5) / 20_000
    sample, starts = (
        rtp.runs.discrete(-0.5 * np.log(quantiles)),
        np.linspace(-0.9, 0.5, 50),
    )
    for direction in (+1, -1):
        got = rtp.mean_passage_time(HARMONIC, sample, 0.7, starts, direction)
        truth = rtp.mean_passage_time(
            HARMONIC, rtp.runs.exponential(0.5), 0.7, starts, direction
        )
        assert got == pytest.approx(truth, rel=1e-3)
    assert len(solutions) == 6  # three grids, for each direction


def test_a_table_with_noise():
    x = np.linspace(-2, 2, 401)
    trap = rtp.traps.table(x, -x + 0.01 * np.random.default_rng(1).normal(size=401))
    got = rtp.mean_passage_time(trap, rtp.runs.exponential(0.1), 0.6, log=True)
    truth = exact.exponential_log_passage(trap.force, trap.edges, 0.1, 0.6, 0)
    assert got == pytest.approx(truth, abs=1e-5)


def on_lattice(steps, width, start):
    """The exact time across an empty box, with all lengths and times whole numbers."""
    system, time = np.eye(2 * width), np.zeros(2 * width)
    for x, step in itertools.product(range(width), steps):
        time[[x, width + x]] += np.array([min(step, width - x), step]) / len(steps)
        system[width + x, max(x - step, 0)] -= 1 / len(steps)
        if x + step < width:
            system[x, width + x + step] -= 1 / len(steps)
    return np.linalg.solve(system, time)[start]


@pytest.mark.parametrize("side", [+1, -1])
@pytest.mark.parametrize(
    "steps, width, frame",
    [([1, 2, 3, 5], 40, 0.5), (np.random.default_rng(0).poisson(12, 300), 90, 1 / 30)],
    ids=["four atoms", "frames"],
)
def test_runs_on_a_lattice_are_exact(steps, width, frame, side):
    box = rtp.Trap(lambda x: 0 * x, walls=sorted([0, side * width * frame]))
    runs, starts = rtp.runs.discrete(np.multiply(steps, frame)), np.array([0, 7])
    got = rtp.mean_passage_time(
        box, runs, side * width * frame, side * starts * frame, side
    )
    assert got == pytest.approx(frame * on_lattice(steps, width, starts), rel=1e-9)


@pytest.mark.parametrize("force", [1e-4, -1e-3])
def test_runs_near_a_lattice_warn_of_their_whole_error(force):
    box, runs = (
        rtp.Trap(lambda x: force + 0 * x, walls=(0, 4)),
        rtp.runs.discrete([0.5, 1, 1.5, 2.5]),
    )
    with pytest.warns(rtp.AccuracyWarning, match="atoms") as caught:
        got = rtp.mean_passage_time(box, runs, 4)
    claimed = float(re.search(r"about (\S+):", str(caught[0].message))[1])
    mean, _ = simulated(box, {+1: runs, -1: runs}, 4, 0, +1)
    assert abs(got / mean - 1) < claimed < 0.5


def test_a_target_within_rounding_of_the_start_warns():
    trap, law = rtp.traps.harmonic(), rtp.runs.gamma(0.5, 2)
    assert rtp.mean_passage_time(trap, law, 1e-9) / 1e-9 == pytest.approx(1, rel=1e-6)
    with pytest.warns(rtp.AccuracyWarning, match="so near the start"):
        rtp.mean_passage_time(trap, law, 1e-13)


def test_hundreds_of_runs_near_a_lattice_own_up_to_their_error():
    """On the lattice itself the time is 966.4, and an even grid gives 989."""
    jitter = 1e-4 * np.random.default_rng(0).random(800)
    sample = rtp.runs.discrete(np.repeat([0.5, 1, 1.5, 2.5], 200) + jitter)
    with pytest.warns(rtp.AccuracyWarning, match="about [2-9]e-02"):
        rtp.mean_passage_time(rtp.Trap(lambda x: 0 * x, walls=(0, 20)), sample, 20, 0)
