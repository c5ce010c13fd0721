"""Two ways to measure one plant's changeover times. See "Changeovers" in estimation.md."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from basestock.solvers.problem.arrays import Floats, Ints
from basestock.tasks.estimation.intervals import TAIL, mean_interval
from basestock.tasks.estimation.shrinkage import between_variance, shrink_residuals

_LEAST_DOF = 5  # with fewer, a product takes its plant's interval
_ROUNDS = 12  # of reweighting; the first third keep every job, so that small ones are judged fairly
_FENCE = 4.0  # times the distance from the median to the ninth decile
_TINY = 1e-12


@dataclass(frozen=True)
class Fit:
    """A plant's changeover times, in the unit of the times that were fitted.

    Attributes:
        plant: The time for all products together, and the two ends of its 95% interval.
        products: The same three numbers in a row for each product. A further, last row is for a
            product that the log does not have.
    """

    plant: Floats
    products: Floats


def fit_mean(time: Floats, product: Ints, products: int) -> Fit:
    """Average the changeovers that the log records, and shrink each product's towards the plant's.

    Args:
        time: By changeover, its length, which is positive. There are at least two.
        product: By changeover, the number of the product that it prepares for.
        products: The number of products.

    Returns:
        The fit. Its intervals are Student's t on the logarithm.
    """
    count, mean = np.bincount(product, minlength=products + 1), float(time.mean())
    own = np.where(count, np.bincount(product, time, products + 1) / count.clip(1), mean)
    seen, overall = count > 0, float(time.var(ddof=1)) / mean**2
    dof, scv = len(time) - 1, overall
    if len(time) - seen.sum() >= _LEAST_DOF:
        dof = len(time) - int(seen.sum())
        scv = float(((time / own[product] - 1) ** 2).sum()) / dof
    relative = np.where(seen, max(scv, _TINY) / count.clip(1), np.inf)
    used, between = _shrink(own, relative * mean**2, mean)
    enough = count >= _LEAST_DOF
    low, high = mean_interval(
        np.where(enough, own, mean),
        np.where(enough, relative, overall / len(time) + np.log1p(between / mean**2)),
        np.where(enough | (between == 0), dof, seen.sum() - 1),
        used,
    )
    plant = np.array([mean, *mean_interval(mean, overall / len(time), len(time) - 1, mean)])
    return Fit(plant, np.column_stack([used, low, high]))


def fit_intercept(time: Floats, quantity: Floats, product: Ints, products: int) -> Fit | None:
    """Fit time = changeover + quantity × time per unit, with a time per unit for each product.

    This is a gamma regression with an identity link, so a job's error is judged relative to its
    expected time. Jobs that took far too long are left out. Standard errors are those of MacKinnon
    and White's HC3, which hold if the spread is not in fact proportional to the time.

    Args:
        time: By job, its length, which is positive.
        quantity: By job, its units, which are positive.
        product: By job, the number of its product.
        products: The number of products.

    Returns:
        The fit, or None if no product was made in jobs of different sizes.
    """

    def total(values: Floats) -> Floats:
        return np.asarray(np.bincount(product, values, products + 1), np.float64)

    def unexplained(values: Floats, weight: Floats) -> Floats:
        """Return what is left of `values` after each product's regression on quantity."""
        slope = total(weight * quantity * values) / total(weight * quantity**2).clip(_TINY**2)
        return np.asarray(values - slope[product] * quantity)

    ones = np.ones(len(time))
    kept, expected = ones, (total(time) / total(ones).clip(1))[product]
    for step in range(_ROUNDS):
        weight = kept / expected**2
        x, y = unexplained(ones, weight), unexplained(time, weight)
        information = total(weight * x**2)
        if information.sum() <= 1e-9 * weight.sum():
            return None
        setup = float((weight * x * y).sum() / information.sum())
        # Weights need positive times, even while the fitted line has none.
        fitted = time - y + max(setup, 0) * x
        expected = np.maximum(fitted, (time - y) / 10)
        if step >= _ROUNDS // 3:
            median, decile = np.quantile(time / expected, [0.5, 0.9])
            kept = (time / expected <= decile + _FENCE * (decile - median) + 1e-6).astype(float)

    count = total((weight > 0).astype(float))
    by_slope = weight * quantity**2 / total(weight * quantity**2).clip(_TINY**2)[product]

    def squared_errors(intercept: Floats | float, evidence: Floats | float) -> Floats:
        leverage = (by_slope + weight * x**2 / evidence).clip(max=0.99)
        return np.asarray((weight * x * (y - intercept * x) / (1 - leverage) / evidence) ** 2)

    # Satterthwaite's degrees of freedom are few if a few jobs carry the evidence.
    parts = weight * x**2
    dof = max(min(count.sum() - (count > 0).sum(), parts.sum() ** 2 / (parts**2).sum()) - 1, 1)
    floor = _TINY * float(time.mean()) ** 2
    variance = float(squared_errors(setup, information.sum()).sum()) + floor

    enough = (count - 2 >= _LEAST_DOF) & (information > 1e-9 * total(weight))
    evidence = np.where(enough, information, np.inf)
    own = np.where(enough, total(weight * x * y) / evidence, setup)
    own_variance = total(squared_errors(own[product], evidence[product])) + floor
    own_dof = np.minimum(count - 1, information**2 / total(parts**2).clip(_TINY**4)) - 1
    # A product's own variance is too noisy to test differences by, so the plant's is a floor.
    noise = np.maximum(own_variance, variance * information.sum() / evidence)
    used, between = _shrink(own, np.where(enough, noise, np.inf), setup)
    low, high = _interval(
        own,
        np.where(enough, own_variance, variance + between),
        np.where(enough, own_dof, min(dof, enough.sum() - 1) if between else dof),
    )
    ends = [used, np.minimum(low, used), np.maximum(high, used)]
    plant = np.array([setup, *_interval(setup, variance, dof)])
    return Fit(plant.clip(0), np.column_stack(ends).clip(0))


def _shrink(own: Floats, variance: Floats, plant: float) -> tuple[Floats, float]:
    """Return the products' shrunk times, and the variance between products for an interval."""
    seen, used = np.isfinite(variance), np.full(len(own), plant)
    residual, noise = own[seen] - plant, variance[seen]
    used[seen] += shrink_residuals(residual, noise, between_variance(residual, noise))
    return used, between_variance(residual, noise, significance=1)


def _interval(
    centre: Floats | float, variance: Floats | float, dof: Floats | float
) -> tuple[Floats, Floats]:
    half = -special.stdtrit(np.maximum(dof, 1), TAIL) * np.sqrt(variance)
    return centre - half, centre + half
