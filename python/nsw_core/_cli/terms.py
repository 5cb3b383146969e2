"""The one table of options that state terms, and reading the files that they name."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from .._model.terms import USUAL, Stated
from .options import FILE, together
from .reading import per_agent
from .sections import TERMS, option

term_options = together(
    option(TERMS, "--weights", type=FILE, help="A table of each agent's entitlement."),
    option(TERMS, "--quotas", type=FILE, help="A table of the amount that each agent gets first."),
    option(TERMS, "--limits", type=FILE, help="A table of the most that each agent gets a round."),
    option(TERMS, "--whole-units", is_flag=True, help="Give whole amounts; remainders carry over."),
    option(
        TERMS,
        "--sticky",
        type=float,
        metavar="UNITS",
        help="Leave an odd unit where it is until another agent is owed this many more.",
    ),
)
TERM_OPTIONS = Stated._fields


@dataclass(frozen=True)
class TermOptions:
    #: Those of `term_options` that were given.
    given: dict[str, Any]
    #: The command's other options, among which are those for reading.
    reading: dict[str, Any]

    @classmethod
    def take(cls, options: dict[str, Any]) -> "TermOptions":
        """Removes them from `options`."""
        taken = {name: options.pop(name, None) for name in TERM_OPTIONS}
        return cls({k: x for k, x in taken.items() if x is not None and x is not False}, options)

    @property
    def paths(self) -> list[Path]:
        return [each for each in self.given.values() if isinstance(each, Path)]

    def stated(self, agents: Sequence[str] | None) -> tuple[Sequence[str] | None, Stated]:
        """The agents, which the files may name if nothing else has, and their terms."""
        found = dict(self.given)
        for name in USUAL:
            if name not in found:
                continue
            if agents is None and name != "weights":
                raise click.UsageError(f"--{name} may leave agents out, so give --agents too")
            found[name] = per_agent(found[name], name, agents, self.reading)
            agents = agents or list(found[name])
        return agents, Stated(**found)
