"""Apply a scenario's changes to the estimates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from basestock.errors import InfeasibleError, InputError, listed
from basestock.params import Params
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.tables import PAIR
from basestock.tasks.estimation.baseline import amortise
from basestock.tasks.reading.layouts.headers import nearest
from basestock.tasks.studies.scenarios.scenario_file import EVERY, NamedScenario, NewPlant


def apply(estimates: StepData, named: NamedScenario, params: Params) -> StepData:
    """Return a copy of the estimates with a scenario's changes made.

    Args:
        estimates: The tables and notes of the `estimate` step.
        named: The scenario.
        params: The scenario's parameters, which set the opening cost of a new pair.

    Raises:
        InputError: If the scenario names an unknown product, class or plant, or leaves no demand.
        InfeasibleError: If it leaves a product with no plant, or closes a plant that a pin needs.
    """
    change, tables = named.scenario, {name: t.copy() for name, t in estimates.tables.items()}
    _check_names(estimates, named)
    pairs, demand = tables["pairs"], tables["demand"]
    for name, plant in change.add.items():
        pairs = pd.concat([pairs, _as_new(_new_plant_pairs(pairs, name, plant), estimates, params)])
        tables["plants"] = pd.concat([tables["plants"], pd.DataFrame({"facility": [name]})])
    if change.allow:
        given = pd.DataFrame([pair.model_dump() for pair in change.allow]).drop_duplicates(PAIR)
        new = _as_new(likely_pairs(pairs, given[PAIR]), estimates, params)
        new = given[PAIR].merge(pd.concat([pairs, new]).drop_duplicates(PAIR), on=PAIR)
        for column in ("unit_cost", "process_time"):
            new[column] = given[column].astype(float).set_axis(new.index).fillna(new[column])
        pairs = pd.concat([new, pairs]).drop_duplicates(PAIR)
    closed = pairs["facility"].isin(change.close)
    pinned = pairs.loc[closed & (pairs["min_share"] > 0), "product"].unique()
    pairs = pairs[~closed].sort_values(PAIR, ignore_index=True)
    pairs["process_time"] /= _by_name(change.capacity, pairs["facility"], 1)
    for column in ("unit_cost", "setup_time", "setup_cost"):
        pairs[column] *= _by_name(getattr(change, column), pairs["facility"], 1)
    # The change is taken to last. So if it does not fit, it is not planned for as a passing peak.
    factor = _by_name(change.demand, demand["product"], 1, demand["customer_class"])
    demand["planned_rate"] *= factor
    demand["rate"] *= factor

    tables["pairs"] = pairs
    for name in ("pairs", "warehouse"):
        _set_target(tables[name], _by_name(change.fill_rate, tables[name]["product"], np.nan))
    target = _by_name(change.fill_rate, demand["product"], np.nan, demand["customer_class"])
    own = tables["classes"].notna().any(axis=1) | demand["customer_class"].isin(change.fill_rate)
    _set_target(tables["classes"], target.where(own))
    tables = _without_idle_products(tables, named)
    if stuck := sorted(set(pinned) & set(tables["demand"]["product"])):
        message = f"No feasible plan exists: your pins keep {listed(stuck)} at a plant that closes."
        raise InfeasibleError(message, stuck)
    return StepData(tables, estimates.notes)


def likely_pairs(pairs: pd.DataFrame, wanted: pd.DataFrame) -> pd.DataFrame:
    """Infer the unit cost and the process time of pairs that have no data.

    Each is modelled as a product's factor times a plant's factor. This is a two-way additive model
    of the logarithms, fitted by alternating least squares. For example, if a plant makes other
    products at twice their cost elsewhere, it is taken to make this product at twice its cost too.

    Args:
        pairs: The estimates' table of known pairs.
        wanted: The product and facility of each pair to infer.

    Returns:
        A row like those of `pairs` for each wanted pair. Its stated opening cost is the product's
        mean. Its transit time, changeover time and changeover cost are the plant's medians. Its
        other columns, such as the limits on its batch, are copied from the product's first pair.
    """
    first = pairs.drop_duplicates("product").drop(columns="facility")
    rows = wanted.merge(first, on="product", how="left")
    for column in ("unit_cost", "process_time"):
        logs = np.log(pairs[column].where(pairs[column] > 0))
        plant = pd.Series(0.0, pairs["facility"].unique())
        for _ in range(20):
            product = (logs - pairs["facility"].map(plant)).groupby(pairs["product"]).mean()
            plant = (
                (logs - pairs["product"].map(product)).groupby(pairs["facility"]).mean().fillna(0)
            )
        fitted = rows["product"].map(product).astype(float) + rows["facility"].map(plant).astype(
            float
        ).fillna(0)
        rows[column] = np.nan_to_num(np.exp(fitted))
    for column in ("transit_time", "setup_time", "setup_cost"):
        usual = pairs.groupby("facility")[column].median()
        rows[column] = rows["facility"].map(usual).astype(float).fillna(0.0)
    stated = pairs.groupby("product")["stated_opening_cost"].mean()
    rows["stated_opening_cost"] = rows["product"].map(stated).astype(float)
    return rows


def _new_plant_pairs(pairs: pd.DataFrame, name: str, plant: NewPlant) -> pd.DataFrame:
    """Copy the pairs of the plant that the new one is like, and infer any that it lacks."""
    copied = pairs[pairs["facility"] == plant.like]
    copied = copied[copied["product"].isin(plant.products or copied["product"])]
    others = [p for p in plant.products or () if p not in set(copied["product"])]
    wanted = pd.DataFrame({"product": others, "facility": plant.like}, dtype="str")
    rows = pd.concat([copied, likely_pairs(pairs, wanted)])
    return rows.assign(
        facility=name,
        process_time=rows["process_time"] / plant.capacity,
        unit_cost=rows["unit_cost"] * plant.unit_cost,
    )


def _as_new(rows: pd.DataFrame, estimates: StepData, params: Params) -> pd.DataFrame:
    """Mark pairs as new: they make nothing today, and they keep to their products' pins."""
    opening = amortise(rows["stated_opening_cost"], params) * (not estimates.tables["today"].empty)
    return rows.assign(
        opening_cost=opening,
        min_share=0.0,
        max_share=np.where(rows["confined"], 0.0, 1.0),
        current=rows["current"] * 0,
    )


def _by_name(
    values: Mapping[str, float],
    names: pd.Series[str],
    default: float,
    classes: pd.Series[str] | None = None,
) -> pd.Series[float]:
    """Return the value given for each name, or else for its class, or else for all names."""
    found = names.map(values).astype(float)
    if classes is not None:
        found = found.fillna(classes.map(values).astype(float))
    return found.fillna(values.get(EVERY, default))


def _set_target(rows: pd.DataFrame, target: pd.Series[float]) -> None:
    rows["backorder_cost"] = rows["backorder_cost"].where(target.isna())
    rows["fill_rate"] = target.fillna(rows["fill_rate"])


def _without_idle_products(
    tables: dict[str, pd.DataFrame], named: NamedScenario
) -> dict[str, pd.DataFrame]:
    kept = tables["demand"]["planned_rate"] > 0
    if not kept.any():
        raise InputError(
            [replace(named.origin, problem=f"{named.name!r} leaves no demand to plan for")]
        )
    for name in ("demand", "classes"):
        tables[name] = tables[name][kept].reset_index(drop=True)
    products = tables["demand"]["product"].drop_duplicates()
    for name in ("pairs", "warehouse"):
        tables[name] = tables[name][tables[name]["product"].isin(products)].reset_index(drop=True)
    room = tables["pairs"].groupby("product")["max_share"].sum().reindex(products).fillna(0)
    if len(unplaced := room.index[room < 1 - 1e-9]):
        message = (
            f"No feasible plan exists: none of the remaining plants may make {listed(unplaced)}."
        )
        raise InfeasibleError(message, unplaced)
    return tables


def _check_names(estimates: StepData, named: NamedScenario) -> None:
    change, demand = named.scenario, estimates.tables["demand"]
    products, old = set(demand["product"]), set(estimates.tables["plants"]["facility"])
    plants, customers = old | set(change.add), products | set(demand["customer_class"])
    wanted: list[tuple[Iterable[str], set[str], str]] = [
        (
            [*change.demand, *change.fill_rate],
            {EVERY, *customers},
            "a product or class with demand",
        ),
        ([*change.capacity, *change.unit_cost], {EVERY, *plants}, "a plant"),
        ([*change.setup_time, *change.setup_cost], {EVERY, *plants}, "a plant"),
        ([*change.close, *(pair.facility for pair in change.allow)], plants, "a plant"),
        (
            (plant.like for plant in change.add.values()),
            set(estimates.tables["pairs"]["facility"]),
            "a plant that may make any product",
        ),
        ((pair.product for pair in change.allow), products, "a product with demand"),
        (
            (p for plant in change.add.values() for p in plant.products or ()),
            products,
            "a product with demand",
        ),
    ]
    problems = [
        (name, "is a plant already, so the new plant needs another name")
        for name in change.add
        if name in old
    ]
    for names, known, what in wanted:
        for name in names:
            if name not in known:
                close = nearest(name, sorted(known))
                problems.append((name, f"is not {what}" + f"; is it {close!r}?" * bool(close)))
    for column in ("setup_time", "setup_cost"):
        pairs = estimates.tables["pairs"]
        having = set(pairs.loc[pairs[column] > 0, "facility"])
        problems += [
            (name, f"factor has no {column} to act on; give one in the facilities or costs table")
            for name in getattr(change, column)
            if name in old - having or (name == EVERY and not having)
        ]
    if problems:
        raise InputError(
            replace(named.origin, problem=f"in {named.name!r}, this {problem}", value=name)
            for name, problem in problems
        )
