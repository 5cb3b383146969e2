"""`nsw compare`."""

from pathlib import Path
from typing import Any

import click

from .._io.stream import stream_of
from .._study import lineup
from .._study.compare import compare as compare_policies
from .._study.comparison import problem_of
from .._study.plots import plot as draw
from . import backtest, inputs, options, output
from .reading import reading_options
from .scenario import Scenario, note_supply, scenario_options
from .sections import OUTPUT, Sectioned, option


@click.command(cls=Sectioned)
@options.file
@click.option(
    "--policy",
    "policies",
    multiple=True,
    metavar="NAME",
    help="Only these, with any parameters, as in fair_share:half_life=7; repeatable.",
)
@click.option(
    "--half-life",
    "half_lives",
    multiple=True,
    metavar="TIME",
    help="Try decayed usage and fair_share with this one, a duration such as 7d or a number of "
    "rounds; repeatable.",
)
@click.option(
    "--band",
    "bands",
    type=float,
    multiple=True,
    metavar="FACTOR",
    help="Try fair_share within this factor of the even split; repeatable.  [default: 2]",
)
@backtest.backtest_options
@options.together(scenario_options, options.predicted, options.solver, options.plot)
@option(
    OUTPUT,
    "--plot-errors",
    is_flag=True,
    help="For values, also plot the ratios under wrong predictions, which takes 13 more runs.",
)
@options.together(output.json_option, reading_options)
def compare(
    policies: tuple[str, ...],
    half_lives: tuple[str, ...],
    bands: tuple[float, ...],
    period: int | None,
    past: int | None,
    predictions: Path | None,
    history: Path | None,
    tol: float,
    time_limit: float | None,
    plot: Path | None,
    plot_errors: bool,
    **given: Any,
) -> None:
    """Play FILE under several policies, and measure each against the optimum.

    The ratio is optimum / achieved Nash welfare, so 1 is best. With --demands, it sets fixed
    slices, pro rata, max-min, the even split and decayed usage beside ours, and shows how far each
    strays from the even split in a round. On values, the guarantee is the ratio's proved bound, and
    min_proportionality is the worst-off agent's utility over what uniform gives it.

    With --period it is a back-test, which shows what each policy would get live.
    """
    backtest.check_options(period, past, bool(predictions or history or plot_errors))
    scenario = Scenario.take(given)
    if plot_errors and plot is None:
        raise click.UsageError("--plot-errors needs --plot")
    options.check_outputs(None, plot, *scenario.paths, predictions, history)
    chosen = [options.named_policy(name) for name in policies]
    instance = scenario.read()
    demands, groups = instance.demands is not None, instance.groups is not None
    chosen = chosen or lineup.usual(demands, groups, planned=period is not None)
    chosen = lineup.with_half_lives(lineup.with_bands(chosen, bands), half_lives)
    if period is not None:
        backtest.show(instance, (period, past), chosen, plot, tol=tol, time_limit=time_limit)
        return
    expected = scenario.forecast(predictions, history, stream_of(instance), *chosen)
    table = compare_policies(instance, expected, policies=chosen, tol=tol, time_limit=time_limit)
    note_supply([problem_of(table)])
    hindsight = expected is None
    if hindsight and output.wants_json() and any(map(lineup.reads_predictions, chosen)):
        output.note(inputs.HINDSIGHT)
    if plot is not None:
        draw(table, plot, errors=plot_errors)
    rows = [
        row | {"received": table.allocations[row["policy"]].received} if "used" in row else row
        for row in table
    ]
    data = {"agents": instance.agents, "rounds": len(instance.rounds), "hindsight": hindsight}
    data |= {"optimum": table.optimum.nsw, "gap": table.optimum.gap, "policies": rows}
    # With groups, the optimum is that of the top split, and its amounts are not the agents'.
    received = table.optimum.received if instance.groups is None else None
    asked = next(iter(table.allocations.values())).asked
    data |= {"asked": asked, "received": received, "lapsed": table.lapsed}
    output.show(data, table.__repr__)
