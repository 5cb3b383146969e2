"""`nsw ledger`."""

from typing import Any

import click

from ..._base.messages import InputError
from .. import output
from . import agents, mistakes, reports, settings, step


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            # Operators know neither Python's argument names nor the places of their agents.
            error.cause = error.plain + ", but this ledger gives whole units" * (
                error.kind == "fraction"
            )
            raise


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
