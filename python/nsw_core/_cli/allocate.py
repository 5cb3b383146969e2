"""`nsw allocate`."""

from pathlib import Path
from typing import Any

import click

from .._base import display
from .._io.options import Reading
from .._io.read import naming
from .._io.stream import open_stream
from .._io.write import write_chunks
from .._online import streamed
from .._online.allocator import new_player
from .._online.loop import thread_count
from .._online.policies import label
from .._online.terms import as_terms
from .._study.plots import plot as draw
from . import inputs, options, output
from .reading import Sectioned, per_agent, reading_options, report


@click.command(cls=Sectioned)
@options.file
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
        output.note(inputs.HINDSIGHT)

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
