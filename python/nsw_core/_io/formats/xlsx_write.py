"""Writing a workbook, through XlsxWriter."""

import contextlib
import io
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, Any

import numpy as np
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from ..._model.instance import Instance
from ..._model.sparse import is_sparse
from . import stored
from .xlsx_scan import MOST_COLUMNS, MOST_ROWS

LONGEST_TEXT = 32_767


class _Exact(float):
    """XlsxWriter keeps 16 digits of a float, and some need 17."""

    def __format__(self, spec: str) -> str:
        return float.__repr__(self).removesuffix(".0")


def _require_fit(instance: Instance) -> None:
    shape = len(instance.rounds), len(instance.agents)
    if shape[0] >= MOST_ROWS or shape[1] >= MOST_COLUMNS:
        raise ValueError(f"a sheet cannot hold {shape} values; write CSV or Parquet")
    if max(map(len, [*instance.agents, *instance.rounds])) > LONGEST_TEXT:
        raise ValueError(f"a cell cannot hold a name of over {LONGEST_TEXT:,} characters")


def write_table(instance: Instance, name: str, file: IO[bytes]) -> None:
    """Only its values, on the sheet `name`."""
    _require_fit(instance)
    rows = _headed(instance.agents, instance.rounds, _dense_rows(instance.values))
    write_sheets({name: rows}, file)


def write(instance: Instance, file: IO[bytes]) -> None:
    _require_fit(instance)
    tables = stored.tables_of(instance)
    sheets: dict[str, Iterable[list[Any]]] = {
        name: _headed(instance.agents, instance.rounds, _dense_rows(table))
        for name, table in tables.items()
    }
    columns = stored.sheet_of(instance)
    if instance.predictions is not None:
        expected = dict(zip(instance.agents, instance.predictions, strict=True))
        columns = {"predictions": expected} | columns
    members = next(reversed(columns.values()), instance.agents)
    sheets["agents"] = [["agent", *columns]] + [
        [name, *(own.get(name) for own in columns.values())] for name in members
    ]
    if instance.supply is None:
        sheets["rounds"] = [["round"], *([label] for label in instance.rounds)]
    else:
        sheets["rounds"] = _headed(["supply"], instance.rounds, instance.supply[:, None])
    sheets[stored.NAME] = [
        ["format version", stored.FORMAT_VERSION],
        ["tables", " ".join(tables)],
        *([name.replace("_", " "), float(getattr(instance, name))] for name in stored.SETTINGS),
    ]
    write_sheets(sheets, file)


def write_sheets(sheets: Mapping[str, Iterable[list[Any]]], file: IO[bytes]) -> None:
    """Rows of numbers and of text, which is never taken for a formula."""
    # After a failure XlsxWriter leaves its temporary files, and an open archive that writes again
    # when it is collected. So it gets a folder that goes as a whole, and memory to write to.
    archive = _Unclosable()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        options = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        book = xlsxwriter.Workbook(archive, options)
        try:
            for name, rows in sheets.items():
                _fill(book.add_worksheet(name), rows)
            book.close()
        except (FileCreateError, OSError) as error:
            cause = error.args[0] if isinstance(error, FileCreateError) else error
            where = f"the temporary folder {tempfile.gettempdir()}, where it is put together"
            raise OSError(cause.errno, f"{cause.strerror} in {where}") from None
        finally:
            for sheet in book.worksheets():
                for handle in (sheet.row_data_fh, sheet.fh):
                    with contextlib.suppress(OSError):
                        handle.close()
    file.write(archive.getbuffer())


class _Unclosable(io.BytesIO):
    def close(self) -> None:
        pass


def _fill(sheet: Any, rows: Iterable[list[Any]]) -> None:
    sheet.set_column(0, 0, 20)
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if isinstance(cell, str):
                _write_text(sheet, r, c, cell)
            elif cell is not None and cell < np.inf:  # No limit is an empty cell.
                sheet.write_number(r, c, _Exact(cell))


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup, and copy it into the file unescaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)


def _dense_rows(table: Any) -> Iterator[Any]:
    return (row.toarray() if is_sparse(table) else row for row in table)


def _headed(names: Any, labels: Any, rows: Any) -> Iterator[list[Any]]:
    yield ["round", *names]
    for label, row in zip(labels, rows, strict=True):
        yield [label, *map(float, row)]
