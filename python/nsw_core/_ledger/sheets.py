"""Telling the sheet of requests from an export that may be replaced."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._io.options import Reading
from .._io.read import read
from .._io.write import format_for
from .._model.sparse import is_sparse
from .changes import former_names
from .history import History
from .records import padded

#: Bytes that a file may expand to. A larger one is not a sheet that is kept by hand.
LARGEST = 1 << 26


def is_request_sheet(path: Path, history: History, agents: Sequence[str]) -> bool:
    """Whether it is not laid out as an export, and most of its rows are recorded requests."""
    if format_for(path) not in ("csv", "tsv", "xlsx") or not path.is_file():
        return False
    for layout in (None, "wide"):
        reading = Reading(path, layout, date_order="none", totals="keep", size_limit=LARGEST)
        with contextlib.suppress(ValueError, OSError):
            sheet = read(reading)
            break
    else:
        return False
    places = former_names(history.changes, agents) | {name: i for i, name in enumerate(agents)}
    known = [k for k, name in enumerate(sheet.agents) if name in places]
    found = reading.found.sources
    headed_as_ours = found.get("rounds", "'round'") == "'round'" and "supply" not in found
    if not known or (headed_as_ours and len(known) == len(sheet.agents)):
        return False
    table: Any = sheet.values if sheet.demands is None else sheet.demands
    table = (table.toarray() if is_sparse(table) else table)[:, known]
    columns = [places[sheet.agents[k]] for k in known]
    recorded = {tuple(padded(record.stated, len(agents))[columns]) for record in history.records}
    matches = [tuple(row) in recorded for row in table if row.any()]
    return any(matches) and 2 * sum(matches) >= len(matches)
