"""Plots, on matplotlib's objects and not pyplot, so they need no display and keep no state."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from ..._base.table import Table
from ..._base.types import PathLike
from ..._io.atomic import replacing
from ..._offline.result import Optimum
from ..._online.policies import label
from ..._online.result import Allocation
from ..._online.timeline import Timeline
from ..._welfare.division import Division, even_totals
from ..backtest import Backtest
from ..comparison import Comparison, problem_of
from ..measure import Measures
from ..replay.result import Replay
from ..sweep import CELL
from . import agents, backtests, comparisons, fonts, rounds, style, sweeps, waits
from .grouping import members_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")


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


def plot(
    result: Table | Division, path: PathLike | None = None, *, errors: bool = False
) -> "Figure":
    """Draw a result. It draws what it is given, and runs no policy unless you ask for `errors`.

    Up to 24 agents are named, and more become curves. With groups, the agents are added up into
    the members of the highest split. A sweep of more than 12 instances is drawn as one. If the
    default font lacks a letter of a name, any installed font that has it is used, and if none does,
    you get a warning.

    Parameters
    ----------
    result
        What `allocate`, a solver, `measure`, `compare`, `sweep`, `backtest` or `replay` returned.
    path : str or path, optional
        Where to save the figure, as .png, .svg or .pdf.
    errors : bool
        For a comparison of values, add the ratios under wrong predictions. That runs each policy
        that reads predictions, a `Custom` one too, 13 more times.

    Returns
    -------
    matplotlib.figure.Figure
        It needs no display.

    Examples
    --------
    >>> from nsw_core import compare
    >>> len(plot(compare([[3, 1], [1, 3]])).axes)
    3
    """
    return plot_with(None, result, path, errors)


def plot_with(
    timeline: Timeline | None, result: Table | Division, path: PathLike | None, errors: bool = False
) -> "Figure":
    """`plot`, with the `timeline` of a run that was too long to keep its table."""
    require_plotting(path)
    if errors and (not isinstance(result, Comparison) or problem_of(result).asks):
        raise ValueError("errors is for a comparison of values; sweep tries others")
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 4.5), layout="constrained")
    if isinstance(result, Comparison):
        comparisons.draw(figure, result, errors)
    elif isinstance(result, Replay):
        waits.draw(figure, result)
    elif isinstance(result, Backtest):
        backtests.draw(figure, result)
    elif isinstance(result, Table) and result.columns[: len(CELL)] == CELL:
        sweeps.draw(figure, result)
    elif isinstance(result, Division):
        _allocation(figure, result, timeline)
    else:
        raise TypeError(
            "plot takes the result of allocate, solve_offline, solve_maxmin, measure, compare, "
            f"sweep, backtest or replay, not {type(result).__name__}"
        )
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    fonts.keep_legible(figure)
    if path is not None:
        with replacing(Path(path)) as file, warnings.catch_warnings():
            # There has been one warning for them all.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(file, format=Path(path).suffix.lower()[1:], dpi=110)
    return figure


def _allocation(figure: "Figure", result: Division, timeline: Timeline | None) -> None:
    name = "measured" if isinstance(result, Measures) else "optimum"
    name = label(result.policy) if isinstance(result, Allocation) else name
    priced = result.prices if isinstance(result, Allocation | Optimum) else None
    in_amounts = result.asked is not None or priced is None
    if timeline is None and in_amounts and result.amounts is not None:
        timeline = rounds.timeline_of(result)
    colour = style.colours([name])[name]
    alone = timeline is None and priced is None
    panels = figure.subplots(1, 1 if alone else 2, squeeze=False)[0]
    if result.asked is None:
        series = [agents.Series(name, colour, result.proportionality)]
        agents.draw(panels[0], result.agents, series, "fair share")
    else:
        members, even = members_of(result), even_totals(result)
        yardstick, sums = ("demand", result.asked) if even is None else ("even split", even)
        series = [agents.Series(name, colour, members.over(result.received, sums))]
        agents.draw(panels[0], members.names, series, yardstick, "amount")
    if timeline is not None:
        rounds.amounts(panels[1], result, timeline, "Who got what")
    elif priced is not None:
        rounds.prices(panels[1], result.rounds, [(name, colour, priced)])
