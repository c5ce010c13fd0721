"""The inner loop of simulated annealing over partitions, written for numba to compile."""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints

# A move that costs this many temperatures is accepted too seldom to be worth a random number.
_HOPELESS = 12
# A plant's marginal cost is taken over this part of its idle time, on either side of its anchor.
_SLOPE_STEP = 0.03
# After a stage, an anchor goes this part of the way to the mean utilisation that its plant felt.
_ANCHOR_PULL = 0.5
_SAMPLE_EVERY = 1024  # moves, for that mean


def metropolis_stage(
    table: Floats,
    product: Ints,
    plant: Ints,
    first: Ints,
    slot: Ints,
    load: Floats,
    residual_work: Floats,
    centre: Floats,
    cap: float,
    overload_cost: float,
    shift_tenths: int,
    chain_tenths: int,
    track_best: bool,
    anchor: Floats,
    at: Ints,
    best: Ints,
    best_cost: float,
    temperature: float,
    stiffness: float,
    moves: int,
    seed: int,
) -> float:
    """Try shifts, swaps and two-step chains at one temperature, by the Metropolis rule.

    Pairs are counted among the candidates only, and costs are per time unit.

    Args:
        table: By pair and grid point: the pair's cost at that wait.
        product: By pair: its product.
        plant: By pair: its plant.
        first: By product: its first pair. A last entry marks the end.
        slot: By product and plant: their pair, or −1.
        load: By pair: the utilisation that it adds.
        residual_work: By pair: what it adds to the numerator of the wait index.
        centre: By plant: the wait index at the middle of the grid.
        cap: The greatest utilisation allowed.
        overload_cost: The cost of each unit of felt utilisation above the cap.
        shift_tenths: How many moves in ten are shifts.
        chain_tenths: How many are chains. The rest are swaps.
        track_best: Whether to keep the best partition as it is met, and not only at the end.
        anchor: By plant: the utilisation around which it is softened. It is changed in place, to
            follow the utilisation that the plant felt.
        at: By product: its present pair. It is changed in place.
        best: By product: its pair in the best partition. It is changed in place.
        best_cost: The cost of `best`.
        temperature: A move that costs this much is accepted with a chance of 1 / e.
        stiffness: The part of a departure from its anchor that a plant's queue feels. The plant
            pays for the rest at its marginal cost. At 1, costs are the true ones.
        moves: How many moves to try.
        seed: The seed of the stage's random numbers.

    Returns:
        The cost of `best` after the stage.
    """
    plants, points, top = len(centre), table.shape[1], np.uint64(32)
    curve = np.zeros((plants, points))
    plant_load, plant_residual = np.zeros(plants), np.zeros(plants)
    price, mean_load = np.zeros(plants), np.zeros(plants)
    members = np.empty((plants, len(at)), np.intp)
    size, place = np.zeros(plants, np.intp), np.empty(len(at), np.intp)

    def enter(pair: int) -> None:
        j = plant[pair]
        members[j, size[j]], place[product[pair]], at[product[pair]] = pair, size[j], pair
        size[j] += 1
        plant_load[j] += load[pair]
        plant_residual[j] += residual_work[pair]
        for point in range(points):
            curve[j, point] += table[pair, point]

    def leave(pair: int) -> None:
        j, gap = plant[pair], place[product[pair]]
        size[j] -= 1
        members[j, gap] = members[j, size[j]]
        place[product[members[j, gap]]] = gap
        plant_load[j] -= load[pair]
        plant_residual[j] -= residual_work[pair]
        for point in range(points):
            curve[j, point] -= table[pair, point]

    def cost_at(j: int, joins: int, quits: int, busy: float) -> float:
        """Return the table's cost for the products of `cost_with`, at the utilisation `busy`."""
        plus, minus = 1.0 * (joins >= 0), 1.0 * (quits >= 0)
        residual = plant_residual[j] + plus * residual_work[joins] - minus * residual_work[quits]
        residual = max(residual, 0.0)
        height = points * residual / (residual + centre[j] * max(1 - busy, 1e-12))
        k = min(int(height), points - 2)
        below = curve[j, k] + plus * table[joins, k] - minus * table[quits, k]
        above = curve[j, k + 1] + plus * table[joins, k + 1] - minus * table[quits, k + 1]
        return float(below + (height - k) * (above - below))

    def cost_with(j: int, joins: int, quits: int) -> float:
        """Return a plant's cost with one pair more and one pair less. Either may be −1 for none."""
        busy = plant_load[j] + (joins >= 0) * load[joins] - (quits >= 0) * load[quits]
        unfelt = (1 - stiffness) * (busy - anchor[j])
        overload = max(busy - unfelt - cap - 1e-10, 0.0)
        charges = price[j] * unfelt + overload_cost * overload
        return float(cost_at(j, joins, quits, busy - unfelt) + charges)

    def random_below(count: int, bits: np.uint64) -> int:
        return int((np.uint64(count) * (bits >> top)) >> top)

    def next_random(bits: np.uint64) -> np.uint64:
        """Step Knuth's 64-bit linear congruential generator."""
        return bits * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)

    def keep_best() -> None:
        for i in range(len(at)):  # numba takes seconds to compile a slice assignment
            best[i] = at[i]

    for pair in at:
        enter(pair)
    cost, total, bits = np.empty(plants), 0.0, np.uint64(seed)
    for j in range(plants):
        step = _SLOPE_STEP * max(1 - anchor[j], 1e-6)
        price[j] = (cost_at(j, -1, -1, anchor[j] + step) - cost_at(j, -1, -1, anchor[j] - step)) / 2
        price[j] /= step
        cost[j] = cost_with(j, -1, -1)
        total += cost[j]
    for move in range(moves):
        if move % _SAMPLE_EVERY == 0:
            for j in range(plants):
                mean_load[j] += (plant_load[j] - mean_load[j]) / (move // _SAMPLE_EVERY + 1)
        # A product goes from pair `old` to `new`. Another may go from `other` to `onward`.
        bits = next_random(bits)
        new = random_below(len(product), bits)
        old = at[product[new]]
        if new == old:
            continue
        j, k, other, onward = plant[old], plant[new], -1, -1
        bits = next_random(bits)
        kind = random_below(10, bits)
        if kind >= shift_tenths and size[k]:
            bits = next_random(bits)
            other = members[k, random_below(size[k], bits)]
            second, onward = product[other], slot[product[other], j]
            if onward < 0 or kind >= 10 - chain_tenths:
                bits = next_random(bits)
                onward = first[second] + random_below(first[second + 1] - first[second], bits)
                if onward == other:
                    continue
        third = plant[onward] if onward >= 0 and plant[onward] != j else -1
        at_j = cost_with(j, onward if third < 0 else -1, old)
        at_k = cost_with(k, new, other)
        at_third = cost_with(third, onward, -1) if third >= 0 else cost[third]
        change = at_j - cost[j] + at_k - cost[k] + at_third - cost[third]
        if not change < _HOPELESS * temperature:
            continue
        bits = next_random(bits)
        if change > 0 and random_below(1 << 30, bits) > np.exp(-change / temperature) * (1 << 30):
            continue
        if change > 0 and total < best_cost and track_best:
            best_cost = total
            keep_best()
        leave(old)
        enter(new)
        if other >= 0:
            leave(other)
            enter(onward)
        cost[third] = at_third
        cost[j], cost[k], total = at_j, at_k, total + change
    for j in range(plants if moves else 0):
        anchor[j] += _ANCHOR_PULL * stiffness * (mean_load[j] - anchor[j])
    if total < best_cost:
        best_cost = total
        keep_best()
    return best_cost
