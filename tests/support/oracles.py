"""Slow, plain references that share no code with the product."""

import itertools

import numpy as np
from scipy.signal import lfilter

from basestock.solvers.bounds import slices


def geometric_sum(ratios, size=4000):
    """P(Q = n) for a sum of independent geometric queues, by direct convolution."""
    mass = np.eye(1, size)[0]
    for r in ratios:
        mass = lfilter([1 - r], [1, -r], mass)
    return mass


def cheapest_level(mass, h, b):
    """Try every level."""
    on_hand = np.concatenate([[0], np.cumsum(np.cumsum(mass))[:-1]])
    short = on_hand - np.arange(len(mass)) + mass @ np.arange(len(mass))
    cost = h * on_hand + b * short
    return int(np.argmin(cost)), float(cost.min())


def markov_costs(data, shares, central=False, cap=1.0):
    """The cost of many allocations, shaped [allocation, product, plant], by walking up levels."""
    flow = shares * data["demand_rate"][:, None]
    total = flow.sum(axis=1)
    fits = ((total < data["production_rate"]) & (total <= cap * data["production_rate"])).all(1)
    fits &= (total < 0.995 * data["production_rate"]).all(1)
    flow = flow[fits]
    u = flow / (data["production_rate"] - total[fits])[:, None, :]
    u = u if central else u[..., None]
    mean, r = u.sum(-1).ravel(), (u / (1 + u)).reshape(-1, u.shape[-1])
    h = np.broadcast_to(data["holding_cost"], u.shape[:-1]).ravel()
    b = np.broadcast_to(data.get("backorder_cost", 0), u.shape[:-1]).ravel()
    target = np.broadcast_to(data.get("fill_rate", 0), u.shape[:-1]).ravel()

    cost, live = np.zeros(len(mean)), np.flatnonzero(mean > 0)
    mass, below, on_hand = (
        np.zeros((len(live), r.shape[1])),
        np.zeros(len(live)),
        np.zeros(len(live)),
    )
    for level in itertools.count():
        fed = float(level == 0)
        for k in range(r.shape[1]):
            fed = mass[:, k] = (1 - r[live, k]) * fed + r[live, k] * mass[:, k]
        if "fill_rate" in data:
            done = below >= target[live]
        else:
            done = below + fed >= b[live] / (b[live] + h[live])
        at = live[done]
        cost[at] = h[at] * on_hand[done] + b[at] * (on_hand[done] - level + mean[at])
        below = (below + fed)[~done]
        live, mass, on_hand = live[~done], mass[~done], on_hand[~done] + below
        if not len(live):
            break
    result = np.full(len(shares), np.inf)
    result[fits] = cost.reshape(len(flow), u[0, ..., 0].size if len(u) else 0).sum(1)
    result[fits] += (flow * data["unit_cost"]).sum((1, 2))
    return result


def partitions(products, plants):
    return np.eye(plants)[list(itertools.product(range(plants), repeat=products))]


def grid(products, plants, steps):
    corners = itertools.product(range(steps + 1), repeat=plants)
    rows = np.array([corner for corner in corners if sum(corner) == steps]) / steps
    return rows[np.indices([len(rows)] * products).reshape(products, -1).T]


def cost_of_slices(shares, slopes):
    """What a lower bound charges for these shares, if each fills its slices in order."""
    filled = np.clip(shares - slices.ENDS[:-1, None], 0, slices.WIDTHS[:, None])
    return (filled * slopes).sum(axis=0)
