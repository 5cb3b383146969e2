"""A FILE, under the supply and the terms that the options state."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from .._base import checks
from .._base.types import Floats
from .._io.options import Reading
from .._model.contest import contested
from .._model.instance import Instance
from .._model.plan import Plan
from .._model.problem import Problem
from .._model.stream import Stream
from .._model.terms import Terms
from .._online.policies import Policy
from . import inputs, options, output
from .reading import open_table, per_agent, read_table
from .terms import TermOptions, term_options

#: What `Scenario.take` removes from a command's options.
scenario_options = options.together(options.supply, term_options)

NO_SUPPLY = (
    "No supply was given, so each round has a supply of 1. Say how much there is with "
    "--supply NUMBER or --supply-column NAME."
)
UNCONTESTED = (
    "No round is contested: the agents never compete for the supply, so every policy but uniform "
    "gives the same. Check the unit of the supply, or try a smaller one."
)


@dataclass(frozen=True)
class Scenario:
    """An option takes the place of what the file holds."""

    file: Path
    supply: float | None
    terms: TermOptions
    #: The options that say how to read a table.
    reading: dict[str, Any]

    @classmethod
    def take(cls, given: dict[str, Any]) -> "Scenario":
        """`given` is left with the options that say how to read a table."""
        if given["supply"] is not None:
            checks.number("--supply", given["supply"])
        return cls(given.pop("file"), given.pop("supply"), TermOptions.take(given), given)

    @property
    def paths(self) -> list[Path]:
        return [self.file, *self.terms.paths]

    def read(self) -> Instance:
        instance = read_table(self.file, self.reading)
        fields = self.terms.stated(instance.agents, instance.groups)[1].given()
        if self.supply is not None:
            self._note_replaced(instance)
            fields["supply"] = self.supply
        return replace(instance, **fields) if fields else instance

    def open(self) -> tuple[Stream, Reading]:
        stream, reading = open_table(self.file, self.reading)
        if self.supply is not None:
            self._note_replaced(next(stream.chunks()))
            stream = stream.with_supply(self.supply)
        agents, own = stream.terms.agents, stream.terms.stated
        stated = self.terms.stated(agents, own.groups)[1].over(own)
        return replace(stream, terms=Terms.checked(agents, stated)), reading

    def _note_replaced(self, instance: Instance) -> None:
        if instance.supply is not None:
            output.note(f"--supply takes the place of the supply in {self.file.name}.")

    def forecast(
        self, predictions: Path | None, history: Path | None, stream: Stream, *policies: Policy
    ) -> Floats | Plan | None:
        """The predictions for `policies` from either option, or else those that the file holds."""
        inputs.require_one_source(predictions, history, *policies)
        terms, reading = stream.terms, self.reading
        if history is None:
            found = per_agent(predictions, "predictions", terms.agents, reading)
            return stream.predictions if found is None else found
        if stream.demands and not reading["demand_column"]:
            # A file that we wrote has demands without being told so, and then so has its history.
            reading = reading | {"demands": True}
        past = read_table(history, reading)
        return inputs.from_history(past, terms, stream.rounds, self.supply, *policies)

    def in_amounts(self, terms: Terms, demands: bool) -> bool:
        """Whether to answer in the supply's unit. Values with a supply column get shares."""
        return self.supply is not None or terms.in_amounts(demands)


def note_supply(parts: Iterable[Problem]) -> None:
    """Say so if the supply is missing, or leaves nothing to decide. The numbers are valid."""
    first = next(rest := iter(parts))
    if first.rounds.supply is None and first.terms.in_amounts(first.asks):
        output.note(NO_SUPPLY)
    if first.bounded and not any(any(contested(part)) for part in chain([first], rest)):
        output.note(UNCONTESTED)
