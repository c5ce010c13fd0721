"""Every number that tunes the search, in one place."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise


@dataclass(frozen=True)
class Budget:
    """An amount that grows in a straight line with the size of a problem, between two limits."""

    fixed: float = 0
    each: float = 0
    least: float = 0
    most: float = math.inf

    def at(self, size: float) -> float:
        """Return `fixed` plus `each` times this `size`, kept between `least` and `most`."""
        return float(min(max(self.fixed + self.each * size, self.least), self.most))


@dataclass(frozen=True)
class SplitBudget:
    """The effort for a local search over shares, which grows with the cost of pricing a pair."""

    each: float
    each_per_pricing: float
    least: float
    most: float

    def at(self, choices: int, effort_per_pair: float) -> float:
        """Return the effort for this many `choices`, where one costs `effort_per_pair` to price."""
        each = self.each + self.each_per_pricing * effort_per_pair
        return Budget(0, each, self.least, self.most).at(choices)


@dataclass(frozen=True)
class Tuning:
    """How the search spends its effort.

    These numbers trade time against the quality of a plan and of its bound. None of them can make
    a plan infeasible or a bound invalid. Changing one can change which plan is found, so compare
    with `python -m benchmarks.search` before and after.

    Effort is counted and never timed, so that the plan does not depend on the machine's speed or
    load. One unit of effort is about a microsecond. Budgets are for `search.effort: 1`, and most
    are multiplied by that parameter. A `Budget` grows with the number of product-plant pairs,
    unless its comment names another size.
    """

    # What each piece of work is counted as, in units of effort.
    pricing_call_effort: float = 250  # one call that prices products, however many
    by_class_pair_effort: float = 0.3  # added to a pair where each class has shares of its own
    sweep_effort: float = 900  # one sweep or perturbation of the local search
    sweep_route_effort: float = 0.3  # added to a sweep for each route
    move_effort: Budget = Budget(1, 0.05)  # drawing one move, by the number of plants
    priced_programme_effort: Budget = Budget(3e3, 10)  # choosing transfers, by their number
    subset_effort: float = 10  # one set of products in the dynamic programme
    subset_states_per_effort: float = 200  # states that such a set is joined with in one unit
    bound_call_effort: float = 100  # one call that bounds stock costs
    bound_order_size_effort: float = 0.5  # added to a route for each order size, under a target
    bound_cell_effort: Budget = Budget(150, 2)  # one cell of shares and waits, by routes
    bound_plane_effort: Budget = Budget(100, 0.5)  # the planes under a warehouse's cost, by routes
    bound_mix_effort: Budget = Budget(60, 0.15)  # one cell of a rationed mix, by routes
    dual_step_effort: Budget = Budget(60, 0.01)  # one step of the multipliers, by knapsack items
    refine_cost_effort: float = 0.02  # refining wait intervals, for each stored cost
    refine_plant_effort: float = 60  # and for each plant
    compiled_item_effort: float = 0.002  # one look at a knapsack item, compiled
    plain_item_effort: float = 0.5  # and in plain Python
    plants_per_move: float = 2.5  # how many plants' products a typical move reprices

    # Starting allocations.
    start_slacks: tuple[float, ...] = (0.05, 0.5)  # caps, from the most even load (0) to the limit
    wide_start_margin: float = 0.1  # a wide split may be this part of avoidable cost dearer
    pin_repair_slack: float = 0.2  # the part of a plant's room that may be used to meet pins
    feasibility_work: float = 1e6  # branch-and-bound nodes times pairs, to find any partition

    # Single sourcing (DPP).
    subset_dp_effort: float = 1.5e6  # the exact dynamic programme is used if it costs no more
    subset_dp_products: int = 16  # and if no more products than this have a choice of plant
    assignment_work: float = 1.5e6  # nodes times pairs for HiGHS, where no stock is held
    first_descent: Budget = Budget(1.5e5, 25)  # local search before annealing
    last_descent: Budget = Budget(2e5, 25)  # and after it
    first_dual: Budget = Budget(3e5, 70)  # the bound before annealing, which picks its pairs
    middle_dual: Budget = Budget(1e5, 40)  # the bound after each run of annealing
    last_dual: Budget = Budget(3e5, 80)  # the final bound, where there is no branching
    restart_dual_below: float = 0.75  # it starts afresh if annealing cuts avoidable cost to this
    root_dual_effort: float = 1e6  # the bound at the root, which every node inherits
    branching_effort: float = 2.5e6  # the whole branch-and-bound tree
    branching_products: int = 100  # the most products with a choice for which it is tried
    node_steps: int = 25  # steps of the multipliers at each node

    # Simulated annealing. A chain makes the lesser of two numbers of moves, which both grow with
    # the number of products that have a choice of plant.
    annealing_moves: tuple[Budget, ...] = (Budget(0, 3e5), Budget(7e7, 1e4, most=1.5e8))
    # Each run's share of those moves. A run tabulates costs around the waits found before it.
    annealing_runs: tuple[float, ...] = (0.15, 0.85)
    annealing_candidates: int = 7  # each product tries only this many of its best plants
    annealing_stages: int = 100
    # The first temperature, that at which plants become stiff, and the last, over the mean regret.
    temperatures: tuple[float, float, float] = (0.8, 0.2, 0.03)
    soft_barrier: float = 2  # plants start so soft that a product more or less costs this, likewise
    least_stiffness: float = 0.02  # but no softer than this
    annealing_tenths: tuple[int, int] = (2, 2)  # shifts and chains in ten moves; the rest are swaps
    # The waits in that table, for a queue model that is quick to evaluate and for a slow one.
    annealing_grid_points: tuple[int, int] = (96, 32)
    annealing_tracked_products: int = 300  # with more, the best plan is kept only between stages

    # Split sourcing (DAP and DAP-C). A warehouse splits most products, so it has more to search.
    factory_descent: SplitBudget = SplitBudget(3e3, 1.5e3, least=6e5, most=4e6)
    central_descent: SplitBudget = SplitBudget(3e3, 3e3, least=6e5, most=1.5e7)
    by_class_descent: SplitBudget = SplitBudget(6e3, 2e3, least=1.2e6, most=1.2e7)
    spatial_pairs: int = 80  # spatial branch and bound is tried up to this many pairs
    spatial_nodes: int = 1_000
    promising_pairs: int = 45  # up to here, and with no fill-rate target, a proof is likely
    promising_nodes: int = 7_000  # so more nodes are allowed
    spatial_tangents: int = 5  # to 1 / (1 − ρ), for each plant

    # The descent in which all products move at once, which comes first with a warehouse.
    priced_part: float = 0.85  # the most that it may take of `central_descent`
    priced_newcomers: int = 3  # a product may also move to this many plants that it does not use
    priced_offers: int = 16  # the transfers that it draws in a step
    priced_exponents: tuple[float, float] = (-1.5, 0.3)  # each moves 10 to such a power, or all
    priced_columns: int = 5  # the best of them, which go to the linear programme
    priced_patience: tuple[int, float] = (4, 1e-5)

    # Iterated local search. Each phase ends when this part of the budget has been spent.
    restarts_until: float = 0.3  # no further start is taken up after this
    restart_descent_until: float = 0.5
    perturb_until: float = 0.8  # the rest is for a last, thorough descent
    # A descent ends after this many sweeps in a row that gain less than this part of the cost.
    start_patience: tuple[int, float] = (2, 1e-5)
    perturbed_patience: tuple[int, float] = (1, 1e-5)
    final_patience: tuple[int, float] = (12, 1e-9)
    polish_patience: tuple[int, float] = (3, 1e-7)
    accept_worse: float = 0.004  # a new local optimum may be this part of stock cost dearer
    sweep_moves: Budget = Budget(0, 4, least=300, most=2500)  # drawn, by routes to choose from
    sweeps_per_refresh: int = 8  # between updates of each route's stand-alone cost
    exact_neighbours: float = 8  # if a move reprices more products, a first-order filter runs
    shortlist: tuple[int, int] = (24, 200)  # the least and most moves that pass that filter
    combined_moves: int = 100  # the most improving moves that one sweep makes together
    perturbation_draws: int = 60  # a perturbation takes the largest of this many random moves
    perturbation_moves: int = 5  # the most in a row, once the search has long been stuck
    perturbation_room: float = 0.9  # it prefers moves that take at most this part of idle time
    # Under fill-rate targets, some perturbations instead descend on a `LevelGuide`.
    guided_products: int = 8  # with more, one unit of one product's level matters little
    guided_odds: float = 0.4
    guide_charges: tuple[float, float] = (-1, 2)  # a product's charge is 10 to a power in between
    guided_patience: tuple[int, float] = (1, 1e-3)
    # Afterwards, this part of the budget is added for guides that aim at one level a unit lower.
    aimed_effort: float = 0.3
    aimed_charge: float = 1e5
    aimed_patience: tuple[int, float] = (2, 1e-2)
    # A move is one to three transfers between plants, and each transfer is called a leg. These
    # are the chances of drawing each kind of move, in the order of `neighbourhood.MoveKind`.
    move_odds: tuple[float, ...] = (0.24, 0.32, 0.14, 0.12, 0.12, 0.06)
    unbiased_legs: int = 12  # from a longer list of legs, the promising ones are drawn more often
    whole_move_odds: float = 0.3  # that the first leg moves all that it may
    large_move_odds: float = 0.55  # that it moves either all or a uniformly random part
    small_move_exponents: tuple[float, float] = (-4, -0.5)  # else it moves 10 to such a power
    uneven_leg_odds: float = 0.3  # that a later leg does not keep the loads exactly level
    uneven_leg_spread: float = 0.5  # the standard deviation of the logarithm of its error
    level_leg_odds: float = 0.65  # that a later leg levels the loads after a whole first leg

    # The Lagrangian bound.
    compile_above_pairs: int = 64  # with fewer, numba's start-up costs more than it saves
    compiled_dual: Budget = Budget(8e5, 120)  # for a split plan's bound
    sliced_dual: Budget = Budget(8e5, 600)  # the same, by items, where shares are cut into slices
    plain_dual_effort: float = 2.5e5  # and for that of a small network
    most_dual_effort: float = 1.5e7  # for any one call
    dual_rounds: int = 12  # each refines the wait intervals and then moves the multipliers
    round_steps: int = 400
    least_ascent: float = 0.4  # the moves get at least this part of the effort of the refining
    fewest_binary_steps: int = 100  # binary knapsacks are slow, but a round needs this many steps
    binary_products_per_plant: float = 15  # with more, binary knapsacks are slow and add little
    knapsack_nodes: int = 1_500  # after this many, a binary knapsack keeps its fractional bound
    thread_above_costs: int = 150_000  # with more stored costs, knapsacks run on two threads
    # A slow queue model prices only this many items of a knapsack, by the products per plant.
    priced_items: Budget = Budget(6, 2)
    # A fitted distribution is bounded in cells between these shares. They narrow towards 1.
    share_cuts: tuple[float, ...] = (0.5, 0.8, 0.94)
    target_share_cuts: tuple[float, ...] = (0.6, 0.9)
    # A warehouse's cost is tabulated by mean and by concentration. Under `markov`, these are the
    # numbers of cells for each, by 1 over the square root of the number of products.
    central_table: tuple[Budget, ...] = (Budget(0, 4000, 48, 160), Budget(0, 1600, 16, 64))
    central_shapes: Budget = Budget(32, 1, most=224)  # `GeometricSumCosts`' cuts, by products
    # A fitted distribution also has cells of P(Q > 0). These are by 1 over the cube root.
    fitted_central_table: tuple[Budget, ...] = (
        Budget(0, 320, 16, 80),
        Budget(0, 80, 4, 20),
        Budget(0, 30, 2, 8),
    )
    bound_batch: int = 4_000  # routes that are bounded in one call, to limit memory
    refinement_passes: int = 6  # each prices more items, or else splits the wait intervals
    passes_before_split: int = 2  # the most
    # The first wait intervals, as multiples of a plant's wait under a known plan.
    first_waits: tuple[float, ...] = (0, 0.15, 0.4, 0.65, 0.85, 1, 1.2, 1.6, 2.5, 6, 30, math.inf)
    interval_splits: int = 8  # for each plant in a round
    narrowest_interval: float = 1.001  # the least ratio of its ends at which one is still split
    # The volume algorithm's step size, and the weight that it gives to the newest subgradient.
    first_step: float = 0.1
    largest_step: float = 2
    step_growth: float = 1.2  # after a gain in the same direction
    step_shrinkage: float = 0.66
    failures_per_shrink: int = 10
    averaging_weight: tuple[float, float] = (0.02, 0.2)

    # Explaining a plan, or why there is none.
    exact_alternatives_effort: float = 1.5e6  # above this, congestion is taken to first order
    alternative_plants: int = 3  # and only this many plants are tried for each product
    capacity_effort: float = 3e5  # to search again with one plant 1% faster
    capacity_plants: int = 8  # the most plants for which that is done
    conflict_trials: int = 60  # to shrink a set of products that cannot fit
    conflict_nodes: int = 500  # for each integer programme on the way

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, int | float) and not value >= 0:
                raise ValueError(f"{name} must not be negative, but is {value}")
        if self.first_waits[0] != 0:  # or the bound would leave out the shortest waits
            raise ValueError(f"first_waits must start at 0, but is {self.first_waits}")
        for cuts in (self.share_cuts, self.target_share_cuts):
            if not all(a < b for a, b in pairwise((0, *cuts, 1))):
                raise ValueError(f"share cuts must rise from above 0 to below 1, but are {cuts}")
        if not math.isclose(sum(self.move_odds), 1):
            raise ValueError(f"move_odds must add up to 1, but is {self.move_odds}")


DEFAULT_TUNING = Tuning()
