"""`nsw compare --period`, and a back-test as the commands show it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from .._model.instance import Instance, as_problem
from .._online.policies import Policy
from .._study.backtest import PAST, Backtest, backtest
from .._study.plots import plot as draw
from . import options, output
from .scenario import note_supply

backtest_options = options.together(
    click.option(
        "--period",
        type=click.IntRange(1),
        metavar="ROUNDS",
        help="Back-test: cut FILE into periods this long, and play each from those before it.",
    ),
    click.option(
        "--past",
        type=click.IntRange(1),
        metavar="N",
        help=f"With --period, how many periods each one is planned from.  [default: {PAST}]",
    ),
)


def check_options(period: int | None, past: int | None, predicted: bool) -> None:
    if period is None and past is not None:
        raise click.UsageError("--past counts periods, so it needs --period ROUNDS")
    if period is not None and predicted:
        raise click.UsageError(
            "--period predicts each period from those before it in FILE, so it takes no "
            "--predictions, --history or --plot-errors"
        )


def show(
    instance: Instance,
    periods: tuple[int, int | None],
    policies: Sequence[Policy],
    plot: Path | None,
    **solver: Any,
) -> None:
    """`periods` are the values of --period and --past."""
    table = backtest(instance, periods[0], past=periods[1] or PAST, policies=policies, **solver)
    note_supply([as_problem(instance)])
    if plot is not None:
        draw(table, plot)
    data = {"agents": instance.agents, "rounds": len(instance.rounds), "hindsight": False}
    output.show(data | fields(table), table.__repr__)


def fields(table: Backtest) -> dict[str, Any]:
    rows = [row | {"ratios": table.ratios[row["policy"]]} for row in table]
    return {"period": table.period, "past": table.past, "periods": table.periods, "policies": rows}
