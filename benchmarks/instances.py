"""Random instances, as keyword arguments for `network_from_arrays`."""

import numpy as np


def instance(plants, products, load, seed=1):
    """The paper's random instances, with its scale factor the right way up."""
    g = np.random.default_rng(seed)
    mu, lam = g.uniform(10, 50, plants), g.uniform(10, 20, products)
    c = g.uniform(100, 150, (products, plants))
    h = g.uniform(0.02, 0.30, c.shape) * c
    theta = g.uniform(0.60, 0.99, c.shape)
    return {
        "demand_rate": lam * load * mu.sum() / lam.sum(),
        "production_rate": mu,
        "unit_cost": c,
        "holding_cost": h,
        "backorder_cost": theta * h / (1 - theta),
    }


def with_warehouse(data):
    """Central stock uses the first plant's costs."""
    return {**data, **{key: data[key][:, 0] for key in ("holding_cost", "backorder_cost")}}


def with_targets(data):
    data = dict(data)
    b = data.pop("backorder_cost")
    return {**data, "fill_rate": b / (b + data["holding_cost"])}
