"""From each of Arrow's types to the numbers or the text of a column."""

import json
import re
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from ..tables import words
from ..tables.grid import Column

MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
WEEKDAYS = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]
#: pandas' names for a period, past and present, and NumPy's.
PERIODS = {"D": "D", "M": "M", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s", "S": "s"}
PERIODS |= {"ms": "ms", "L": "ms", "us": "us", "U": "us", "ns": "ns", "N": "ns"}
TICKS = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def _extension(field: Any) -> tuple[str, bytes]:
    """Its name and settings. pandas' types are registered only once pandas has used Arrow."""
    if isinstance(field.type, pa.BaseExtensionType):
        settings = getattr(field.type, "__arrow_ext_serialize__", bytes)()
        return field.type.extension_name, settings
    marks = field.metadata or {}
    name = marks.get(b"ARROW:extension:name", b"").decode()
    return name, marks.get(b"ARROW:extension:metadata", b"")


def is_number(field: Any) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
    return any(test(field.type) for test in tests) and not _extension(field)[0]


def is_time(field: Any) -> bool:
    return bool(pa.types.is_timestamp(field.type) or pa.types.is_date(field.type))


def is_quantity(field: Any) -> bool:
    return is_number(field) or bool(pa.types.is_duration(field.type))


def plain(field: Any, array: Any) -> Any:
    """The column as a type that Polars takes without loss."""
    name, settings = _extension(field)
    array = array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
    if isinstance(array.type, pa.BaseExtensionType):
        array = pa.chunked_array([part.storage for part in array.chunks], array.type.storage_type)
    if pa.types.is_dictionary(kind := array.type) and "string" not in str(kind.value_type):
        array = array.cast(kind := kind.value_type)
    if name == "pandas.period":
        return _period_starts(array, json.loads(settings)["freq"], field.name)
    if pa.types.is_nested(kind):
        raise ValueError(f"the column {field.name!r} holds {field.type}, not plain cells")
    if pa.types.is_decimal(kind):
        return _decimals(array)
    if pa.types.is_duration(kind):
        return pa.array(_floats(array.cast(pa.int64())) / TICKS[kind.unit], from_pandas=True)
    if pa.types.is_float16(kind):
        return array.cast(pa.float32())
    if "binary" in str(kind):
        return _as_text(array)
    return array


def expanded_size(array: Any) -> int:
    """The bytes of a plain column's texts, which a dictionary holds only once each."""
    parts = array.chunks if pa.types.is_dictionary(array.type) else ()
    lengths = (pc.binary_length(part.dictionary).take(part.indices) for part in parts)
    return sum(pc.sum(part, min_count=0).as_py() for part in lengths)


def _floats(array: Any) -> Any:
    numbers = array.to_numpy(zero_copy_only=False)
    return numbers if numbers.dtype in (np.float32, np.float64) else numbers.astype(float)


def numbers(field: Any, array: Any) -> Any:
    """Nulls are NaN."""
    direct = pa.types.is_floating(field.type) or pa.types.is_integer(field.type)
    return _floats(array if direct else plain(field, array))


def _decimals(array: Any) -> Any:
    """Whole ones may be identifiers, which a float would merge."""
    try:
        return array.cast(pa.int64())
    except pa.ArrowInvalid:
        # Arrow's own cast to a float does not always give the nearest.
        text = array.cast(pa.string())
        spelled = pl.Series(text).str.replace(r"\.0*$", "")
        whole = spelled.str.contains(r"^\d+$").all()
        return spelled.to_arrow() if whole else text.cast(pa.float64())


def _as_text(array: Any) -> Any:
    """Old writers do not mark their text as such. Other bytes can still be identifiers."""
    try:
        return array.cast(pa.large_binary()).cast(pa.large_string())
    except pa.ArrowInvalid:
        return pl.Series(array).bin.encode("hex").to_arrow()


def _period_starts(array: Any, frequency: str, column: str) -> Any:
    """pandas counts periods from 1970, and names a week, quarter or year by its end."""
    counts = array.fill_null(0).to_numpy()
    unit, _, end = frequency.lstrip("0123456789").partition("-")
    if unit in PERIODS:
        starts = counts.astype(f"datetime64[{PERIODS[unit]}]")
    elif unit == "B":
        starts = np.busday_offset(np.datetime64("1970-01-01"), counts)
    elif unit == "W" and end in WEEKDAYS:
        starts = (7 * counts - 10 + (WEEKDAYS.index(end) + 1) % 7).astype("datetime64[D]")
    elif unit in ("Q", "Y", "A") and end in MONTHS:
        months = counts * (3 if unit == "Q" else 12) + MONTHS.index(end) - 11
        starts = months.astype("datetime64[M]")
    else:
        raise ValueError(f"the column {column!r} holds periods of {frequency!r}; save it as dates")
    starts = starts if unit in ("ns", "N") else starts.astype("datetime64[us]")
    return pa.array(starts, mask=array.is_null().to_numpy())


def _clock(array: Any) -> tuple[pl.Series, pl.Series]:
    """The times in UTC, and on the clock of their zone."""
    zone = array.type.tz
    utc = pl.Series(array.cast(pa.timestamp(array.type.unit)))
    if zone is None:
        return utc, utc
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([-+])(\d\d):?(\d\d)?", zone):
        return utc, utc.dt.offset_by(f"{fixed[1].strip('+')}{fixed[2]}h{fixed[3] or 0}m")
    try:
        local = utc.dt.replace_time_zone("UTC").dt.convert_time_zone(zone.removeprefix("dateutil/"))
    except pl.exceptions.PolarsError:
        raise ValueError(f"the time zone {zone!r} is not known; save the times in UTC") from None
    return utc, local.dt.replace_time_zone(None)


def has_times_of_day(array: Any) -> bool:
    """`array` is plain."""
    if not pa.types.is_timestamp(array.type):
        return False
    local = _clock(array)[1]
    return not (local == local.dt.truncate("1d")).all()


def column(name: str, array: Any, timed: bool, by_local_clock: bool) -> Column:
    """`array` is plain, and `timed` says whether any part of its column has times of day."""
    name = words.tidy(name)
    if pa.types.is_timestamp(array.type):
        utc, local = _clock(array)
        if not timed or array.type.tz is None:
            return Column(name, text=local.dt.strftime("%F %T%.f" if timed else "%F"))
        if not by_local_clock:
            return Column(name, text=utc.dt.strftime("%FT%T%.fZ"))
        ahead = (local - utc).dt.total_minutes()
        offsets = {
            m: f"{'-+'[m >= 0]}{abs(m) // 60:02}:{abs(m) % 60:02}"
            for m in ahead.drop_nulls().unique()
        }
        offset = ahead.replace_strict(offsets, default=None, return_dtype=pl.String)
        return Column(name, text=local.dt.strftime("%FT%T%.f") + offset)
    # Polars panics on a date that is out of its range.
    series = pl.Series(array.cast(pa.string()) if pa.types.is_date32(array.type) else array)
    if series.dtype.is_numeric() or series.dtype == pl.Boolean:
        exact = series if series.dtype.is_integer() else series.cast(pl.Float64)
        return Column(name, numbers=exact)
    return Column(name, text=series.cast(pl.String))
