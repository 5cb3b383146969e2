"""pandas and Polars DataFrames, read a run of rows at a time and without importing either."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import real_array
from .._base.names import Numbered
from .columns import as_rows, is_by_columns


class Frame:
    """The numbers of a DataFrame, which slice by rounds like an array."""

    def __init__(self, argument: str, frame: Any) -> None:
        self._argument = argument
        self.rounds: Sequence[str] = Numbered(len(frame))
        if hasattr(frame, "iloc"):
            numeric = [kind.kind in "biuf" or kind == np.dtype(object) for kind in frame.dtypes]
            advice = "; if it labels the rounds, make it the index"
            if type(frame.index).__name__ != "RangeIndex":
                self.rounds = tuple(map(str, frame.index.to_flat_index().astype(str)))
            elif len(frame):
                index = frame.index
                self.rounds = Numbered(range(index.start, index.stop, index.step))
        else:
            numeric = [kind.is_numeric() or str(kind) == "Boolean" for kind in frame.dtypes]
            advice = ""
            # Polars has no index: a first column of dates or text labels the rounds.
            if len(numeric) > 1 and not numeric[0]:
                self.rounds = tuple(map(str, frame.to_series(0)))
                frame, numeric = frame[:, 1:], numeric[1:]
        self.agents = tuple(map(str, frame.columns))
        if not all(numeric):
            name = self.agents[numeric.index(False)]
            raise TypeError(f"{argument}: the column {name!r} does not hold real numbers{advice}")
        self._frame = frame
        self.shape: tuple[int, int] = frame.shape

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        if self._whole is not None:
            return self._whole[rows]
        if not hasattr(self._frame, "iloc"):
            part = self._frame[rows]
            plain = set(map(str, set(part.dtypes))) == {"Float64"}
            return real_array(self._argument, (part if plain else part.cast(float)).to_numpy())
        part = self._frame.iloc[rows]
        kinds = set(part.dtypes)
        if all(k.kind in "biuf" for k in kinds) and not all(isinstance(k, np.dtype) for k in kinds):
            # Nullable columns would otherwise go by way of Python objects.
            return real_array(self._argument, part.to_numpy(np.float64, na_value=np.nan))
        array = part.to_numpy()
        if array.dtype.kind == "O":
            array = np.where(part.isna().to_numpy(), np.nan, array)
        return real_array(self._argument, array)

    def run(self, start: int, stop: int) -> NDArray[Any]:
        """Rounds `start` to `stop`, with as little copying as the frame's layout allows."""
        # Asking for each column pays only when there will be more runs.
        if stop - start < self.shape[0] and self._whole is None and self._columns is not None:
            return as_rows(self._columns, start, stop, self.shape[1])
        return self[start:stop]

    @property
    def in_place(self) -> bool:
        """Whether a run costs no call into the frame's library for each column."""
        return self._whole is not None or self._columns is not None

    @cached_property
    def _whole(self) -> NDArray[Any] | None:
        """A view of all the numbers, if pandas keeps them in one array."""
        if not hasattr(self._frame, "iloc") or not all(self.shape):
            return None
        head = self._frame.iloc[:1]
        array = head.to_numpy()
        is_view = array.dtype.kind in "biuf" and np.may_share_memory(array, head.to_numpy())
        return self._frame.to_numpy() if is_view else None

    @cached_property
    def _columns(self) -> list[NDArray[Any]] | None:
        """A view of each column, if the core can read them all in place."""
        if hasattr(self._frame, "iloc"):
            if not all(isinstance(kind, np.dtype) for kind in self._frame.dtypes):
                return None
            columns = [column.to_numpy() for _, column in self._frame.items()]
        else:
            try:
                columns = [column.to_numpy(allow_copy=False) for column in self._frame]
            except RuntimeError:
                return None
        return columns if all(map(is_by_columns, columns)) else None


def is_frame(data: Any) -> bool:
    return hasattr(data, "columns") and hasattr(data, "dtypes") and hasattr(data, "to_numpy")
