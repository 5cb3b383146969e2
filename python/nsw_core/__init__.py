"""Share a stream of resources fairly: online Nash social welfare maximisation with predictions."""

import importlib as _importlib
import sys as _sys
import typing as _typing

from . import _core, _pickles, bounds, instances
from ._model.backends import apply_environment as _apply_environment
from ._model.backends import backend, backends, set_backend
from ._model.instance import Instance
from ._model.jobs import Jobs
from ._model.plan import Plan
from ._offline.maxmin import solve_maxmin
from ._offline.nash import solve_offline
from ._offline.result import Optimum
from ._online.allocator import Allocator
from ._online.batch import allocate, allocate_many, water_fill
from ._online.lottery import draw_winners
from ._online.planning import plan
from ._online.policies import (
    Custom,
    FairShare,
    GuardedGreedy,
    MyopicGreedy,
    Pace,
    PlannedGreedy,
    Proportional,
    ProRata,
    SetAsideGreedy,
    Uniform,
)
from ._online.predict import predict
from ._online.result import Allocation
from ._study.backtest import backtest
from ._study.compare import compare
from ._study.measure import measure, nash_welfare

if _typing.TYPE_CHECKING:
    from ._io.jobs.read import read_jobs
    from ._io.read import read_instance
    from ._io.write import write_instance
    from ._ledger.ledger import Ledger
    from ._study.plots import plot
    from ._study.replay.run import replay
    from ._study.sweep import sweep

__all__ = [
    "Allocation",
    "Allocator",
    "Custom",
    "FairShare",
    "GuardedGreedy",
    "Instance",
    "Jobs",
    "Ledger",
    "MyopicGreedy",
    "Optimum",
    "Pace",
    "Plan",
    "PlannedGreedy",
    "ProRata",
    "Proportional",
    "SetAsideGreedy",
    "Uniform",
    "allocate",
    "allocate_many",
    "backend",
    "backends",
    "backtest",
    "bounds",
    "compare",
    "draw_winners",
    "instances",
    "measure",
    "nash_welfare",
    "plan",
    "plot",
    "predict",
    "read_instance",
    "read_jobs",
    "replay",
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
    "plot": "._study.plots",
    "read_instance": "._io.read",
    "read_jobs": "._io.jobs.read",
    "replay": "._study.replay.run",
    "sweep": "._study.sweep",
    "write_instance": "._io.write",
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _pickles.PRIVATE:
            return _pickles.PRIVATE[name]
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = _importlib.import_module(_LAZY[name], __name__)
        return _pickles.adopt(__name__, getattr(module, name))

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


_pickles.install(_sys.modules[__name__])
_apply_environment()
