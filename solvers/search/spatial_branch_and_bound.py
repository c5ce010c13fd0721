"""A global method for the DAP with Markov plants: branch and bound on shares and loads.

With y = 1 / (1 − ρ), a pair has u = α·load·y on order. Over a box of α and y its stock cost is
at least a mix of its values at the four corners, less a small allowance, so each node is a
linear programme whose error shrinks with the square of the box.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import highspy
import numpy as np

from basestock.solvers.bounds import closing_bound
from basestock.solvers.bounds.envelopes import StockCostEnvelope
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Bools, Floats, group_sum
from basestock.solvers.queueing.base import Markov
from basestock.solvers.runtime.monitor import Monitor

_MOST_PAIRS = 80
_TANGENTS = np.linspace(0, 1, 5)


@dataclass(frozen=True, eq=False)
class _Box:
    low: Floats  # shares, by pair
    high: Floats
    calm: Floats  # y, by plant
    busy: Floats


def applies(evaluator: CostEvaluator) -> bool:
    net = evaluator.network
    return bool(
        isinstance(evaluator.queue, Markov)
        and evaluator.split
        and not evaluator.central
        and evaluator.classes == 1
        and len(net.product) <= _MOST_PAIRS
        and net.one_time_a_plant
    )


class SpatialSearch:
    """Variables: for each pair, the weight on its high share at the calm and at the busy end;
    for each plant, the weight θ on the busy end.
    """

    def __init__(self, evaluator: CostEvaluator) -> None:
        self._costing, self._net, self._curves = (
            evaluator,
            evaluator.network,
            StockCostEnvelope(evaluator),
        )
        net = self._net
        pairs, plants, tangents = len(net.product), len(net.facilities), len(_TANGENTS)
        # Rows: cover each product; for each plant Σu = y − 1, then tangents of 1 − ρ ≥ 1 / y.
        self._rows = len(net.products) + plants * (1 + tangents)
        self._plant_rows = len(net.products) + np.arange(plants * (1 + tangents)).reshape(
            plants, -1
        )
        self._solver = highspy.Highs()
        for option, value in (("output_flag", False), ("presolve", "off")):
            self._solver.setOptionValue(option, value)
        self._ends = np.zeros((2 * pairs, 2 * pairs + plants))
        self._ends[:, : 2 * pairs] = np.eye(2 * pairs)
        self._ends[np.arange(2 * pairs), 2 * pairs + np.tile(net.facility, 2)] = np.repeat(
            [1, -1], pairs
        )

    def run(
        self, shares: Floats, floor: float, gap: float, nodes: int, monitor: Monitor
    ) -> tuple[Floats, float]:
        """The best shares, starting from these, and a bound. `floor` bounds all but stock."""
        net, best = self._net, self._costing.total(shares)
        root = self._root(best - floor)
        if root is None:
            return shares, floor
        heap: list[tuple[float, int, _Box, object]] = [(floor, 0, root, None)]
        for node in range(1, nodes + 1):
            goal = closing_bound(best, gap)
            if not heap or heap[0][0] >= goal or monitor.stopped:
                break
            inherited, _, box, basis = heapq.heappop(heap)
            monitor.report(best, inherited)
            solved = self._relax(box, basis, goal)
            if solved is None:
                continue
            bound, box, trial, errors, basis = solved
            tidy = np.where(trial > 1e-7, trial, 0)
            total = net.share_totals(tidy)
            if total.min() > 0 and (cost := self._true_cost(tidy := tidy / total)) < best * (
                1 - 1e-9
            ):
                shares, best = tidy, cost
            for side, child in enumerate(self._split(box, trial, errors)):
                heapq.heappush(heap, (max(bound, inherited), 2 * node + side, child, basis))
        return shares, max(min(closing_bound(best, gap), heap[0][0] if heap else np.inf), floor)

    def _true_cost(self, shares: Floats) -> float:
        net, load = self._net, self._net.utilisation(shares)
        if load.max() > min(self._costing.model.max_utilisation + 1e-9, 1 - 1e-7):
            return np.inf
        # The nudge keeps a plan that sits exactly on a fill-rate step from being underpriced.
        stock = self._curves.cost((1 + 1e-10) * shares * net.load / (1 - load)[net.facility])
        return float((shares * net.production_cost + stock + self._opening(shares)).sum())

    def _opening(self, shares: Floats) -> Floats:
        """Concave in the share, so its values at a box's corners are safe as they are."""
        return self._net.opening_cost * (shares > 0)

    def _root(self, stock_budget: float) -> _Box | None:
        """A plant has y − 1 on order, and that must not cost more than the best plan's stock."""
        net, plants = self._net, len(self._net.facilities)
        slope = np.full(plants, np.inf)
        np.minimum.at(slope, net.facility, self._curves.least_slope)
        busy = 1 + max(stock_budget, 0) / np.maximum(slope, 1e-100)
        busy = np.minimum(busy, 1 / max(1 - self._costing.model.max_utilisation - 1e-9, 1e-100))
        if busy.max() > 1e6:
            return None
        return _Box(net.min_share, net.max_share, np.ones(plants), busy)

    def _tighten(self, box: _Box) -> _Box | None:
        net, plant = self._net, self._net.facility
        low = np.maximum(box.low, 1 - net.share_totals(box.high) + box.high)
        high = np.minimum(box.high, 1 - net.share_totals(low) + low)
        least, most = net.utilisation(low), net.utilisation(high)
        high = np.minimum(high, low + (1 - 1 / box.busy - least)[plant] / net.load)
        calm = np.maximum(box.calm, 1 / np.maximum(1 - least, 1e-12))
        busy = np.minimum(box.busy, 1 / np.maximum(1 - most, 1e-12))
        if np.any(low > high + 1e-9) or np.any(calm > busy * (1 + 1e-9)):
            return None
        low = np.where(low > 1e-9, low, 0)
        return _Box(low, np.maximum(high, low), calm, np.maximum(busy, calm))

    def _relax(
        self, loose: _Box, basis: object, goal: float
    ) -> tuple[float, _Box, Floats, tuple[Floats, Floats], object] | None:
        """None if the box holds nothing below `goal`. Otherwise its bound, the part of it that
        may, the relaxation's shares, where it errs (by pair and by plant), and its basis.
        """
        box = self._tighten(loose)
        if box is None:
            return None
        net, plant = self._net, self._net.facility
        pairs, plants, products = len(plant), len(box.calm), len(net.products)
        share, y = np.array([box.low, box.high]), np.array([box.calm, box.busy])
        u = (share * net.load)[:, None, :] * y[:, plant]
        opening = self._opening(share)[:, None]
        stock = self._curves.corners(u) + opening
        width, rise = box.high - box.low, box.busy - box.calm

        matrix = np.zeros((self._rows, 2 * pairs + plants))
        column, theta = np.arange(2 * pairs).reshape(2, pairs), 2 * pairs + np.arange(plants)
        queue_row, tangent_rows = self._plant_rows[:, 0], self._plant_rows[:, 1:]
        touch = box.calm[:, None] * (box.busy / box.calm)[:, None] ** _TANGENTS
        least = net.utilisation(box.low)
        matrix[net.product, column] = width
        matrix[queue_row[plant], column] = u[1] - u[0]
        matrix[queue_row, theta] = (least - 1) * rise
        matrix[tangent_rows[plant], column[:, :, None]] = (width * net.load)[:, None]
        matrix[tangent_rows, theta[:, None]] = -rise[:, None] / touch**2
        limit = np.empty(self._rows)
        limit[:products] = 1 - group_sum(net.product, box.low, products)
        limit[queue_row] = box.calm * (1 - least) - 1
        limit[tangent_rows] = (1 - least)[:, None] - 2 / touch + box.calm[:, None] / touch**2
        equal = np.ones(self._rows, dtype=bool)
        equal[tangent_rows] = False
        cost = np.concatenate(
            [
                (stock[1] - stock[0] + width * net.production_cost).ravel(),
                group_sum(plant, stock[0, 1] - stock[0, 0], plants),
            ]
        )
        constant = float((stock[0, 0] + box.low * net.production_cost).sum())

        answer = self._solve(cost, matrix, limit, equal, basis, goal)
        if answer is None:
            return None
        values, prices, basis = answer
        # The bound is rebuilt from the prices, so it holds whatever the solver's tolerances.
        reduced = cost - np.einsum("r,rc->c", prices, matrix)
        by_end = reduced[: 2 * pairs].reshape(2, pairs)
        calm_end, busy_end = (group_sum(plant, np.minimum(end, 0), plants) for end in by_end)
        tilt = reduced[theta] + busy_end - calm_end
        bound = constant + float(
            (prices * limit).sum() + calm_end.sum() + np.minimum(tilt, 0).sum()
        )
        if bound >= goal:
            return None

        def reach(slope: Floats) -> Floats:
            """How far across its range a variable can go before the bound meets the goal."""
            return (goal - bound) / np.maximum(slope, goal - bound)

        weight = values[: 2 * pairs].reshape(2, pairs)
        part, busy_part = np.clip(weight.sum(axis=0), 0, 1), values[theta]
        trial = box.low + width * part
        smaller = _Box(
            box.high - width * reach(-by_end.max(axis=0)),
            box.low + width * reach(by_end.min(axis=0)),
            box.busy - rise * reach(-tilt),
            box.calm + rise * reach(tilt),
        )
        true_y = np.clip(1 / np.maximum(1 - net.utilisation(trial), 1e-12), box.calm, box.busy)
        # What a box with no range of loads would still miss is down to the range of shares.
        pinned = self._curves.corners((share * net.load * true_y[plant])[:, None].repeat(2, axis=1))
        ends = (pinned + opening)[:, 0]
        by_shares = ends[0] + part * (ends[1] - ends[0])
        relaxed = stock[0, 0] + busy_part[plant] * (stock[0, 1] - stock[0, 0])
        relaxed += (weight * (stock[1] - stock[0])).sum(axis=0)
        here = self._curves.cost(trial * net.load * true_y[plant]) + self._opening(trial - 1e-7)
        errors = here - by_shares, group_sum(plant, by_shares - relaxed, plants)
        return bound, smaller, trial, errors, basis

    def _solve(
        self,
        cost: Floats,
        matrix: Floats,
        limit: Floats,
        equal: Bools,
        basis: object,
        scale: float,
    ) -> tuple[Floats, Floats, object] | None:
        solver, pairs = self._solver, len(self._net.product)
        full = np.vstack([matrix, self._ends])
        row, column = np.nonzero(full)
        lower = np.concatenate([np.where(equal, limit, -np.inf), np.full(2 * pairs, -np.inf)])
        upper = np.concatenate([limit, np.ones(pairs), np.zeros(pairs)])
        start = np.searchsorted(row, np.arange(len(full))).astype(np.int32)
        unit, size = max(scale, 1e-100) / 1000, len(cost)
        columns = cost / unit, np.zeros(size), np.ones(size)
        rows = lower, upper, start, column.astype(np.int32), full[row, column]
        kind = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
        solver.passModel(
            size, len(full), len(row), *kind, *columns, *rows, np.zeros(size, np.int32)
        )
        if basis is not None:
            solver.setBasis(basis)
        solver.run()
        if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None
        solution = solver.getSolution()
        prices = unit * np.nan_to_num(solution.row_dual[: self._rows])
        return (
            np.array(solution.col_value),
            np.where(equal, prices, np.minimum(prices, 0)),
            solver.getBasis(),
        )

    def _split(self, box: _Box, trial: Floats, errors: tuple[Floats, Floats]) -> tuple[_Box, _Box]:
        by_pair = np.where(box.high - box.low > 1e-7, errors[0], -np.inf)
        by_plant = np.where(box.busy > box.calm * (1 + 1e-7), errors[1], -np.inf)
        if by_pair.max() > 2 * by_plant.max():
            pair = int(by_pair.argmax())
            low, high = box.low.copy(), box.high.copy()
            low[pair] = high[pair] = 0.7 * trial[pair] + 0.15 * (low[pair] + high[pair])
            return _Box(box.low, high, box.calm, box.busy), _Box(low, box.high, box.calm, box.busy)
        plant = int(by_plant.argmax())
        calm, busy = box.calm.copy(), box.busy.copy()
        calm[plant] = busy[plant] = np.sqrt(calm[plant] * busy[plant])
        return _Box(box.low, box.high, box.calm, busy), _Box(box.low, box.high, calm, box.busy)
