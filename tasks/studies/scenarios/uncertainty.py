"""How the plan holds up if the true rates are other values that the history allows."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from basestock.tasks.common.formatting import number, percent
from basestock.tasks.common.step_data import StepData
from basestock.tasks.studies.scenarios.built_in import Base
from basestock.tasks.studies.scenarios.solve_job import Result

STUDY = "uncertainty"
_WIDEST = 0.7  # a standard deviation of logarithms; an interval from one order says no more
_ESTIMATES = (("demand", "rate"), ("pairs", "process_time"))


def draw(base: Base, count: int) -> dict[str, StepData]:
    """Each estimate is drawn, independently, from a lognormal with its mean and its interval."""
    rng, tables, worlds = np.random.default_rng(base.params.search.seed), base.estimates.tables, {}
    spreads = {
        name: (np.log(tables[name][f"{c}_high"] / tables[name][f"{c}_low"]) / 3.92)
        .fillna(0)
        .clip(upper=_WIDEST)
        for name, c in _ESTIMATES
    }
    if not any(spread.any() for spread in spreads.values()):
        return {}
    for n in range(1, count + 1):
        drawn = dict(tables)
        for name, column in _ESTIMATES:
            noise = np.exp(
                spreads[name] * rng.standard_normal(len(tables[name])) - spreads[name] ** 2 / 2
            )
            drawn[name] = tables[name].assign(**{column: tables[name][column] * noise})
        worlds[f"Draw {n}"] = StepData(drawn, base.estimates.notes)
    return worlds


def answer(base: Base, results: Mapping[str, Result]) -> list[str]:
    if not results:
        return ["Every rate is given and none estimated, so there is no uncertainty to draw from."]
    rates = pd.Series([r.kept_fill_rate for r in results.values()], dtype=float).dropna()
    costs = pd.DataFrame(
        [
            (r.unmoved_cost, r.plan.total_cost)
            for r in results.values()
            if r.plan and r.unmoved_cost
        ],
        columns=["kept", "best"],
    )
    answers = [
        f"In {len(results)} draws from the estimates' intervals, the plan overloads a plant in "
        f"{len(results) - len(rates)}."
    ]
    if len(rates):
        answers.append(
            f"Where it does not, its simulated fill rate is typically {percent(rates.median())}, "
            f"and at worst {percent(rates.min())}, against {percent(base.plan.fill_rate)} promised."
        )
    if len(costs):
        regret = (costs["kept"] / costs["best"] - 1).clip(lower=0)
        answers.append(
            f"Its allocation costs from {number(costs['kept'].min())} to "
            f"{number(costs['kept'].max())} {base.per}: typically {percent(regret.median(), 2)}, "
            f"and at worst {percent(regret.max(), 2)}, more than a plan made with the true rates."
        )
    return answers
