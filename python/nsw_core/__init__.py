"""Share a stream of resources fairly: online Nash social welfare maximisation with predictions."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import _backend, _core, bounds
from ._allocate import allocate, allocate_many, water_fill
from ._allocator import Allocator
from ._backend import backend, backends, set_backend
from ._instance import Instance
from ._policies import GuardedGreedy, MyopicGreedy, Pace, Proportional, SetAsideGreedy, Uniform
from ._results import Allocation, Optimum

__version__ = _core.VERSION
_backend.apply_environment()
