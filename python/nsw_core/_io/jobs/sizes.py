"""How much of a resource each job held: from a column of its own, or from Slurm's AllocTRES."""

import re

import numpy as np
import polars as pl

from ..._base.names import listing, suggestion
from ..._base.types import Floats
from ..options import Reading, option
from ..tables.grid import Column
from ..tables.numbers import read_numbers
from .log import Log
from .slurm import CUT

#: One entry, such as ``gres/gpu:a100=8`` or ``mem=64G``. The older AllocGRES has ``gpu:a100:8``.
_ENTRY = re.compile(r"(?:gres[/:])?([^=]+)[=:](\d+(?:\.\d+)?)([KMGTP]?)")
_SPELLINGS = {"cpus": "cpu", "gpus": "gpu", "nodes": "node", "gres/gpu": "gpu", "memory": "mem"}


def plain_name(resource: str) -> str:
    return _SPELLINGS.get(resource.lower(), resource.lower().removeprefix("gres/"))


def _held(cell: str) -> dict[str, float]:
    """Bytes come as GiB. The types of a resource add up to it, if it has no entry of its own."""
    own, typed = dict[str, float](), dict[str, float]()
    for entry in filter(None, map(_ENTRY.fullmatch, cell.strip().split(","))):
        name, number, unit = entry.groups()
        own[name.lower()] = float(number) * (1024.0 ** ("KMGTP".index(unit) - 2) if unit else 1)
    for name, amount in own.items():
        if ":" in name:
            kind = name.partition(":")[0]
            typed[kind] = typed.get(kind, 0) + amount
    return typed | own


class Resources:
    """Those that a log gives its jobs' sizes in."""

    def __init__(self, log: Log, reading: Reading) -> None:
        self.log, self.reading = log, reading
        lists = log.candidates("resources")
        self._lists = [(c, {cell: _held(cell) for cell in c.strings().unique()}) for c in lists]
        #: The resources inside those lists.
        self.listed = sorted({n for _, cells in self._lists for c in cells.values() for n in c})

    def lists(self, name: str) -> bool:
        """Whether `name` is inside a list, or may have been cut from one."""
        return name in self.listed or (bool(self._lists) and name in ("cpu", "gpu"))

    def only_one(self) -> str:
        """The resource to take when none is named: processors or GPUs, if jobs held only one."""
        held = [name for name in ("cpu", "gpu", "size") if self._is_held(name)]
        if len(held) > 1:
            choices = ", or ".join(option("resource", name) for name in held)
            raise ValueError(f"its jobs hold more than one resource. Choose {choices}")
        if held or self._is_held("node"):
            return held[0] if held else "node"
        self._require_whole("cpu")
        raise ValueError(
            f"none of the columns {listing([c.name for c in self.log.columns], 12)} gives the "
            f"jobs' sizes, as 'cpus', 'gpus' or sacct's AllocTRES would. Name one with "
            f"{option('resource')}"
        )

    def _is_held(self, name: str) -> bool:
        filled = (c.strings().str.contains("[1-9]").any() for c in self.log.candidates(name))
        return name in self.listed or any(filled)

    def sizes(self, resource: str) -> tuple[Floats, Column]:
        """Each job's, with 0 for none, and the column that they are from."""
        name = plain_name(resource)
        exact = self.log.get(resource)
        columns = [exact] if exact else []
        if not exact and name in ("cpu", "gpu", "node", "size"):
            columns = self.log.candidates(name)
        if len(columns) > 1:
            raise ValueError(
                f"the jobs' sizes could be in any of {listing([c.name for c in columns])}. Name "
                f"the column with {option('resource')}"
            )
        if columns:
            return np.nan_to_num(read_numbers(self.log, columns, self.reading)[:, 0]), columns[0]
        self._require_whole(name)
        for column, cells in self._lists:
            if any(name in held for held in cells.values()):
                amounts = {cell: held.get(name, 0.0) for cell, held in cells.items()}
                sizes = column.strings().replace_strict(amounts, return_dtype=pl.Float64)
                return sizes.to_numpy(), column
        names = [*self.listed, *(column.name for column in self.log.columns)]
        hint = suggestion(resource, names) or f" There are {listing(names, 12)}."
        hint += "" if self._lists else " From sacct, ask for the column AllocTRES."
        raise ValueError(f"no column or resource is called {resource!r}.{hint}")

    def _require_whole(self, name: str) -> None:
        for column, cells in self._lists:
            cut = [cell for cell in cells if cell.rstrip().endswith(CUT)]
            if lost := sorted(cell for cell in cut if name not in cells[cell]):
                raise ValueError(
                    f"{column.name!r} is cut short, as in {lost[0].strip()!r}, so a job's {name} "
                    "cannot be read. Run sacct with -P"
                )
