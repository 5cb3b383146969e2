"""`nsw generate`."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .. import instances
from .._io.write import write_instance
from .._model.instance import Instance
from . import options, output

KINDS: dict[str, Callable[..., Instance]] = {
    name.replace("_", "-"): getattr(instances, name)
    for name in instances.__all__
    if name != "distort"
}
#: Sizes at which each construction shows its point.
AGENTS = {"banishment": 3072, "myopic-trap": 10, "no-predictions": 8}


@click.command(context_settings={"token_normalize_func": lambda word: word.replace("_", "-")})
@click.argument("kind", type=click.Choice(list(KINDS), case_sensitive=False), metavar="KIND")
@click.option("--out", type=options.FILE, required=True, help="In the format of its suffix.")
@click.option("--agents", type=int, help="[default: 16, or what suits the construction]")
@click.option("--rounds", type=int, help="For a generator.  [default: 100]")
@click.option("--seed", type=int, help="For a generator, or maxmin-random.  [default: 0]")
@click.option("--policy", "player", metavar="NAME", help="That an adversary plays against.")
@click.option("--spread", type=float, help="independent: the deviation of the log values.")
@click.option("--rank", type=int, help="low-rank: the number of features.")
@click.option("--period", type=int, help="seasonal: the rounds in a cycle.")
@click.option("--active", type=float, help="bursty: the part of the time with any value.")
@click.option("--length", type=int, help="bursty: the rounds in a mean burst.")
@click.option("--growth", type=float, help="no-predictions: the factor from round to round.")
@click.option("--month", type=int, help="banishment: the paper's M.")
@click.option("--years", type=int, help="banishment: the paper's L.")
@click.option("--base", type=float, help="banishment: the factor from step to step.")
@click.option("--demands", is_flag=True, default=None, help="demo: the table of demands.")
@output.json_option
def generate(kind: str, out: Path, **given: Any) -> None:
    """Write one of the paper's constructions, or a random instance.

    \b
    KIND is one of
      generators:     independent, low-rank, seasonal, bursty
      constructions:  identity, proportional-trap, myopic-trap, maxmin-random
      adversaries:    no-predictions, maxmin-adversary, banishment
      real data:      demo
    """
    options.check_outputs(out, None)
    accepted = inspect.signature(KINDS[kind]).parameters
    given = {name: value for name, value in given.items() if value is not None}
    for name in given.keys() - accepted.keys():
        raise click.UsageError(f"{kind} takes no --{'policy' if name == 'player' else name}")
    defaults = {"agents": AGENTS.get(kind, 16), "rounds": 100, "player": "set_aside_greedy"}
    instance = KINDS[kind](
        **{name: defaults[name] for name in defaults if name in accepted} | given
    )
    write_instance(instance, out)
    rounds, agents = len(instance.rounds), len(instance.agents)
    data = {"kind": kind, "rounds": rounds, "agents": agents, "out": str(out)}
    output.show(data, lambda: f"Wrote {rounds:,} rounds × {agents:,} agents.")
