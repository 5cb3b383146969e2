"""Answering requests: each from the record, or by playing it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from . import labels, redated
from .records import TABLES, Change, Record, State, as_rounds, padded, times_of
from .requests import Request, as_row, repeated, supply_of
from .store import Store


class Recorded(NamedTuple):
    record: Record
    new: bool
    #: Whether it repeats the numbers that the round had before an amendment.
    outdated: bool = False
    #: The label of a round that has the same numbers, and that its sheet has lost.
    resembles: str | None = None

    def fields(self, width: int) -> dict[str, Any]:
        """For JSON, among `width` agents."""
        record = self.record
        return {
            "label": record.label,
            "shares": padded(record.as_shares(), width),
            "amounts": padded(record.as_amounts(), width),
            "supply": record.supply,
            "unused": record.unused,
            "new": self.new,
        }


def answered(
    tables: Store, state: State, requests: Sequence[Request]
) -> tuple[list[Recorded], list[Change]]:
    """The answers, and the changes to record with them. It brings `state` up to date."""
    answers, new, past = [], dict[str, Record](), None
    agents, first = state.player.terms.agents, state.player.rounds
    for request in requests:
        request = request._replace(label=(label := labels.as_label(request.label)))
        if found := [new[key]] if (key := labels.key(label)) in new else tables.find(label):
            past = tables.changes(state.changes) if past is None else past
            record, outdated = repeated(request, found, agents, past)
            answers.append(Recorded(record, False, outdated))
            continue
        if state.changes and not request.surely_new and tables.has_had(label):
            redated.refuse_former_label(tables, request, agents, tables.changes(state.changes))
        state.player.terms.require_no_group(checks.keys_of(request.demands) or ())
        values, demands = (as_row(name, getattr(request, name), agents, label) for name in TABLES)
        supply = checks.number("supply", supply_of(request, state.supply)) + 0.0
        new[key] = Record(first + len(new), label, supply, 0.0, values, None, demands)
        answers.append(Recorded(new[key], True))
    played = {record.number: record for record in _played(state, list(new.values()))}
    answers = [
        each._replace(record=played.get(each.record.number, each.record)) for each in answers
    ]

    rows = [(row, *answer[:2]) for row, answer in zip(requests, answers, strict=True)]
    dropped = {}
    for t, old in redated.lookalikes(tables, rows, state, first):
        if requests[t].surely_new:
            dropped[old.number] = {"kind": "dropped", "round": old.number, "label": old.label}
        elif state.takes_demands:
            raise redated.Redated(answers[t].record.label, old.label, former=False)
        else:
            # Programs rely on a ledger of values to take any new label.
            answers[t] = answers[t]._replace(resembles=old.label)
    return answers, list(dropped.values())


def _played(state: State, records: list[Record]) -> Iterator[Record]:
    """The rounds with their answers."""

    def form(record: Record) -> list[int | None]:
        return [None if row is None else len(row) for row in (record.values, record.demands)]

    player = state.player
    for _, alike in groupby(records, form):
        rounds = as_rounds(run := list(alike), player.terms.agents)
        if (times := times_of(player.policy, run)) is not None:
            rounds = replace(rounds, times=times)
        played = player.play(rounds, planned=True)
        state.takes_demands |= rounds.demands is not None
        groups = None if played.groups is None else np.hstack(played.groups)
        assert played.table is not None
        for t, record in enumerate(run):
            yield record._replace(
                price=float(played.prices[t]),
                shares=None if played.in_amounts else played.table[t],
                amounts=played.table[t] if played.in_amounts else None,
                planned=None if played.planned is None else played.planned[t],
                unused=float(played.unused[t]),
                groups=None if groups is None else groups[t],
            )
