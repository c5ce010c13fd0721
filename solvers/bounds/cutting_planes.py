"""Maximise a concave function of a few prices, by cutting planes and the level method."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls

from basestock.solvers.problem.arrays import Floats

_MOST_STEPS = 100
_TOLERANCE = 1e-7  # of the value
_PATIENCE = 3  # failed steps in a row
_LONGEST = 1e9  # of the first gain; only a function without a maximum needs more


def best_prices(dual: Callable[[Floats], tuple[float, Floats]], count: int) -> Floats:
    """Seek the prices, none below 0, at which a Lagrangian dual is highest.

    This is the level method. Each step goes to the point nearest to the best prices at which all
    the tangent planes so far promise a certain gain. The gain that is asked for grows after a good
    step, and shrinks if no point promises it or the steps keep failing.

    Args:
        dual: Gives the value and a supergradient at some prices, which are in the value's unit.
        count: The number of prices.

    Returns:
        The best prices found in a fixed number of steps.
    """
    best = np.zeros(count)
    value, slope = dual(best)
    if np.all(slope <= 0):
        return best
    gain = first = (abs(value) or 1.0) / 10
    slopes, heights, failures = [slope], [value], 0
    while (
        len(slopes) < _MOST_STEPS and _TOLERANCE * (abs(value) or first) < gain < _LONGEST * first
    ):
        planes = np.vstack([slopes, np.eye(count)])
        needed = np.append(value + gain - np.array(heights), np.zeros(count)) - planes @ best
        step = _shortest_step(planes, needed / gain)
        if step is None or failures > _PATIENCE:
            gain, failures = gain / 2, 0
            continue
        trial = np.maximum(best + gain * step, 0)
        reached, slope = dual(trial)
        slopes.append(slope)
        heights.append(reached - float(slope @ trial))
        failures = 0 if reached > value + gain / 10 else failures + 1
        if reached > value + gain / 2:
            gain *= 2
        if reached > value:
            best, value = trial, reached
    return best


def _shortest_step(planes: Floats, needed: Floats) -> Floats | None:
    """Return the shortest step with planes @ step ≥ needed, or None if there is none.

    This is Lawson and Hanson's reduction to non-negative least squares.
    """
    matrix, aim = np.vstack([planes.T, needed]), np.append(np.zeros(planes.shape[1]), 1)
    matrix /= np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    residual: Floats = matrix @ nnls(matrix, aim, maxiter=100 * len(needed))[0] - aim
    return residual[:-1] / -residual[-1] if residual[-1] < -1e-12 else None
