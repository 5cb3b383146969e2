"""Options that several commands share."""

import re
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import click

from .._io.write import format_for
from .._online.policies import POLICIES, FairShare, Policy, as_policy, policy_or_default
from .._study.plots import require_plotting
from .sections import OUTPUT, POLICY, PREDICTIONS, option

Command = TypeVar("Command", bound=Callable[..., Any])
FILE = click.Path(path_type=Path, dir_okay=False)
#: A table may also be a folder of Parquet files.
TABLE = click.Path(path_type=Path)


def together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for each in reversed(options):
            command = each(command)
        return command

    return decorate


file = click.argument("file", type=TABLE)
policy = together(
    click.option(
        "--policy",
        metavar="NAME",
        help="Take fair_share for demands, and planned_greedy for values with a --history. The "
        f"full list is {', '.join(POLICIES)}. "
        "Parameters may follow, as in fair_share:set_aside=0.  "
        "[default: fair_share for demands without predictions, else set_aside_greedy]",
    ),
    option(
        POLICY,
        "--set-aside",
        type=float,
        metavar="PART",
        help="For fair_share and set_aside_greedy: the part that goes by weight.  [default: 0.5]",
    ),
    click.option(
        "--half-life",
        metavar="TIME",
        help="For fair_share: when past use counts half, as a duration such as 7d or 12h, or as a "
        "number of rounds.  [default: never]",
    ),
    click.option(
        "--band",
        type=float,
        metavar="FACTOR",
        help="For fair_share: keep each agent within this factor of its even split in every round. "
        "2 suits most.  [default: none]",
    ),
    option(
        POLICY,
        "--slack",
        type=float,
        metavar="PART",
        help="For guarded_greedy and planned_greedy: how far an agent may fall behind "
        "set_aside_greedy.  [default: 0.05 and 0.5]",
    ),
)
POLICY_OPTIONS = ("policy", "set_aside", "half_life", "band", "slack")

supply = click.option(
    "--supply", type=float, metavar="NUMBER", help="How much there is in a round.  [default: 1]"
)
predicted = together(
    option(
        PREDICTIONS,
        "--predictions",
        type=FILE,
        help="A table of each agent's expected total value.",
    ),
    option(PREDICTIONS, "--history", type=TABLE, help="Past rounds, to make the predictions from."),
)
live = together(
    option(
        PREDICTIONS,
        "--horizon",
        type=click.IntRange(1),
        metavar="N",
        help="With --history: the rounds ahead.",
    ),
    click.option("--agents", metavar="A,B,...", help="The agents, if no file names them all."),
)
lottery = together(
    option(OUTPUT, "--indivisible", is_flag=True, help="Draw one winner a round, by the shares."),
    option(
        OUTPUT, "--seed", type=click.IntRange(0), metavar="N", help="Of the draw.  [default: 0]"
    ),
)
plot = option(OUTPUT, "--plot", type=FILE, help="Draw the result into a .png, .svg or .pdf.")
out = option(
    OUTPUT,
    "--out",
    type=FILE,
    help="Write the amounts, or the shares if there are only values. The suffix gives the format.",
)
solver = together(
    click.option("--tol", default=1e-9, show_default=True, help="The optimum's certified gap."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="For finding the optimum."),
)


def named_policy(name: str) -> Policy:
    # The hyphen in a number such as 1e-3 stays.
    return as_policy(re.sub("(?<=[a-z])-(?=[a-z])", "_", name.lower()))


def lottery_seed(indivisible: bool, seed: int | None) -> int | None:
    """`None` if there is no draw."""
    if seed is not None and not indivisible:
        raise click.UsageError("--seed is for --indivisible")
    return (seed or 0) if indivisible else None


def check_policy(options: dict[str, Any]) -> None:
    """Fail before a file is read, unless the policy depends on what the file holds."""
    if options["policy"] is not None:
        take_policy(dict(options))


def take_policy(
    options: dict[str, Any],
    demands: bool | None = None,
    predicted: bool | None = None,
    current: Policy | None = None,
) -> Policy:
    """Remove the policy's options from `options`, and make it.

    The default depends on whether there are `demands` and predictions. Unless those are stated,
    the other `options` tell. A `current` policy stays, and a parameter alone changes only itself.
    """
    if demands is None:
        demands = bool(options.get("demands") or options.get("demand_column"))
    if predicted is None:
        predicted = bool(options.get("predictions") or options.get("history"))
    given = {name: options.pop(name) for name in POLICY_OPTIONS[1:]}
    given = {name: value for name, value in given.items() if value is not None}
    if (name := options.pop("policy")) is not None:
        chosen = named_policy(name)
    elif current is not None:
        chosen = current
    elif given.keys() & {"half_life", "band"}:
        chosen = FairShare()
    else:
        chosen = policy_or_default(None, demands, predicted or None)
    for parameter, value in given.items():
        flag = f"--{parameter.replace('_', '-')}"
        kinds = [k for k in POLICIES.values() if parameter in (each.name for each in fields(k))]
        if type(chosen) not in kinds:
            raise click.UsageError(f"{flag} is for --policy {' or '.join(k.name for k in kinds)}")
        value = getattr(replace(chosen, **{parameter: value}), parameter)
        if name and getattr(chosen, parameter) not in (value, getattr(type(chosen), parameter)):
            raise click.UsageError(f"{flag} and --policy {name} disagree")
    return replace(chosen, **given)


def check_outputs(out: Path | None, plot: Path | None, *inputs: Path | None) -> None:
    """Fail before the work, and never write over an input."""
    if out is not None:
        format_for(out)
    if plot is not None:
        require_plotting(plot)
    for target in filter(None, (out, plot)):
        if not target.absolute().parent.is_dir():
            raise ValueError(f"{target}: there is no folder {target.parent}")
        for source in filter(Path.exists, filter(None, inputs)):
            if target.exists() and target.samefile(source):
                raise ValueError(
                    f"{target} is also an input, and would be lost; choose another name"
                )
            if target.suffix.lower() == ".parquet" and source.resolve() in target.resolve().parents:
                raise ValueError(f"{target} would become part of {source}; choose another folder")
