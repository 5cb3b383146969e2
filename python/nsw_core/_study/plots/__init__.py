"""Plots, on matplotlib's objects and not pyplot, so they need no display and keep no state."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import display
from ..._base.types import PathLike
from ..._io.atomic import replacing
from ..._offline.result import Optimum
from ..._online.batch import run
from ..._online.policies import label
from ..._online.result import Allocation
from ..._welfare import formulas
from ..compare import Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
#: Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = {
    "optimum": "#000000",
    "set_aside_greedy": "#0072B2",
    "guarded_greedy": "#D55E00",
    "uniform": "#999999",
    "proportional": "#009E73",
    "myopic_greedy": "#CC79A7",
    "pace": "#E69F00",
}
NAMED_AGENTS, MOST_POINTS = 24, 2000
ERRORS = 10.0 ** np.arange(-3, 3.1, 0.5)

Results = Mapping[str, Allocation | Optimum]


def require_plotting(path: PathLike | None) -> None:
    """Fail now, and not after the work that was to be plotted."""
    if path is not None and Path(path).suffix.lower()[1:] not in FORMATS:
        raise ValueError(f"{path}: a plot's name must end in .{', .'.join(FORMATS)}")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ImportError(
            'plots need matplotlib: pip install matplotlib, or pip install ".[plot]" in a clone'
        ) from None


def plot(result: Comparison | Allocation | Optimum, path: PathLike | None = None) -> "Figure":
    """Draw a result, save it to `path` (.png, .svg or .pdf) if given, and return the figure.

    Every result shows each agent's utility against its fair share, and prices over time. One from
    `compare` also shows the policies against the optimum, and their ratio against prediction error.
    """
    require_plotting(path)
    from matplotlib.figure import Figure

    if isinstance(result, Comparison):
        figure = Figure(figsize=(12, 8.5), layout="constrained")
        (ratios, errors), (fairness, prices) = figure.subplots(2, 2)
        _ratios(ratios, result)
        _errors(errors, result)
        # More than a few series would hide each other.
        ranked = sorted(result.allocations.items(), key=lambda pair: -pair[1].nsw)
        shown: Results = {
            "optimum": result.optimum,
            **{name: r for name, r in ranked if name in (ranked[0][0], "set_aside_greedy")},
        }
    elif isinstance(result, Allocation | Optimum):
        figure = Figure(figsize=(12, 4.5), layout="constrained")
        fairness, prices = figure.subplots(1, 2)
        shown = {label(result.policy) if isinstance(result, Allocation) else "optimum": result}
    else:
        raise TypeError("plot takes the result of allocate, solve_offline or compare")
    _fairness(fairness, shown)
    _prices(prices, shown)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    if path is not None:
        with replacing(Path(path)) as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(file, format=Path(path).suffix.lower()[1:], dpi=110)
    return figure


def _colour(name: str) -> str:
    return COLOURS[name.partition("(")[0]]


def _short(name: str) -> str:
    name = display.printable(name)
    return name if len(name) <= 26 else f"{name[:25]}…"


def _logarithmic(axes: "Axes", which: str) -> None:
    """A log scale with plain numbers."""
    from matplotlib import ticker

    axis, (low, high) = getattr(axes, f"{which}axis"), getattr(axes.dataLim, f"interval{which}")
    if not 0 < low <= high < np.inf:
        return
    getattr(axes, f"set_{which}scale")("log")
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 5 * low else (1, 1.2, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(ticker.LogLocator(subs=steps))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def _ratios(axes: "Axes", comparison: Comparison) -> None:
    pairs = sorted(zip(comparison["ratio"], comparison["policy"], strict=True), reverse=True)
    names = [name for _, name in pairs]
    bars = axes.barh(names, [100 / ratio for ratio, _ in pairs], color=[*map(_colour, names)])
    axes.bar_label(bars, [f"{100 / r:.0f}% (ratio {r:.3g})" for r, _ in pairs], padding=4)
    axes.set(xlim=(0, 135), xticks=range(0, 101, 20), xlabel="Nash welfare, % of the optimum")
    axes.set_title("Policies against the optimum", loc="left")


def _errors(axes: "Axes", comparison: Comparison) -> None:
    problem, optimum = comparison._problem, comparison.optimum
    for name, result in comparison.allocations.items():
        ratios = np.full(len(ERRORS), formulas.ratio(optimum.nsw, result.nsw))
        if result.policy.needs_predictions:
            for k, factor in enumerate(ERRORS):
                with np.errstate(over="ignore"):
                    wrong = np.minimum(optimum.totals * factor, np.finfo(float).max)
                # Half the agents stay exact: a common factor would not move Proportional at all.
                wrong[1::2] = optimum.totals[1::2]
                achieved = run(replace(problem, predictions=wrong), result.policy).nsw
                ratios[k] = formulas.ratio(optimum.nsw, achieved)
        if np.isfinite(ratios).any():
            style = "o-" if result.policy.needs_predictions else "--"
            axes.plot(ERRORS, ratios, style, color=_colour(name), label=name, markersize=3)
    _logarithmic(axes, "x")
    _logarithmic(axes, "y")
    axes.set(xlabel="prediction / true total, for every other agent", ylabel="optimum / achieved")
    axes.set_title("Ratio against prediction error", loc="left")
    if axes.lines:
        axes.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def _fairness(axes: "Axes", results: Results) -> None:
    first = next(iter(results.values()))
    helped = np.flatnonzero(first.totals > 0)
    order = helped[np.argsort(first.proportionality[helped])]
    named = len(order) <= NAMED_AGENTS
    for k, (name, result) in enumerate(results.items()):
        style: dict[str, Any] = {"color": _colour(name), "label": name}
        if named:
            marker = "|os"[k]
            axes.plot(
                result.proportionality[order], range(len(order)), marker, ms=(20, 9, 6)[k], **style
            )
        else:
            percent = np.linspace(0, 100, min(len(order), MOST_POINTS))
            axes.plot(np.percentile(result.proportionality[order], percent), percent, **style)
    axes.axvline(1, color="grey", linewidth=0.8, linestyle="--", label="fair share")
    if named:
        names = [_short(first.agents[i]) for i in order.tolist()]
        axes.set_yticks(range(len(order)), names, parse_math=False, usetex=False, fontsize="small")
        axes.set_ylim(-0.6, len(order) - 0.4)
        axes.grid(axis="y", alpha=0.25)
    else:
        axes.set_ylabel(f"% of the {len(order):,} agents with at most this")
    _logarithmic(axes, "x")
    axes.set_xlabel("utility / fair share")
    axes.set_title("Each agent against its fair share", loc="left")
    axes.legend(
        frameon=False, fontsize="small", ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.14)
    )


def _prices(axes: "Axes", results: Results) -> None:
    for name, result in results.items():
        prices = np.where(np.isfinite(result.prices), result.prices, 0)
        group = len(prices) // MOST_POINTS + 1
        starts = np.arange(0, len(prices), group)
        if len(prices):
            means = np.add.reduceat(prices, starts) / np.diff(starts, append=len(prices))
            marker = "o" if len(prices) < 40 else ""
            shown = np.where(means > 0, means, np.nan)
            axes.plot(starts, shown, marker=marker, color=_colour(name), label=name, linewidth=1)
    if len(prices):
        ticks = np.unique(np.linspace(0, len(prices) - 1, 4).round().astype(int)).tolist()
        labels = [_short(result.rounds[t]) for t in ticks]
        axes.set_xticks(ticks, labels, parse_math=False, usetex=False, fontsize="small")
        axes.legend(
            frameon=False,
            fontsize="small",
            ncols=3,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.14),
        )
    _logarithmic(axes, "y")
    axes.set(xlabel="round", ylabel="price" if group == 1 else f"mean price of {group:,} rounds")
    axes.set_title("Prices over time", loc="left")
