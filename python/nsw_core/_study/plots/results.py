"""The figure that suits each kind of result."""

from matplotlib.figure import Figure

from ..._base.table import Table
from ..._offline.result import Optimum
from ..._online.policies import label
from ..._online.result import Allocation
from ..._online.timeline import Timeline
from ..._welfare.division import Division, even_totals
from ..backtest import Backtest
from ..comparison import Comparison
from ..measure import Measures
from ..replay.result import Replay
from ..sweep import CELL
from . import agents, backtests, comparisons, rounds, style, sweeps, waits
from .grouping import top_siblings


def figure_of(result: Table | Division, timeline: Timeline | None, errors: bool) -> Figure:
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
    return figure


def _allocation(figure: Figure, result: Division, timeline: Timeline | None) -> None:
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
        members, even = top_siblings(result), even_totals(result)
        yardstick, sums = ("demand", result.asked) if even is None else ("even split", even)
        series = [agents.Series(name, colour, members.over(result.received, sums))]
        agents.draw(panels[0], members.names, series, yardstick, "amount")
    if timeline is not None:
        rounds.amounts(panels[1], result, timeline, "Who got what")
    elif priced is not None:
        rounds.prices(panels[1], result.rounds, [(name, colour, priced)])
