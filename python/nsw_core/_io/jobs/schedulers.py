"""All that the readers of tables ask about schedulers."""

from collections.abc import Callable
from dataclasses import replace

from ..formats.printed import head_of
from ..options import Reading
from ..tables.grid import Grid
from . import slurm, sreport, swf


def reader_of(raw: bytes, reading: Reading) -> Callable[[bytes, Reading], Grid] | None:
    """For text that begins like a scheduler's own format, and not like a table with a header."""
    head = head_of(raw)
    return next((log.read_grid for log in (sreport, swf) if log.recognises(head, reading)), None)


def one_row_a_job(grid: Grid, reading: Reading) -> Grid:
    """Without the rows that count a job again. Any other table is returned as it is."""
    grid = slurm.jobs_only(grid, reading)
    return replace(grid, usage=usage) if (usage := slurm.usage(grid)) else grid
