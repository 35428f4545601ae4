"""The law of the first passage."""

import pickle
import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats
from scipy.integrate import quad

import rtpbook as rtp
from rtpbook import _stored, runs

HARMONIC, EXPONENTIAL = rtp.traps.harmonic(), runs.exponential(1)
BOUNDED = stats.uniform(0.5, 0.5)


def box(force=0.0, walls=(0, 1)):
    return rtp.Trap(lambda x: force + 0 * x, walls=walls)


def test_the_atom_is_sharp_and_the_curve_never_rises():
    law, straight = runs.gamma(0.5, 2), -np.log(0.4)
    passage = rtp.first_passage(HARMONIC, law, 0.6)
    assert passage.sf([-1, 0, straight * (1 - 1e-8)]).tolist() == [1, 1, 1]
    assert passage.cdf(straight) == approx(law.sf(straight), abs=1e-9)
    assert np.diff(passage.sf(np.linspace(0, 300, 3000))).max() <= 0
    assert passage.ppf([0, 0.05]) == approx(straight)
    assert passage.cdf(passage.ppf([0.3, 0.99])) == approx([0.3, 0.99], abs=1e-8)
    assert passage.ppf(1) == np.inf and np.isnan(passage.ppf(2))
    t, sf = passage.plot().lines[0].get_data()
    assert np.trapezoid(sf, t) == approx(passage.mean, rel=0.01)


def test_a_swimmer_that_may_not_turn_has_a_larger_atom():
    """It is a plain particle whose runs are longer."""
    swimmer = rtp.Swimmer(EXPONENTIAL, reversal=0.25)
    for direction, share in [(+1, 1), (None, 0.5)]:
        passage = rtp.first_passage(box(), swimmer, (0, 1), 0.7, direction)
        assert passage.cdf(0.3) == approx(share * np.exp(-0.3 / 4), abs=1e-8)


@pytest.mark.slow
def test_a_free_particle_arrives_for_sure_but_has_no_mean():
    passage = rtp.first_passage(box(walls=(None, 1)), EXPONENTIAL, 1)

    def density(t):
        r = np.sqrt(t * t - 1)
        return np.exp(r - t) * special.ive(1, r) / r

    truth = [1 - np.exp(-1) - quad(density, 1, t)[0] for t in (4, 300)]
    assert passage.sf([4, 300]) == approx(truth, abs=1e-5)
    assert passage.mean == passage.variance == np.inf
    assert passage.probabilities == (0, 1)


def test_against_a_drift_it_may_never_arrive():
    f = 0.3
    passage = rtp.first_passage(box(-f, (None, 1)), EXPONENTIAL, 1)
    assert passage.mean == np.inf
    assert passage.probabilities == approx((0, np.exp(-2 * f / (1 - f * f))), abs=1e-7)


@pytest.mark.parametrize(
    ("law", "target"),
    [
        (EXPONENTIAL, 1),
        (EXPONENTIAL, (-2, 1.5)),
        (BOUNDED, 0.7),
        (BOUNDED, (-0.7, 0.7)),
        (rtp.Swimmer(BOUNDED, tumbles=EXPONENTIAL), 0.8),
    ],
)
def test_a_target_out_of_reach(law, target):
    passage = rtp.first_passage(HARMONIC, law, target)
    assert passage.mean == passage.variance == passage.ppf(0.5) == np.inf
    assert passage.sf([0, 1e9, np.inf]).tolist() == [1, 1, 1]
    assert passage.probabilities == (0, 0)


def test_equal_runs_in_a_box_never_gain_ground():
    wide, equal = box(walls=(0, 5)), runs.discrete([1])
    assert rtp.first_passage(wide, equal, (0.5, 4), 2).probabilities == (0, 0)
    assert rtp.first_passage(wide, equal, 3, 2, -1).mean == np.inf
    assert rtp.first_passage(wide, equal, 3, 2, +1).mean == approx(1)


def test_runs_too_short_for_a_second_try_are_lost():
    passage = rtp.first_passage(HARMONIC, runs.discrete([0.3, 0.4, 0.7]), 0.8, 0.65)
    assert passage.mean == np.inf
    with pytest.warns(rtp.AccuracyWarning, match="error of about .e-02"):
        assert passage.probabilities == approx((0, 1 / 3), abs=1e-2)


@pytest.mark.filterwarnings("ignore:.*the law has atoms")
def test_a_brink_that_bounded_runs_never_reach_does_no_harm():
    """Left of -0.9 the force carries the particle off, but it gets only to -0.64."""
    brink = rtp.Ring(
        lambda x: np.interp((x + 4) % 8, [3, 3.2, 5, 6], [-2, 0.8, -1, -2]), 8
    )
    law = runs.discrete([0.5, 1])
    mean = rtp.first_passage(brink, law, (-4, 0.1), direction=-1).mean
    assert mean == approx(rtp.mean_passage_time(HARMONIC, law, 0.1, 0, -1), rel=1e-2)


def test_arrivals_that_are_certain():
    on_it = rtp.first_passage(HARMONIC, EXPONENTIAL, 0.2, start=0.2)
    assert (on_it.mean, on_it.variance, on_it.sf(0)) == (0, 0, 0)
    straight = rtp.first_passage(box(), runs.discrete([2]), (0, 1), 0.4, -1)
    assert (straight.mean, straight.variance) == approx((0.4, 0))
    assert straight.probabilities == (1, 0)


def test_a_rare_escape_keeps_its_digits_and_is_exponential():
    trap, law = rtp.traps.sine(), runs.exponential(0.05)
    passage, mean = rtp.first_passage(trap, law, 0.8), 1.6345567603e43
    assert [passage.mean, passage.variance] == approx([mean, mean**2], rel=1e-7)
    assert passage.sf(mean) == approx(np.exp(-1))


def test_a_swimmer_keeps_its_digits_for_a_billion_runs():
    """If it turns half of the time, its runs are twice as long."""
    trap, swimmer = rtp.traps.sine(), rtp.Swimmer(runs.exponential(0.06), reversal=0.5)
    mean = rtp.mean_passage_time(trap, runs.exponential(0.12), 0.7)
    assert mean > 1e9
    assert rtp.mean_passage_time(trap, swimmer, 0.7) == approx(mean, rel=1e-7)


def test_a_heavy_tail_lends_its_moments():
    law = stats.lomax(2.5)
    assert np.isfinite(rtp.first_passage(HARMONIC, law, 0.3).variance)
    aged = rtp.first_passage(HARMONIC, law, 0.3, direction=None)
    assert np.isfinite(aged.mean) and aged.variance == np.inf
    assert rtp.first_passage(box(), runs.half_t(1), (0, 1), 0.5).variance < 1


def test_with_no_motor_to_speak_of_it_diffuses():
    trap = rtp.Trap(lambda x: 0 * x, propulsion=1e-6, walls=(0, 1))
    swimmer = rtp.Swimmer(EXPONENTIAL, diffusivity=0.5)
    passage = rtp.first_passage(trap, swimmer, (0, 1), 0.3, None)
    assert [passage.mean, passage.probabilities[1]] == approx([0.21, 0.3], rel=1e-7)


def test_on_a_ring_one_target_is_reached_either_way():
    ring, law = rtp.Ring(lambda x: 0.2 + 0 * x, 1), runs.gamma(0.5, 3)
    passage = rtp.first_passage(ring, law, 3, 0.3, None)
    assert passage.probabilities[1] == approx(0.56372106705, abs=1e-7)
    times = rtp.mean_passage_time(ring, law, [0, 1], 0.3)
    assert times == approx(rtp.first_passage(box(0.2), law, (0, 1), 0.3).mean)


def test_a_whole_number_of_laps_is_no_distance():
    ring, targets = rtp.Ring(lambda x: 0, 0.1), [0.1, 0.3, 0.6, 0.7]
    assert not rtp.mean_passage_time(ring, EXPONENTIAL, targets).any()


def test_an_error_at_both_ends_of_a_symmetric_box_is_seen():
    passage = rtp.first_passage(box(), runs.discrete([1]), (0, 1), 0.5, None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert passage.mean == approx(0.75, rel=1e-3) or caught


@pytest.mark.parametrize("start", [2, 1e4])
def test_capture_from_afar(start):
    time = rtp.mean_passage_time(HARMONIC, EXPONENTIAL, 0, start)
    assert time == approx(2 + np.log(1 + start))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": (0.5, 0.8)}, "outside the pair"),
        ({"target": (0, 0.5, 1)}, "a position or a pair"),
        ({"target": np.nan}, "a position or a pair"),
        ({"start": -1}, "behind a wall"),
        ({"direction": 0}, "direction must be"),
        ({"runs": rtp.Swimmer(EXPONENTIAL, reversal=0)}, "never turns"),
    ],
)
def test_refusals(arguments, message):
    usual = {"runs": EXPONENTIAL, "target": 1, "start": 0.2}
    with pytest.raises(ValueError, match=message):
        rtp.first_passage(box(), **usual | arguments)


def test_it_pickles_for_this_code_and_for_other(monkeypatch):
    passage = rtp.first_passage(HARMONIC, EXPONENTIAL, (-0.5, 0.6), 0.1, None)
    expected, stored = passage.sf(20), pickle.dumps(passage)
    assert pickle.loads(stored).sf(20) == expected
    monkeypatch.setattr(_stored, "_code", lambda: "other")
    assert pickle.loads(stored).sf(20) == expected


@pytest.mark.parametrize("force", [lambda x: 0 * x, lambda x: -x], ids=["flat", "well"])
def test_a_tumble_at_rest_on_either_wall_is_not_lost(force):
    swimmer = rtp.Swimmer(EXPONENTIAL, tumbles=EXPONENTIAL)
    right, left = (
        rtp.first_passage(rtp.Trap(force, walls=sorted([0, d])), swimmer, d / 2, 0, d)
        for d in (+1, -1)
    )
    assert right.mean == approx(left.mean, rel=1e-7)
    assert [right.sf(200), left.sf(200)] == approx([0, 0], abs=1e-5)


def test_a_tumble_never_quite_reaches_the_bottom_of_a_well():
    swimmer = rtp.Swimmer(EXPONENTIAL, tumbles=runs.exponential(0.1))
    on, past = (rtp.first_passage(HARMONIC, swimmer, b, 0.5) for b in (0, -1e-7))
    assert on.sf([1, 2, 4]) == approx(past.sf([1, 2, 4]), abs=1e-5)
    lingering = rtp.Swimmer(EXPONENTIAL, tumbles=runs.half_t(0.1))
    assert rtp.first_passage(HARMONIC, lingering, 0, -0.5).variance == np.inf


def test_a_passage_needs_no_single_steady_state():
    """These runs cannot cross the barrier, but the first one gets to the target."""
    trap, law = rtp.Trap(lambda x: x - x**3), runs.discrete([0.5, 0.6, 0.8])
    assert rtp.mean_passage_time(trap, law, 1, 0.5) == approx(trap.travel_time(0.5, 1))
    assert rtp.mean_passage_time(box(walls=(0, 5)), runs.discrete([1]), 4, 2) == np.inf


def test_a_jump_of_the_force_is_read_from_its_own_side():
    """Next to it the panels are far narrower than the stretch, which is open."""
    v, laws = rtp.Trap(lambda x: -0.5 * np.sign(x)), [runs.gamma(0.5, 2), EXPONENTIAL]
    right, left = (
        rtp.first_passage(v, rtp.Swimmer(*laws[::d], diffusivity=0.05), d / 2, 0, -d)
        for d in (+1, -1)
    )
    assert right.mean == approx(left.mean, rel=1e-7)
