"""One reading of one file: the caller's options, the size limit, and the decisions taken."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from .._base.checks import count

#: Bytes that a file may expand to, as text or as numbers.
SIZE_LIMIT = 1 << 30
#: Of the instance files that `write_instance` makes.
FORMAT_VERSION = 1

CHOICES = {
    "layout": ("wide", "long"),
    "date_order": ("dmy", "mdy", "ymd", "none"),
    "decimal": (".", ","),
    "totals": ("drop", "keep"),
}


@dataclass
class Findings:
    """What has been made of a file so far. It outlasts a refusal."""

    #: Where the rounds, the agents, the values, the demands and the supply came from.
    sources: dict[str, str] = field(default_factory=dict)
    #: The labels, if the file was read whole.
    rounds: Sequence[str] = ()
    #: Which cells of a wide table were blank, in the shape of the instance; `None` if none were.
    blanks: Any = None


@dataclass
class Reading:
    """An option that is `None` is worked out from the file. `read_instance` describes them."""

    path: Path
    layout: str | None = None
    round_column: str | None = None
    agent_column: str | None = None
    value_column: str | None = None
    supply_column: str | None = None
    ignore_columns: Sequence[str] = ()
    sheet: str | None = None
    date_order: str | None = None
    transpose: bool | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    header: bool | None = None
    labels: bool | None = None
    skip_rows: int | None = None
    totals: str | None = None
    demands: bool = False
    demand_column: str | None = None
    every: str | None = None
    size_limit: int = SIZE_LIMIT
    #: Columns that the file itself marks as labels, as pandas does its index.
    index_columns: Sequence[str] = ()
    #: Spreadsheets count days from here, and a date that lost its format shows as that count.
    day_zero: datetime = datetime(1899, 12, 30)
    notes: list[str] = field(default_factory=list)
    found: Findings = field(default_factory=Findings)

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in choices:
                raise ValueError(f"{name} must be one of {choices}, not {value!r}")
        if self.separator in ("tab", "\\t"):
            self.separator = "\t"
        if self.separator is not None and len(self.separator.encode()) != 1:
            raise ValueError(f"separator must be one ASCII character, not {self.separator!r}")
        if isinstance(self.ignore_columns, str):
            self.ignore_columns = [self.ignore_columns]
        count("skip_rows", self.skip_rows or 0)
        count("size_limit", self.size_limit, 1)

    @property
    def as_stored(self) -> bool:
        """No option asks for a file that we wrote to be read as an ordinary table."""
        columns = self.round_column, self.agent_column, self.value_column, self.supply_column
        return not (any(columns) or self.ignore_columns or self.transpose or self.sheet)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def require_room(self, size: int, what: str) -> None:
        if size > self.size_limit:
            raise ValueError(
                f"{what} would take {size / 2**20:,.0f} MiB or more, past the size limit of "
                f"{self.size_limit / 2**20:,.0f} MiB. To allow it, raise {option('size_limit')}"
            )


def option(name: str, value: Any = None) -> str:
    """An option as the command line and as Python spell it."""
    flag = name.replace("_", "-")
    if value is None:
        return f"--{flag} ({name}= in Python)"
    if isinstance(value, bool):
        return f"--{'' if value else 'no-'}{flag} ({name}={value})"
    return f"--{flag} {value} ({name}={value!r})"


@contextlib.contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Around another library's parser, which on a damaged file can raise anything, or panic."""
    try:
        yield
    except BaseException as error:
        failed = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if not failed or type(error) is ValueError or isinstance(error, PermissionError):
            raise
        raise ValueError(f"it is not a readable {kind} file: {error}") from None


def require_known_version(version: Any) -> None:
    if version != FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version}, and this release reads version {FORMAT_VERSION}: "
            "upgrade nsw_core"
        )
