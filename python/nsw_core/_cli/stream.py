"""`nsw stream`: the allocator as a pipe, for other languages."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import click

from .._io.formats.strict_json import parse
from .._ledger.requests import NoSupply
from . import json_round, options, output
from .ledger.settings import starting_options, starting_state
from .reading import reading_options
from .sections import Sectioned
from .stream_restart import resumed
from .stream_servers import InMemory, OnDisk, Server

LONGEST_LINE = 1 << 28
#: The keys that make a line a change of agents, and the others that each takes.
CHANGES = {
    "add_agent": ("weight", "prediction", "quota", "limit", "group"),
    "update_agent": ("weight", "quota", "limit", "group"),
    "rename_agent": ("to",),
    "remove_agent": (),
}


@click.command(cls=Sectioned)
@click.option("--ledger", type=options.FILE, help="Record each line here before answering it.")
@options.together(starting_options, options.lottery, output.json_option, reading_options)
def stream(ledger: Path | None, indivisible: bool, seed: int | None, **given: Any) -> None:
    """Answer JSON Lines from standard input, a round a line, each at once.

    \b
    In:   [4, 1, 0]   or   {"North": 4, "South": 1}     (values or, with --demands, demands)
          {"demands": either of those, "values": ..., "supply": 2, "label": "Monday"}
          {"add_agent": "East", "weight": 2, "group": "Asia"}   (also update_agent, remove_agent)
          {"rename_agent": "East", "to": "Orient"}
    Out:  {"round": 0, "agents": [...], "shares": [...], "amounts": [...], "price": 1.45}

    An agent that an object leaves out has 0. A change may state any of the agent's group, weight,
    quota, limit and prediction, and null lifts a limit. An answer also has each group's amount
    under "groups", and with --indivisible a "winner". A blank line is skipped. A bad one gets
    {"error": "...", "line": 7}, and changes nothing.

    With --ledger, every round needs a label, and one that is repeated is answered from the record.
    The other options start the ledger if it does not exist yet.
    """
    seed = options.lottery_seed(indivisible, seed)
    longest = min(LONGEST_LINE, given["size_limit"])
    if ledger is None:
        _serve(InMemory(starting_state(given), seed), longest)
        return
    with (book := resumed(ledger, given)).held_open():
        _serve(OnDisk(book, given["demands"], given["supply"], seed), longest)


def _serve(server: Server, longest: int) -> None:
    for number, line in enumerate(_lines(sys.stdin.buffer, longest), 1):
        if line is not None and not line.strip():
            continue
        data = None
        try:
            if line is None:
                raise ValueError(f"the line is longer than {longest:,} bytes")
            answer = _answer(server, data := parse(line.decode("utf-8-sig")))
        except NoSupply as error:
            advice = 'give "supply", or start the stream with --supply NUMBER'
            answer = {"error": f"{error}: {advice}", "line": number}
        except (ValueError, TypeError, OSError) as error:
            answer = {"error": str(error), "line": number}
        _print(answer | json_round.echoed(data))


def _print(answer: dict[str, Any]) -> None:
    try:
        click.echo(json.dumps(answer, allow_nan=False))
    except ValueError:
        output.print_json(answer)  # It looks at every number, to spell an infinite one.


def _lines(source: IO[bytes], longest: int) -> Iterator[bytes | None]:
    """`None` stands for a line that is too long. It does not wait for that line's end."""
    while line := source.readline(longest + 1):
        overlong = len(line) > longest and not line.endswith(b"\n")
        yield None if overlong else line
        while overlong and line and not line.endswith(b"\n"):
            line = source.readline(1 << 20)


def _answer(server: Server, data: Any) -> dict[str, Any]:
    # An agent may be named like a change, but its number is never text.
    keys = [key for key in CHANGES if isinstance(data, dict) and isinstance(data.get(key), str)]
    if not keys:
        return server.play(json_round.as_request(data, server.takes_demands))
    key, known = keys[0], (*CHANGES[keys[0]], "label")
    if unknown := data.keys() - {key, *known}:
        raise ValueError(f"unknown key {min(unknown)!r}; {key} takes {', '.join(known)}")
    terms = {name: data[name] for name in CHANGES[key] if name in data}
    if key == "rename_agent":
        if not isinstance(new := terms.pop("to", None), str):
            raise ValueError('rename_agent needs the new name, as text, under "to"')
        terms["new"] = new
    for name in terms.keys() - {"new", "group"}:
        if terms[name] is not None:
            json_round.require_number(name, terms[name])
    answer = server.change(key.removesuffix("_agent"), data[key], data.get("label"), terms)
    return {key: data[key]} | answer
