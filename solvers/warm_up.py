"""Compile the inner loops now, so that the first large plan need not wait for them.

Run it as `python -m basestock.solvers.warm_up`.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.batching.plant_model import BATCH, choose_batches
from basestock.solvers.bounds.knapsack import solve_knapsacks
from basestock.solvers.calibration.curves import GRID, LOG_STEP
from basestock.solvers.history.kernels import tabulate_needs
from basestock.solvers.queueing.distributions.geometric_plus_poisson import GeometricPlusPoisson
from basestock.solvers.runtime.jit import compiled
from basestock.solvers.search.annealing import metropolis_stage
from basestock.solvers.simulation.batches import follow_deficits
from basestock.solvers.simulation.rolling.operation import work_in_turn
from basestock.solvers.simulation.rolling.release import sell_down
from basestock.solvers.simulation.rolling.serving import serve


def warm_up() -> None:
    """Run each loop on one plant with one product, with the argument types of a real search."""
    zero, span, one = np.zeros(1, np.intp), np.arange(2), np.ones(1)
    items = one, one, one, one, one, one, np.zeros(1, np.int8)
    results = one.copy(), one.copy(), zero.copy(), one.copy()
    compiled(solve_knapsacks)(zero, span, span, span, *items, True, 1, 0.0, *results)
    pairs = np.ones((1, 2)), zero, zero, span, np.zeros((1, 1), np.int32), one / 2, one, one
    compiled(metropolis_stage)(*pairs, 1.0, 1, 1, True, zero.copy(), zero.copy(), np.inf, 1.0, 1, 1)
    GeometricPlusPoisson(one, None, one, zero, 1).backorders(one)
    compiled(sell_down)(one.copy(), zero, one.copy())
    compiled(follow_deficits)(one, zero, one, one.copy(), one, 0.0, 0.0, 2.0, 1)
    compiled(work_in_turn)(one, zero, one, one.copy())
    events = one, zero, one.copy(), one, zero, one
    compiled(serve)(0.0, 2.0, one.copy(), span, zero, zero, one, *events)
    compiled(tabulate_needs)(span, one, 2 * one, one, GRID, LOG_STEP, 2.0, False)
    compiled(choose_batches)(np.ones((1, BATCH + 1, 1)), zero, 0.0, 0.0, 1.0)


if __name__ == "__main__":
    warm_up()
