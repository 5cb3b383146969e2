"""Cells such as ``1.5 GiB``, ``40%`` and ``1-02:00:00``: a number, and what it is a number of."""

import functools
import re
from collections.abc import Callable

import polars as pl

from ..._base.display import counted
from ..options import Doubt, Reading
from . import words

_SECONDS = {"ns": 1e-9, "ms": 1e-3, **dict.fromkeys(["us", "µs", "μs"], 1e-6)}
_SECONDS |= dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1)
_SECONDS |= dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60)
_SECONDS |= dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600)
_SECONDS |= {"d": 86400, "day": 86400, "days": 86400, "week": 604800, "weeks": 604800}
_PREFIXED = re.compile(
    r"(?:([kKMGTP])(i?))?(|B|B/s|b|bit|b/s|bit/s|bps|W|Wh|J|Hz|g|t|[lL](?:/[sd])?|m[3³](?:/[shd])?"
    r"|USD|EUR|GBP|CHF|cores?|req/s|ops/s)"
)
#: As Grafana shortens large numbers.
_SHORT = {"Mil": "M", "Bil": "G", "Tri": "T"}
_MEMORY_WORDS = {"mem", "memory", "rss", "size", "disk", "vm"}
_WITH_UNIT = r"^(?P<number>[-+−]?[\d.,][\d.,'’\s]*?(?:[eE][-+]?\d+)?)\s?(?P<unit>%|[^\W\d_]\S*)$"
#: As Slurm, Python and pandas print a duration; and as Go and ISO 8601 do.
_CLOCK = (
    r"^(?:(?P<d>\d+)(?:-| days?,? ))?(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>[0-5]\d(?:\.\d+)?)$",
    r"^P?(?:(?P<d>\d+)[dD] ?)?T?(?:(?P<h>\d+)[hH] ?)?(?:(?P<m>\d+)(?:min|[mM]) ?)?"
    r"(?:(?P<s>\d+(?:\.\d+)?)[sS])?$",
)
_COMPOUND = r"^P\d*D?T\d|^\d+(d|h|m|min) ?\d"


@functools.lru_cache(maxsize=256)
def _measure(unit: str, kilobyte: int = 0) -> tuple[str, float] | None:
    """Its kind and its size. A bare ``K`` is a `kilobyte` if that is given, and otherwise 1,000."""
    if unit == "%":
        return "%", 0.01
    if unit in _SECONDS:
        return "s", _SECONDS[unit]
    if not (found := _PREFIXED.fullmatch(_SHORT.get(unit, unit))):
        return None
    prefix, binary, base = found.groups()
    if prefix and not base and (binary or kilobyte):
        binary, base = binary or kilobyte == 1024, "B"
    return base, (1024 if binary else 1000) ** ("KMGTP".index(prefix.upper()) + 1 if prefix else 0)


def is_unit(cell: str) -> bool:
    return bool(
        _measure(re.sub(r".*[(\[]|[)\]]$", "", cell))
        or words.mentions(cell, words.UNITS | {"cpu", "memory", "mem"})
    )


def is_quantity(cell: str) -> bool:
    if len(cell) > 60:
        return False
    found = re.match(_WITH_UNIT, cell)
    return bool((found and _measure(found["unit"])) or re.match(f"{_CLOCK[0]}|{_COMPOUND}", cell))


def split(
    cells: pl.Series, heading: str, bare: bool, reading: Reading, place: Callable[[int], str]
) -> tuple[pl.Series, pl.Series | None]:
    """The cells without their units, and the factors that bring them to one unit.

    `bare` says that there are other numbers, with no unit. What is not understood is left as it is.
    """
    if not cells.str.contains(r"[%:\p{L}]").any():
        return cells, None
    found = cells.str.extract_groups(_WITH_UNIT).struct.unnest()
    spelled = found["unit"].drop_nulls().unique()
    # Whoever writes Mi, as Kubernetes does, means a million by M. Slurm means Mi by it.
    binary = spelled.str.contains("^[KMGTP]i$").any()
    kilobyte = 1000 if binary else 1024 * words.mentions(heading, _MEMORY_WORDS)
    known = {unit: measure for unit in spelled if (measure := _measure(unit, kilobyte))}
    seconds = _durations(cells, reading)
    has_unit, clocked = pl.col("unit").is_in(list(known)), seconds.is_not_null()
    found = found.select(
        number=pl.when(clocked).then(pl.lit("1")).when(has_unit).then("number").otherwise(cells),
        unit=pl.when(clocked).then(pl.lit("s")).when(has_unit).then("unit").otherwise(pl.lit("")),
    )
    numbers, units = found["number"], found["unit"]
    if (units == "").all():
        return cells, None
    known |= {"": ("", 1.0), "s": ("s", 1.0)}
    # Zero is the same in every unit.
    counts = numbers.str.contains(f"^({words.NUMBER})$") & numbers.str.contains("[1-9]")
    used = units.filter(counts).unique(maintain_order=True).to_list() or [""]
    kind = "" if bare else known[used[0]][0]
    if odd := [unit for unit in used if known[unit][0] != kind]:
        k = int(((units == (odd[0] or used[0])) & counts).arg_true()[0])
        theirs = f"the unit {used[0]!r}" if kind and odd[0] else "no unit"
        raise Doubt(
            f": {cells[k]!r} is not a number like the others, which have {theirs}", at=place(k)
        )
    unit = "" if kind in ("", "%") else min(used, key=lambda unit: known[unit][1])
    target = {"": "plain numbers", "s": "seconds", "h": "hours"}.get(unit, unit)
    reading.found.unit = target if unit else ""
    target = "fractions, so that 50% is 0.5" if kind == "%" else target
    reading.note(f"Read {counted(len(units.filter(units != '')), 'cell')} as {target}.", "cells")
    sizes = {name: size / known[unit][1] for name, (_, size) in known.items()}
    return numbers, units.replace_strict(sizes, return_dtype=pl.Float64) * seconds.fill_null(1)


def _durations(cells: pl.Series, reading: Reading) -> pl.Series:
    """Seconds, or null."""
    seconds = pl.repeat(None, len(cells), dtype=pl.Float64, eager=True)
    for form, mark in zip(_CLOCK, (":", _COMPOUND), strict=True):
        if not (marked := cells.str.contains(mark)).any():
            continue
        parts = cells.str.extract_groups(form).struct.unnest().cast(pl.Float64, strict=False)
        d, h, m, s = (part.fill_null(0) for part in parts)
        total = 86400 * d + 3600 * h + 60 * m + s
        if mark == ":":
            # Slurm leaves out hours that are 0, and a person leaves out the seconds.
            short = parts["h"].is_null()
            if short.all() and not cells.str.contains(r":\d\d\.").any():
                reading.note("Took durations such as 12:30 for hours and minutes.", "cells")
            else:
                short &= parts["d"].is_not_null()
            total = (86400 * d + 3600 * m + 60 * s).zip_with(short, total)
        parsed = parts.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        seconds = total.zip_with((marked & parsed).fill_null(False), seconds)
    return seconds
