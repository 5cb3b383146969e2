"""`nsw ledger`."""

from typing import Any

import click

from .. import output
from . import agents, mistakes, reports, settings, step
from .wording import plainer


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ValueError as error:
            raise ValueError(plainer(str(error))) from error


@click.group(cls=_Commands)
@output.json_option
def ledger() -> None:
    """Run a policy day by day, with its memory in one file."""


for command in (
    settings.init,
    step.step,
    reports.show,
    reports.explain,
    reports.export,
    mistakes.amend,
    agents.add,
    agents.remove,
    agents.rename,
    agents.update,
    settings.switch,
):
    ledger.add_command(command)
