"""A new label on a round that is already recorded, as when a date has been corrected."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from .._base.types import Floats, Integers
from . import labels
from .records import Change, Record, with_listed
from .requests import Request, repeated
from .store import Store


class Redated(ValueError):
    """`label` is not on record, but seems to be the round that is recorded as `recorded`."""

    def __init__(self, label: str, recorded: str, former: bool) -> None:
        super().__init__(label, recorded, former)
        #: `former` says that an amendment took `label` from that round.
        self.label, self.recorded, self.former = label, recorded, former

    @property
    def fact(self) -> str:
        if self.former:
            return (
                f"the round {self.label!r} was amended to {self.recorded!r}, and these are its "
                "numbers"
            )
        return (
            f"{self.label!r} has the very numbers of the round {self.recorded!r}, which is on "
            "record but is not in the sheet"
        )

    def __str__(self) -> str:
        return (
            f"{self.fact}. Repeat it as {self.recorded!r}. If it really is a new round, record it "
            "under another label, and amend that to this one"
        )


def _repeats(request: Request, record: Record, agents: Sequence[str], past: list[Change]) -> bool:
    try:
        repeated(request, [record], agents, past)
    except ValueError:
        return False
    return True


def refuse_former_label(
    tables: Store, request: Request, agents: Sequence[str], past: list[Change]
) -> None:
    key = labels.key(request.label)
    for change in reversed(past):
        if change["kind"] == "relabel" and labels.key(change["label"]) == key:
            (record,) = tables.between(change["round"], change["round"])
            if _repeats(request, record, agents, past):
                raise Redated(request.label, record.label, former=True)


def refuse_moved_row(
    tables: Store, rows: Sequence[tuple[Request, Record, bool]], agents: Sequence[str], changes: int
) -> None:
    """`rows` are a sheet's, each with its round and whether that is new. None is written yet."""
    kept = {record.number: (t, row) for t, (row, record, new) in enumerate(rows) if not new}
    fresh = [(t, row, record) for t, (row, record, new) in enumerate(rows) if new]
    if not fresh or not (kept := {n: at for n, at in kept.items() if n < fresh[0][2].number}):
        return
    first, places = min(kept), [t for t, _ in kept.values()]
    top, bottom = min(places), max(places)
    # A rolling sheet drops its oldest rounds, so those count only for rows above all that it kept.
    above = sum(t < top for t, _, _ in fresh)
    lost = [r for r in tables.between(first - above, fresh[0][2].number) if r.number not in kept]
    past, columns = tables.changes(changes) if lost else [], fresh[0][1].columns
    assert columns is not None
    index = _by_numbers(lost, columns, past)
    widths = {width for width, _ in index}

    def alike(row: Request) -> Iterator[Record]:
        stated: Any = row.values if row.demands is None else row.demands
        for width in widths:
            for old in reversed(index.get(_key(stated[:width], columns), [])):
                if _repeats(row, old, agents, past):
                    yield old

    for t, row, new in fresh:
        if row.surely_new or not new.stated.any():
            continue
        for old in alike(row):
            # At the end of the sheet, numbers that have come again since are just a standing order.
            later = (other for number, (_, other) in kept.items() if number > old.number)
            standing = t > bottom and any(_repeats(other, old, agents, past) for other in later)
            if standing:
                break
            if old.number > first or t < top:
                raise Redated(new.label, old.label, former=False)


def _key(numbers: Floats, columns: Integers) -> tuple[int, bytes]:
    return len(numbers), (numbers[columns[columns < len(numbers)]] + 0.0).astype(float).tobytes()


def _by_numbers(
    records: list[Record], columns: Integers, past: list[Change]
) -> dict[tuple[int, bytes], list[Record]]:
    """Each round under its numbers in these columns, and under any that it had before."""
    index, earlier = defaultdict(list), defaultdict(list)
    for change in past:
        if change["kind"] == "amend":
            earlier[change["round"]].append(change["was"])
    for record in records:
        for version in [record, *(with_listed(record, was) for was in earlier[record.number])]:
            index[_key(version.stated, columns)].append(record)
    return index
