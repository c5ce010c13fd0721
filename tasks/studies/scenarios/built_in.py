"""The built-in studies. Each proposes scenarios around the base plan, and says what they show."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from basestock.errors import counted
from basestock.params import Params
from basestock.tasks.common import formatting
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.summary import bound_ignores_stock
from basestock.tasks.common.tables import PAIR
from basestock.tasks.planning.from_tables import as_planned, pair_names
from basestock.tasks.planning.margins import Margins
from basestock.tasks.planning.network import assemble
from basestock.tasks.planning.plan import Plan
from basestock.tasks.studies.scenarios.scenario_file import EVERY, NewPair, Scenario
from basestock.tasks.studies.scenarios.solve_job import ScenarioResult
from basestock.tasks.studies.scenarios.what_if import likely_pairs

# A rule of thumb: the stock costs of two like plans from history can differ by this share.
_REPLAY_NOISE = 0.1
CHANGEOVERS = "changeovers"
_CANDIDATES = 8
_MORE_CAPACITY = 0.1
# Each rule has a key under `model`, a value that turns it off, one that turns it on, and a name.
_RULES = (
    ("stock", "factory", "central", "Central stock"),
    ("sourcing", "single", "split", "Splitting"),
    ("classes", "fcfs", "rationing", "Rationing"),
)
# How the findings describe each rule.
_RULE_SUBJECTS = {
    "stock": "Holding stock in one central warehouse",
    "sourcing": "Splitting products between plants",
    "classes": "Reserving stock for priority customers (rationing)",
}


@dataclass(frozen=True, eq=False)
class Base:
    """The base plan, with what it was made from.

    Attributes:
        estimates: The tables and notes of the `estimate` step.
        params: The workspace's parameters.
        plan: The plan for the workspace as it stands.
    """

    estimates: StepData
    params: Params
    plan: Plan

    @property
    def per(self) -> str:
        """The words that follow a cost per time unit, such as "a day"."""
        return formatting.per_unit(self.plan.time_unit)


@dataclass(frozen=True)
class BuiltInStudy:
    """A set of scenarios that basestock writes and interprets itself.

    Attributes:
        propose: Takes the base plan, and returns the scenarios to solve, by name.
        findings: Takes the base plan and those scenarios' results, and returns sentences on them.
    """

    propose: Callable[[Base], dict[str, Scenario]]
    findings: Callable[[Base, Mapping[str, ScenarioResult]], list[str]]


def _rule_name(base: Base, key: str, having: str, name: str) -> str:
    return f"{'Without' if getattr(base.plan.model, key) == having else 'With'} {name.lower()}"


def _toggle_rules(base: Base) -> dict[str, Scenario]:
    """Propose one scenario for each rule, in which only that rule is switched."""
    model = base.plan.model
    has_class_terms = (
        base.estimates.tables["classes"].notna().any(axis=None) and not model.make_to_order
    )
    return {
        _rule_name(base, key, having, name): Scenario(
            set={f"model.{key}": without if getattr(model, key) == having else having}
        )
        for key, without, having, name in _RULES
        if key != "classes" or has_class_terms
    }


def _rule_findings(base: Base, results: Mapping[str, ScenarioResult]) -> list[str]:
    sentences = []
    for key, _, having, name in _RULES:
        result, in_use = (
            results.get(_rule_name(base, key, having, name)),
            getattr(base.plan.model, key) == having,
        )
        subject = _RULE_SUBJECTS[key]
        if result is None:
            sentences.append(
                f"{subject} does not apply, because no customer class that is served from stock "
                "has its own fill-rate target or backorder cost."
            )
        elif result.plan is None and in_use:
            sentences.append(f"{subject} is needed: without it, no plan was found.")
        elif result.plan is None:
            sentences.append(f"{subject} was tried, but no plan was found with it.")
        elif not _same_output(base.plan, result.plan):
            sentences.append(
                f"{subject} changes how much of next month's demand can be made, so its cost "
                "cannot be compared with the base plan's."
            )
        else:
            saving = (result.plan.total_cost - base.plan.total_cost) * (1 if in_use else -1)
            sentence = f"{subject} {'saves' if in_use else 'would save'} {_amount(base, saving)}."
            dearer = saving < -1e-9 * base.plan.total_cost and not _may_be_chance(base, saving)
            if key == "stock" and dearer:
                sentence += (
                    " The warehouse can be dearer because it has its own stock costs and targets. "
                    "By default it takes the mean costs of each product's plants, and their "
                    "highest fill-rate target."
                )
            sentences.append(sentence)
    return sentences


def _same_output(first: Plan, second: Plan) -> bool:
    """Whether two plans make the same part of the demand, so that their costs can be compared."""
    return abs(first.above_capacity - second.above_capacity) < 1e-6


def _may_be_chance(base: Base, saving: float) -> bool:
    """Whether a saving, or a loss, is within what two replays of past months can differ by."""
    plan = base.plan
    noise = _REPLAY_NOISE * (plan.holding_cost + plan.backorder_cost)
    return plan.level_correction is not None and 1e-9 * plan.total_cost < abs(saving) < noise


def _amount(base: Base, saving: float) -> str:
    """Put a saving per time unit into words that can follow "saves"."""
    if _may_be_chance(base, saving):
        change = f"{formatting.number(abs(saving))} {base.per} {'less' if saving > 0 else 'more'}"
        return f"no clear amount: it costs {change}, which may be chance"
    if saving <= 1e-9 * base.plan.total_cost:
        extra = f", and costs {formatting.number(-saving)} {base.per} more"
        return "nothing" + extra * (saving < -1e-9 * base.plan.total_cost)
    share = saving / base.plan.total_cost
    amount = f"{formatting.number(saving)} {base.per} ({formatting.percent(share, 2)} of the cost)"
    if share < base.plan.gap and not bound_ignores_stock(base.plan.summary()):
        return f"{amount}. That is uncertain, as a better base plan might save as much"
    return amount


def _new_pairs(base: Base) -> dict[str, Scenario]:
    """Estimate the saving from each pair that is not allowed today, and propose the best."""
    pairs = base.estimates.tables["pairs"]
    free = pairs[~pairs["confined"]]
    every = pd.MultiIndex.from_product(
        [free["product"].unique(), pairs["facility"].unique()], names=PAIR
    )
    absent = every.difference(pd.MultiIndex.from_frame(pairs[PAIR])).to_frame(index=False)
    if absent.empty:
        return {}
    new = likely_pairs(pairs, absent).assign(
        opening_cost=0.0, min_share=0.0, max_share=1.0, new=True
    )
    wider = pd.concat([pairs.assign(new=False), new]).sort_values(PAIR, ignore_index=True)
    network = assemble(
        StepData({**base.estimates.tables, "pairs": wider}, base.estimates.notes), base.params
    )
    margins = Margins(as_planned(network, base.plan), base.plan, base.params.search)
    found = margins.alternatives(wider["new"].to_numpy(bool))
    best = pair_names(network).iloc[
        found.target[np.argsort(found.total, kind="stable")[:_CANDIDATES]]
    ]
    return {
        f"{product} at {plant}": Scenario(allow=[NewPair(product=product, facility=plant)])
        for product, plant in best.itertuples(index=False)
    }


def _more_capacity(base: Base) -> dict[str, Scenario]:
    """Propose more capacity at each of the plants where it is estimated to save the most."""
    network = as_planned(assemble(base.estimates, base.params), base.plan)
    margins = Margins(network, base.plan, base.params.search)
    found = margins.capacity_values()
    values = np.nan_to_num(found.solved_again) if margins.approximate else found.estimate
    plants = [network.facilities[j] for j in np.argsort(-values, kind="stable")[:_CANDIDATES]]
    return {
        f"{p} +{_MORE_CAPACITY:.0%}": Scenario(capacity={p: 1 + _MORE_CAPACITY}) for p in plants
    }


def _best_candidate(
    what: str, remark: str
) -> Callable[[Base, Mapping[str, ScenarioResult]], list[str]]:
    """Make a study's `findings` function, which names the scenario that saves the most."""

    def describe(base: Base, results: Mapping[str, ScenarioResult]) -> list[str]:
        plans = {name: result.plan for name, result in results.items() if result.plan}
        most = min(plans, key=lambda name: plans[name].above_capacity, default=None)
        if most and plans[most].above_capacity < base.plan.above_capacity - 1e-6:
            left, before = (formatting.percent(p.above_capacity) for p in (plans[most], base.plan))
            return [
                f"Of the {counted(len(plans), 'option')} tried, the best way to {what} is {most}. "
                f"It would cut the demand that cannot be made from {before} to {left}.{remark}"
            ]
        savings = {
            name: base.plan.total_cost - plan.total_cost
            for name, plan in plans.items()
            if _same_output(base.plan, plan)
        }
        if not savings:
            return [f"The study found no way to {what}."]
        best, tried = max(savings, key=savings.__getitem__), counted(len(savings), "option")
        if savings[best] <= 1e-9 * base.plan.total_cost:
            return [f"It does not pay to {what}, judging by the {tried} tried.{remark}"]
        amount = _amount(base, savings[best])
        return [
            f"Of the {tried} tried, the best way to {what} is {best}. "
            f"It would save {amount}.{remark}"
        ]

    return describe


def _quicker(base: Base) -> dict[str, tuple[str, Scenario]]:
    """Return each way to shorten the cycle that applies, by name, with the words for it."""
    pairs, days = base.estimates.tables["pairs"], base.plan.model.review_days
    half, ways = {EVERY: 0.5}, {}
    if pairs["setup_time"].any():
        ways["Half the changeover time"] = "Halving every changeover time", {"setup_time": half}
    if pairs["setup_cost"].any():
        ways["Half the changeover cost"] = "Halving every changeover cost", {"setup_cost": half}
    if days:
        ways["Releases twice as often"] = "Releasing work twice as often", _every(days / 2)
    if days > 2:
        ways["Releases every day"] = "Releasing work every day", _every(1)
    if len({key for _, change in ways.values() for key in change}) > 1:
        together = {key: value for _, change in ways.values() for key, value in change.items()}
        ways["Quicker in every way"] = "All of that together", together
    return {
        name: (words, Scenario.model_validate(change)) for name, (words, change) in ways.items()
    }


def _every(days: float) -> dict[str, dict[str, float]]:
    return {"set": {"model.review_days": days}}


def _quicker_findings(base: Base, results: Mapping[str, ScenarioResult]) -> list[str]:
    if not results:
        return [
            "There are no changeovers or periodic releases to study. Give a setup_time or a "
            "setup_cost, or set model.review_days."
        ]
    sentences, before = [], base.plan
    for name, (subject, _) in _quicker(base).items():
        if (plan := results[name].plan) is None:
            sentences.append(f"{subject} was tried, but no plan was found.")
        elif not _same_output(before, plan):
            old, new = (formatting.percent(p.above_capacity) for p in (before, plan))
            sentences.append(
                f"{subject} would change the demand that cannot be made from {old} to {new}."
            )
        else:
            old, new = (formatting.number(p.stock_value) for p in (before, plan))
            sentences.append(
                f"{subject} would save {_amount(base, before.total_cost - plan.total_cost)}. "
                f"The value of the stock on hand would go from {old} to {new}."
            )
    return sentences


BUILT_IN_STUDIES = {
    "rules": BuiltInStudy(_toggle_rules, _rule_findings),
    "qualification": BuiltInStudy(
        _new_pairs,
        _best_candidate(
            "qualify a product at another plant",
            " Costs and speeds at the new plant are inferred from the product's other plants and"
            " the plant's other products, so check them before you act.",
        ),
    ),
    "capacity": BuiltInStudy(_more_capacity, _best_candidate("add capacity", "")),
    CHANGEOVERS: BuiltInStudy(
        lambda base: {name: change for name, (_, change) in _quicker(base).items()},
        _quicker_findings,
    ),
}
