"""The figure of a sweep: a panel for each instance, which sums up its seeds."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._base import display
from ..._base.table import Table
from . import style

#: More instances than this share one panel.
MOST_PANELS = 12

Rows = list[dict[str, Any]]


def draw(figure: Figure, table: Table) -> None:
    if all(table["failure"]):
        cause = f": every cell failed, the first with {table['failure'][0]}" if len(table) else ""
        raise ValueError(f"this sweep has nothing to plot{cause}")
    panels = _by("instance", list(table))
    if len(panels) > MOST_PANELS:
        panels = {f"All {len(panels):,} instances": list(table)}
    across = min(len(panels), 2 if len(panels) == 4 else 3)
    down = math.ceil(len(panels) / across)
    figure.set_size_inches(4 + 4 * across, 1 + 3.5 * down)
    colours, varied = style.colours(table["policy"]), len(set(table["error"])) > 1
    handles: dict[str, Any] = {}
    for k, (name, rows) in enumerate(panels.items()):
        axes = figure.add_subplot(down, across, k + 1)
        by_policy = _by("policy", [row for row in rows if not row["failure"]])
        if varied:
            handles |= _against_error(axes, by_policy, colours)
        else:
            _side_by_side(axes, by_policy, colours)
        # The end of a path tells files apart.
        title = display.printable(name if len(name) <= 44 else f"…{name[-43:]}")
        axes.set_title("\n".join([title, *_caveats(rows)]), loc="left", fontsize="medium")
    entries = [(handles[name], name) for name in colours if name in handles]
    style.legend(figure, entries, loc="outside right upper")
    figure.supxlabel("The geometric mean over the seeds, and their range.", fontsize="small")


def _by(column: str, rows: Rows) -> dict[Any, Rows]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return groups


def _caveats(rows: Rows) -> list[str]:
    """What the panel cannot show."""
    failed = sum(bool(row["failure"]) for row in rows)
    starving = dict.fromkeys(row["policy"] for row in rows if row["ratio"] == math.inf)
    lines = [f"{display.counted(failed, 'cell')} failed"] if failed else []
    return lines + [f"{style.short(name)} left an agent with nothing" for name in starving]


def _spread(rows: Rows) -> tuple[float, float, float]:
    """The least, the geometric mean and the most. An infinite ratio leaves a gap."""
    ratios = np.array([row["ratio"] for row in rows])
    if not np.isfinite(ratios).all():
        return math.nan, math.nan, math.nan
    return ratios.min(), math.exp(np.log(ratios).mean()), ratios.max()


def _against_error(
    axes: Axes, by_policy: dict[str, Rows], colours: dict[str, str]
) -> dict[str, Any]:
    handles = {}
    for name, rows in by_policy.items():
        cells = _by("error", rows)
        errors = sorted(cells)
        low, mean, high = np.array([_spread(cells[error]) for error in errors]).T
        (handles[name],) = axes.plot(errors, mean, "o-", color=colours[name], markersize=3)
        axes.fill_between(errors, low, high, color=colours[name], alpha=0.15, linewidth=0)
    style.logarithmic(axes, "x")
    style.logarithmic(axes, "y")
    axes.set(xlabel="prediction error, as a factor", ylabel="optimum / achieved")
    return handles


def _side_by_side(axes: Axes, by_policy: dict[str, Rows], colours: dict[str, str]) -> None:
    for k, (name, rows) in enumerate(by_policy.items()):
        low, mean, high = _spread(rows)
        axes.plot([low, high], [k, k], color=colours[name], alpha=0.4, linewidth=4)
        axes.plot(mean, k, "o", color=colours[name])
    names = [style.short(name, 40) for name in by_policy]
    axes.set_yticks(range(len(names)), names, fontsize="small")
    axes.set(xlabel="optimum / achieved", ylim=(len(names) - 0.4, -0.6))
    axes.grid(axis="y", alpha=0.25)
    style.logarithmic(axes, "x")
