"""A new label on a round that is already recorded, as when a date has been corrected."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from . import labels
from .records import Change, Record, State, padded
from .requests import Request, repeated, versions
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
        return lookalike(self.label, self.recorded)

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
            (record,) = tables.between(change["round"], change["round"] + 1)
            if _repeats(request, record, agents, past):
                raise Redated(request.label, record.label, former=True)


def lookalike(label: str, recorded: str) -> str:
    return (
        f"{label!r} has the very numbers of the round {recorded!r}, which is on record but is not "
        "in the sheet"
    )


def lookalikes(
    tables: Store, rows: Sequence[tuple[Request, Record, bool]], state: State, rounds: int
) -> Iterator[tuple[int, Record]]:
    """Each new row of a sheet that has the numbers of a round that the sheet has lost, with that.

    `rows` have their rounds, and whether those are new. The record has `rounds` without them.
    """
    if len(rows) < 2:
        return
    kept = {record.number for _, record, _ in rows if record.number < rounds}
    fresh = {t: row for t, (row, record, new) in enumerate(rows) if new and record.stated.any()}
    if not fresh or not kept:
        return
    # A rolling sheet drops its oldest rounds, so those count only for rows above all that it kept.
    first, top = min(kept), next(t for t, row in enumerate(rows) if row[1].number < rounds)
    past, agents = tables.changes(state.changes), state.player.terms.agents
    kept |= {change["round"] for change in past if change["kind"] == "dropped"}
    lost = [r for r in tables.between(max(first - top, 0), rounds) if r.number not in kept]
    columns, index = rows[0][0].columns, defaultdict(list)

    def key(record: Record, width: int) -> tuple[int, bytes]:
        return width, padded(record.stated[:width], len(agents))[columns].tobytes()

    for record in lost:
        for version in versions(record, past):
            index[key(version, len(version.stated))].append(record)
    widths = {width for width, _ in index}
    for t, row in fresh.items():
        for old in (old for width in widths for old in index.get(key(rows[t][1], width), [])[::-1]):
            if (old.number > first or t < top) and _repeats(row, old, agents, past):
                yield t, old
