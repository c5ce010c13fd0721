"""The `general` queue: lines of any size, with any arrival and process variability.

A line of q units goes whole to one plant and takes S = q·t·ε there. Plants serve in order of
arrival, so a product's lines on order are those that arrived within the lead time T = W + S of
its oldest. That gives the moments of Q from those of the wait W, for any renewal arrivals.

With Poisson arrivals the mean and variance of Q are exact. The rest is approximate, and
docs/models.md gives the derivation and the measured error.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints, padded
from basestock.solvers.problem.network import Network
from basestock.solvers.queueing.base import QueueModel, Span, Supply, idle_share
from basestock.solvers.queueing.distributions.atom_gamma import AtomGamma
from basestock.solvers.queueing.distributions.base import OnOrder
from basestock.solvers.queueing.distributions.with_order_sizes import WithOrderSizes
from basestock.solvers.queueing.renewal import Numbers, as_two_exponentials, renewal_function

# A line delays later ones until its plant next runs empty. That time is far more variable than
# an exponential, and is taken as a mix of these multiples of its nominal length. These weights
# and the two constants after them were fitted to simulated waits.
_BUSY_TIMES = ((0.2, 0.64), (5.0, 0.36))
_TAIL_HORIZON = 4.0  # long waits build up over this much longer
_OWN_DELAY_POWER = (
    1.7  # E[W²] goes as this power of E[W], from a random visitor to a product's line
)
_HORIZONS = 14


@dataclass(frozen=True, eq=False)
class _Moments:
    """Of Q at each source: the logarithm of P(Q = 0), the mean and the variance."""

    log_empty: Floats
    mean: Floats
    variance: Floats


class General(QueueModel):
    """Work sums: utilisation; the rates of E[S²] and of E[S³]; then, unless all arrivals are
    Poisson, the excess work that follows a line within each of a ladder of horizons.

    Wait: utilisation; the mean and root mean square of the work in the plant; the horizon.
    """

    effort_per_pair = 2.5
    wait_width = 4
    wait_columns = (0, 1, 2)

    def __init__(self, network: Network, relaxed: bool = False) -> None:
        super().__init__(network, relaxed)
        net, time, scv = network, network.process_time, network.process_scv
        lots = net.lots.moments[net.product]
        self._s1 = lots[:, 0] * time
        self._s2 = lots[:, 1] * time**2 * (1 + scv)
        self._s3 = lots[:, 2] * time**3 * (1 + scv) * (1 + 2 * scv)
        self._line_rate = net.flow / lots[:, 0]
        self._arrival_scv = net.arrival_scv[net.product]
        self._poisson = bool(np.all(net.arrival_scv == 1))
        if not self._poisson:
            self.effort_per_pair += 2.5
            residual = self._s2 / (2 * self._s1)
            self._ladder = np.linspace(
                np.log(residual.min()), np.log(1e4 * residual.max()), _HORIZONS
            )
            every = np.arange(len(time))
            self._excess = np.stack([self._own_delay(every, np.exp(h)) for h in self._ladder], -1)

    def _own_delay(self, pair: Ints, horizon: Floats) -> Floats:
        """How much more work a line finds than a random visitor does, at a share of 1."""
        reach, scv = self._line_rate[pair] * horizon, self._arrival_scv[pair]
        lines = sum(p * (renewal_function(k * reach, scv) - k * reach) for k, p in _BUSY_TIMES)
        return np.asarray(lines * self._s1[pair], dtype=np.float64)

    def work(self, pair: Ints, share: Floats, thinning: Floats) -> Floats:
        lines = share * self._line_rate[pair]
        sums = np.stack([self._s1[pair], self._s2[pair], self._s3[pair]], axis=-1) * lines[:, None]
        if self._poisson:
            return sums
        return np.concatenate([sums, (sums[:, 0] * thinning)[:, None] * self._excess[pair]], axis=1)

    def wait(self, work: Floats) -> Floats:
        """Pollaczek and Khinchine's moments, then Brumelle's formula for other arrivals."""
        idle, load = idle_share(work), np.maximum(work[..., 0], 1e-100)
        in_service = np.maximum(work[..., 1], 1e-100) / 2
        mean = longer = poisson = in_service / idle
        horizon = np.zeros_like(mean)
        if not self._poisson:
            for _ in range(3):
                horizon = (mean + in_service / load) / idle
                mean = np.maximum(poisson + self._at(work, horizon) / idle, in_service)
            longer = np.maximum(
                poisson + self._at(work, _TAIL_HORIZON * horizon) / idle, in_service
            )
        square = 2 * mean * longer + np.maximum(work[..., 2], 0) / (3 * idle) * mean / poisson
        return np.stack([work[..., 0], mean, np.sqrt(square), horizon], axis=-1)

    def _at(self, work: Floats, horizon: Floats) -> Floats:
        """Interpolate a plant's excess work between the rungs of the ladder."""
        place = np.interp(np.log(horizon), self._ladder, np.arange(_HORIZONS) * (1 - 1e-12))
        rung = place.astype(np.intp)
        below, above = (np.take_along_axis(work, rung[..., None] + k, -1)[..., 0] for k in (3, 4))
        result: Floats = below + (place - rung) * (above - below)
        return result

    def spans(self, span: Span) -> Floats:
        """Also of E[S³] over E[S²], and of the most that arrivals can add to or take from W."""
        net, half_excess = self.network, self._s1 * (self._arrival_scv - 1) / 2
        changes = [
            span(net.load * side(half_excess, 0), self.residual_work)
            for side in (np.minimum, np.maximum)
        ]
        third = span(self._line_rate * self._s3, 3 * self.residual_work)
        change = np.column_stack([changes[0][:, 0], changes[1][:, 1]])
        return np.stack([span(self.residual_work, net.load), third, change], axis=1)

    def extreme_waits(self, low: Floats, high: Floats, spans: Floats) -> list[Floats]:
        """The steadiest and the most erratic wait, at the least mean that each end allows."""
        waits = []
        for index, side in ((low, 0), (low, 1), (high, 0), (high, 1)):
            residual = spans[:, 0, side]
            load = np.maximum(index, 1e-50) / (index + residual)
            mean = index * np.maximum(1 + spans[:, 2, 0], 1 - load)
            longer = np.maximum(mean, side * index * (1 + spans[:, 2, 1]))
            square = 2 * mean * longer + mean * spans[:, 1, side]
            horizon = (mean + residual) / np.maximum(1 - load, 1e-12)
            waits.append(np.column_stack([load, mean, np.sqrt(square), horizon]))
        return waits

    def on_order(self, supply: Supply) -> OnOrder:
        net, pair = self.network, supply.pair
        q1, q2, q3 = net.lots.moments[net.product[pair]].T
        time, s1, s2 = net.process_time[pair], self._s1[pair], self._s2[pair]
        lines = supply.share * self._line_rate[pair]
        load, w1, w2 = (
            np.clip(supply.wait[:, 0], 1e-12, 1),
            supply.wait[:, 1],
            supply.wait[:, 2] ** 2,
        )
        if not self._poisson:
            own = supply.thinning * self._own_delay(pair, np.maximum(supply.wait[:, 3], 1e-100))
            seen = np.maximum(w1 + own, w1 / 50)
            ratio = np.maximum(seen, 1e-100) / np.maximum(w1, 1e-100)
            w2 = np.minimum(ratio, 1e6) ** _OWN_DELAY_POWER * w2
            w1, w2 = seen, np.maximum(w2, seen**2)

        q_t = q1 * w1 + q2 * time
        q2_t = q2 * w1 + q3 * time
        q_t2 = q1 * w2 + 2 * w1 * q2 * time + q3 * time**2 * (1 + net.process_scv[pair])
        mean = lines * q_t
        variance = lines * (q2_t + lines * q1 * q_t2) - mean**2
        # P(Q = 0) = E[exp(−νT)], with gammas for a positive wait and for S.
        during_wait = np.minimum(load * _arrival_during(lines, w1 / load, w2 / load), 1 - 1e-16)
        log_empty = np.log1p(-during_wait) + np.log1p(-_arrival_during(lines, s1, s2))
        steady = found = _Moments(log_empty, mean, variance)
        shared = np.zeros(supply.points)
        if not self._poisson:
            by_line = w1 + s1, w2 + 2 * w1 * s1 + s2
            steady, found, excess = self._renewal(supply, steady, by_line, (q_t / q1, q_t2 / q1))
            shared = _covariance(supply, mean, excess * q1)

        product = np.empty(supply.points, dtype=np.intp)
        product[supply.point] = net.product[pair]
        lots = net.lots

        def pool(moments: _Moments) -> AtomGamma:
            busy, spread = (
                -np.expm1(supply.total(moments.log_empty)),
                supply.total(moments.variance),
            )
            spread = np.maximum(spread + shared, spread / 10)
            total = supply.total(moments.mean)
            return AtomGamma.fit(
                busy, total, spread, lots.smallest[product], lots.one_size[product]
            )

        at_any_time = pool(steady)
        on_arrival = at_any_time if found is steady else pool(found)
        return WithOrderSizes(at_any_time, on_arrival, lots.sizes[product], lots.weights[product])

    def _renewal(
        self,
        supply: Supply,
        poisson: _Moments,
        by_line: tuple[Floats, Floats],
        by_unit: tuple[Floats, Floats],
    ) -> tuple[_Moments, _Moments, Floats]:
        """Q at any time and as an arriving line finds it, and the excess lines per line.

        `by_line` and `by_unit` are two moments of the lead time of a line and of a unit.
        """
        pair, alpha = supply.pair, supply.thinning
        q1, q2, _ = self.network.lots.moments[self.network.product[pair]].T
        rate, scv = self._line_rate[pair], self._arrival_scv[pair]
        lines, mean = supply.share * rate, poisson.mean

        def counts(moments: tuple[Floats, Floats]) -> tuple[Numbers, Numbers, Numbers]:
            """Weights, and the lines that follow one under Poisson arrivals and under these."""
            time, weight = as_two_exponentials(*moments)
            return (
                weight,
                lines * time,
                lines * time + alpha * (renewal_function(rate * time, scv) - rate * time),
            )

        weight, even, actual = counts(by_unit)
        excess = (weight * (actual - even)).sum(axis=0).real
        together = (weight * even * (actual - even)).sum(axis=0).real
        pairs = (weight * (actual**2 - even**2)).sum(axis=0).real
        variance = poisson.variance + 2 * q1**2 * together
        found_mean = np.maximum(mean + q1 * excess, mean / 1000)
        found_square = poisson.variance + mean**2 + q2 * excess + 2 * q1**2 * pairs

        weight, even, actual = counts(by_line)
        busy = -np.expm1(poisson.log_empty)
        reference, any_time, on_arrival = (
            np.clip((weight * chance).sum(axis=0).real, 1e-200, 1 - 1e-9)
            for chance in (even / (1 + even), even / (1 + actual), actual / (1 + actual))
        )

        def log_empty(chance: Floats) -> Floats:
            """Shift the odds of the closer Poisson figure as the two-point rule shifts them."""
            odds = busy / np.maximum(1 - busy, 1e-16) * chance / (1 - chance)
            result: Floats = -np.log1p(odds * (1 - reference) / reference)
            return result

        return (
            _Moments(log_empty(any_time), mean, np.maximum(variance, 0)),
            _Moments(
                log_empty(on_arrival), found_mean, np.maximum(found_square - found_mean**2, 0)
            ),
            together / np.maximum(alpha * mean / q1, 1e-200),
        )


def _arrival_during(rate: Floats, mean: Floats, square: Floats) -> Floats:
    """The chance of a Poisson arrival during a gamma time with these two moments."""
    mean = np.maximum(mean, 1e-100)
    scv = np.maximum(square / mean**2 - 1, 1e-9)
    result: Floats = -np.expm1(-np.log1p(rate * mean * scv) / scv)
    return result


def _covariance(supply: Supply, means: Floats, excess_units: Floats) -> Floats:
    """What plants that share a stream add to the variance of their sum.

    Two related lines at different plants are on order together for the shorter of their lead
    times, which are taken as exponential.
    """
    if supply.points == len(means):
        return np.zeros(supply.points)
    u, share, excess = (
        padded(supply.point, v, supply.points) for v in (means, supply.share, excess_units)
    )
    top = (u * share * excess)[:, :, None] * (u * share)[:, None, :]
    bottom = u[:, :, None] * share[:, None, :]
    overlap = top / np.maximum(bottom + bottom.swapaxes(1, 2), 1e-300)
    result: Floats = 2 * (overlap.sum(axis=(1, 2)) - np.einsum("nkk->n", overlap))
    return result
