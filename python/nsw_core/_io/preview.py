"""The first rounds of an instance and its totals, by which a user checks how a file was read."""

from typing import NamedTuple

import numpy as np

from .._base.types import Floats
from .._model.instance import Instance
from .._model.sparse import is_sparse
from .formats.stored import tables_of

ROUNDS = 5


class Preview(NamedTuple):
    first_rows: Floats
    totals: Floats


def previews(instance: Instance) -> dict[str, Preview]:
    """Of the values, the demands or both."""
    return {
        name: Preview(
            np.asarray(table[:ROUNDS].toarray() if is_sparse(table) else table[:ROUNDS], float),
            np.asarray(table.sum(axis=0)).ravel(),
        )
        for name, table in tables_of(instance).items()
    }
