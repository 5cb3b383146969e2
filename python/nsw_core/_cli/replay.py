"""The commands that replay a file: `allocate`, `optimum` and `compare`."""

from pathlib import Path
from typing import Any

import click

from .._base import display
from .._io.options import Reading
from .._io.read import naming
from .._io.stream import open_stream
from .._io.write import write_chunks
from .._model.instance import Instance
from .._offline.maxmin import solve_maxmin
from .._offline.nash import METHODS, solve_offline
from .._online import streamed
from .._online.allocator import new_player
from .._online.loop import thread_count
from .._online.policies import label
from .._online.terms import as_terms
from .._study.compare import compare as compare_policies
from .._study.plots import plot as draw
from . import inputs, options, output
from .reading import Sectioned, per_agent, read_table, reading_options, report

HINDSIGHT = (
    "No predictions were given, so the file's own totals are used. This uses hindsight; "
    "--history or --predictions shows what a live run would get."
)
file_argument = click.argument("file", type=options.FILE)


@click.command(cls=Sectioned)
@file_argument
@options.together(options.policy, options.forecasts, options.lottery, options.out, options.plot)
@click.option("--threads", type=click.IntRange(1), metavar="N", help="The most cores to use.")
@options.together(output.json_option, reading_options)
def allocate(
    file: Path,
    predictions: Path | None,
    history: Path | None,
    weights: Path | None,
    indivisible: bool,
    seed: int | None,
    out: Path | None,
    plot: Path | None,
    threads: int | None,
    **reading: Any,
) -> None:
    """Replay FILE round by round under one policy.

    With no predictions it takes the file's own totals, which uses hindsight. A large .npy or
    Parquet file is streamed, and so are its shares.
    """
    policy = options.take_policy(reading)
    seed = options.lottery_seed(indivisible, seed)
    options.check_outputs(out, plot, file, predictions, history, weights)
    source = Reading(file, **reading)
    stream = open_stream(source)
    report(source)
    expected = inputs.forecast(predictions, history, stream.agents, stream.rounds, reading)
    expected = stream.predictions if expected is None else expected
    entitled = per_agent(weights, "weights", stream.agents, reading)
    entitled = stream.weights if entitled is None else entitled
    if hindsight := expected is None and policy.needs_predictions:
        with naming(file):
            expected = streamed.true_totals(stream, as_terms(agents=stream.agents))
        output.note(HINDSIGHT)

    online = new_player(expected, policy=policy, weights=entitled, agents=stream.agents)
    keep = {"shares": bool(out), "prices": bool(plot), "winners": output.wants_json()}
    played = streamed.Run(stream, online, seed, thread_count(threads), **keep)
    if out is not None:
        write_chunks(played, (stream.rounds, len(stream.agents)), out)
    else:
        list(played)
    result = played.result()
    certified = min(streamed.certificate(stream, online.terms, result), result.guarantee)
    report(source)
    if plot is not None:
        draw(result, plot)

    data = output.fields(result) | {"policy": label(policy), "guarantee": result.guarantee}
    data |= {"certified_ratio": certified, "hindsight": hindsight}
    lines = [
        result._summary(output.SHOWN),
        f"Optimum / achieved is at most {display.cell(certified)}.",
    ]
    if indivisible:
        output.note("The utilities, the welfare and the guarantee are expectations over the draw.")
        data |= {"winners": played.winners, "realised_utilities": played.realised}
        rows = zip(
            stream.agents[: output.SHOWN],
            played.won.tolist(),
            played.realised.tolist(),
            strict=False,
        )
        lines += ["", display.table(["agent", "rounds won", "realised utility"], rows)]
    output.show(data, lambda: "\n".join(lines))


@click.command(cls=Sectioned)
@file_argument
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


@click.command(cls=Sectioned)
@file_argument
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
        output.note(HINDSIGHT)
    if plot is not None:
        draw(table, plot)
    data = {"agents": instance.agents, "rounds": len(instance.rounds), "hindsight": hindsight}
    data |= {"optimum": table.optimum.nsw, "gap": table.optimum.gap, "policies": list(table)}
    output.show(data, table.__repr__)
