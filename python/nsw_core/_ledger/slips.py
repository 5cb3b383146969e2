"""Rounds that are valid, but look like slips of the hand."""

import statistics
from collections import deque
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._base.names import listing
from .._model.terms import Terms
from . import labels
from .records import TABLES, Record, figure, padded, presence

#: A number is doubted at this many times its agent's recent largest: with a short past, and with
#: one of at least `SETTLED` numbers.
FAR_ABOVE, SETTLED = (20, 5), 5
#: A date is doubted after this many of the usual gaps, if that is also this long.
FAR_AHEAD, LONG_GAP = 5, timedelta(days=25)


class Slip(NamedTuple):
    label: str
    #: `values`, `demands`, `supply`, `date` or `away`.
    about: str
    text: str
    agent: str = ""


def window(agents: int) -> int:
    """How many rounds make the recent past. Wide rounds cost more to keep."""
    return max(SETTLED, min(60, (1 << 18) // agents))


class RecentRounds:
    """Judges each new round by those just before it."""

    def __init__(self, latest: list[Record], agents: int) -> None:
        self._size, self._seen = window(agents), 0
        self._past = {name: np.zeros((self._size, 1)) for name in (*TABLES, "supply")}
        self._dates: deque[tuple[datetime, str]] = deque(maxlen=10)
        for record in latest:
            self._remember(record)

    def slips(self, record: Record, terms: Terms, blank: Any = None) -> list[Slip]:
        """`blank` marks the agents whose cells were left empty."""
        found = [*self._outliers(record, terms.agents), *self._date(record.label)]
        here = presence(terms)[: len(record.stated)] > 0
        for i in np.flatnonzero(~here & (record.stated > 0)).tolist():
            name = terms.agents[i]
            found.append(Slip(record.label, "away", f"{name!r} has left, and gets nothing", name))
        if blank is not None:
            found += self._half_filled(record, terms.agents, padded(blank, len(here)) > 0, here)
        self._remember(record)
        return found

    def _rows(self, record: Record) -> dict[str, Any]:
        rows = {"values": record.values, "demands": record.demands}
        return rows | {"supply": np.array([record.supply])}

    def _table(self, name: str, width: int) -> Any:
        if (more := width - self._past[name].shape[1]) > 0:
            self._past[name] = np.pad(self._past[name], [(0, 0), (0, more)])
        return self._past[name]

    def _remember(self, record: Record) -> None:
        for name, row in self._rows(record).items():
            table = self._table(name, 0 if row is None else len(row))
            table[self._seen % self._size] = 0 if row is None else padded(row, table.shape[1])
        self._seen += 1
        if (time := labels.instant(record.label)) is not None:
            self._dates.append((time, record.label))

    def _outliers(self, record: Record, agents: Sequence[str]) -> list[Slip]:
        found = []
        for name, row in self._rows(record).items():
            if row is None:
                continue
            past = self._table(name, len(row))[:, : len(row)]
            most = past.max(axis=0)
            for i in np.flatnonzero((row / min(FAR_ABOVE) > most) & (most > 0)).tolist():
                if row[i] / FAR_ABOVE[int(np.count_nonzero(past[:, i]) >= SETTLED)] > most[i]:
                    agent = "" if name == "supply" else agents[i]
                    what = f"the {name[:-1]} of {agent!r}" if agent else "the supply"
                    text = (
                        f"{what} is {figure(row[i])}, far above its recent largest of "
                        f"{figure(most[i])}"
                    )
                    found.append(Slip(record.label, name, text, agent))
        return found

    def _date(self, label: str) -> list[Slip]:
        if (time := labels.instant(label)) is None:
            return []
        if not self._dates:
            far = time - datetime.now(UTC).replace(tzinfo=None) > timedelta(days=366)
            return [Slip(label, "date", "the date is more than a year ahead")] * far
        last, name = self._dates[-1]
        if time < last:
            text = f"the date is out of order: the round before it is {name!r}"
            return [Slip(label, "date", text)]
        if time - last <= LONG_GAP:
            return []
        gaps = [abs(b[0] - a[0]).total_seconds() for a, b in pairwise(self._dates)]
        usual = timedelta(seconds=statistics.median(gaps)) if gaps else LONG_GAP
        text = f"the date is far ahead: {(time - last).days:,} days after the round {name!r}"
        return [Slip(label, "date", text)] * (time - last > FAR_AHEAD * usual)

    def _half_filled(
        self, record: Record, agents: Sequence[str], blank: Any, here: Any
    ) -> list[Slip]:
        """Many sheets leave a cell empty for 0, so only a break with habit counts."""
        table = "values" if record.demands is None else "demands"
        rounds = min(self._seen, self._size)
        filled = np.count_nonzero(self._table(table, len(here))[:, : len(here)], axis=0)
        regular, always = here & (2 * filled >= rounds), here & (filled == rounds)
        missing = blank & regular
        half = 2 * missing.sum() >= max(regular.sum(), 1)
        if not (half or (rounds and (blank & always).any())):
            return []
        names = listing([agents[i] for i in np.flatnonzero(missing).tolist()])
        text = f"the row looks half filled: the blank for {names} counts as 0"
        return [Slip(record.label, table, text, agents[int(missing.argmax())])]
