"""Compile the inner loops now, so that the first large plan need not wait for them."""

from __future__ import annotations

import numpy as np

from basestock.solvers.bounds.knapsack import solve_knapsacks
from basestock.solvers.runtime.jit import compiled
from basestock.solvers.search import annealing


def warm_up() -> None:
    """Run each loop on one plant with one product."""
    zero, span, one, grid = np.zeros(1, np.intp), np.arange(2), np.ones(1), np.ones((1, 2))
    state, results = np.zeros(1, np.int8), (one.copy(), one.copy(), zero.copy(), one.copy())
    compiled(solve_knapsacks)(
        zero, span, span, span, one, one, one, grid, one, state, True, 0.0, *results
    )
    pairs = grid, zero, zero, span, np.zeros((1, 1), np.int32), one / 2, one, one
    compiled(annealing.metropolis_stage)(*pairs, 1.0, zero.copy(), zero.copy(), np.inf, 1.0, 1, 1)


if __name__ == "__main__":
    warm_up()
