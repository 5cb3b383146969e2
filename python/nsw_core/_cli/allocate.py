"""`nsw allocate`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from .._base import display
from .._io.read import naming
from .._io.write import write_chunks
from .._model.plan import as_predictions
from .._online import streamed
from .._online.loop import thread_count
from .._online.player import Player
from .._online.policies import label
from .._online.result import Allocation
from .._study.plots import plot_with
from .._welfare.outcome import summary_text
from . import inputs, options, output
from .reading import reading_options, report
from .scenario import Scenario, note_supply, scenario_options
from .sections import POLICY, Sectioned, option


@click.command(cls=Sectioned)
@options.together(options.file, options.policy, scenario_options, options.predicted)
@options.together(options.lottery, options.out, options.plot)
@option(POLICY, "--threads", type=click.IntRange(1), metavar="N", help="The most cores to use.")
@options.together(output.json_option, reading_options)
def allocate(
    predictions: Path | None,
    history: Path | None,
    indivisible: bool,
    seed: int | None,
    out: Path | None,
    plot: Path | None,
    threads: int | None,
    **given: Any,
) -> None:
    """Replay FILE round by round under one policy.

    If the policy needs predictions and has none, it takes the file's own totals, which uses
    hindsight. A large .npy or Parquet file is streamed, and so is what --out writes.
    """
    choice = {name: given.pop(name) for name in options.POLICY_OPTIONS}
    options.check_policy(choice)
    scenario, seed = Scenario.take(given), options.lottery_seed(indivisible, seed)
    options.check_outputs(out, plot, *scenario.paths, predictions, history)
    stream, reading = scenario.open()
    predicted = bool(predictions or history) or stream.predictions is not None
    policy = options.take_policy(choice, stream.demands, predicted)
    given_predictions = scenario.forecast(predictions, history, stream, policy)
    expected, plan = as_predictions(given_predictions, stream.terms.agents)
    if indivisible and stream.terms.in_amounts(stream.demands):
        raise click.UsageError(
            "--indivisible gives a whole round to one agent, whatever it can use. Where agents "
            "ask for or are held to amounts, take --whole-units alone"
        )
    if hindsight := expected is None and policy.needs_predictions:
        with naming(scenario.file):
            expected = streamed.true_totals(stream)
        output.note(inputs.HINDSIGHT)

    in_amounts, json = scenario.in_amounts(stream.terms, stream.demands), output.wants_json()
    keep = {"amounts" if in_amounts else "shares": bool(out), "received": in_amounts or json}
    keep |= {"prices": bool(plot), "timeline": in_amounts and bool(plot), "winners": json}
    keep |= {"even": bool(plot) or not json}
    player = Player(policy, stream.terms, expected, plan, asked=stream.demands)
    played = streamed.Run(stream, player, seed, thread_count(threads), **keep)
    if out is not None:
        write_chunks(played, (stream.rounds, len(stream.terms.agents)), out)
    else:
        list(played)
    result = played.result()
    certified = streamed.certificate(stream, result)
    if in_amounts:
        note_supply(stream.parts("checking"))
    report(reading)
    if plot is not None:
        plot_with(played.timeline, result, plot)

    data = output.fields(result) | {"policy": label(policy), "guarantee": result.guarantee}
    data |= {"certified_ratio": certified, "hindsight": hindsight}
    lines = [summary_text(result, output.SHOWN)]
    lines += output.usage(result, played.supplied) if in_amounts else []
    if stream.terms.groups is None:
        lines.append(f"Optimum / achieved is at most {display.cell(certified)}.")
    else:
        sums = result.by_group()
        data["groups"] = {"names": sums.agents, "asked": sums.asked, "received": sums.received}
    if indivisible:
        output.note("The utilities, the welfare and the guarantee are expectations over the draw.")
        data |= {"winners": played.winners, "realised_utilities": played.realised}
        lines += ["", *_winnings(played, result)]
    output.show(data, lambda: "\n".join(lines))


def _winnings(played: streamed.Run, result: Allocation) -> list[str]:
    shown, more = np.arange(len(result.agents)), len(result.agents) - output.SHOWN
    if more > 0:
        with np.errstate(all="ignore"):
            shown = np.argsort(played.realised / result.totals, kind="stable")[: output.SHOWN]
    rows = [(result.agents[i], played.won[i], float(played.realised[i])) for i in shown.tolist()]
    rest = f"... and {more:,} more. These won the least part of their total value."
    return [display.table(["agent", "rounds won", "realised utility"], rows), *[rest] * (more > 0)]
