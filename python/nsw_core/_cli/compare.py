"""`nsw compare`."""

from pathlib import Path
from typing import Any

import click

from .._study.compare import compare as compare_policies
from .._study.plots import plot as draw
from . import inputs, options, output
from .reading import Sectioned, per_agent, read_table, reading_options


@click.command(cls=Sectioned)
@options.file
@click.option("--policy", "policies", multiple=True, metavar="NAME", help="Only these; repeatable.")
@options.together(options.forecasts, options.solver, options.plot)
@options.together(output.json_option, reading_options)
def compare(
    file: Path,
    policies: tuple[str, ...],
    predictions: Path | None,
    history: Path | None,
    weights: Path | None,
    tol: float,
    time_limit: float | None,
    plot: Path | None,
    **reading: Any,
) -> None:
    """Replay FILE under every policy, and measure each against the optimum.

    The ratio is optimum / achieved Nash welfare, so 1 is best, and the guarantee is its proved
    bound. min_proportionality is the worst-off agent's utility over its fair share.
    """
    options.check_outputs(None, plot, file, predictions, history, weights)
    chosen = [options.named_policy(name) for name in policies] or None
    instance = read_table(file, reading)
    expected = inputs.forecast(predictions, history, instance.agents, len(instance.rounds), reading)
    entitled = per_agent(weights, "weights", instance.agents, reading)
    table = compare_policies(
        instance,
        expected,
        policies=chosen,
        weights=entitled,
        tol=tol,
        time_limit=time_limit,
    )
    hindsight = expected is None and instance.predictions is None
    if hindsight and output.wants_json():
        output.note(inputs.HINDSIGHT)
    if plot is not None:
        draw(table, plot)
    data = {"agents": instance.agents, "rounds": len(instance.rounds), "hindsight": hindsight}
    data |= {"optimum": table.optimum.nsw, "gap": table.optimum.gap, "policies": list(table)}
    output.show(data, table.__repr__)
