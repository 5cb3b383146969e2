"""`nsw optimum`."""

from pathlib import Path
from typing import Any

import click

from .._io.write import write_chunks
from .._model.instance import Instance, as_problem
from .._offline.maxmin import solve_maxmin
from .._offline.nash import METHODS, solve_offline
from .._online.even import beside_even_split
from .._study.plots import plot as draw
from .._welfare.division import Division
from .._welfare.outcome import summary_text
from . import options, output
from .reading import reading_options
from .scenario import Scenario, note_supply, scenario_options
from .sections import Sectioned


@click.command(cls=Sectioned)
@options.file
@click.option(
    "--objective", type=click.Choice(["nash", "maxmin"]), default="nash", show_default=True
)
@click.option("--method", type=click.Choice(METHODS), default="auto", show_default=True)
@options.together(scenario_options, options.solver, options.out, options.plot)
@options.together(output.json_option, reading_options)
def optimum(
    objective: str,
    method: str,
    tol: float,
    time_limit: float | None,
    out: Path | None,
    plot: Path | None,
    **given: Any,
) -> None:
    """Find the best allocation of FILE in hindsight, with a proof."""
    scenario = Scenario.take(given)
    if objective == "maxmin" and ("weights" in scenario.terms.given or time_limit is not None):
        raise click.UsageError("--weights and --time-limit are for the nash objective")
    options.check_outputs(out, plot, *scenario.paths)
    instance = scenario.read()
    result: Division
    if objective == "maxmin":
        result, proof = solve_maxmin(instance), {}
    else:
        result = solve_offline(instance, tol=tol, method=method, time_limit=time_limit)
        proof = {name: getattr(result, name) for name in ("gap", "converged", "method")}
    note_supply([problem := as_problem(instance)])
    result = beside_even_split(result, problem)
    if instance.whole_units:
        output.note("The optimum is not rounded to whole units.")
    in_amounts = scenario.in_amounts(problem.terms, problem.asks)
    if out is not None:
        table = result.amounts if in_amounts else result.shares
        write_chunks([Instance(table, instance.agents, instance.rounds)], table.shape, out)
    if plot is not None:
        draw(result, plot)
    supply = len(instance.rounds) if instance.supply is None else instance.supply.sum()
    lines = [summary_text(result, output.SHOWN)]
    lines += output.usage(result, float(supply)) if in_amounts else []
    output.show(output.fields(result) | proof, lambda: "\n".join(lines))
