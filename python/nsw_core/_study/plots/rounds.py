"""The panels that follow the rounds: prices, and who got what."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..._base import display
from ..._base.types import Floats
from ..._online.timeline import Timeline
from ..._welfare.division import Division
from . import style
from .grouping import top_siblings

MOST_POINTS = 2000


def prices(axes: Axes, rounds: Sequence[str], series: Sequence[tuple[str, str, Floats]]) -> None:
    """Each series is a name, a colour and the prices."""
    entries, count = [], len(series[0][2])
    group = count // MOST_POINTS + 1
    starts = np.arange(0, count, group)
    for name, colour, numbers in series if count else ():
        finite = np.where(np.isfinite(numbers), numbers, 0)
        means = np.add.reduceat(finite, starts) / np.diff(starts, append=count)
        marker = "o" if count < 40 else ""
        shown = np.where(means > 0, means, np.nan)
        (line,) = axes.plot(starts, shown, marker=marker, color=colour, linewidth=1)
        entries.append((line, name))
    style.label_rounds(axes, rounds[:count])
    style.legend_below(axes, entries)
    style.logarithmic(axes, "y")
    axes.set_ylabel("price" if group == 1 else f"mean price of {group:,} rounds")
    axes.set_title("Prices over time", loc="left")


def timeline_of(result: Division) -> Timeline:
    """For a result that kept its table."""
    return Timeline(*result.amounts.shape).add(result.amounts, result.unused)


def amounts(axes: Axes, result: Division, timeline: Timeline, title: str) -> None:
    """The agents that got most, stacked, under the rest and what was not used."""
    members = top_siblings(result)
    table = members.add_up(timeline.amounts)
    received = table.sum(axis=0)
    order = np.argsort(-received, kind="stable")[: np.count_nonzero(received)]
    named, rest = order[: len(style.OTHERS)], order[len(style.OTHERS) :]
    layers: list[tuple[str, Floats, dict[str, Any]]] = [
        (style.short(members.names[i]), table[:, i], {"color": colour})
        for i, colour in zip(named.tolist(), style.OTHERS, strict=False)
    ]
    if len(rest):
        name = members.names[rest[0]] if len(rest) == 1 else f"{len(rest):,} others"
        layers.append((name, table[:, rest].sum(axis=1), {"color": "#AAAAAA"}))
    if timeline.unused.any():
        layers.append(("unused", timeline.unused, {"color": "#EEEEEE"}))
    below, entries = np.zeros(len(timeline.unused)), []
    for name, sums, look in layers:
        above = below + sums / np.diff(timeline.edges)
        step = axes.stairs(above, timeline.edges - 0.5, baseline=below, fill=True, lw=0, **look)
        below = above
        entries.append((step, name))
    style.label_rounds(axes, result.rounds)
    style.legend(axes, entries[::-1])
    axes.margins(x=0)
    mean = f", mean of {display.counted(timeline.length, 'round')}" * (timeline.length > 1)
    axes.set(ylabel=f"amount a round{mean}", ylim=(0, None))
    axes.set_title(title, loc="left")
