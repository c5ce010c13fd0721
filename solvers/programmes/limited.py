"""Find an allocation within `model.min_share` and `moves.max`, or values that allow one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from basestock.errors import InfeasibleError
from basestock.solvers.evaluation.cost_evaluator import LOAD_TOLERANCE
from basestock.solvers.problem.arrays import Floats
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.settings import Model
from basestock.solvers.problem.supports import SupportRules
from basestock.solvers.programmes.highs import Programme, Work
from basestock.solvers.programmes.linear import Assignment, LinearModel
from basestock.solvers.programmes.mixed_integer import minimise

_NODES, _NODES_TO_FIT = 100, 2_000
_SHARE_STEPS = 10_000  # the largest min_share that works is given to four decimal places


class LimitsError(InfeasibleError):
    """The demand fits the plants, but not within `model.min_share` and `moves.max`.

    Attributes:
        least_moves: The least `moves.max` that gives a plan, or None if it need not or cannot help.
        largest_min_share: Likewise the largest `model.min_share`.
    """

    least_moves: int | None = None
    largest_min_share: float | None = None


@dataclass(frozen=True, eq=False)
class LimitedModel:
    """Integer programmes over the allocations that keep to every rule.

    Attributes:
        net: The network, with its pins and its cap on moves.
        model: The business rules.
        limits: Each plant's greatest utilisation.
        changeovers: By pair, a load that it adds to its plant at any share above 0.
    """

    net: Network
    model: Model
    limits: Floats
    changeovers: Floats | None = None

    @cached_property
    def rules(self) -> SupportRules:
        """The rules on the pairs in use, including single sourcing."""
        rules = SupportRules.of(self.net, self.model)
        return rules.whole() if self.model.sourcing == "single" else rules

    def with_min_share(self, share: float) -> LimitedModel:
        """Return the same programmes for another `model.min_share`."""
        return replace(self, model=self.model.model_copy(update={"min_share": share}))

    def with_max_moves(self, moves: int | None) -> LimitedModel:
        """Return the same programmes for another `moves.max`."""
        return replace(self, net=replace(self.net, max_moves=moves))

    def cheapest(self, cost: Floats, charge: Floats, gap: float) -> Assignment:
        """Minimise `cost` by share plus the `charge` of each pair in use, to a relative `gap`."""
        net = self.net
        least = np.minimum.reduceat(cost, net.first_pair[:-1])
        extra, offset = cost - least[net.product], float(least.sum())
        unit = float(extra.mean() + charge.mean()) or 1.0
        work = Work(_NODES, gap, gap * offset / unit)
        found = self._solve(extra / unit, charge / unit, self.rules, work)
        return Assignment(found.shares, offset + unit * max(found.bound, 0))

    def any_allocation(self) -> Assignment:
        """Look for any shares that fit. An infinite bound proves that there are none."""
        rules = self.rules
        work = Work(_NODES_TO_FIT, absolute_gap=np.inf)
        found = self._solve(np.zeros(len(rules.floor)), rules.counted.astype(float), rules, work)
        if found.shares is None and found.bound < np.inf and rules.counted.any():
            fewest = self.fewest_moves()
            if fewest.shares is not None and rules.allow(fewest.shares):
                return fewest
            if fewest.bound > rules.most + 1e-6:
                return Assignment(None, np.inf)
        return found

    def fewest_moves(self) -> Assignment:
        """Minimise the number of counted pairs in use, whatever their cap."""
        rules, work = replace(self.rules, most=np.inf), Work(_NODES_TO_FIT, absolute_gap=0.99)
        return self._solve(np.zeros(len(rules.floor)), rules.counted.astype(float), rules, work)

    def _solve(self, cost: Floats, charge: Floats, rules: SupportRules, work: Work) -> Assignment:
        net, limits, ones = self.net, self.limits, np.ones(len(self.net.products))
        linear, fixed = LinearModel(net), None
        matrix = sparse.vstack([linear.cover, linear.load])
        if self.changeovers is not None:
            places = len(ones) + net.facility, np.arange(len(cost))
            fixed = sparse.csc_array((self.changeovers, places), matrix.shape)
        rows = np.append(ones, np.full(len(limits), -np.inf)), np.append(ones, limits)
        programme = Programme(cost, matrix, *rows, net.min_share, net.max_share, fixed)
        found = minimise(programme, net, rules, charge, work)
        if found.shares is None or np.all(net.utilisation(found.shares) <= limits + LOAD_TOLERANCE):
            return found
        return Assignment(None, found.bound)


def explain_limits(programmes: LimitedModel, proved: bool, exact: bool = True) -> LimitsError:
    """Say which value of `moves.max` or of `model.min_share` would give a plan.

    Args:
        programmes: Those of a network whose demand fits the plants if neither is set.
        proved: Whether it is proved that no allocation keeps to both.
        exact: False if the programmes may overstate the loads, so that a value that they allow
            works, but is not proved to be the nearest.

    Returns:
        The error to raise.
    """
    net, model = programmes.net, programmes.model
    rules = SupportRules.of(net, model)
    capped, floored = bool(rules.counted.any()), bool(rules.floor.any())
    moves = _least_moves(programmes) if capped else None
    share = _largest_share(programmes) if floored else None
    both = capped and floored and not moves and not share
    if both and (moves := _least_moves(programmes.with_min_share(0.0))):
        share = _largest_share(programmes.with_max_moves(moves[0]))

    def setting(name: str, found: tuple[float, bool], best: str) -> str:
        if found[1] and exact:
            return f"{name} to {found[0]}, which is the {best} value that gives a plan"
        return f"{name} to {found[0]}, which gives a plan but is not proved to be the {best} value"

    remedies = [setting("moves.max", moves, "least")] if moves else []
    remedies += [setting("model.min_share", share, "largest")] if share else []
    given = [f"moves.max at {net.max_moves}"] * capped
    given += [f"model.min_share at {model.min_share:g}"] * floored
    headline = "No feasible plan exists" if proved else "No plan was found, though one may exist"
    advice = f"Set {('. Then set ' if both else '. Or set ').join(remedies)}."
    if not remedies:
        advice = "No other value was found that gives a plan. Try again without these limits."
    error = LimitsError(
        f"{headline}: with {' and '.join(given)}, the demand does not fit the plants that may "
        f"make it.\n{'Both limits must change. ' * (both and bool(remedies))}{advice}"
    )
    error.proved = proved
    error.least_moves = moves[0] if moves else None
    error.largest_min_share = share[0] if share else None
    return error


def _least_moves(programmes: LimitedModel) -> tuple[int, bool] | None:
    """Return the least `moves.max` found to work, and whether it is proved to be the least."""
    net, found = programmes.net, programmes.fewest_moves()
    if found.shares is None or (moves := net.moves(found.shares)) is None:
        return None
    return moves, found.bound > moves + net.placements - 1 + 1e-6


def _largest_share(programmes: LimitedModel) -> tuple[float, bool] | None:
    """Return the largest `min_share` found to work, and whether the next is proved not to."""

    @cache
    def attempt(steps: int) -> Assignment:
        return programmes.with_min_share(steps / _SHARE_STEPS).any_allocation()

    if attempt(0).shares is None:
        return None
    works, fails = 0, int(np.ceil(programmes.model.min_share * _SHARE_STEPS - 1e-9))
    while fails - works > 1:
        middle = (works + fails) // 2
        works, fails = (works, middle) if attempt(middle).shares is None else (middle, fails)
    return works / _SHARE_STEPS, attempt(fails).bound == np.inf
