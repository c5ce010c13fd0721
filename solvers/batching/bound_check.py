"""Find out why a plan with batches seems to cost less than its lower bound.

The plan's cost comes from approximate formulas, or from the simulation that also chose its reorder
points. So it can be too low while the bound is sound. Fresh replications of the finished plan have
neither fault, and their scatter shows how far chance can go.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from basestock.solvers.bounds.batches import batch_bound
from basestock.solvers.evaluation.solution import Evaluation
from basestock.solvers.problem.arrays import Floats
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.settings import Model
from basestock.solvers.simulation.replications import Experiment, observe

_REPLICATIONS, _LINES = 20, 1e5
# The chance that a true mean lies beyond its confidence limit, by Student's t.
_FALSE_ALARM = 1e-6


class Retrial(NamedTuple):
    """What fresh replications say of a plan. Costs are per time unit.

    Attributes:
        cost: Their mean cost.
        refutes: Whether it is below the bound by more than chance can explain.
    """

    cost: float
    refutes: bool


def simulate_afresh(net: Network, model: Model, plan: Evaluation, seed: int) -> Retrial:
    """Simulate the `plan`, and test the bound against the most that it can plausibly cost.

    A plan that just misses a target or the cap may rightly cost less than the bound. So the bound
    in this test is for the service and the loads that the plan surely achieves.
    """
    terms, experiment = plan.coefficients, Experiment.sized(net, plan.policy, _LINES, None)
    seen = observe(experiment, _REPLICATIONS, np.random.SeedSequence(seed))
    cost = seen.inventory @ terms.holding_cost + seen.backorders @ terms.backorder_cost
    cost += seen.setup_cost + terms.production_cost + terms.opening_cost

    aims = terms.target > 0
    demanded = np.maximum(seen.demanded.mean(axis=0), 1e-300)
    fill_rate = seen.served.mean(axis=0) / demanded
    fill_rate -= _margin(seen.served - fill_rate * seen.demanded) / demanded
    achieved = max(np.min(fill_rate[aims] / terms.target[aims], initial=1), 0)
    peak = np.max(seen.utilisation.mean(axis=0) + _margin(seen.utilisation))
    cap = float(np.clip(peak, model.max_utilisation, 1))
    bound = batch_bound(
        _with_targets_times(net, achieved), model.model_copy(update={"max_utilisation": cap})
    )
    # The tolerance is for rounding, where the replications do not differ at all.
    refutes = experiment.settles and cost.mean() + _margin(cost) < bound * (1 - 1e-7)
    return Retrial(float(cost.mean()), bool(refutes))


def _margin(samples: Floats) -> Floats:
    """Return how far the true mean may be from that of the `samples`, which are by replication."""
    quantile = special.stdtrit(len(samples) - 1, 1 - _FALSE_ALARM)
    result: Floats = quantile * samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return result


def _with_targets_times(net: Network, factor: float) -> Network:
    return replace(
        net,
        factory=replace(net.factory, fill_rate=factor * net.factory.fill_rate),
        central=replace(net.central, fill_rate=factor * net.central.fill_rate),
        customers=replace(net.customers, fill_rate=factor * net.customers.fill_rate),
        min_fill_rate=factor * net.min_fill_rate,
    )
