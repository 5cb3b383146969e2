"""`nsw stream`: the allocator as a pipe, for other languages."""

import sys
from collections.abc import Iterator
from typing import IO, Any

import click
import numpy as np

from .._io.formats.strict_json import parse
from .._model.rounds import as_round
from .._online.lottery import draw_winners
from .._online.player import Player
from . import inputs, options, output
from .reading import Sectioned, reading_options

LONGEST_LINE = 1 << 28


@click.command(cls=Sectioned)
@options.together(options.policy, options.forecasts, options.live, options.lottery)
@options.together(output.json_option, reading_options)
def stream(indivisible: bool, seed: int | None, **given: Any) -> None:
    """Answer JSON Lines from standard input, a round a line, each at once.

    \b
    In:   [4, 1, 0]   or   {"North": 4, "South": 1}
          or   {"values": either of those, "supply": 2, "label": "Monday"}
    Out:  {"round": 0, "agents": [...], "shares": [...], "price": 1.45}

    An agent that an object leaves out has no value. A bad line gets {"error": "...", "line": 7} and
    changes nothing. For memory that outlasts the process, use `nsw ledger`.
    """
    seed = options.lottery_seed(indivisible, seed)
    online = inputs.live_allocator(options.take_policy(given), given)
    rng = None if seed is None else np.random.default_rng(seed)
    for number, line in enumerate(_lines(sys.stdin.buffer), 1):
        if line is not None and not line.strip():
            continue
        try:
            if line is None:
                raise ValueError(f"the line is longer than {LONGEST_LINE:,} bytes")
            answer = _answer(online, parse(line.decode("utf-8-sig")), rng)
        except (ValueError, TypeError) as error:
            answer = {"error": str(error), "line": number}
        output.print_json(answer)


def _lines(source: IO[bytes]) -> Iterator[bytes | None]:
    """`None` stands for a line that is too long to keep."""
    while line := source.readline(LONGEST_LINE):
        overlong = len(line) == LONGEST_LINE and not line.endswith(b"\n")
        while overlong and line and not line.endswith(b"\n"):
            line = source.readline(1 << 20)
        yield None if overlong else line


def _answer(online: Player, request: Any, rng: np.random.Generator | None) -> dict[str, Any]:
    if not (isinstance(request, dict) and isinstance(request.get("values"), list | dict)):
        request = {"values": request}
    if unknown := request.keys() - {"values", "supply", "label"}:
        raise ValueError(f"unknown key {min(unknown)!r}; there are values, supply and label")
    values, supply = request["values"], request.get("supply", 1.0)
    if not isinstance(values, list | dict):
        raise ValueError("a line must be a list of values, or an object of agents and values")
    for value in [supply, *(values.values() if isinstance(values, dict) else values)]:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError(f"values and supply must be numbers, not {value!r:.40}")
    if isinstance(request.get("label"), list | dict):
        raise ValueError("label must be text or a number")
    answer = {"round": online.rounds} | {key: request[key] for key in request.keys() & {"label"}}
    played = online.play(as_round(online.terms.agents, values, None, supply))
    agents, shares = online.terms.agents, played.shares
    answer |= {"agents": agents, "shares": shares[0], "price": played.prices[0]}
    if rng is not None:
        answer["winner"] = agents[draw_winners(shares[0], rng)]
    return answer
