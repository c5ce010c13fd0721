"""Compile the inner loops now, so that the first large plan need not wait for them.

Run it as `python -m basestock.solvers.warm_up`.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.batching.plant_model import BATCH, choose_batches
from basestock.solvers.bounds.geometric_sums import price_shapes
from basestock.solvers.bounds.knapsack import solve_knapsacks
from basestock.solvers.bounds.planes import fit_planes, lower_envelope
from basestock.solvers.calibration.curves import GRID
from basestock.solvers.history.kernels import make_rising, tabulate_needs, times_in_plant
from basestock.solvers.history.replay import NODE_BELOW
from basestock.solvers.queueing.distributions.fill_levels import find_fill_levels
from basestock.solvers.queueing.distributions.geometric_plus_poisson import GeometricPlusPoisson
from basestock.solvers.runtime.jit import compiled
from basestock.solvers.search.metropolis import metropolis_stage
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
    chain = one / 2, zero.copy(), zero.copy(), np.inf
    compiled(metropolis_stage)(*pairs, 1.0, 1.0, 1, 1, True, *chain, 1.0, 1.0, 1, 1)
    GeometricPlusPoisson(one, None, one, zero, 1).backorders(one)
    fitted, table = (one / 2,) * 5, np.ones((1, 1))
    compiled(find_fill_levels)(zero, one / 2, one, fitted, one < 0, table, table)
    cube = np.ones((1, 1, 1))
    compiled(price_shapes)(one, one, one, zero, one / 2, cube.copy())
    bands, focus = np.array([[0, 0, 0, 1]]), np.ones((1, 4, 1))
    compiled(fit_planes)(table, one, cube, bands, focus, np.ones((1, 1, 3)))
    compiled(lower_envelope)(np.ones((1, 1, 3)), zero, one, table)
    compiled(sell_down)(one.copy(), zero, one.copy())
    compiled(follow_deficits)(one, zero, one, one.copy(), one, 0.0, 0.0, 2.0, 1)
    compiled(work_in_turn)(one, zero, one, one.copy())
    events = one, zero, one.copy(), one, zero, one
    compiled(serve)(0.0, 2.0, one.copy(), span, zero, zero, one, *events)
    compiled(tabulate_needs)(span, one, one, one, GRID, NODE_BELOW, 2.0, False)
    compiled(times_in_plant)(one, zero, one, one, one, 1.0)
    compiled(make_rising)(np.ones((1, 1)))
    compiled(choose_batches)(np.ones((1, BATCH + 1, 1)), zero, 0.0, 0.0, 1.0)


if __name__ == "__main__":
    warm_up()
