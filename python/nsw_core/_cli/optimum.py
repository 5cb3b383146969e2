"""`nsw optimum`."""

from pathlib import Path
from typing import Any

import click

from .._io.write import write_chunks
from .._model.instance import Instance
from .._offline.maxmin import solve_maxmin
from .._offline.nash import METHODS, solve_offline
from .._study.plots import plot as draw
from . import options, output
from .reading import Sectioned, per_agent, read_table, reading_options


@click.command(cls=Sectioned)
@options.file
@click.option(
    "--objective", type=click.Choice(["nash", "maxmin"]), default="nash", show_default=True
)
@click.option("--method", type=click.Choice(METHODS), default="auto", show_default=True)
@options.together(options.weights, options.solver, options.out, options.plot)
@options.together(output.json_option, reading_options)
def optimum(
    file: Path,
    objective: str,
    method: str,
    weights: Path | None,
    tol: float,
    time_limit: float | None,
    out: Path | None,
    plot: Path | None,
    **reading: Any,
) -> None:
    """Find the best allocation of FILE in hindsight, with a proof."""
    if objective == "maxmin" and (weights or plot or time_limit is not None):
        raise click.UsageError("--weights, --plot and --time-limit are for the nash objective")
    options.check_outputs(out, plot, file, weights)
    instance = read_table(file, reading)
    entitled = per_agent(weights, "weights", instance.agents, reading)
    result: Any
    if objective == "maxmin":
        result, proof = solve_maxmin(instance), {}
    else:
        result = solve_offline(
            instance, weights=entitled, tol=tol, method=method, time_limit=time_limit
        )
        proof = {name: getattr(result, name) for name in ("gap", "converged", "method")}
    if out is not None:
        shares = Instance(result.shares, instance.agents, instance.rounds)
        write_chunks([shares], result.shares.shape, out)
    if plot is not None:
        draw(result, plot)
    output.show(output.fields(result) | proof, lambda: result._summary(output.SHOWN))
