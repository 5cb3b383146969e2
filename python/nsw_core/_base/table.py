"""A small table of results."""

import html
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from . import display


class Table:
    """Rows that print in a terminal and a notebook. ``table["ratio"]`` is a column, as a list."""

    def __init__(
        self, columns: Sequence[str], rows: Iterable[Sequence[Any]], note: str = ""
    ) -> None:
        self.columns = tuple(columns)
        self._rows = [tuple(row) for row in rows]
        self._note = note

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Each row as a dictionary."""
        return (dict(zip(self.columns, row, strict=True)) for row in self._rows)

    def __getitem__(self, column: str) -> list[Any]:
        if column not in self.columns:
            raise KeyError(f"no column {column!r}; there are {', '.join(self.columns)}")
        return [row[column] for row in self]

    def to_pandas(self) -> Any:
        """A pandas DataFrame. It needs pandas, which `nsw_core` does not install."""
        import pandas

        return pandas.DataFrame(self._rows, columns=list(self.columns))

    def to_polars(self) -> Any:
        """A Polars DataFrame."""
        import polars

        return polars.DataFrame({column: self[column] for column in self.columns}, strict=False)

    def __repr__(self) -> str:
        return f"{display.table(self.columns, self._rows)}\n{self._note}".rstrip()

    def _repr_html_(self) -> str:
        def line(tag: str, cells: Sequence[Any]) -> str:
            return "".join(f"<{tag}>{html.escape(display.cell(cell))}</{tag}>" for cell in cells)

        body = "".join(f"<tr>{line('td', row)}</tr>" for row in self._rows)
        # These classes stop a notebook from typesetting dollar signs in names.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr>{line("th", self.columns)}'
            f"</tr></thead><tbody>{body}</tbody></table><p>{html.escape(self._note)}</p>"
        )
