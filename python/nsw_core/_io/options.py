"""One reading of one file: the caller's options, the size limit, and the decisions taken."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from .._base.checks import count
from .._base.messages import InputError, Note
from .._base.shell import quoted
from .findings import Findings

#: Bytes that a file may expand to, as text or as numbers.
SIZE_LIMIT = 1 << 30

CHOICES = {
    "layout": ("wide", "long"),
    "date_order": ("dmy", "mdy", "ymd", "none"),
    "decimal": (".", ","),
    "totals": ("drop", "keep"),
    "negatives": ("net", "zero"),
    "stray_rows": ("drop", "fill", "keep"),
}
#: The options that pick from a table's columns, or mend its cells.
FOR_TABLES = (
    *("round_column", "agent_column", "value_column", "demand_column", "supply_column"),
    *("group_column", "ignore_columns", "labels", "every", "where", "missing", "negatives"),
    *("stray_rows", "merge_case"),
)
#: Those that say how any table is spelled, or which rows count, and so suit a log of jobs too.
FOR_JOBS = (
    *("where", "date_order", "decimal", "separator", "encoding", "header", "skip_rows", "sheet"),
    "size_limit",
)
#: In each unit that `every` takes, but for months.
SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 604800}
_PERIODS = {
    name: length
    for length, names in [
        ((1, "second"), "s sec second"),
        ((1, "minute"), "m min minute"),
        ((1, "hour"), "h hr hour hourly"),
        ((1, "day"), "d day daily"),
        ((1, "week"), "w week weekly"),
        ((1, "month"), "mo month monthly"),
        ((3, "month"), "quarter quarterly"),
        ((12, "month"), "y year yearly"),
    ]
    for name in names.split()
}


@dataclass
class Reading:
    """An option that is `None` is worked out from the file. `read_instance` describes them."""

    path: Path
    layout: str | None = None
    round_column: str | None = None
    agent_column: str | None = None
    value_column: str | None = None
    supply_column: str | None = None
    group_column: str | None = None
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
    where: Mapping[str, str] = field(default_factory=dict)
    missing: Sequence[str] = ()
    negatives: str | None = None
    stray_rows: str | None = None
    merge_case: bool = False
    size_limit: int = SIZE_LIMIT
    #: Columns that the file itself marks as labels, as pandas does its index.
    index_columns: Sequence[str] = ()
    #: Spreadsheets count days from here, and a date that lost its format shows as that count.
    day_zero: datetime = datetime(1899, 12, 30)
    #: Whether times since 1970 become dates in the labels, as in JSON, which has no dates.
    spell_epochs: bool = False
    notes: list[Note] = field(default_factory=list)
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
        codes = [self.missing] if isinstance(self.missing, str | int | float) else self.missing
        self.missing = [str(code).strip() for code in codes]
        self.where = {name: str(cell).strip() for name, cell in dict(self.where or {}).items()}
        if self.every is not None:
            period(str(self.every))
            self.every = str(self.every)
        for name, value, others in [
            ("layout", "wide", ("value_column", "demand_column")),
            ("labels", False, ("round_column",)),
            ("date_order", "none", ("every",)),
        ]:
            for other in others if getattr(self, name) == value else ():
                if self.is_set(other):
                    raise ValueError(f"{option(other)} cannot go with {option(name, value)}")
        if self.group_column and self.chosen_columns.count(self.group_column) > 1:
            raise ValueError(f"{option('group_column')} needs a column that has no other role")
        count("skip_rows", self.skip_rows or 0)
        count("size_limit", self.size_limit, 1)

    @property
    def chosen_columns(self) -> tuple[str | None, ...]:
        """Those that an option names, from the rounds on."""
        return tuple(getattr(self, name) for name in FOR_TABLES[:6])

    def afresh(self, **options: Any) -> "Reading":
        """For a trial, whose notes and findings stay apart."""
        return replace(self, notes=[], found=Findings(), **options)

    def summary(self, agents: Sequence[str], rounds: Sequence[str] | int) -> str:
        return self.found.summary(agents, rounds, self.demands)

    def is_set(self, name: str) -> bool:
        value = getattr(self, name)
        return value is not None if name in ("header", "labels") else bool(value)

    def require_no_table_options(self, what: str) -> None:
        for name in filter(self.is_set, FOR_TABLES):
            raise ValueError(f"{option(name)} does not apply to {what}")

    def note(self, text: str, kind: str = "", **place: Any) -> None:
        if text not in self.notes:
            self.notes.append(Note(text, kind, **place))

    def require_room(self, size: int, what: str) -> None:
        if size > self.size_limit:
            raise InputError(
                f"{what} would take {size / 2**20:,.0f} MiB or more, past the size limit of "
                f"{self.size_limit / 2**20:,.0f} MiB. To allow it, raise {option('size_limit')}",
                "too_large",
            )


def period(every: str) -> tuple[float, str]:
    """Such as ``(15, "minute")``. A plain number has no unit."""
    found = re.fullmatch(r"(\d{1,12}(?:\.\d+)?)?[ -]?([a-zA-Z]*)", every.strip())
    # To pandas, M is a month, and to Prometheus m is a minute.
    if found and found[0] and found[2] != "M" and (number := float(found[1] or 1)) > 0:
        if not (name := found[2].lower()):
            return number, ""
        length = _PERIODS.get(name.removesuffix("s") if len(name) > 2 else name)
        if length and number.is_integer() and number * SECONDS.get(length[1], 4e7) < 1e11:
            return number * length[0], length[1]
    raise ValueError(
        f"every must be minute, hour, day, week or month, or a multiple such as '15 minutes' or "
        f"'6h', not {every!r}"
    )


def option(name: str, value: Any = None) -> str:
    """An option as the command line and as Python spell it."""
    if value is None:
        return f"--{name.replace('_', '-')} ({name}= in Python)"
    return spelled({name: value})


def spelled(options: Mapping[str, Any]) -> str:
    """Options, ready to be pasted into a shell or into Python."""
    flags = []
    for name, value in options.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            flags.append(f"--{'' if value else 'no-'}{flag}")
        else:
            values = [f"{k}={v}" for k, v in value.items()] if isinstance(value, dict) else value
            for item in values if isinstance(values, list) else [values]:
                flags.append(f"--{flag} {quoted(str(item))}")
    return f"{' '.join(flags)} ({', '.join(f'{n}={value!r}' for n, value in options.items())})"


class Doubt(InputError):
    """A refusal of a table, which the options of the `likelier` or the `other` reading may settle.

    Unless it is `advised`, the options are named without their values. `at` is a place in words,
    which the cause goes on from.
    """

    def __init__(
        self,
        cause: str,
        likelier: Mapping[str, Any] | None = None,
        other: Mapping[str, Any] | None = None,
        *,
        advised: bool = True,
        at: str = "",
        **place: Any,
    ) -> None:
        place = at.place._asdict() if isinstance(at, Note) else place
        super().__init__(at + cause, "ambiguous" if likelier else "unreadable", **place)
        self.likelier, self.other = dict(likelier or {}), dict(other or {})
        self.advised = advised and bool(likelier)

    def offers(self, name: str, value: Any) -> bool:
        return value in (self.likelier.get(name), self.other.get(name))

    def __str__(self) -> str:
        if self.advised:
            advice = ", or else ".join(map(spelled, filter(None, [self.likelier, self.other])))
            return f"{super().__str__()}. Set {advice}"
        names = ", ".join(map(option, self.likelier | self.other))
        return super().__str__() + (names and f". Say what is meant with {names}")


@contextlib.contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Around another library's parser, which on a damaged file can raise anything, or panic."""
    try:
        yield
    except BaseException as error:
        failed = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        ours = type(error) is ValueError or isinstance(error, InputError)
        if not failed or ours or isinstance(error, PermissionError):
            raise
        raise ValueError(f"it is not a readable {kind} file: {error}") from None
