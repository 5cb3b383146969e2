"""The reports of Slurm's `sreport`, each of which is one round."""

import re
from dataclasses import replace

import numpy as np

from ..._base.display import counted
from ..formats.printed import RULE, cells_of, lines_of
from ..options import Reading
from ..tables.grid import Grid, columns_of

_BANNER = r"-{20,}\s+(?:.*\n){0,2}?.* (\d{4}-\d\d-\d\dT[\d:]+) - \d{4}-\d\d-\d\dT"


def recognises(head: str, reading: Reading) -> bool:
    return bool(re.match(r"\s*" + _BANNER, head))


def read_grid(raw: bytes, reading: Reading) -> Grid:
    """Several reports may follow each other."""
    lines = lines_of(raw, reading)
    marks = [k for k, (_, line) in enumerate(lines) if re.fullmatch(r"-{20,}\s*", line)]
    names: list[str] = []
    rows, numbers, units = [], [], set()
    for top, bottom, end in zip(marks[::2], marks[1::2], [*marks[2::2], len(lines)], strict=False):
        banner, table = "\n".join(line for _, line in lines[top:bottom]), lines[bottom + 1 : end]
        if not (period := re.match(_BANNER, banner)) or not table:
            raise ValueError(f"line {lines[top][0]} does not begin a report like the first")
        units |= set(re.findall(r"reported in (.*\S)", banner))
        if ruled := len(table) > 1 and bool(re.fullmatch(RULE, table[1][1])):
            header, *body = cells_of(table, reading)
        else:
            header, *body = (line.split(reading.separator or "|") for _, line in table)
        for (number, _), row in zip(table[1 + ruled :], body, strict=True):
            if len(row) != len(header):
                raise ValueError(f"line {number} has {len(row)} cells and the header {len(header)}")
            # With -t hourper, each amount has its share beside it.
            rows.append([period[1], *(re.sub(r"\([\d.]+%\)$", "", cell) for cell in row)])
            numbers.append(number)
        if (names := names or header) != header or len(units) > 1:
            raise ValueError(f"line {table[0][0]} begins a report with other columns or units")
    if not rows:
        raise ValueError("its reports have no rows")
    if all(row[0].endswith("T00:00:00") for row in rows):
        rows = [[row[0][:10], *row[1:]] for row in rows]
    columns = columns_of(["Period", *map(str.strip, names)], [*zip(*rows, strict=True)])
    grid = Grid(columns, np.array(numbers), decimal=".", source="report by sreport")
    for unit in units:
        reading.note(f"The usage is in {unit}.")
    return _without_sums(grid, reading)


def _without_sums(grid: Grid, reading: Reading) -> Grid:
    """An account's row adds up those of its users, and the root's adds up the accounts."""
    user, account = grid.get("Login"), grid.get("Account")
    if user is not None and not user.empty().all():
        sums, agents = user.empty(), "Login"
    elif account is not None:
        names, agents = account.strings(), "Account"
        sums = (names.str.strip_chars() == "root").to_numpy()
        reading.note("An account's usage includes that of any account below it.")
    else:
        sums, agents = np.zeros(len(grid.lines), bool), "Cluster"
    if sums.any():
        reading.note(f"Left out {counted(int(sums.sum()), 'row')} with the totals of accounts.")
    return replace(grid.take(~sums), known={"round": "Period", "agent": agents, "value": "Used"})
