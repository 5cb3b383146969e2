"""Reading and checking a whole ledger, without holding up a writer.

A commit waits for every reader's transaction. So the rows are fetched a slice to a transaction,
and checked between transactions. Rounds and labels are only ever added, except by an amendment,
which leaves a change that names its round.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager

from . import rows
from .connection import Damaged
from .history import History
from .records import Record, State
from .store import FIRST, LAST, Store

Transactions = Callable[[], AbstractContextManager[Store]]

#: About the most bytes that one transaction fetches. SQLite checks every page of a file this small.
SLICE = 1 << 22
#: The bytes of a row beside its arrays, weighted by what they cost to fetch.
ROW = 600


def whole(transaction: Transactions) -> tuple[State, History]:
    """The ledger as it stood at one moment near the end of the call."""
    with transaction() as tables:
        tables.check_structure(whole=tables.size() <= SLICE)
        state, start, version = tables.state(), tables.start(), tables.version
    step = SLICE // (ROW + 32 * len(state.player.terms.agents)) + 1
    if version > 1:
        _check_labels(transaction)
    _check_tallies(transaction, step)
    records, seen = list[Record](), state.changes
    while True:
        first = len(records)
        with transaction() as tables:
            found = tables.raw("rounds", "WHERE number >= ? ORDER BY number LIMIT ?", first, step)
            tables.check_index(first, first + step)
            if last := len(found) < step:
                state = tables.state()
                changes = tables.changes(state.changes)
                amended = {change["round"] for change in changes[seen:] if "round" in change}
                again = [record for n in amended for record in tables.between(n, n + 1)]
                plans = {c["plan"]: tables.plan(c["plan"]) for c in changes if "plan" in c}
        records += map(rows.as_record, found)
        if last:
            break
    if [record.number for record in records] != [*range(state.player.rounds)]:
        raise Damaged("some rounds are missing")
    for record in again:
        records[record.number] = record
    return state, History(start, changes, records, plans)


def _check_labels(transaction: Transactions) -> None:
    key = FIRST
    while key != LAST:
        with transaction() as tables:
            found = tables.raw("labels", "WHERE key >= ? ORDER BY key LIMIT ?", key, SLICE // ROW)
        keys = [rows.checked(row, "a label")[0] for row in found]
        if not found or keys != [key, *(row[1] for row in found[:-1])]:
            raise Damaged("some labels are missing")
        key = found[-1][1]


def _check_tallies(transaction: Transactions, step: int) -> None:
    last = -1
    while True:
        with transaction() as tables:
            found = tables.raw("tallies", "WHERE rounds > ? ORDER BY rounds LIMIT ?", last, step)
        if not found:
            return
        last = max(rows.checked(row, "a tally")[0] for row in found)
