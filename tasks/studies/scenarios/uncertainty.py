"""The uncertainty study: how the plan holds up if the true rates differ from their estimates."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from basestock.errors import counted
from basestock.tasks.common.formatting import number, percent
from basestock.tasks.common.step_data import StepData
from basestock.tasks.studies.scenarios.built_in import Base
from basestock.tasks.studies.scenarios.solve_job import ScenarioResult

STUDY = "uncertainty"
# The standard deviation of an estimate's logarithm is capped at this. A wider interval, such as
# one from a single order, carries no more information.
_MAX_LOG_SPREAD = 0.7
_INTERVAL_WIDTH = 3.92  # A 95% normal interval is this many standard deviations wide.
# Each estimate has a table, the column whose interval gives its spread, and the column to vary.
_ESTIMATES = (("demand", "rate", "planned_rate"), ("pairs", "process_time", "process_time"))
_SETUPS = ("pairs", "setup_time", "setup_time")  # where they are estimated from the log


def draw(base: Base, count: int) -> dict[str, StepData]:
    """Draw demand rates, process times and changeover times that could be the true ones.

    Each is drawn independently from a lognormal distribution. Its mean is the estimate, and its
    spread matches the estimate's 95% confidence interval.

    Args:
        base: The base plan, with its estimates and its seed.
        count: The number of draws.

    Returns:
        A whole set of estimates for each draw, by the draw's name. There are no draws if no
        estimate has an interval.
    """
    rng, tables, draws = np.random.default_rng(base.params.search.seed), base.estimates.tables, {}
    logged = tables["pairs"]["setup_time_low"].gt(0).any()
    spreads = {
        (name, column): (
            np.log(tables[name][f"{c}_high"] / tables[name][f"{c}_low"]) / _INTERVAL_WIDTH
        )
        .fillna(0)
        .clip(upper=_MAX_LOG_SPREAD)
        for name, c, column in (*_ESTIMATES, *[_SETUPS] * int(logged))
    }
    if not any(spread.any() for spread in spreads.values()):
        return {}
    for n in range(1, count + 1):
        drawn = dict(tables)
        for (name, column), spread in spreads.items():
            noise = np.exp(spread * rng.standard_normal(len(spread)) - spread**2 / 2)
            drawn[name] = drawn[name].assign(**{column: tables[name][column] * noise})
        draws[f"Draw {n}"] = StepData(drawn, base.estimates.notes)
    return draws


def findings(base: Base, results: Mapping[str, ScenarioResult]) -> list[str]:
    """Sum up the uncertainty study.

    Args:
        base: The base plan.
        results: The result for each draw, by the draw's name.

    Returns:
        Sentences on how often the base plan overloads a plant, on its fill rate, and on its cost.
    """
    if not results:
        return [
            "There is no uncertainty to study, because you gave every demand rate and production "
            "time, and basestock estimated none."
        ]
    rates = pd.Series([r.kept_fill_rate for r in results.values()], dtype=float).dropna()
    costs = pd.DataFrame(
        [
            (r.unmoved_cost, r.plan.total_cost)
            for r in results.values()
            if r.plan and r.unmoved_cost
        ],
        columns=["kept", "best"],
    )
    sentences = [
        "The true demand rates and production times may differ from their estimates. The base "
        f"plan was tested on {counted(len(results), 'random set')} of plausible values, and "
        f"overloaded a plant in {len(results) - len(rates)} of them."
    ]
    if len(rates):
        sentences.append(
            "In the tests with no overload, its simulated fill rate was typically "
            f"{percent(rates.median())}, and at worst {percent(rates.min())}. The plan predicts "
            f"{percent(base.plan.fill_rate)}."
        )
        if base.plan.level_correction is not None:
            sentences[-1] += (
                " Those simulations hold demand steady for ever, so they do not test the plan's "
                "promise for next month."
            )
    if len(costs):
        regret = (costs["kept"] / costs["best"] - 1).clip(lower=0)
        sentences.append(
            "With its stock levels reset for each test, the base plan's allocation cost between "
            f"{number(costs['kept'].min())} and {number(costs['kept'].max())} {base.per}. That is "
            f"typically {percent(regret.median(), 2)} more than a plan made for that test's "
            f"values, and at worst {percent(regret.max(), 2)} more."
        )
    return sentences
