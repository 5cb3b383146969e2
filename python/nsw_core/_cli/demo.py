"""`nsw demo`."""

from pathlib import Path
from typing import Any

import click

from .. import bounds, instances
from .._base import display
from .._model.backends import backend
from .._model.instance import Instance
from .._online.batch import allocate
from .._online.result import Allocation
from .._study.backtest import backtest
from .._study.compare import compare
from .._study.plots import plot as draw
from .._welfare.division import over_even_split
from . import backtest as backtests
from . import options, output

VALUES = """\
A daily pool of priority slots is shared among {agents} airlines over the {rounds} days of 2013. An
airline's value for a day is its minutes of departure delay in New York (nycflights13).
The predictions are the true totals. Back end: {backend}.

Set-Aside Greedy gives:"""
DEMANDS = """\
Suppose that New York had only {slots:g} departure slots an hour in July 2013. In each of {rounds}
hours, {agents} airlines ask for the departures that they really scheduled (nycflights13).
The slots are whole, and nothing is predicted. Back end: {backend}.

FairShare gives:"""
LIVE = """\
No live run knows its totals. Here each fortnight is played knowing only the seven before it:"""
#: The days in a period of the back-test.
FORTNIGHT = 14


@click.command()
@click.option("--demands", is_flag=True, help="Ration too few departure slots, hour by hour.")
@options.together(options.plot, output.json_option)
def demo(demands: bool, plot: Path | None) -> None:
    """Share airport slots among airlines, on real data, and back-test the policies."""
    options.check_outputs(None, plot)
    flights = instances.demo(demands=demands)
    result, table = allocate(flights, None if demands else flights.totals), compare(flights)
    figures = {
        "Nash welfare": result.nsw,
        "True ratio, optimum / achieved": table.optimum.nsw / result.nsw,
        "Certified ratio, with no solver": bounds.certificate(flights, result.utilities),
        f"Guarantee, {'before rounding' if demands else 'for any such year'}": result.guarantee,
    }
    if plot is not None:
        draw(table, plot, errors=not demands)
    parts = [
        _airlines(flights, result),
        "",
        *(f"{name + ':':<33}{display.cell(value)}" for name, value in figures.items()),
        "",
        repr(table),
    ]
    keys = "nsw", "ratio", "certified_ratio", "guarantee"
    data = output.fields(result) | dict(zip(keys, figures.values(), strict=True))
    if not demands:
        live = backtest(flights, FORTNIGHT)
        parts += ["", LIVE, repr(live)]
        data["backtest"] = backtests.fields(live)
    output.show(data | {"backend": backend(), "policies": list(table)}, lambda: "\n".join(parts))


def _airlines(flights: Instance, result: Allocation) -> str:
    """The story, and what each airline got."""
    facts = {"agents": len(result.agents), "rounds": len(result.rounds), "backend": backend()}
    columns: dict[str, Any]
    if result.asked is None:
        story = VALUES.format(**facts)
        columns = {"days of slots": result.received, "utility": result.utilities}
        columns["× fair share"] = result.proportionality
    else:
        story = DEMANDS.format(**facts, slots=flights.supply[0])
        served = (100 * result.received / result.asked).round()
        columns = {"asked": result.asked, "received": result.received, "% served": served}
        columns["× even split"] = over_even_split(result)
    rows = zip(result.agents, *(column.tolist() for column in columns.values()), strict=True)
    return f"{story}\n{display.table(['airline', *columns], rows)}"
