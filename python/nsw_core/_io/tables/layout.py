"""From a grid to an instance: drop the clutter, give each column a role, and read it so."""

from ..._model.instance import Instance
from ..jobs.schedulers import one_row_a_job
from ..options import Reading
from . import clutter
from .grid import SHOWN_COLUMNS, SHOWN_ROWS, Grid
from .joining import joined
from .long import read_long
from .roles import decide
from .wide import read_wide
from .wide_roles import Wide


def interpret(grid: Grid, reading: Reading) -> Instance:
    grid = clutter.with_names(grid, reading)
    if reading.found.head is not None:
        shown = grid.columns[:SHOWN_COLUMNS]
        reading.found.head = [(c.name, c.head(SHOWN_ROWS).strings().to_list()) for c in shown]
        reading.found.width = len(grid.columns)
    grid = one_row_a_job(clutter.one_table(grid, reading), reading)
    grid = clutter.tidied(grid, reading)
    if not len(grid.lines):
        raise ValueError("it has a header and no rounds")
    roles = decide(joined(grid, reading), reading)
    return read_wide(roles, reading) if isinstance(roles, Wide) else read_long(roles, reading)
