"""Panels, quadrature, Markov chains and searches, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from rtpbook._numerics import fitting, markov, panels, quadrature, search


@pytest.mark.parametrize("seed", range(4))
def test_a_fit_finds_a_kink_and_a_bump_between_its_nodes(seed):
    kink, bump = np.random.default_rng(seed).uniform([-0.9, 0.1], [-0.1, 0.9])
    f = lambda z: np.abs(z - kink) + np.exp(-(((z - bump) / 1e-3) ** 2))
    z = np.linspace(-1, 1, 2001)
    table = fitting.fit(f, [-1, 1], lambda *_: 1e-12, 500, probes=(z, f(z)))
    z = np.linspace(-1, 1, 30_011)
    assert_allclose(table(z), f(z), atol=1e-10)
    assert fitting.find_kinks(table) == pytest.approx([kink], abs=1e-8)
    area = 1 + kink**2 + 1e-3 * np.sqrt(np.pi)
    assert table.integral()(1.0) == pytest.approx(area, rel=1e-12)


def test_a_projection_averages_ripples_out():
    f = lambda z: z**3 + 1e-3 * np.sin(30 * np.pi * z)
    table = panels.Panels.project(f, np.array([-1.0, 0.0, 1.0]))
    assert_allclose(table.values[:, [0, -1]], [[-1, 0], [0, 1]], atol=1e-15)
    assert table.integral()(0.0) == pytest.approx(-1 / 4, abs=1e-14)


def test_integrals_far_below_the_smallest_float():
    """Each is a Gaussian, up to 10,000 times narrower than its interval."""
    rng = np.random.default_rng(0)
    centre, width = rng.uniform(-0.1, 1.1, 200), 10 ** rng.uniform(-4, 0, 200)
    log_f = lambda k, z: -(((z - centre[k]) / width[k]) ** 2) / 2 - 5000
    got = quadrature.log_integrals(log_f, 0 * width, 0 * width + 1, np.arange(200))
    near = np.minimum(centre, 1 - centre)
    a, b = special.log_ndtr([near / width, (near - 1) / width])
    truth = a + np.log1p(-np.exp(b - a)) + np.log(np.sqrt(2 * np.pi) * width) - 5000
    assert_allclose(got, truth, rtol=1e-12)


def test_a_walk_that_seldom_steps_up():
    n, p = 60, 1e-4
    chain = np.eye(n, k=-1) * p + np.eye(n, k=1) * (1 - p)
    chain[0, 0], chain[-1, -1] = p, 1 - p
    shares = markov.stationary(chain.copy(), band=1)
    assert_allclose(shares[:-1] / shares[1:], p / (1 - p), rtol=1e-12)
    # To first go up from a state takes the time spent at or below it, over the flow.
    steps = np.cumsum(shares[::-1])[:-1] / (p * shares[::-1][:-1])
    times = markov.cost_to_last(chain[::-1, ::-1], np.ones(n - 1))
    assert_allclose(times, np.cumsum(steps[::-1])[::-1], rtol=1e-12)


@pytest.mark.parametrize("band", [3, 150, 300])
def test_a_banded_chain_of_several_blocks(band):
    chain = np.triu(
        np.tril(np.random.default_rng(band).random((300, 300)), band), -band
    )
    chain /= chain.sum(axis=1, keepdims=True)
    shares = markov.stationary(chain.copy(), band)
    assert_allclose(shares @ chain, shares, rtol=1e-13)


def test_searches_reach_the_last_float():
    assert search.boundary(lambda x: x < 0.3, 0, 1) == 0.3
    found = search.changes(lambda x: np.sin(x) > 0, np.linspace(1, 7, 10))
    assert_allclose(found, [np.pi, 2 * np.pi], rtol=1e-15)
    bottom = search.lowest(lambda x: abs(x - 0.3), np.zeros(1), np.ones(1))
    assert bottom == pytest.approx(0.3, abs=1e-15)
