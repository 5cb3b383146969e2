"""The panel that shows each agent."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..._base.types import Floats
from . import style

NAMED_AGENTS, MOST_POINTS = 24, 2000
MARKERS = {"|": 20, "o": 9, "s": 6, "^": 6, "x": 6, "+": 7}


class Series(NamedTuple):
    name: str
    colour: str
    #: What each agent got, over the yardstick. It is NaN for one that is not to be shown.
    parts: Floats


def draw(
    axes: Axes,
    agents: Sequence[str],
    series: Sequence[Series],
    yardstick: str,
    what: str = "utility",
) -> None:
    """The agents by name, in the order of the first series; or, if many, as curves."""
    helped = np.flatnonzero(~np.isnan(series[0].parts))
    order = helped[np.argsort(series[0].parts[helped], kind="stable")]
    named, entries = len(order) <= NAMED_AGENTS, []
    markers = list(MARKERS)[series[0].name != "optimum" :]
    for k, (name, colour, parts) in enumerate(series):
        if named:
            marker = markers[k % len(markers)]
            rows = range(len(order))
            (line,) = axes.plot(parts[order], rows, marker, ms=MARKERS[marker], color=colour)
        else:
            percent = np.linspace(0, 100, min(len(order), MOST_POINTS))
            curve = np.percentile(parts[order], percent, method="nearest")
            (line,) = axes.plot(curve, percent, color=colour)
        starved = np.count_nonzero(parts[order] == 0)
        entries.append((line, f"{name} ({starved:,} got nothing)" if starved else name))
    entries.append((axes.axvline(1, color="grey", linewidth=0.8, linestyle="--"), yardstick))
    if named:
        names = [style.short(agents[i]) for i in order.tolist()]
        axes.set_yticks(range(len(order)), names, fontsize="small")
        axes.set_ylim(-0.6, len(order) - 0.4)
        axes.grid(axis="y", alpha=0.25)
    else:
        axes.set_ylabel(f"% of the {len(order):,} agents with at most this")
    style.logarithmic(axes, "x")
    axes.set_xlabel(f"{what} / {yardstick}")
    axes.set_title(f"Each agent against its {yardstick}", loc="left")
    style.legend_below(axes, entries)
