"""A FILE, under the supply, weights, quotas and limits that the options state."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from .._base import checks
from .._base.types import Floats
from .._io.options import Reading
from .._model.contest import contested
from .._model.instance import Instance
from .._model.matrix import Matrix
from .._model.stream import Stream
from .._online import streamed
from . import inputs, options, output
from .reading import open_table, per_agent, read_table

#: What `Scenario.take` removes from a command's options.
scenario_options = options.together(options.supply, options.weights, options.bounds)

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
    weights: Path | None
    quotas: Path | None
    limits: Path | None
    whole_units: bool
    #: The options that say how to read a table.
    reading: dict[str, Any]

    @classmethod
    def take(cls, given: dict[str, Any]) -> "Scenario":
        """`given` is left with the options that say how to read a table."""
        if given["supply"] is not None:
            checks.number("--supply", given["supply"])
        names = "file", "supply", "weights", "quotas", "limits", "whole_units"
        return cls(**{name: given.pop(name) for name in names}, reading=given)

    @property
    def paths(self) -> tuple[Path | None, ...]:
        return self.file, self.weights, self.quotas, self.limits

    def _terms(self, agents: Sequence[str]) -> dict[str, Any]:
        paths = {"weights": self.weights, "quotas": self.quotas, "limits": self.limits}
        terms = {k: per_agent(path, k, agents, self.reading) for k, path in paths.items() if path}
        return terms | ({"whole_units": True} if self.whole_units else {})

    def read(self) -> Instance:
        instance = read_table(self.file, self.reading)
        terms = self._terms(instance.agents)
        if self.supply is not None:
            self._note_replaced(instance)
            terms["supply"] = self.supply
        return replace(instance, **terms) if terms else instance

    def open(self) -> tuple[Stream, Reading]:
        stream, reading = open_table(self.file, self.reading)
        if self.supply is not None:
            self._note_replaced(next(stream.chunks()))
            stream = streamed.with_supply(stream, self.supply)
        return replace(stream, **self._terms(stream.agents)), reading

    def _note_replaced(self, instance: Instance) -> None:
        if instance.supply is not None:
            output.note(f"--supply takes the place of the supply in {self.file.name}.")

    def forecast(
        self, predictions: Path | None, history: Path | None, rounds: Instance | Stream
    ) -> Floats | None:
        """The predictions from either option, or else those that the file holds."""
        reading = self.reading
        if has_demands(rounds) and not reading["demand_column"]:
            # A file that we wrote has demands without being told so, and then so has its history.
            reading = reading | {"demands": True}
        count = rounds.rounds if isinstance(rounds, Stream) else len(rounds.rounds)
        terms = {"supply": self.supply, "quotas": rounds.quotas, "limits": rounds.limits}
        found = inputs.forecast(predictions, history, rounds.agents, count, reading, **terms)
        return rounds.predictions if found is None else found

    def in_amounts(self, rounds: Instance | Stream) -> bool:
        """Whether to answer in the supply's unit. Values with a supply column get shares."""
        stated = (self.supply, rounds.quotas, rounds.limits)
        return has_demands(rounds) or rounds.whole_units or any(x is not None for x in stated)


def has_demands(rounds: Instance | Stream) -> bool:
    return rounds.demands if isinstance(rounds, Stream) else rounds.demands is not None


def note_supply(matrices: Iterable[Matrix]) -> None:
    """Say so if the supply is missing, or leaves nothing to decide. The numbers are valid."""
    first = next(rest := iter(matrices))
    if first.supply is None and (first.bounded or first.whole_units):
        output.note(NO_SUPPLY)
    if first.bounded and not any(any(contested(matrix)) for matrix in chain([first], rest)):
        output.note(UNCONTESTED)
