"""Weigh the candidate methods of each series, with help from similar series."""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints

ROUNDS = 10


def pooled_weights(log_likelihood: Floats, group: Ints, prior: Floats) -> Floats:
    """Return the weight of each candidate for each series, by empirical Bayes.

    A few noisy months cannot choose a method. So each group of series first learns how often each
    candidate suits its members, by expectation-maximisation. A series then departs from its group
    only as far as its own evidence goes.

    Args:
        log_likelihood: By series and candidate, how well the candidate did on held-out months.
        group: By series, the number of its group.
        prior: By candidate, its weight before any evidence. The prior counts as one series.

    Returns:
        Weights by series and candidate, which add up to 1 for each series.
    """
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    members = (group == np.arange(group.max() + 1)[:, None]).astype(float)
    shares = np.tile(prior, (len(members), 1))
    for _ in range(ROUNDS):
        weights = likelihood * shares[group]
        weights /= weights.sum(axis=1, keepdims=True)
        shares = members @ weights + prior
    return np.asarray(weights)
