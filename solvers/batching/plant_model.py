"""An approximate cost of one plant's batches, and the batches that make it least.

The search prices thousands of plants with it. A simulation then corrects the best one's batches.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from basestock.solvers.batching.limits import Limits, economic_batch
from basestock.solvers.batching.streams import Streams
from basestock.solvers.problem.arrays import Floats, Ints

# The rows of a stream's table, which has a column for each batch size that is tried. The first
# five add up over a plant's streams, and give its waiting time.
LOAD, LOAD_SQUARED, SHORT_VARIANCE, LONG_VARIANCE, LUMPINESS = range(5)
DIRECT_COST, FIXED_SPREAD, PER_WAIT, PER_WAIT_VARIANCE, DELAY_COST, BATCH = range(5, 11)
MOMENTS, CANDIDATES = 5, 48
# The entries of a plant's state, after a price for each of its moments.
WAIT, WAIT_VARIANCE, OVERLOAD = range(MOMENTS, MOMENTS + 3)
_OVER_COVER = 10.0  # stock above the limit on cover is charged this many times its holding cost


def candidates(streams: Streams) -> Floats:
    """Return each stream's batch sizes to try: the least, and a geometric series to the most."""
    net, goals, pair = streams.shop.net, streams.shop.goals, streams.pair
    limits = Limits.of(net, goals, pair, streams.seen, np.arange(len(pair)))
    choking = streams.rate * streams.routed * net.setup_time[pair]
    low = np.maximum(choking / 2, economic_batch(net, goals, pair, streams.rate) / 8)
    series = np.geomspace(np.clip(low, limits.least, limits.most), limits.most, CANDIDATES - 1)
    return limits.nearest(np.vstack([limits.least, series]).T)


def tabulate(streams: Streams, batch: Floats) -> Floats:
    """Return a table for each stream, with a column for each size in its row of `batch`.

    The cost of stock is taken as √(a² + c²). Here a is what the safety stock would cost with no
    batches and normal demand, and c is what the cycle stock would cost with steady demand. Both
    limits are right, and between them the error is a few percent.
    """
    shop, pair, size = streams.shop, streams.pair, batch.T
    net, goals, review = shop.net, shop.goals, shop.review
    rate, routed, time, setup = streams.rate, streams.routed, *_times(streams)
    jobs, job_size = (values.T for values in streams.jobs(batch))
    scv, load = net.process_scv[pair], rate * time + jobs * setup
    noise = time**2 * rate * job_size
    squares = jobs * setup**2 + 2 * setup * time * rate + (1 + scv) * noise
    short = routed * squares - (routed * load) ** 2 * review
    steady = routed**2 * streams.dispersion * load**2 / rate
    long = steady + routed * (scv * noise + (1 - routed) * (squares - scv * noise))

    holding, safety, cycle, delay = _stock_prices(streams)
    lead_time = review / 2 + setup + time * job_size + net.transit_time[pair]
    product = net.product[pair]
    # A fill rate also needs stock for the rest of the line that is being served.
    line = (net.lots.mean_square / net.lots.mean - 0.5)[product] * (goals.target[pair] > 0)
    variance = streams.dispersion * rate * lead_time + line**2
    variance += rate**2 * (review**2 / 12 + scv * (time * job_size) ** 2)
    level = rate * lead_time + safety / holding * np.sqrt(variance) + size
    highest = np.where(goals.highest[pair] > 0, goals.highest[pair] * streams.seen, np.inf)
    direct = jobs * net.setup_cost[pair] + delay * lead_time
    direct += _OVER_COVER * holding * np.maximum(level - highest, 0)
    rows = [
        routed * load,
        (routed * load) ** 2,
        np.maximum(short, 0),
        long,
        (routed * (time * size + setup)) ** 2 / 6,
        routed * direct,
        routed**2 * (safety**2 * variance + cycle**2 * size**2),
        (routed * safety) ** 2 * streams.dispersion * rate,
        (routed * safety * rate) ** 2,
        routed * delay,
        size,
    ]
    return np.ascontiguousarray(np.stack(np.broadcast_arrays(*rows)).transpose(2, 0, 1))


def _times(streams: Streams) -> tuple[Floats, Floats]:
    net = streams.shop.net
    return net.process_time[streams.pair], net.setup_time[streams.pair]


def _stock_prices(streams: Streams) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the cost of a unit held, of a standard deviation, of a unit of batch and of delay."""
    goals, pair = streams.shop.goals, streams.pair
    # A trace of cost keeps batches and queues short where stock is free.
    trace = 1e-6 * (goals.holding_cost.mean() or goals.backorder_cost.mean() or 1.0)
    h, b = np.maximum(goals.holding_cost[pair], trace), goals.backorder_cost[pair]
    target = goals.target[pair]
    stocked = (goals.highest[pair] > 0) & (b + target > 0)
    z = special.ndtri(np.clip([b / (b + h), target], 1e-9, 1 - 1e-5))
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    safety = np.maximum((h + b) * density[0], h * (density[1] + z[1] * target))
    cycle = np.where(stocked, np.maximum(b / (b + h), target**2), 1) * h / 2
    return h, safety * stocked, cycle, np.where(stocked, 0, b + trace) * streams.rate


def priced(tables: Floats, state: Floats) -> Floats:
    """Return each column's own cost, plus what it costs the others at a plant in this `state`."""
    wait, variance = state[:, WAIT, None], state[:, WAIT_VARIANCE, None]
    spread = tables[:, PER_WAIT] * wait + tables[:, PER_WAIT_VARIANCE] * variance
    own = np.sqrt(tables[:, FIXED_SPREAD] + spread) + tables[:, DELAY_COST] * wait
    result: Floats = own + tables[:, DIRECT_COST] + imposed(tables, state)
    return result


def imposed(tables: Floats, state: Floats) -> Floats:
    """Return what each column adds to the costs of a plant in this `state`, by its longer waits."""
    result: Floats = np.einsum("smc,sm->sc", tables[:, :MOMENTS], state[:, :MOMENTS])
    return result


def choose_batches(
    tables: Floats, rows: Ints, review: float, swing: float, limit: float
) -> tuple[float, Ints, Floats]:
    """Choose one column of each of a plant's tables. Call this through `compiled`.

    The plant's time gets a price, at which each stream picks its own batch. A golden-section search
    finds the price that makes the plant's cost least. The other moments are priced by their slopes,
    and the search is repeated with those.

    The wait has two parts. Swings that last give the Pollaczek–Khinchine delay for the long-run
    variance of the work. The lumps of batches cancel within a cycle, so their part is bounded even
    at full load. It is the maximum of a Brownian bridge, as in a queue of periodic streams. With
    periodic releases, a job also waits for half of the others that are released with it.

    Args:
        tables: The tables of any number of streams.
        rows: The positions of the plant's own streams.
        review: The time between releases.
        swing: The least long-run variance of the work, over the squared load.
        limit: The greatest utilisation.

    Returns:
        The cost, the column of each stream, and the plant's state. If even the largest batches do
        not fit, the state has the load above the limit, and its other entries mean little.
    """
    count, columns = len(rows), tables.shape[2]
    state, best, trial = np.zeros(OVERLOAD + 1), np.zeros(count, np.intp), np.zeros(count, np.intp)
    own = np.empty((count, columns))

    def waits(sums: Floats) -> tuple[float, float]:
        load = max(sums[LOAD], 1e-300)
        idle, others = max(1 - load, 1e-4), max(1 - sums[LOAD_SQUARED] / load / load, 0.0)
        lasting = max(sums[LONG_VARIANCE], swing * load**2) / (2 * idle)
        unbounded = max(sums[SHORT_VARIANCE] - sums[LONG_VARIANCE], 0.0) / (2 * idle) + 1e-150
        x = math.sqrt(3 * sums[LUMPINESS]) / (2 * unbounded)
        kept = x * math.sqrt(math.pi) * math.exp(x * x) * math.erfc(x) if x < 20 else 1.0
        lumps = others * unbounded * kept
        mean = lasting + lumps
        variance = (
            lasting**2 + lumps**2 * (0.27 + 0.73 * kept) + 2 * mean**2 * idle / max(load, 0.01)
        )
        if review:  # Siegmund's correction, since the queue matters only at the releases
            seen = math.exp(-1.166 * idle * math.sqrt(review / (sums[SHORT_VARIANCE] + 1e-150)))
            burst = others * (load * review + sums[SHORT_VARIANCE] / load) / 2
            return seen * mean + burst, seen * variance + burst**2 / 3 + sums[
                SHORT_VARIANCE
            ] * review / 3
        return mean, variance

    def moments(choice: Ints) -> Floats:
        sums = np.zeros(MOMENTS)
        for k in range(count):
            for moment in range(MOMENTS):
                sums[moment] += tables[rows[k], moment, choice[k]]
        return sums

    def one_cost(row: int, column: int, wait: float, variance: float) -> float:
        spread = tables[row, FIXED_SPREAD, column] + tables[row, PER_WAIT, column] * wait
        spread += tables[row, PER_WAIT_VARIANCE, column] * variance
        fixed = tables[row, DIRECT_COST, column] + tables[row, DELAY_COST, column] * wait
        return float(fixed + math.sqrt(spread))

    def plant_cost(choice: Ints, sums: Floats) -> float:
        wait, variance = waits(sums)
        total = 0.0
        for k in range(count):
            total += one_cost(rows[k], choice[k], wait, variance)
        return total

    def try_price(log_price: float) -> float:
        price = math.exp(log_price)
        for k in range(count):
            least = np.inf
            for column in range(columns):
                value = own[k, column] + price * tables[rows[k], LOAD, column]
                if value < least:
                    least, trial[k] = value, column
        sums = moments(trial)
        return plant_cost(trial, sums) if sums[LOAD] <= limit else np.inf

    best[:] = columns - 1
    state[OVERLOAD] = max(moments(best)[LOAD] - limit, 0.0)
    cost = plant_cost(best, moments(best))
    scale = cost + 1e-300
    for sweep in range(3 if columns > 1 and not state[OVERLOAD] else 0):
        for k in range(count):
            for column in range(columns):
                own[k, column] = one_cost(rows[k], column, state[WAIT], state[WAIT_VARIANCE])
                for moment in range(SHORT_VARIANCE, MOMENTS):
                    own[k, column] += state[moment] * tables[rows[k], moment, column]
        # The cost is flat where the price is too low to matter, so ties go to the higher price.
        low, high = math.log(scale) - (7 if sweep else 16), math.log(scale) + 6
        inner, at_inner = high, np.inf
        for step in range(14):
            other = low + 0.618 * (high - low) if not step else low + high - inner
            at_other = try_price(other)
            if at_other < cost:
                cost, best[:] = at_other, trial
            if step:
                if other > inner:
                    inner, at_inner, other, at_other = other, at_other, inner, at_inner
                if at_inner <= at_other * (1 + 1e-12):
                    low = other
                    continue
                high = inner
            inner, at_inner = other, at_other
        scale, sums = cost + 1e-300, moments(best)
        state[WAIT], state[WAIT_VARIANCE] = waits(sums)
        for moment in range(SHORT_VARIANCE, MOMENTS):
            moved = sums.copy()
            moved[moment] += 1e-3 * sums[moment] + 1e-100
            slope = (plant_cost(best, moved) - cost) / (moved[moment] - sums[moment])
            state[moment] = (state[moment] + slope) / 2 if sweep else slope / 2
        state[LOAD] = math.exp(inner)

    sums = moments(best)
    state[WAIT], state[WAIT_VARIANCE] = waits(sums)
    moved = sums.copy()
    moved[LOAD] -= 1e-4 * sums[LOAD]
    slope = (cost - plant_cost(best, moved)) / (1e-4 * sums[LOAD] + 1e-300)
    # At the limit, time is worth what the streams would pay for it. Elsewhere it is the slope.
    state[LOAD] = max(state[LOAD], slope) if sums[LOAD] > limit - 0.02 else slope
    return cost, best, state
