"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from .._online.policies import POLICIES, GuardedGreedy, Policy, SetAsideGreedy, as_policy

Command = TypeVar("Command", bound=Callable[..., Any])
FILE = click.Path(path_type=Path, dir_okay=False)


def together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


policy = together(
    click.option(
        "--policy",
        default=SetAsideGreedy.name,
        show_default=True,
        metavar="NAME",
        help=f"One of {', '.join(POLICIES)}. For real use, take guarded_greedy.",
    ),
    click.option("--set-aside", type=float, help="For set_aside_greedy.  [default: 0.5]"),
    click.option("--slack", type=float, help="For guarded_greedy.  [default: 0.05]"),
)

weights = click.option("--weights", type=FILE, help="A table of each agent's entitlement.")
forecasts = together(
    click.option("--predictions", type=FILE, help="A table of each agent's expected total value."),
    click.option("--history", type=FILE, help="Past rounds, to make the predictions from."),
    weights,
)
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
out = click.option("--out", type=FILE, help="Write the shares, in the format of the suffix.")
solver = together(
    click.option("--tol", default=1e-9, show_default=True, help="The optimum's certified gap."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="For finding the optimum."),
)


def named_policy(name: str) -> Policy:
    return as_policy(name.lower().replace("-", "_"))


def lottery_seed(indivisible: bool, seed: int | None) -> int | None:
    """`None` if there is no draw."""
    if seed is not None and not indivisible:
        raise click.UsageError("--seed is for --indivisible")
    return (seed or 0) if indivisible else None


def take_policy(options: dict[str, Any]) -> Policy:
    """Remove the policy's options from `options`, and make it."""
    chosen = named_policy(options.pop("policy"))
    for name, kind in [("set_aside", SetAsideGreedy), ("slack", GuardedGreedy)]:
        if (value := options.pop(name)) is not None:
            if chosen.name != kind.name:
                raise click.UsageError(f"--{name.replace('_', '-')} is for --policy {kind.name}")
            chosen = kind(value)
    return chosen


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
        if target.exists() and any(p and p.exists() and target.samefile(p) for p in inputs):
            raise ValueError(f"{target} is also an input, and would be lost; choose another name")
