"""How wide and how tall a table may be, and how long its lines. All rise with the size limit."""

from collections.abc import Iterable

import numpy as np

from .options import SIZE_LIMIT, Reading, option

#: At the default size limit.
MOST_COLUMNS, LONGEST_LINE = 1 << 18, 1 << 24
#: Text is measured in pieces that are too short to hold a line that is past a limit.
PIECE = 1 << 17
#: The bytes that a row counts for at the least, and those that it costs as a Python list.
LEAST_ROW, PYTHON_ROW = 24, 64
#: The bytes of a value of JSON.
PYTHON_VALUE = 32
#: Real tables shrink about tenfold. Text that shrank by this much is charged the dearest rate.
SUSPECT_RATIO = 100


def _require(found: int, most: int, what: str, unit: str, reading: Reading) -> None:
    most = most * max(reading.size_limit, SIZE_LIMIT) // SIZE_LIMIT
    if found > most:
        raise ValueError(
            f"{what} has more than {most:,} {unit}, the most that the size limit allows. "
            f"To allow more, raise {option('size_limit')}"
        )


def require_width(width: int, reading: Reading, what: str = "the table") -> None:
    _require(width, MOST_COLUMNS, what, "columns", reading)


def require_height(rows: int, cells: int, reading: Reading, in_python: bool = False) -> None:
    size = 8 * cells + PYTHON_ROW * rows if in_python else max(8 * cells, LEAST_ROW * rows)
    reading.require_room(size, f"{rows:,} or more rows, with {cells:,} cells,")


def count(piece: bytes | memoryview, mark: str) -> int:
    """Many times faster than `bytes.count` where the marks are dense."""
    return int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord(mark)))


def measure_table(pieces: Iterable[bytes], packed: int, reading: Reading) -> int:
    """The size of delimited text, which is refused at the first piece that passes a limit.

    `packed` is its size on disk. Nothing is kept but the line that is under way.
    """
    size = rows = cells = 0
    line, separator = bytearray(), reading.separator
    for piece in pieces:
        reading.require_room(size := size + len(piece), "the text")
        end = "\n" if b"\n" in piece else "\r"
        first, found, _ = piece.partition(end.encode())
        line += first
        _require(len(line), LONGEST_LINE, f"line {rows + 1}", "bytes", reading)
        if found:
            require_width(_width(line, reading), reading, f"line {rows + 1}")
            line = bytearray(piece.rpartition(found)[2])
        separator = separator or _commonest(piece)
        ends = count(piece, end)
        rows, cells = rows + ends, cells + ends + (count(piece, separator) if separator else 0)
        require_height(rows, cells, reading, size > max(SUSPECT_RATIO * packed, LONGEST_LINE))
    require_width(_width(line, reading), reading, f"line {rows + 1}")
    return size


def measure_json(pieces: Iterable[bytes], packed: int, reading: Reading) -> int:
    """As `measure_table`. Parsing holds several copies of the text."""
    size = values = 0
    for piece in pieces:
        size, values = size + len(piece), values + count(piece, ",")
        suspect = size > max(SUSPECT_RATIO * packed, LONGEST_LINE)
        reading.require_room(size * (8 if suspect else 1), "the text")
        reading.require_room(PYTHON_VALUE * values, "its values, as Python objects,")
    return size


def _commonest(text: bytes) -> str | None:
    """A comma also stands inside numbers, so it has to outnumber another mark clearly."""
    counts = {mark: count(text, mark) * (1 if mark == "," else 4) for mark in "\t;|,"}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def _width(line: bytearray, reading: Reading) -> int:
    if len(line) < MOST_COLUMNS:
        return 0
    text = np.frombuffer(bytes(line), np.uint8)
    bare = text[~np.logical_xor.accumulate(text == ord('"'))].tobytes()
    if separator := reading.separator or _commonest(bare):
        return count(bare, separator) + 1
    spaces = np.frombuffer(bare, np.uint8) == ord(" ")
    return int(np.count_nonzero(spaces[:-1] & ~spaces[1:])) + 1
