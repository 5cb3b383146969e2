"""Looking through a workbook's XML before calamine loads it."""

import re
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree

from ..options import Reading

#: What calamine and Python take for each cell of a sheet's bounding box.
CELL_BYTES = 40

_CELL = rb"<(?:\w+:)?c\s[^>]*?"
_PLACE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)(\d+)""")
_SHARED = re.compile(_CELL + rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""")
_ERROR = re.compile(rb'<c r="(\w+)"[^>]*t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>(?!#N/A)([^<]*)')
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def _pieces(stream: IO[bytes], end: bytes) -> Iterator[bytes]:
    """The stream in pieces that are cut after `end`."""
    rest = b""
    while data := stream.read(1 << 22):
        piece, found, rest = (rest + data).rpartition(end)
        if len(rest) > 1 << 26:
            raise ValueError("it is not a readable xlsx workbook: an element does not end")
        yield piece + found
    yield rest


def _column_number(letters: bytes) -> int:
    return sum((c - 64) * 26**k for k, c in enumerate(reversed(letters[:8].upper())))


def inspect(archive: zipfile.ZipFile, reading: Reading) -> dict[int, dict[tuple[int, int], str]]:
    """Check the size limit. Returns, by sheet, the cells with an error or an uncomputed formula.

    One stray cell far from the others, or one long text used many times, can make a small workbook
    expand hugely.
    """
    members = archive.infolist()
    reading.require_room(sum(member.file_size for member in members), "the unzipped workbook")
    if "xl/workbook.xml" not in archive.namelist():
        raise ValueError("it is not an xlsx workbook; save it as xlsx or CSV")
    lengths: list[int] = []
    for member in members:
        if member.filename.lower().endswith("sharedstrings.xml"):
            for piece in _pieces(archive.open(member), b"si>"):
                lengths += map(len, re.split(rb"</(?:\w+:)?si>|<si ?/>", piece)[:-1])
    faults, size, long_texts = {}, 0, max(lengths, default=0) > 200
    for index, name in enumerate(_sheet_members(archive)):
        height, width, found = 0, 0, dict[tuple[int, int], str]()
        for piece in _pieces(archive.open(name), b"row>"):
            if places := _PLACE.findall(piece):
                letters, numbers = map(set, zip(*places, strict=True))
                height = max(height, *(int(number[:12]) for number in numbers))
                width = max(width, *map(_column_number, letters))
            if long_texts:
                size += sum(lengths[int(k) % len(lengths)] for k in _SHARED.findall(piece))
            cells = _ERROR.findall(piece) if b't="e"' in piece else []
            if b"</f>" in piece:
                cells += [
                    (place, b"=formula, never computed") for place in _UNCOMPUTED.findall(piece)
                ]
            for place, text in cells:
                column = place.rstrip(b"0123456789")
                found[int(place[len(column) :]) - 1, _column_number(column) - 1] = text.decode()
        size += CELL_BYTES * height * width
        reading.require_room(size, f"a sheet that reaches row {height:,} and column {width:,}")
        faults[index] = found
    return faults


def _sheet_members(archive: zipfile.ZipFile) -> list[str]:
    """The file of each sheet, in the workbook's order."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
    ids = [value for sheet in sheets for key, value in sheet.attrib.items() if key.endswith("}id")]
    return ["xl/" + targets[i].removeprefix("/").removeprefix("xl/") for i in ids]
