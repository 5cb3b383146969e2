"""The figure of a comparison."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._online.batch import run
from ..._online.policies import Custom, SetAsideGreedy, label
from ..._online.result import Allocation
from ..._welfare import formulas
from ..._welfare.division import even_totals
from .. import lineup
from ..comparison import EVEN_FIGURES, Comparison, foresees, percent, problem_of, timeline_in
from . import agents, rounds, style
from .grouping import top_siblings

ERRORS = 10.0 ** np.arange(-3, 3.1, 0.5)
#: More series of agents would hide each other.
MOST_SHOWN = 5


def draw(figure: Figure, comparison: Comparison, errors: bool) -> None:
    demands = problem_of(comparison).asks
    shown, colours = _shown(comparison, demands), style.colours(comparison.allocations)
    figure.set_size_inches(12, 8.5)
    if demands:
        _with_demands(figure, comparison, shown, colours)
        return
    panels = figure.subplot_mosaic("RE;AP" if errors else "RR;AP")
    _ratios(panels["R"], comparison, colours)
    if errors:
        _errors(panels["E"], comparison, colours)
    best = "optimum", style.COLOURS["optimum"], comparison.optimum
    results: list[tuple[str, str, Any]] = [best, *((n, colours[n], r) for n, r in shown.items())]
    series = [agents.Series(name, colour, each.proportionality) for name, colour, each in results]
    agents.draw(panels["A"], comparison.optimum.agents, series, "fair share")
    priced = [(name, colour, each.prices) for name, colour, each in results]
    rounds.prices(panels["P"], comparison.optimum.rounds, priced)


def _shown(comparison: Comparison, demands: bool) -> dict[str, Allocation]:
    """The recommended policy, then the user's, and then a few more."""
    results = comparison.allocations
    own = [name for name, result in results.items() if isinstance(result.policy, Custom)]
    familiar = (lineup.BANDED, lineup.PRO_RATA) if demands else (SetAsideGreedy(),)
    ranked = sorted(results, key=lambda name: -results[name].nsw)
    # The usual rules are enough beside it, but whoever chose a few wants to see them all.
    others = ranked if len(ranked) < MOST_SHOWN else ranked[:1]
    names = dict.fromkeys([lineup.recommended(demands).name, *own, *map(label, familiar), *others])
    return dict([(name, results[name]) for name in names if name in results][:MOST_SHOWN])


def _with_demands(
    figure: Figure, comparison: Comparison, shown: dict[str, Allocation], colours: dict[str, str]
) -> None:
    grid = figure.add_gridspec(2, 1, height_ratios=(2, 3))
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    rows = list(comparison)[::-1]
    panels = {
        "Welfare, % of the optimum": [1 / row["ratio"] for row in rows],
        "Supply used": [row["used"] for row in rows],
        "Worst off, % of its optimum": [row["worst_off"] for row in rows],
    }
    if "within" in comparison.columns:
        panels["Welfare within the groups"] = [1 / row["within"] for row in rows]
    tints, ranged = [colours[row["policy"]] for row in rows], "most_of_even" in comparison.columns
    row_of_axes = above.subplots(1, len(panels) + ranged, sharey=True)
    for axes, (title, parts) in zip(row_of_axes, panels.items(), strict=False):
        bars = axes.barh(range(len(rows)), 100 * np.nan_to_num(parts), color=tints)
        axes.bar_label(bars, [*map(percent, parts)], padding=4, fontsize="small")
        axes.set(xlim=(0, 135), xticks=range(0, 101, 50))
        axes.set_title(title, loc="left", fontsize="medium")
    if ranged:
        _extremes(row_of_axes[-1], rows, tints)
    names = {name: _known_as(result) for name, result in comparison.allocations.items()}
    marked = [names[row["policy"]] + " *" * foresees(comparison, row["policy"]) for row in rows]
    above.axes[0].set_yticks(range(len(rows)), marked)
    if any(foresees(comparison, name) for name in comparison.allocations):
        above.axes[0].set_xlabel("* with hindsight", loc="left", fontsize="small")

    # A comparison that an earlier release pickled has no timeline, and nothing to draw below.
    if (followed := timeline_in(comparison)) is not None:
        each, over_time = below.subplots(1, 2, width_ratios=(2, 3))
        name, timeline = followed
        members, even = top_siblings(result := comparison.allocations[name]), even_totals(result)
        assert even is not None
        series = [
            agents.Series(names[n], colours[n], members.over(r.received, even))
            for n, r in shown.items()
        ]
        agents.draw(each, members.names, series, "even split", "amount")
        rounds.amounts(over_time, result, timeline, f"Who got what under {style.short(name, 48)}")


def _extremes(axes: Axes, rows: list[dict[str, Any]], tints: list[str]) -> None:
    least, most = (np.array([row[name] for row in rows]) for name in EVEN_FIGURES)
    # A logarithmic axis has no place for 0, so such a bar runs off its left end.
    low = np.maximum(least, 1 / 32)
    axes.barh(range(len(rows)), most - low, left=low, color=tints)
    for k, (a, b) in enumerate(zip(least, most, strict=True)):
        axes.annotate(f" {a:.2g} to {b:.3g}", (b, k), va="center", fontsize="small")
    axes.axvline(1, color="grey", linewidth=0.8, linestyle="--")
    axes.set_xscale("log")
    axes.set_xlim(1 / 16, 16 * np.max(most, initial=1, where=np.isfinite(most)))
    axes.set_xticks([0.1, 1, 10], ["0.1", "1", "10"])
    axes.set_title("× even split, in any round", loc="left", fontsize="medium")


def _known_as(result: Allocation) -> str:
    policy, name = result.policy, label(result.policy)
    if isinstance(policy, Custom):
        return style.short(name)
    settings = "" if policy in lineup.usual(True) else name.removeprefix(policy.name)
    return f"{lineup.rule(policy)} {settings}".strip()


def _ratios(axes: Axes, comparison: Comparison, colours: dict[str, str]) -> None:
    pairs = sorted(zip(comparison["ratio"], comparison["policy"], strict=True), reverse=True)
    tints = [colours[name] for _, name in pairs]
    bars = axes.barh(range(len(pairs)), [100 / ratio for ratio, _ in pairs], color=tints)
    axes.set_yticks(range(len(pairs)), [style.short(name, 40) for _, name in pairs])
    axes.bar_label(bars, [f"{100 / r:.0f}% (ratio {r:.3g})" for r, _ in pairs], padding=4)
    axes.set(xlim=(0, 135), xticks=range(0, 101, 20), xlabel="Nash welfare, % of the optimum")
    axes.set_title("Policies against the optimum", loc="left")


def _errors(axes: Axes, comparison: Comparison, colours: dict[str, str]) -> None:
    problem, optimum, entries = problem_of(comparison), comparison.optimum, []
    for name, result in comparison.allocations.items():
        ratios = np.full(len(ERRORS), formulas.ratio(optimum.nsw, result.nsw))
        if reads := lineup.reads_predictions(result.policy):
            for k, factor in enumerate(ERRORS):
                with np.errstate(over="ignore"):
                    wrong = np.minimum(optimum.totals * factor, np.finfo(float).max)
                # Half the agents stay exact: a common factor would not move Proportional at all.
                wrong[1::2] = optimum.totals[1::2]
                achieved = run(replace(problem, predictions=wrong), result.policy).nsw
                ratios[k] = formulas.ratio(optimum.nsw, achieved)
        if np.isfinite(ratios).any():
            (line,) = axes.plot(ERRORS, ratios, "o-" if reads else "--", color=colours[name], ms=3)
            gaps = "" if np.isfinite(ratios).all() else " (gaps: infinite)"
            entries.append((line, name + gaps))
    axes.update_datalim([(ERRORS[0], 1), (ERRORS[-1], 1)], updatey=False)
    style.logarithmic(axes, "x")
    style.logarithmic(axes, "y")
    axes.set(xlabel="prediction / true total, for every other agent", ylabel="optimum / achieved")
    axes.set_title("Ratio against prediction error", loc="left")
    style.legend(axes, entries)
