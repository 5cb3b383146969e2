"""The figure of a back-test."""

import numpy as np
from matplotlib.figure import Figure

from ..backtest import Backtest
from . import style

#: More lines would hide each other.
MOST_LINES = 5


def draw(figure: Figure, backtest: Backtest) -> None:
    """Each policy's mean and worst period, and the best few period by period."""
    means, over_time = figure.subplots(1, 2, width_ratios=(2, 3))
    rows, colours = sorted(backtest, key=lambda row: row["ratio"]), style.colours(backtest.ratios)
    places, names = range(len(rows)), [row["policy"] for row in rows]
    parts = [100 / row["ratio"] for row in rows]
    bars = means.barh(places, parts, color=[colours[name] for name in names])
    means.bar_label(bars, [f"{part:.1f}%" for part in parts], padding=4)
    means.plot([100 / row["worst"] for row in rows], places, "k|", markersize=14)
    means.set_yticks(places, [style.short(name, 40) for name in names])
    means.set(xlim=(0, 120), xticks=range(0, 101, 20), xlabel="Nash welfare, % of the optimum")
    means.invert_yaxis()
    means.set_title("Mean, and a tick for the worst period", loc="left")

    entries = []
    for name in names[:MOST_LINES]:
        each = 100 / np.array(backtest.ratios[name])
        (line,) = over_time.plot(each, "o-", color=colours[name], markersize=3)
        entries.append((line, name))
    style.label_rounds(over_time, backtest.periods)
    over_time.set(xlabel="first round of the period", ylabel="% of the optimum")
    over_time.set_title("Each period, played from those before it", loc="left")
    style.legend_below(over_time, entries)
