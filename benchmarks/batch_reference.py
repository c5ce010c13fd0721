"""A simulation of plants under the (r, nQ) policy, and a search for the best batches on it.

It shares no code and no formula with basestock. Order lines arrive as Poisson streams, and all
quantities are whole units. A stock point's shortfall is its level less its net stock. That does not
depend on the level, so one run with given batches prices every reorder point.
"""

from dataclasses import dataclass

import numba
import numpy as np

_WARM_UP = 0.05  # of a run
_MOST_LEVELS = 4_000_000  # over all stock points; only an overloaded plant needs more


@dataclass(frozen=True, eq=False)
class System:
    """Stock points and the plants that supply them. Times are in days.

    Attributes:
        rate: By point, its demand in units a day.
        lots: By point, the equally likely sizes of its order lines.
        holding: By point, the cost of a unit on hand for a day.
        backorder: By point, the cost of a unit backordered for a day. All 0 under targets.
        chance: By point and plant, the chance that a job goes there.
        unit_time: By point and plant, the mean time to make a unit.
        setup_time: By point and plant, the time of a changeover.
        setup_cost: By point and plant, its cost.
        transit: By point and plant, the time from the plant to stock.
        scv: The squared coefficient of variation of a job's running time.
        review: The time between releases, or 0.
    """

    rate: np.ndarray
    lots: list
    holding: np.ndarray
    backorder: np.ndarray
    chance: np.ndarray
    unit_time: np.ndarray
    setup_time: np.ndarray
    setup_cost: np.ndarray
    transit: np.ndarray
    scv: float
    review: float


@dataclass(frozen=True, eq=False)
class Curves:
    """What one run measured at every level. Point p's level s is the entry `first[p] + s`.

    Attributes:
        system: What was simulated.
        first: By point, its first entry, with their number at the end.
        on_hand: By entry, the mean units on hand.
        fill: By entry, the fraction of units served at once.
        shortfall: By point, the mean of its level less its net stock.
        setup_cost: The cost of all changeovers, a day.
        in_plant: The mean time from a unit's release until it is made.
    """

    system: System
    first: np.ndarray
    on_hand: np.ndarray
    fill: np.ndarray
    shortfall: np.ndarray
    setup_cost: float
    in_plant: float

    def at(self, level):
        """The cost a day, and each point's fill rate, at these whole levels."""
        seen = np.minimum(level, np.diff(self.first) - 1).astype(int)
        on_hand = self.on_hand[self.first[:-1] + seen] + level - seen
        backorders = on_hand - level + self.shortfall
        cost = self.system.holding @ on_hand + self.system.backorder @ backorders
        return cost + self.setup_cost, self.fill[self.first[:-1] + seen]

    def cheapest_levels(self):
        """The levels of least holding and backorder cost."""
        return _cheapest(self.first, self.on_hand, self.system.holding, self.system.backorder)

    def cost_of_service(self, goal):
        """The cost at which each point has exactly its `goal` for the fill rate.

        A point may mix two neighbouring levels, so that no policy gains or loses by rounding.
        """
        stock = _stock_for(self.first, self.on_hand, self.fill, goal)
        return self.system.holding @ stock + self.setup_cost


class Run:
    """One draw of the order lines and of all other chances, on which any batches can be tried."""

    def __init__(self, system, lines, seed):
        rng, points = np.random.default_rng(seed), len(system.rate)
        frequency = system.rate / [np.mean(sizes) for sizes in system.lots]
        time = np.cumsum(rng.exponential(1 / frequency.sum(), lines))
        point = rng.choice(points, lines, p=frequency / frequency.sum()).astype(np.int32)
        order = np.argsort(point, kind="stable")
        first = np.searchsorted(point[order], np.arange(points + 1))
        own_units = np.concatenate(
            [rng.choice(sizes, n) for sizes, n in zip(system.lots, np.diff(first), strict=True)]
        ).astype(np.int32)
        units = np.empty_like(own_units)
        units[order] = own_units
        noise = rng.gamma(1 / system.scv, system.scv, lines) if system.scv else np.ones(lines)
        period = system.review or 1.0
        self._window = tuple(np.floor(time[-1] * x / period) * period for x in (_WARM_UP, 1))
        self._merged = time, point, units, noise, rng.random(lines), rng.random(lines)
        self._by_point = first, time[order], own_units
        self._divisor = np.array([np.gcd.reduce(np.asarray(x, int)) for x in system.lots])
        self._phase, self.system, self.lines = rng.random(points), system, lines
        self._room = np.empty(lines), np.empty(lines, np.int64)

    def curves(self, batch):
        """Simulate these batches. The result is None if the backlog grows beyond all bounds."""
        s, batch = self.system, np.asarray(batch).astype(np.int64)
        step = np.gcd(self._divisor, batch)
        start = (self._phase * (batch // step)).astype(np.int64) * step
        plants = s.chance.cumsum(axis=1), s.unit_time, s.setup_time, s.setup_cost, s.transit
        rule = batch, start, float(s.review), *self._window
        last, cost, in_plant = _make(*self._merged, self._by_point[0], *plants, *rule, *self._room)
        *found, bounded = _tally(*self._by_point, last, *self._room, start, *self._window)
        return Curves(s, *found, cost, in_plant) if bounded else None


@numba.njit(cache=True)
def _make(
    time, point, units, noise, where, turn, first, edges, unit_time, setup_time, setup_cost,
    transit, batch, start, review, begin, end, receipt, size,
):  # fmt: skip
    """Release and make the jobs, and write each point's receipts from its `first` entry on.

    A job takes its random numbers from the line that took the position to the reorder point.
    """
    above = batch - start  # the position less the reorder point
    free, last = np.zeros(edges.shape[1]), first[:-1].copy()
    waiting, count, release = np.empty(len(batch), np.int64), 0, 0.0
    cost = made = unit_days = 0.0
    for line in range(len(time)):
        p = point[line]
        if above[p] > 0 >= above[p] - units[line]:
            release = review * np.ceil(time[line] / review) if review else time[line]
            place = int(turn[line] * (count + 1))
            waiting[count] = waiting[place]
            waiting[place] = line
            count += 1
        above[p] -= units[line]
        if count and (line + 1 == len(time) or time[line + 1] > release or not review):
            for k in range(count):
                cause = waiting[k]
                p, plant = point[cause], 0
                while plant + 1 < len(free) and where[cause] >= edges[p, plant]:
                    plant += 1
                job = (-above[p] // batch[p] + 1) * batch[p]
                above[p] += job
                work = setup_time[p, plant] + job * unit_time[p, plant] * noise[cause]
                free[plant] = max(free[plant], release) + work
                slot, arrives = last[p], free[plant] + transit[p, plant]
                while slot > first[p] and receipt[slot - 1] > arrives:
                    receipt[slot], size[slot] = receipt[slot - 1], size[slot - 1]
                    slot -= 1
                receipt[slot], size[slot] = arrives, job
                last[p] += 1
                if begin <= release < end:
                    cost += setup_cost[p, plant]
                    made += job
                    unit_days += job * (free[plant] - release)
            count = 0
    return last, cost / (end - begin), unit_days / max(made, 1.0)


@numba.njit(cache=True)
def _tally(first, time, units, last, receipt, size, start, begin, end):
    """Follow each point's shortfall, and turn the time and demand at each value into curves."""
    points = len(start)
    on_hand, fill = np.empty(_MOST_LEVELS), np.empty(_MOST_LEVELS)
    entry, mean = np.zeros(points + 1, np.int64), np.zeros(points)
    for p in range(points):
        # Until the curves replace them, these hold the time spent at each shortfall, and the
        # differences of the number of units that took the shortfall to each value.
        spent, taken = on_hand[entry[p] :], fill[entry[p] :]
        short, job, now, top, demand = start[p], first[p], begin, 0, 0.0
        for line in range(first[p], first[p + 1] + 1):
            real = line < first[p + 1] and time[line] < end
            then, wanted = (time[line], units[line]) if real else (end, 0)
            if short + wanted + 2 > len(spent):
                return entry, on_hand, fill, mean, False
            while top < short + wanted + 2:
                spent[top] = taken[top] = 0.0
                top += 1
            while job < last[p] and receipt[job] < then:
                if receipt[job] > now:
                    spent[short] += receipt[job] - now
                    now = receipt[job]
                short -= size[job]
                job += 1
            if then > now:
                spent[short] += then - now
                now = then
                taken[short + 1] += 1
                taken[short + wanted + 1] -= 1
                demand += wanted
            short += wanted
            if not real:
                break
        below = stock = reaching = served = 0.0
        for level in range(top):
            share = spent[level] / (end - begin)
            reaching += taken[level]
            served += reaching
            spent[level], taken[level] = stock, served / demand if demand else 1.0
            below += share
            stock += below
            mean[p] += level * share
        entry[p + 1] = entry[p] + top
    return entry, on_hand[: entry[-1]].copy(), fill[: entry[-1]].copy(), mean, True


@numba.njit(cache=True)
def _cheapest(first, on_hand, holding, backorder):
    level = np.zeros(len(holding))
    for p in range(len(holding)):
        stock = on_hand[first[p] : first[p + 1]]
        level[p] = np.argmin(holding[p] * stock + backorder[p] * (stock - np.arange(len(stock))))
    return level


@numba.njit(cache=True)
def _stock_for(first, on_hand, fill, goal):
    stock = np.zeros(len(goal))
    for p in range(len(goal)):
        k = first[p]
        while k + 1 < first[p + 1] and fill[k] < goal[p]:
            k += 1
        stock[p] = on_hand[k]
        if k > first[p] and fill[k] > goal[p]:
            stock[p] -= (fill[k] - goal[p]) / (fill[k] - fill[k - 1]) * (stock[p] - on_hand[k - 1])
    return stock


def least_cost(run, batch, goal):
    """The cost of these batches at their best levels, or at the fill rates `goal` if given."""
    curves = run.curves(batch)
    if curves is None:
        return np.inf
    return curves.at(curves.cheapest_levels())[0] if goal is None else curves.cost_of_service(goal)


def common_cycle(system, busy):
    """Batches that all last equally long, and whose changeovers leave the busiest plant `busy`."""
    running = (system.rate[:, None] * system.chance * system.unit_time).sum(axis=0)
    changing = (system.chance * system.setup_time).sum(axis=0)
    return np.maximum(system.rate * np.max(changing / np.maximum(busy - running, 0.02)), 1)


def search(run, starts, goal, trials):
    """Look for cheaper batches on one run, and return every stage's result as a finalist.

    From each start it scales all batches together, and then tilts them by the points' demand,
    holding cost, running time and changeover. From the best of those it moves one batch at a time.
    A search on one run also fits that run's noise, so choose among the finalists on another.

    Args:
        run: The run, whose random numbers all trials share.
        starts: Several arrays of batches.
        goal: By point, the fill rate to reach, or None if backorders have a cost.
        trials: About how many batches to try while moving one batch at a time.
    """
    s, seen = run.system, {}

    def whole(batch):
        return tuple(np.maximum(np.round(batch), 1).astype(int))

    def cost(batch):
        if (key := whole(batch)) not in seen:
            seen[key] = least_cost(run, key, goal)
        return seen[key]

    def descend(batch, directions, steps, most=np.inf):
        limit = len(seen) + most
        for step in steps:
            for direction in directions:
                for sign in (1, -1):
                    while len(seen) < limit:
                        trial = batch * np.exp(sign * step * direction)
                        if whole(trial) == whole(batch):
                            trial = np.maximum(batch + sign * direction / abs(direction).max(), 1)
                        if cost(trial) >= cost(batch):
                            break
                        batch = trial
        return batch

    terms = [(s.chance * x).sum(axis=1) for x in (s.unit_time, s.setup_time)]
    logs = [np.log(x) for x in (s.rate, s.holding, *terms) if x.min() > 0]
    together = [np.ones(len(s.rate))]
    tilts = [(x - x.mean()) / x.std() for x in logs if x.std() > 1e-9]
    scaled = [descend(np.asarray(start, float), together, (0.3, 0.1)) for start in starts]
    tilted = [descend(batch, tilts + together, (0.2, 0.07)) for batch in scaled]
    dearest_first = np.eye(len(s.rate))[np.argsort(-s.rate * s.holding)]
    moved = descend(min(tilted, key=cost), dearest_first, (0.3, 0.15, 0.07, 0.03), trials)
    return [np.array(x) for x in dict.fromkeys(map(whole, [starts[0], *scaled, *tilted, moved]))]
