"""pandas and Polars DataFrames, read a run of rows at a time and without importing either."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import real_array
from .._base.names import Numbered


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
        if not hasattr(self._frame, "iloc"):
            return real_array(self._argument, self._frame[rows].cast(float).to_numpy())
        part = self._frame.iloc[rows]
        array = part.to_numpy()
        if array.dtype.kind == "O":
            array = np.where(part.isna().to_numpy(), np.nan, array)
        return real_array(self._argument, array)


def is_frame(data: Any) -> bool:
    return hasattr(data, "columns") and hasattr(data, "dtypes") and hasattr(data, "to_numpy")
