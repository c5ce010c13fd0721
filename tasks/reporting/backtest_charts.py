"""The charts that judge past plans: promises beside outcomes, and cost at equal service."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from basestock.tasks.reporting.charts import BLUE, GREY, INK, ORANGE, _axis, _chart, plain, share

_HEIGHT, _LEFT, _WIDTH = 3.1, 0.9, 6.4


def promises(
    months: Sequence[str], achieved: ArrayLike, promised: ArrayLike, low: ArrayLike, high: ArrayLike
) -> Markup:
    """Draw each month's achieved fill rate on its promise. All rates are fractions, or NaN.

    Args:
        months: The name of each month, such as "2026-03".
        achieved: The fill rate that was achieved.
        promised: The fill rate that was promised.
        low: The lower end of the promised range.
        high: Its upper end.

    Returns:
        The chart's SVG element.
    """
    x, (low, high) = np.arange(len(months)), np.array([low, high], float)
    with _chart("Fill rate promised and achieved", _HEIGHT, _LEFT, True, _WIDTH) as chart:
        axes = chart.axes
        axes.use_sticky_edges = False
        outcomes = np.asarray(achieved, float)
        axes.plot(outcomes, "-o", color=BLUE, markersize=4, label="Achieved", clip_on=False)
        axes.plot(np.asarray(promised, float), "_", color=INK, markersize=14, label="Promised")
        if (ranged := np.isfinite(low)).any():
            bars = x[ranged], (high - low)[ranged], 0.6, low[ranged]
            axes.bar(*bars, color=GREY, alpha=0.3, label="Promised range")
        every = -(-len(months) // 6)
        axes.set_xticks(x[::every], months[::every])
        axes.set_xlim(-0.6, len(months) - 0.4)
        axes.set_ylim(top=min(axes.get_ylim()[1], 1.003))
        _axis(axes.yaxis, "Fill rate", share)
    return chart.svg


def frontier(
    curves: Sequence[tuple[ArrayLike, ArrayLike]], point: tuple[float, float], rival: float
) -> Markup:
    """Draw what usual practice pays for each fill rate, and mark basestock's result.

    Args:
        curves: The fill rates and the costs along each variant of usual practice.
        point: basestock's fill rate, as a fraction, and its cost.
        rival: The cost of usual practice that basestock's is compared with, or NaN if there is
            none. The chart shows costs up to a few times the greater of the two.

    Returns:
        The chart's SVG element.
    """
    lines = [np.array(curve, float) for curve in curves]
    fills, costs = np.concatenate(lines, axis=1)
    top = 2.5 * np.nanmax([point[1], rival, costs.min()]) or 1
    shown = np.append(fills[costs <= top], point[0])
    with _chart("Avoidable cost against fill rate", _HEIGHT, _LEFT, True, _WIDTH) as chart:
        axes = chart.axes
        for number, line in enumerate(lines):
            label = None if number else "Usual practice, by stock rule and cap"
            axes.plot(*line, color=ORANGE, linewidth=1, alpha=0.7, label=label)
        axes.plot(*point, "D", color=BLUE, markersize=7, label="basestock", clip_on=False)
        left = max(min(shown.min(), point[0] - 0.02), min(point[0], shown[:-1].max()) - 0.3)
        axes.set_xlim(max(left, 0), min(shown.max() + 0.02, 1))
        axes.set_ylim(0, top)
        _axis(axes.xaxis, "Fill rate achieved", share)
        _axis(axes.yaxis, "Avoidable cost", plain)
    return chart.svg
