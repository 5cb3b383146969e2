"""`nsw ledger`."""

import click

from .. import output
from . import agents, mistakes, reports, settings, step


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_InOrder)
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
