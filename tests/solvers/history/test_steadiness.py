"""Telling steady demand from demand that only a replay can judge."""

from types import SimpleNamespace

import numpy as np
import pytest

from basestock.solvers.history.steadiness import steadiness

PRODUCTS, MONTHS = 30, 36
PATTERNS = {
    "seasonal": lambda rng: 1 + 0.3 * np.sin(np.arange(MONTHS) * np.pi / 6),
    "growing": lambda rng: 1.25 ** (np.arange(MONTHS) / 12),
    "swinging together": lambda rng: rng.lognormal(0, 0.2, MONTHS),
    "drifting": lambda rng: np.exp(rng.normal(0, 0.08, (PRODUCTS, MONTHS)).cumsum(axis=1)),
}


def judged(factor, rng, lines=20):
    rates = rng.poisson(lines * factor * np.ones((PRODUCTS, MONTHS))).astype(float)
    net = SimpleNamespace(customers=SimpleNamespace(product=np.arange(PRODUCTS)))
    return steadiness(SimpleNamespace(net=net, rates=rates))


@pytest.mark.parametrize("lines", [0.2, 20])
def test_steady_demand_is_trusted(lines):
    rng = np.random.default_rng(0)
    assert np.mean([judged(1, rng, lines) for _ in range(100)]) > 0.97


@pytest.mark.parametrize("pattern", PATTERNS)
def test_demand_with_a_pattern_is_not(pattern):
    rng = np.random.default_rng(0)
    assert np.mean([judged(PATTERNS[pattern](rng), rng) for _ in range(20)]) < 0.05


def test_one_growing_product_loses_only_its_own_trust():
    rng, factor = np.random.default_rng(0), np.ones((PRODUCTS, MONTHS))
    factor[0], factor[1] = np.linspace(0.2, 3, MONTHS), 0
    trust = np.mean([judged(factor, rng) for _ in range(20)], axis=0)
    assert trust[0] < 0.05
    assert trust[1:].min() > 0.8
