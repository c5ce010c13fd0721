"""Where a plant has no queue, the plan is as cheap as the best (r, Q) found by enumeration."""

import numpy as np
import pytest
from batch_plans import batches, reorder_points, solved, works
from pytest import approx

LOTS = [[1], [1], [6], [1, 1, 2, 5], [4, 10, 10, 24], [1, 1, 1, 2, 3, 40]]


class Exact:
    """One product with Poisson lines of whole sizes. Its figures are sums over distributions."""

    def __init__(self, rate, sizes, transit_time, review, setup_cost, h, b=0, target=0):
        self.sizes, self.review, self.terms = np.array(sizes), review, (setup_cost, h, b, target)
        self.lines, mean = rate / np.mean(sizes), rate * (transit_time + review)
        self.top = top = int(mean + 12 * np.sqrt(mean * max(sizes)) + 12 * max(sizes))
        exponent = self.lines * (np.fft.rfft(np.bincount(sizes, None, top)) / len(sizes) - 1)
        nodes, weights = np.polynomial.legendre.leggauss(200)
        waiting = weights / 2 @ np.exp(np.outer(review * (nodes + 1) / 2, exponent))
        self.demand = np.fft.irfft(np.exp(transit_time * exponent) * waiting, top)
        self.in_a_review = np.fft.irfft(np.exp(review * exponent), top)

    def figures(self, batch):
        """The cost and the fill rate at each level r + Q, from 0 upwards."""
        (setup_cost, h, b, _), grain = self.terms, np.gcd.reduce([batch, *self.sizes])
        length = -(-(self.top + batch) // grain) * grain
        # The position is uniform on the multiples of the grain, so the sum is a moving one.
        sums = np.pad(self.demand, (0, length - self.top)).reshape(-1, grain).cumsum(0).ravel()
        mass = (sums - np.pad(sums, (batch, 0))[:length]) * grain / batch
        level = np.arange(length)
        on_hand = np.append(0, mass.cumsum().cumsum()[:-1])
        served = np.mean([on_hand - np.pad(on_hand, (q, 0))[:length] for q in self.sizes], axis=0)
        jobs = self.lines * np.minimum(self.sizes, batch).mean() / batch
        if self.review:
            jobs = self.in_a_review @ np.minimum(np.arange(self.top) / batch, 1) / self.review
        cost = h * on_hand + b * (on_hand - level + mass @ level) + setup_cost * jobs
        return cost, served / self.sizes.mean()

    def best(self, allowed):
        """The least cost that meets the target, with its reorder point and its batch."""
        options = []
        for batch in allowed:
            cost, fill_rate = self.figures(batch)
            level = np.where(fill_rate >= self.terms[-1], cost, np.inf).argmin()
            options.append((cost[level], level - batch, batch))
        return min(options)


def compared(seed, targets):
    """A seeded case's exact optimum, and the exact and stated figures of its plan."""
    rng = np.random.default_rng(seed)
    sizes, rate = LOTS[seed % len(LOTS)], float(np.exp(rng.uniform(np.log(0.05), np.log(150))))
    transit, review = rng.choice([0, 0.5, 2, 10]), rng.choice([0, 0, 0, 1, 7])
    setup_cost, b = np.exp(rng.uniform(0, np.log(300))), rng.choice([0.3, 1, 9, 99])
    least, step = rng.choice([0, 0, 0, 7, 50]), rng.choice([0, 0, 0, 4, 25])
    target = rng.choice([0.7, 0.9, 0.95, 0.99])
    exact = Exact(rate, sizes, transit, review, setup_cost, 1, *((0, target) if targets else (b,)))
    most = int(5 * np.sqrt(2 * setup_cost * rate) + 2 * max(sizes) + least + step)
    best = exact.best(q for q in range(max(least, 1), most) if q % max(step, 1) == 0)

    data = {"transit_time": transit, "setup_cost": setup_cost, "order_sizes": [sizes]}
    data |= {"min_batch": least, "batch_multiple": step}
    data |= {"fill_rate": target} if targets else {"backorder_cost": b}
    found = solved(works([rate], [1e9], **data), effort=0.3, review_days=review)
    cost, fill_rate = exact.figures(int(batches(found)[0]))
    level = int(found.plan.policy.level[0])
    return best, cost[level], fill_rate[level], found, target


def test_the_published_r_q_optimum():
    net = works([1.5], [1e9], holding_cost=20, backorder_cost=150, setup_cost=100, transit_time=2)
    found = solved(net)
    assert Exact(1.5, [1], 2, 0, 100, 20, 150).best(range(1, 30)) == approx((107.924, 3, 5), 1e-5)
    assert (reorder_points(found), batches(found)) == (3, 5)
    assert found.plan.total_cost == approx(107.924, abs=2e-3)


def test_a_weekly_release():
    found = solved(works([2], [1e9], backorder_cost=9, transit_time=3), review_days=7)
    assert Exact(2, [1], 3, 7, 0, 1, 9).best(range(1, 9)) == approx((10.149, 19, 1), 1e-4)
    assert (found.plan.policy.level, batches(found)) == (20, 1)
    assert found.plan.total_cost == approx(10.149, abs=2e-3)


def test_cheap_backorders_give_a_negative_reorder_point():
    found = solved(works([10], [1e9], backorder_cost=0.5, setup_cost=80, transit_time=1))
    cost, reorder_point, _ = Exact(10, [1], 1, 0, 80, 1, 0.5).best(range(1, 200))
    assert reorder_point < -30
    assert reorder_points(found)[0] == approx(reorder_point, abs=4)
    assert found.plan.total_cost == approx(cost, rel=0.002)


SEEDS = [pytest.param(seed, marks=() if seed < 3 else pytest.mark.long) for seed in range(24)]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_cost_is_within_a_percent_of_the_best(seed):
    (best, _, _), cost, _, found, _ = compared(seed, False)
    assert found.lower_bound <= best * (1 + 1e-6) <= cost * (1 + 2e-6)
    assert cost <= 1.01 * best
    assert found.plan.total_cost == approx(cost, rel=0.03)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_target_is_met_at_nearly_the_least_cost(seed):
    """A fill rate just short of the target takes one more unit, which can cost a few percent."""
    (best, _, _), cost, fill_rate, found, target = compared(seed, True)
    assert fill_rate >= target - 0.005
    assert found.lower_bound <= best * (1 + 1e-6)
    assert cost <= 1.04 * best
    assert found.plan.fill_rate == approx(fill_rate, abs=0.01)
