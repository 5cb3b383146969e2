"""The one table of options that state terms, and reading the files that they name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from .._base.display import counted
from .._base.names import listing
from .._model.terms import USUAL, Stated
from .options import FILE, together
from .reading import FOR_EVERY_FILE, announce, per_agent, reading_of
from .sections import TERMS, option

sheet_options = together(
    click.option(
        "--terms",
        type=FILE,
        help="A table with a row for each agent or group, and any of the columns group, weight, "
        "quota and limit.",
    ),
    option(TERMS, "--groups", type=FILE, help="A table of the group that each member is in."),
    option(TERMS, "--weights", type=FILE, help="A table of each agent's entitlement."),
    option(TERMS, "--quotas", type=FILE, help="A table of the amount that each agent gets first."),
    option(TERMS, "--limits", type=FILE, help="A table of the most that each agent gets a round."),
)
term_options = together(
    sheet_options,
    option(TERMS, "--whole-units", is_flag=True, help="Give whole amounts; remainders carry over."),
    option(
        TERMS,
        "--sticky",
        type=float,
        metavar="UNITS",
        help="Leave an odd unit where it is until another agent is owed this many more.",
    ),
)
TERM_OPTIONS = ("terms", *Stated._fields)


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

    def stated(
        self, agents: Sequence[str] | None, groups: Mapping[str, str] | None = None
    ) -> tuple[Sequence[str] | None, Stated]:
        """The agents, which the files may name if nothing else has, and their terms.

        `groups` are those that the rounds came with. An option for one term overrides the sheet.
        """
        given, found = dict(self.given), dict[str, Any]()
        for what in ("groups", "terms"):
            if what in given:
                agents, sheet = self._sheet(given.pop(what), what, agents, groups)
                found = sheet.given() | found
                groups = found.get("groups", groups)
        named = agents is not None
        for name in [name for name in USUAL if name in given]:
            # Beside groups, the file may name those too, and the terms check its names.
            given[name] = per_agent(
                given[name], name, None if groups or not named else agents, self.reading
            )
            agents = agents or (list(given[name]) if name == "weights" else None)
        return agents, Stated(**found | given)

    def _sheet(
        self, path: Path, what: str, agents: Sequence[str] | None, groups: Mapping[str, str] | None
    ) -> tuple[Sequence[str], Stated]:
        from .._io.terms_sheet import read_terms

        reading = reading_of(path, {name: self.reading[name] for name in FOR_EVERY_FILE})
        agents, stated = read_terms(reading, what, agents, groups)
        text = f"{', '.join(stated.given()) or 'no terms'} for {counted(len(agents), 'agent')}"
        if names := [*dict.fromkeys((stated.given().get("groups") or {}).values())]:
            text += f" in {counted(len(names), 'group')} ({listing(names, 4)})"
        announce(reading, text)
        return agents, stated
