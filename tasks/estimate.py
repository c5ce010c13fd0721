"""From validated tables to the numbers that a plan needs. Known values override estimates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from basestock.errors import counted
from basestock.params import Params
from basestock.tasks import moves, terms
from basestock.tasks.bundle import Bundle
from basestock.tasks.estimate_demand import estimate_demand
from basestock.tasks.estimate_production import estimate_production
from basestock.tasks.previous import Previous
from basestock.tasks.tables import DEFAULT_CLASS, PAIR

_NOTABLE_SHRINKAGE = 1.25
_FEW_RUNS = 20


def estimate(validated: Bundle, params: Params, previous: Previous | None = None) -> Bundle:
    """Tables: demand, classes, lines, pairs, plants, warehouse and today, sorted by their codes."""
    given, notes = validated.tables, validated.notes.model_copy(deep=True)
    demand, doubts = estimate_demand(
        given["orders"], given["demand"], notes.window, params.hours_per_unit
    )
    notes.warnings += doubts
    costs = given["costs"].sort_values(PAIR, ignore_index=True)
    plants, pairs = _speeds(costs, given["facilities"], given["production"], params, notes.warnings)
    pairs["unit_cost"] = costs["unit_cost"]
    pairs[terms.TERMS] = terms.factory_terms(costs, given["products"], params)
    today = moves.baseline(given["current"], previous, pairs["product"], params, notes)
    pairs["current"] = moves.current_shares(pairs, today, notes.warnings)
    pairs["opening_cost"] = moves.opening_costs(costs, today, params, notes.warnings)
    pairs[["min_share", "max_share"]] = moves.share_limits(costs, given["pins"])
    warehouse = terms.central_terms(costs, given["products"], params).reset_index()
    blended = terms.borrowed_for_warehouse(costs, given["products"])
    warehouse["blended"] = warehouse["product"].isin(blended)
    flagged = given["products"].loc[given["products"]["make_to_order"] == 1, "product"]
    warehouse["make_to_order"] = warehouse["product"].isin(flagged)
    lines = given["orders"][given["orders"]["quantity"] > 0]
    order = ["product", "quantity", "date", "customer_class"]
    tables = {
        "demand": demand,
        "classes": terms.class_terms(demand, given["classes"]),
        "lines": lines[order].fillna({"customer_class": DEFAULT_CLASS}).sort_values(order),
        "pairs": pairs,
        "plants": plants,
        "warehouse": warehouse,
        "today": today,
    }
    return Bundle(tables, notes)


def _speeds(
    costs: pd.DataFrame,
    facilities: pd.DataFrame,
    log: pd.DataFrame,
    params: Params,
    warnings: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A pair's time comes from its cost row, else its plant's known rate, else the log."""
    names = pd.Index(sorted({*costs["facility"], *facilities["facility"]}), name="facility")
    known = facilities.set_index("facility").reindex(names)
    logged = pd.DataFrame(np.nan, names, ["time", "scv", "runs", "units"])
    columns = ["time", "scv", "observed_time", "runs", "units"]
    seen = pd.DataFrame(np.nan, costs.index, columns)
    if len(log := log[log["facility"].isin(names)]):
        by_plant, by_pair, doubts = estimate_production(log, costs, params.hours_per_unit)
        logged, seen = by_plant.reindex(names), costs[PAIR].merge(by_pair, on=PAIR, how="left")
        warnings += doubts

    availability = known["availability"].fillna(1.0)
    plants = pd.DataFrame(
        {
            "rate": known["rate"].fillna(1 / logged["time"]) * availability,
            "scv": known["scv"].fillna(logged["scv"]).fillna(1.0),
            "availability": availability,
            "runs": logged["runs"].fillna(0).astype(int),
            "observed_rate": 1 / logged["time"],
        }
    )
    at_plant = known.assign(availability=availability).loc[costs["facility"]].reset_index()
    time = costs["process_time"].fillna(1 / at_plant["rate"]).fillna(seen["time"])
    pairs = costs[PAIR].assign(
        process_time=time / at_plant["availability"],
        process_scv=costs["process_scv"].fillna(at_plant["scv"]).fillna(seen["scv"]).fillna(1.0),
        observed_time=seen["observed_time"],
        runs=seen["runs"].fillna(0).astype(int),
        units=seen["units"].fillna(0.0),
        source=np.select(
            [costs["process_time"].notna(), at_plant["rate"].notna()],
            ["costs", "facilities"],
            "production",
        ),
    )
    warnings += _shrinkage_doubts(pairs.assign(process_time=time)[pairs["source"] == "production"])
    return plants.reset_index(), pairs


def _shrinkage_doubts(pairs: pd.DataFrame) -> list[str]:
    doubts = []
    distance = np.log(pairs["observed_time"] / pairs["process_time"]).abs()
    moved = pairs[(distance > np.log(_NOTABLE_SHRINKAGE)) & (pairs["runs"] < _FEW_RUNS)]
    if len(moved):
        most = moved.loc[(moved["observed_time"] - moved["process_time"]).abs().idxmax()]
        doubts.append(
            f"Time per unit rests on few runs for {counted(len(moved), 'pair')} and is drawn "
            f"towards the plant's: {most['product']!r} at {most['facility']!r} shows "
            f"{most['observed_time']:.3g} over {most['units']:g} units, and "
            f"{most['process_time']:.3g} is used. See process_times.csv."
        )
    if unseen := int(pairs["observed_time"].isna().sum()):
        doubts.append(
            f"The log has no output for {counted(unseen, 'allowed pair')}, so time per unit comes "
            "from the plant's other products and the product's other plants."
        )
    return doubts
