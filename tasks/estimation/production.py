"""Time per unit and its variability, by plant and by pair, from a log of runs."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from basestock.errors import listed
from basestock.solvers.problem.arrays import Floats
from basestock.tasks.common.tables import PAIR
from basestock.tasks.estimation import intervals
from basestock.tasks.estimation.calendars import WorkingTime
from basestock.tasks.estimation.shrinkage import pull, real_variance, shrink_scv

_LEAST_NOISE = 1e-12
_LEAST_FREEDOM = 5  # below it a pair's own scv could be anything, so other pairs give its interval


def estimate_production(
    log: pd.DataFrame,
    allowed: pd.DataFrame,
    calendars: Mapping[str, WorkingTime],
    hours_per_unit: float,
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Estimates in working time, for each plant in the log and its `allowed` pairs; and warnings.

    Both have time and scv with their intervals, runs and units. Pairs also have observed_time.
    """
    log = log.sort_values(["facility", "start", "end", "product", "quantity"], ignore_index=True)
    log["time"], log["blur"] = 0.0, 0.0
    warnings, logged = [], 0.0
    for plant, rows in log.groupby("facility"):
        hours = calendars[str(plant)].clock(rows["start"], rows["end"])
        start, end = (values / hours_per_unit for values in hours)
        logged += float(np.sum(end - start))
        log.loc[rows.index, "time"] = _share_overlaps(start, end)
        stamps = pd.concat([rows["start"], rows["end"]])
        if (stamps == stamps.dt.normalize()).all() and (rows["end"] - rows["start"]).nunique() > 1:
            # Cutting both ends to a day adds noise of variance 1/6 day², and no bias.
            log.loc[rows.index, "blur"] = (24 / hours_per_unit) ** 2 / 6
            warnings.append(
                f"Runs at {plant!r} have dates but no times; each is taken to last from its "
                "start date to its end date, without counting both days."
            )
    if logged > 1.001 * log["time"].sum():
        warnings.append(
            f"{1 - log['time'].sum() / logged:.1%} of the logged run time overlaps other runs at "
            "the same plant. Overlapping runs share those hours."
        )

    # Output that took no time says nothing about speed. With dates alone, that is only rounding.
    pair = log.groupby(PAIR)
    instant = (pair["time"].transform("sum") + log["blur"] == 0) & (log["quantity"] > 0)
    if instant.any():
        names = listed((log["product"] + " at " + log["facility"])[instant].unique(), 3)
        warnings.append(f"All runs of {names} end when they start, so they are not counted.")
        log = log[~instant]

    totals = log.groupby("facility").agg(
        time=("time", "sum"), units=("quantity", "sum"), runs=("time", "size")
    )
    plants = totals[(totals["time"] > 0) & (totals["units"] > 0)]
    plants = plants.assign(time=plants["time"] / plants["units"])
    pairs = _observe_pairs(log[log["facility"].isin(plants.index)])
    plants["scv"], pairs["scv"] = _shrink_variability(pairs, plants)
    # The variance of the logarithm of a gamma mean is the trigamma of its shape.
    shape = pairs["size"] / pairs["scv"].clip(lower=_LEAST_NOISE)
    pairs["noise"] = special.polygamma(1, shape) + pairs["blur"]

    wanted = allowed.loc[allowed["facility"].isin(plants.index), PAIR]
    pairs = pairs.merge(wanted, on=PAIR, how="outer")
    pairs["scv"] = pairs["scv"].fillna(pairs["facility"].map(plants["scv"]).astype(float))
    pairs["time"], between = _shrink_times(pairs, plants)
    _add_intervals(pairs, plants, between)
    return plants, pairs, warnings


def _add_intervals(pairs: pd.DataFrame, plants: pd.DataFrame, between: float) -> None:
    """A pair with no runs takes its plant's noise, and the variance `between` pairs."""
    spent = pairs["observed_time"] * pairs["units"]
    parts = {"spent": spent, "noise": spent**2 * pairs["noise"], "freedom": pairs["freedom"]}
    parts["scv"] = pairs["freedom"] * pairs["observed_scv"]
    sums = pd.DataFrame(parts).groupby(pairs["facility"]).sum().reindex(plants.index)
    sums = sums.assign(noise=sums["noise"] / sums["spent"] ** 2, scv=sums["scv"] / sums["freedom"])
    plants["time_low"], plants["time_high"] = intervals.around_mean(
        plants["time"], sums["noise"], sums["freedom"], plants["time"]
    )
    plants["scv_low"], plants["scv_high"] = intervals.around_scv(
        sums["scv"], _scv_noise(plants["scv"], sums["freedom"]), plants["scv"]
    )
    at_plant = sums.loc[pairs["facility"]].set_axis(pairs.index)
    pairs["time_low"], pairs["time_high"] = intervals.around_mean(
        pairs["observed_time"].fillna(pairs["time"]),
        pairs["noise"].fillna(at_plant["noise"] + between),
        at_plant["freedom"],
        pairs["time"],
    )
    own = pairs["freedom"] >= _LEAST_FREEDOM
    low, high = intervals.around_scv(
        pairs["observed_scv"].where(own, at_plant["scv"]),
        _scv_noise(pairs["scv"], pairs["freedom"].where(own, at_plant["freedom"])),
        pairs["scv"],
    )
    seen = pairs[(pairs["freedom"] > 0) & (at_plant["scv"] > 0)]
    apart = real_variance(
        np.asarray(seen["observed_scv"] / at_plant["scv"][seen.index] - 1),
        _scv_noise(seen["scv"], seen["freedom"]),
        max(seen["facility"].nunique(), 1),
        chance=1,  # an interval must allow for differences too small to act on
    )
    pairs["scv_low"], pairs["scv_high"] = intervals.for_a_member(low, high, np.where(own, 0, apart))


def _scv_noise(scv: pd.Series[float] | float, freedom: pd.Series[float]) -> Floats:
    """For a gamma sample of n, the scv has a relative variance near (2 + 2·scv) / n."""
    return np.asarray(((2 + 2 * scv) / freedom.where(freedom > 0)).fillna(np.inf), np.float64)


def _share_overlaps(start: Floats, end: Floats) -> Floats:
    """Each run's length, with every stretch divided among the runs that cover it."""
    edges = np.unique(np.concatenate([start, end]))
    first, last = np.searchsorted(edges, start), np.searchsorted(edges, end)
    running = np.cumsum(np.bincount(first, None, len(edges)) - np.bincount(last, None, len(edges)))
    clock = np.concatenate([[0], np.cumsum(np.diff(edges) / np.maximum(running[:-1], 1))])
    result: Floats = clock[last] - clock[first]
    return result


def _observe_pairs(log: pd.DataFrame) -> pd.DataFrame:
    """Total time over total units, and the scv of a run's time about that.

    A row with no output is set-up or waiting, and joins the pair's next row that has some.
    Runs are weighted by their size squared, as they are in the plant's queue.
    """
    job = pd.Series(log.index, log.index).where(log["quantity"] > 0)
    pair = log.groupby(PAIR).ngroup()
    job = job.groupby(pair).bfill().groupby(pair).ffill()
    jobs = log.groupby([*PAIR, job.rename("job")]).agg(
        d=("time", "sum"),
        q=("quantity", "sum"),
        blur=("blur", "sum"),
        runs=("time", "size"),
    )
    by_pair = jobs.groupby(PAIR)
    time = by_pair["d"].transform("sum") / by_pair["q"].transform("sum")
    sums = (
        jobs.assign(q2=jobs["q"] ** 2, q3=jobs["q"] ** 3, error=(jobs["d"] - jobs["q"] * time) ** 2)
        .groupby(PAIR)
        .sum()
    )
    sums = sums[sums["d"] > 0]
    time, size = sums["d"] / sums["q"], sums["q"] ** 2 / sums["q2"]
    # E[error] = scv · t² · room, allowing for t having been fitted to the same runs.
    room = sums["q2"] - 2 * sums["q3"] / sums["q"] + sums["q2"] / size
    usable = room > 1e-9 * sums["q2"]
    scv = ((sums["error"] - sums["blur"]).clip(lower=0) / (time**2 * room)).where(usable, 0.0)
    weight = (jobs["q"] ** 4).groupby(PAIR).sum().reindex(sums.index)
    return pd.DataFrame(
        {
            "observed_time": time,
            "observed_scv": scv,
            "freedom": (sums["q2"] ** 2 / weight - 1).where(usable, 0.0),
            "size": size,
            "blur": sums["blur"] / sums["d"] ** 2,
            "runs": sums["runs"],
            "units": sums["q"],
        }
    ).reset_index()


def _shrink_variability(
    pairs: pd.DataFrame, plants: pd.DataFrame
) -> tuple[pd.Series[float], pd.Series[float]]:
    """Each plant's scv leans on the portfolio's, and each pair's on its plant's."""
    weighted = pairs[["freedom"]].assign(total=pairs["freedom"] * pairs["observed_scv"])
    sums = weighted.groupby(pairs["facility"]).sum().reindex(plants.index)
    observed = sums["total"] / sums["freedom"]
    typical = sums["total"].sum() / max(sums["freedom"].sum(), _LEAST_NOISE)
    shrunk, _ = shrink_scv(observed.to_numpy(float), _scv_noise(typical, sums["freedom"]))
    by_plant, by_pair = pd.Series(shrunk, plants.index), pd.Series(1.0, pairs.index)
    for plant, rows in pairs.groupby("facility"):
        scv = float(by_plant[str(plant)])
        own = rows["observed_scv"].to_numpy(float)
        by_pair[rows.index] = shrink_scv(own, _scv_noise(scv, rows["freedom"]), towards=scv)[0]
    return by_plant, by_pair


def _shrink_times(pairs: pd.DataFrame, plants: pd.DataFrame) -> tuple[Floats, float]:
    """In logarithms, a pair's time is its plant's, plus a product effect, plus its own part.

    So a pair with few runs, or none, leans on its plant and on how slow its product is
    elsewhere. Also gives the variance of those two parts together.
    """
    plant_time = pairs["facility"].map(plants["time"]).astype(float)
    seen = pairs[pairs["observed_time"].notna()]
    residual = np.log(seen["observed_time"] / plant_time[seen.index])
    noise, fitted = seen["noise"], seen["facility"].nunique()
    if real_variance(residual.to_numpy(), noise.to_numpy(), fitted) == 0:
        return np.asarray(plant_time, np.float64), 0.0

    # Precision weights would let a few well-measured pairs speak for all, so use plain means.
    variance = max(float((residual**2).mean() - noise.mean()), float((residual**2).mean()) / 10)
    by_product = residual.groupby(seen["product"])
    count = by_product.size()
    cross = by_product.sum() ** 2 - (residual**2).groupby(seen["product"]).sum()
    shared = float(np.clip(cross.sum() / max((count * (count - 1)).sum(), 1), 0, 0.9 * variance))
    weight = 1 / (variance - shared + noise)
    evidence = (weight * residual).groupby(seen["product"]).sum()
    effect = shared * evidence / (1 + shared * weight.groupby(seen["product"]).sum())
    result = pairs["product"].map(effect).astype(float).fillna(0.0)
    own = (residual - result[seen.index]).to_numpy()
    result[seen.index] += pull(own, noise.to_numpy(), variance - shared)
    return np.asarray(plant_time * np.exp(result), dtype=np.float64), variance
