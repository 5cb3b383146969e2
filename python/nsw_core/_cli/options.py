"""Options that several commands share."""

import re
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import click

from .._online.policies import POLICIES, FairShare, Policy, SetAsideGreedy, as_policy

Command = TypeVar("Command", bound=Callable[..., Any])
FILE = click.Path(path_type=Path, dir_okay=False)
#: A table may also be a folder of Parquet files.
TABLE = click.Path(path_type=Path)


def together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


file = click.argument("file", type=TABLE)
policy = together(
    click.option(
        "--policy",
        metavar="NAME",
        help=f"One of {', '.join(POLICIES)}, with any parameters, as in fair_share:half_life=7. "
        "For real use, take fair_share with demands, and guarded_greedy with values.  "
        "[default: fair_share for demands without predictions, else set_aside_greedy]",
    ),
    click.option(
        "--set-aside",
        type=float,
        metavar="PART",
        help="For fair_share and set_aside_greedy: the part that goes by weight.  [default: 0.5]",
    ),
    click.option(
        "--half-life",
        type=float,
        metavar="ROUNDS",
        help="For fair_share: when past use counts half.  [default: never]",
    ),
    click.option(
        "--slack", type=float, metavar="PART", help="For guarded_greedy.  [default: 0.05]"
    ),
)
POLICY_OPTIONS = ("policy", "set_aside", "half_life", "slack")

supply = click.option(
    "--supply", type=float, metavar="NUMBER", help="How much there is in a round.  [default: 1]"
)
#: `inputs.take_bounds` reads them.
bounds = together(
    click.option("--quotas", type=FILE, help="A table of the amount that each agent gets first."),
    click.option("--limits", type=FILE, help="A table of the most that each agent gets a round."),
    click.option("--whole-units", is_flag=True, help="Give whole amounts; remainders carry over."),
)
weights = click.option("--weights", type=FILE, help="A table of each agent's entitlement.")
predicted = together(
    click.option("--predictions", type=FILE, help="A table of each agent's expected total value."),
    click.option("--history", type=TABLE, help="Past rounds, to make the predictions from."),
)
forecasts = together(predicted, weights)
live = together(
    click.option(
        "--horizon", type=click.IntRange(1), metavar="N", help="With --history: the rounds ahead."
    ),
    click.option("--agents", metavar="A,B,...", help="The agents, if no file names them all."),
)
lottery = together(
    click.option("--indivisible", is_flag=True, help="Draw one winner a round, by the shares."),
    click.option("--seed", type=click.IntRange(0), metavar="N", help="Of the draw.  [default: 0]"),
)
plot = click.option("--plot", type=FILE, help="Draw the result into a .png, .svg or .pdf.")
out = click.option(
    "--out",
    type=FILE,
    help="Write the shares, or the amounts if there are demands, quotas, limits, whole units or "
    "--supply. The suffix gives the format.",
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
    options: dict[str, Any], demands: bool | None = None, predicted: bool | None = None
) -> Policy:
    """Remove the policy's options from `options`, and make it.

    The default depends on whether there are `demands` and predictions. Unless those are stated,
    the other `options` tell.
    """
    if demands is None:
        demands = bool(options.get("demands") or options.get("demand_column"))
    if predicted is None:
        predicted = bool(options.get("predictions") or options.get("history"))
    given = {name: options.pop(name) for name in POLICY_OPTIONS[1:]}
    given = {name: value for name, value in given.items() if value is not None}
    chosen: Policy = SetAsideGreedy()
    if (name := options.pop("policy")) is not None:
        chosen = named_policy(name)
    elif "half_life" in given or (demands and not predicted):
        chosen = FairShare()
    for parameter, value in given.items():
        flag = f"--{parameter.replace('_', '-')}"
        kinds = [k for k in POLICIES.values() if parameter in (each.name for each in fields(k))]
        if type(chosen) not in kinds:
            raise click.UsageError(f"{flag} is for --policy {' or '.join(k.name for k in kinds)}")
        if getattr(chosen, parameter) not in (value, getattr(type(chosen), parameter)):
            raise click.UsageError(f"{flag} and --policy {name} disagree")
    return replace(chosen, **given)


def check_outputs(out: Path | None, plot: Path | None, *inputs: Path | None) -> None:
    """Fail before the work, and never write over an input."""
    if out is not None:
        from .._io.write import format_for

        format_for(out)
    if plot is not None:
        from .._study.plots import require_plotting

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
