"""The figure of a comparison."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._online.batch import run
from ..._online.policies import Custom, FairShare, ProRata, SetAsideGreedy, label
from ..._online.result import Allocation
from ..._welfare import formulas
from .. import lineup
from ..compare import Comparison, against_optimum, foresees, percent, problem_of
from . import agents, rounds, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ERRORS = 10.0 ** np.arange(-3, 3.1, 0.5)
#: More series of agents would hide each other.
MOST_SHOWN = 5


def draw(figure: "Figure", comparison: Comparison) -> None:
    problem = problem_of(comparison)
    demands = problem.asks
    shown = _shown(comparison, demands)
    colours = style.colours([*comparison.allocations, *shown])
    figure.set_size_inches(12, 8.5)
    if demands:
        _with_demands(figure, comparison, shown, colours)
        return
    (ratios, errors), (fairness, prices) = figure.subplots(2, 2)
    _ratios(ratios, comparison, colours)
    _errors(errors, comparison, colours)
    best = "optimum", style.COLOURS["optimum"], comparison.optimum
    results: list[tuple[str, str, Any]] = [best, *((n, colours[n], r) for n, r in shown.items())]
    series = [agents.Series(name, colour, each.proportionality) for name, colour, each in results]
    agents.draw(fairness, comparison.optimum, series, "fair share")
    priced = [(name, colour, each.prices) for name, colour, each in results]
    rounds.prices(prices, comparison.optimum.rounds, priced)


def _shown(comparison: Comparison, demands: bool) -> dict[str, Allocation]:
    """The recommended policy, even if it was not compared; then the user's; then a few more."""
    results, first = comparison.allocations, lineup.recommended(demands)
    own = [name for name, result in results.items() if isinstance(result.policy, Custom)]
    familiar = (lineup.MAX_MIN, ProRata()) if demands else (SetAsideGreedy(),)
    usual = [label(policy) for policy in familiar if label(policy) in results]
    ranked = sorted(results, key=lambda name: -results[name].nsw)
    # The usual rules are enough beside it, but whoever chose a few wants to see them all.
    others = ranked if len(ranked) < MOST_SHOWN else ranked[: not demands]
    names = [*dict.fromkeys([first.name, *own, *usual, *others])][:MOST_SHOWN]
    return {name: results.get(name) or run(problem_of(comparison), first) for name in names}


def _with_demands(
    figure: "Figure", comparison: Comparison, shown: dict[str, Allocation], colours: dict[str, str]
) -> None:
    grid = figure.add_gridspec(2, 1, height_ratios=(2, 3))
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    rows, optimum = list(comparison)[::-1], comparison.optimum
    panels = {
        "Nash welfare, % of the optimum": [1 / row["ratio"] for row in rows],
        "Supply used": [row["used"] for row in rows],
        "Worst-off agent, % of its optimum": [row["worst_off"] for row in rows],
    }
    for axes, (title, parts) in zip(above.subplots(1, 3, sharey=True), panels.items(), strict=True):
        tints = [colours[row["policy"]] for row in rows]
        bars = axes.barh(range(len(rows)), 100 * np.nan_to_num(parts), color=tints)
        axes.bar_label(bars, [*map(percent, parts)], padding=4, fontsize="small")
        axes.set(xlim=(0, 120), xticks=range(0, 101, 25))
        axes.set_title(title, loc="left")
    names = {name: _known_as(result) for name, result in (comparison.allocations | shown).items()}
    marked = [names[row["policy"]] + " *" * foresees(comparison, row["policy"]) for row in rows]
    above.axes[0].set_yticks(range(len(rows)), marked)
    if any(foresees(comparison, name) for name in comparison.allocations):
        above.axes[0].set_xlabel("* with hindsight", loc="left", fontsize="small")

    each, over_time = below.subplots(1, 2, width_ratios=(2, 3))
    series = [
        agents.Series(names[n], colours[n], against_optimum(r, optimum)) for n, r in shown.items()
    ]
    agents.draw(
        each,
        optimum,
        series,
        "optimum",
        "utility" if problem_of(comparison).rounds.valued else "amount",
    )
    played = run(problem_of(comparison), lineup.recommended(True), shares=True)
    title = f"Who got what under {label(played.policy)}"
    rounds.amounts(over_time, played, rounds.timeline_of(played), title)


def _known_as(result: Allocation) -> str:
    policy, name = result.policy, label(result.policy)
    if isinstance(policy, Custom):
        return style.short(name)
    settings = name.removeprefix(policy.name)
    if isinstance(policy, FairShare) and not policy.set_aside:
        settings = f"(half_life={policy.half_life:g})" if policy.half_life else ""
    return f"{lineup.rule(policy)} {settings}".strip()


def _ratios(axes: "Axes", comparison: Comparison, colours: dict[str, str]) -> None:
    pairs = sorted(zip(comparison["ratio"], comparison["policy"], strict=True), reverse=True)
    tints = [colours[name] for _, name in pairs]
    bars = axes.barh(range(len(pairs)), [100 / ratio for ratio, _ in pairs], color=tints)
    axes.set_yticks(range(len(pairs)), [style.short(name, 40) for _, name in pairs])
    axes.bar_label(bars, [f"{100 / r:.0f}% (ratio {r:.3g})" for r, _ in pairs], padding=4)
    axes.set(xlim=(0, 135), xticks=range(0, 101, 20), xlabel="Nash welfare, % of the optimum")
    axes.set_title("Policies against the optimum", loc="left")


def _errors(axes: "Axes", comparison: Comparison, colours: dict[str, str]) -> None:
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
