"""Colours, scales and legends that the panels share."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ..._base import display

#: Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = {
    "optimum": "#000000",
    "set_aside_greedy": "#0072B2",
    "guarded_greedy": "#D55E00",
    "planned_greedy": "#7F3B08",
    "uniform": "#999999",
    "proportional": "#009E73",
    "myopic_greedy": "#CC79A7",
    "pace": "#E69F00",
    "fair_share": "#56B4E9",
}
#: Paul Tol's muted colours, which are as safe, for every other policy and for agents.
OTHERS = (
    *("#332288", "#117733", "#882255", "#DDCC77", "#44AA99"),
    *("#AA4499", "#999933", "#CC6677", "#88CCEE"),
)


def colours(names: Iterable[str]) -> dict[str, str]:
    others = itertools.cycle(OTHERS)
    return {name: COLOURS.get(name) or next(others) for name in dict.fromkeys(names)}


def short(name: str, most: int = 26) -> str:
    name = display.printable(name)
    return name if len(name) <= most else f"{name[: most - 1]}…"


def logarithmic(axes: Axes, which: str) -> None:
    """A log scale with plain numbers, unless the data are too close together to need one."""
    axis, (low, high) = getattr(axes, f"{which}axis"), getattr(axes.dataLim, f"interval{which}")
    if not 0 < 2 * low <= high < np.inf:
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:.10g}"))
        return
    getattr(axes, f"set_{which}scale")("log")
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 5 * low else (1, 1.2, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(ticker.LogLocator(subs=steps))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def label_rounds(axes: Axes, rounds: Sequence[str]) -> None:
    ticks = np.unique(np.linspace(0, len(rounds) - 1, 4).round().astype(int)).tolist()
    if len(rounds):
        axes.set_xticks(ticks, [short(rounds[t]) for t in ticks], fontsize="small")
    axes.set_xlabel("round")


def legend(owner: Any, entries: Sequence[tuple[Any, str]], **place: Any) -> None:
    """For axes or a figure. By default it stands to the right."""
    if entries:
        place = place or {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        # matplotlib would hide a name that starts with an underscore.
        handles, blanks = [handle for handle, _ in entries], [" "] * len(entries)
        made = owner.legend(handles, blanks, frameon=False, fontsize="small", **place)
        for text, (_, name) in zip(made.get_texts(), entries, strict=True):
            text.set_text(short(name, 48))


def legend_below(axes: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    columns = 3 if max((len(name) for _, name in entries), default=0) <= 18 else 2
    legend(axes, entries, ncols=columns, loc="upper center", bbox_to_anchor=(0.5, -0.14))
