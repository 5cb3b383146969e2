"""Whether a table can be played a run of rows at a time, and give what reading it whole would."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from ..options import Reading
from . import words
from .grid import Column, Grid
from .layout import interpret, tidied, wide_roles
from .rounds import as_dates


class Plan(NamedTuple):
    """Columns, by name."""

    labels: str | None
    agents: Sequence[str]
    supply: str | None
    #: The labels in a piece of their column.
    spelled: Callable[[Column], pl.Series]


def plan(head: Grid, pieces: Callable[[str], Iterator[Column]], reading: Reading) -> Plan | None:
    """`None` unless it is wide, holds typed numbers, and needs no row dropped or moved."""
    trial = replace(reading, notes=[])
    roles = wide_roles(tidied(head, trial), trial)
    if roles is None or reading.transpose:
        return None
    last = np.zeros(0, np.int64)
    for piece in pieces(roles.labels.name) if roles.labels else ():
        labels = piece.strings().to_list()
        if piece.text is not None and any(map(words.mentions_total, labels)):
            return None
        if (dated := as_dates(labels, piece.name, trial, lambda k: "a row")) is not None:
            last = np.append(last[-1:], dated.times)
            if list(dated.labels) != labels or (np.diff(last) < 0).any():
                return None
    agents, typed = interpret(head, trial).agents, {c.name for c in head.columns if c.text is None}
    if not typed.issuperset(agents):
        return None
    reading.notes += [note for note in trial.notes if "column" in note]
    label, supply = (column.name if column else None for column in roles[1:])
    return Plan(label, agents, supply, Column.strings)
