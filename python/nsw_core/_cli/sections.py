"""Help in sections, with the few options that matter first."""

from collections.abc import Callable
from typing import Any

import click

#: The options of `click.option` come first, and then the sections in this order.
POLICY, TERMS, PREDICTIONS, OUTPUT, READING = SECTIONS = (
    "Policy",
    "Terms",
    "Predictions, for the policies that need them",
    "Output",
    "Reading the table, if it needs help",
)
#: Those that a command has of these lead its help, in this order.
FIRST = ("ledger", "demands", "supply", "agents", "terms", "band", "half_life", "policy")


class _Option(click.Option):
    def __init__(self, *names: Any, section: str, **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.section = section


def option(section: str, *names: str, **settings: Any) -> Callable[[Any], Any]:
    return click.option(*names, cls=_Option, section=section, **settings)


class Sectioned(click.Command):
    """A command without a FILE seldom reads a table, so it only says where those options are."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Options", *SECTIONS)}
        ranks = {name: rank for rank, name in enumerate(FIRST)}
        for parameter in sorted(
            self.get_params(ctx), key=lambda p: ranks.get(str(p.name), len(ranks))
        ):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                records[getattr(parameter, "section", "Options")].append(record)
        for title, listed in records.items():
            if not listed:
                continue
            with formatter.section(title):
                if title == READING and all(
                    each.name not in ("file", "source") for each in self.params
                ):
                    formatter.write_text(
                        "For --history, it takes every option that `nsw inspect --help` lists."
                    )
                else:
                    formatter.write_dl(listed)
