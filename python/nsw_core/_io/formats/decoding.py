"""From the bytes of a file, gzipped or not, to UTF-8."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterable

from ..limits import PIECE, measure_json
from ..options import Reading, option

GZIP = b"\x1f\x8b"
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: Western European text has no long runs of accented letters, and no symbols inside its words.
NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\xc0-\xff]{3}|[\x81\x8d\x8f\x90\x9d]"
    rb"|[A-Za-z][\x82-\x89\x8b\x98\x9b\xa1-\xa8\xaf\xb1\xb6\xb8\xb9\xbc-\xbf]"
    rb"|[\x82-\x89\x8b\x98\x9b\xa2-\xa6\xaf\xb3\xb9\xbc-\xbe][a-z]"
)


#: Gives the size of the text in the pieces, or refuses it. It is told the size on disk.
Measure = Callable[[Iterable[bytes], int, Reading], int]


def read_utf8(reading: Reading, measure: Measure = measure_json) -> bytes:
    return _as_utf8(_expanded(reading, measure), reading).removeprefix(codecs.BOM_UTF8)


def _expanded(reading: Reading, measure: Measure) -> bytes:
    """The size in a gzip trailer can lie, so the text is measured before any of it is kept."""
    reading.require_room(reading.path.stat().st_size, "the file")
    with reading.path.open("rb") as opened:
        # A pipe has no size to check beforehand, and cannot be read twice.
        file = opened if reading.path.is_file() else io.BytesIO(opened.read(reading.size_limit + 1))
        zipped, packed = file.read(2) == GZIP, file.seek(0, io.SEEK_END)
        reading.require_room(packed, "the file")
        file.seek(0)
        text = gzip.GzipFile(fileobj=file, mode="rb") if zipped else file
        try:
            size = measure(iter(lambda: text.read(PIECE), b""), packed, reading)
            text.seek(0)
            return text.read(size)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ValueError(f"the gzip data is damaged: {error}") from None


def _as_utf8(raw: bytes, reading: Reading) -> bytes:
    encoding = reading.encoding or _marked(raw)
    if encoding is None:
        if b"\0" in raw:
            raise ValueError("it is not text, nor a format that nsw_core knows")
        if is_utf8(raw):
            return raw
        _require_western(raw)
        encoding = "cp1252"
        reading.note(f"Not UTF-8: read as Windows-1252. {option('encoding')} picks another.")
    try:
        return raw.decode(encoding).encode()
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        raise ValueError(f"it is not {encoding} text ({error}); set {option('encoding')}") from None


def _marked(raw: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Digits and separators leave every other byte of UTF-16 zero.
    even, odd = raw[:4096:2].count(0), raw[1:4096:2].count(0)
    if max(even, odd) > len(raw[:4096]) // 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def is_utf8(raw: bytes) -> bool:
    return raw.isascii() or _first_bad_byte(raw) is None


def _first_bad_byte(raw: bytes) -> int | None:
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        return error.start
    return None


def _require_western(raw: bytes) -> None:
    mixed = not raw.decode(errors="ignore").isascii()
    if (found := NOT_WESTERN.search(raw)) or mixed:
        line = raw.count(b"\n", 0, found.start() if found else _first_bad_byte(raw)) + 1
        raise ValueError(
            f"line {line} is not UTF-8, and does not look like Windows-1252. Save the file as "
            f"UTF-8, or name its encoding, such as cp1250 or shift_jis, with {option('encoding')}"
        )
