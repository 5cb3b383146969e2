"""What has been made of a file: the role of each column, and where the numbers came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from .._base.display import counted
from .._base.names import Numbered, listing

#: Those that `nsw inspect` shows.
SHOWN_ROWS, SHOWN_COLUMNS = 5, 60


@dataclass
class Findings:
    """What has been made of a file so far. It outlasts a refusal."""

    #: Where the rounds, the agents, the values, the demands and the supply came from.
    sources: dict[str, str] = field(default_factory=dict)
    #: What cells with units were converted to.
    unit: str = ""
    #: The labels, if the file was read whole.
    rounds: Sequence[str] = ()
    #: Which cells of a wide table were blank, in the shape of the instance; `None` if none were.
    blanks: Any = None
    #: The line that each round of a wide table came from, and the columns dropped as totals.
    lines: Any = None
    totals: Sequence[str] = ()
    #: The name and first cells of the first columns. A caller that wants them starts it empty.
    head: list[tuple[str, list[str]]] | None = None
    width: int = 0
    #: The names that were given to columns with no heading.
    unnamed: set[str] = field(default_factory=set)
    #: Each column's role and the reason for it, and those of a column that is not listed.
    roles: dict[str, tuple[str, str]] = field(default_factory=dict)
    other_role: tuple[str, str] = ("undecided", "")

    def settled(self) -> dict[str, str]:
        """The columns that have a role in the instance, and under ``""`` the role of the rest."""
        played = ("rounds", "agents", "values", "demands", "supply")
        found = {name: role for name, (role, _) in self.roles.items() if role in played}
        return found | ({} if self.other_role[0] == "undecided" else {"": self.other_role[0]})

    def show(self, names: Iterable[str], columns: Iterable[Iterable[str]]) -> None:
        """Keep the first cells, if the caller wants them. Both may be lazy."""
        if self.head is not None:
            shown = islice(zip(names, columns, strict=False), SHOWN_COLUMNS)
            self.head = [(name, [*islice(cells, SHOWN_ROWS)]) for name, cells in shown]

    def named(self, role: str) -> list[str]:
        return [name for name, (found, _) in self.roles.items() if found == role]

    def assign(self, column: str, role: str, reason: str) -> None:
        self.roles[column], self.sources[role] = (role, reason), repr(column)

    def columns(self) -> list[dict[str, Any]]:
        """The first columns, each with its role, the reason for it and its first cells."""
        rows = ((n, *self.roles.get(n, self.other_role), cells) for n, cells in self.head or [])
        return [dict(zip(("name", "role", "reason", "cells"), row, strict=True)) for row in rows]

    def summary(self, agents: Sequence[str], rounds: Sequence[str] | int, demands: bool) -> str:
        """What was taken for the rounds, the agents and the values."""
        sources = {role: f" from {source}" for role, source in self.sources.items()}
        when = counted(rounds if isinstance(rounds, int) else len(rounds), "round")
        when += sources.pop("rounds", "")
        if not isinstance(rounds, int | Numbered) and len(rounds):
            when += f" ({rounds[0]!r}" + (f" to {rounds[-1]!r})" if len(rounds) > 1 else ")")
        who = counted(len(agents), "agent") + sources.pop("agents", "")
        who += "" if isinstance(agents, Numbered) else f" ({listing(agents, 4)})"
        numbers = sources.pop("values", None if "demands" in sources else " from the cells")
        meaning = "demands" if demands and "demands" not in sources else "values"
        numbers = f"{numbers}, in {self.unit}" if numbers and self.unit else numbers
        rest = [role + source for role, source in sources.items()]
        return "; ".join([when, who, *([meaning + numbers] if numbers else []), *rest])
