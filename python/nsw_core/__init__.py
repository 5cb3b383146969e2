"""Share a stream of resources fairly: online Nash social welfare maximisation with predictions."""

import importlib as _importlib
import typing as _typing

from . import _backend, _core, bounds, instances
from ._allocate import allocate, allocate_many, water_fill
from ._allocator import Allocator
from ._backend import backend, backends, set_backend
from ._compare import compare
from ._instance import Instance
from ._lottery import draw_winners
from ._measures import measure, nash_welfare
from ._offline.maxmin import solve_maxmin
from ._offline.nash import solve_offline
from ._policies import GuardedGreedy, MyopicGreedy, Pace, Proportional, SetAsideGreedy, Uniform
from ._predict import predict
from ._results import Allocation, Optimum

if _typing.TYPE_CHECKING:
    from ._io.read import read_instance
    from ._io.write import write_instance
    from ._ledger.ledger import Ledger
    from ._plots import plot
    from ._sweep import sweep

__all__ = [
    "Allocation",
    "Allocator",
    "GuardedGreedy",
    "Instance",
    "Ledger",
    "MyopicGreedy",
    "Optimum",
    "Pace",
    "Proportional",
    "SetAsideGreedy",
    "Uniform",
    "allocate",
    "allocate_many",
    "backend",
    "backends",
    "bounds",
    "compare",
    "draw_winners",
    "instances",
    "measure",
    "nash_welfare",
    "plot",
    "predict",
    "read_instance",
    "set_backend",
    "solve_maxmin",
    "solve_offline",
    "sweep",
    "water_fill",
    "write_instance",
]
__version__ = _core.VERSION

# These load on first use, so that importing the package loads nothing heavier than NumPy.
_LAZY = {
    "Ledger": "._ledger.ledger",
    "plot": "._plots",
    "read_instance": "._io.read",
    "sweep": "._sweep",
    "write_instance": "._io.write",
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_importlib.import_module(_LAZY[name], __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


_backend.apply_environment()
