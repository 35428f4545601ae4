"""Laws as a researcher has them: fits, histograms and samples; and our advice works."""

import datetime
import math

import exact
import numpy as np
import pandas as pd
import pytest
import sweep
from numpy.testing import assert_allclose
from scipy import stats

import rtpbook as rtp

HARMONIC = rtp.traps.harmonic()
SECONDS = np.array([1, 2, 4], "m8[s]")


@pytest.mark.parametrize("seed", range(2, len(sweep.SCIPY_LAWS), 7))
@pytest.mark.slow
def test_some_of_scipys_laws(seed):
    """`make sweep` tries them all."""
    state, error, *_ = sweep.run(sweep.scipy_laws, seed, rtol=1e-5)
    assert error < max(10 * state.error, 1e-9) < 1e-3


@pytest.mark.slow
def test_a_narrow_law_whose_density_underflows():
    runs = stats.rice(100)
    assert rtp.large_deviation(HARMONIC, runs, 0.05) == pytest.approx(24.97, rel=1e-3)
    with pytest.warns(rtp.AccuracyWarning, match="logpdf underflows"):
        rtp.large_deviation(HARMONIC, runs, 0.5)
    with pytest.warns(rtp.AccuracyWarning, match="logpdf underflows"):
        rtp.free_rate_function(runs, 0.9)
    with pytest.warns(rtp.AccuracyWarning, match="logpdf underflows"):
        rtp.runs.truncated(runs).logsf(200)
    with pytest.warns(rtp.AccuracyWarning, match="logpdf underflows"):
        rtp.mean_passage_time(rtp.traps.sine(), stats.rice(1), 0.9999, log=True)


def test_a_histogram_keeps_its_lone_bars():
    counts, cuts = np.histogram(np.random.default_rng(1).lognormal(0, 1, 1000), 300)
    bars = stats.rv_histogram((counts, cuts), density=False)
    assert_allclose(rtp.runs.truncated(bars).sf(cuts), bars.sf(cuts), atol=1e-14)
    with pytest.warns(rtp.AccuracyWarning, match="jumps.*bins were used") as caught:
        state = rtp.solve(HARMONIC, bars)
    truth = sweep.moment_error(
        *[lambda n: exact.histogram_laplace(counts, cuts, n)] * 2,
        dict.fromkeys((1, -1), bars.mean()),
    )
    assert len(caught) == 1 and truth(state) < 1e-5


class ForScalars(stats.rv_continuous):
    def _pdf(self, t):
        return 2 * math.exp(-2 * t)


def test_a_density_for_single_numbers():
    assert rtp.solve(HARMONIC, ForScalars(a=0)).moment(2) == pytest.approx(1 / 5)


@pytest.mark.parametrize(
    "law, message, follow, mean",
    [
        (stats.expon(-0.1), r"runs\.truncated\(runs\)", {}, 1),
        (
            stats.pareto(1),
            r"truncated\(distribution, longest",
            {"longest": 2},
            np.log(4),
        ),
        (ForScalars(a=1), r"runs\.truncated\(distribution\)", {}, 1.5),
    ],
)
def test_the_advice_to_truncate(law, message, follow, mean):
    with pytest.raises(ValueError, match=message):
        rtp.solve(HARMONIC, law)
    state = rtp.solve(HARMONIC, rtp.runs.truncated(law, **follow), rtol=1e-4)
    assert state.tau == pytest.approx(mean, rel=1e-10)


def test_the_advice_on_censored_data():
    times = np.random.default_rng(0).gamma(2, 0.5, 500)
    data = stats.CensoredData.right_censored(np.minimum(times, 2), times > 2)
    for refuse in (rtp.runs.discrete, lambda data: rtp.solve(HARMONIC, data)):
        with pytest.raises(TypeError, match="censored") as error:
            refuse(data)
    fitted = eval(str(error.value).split("as in ")[1], {"stats": stats, "data": data})
    assert rtp.solve(HARMONIC, fitted).tau == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "times, expected",
    [
        (SECONDS, [1, 2, 4]),
        (pd.Series(SECONDS), [1, 2, 4]),
        ([datetime.timedelta(seconds=3)], [3]),
        (np.datetime64("2020-01-01") + SECONDS, [1, 2]),
        (pd.Series(np.datetime64("2020-01-01") + SECONDS), [1, 2]),
    ],
)
def test_the_advice_on_times_with_units(times, expected):
    with pytest.raises(TypeError, match="plain numbers") as error:
        rtp.runs.discrete(times)
    names = {"np": np, "times": times, "dates": times}
    assert eval(str(error.value).split("as in ")[1], names).tolist() == expected


@pytest.mark.parametrize("time", [True, SECONDS[0], np.datetime64("2020-01-01")])
@pytest.mark.parametrize(
    "takes_a_time",
    [
        rtp.runs.exponential,
        rtp.runs.half_t(1).sf,
        lambda t: rtp.runs.discrete([1.0, t]),
        lambda t: rtp.runs.truncated(stats.expon(), t),
        lambda t: HARMONIC.advance(0, t),
        rtp.simulate(HARMONIC, rtp.runs.exponential(1), 20, rng=1).position,
    ],
)
def test_what_is_not_a_time_is_refused_everywhere(takes_a_time, time):
    with pytest.raises(TypeError, match="plain numbers"):
        takes_a_time(time)


def test_a_column_and_a_masked_entry():
    assert rtp.runs.discrete(np.array([[1.0], [2], [6]])).mean == 3
    times = np.ma.masked_equal([1, 9, 3], 9)
    with pytest.raises(ValueError, match=r"is masked.*times\.compressed\(\)"):
        rtp.runs.discrete(times)
    assert rtp.runs.discrete(times.compressed()).mean == 2


def test_a_sample_of_very_short_runs():
    times = np.array([1, 2, 3, 6]) / 3000
    laplace = lambda n: np.exp(-n * times).mean()
    truth = exact.harmonic_moments(laplace, laplace, {+1: 1e-3, -1: 1e-3}, 2)[2]
    state = rtp.solve(HARMONIC, rtp.runs.discrete(times))
    assert state.moment(2) == pytest.approx(truth, rel=3e-3)
