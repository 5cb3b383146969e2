"""`nsw compare`."""

from pathlib import Path
from typing import Any

import click

from .._online.policies import FairShare
from .._study import lineup
from .._study.compare import compare as compare_policies
from .._study.compare import problem_of
from .._study.plots import plot as draw
from . import inputs, options, output
from .reading import reading_options
from .scenario import Scenario, note_supply, scenario_options
from .sections import Sectioned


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
    type=float,
    multiple=True,
    metavar="ROUNDS",
    help="Try decayed usage and fair_share with this one; repeatable.",
)
@options.together(scenario_options, options.predicted, options.solver, options.plot)
@options.together(output.json_option, reading_options)
def compare(
    policies: tuple[str, ...],
    half_lives: tuple[float, ...],
    predictions: Path | None,
    history: Path | None,
    tol: float,
    time_limit: float | None,
    plot: Path | None,
    **given: Any,
) -> None:
    """Replay FILE under several policies, and measure each against the optimum.

    The ratio is optimum / achieved Nash welfare, so 1 is best. With --demands, it sets fixed
    slices, pro rata, max-min and decayed usage beside ours. On values, the guarantee is the ratio's
    proved bound, and min_proportionality is the worst-off agent's utility over its fair share.
    """
    scenario = Scenario.take(given)
    options.check_outputs(None, plot, *scenario.paths, predictions, history)
    chosen = [options.named_policy(name) for name in policies]
    faded = [FairShare(half_life=half_life) for half_life in half_lives]
    instance = scenario.read()
    expected = scenario.forecast(predictions, history, instance)
    chosen = chosen or lineup.usual(instance.demands is not None)
    # Where none of the policies can take a half-life, fair_share joins them.
    varied = lineup.with_half_lives(chosen, half_lives)
    chosen = chosen + faded if varied == chosen else varied
    table = compare_policies(instance, expected, policies=chosen, tol=tol, time_limit=time_limit)
    note_supply([problem_of(table)])
    hindsight = expected is None
    if hindsight and output.wants_json() and any(map(lineup.reads_predictions, chosen)):
        output.note(inputs.HINDSIGHT)
    if plot is not None:
        draw(table, plot)
    rows = [
        row | {"received": table.allocations[row["policy"]].received} if "used" in row else row
        for row in table
    ]
    data = {"agents": instance.agents, "rounds": len(instance.rounds), "hindsight": hindsight}
    data |= {"optimum": table.optimum.nsw, "gap": table.optimum.gap, "policies": rows}
    data |= {"asked": table.optimum.asked, "received": table.optimum.received}
    output.show(data, table.__repr__)
