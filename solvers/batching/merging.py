"""Merge small order lines, so that a simulation of large batches sees enough of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from basestock.solvers.batching.sizing import Batches
from basestock.solvers.batching.streams import Shop
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.order_sizes import OrderSizes
from basestock.solvers.problem.policy import Policy

_FEWEST_MERGED, _SAMPLES, _MOST_DRAWS = 3, 255, 50


def with_merged_lines(shop: Shop, batches: Batches, policy: Policy) -> Network:
    """Return a network with fewer and larger lines, whose demand has the same mean and variance.

    A merged line stays small beside whatever already blurs the stock. It may be a twelfth of a
    batch, or half a standard deviation of the demand between releases. It may also be a third of a
    standard deviation of the demand during the wait, as long as a job still has four such lines.
    Lines stay as they are where it matters which came: for a product that is rationed or stocked at
    several plants, and for a target that counts lines.

    Args:
        shop: The network and its rules.
        batches: The batches, and the plants' waits.
        policy: Their stock points and classes.
    """
    net, lots, product = shop.net, shop.net.lots, shop.net.product[policy.point_pair]
    dispersion = lots.mean_square / lots.mean + (net.arrival_scv - 1) * lots.mean
    rate, batch, largest = net.demand_rate[product], batches.batch, np.zeros(len(dispersion))
    wait, variance = (values[net.facility[policy.point_pair]] for values in batches.waits)
    in_queue = np.sqrt(dispersion[product] * rate * wait + rate**2 * variance)
    largest[product] = np.max(
        [
            batch / 12,
            np.sqrt(dispersion[product] * rate * shop.review) / 2,
            np.minimum(in_queue / 3, np.maximum(batch, rate * shop.review / 2) / 4),
        ],
        axis=0,
    )
    count = np.floor(largest * lots.mean / lots.mean_square)
    alone = np.bincount(product, 1 + policy.rationed) == 1
    merged = np.flatnonzero((count >= _FEWEST_MERGED) & alone & (not shop.goals.by_lines))
    samples, rng = list(lots.samples), np.random.default_rng(0)
    for i in merged:
        # Unequal counts keep equal lines from fitting a batch exactly. Beyond the draws, which give
        # a merged line its spread, further lines add their mean.
        drawn = int(min(count[i], _MOST_DRAWS))
        sums = rng.choice(samples[i], (_SAMPLES, drawn + 1)).cumsum(axis=1)
        sizes = sums[np.arange(_SAMPLES), drawn - np.arange(_SAMPLES) % 3]
        samples[i] = sizes + np.round((count[i] - drawn) * lots.mean[i])
    new, scv = OrderSizes.from_samples(samples), net.arrival_scv.copy()
    scv[merged] = np.maximum(1 + (dispersion - new.mean_square / new.mean) / new.mean, 1e-6)[merged]
    return replace(net, lots=new, arrival_scv=scv)
