"""The names that pickles use, which must outlast every move of a private module.

A new pickle names only `nsw_core` and its public submodules. A released one names the private
modules of its day, which live on as aliases of the package.
"""

import sys
import types
from typing import Any

from ._base.checks import NamedVector
from ._base.names import Labels, Numbered
from ._base.table import Table
from ._model.frames import Frame
from ._model.instance import Problem
from ._model.matrix import Matrix
from ._offline.result import MaxminOptimum
from ._study.compare import Comparison
from ._study.measure import Measures

#: Private classes that results hold. The package answers to each name with a leading underscore.
PRIVATE: dict[str, type] = {
    f"_{kind.__name__}": kind
    for kind in (
        Comparison,
        Frame,
        Labels,
        Matrix,
        MaxminOptimum,
        Measures,
        NamedVector,
        Numbered,
        Problem,
        Table,
    )
}
RELEASED_MODULES = (
    "_allocate",
    "_allocator",
    "_backend",
    "_checks",
    "_compare",
    "_frames",
    "_instance",
    "_lottery",
    "_matrix",
    "_measures",
    "_names",
    "_plots",
    "_policies",
    "_predict",
    "_results",
    "_sweep",
    "_table",
)


def adopt(module: str, thing: Any) -> Any:
    """Make pickles name a class or function by the public `module` that exports it."""
    if callable(thing):
        thing.__module__ = module
    return thing


def install(package: types.ModuleType) -> None:
    for name, kind in PRIVATE.items():
        adopt(package.__name__, kind).__qualname__ = name
    for module in (package, package.instances):
        for name in vars(module).keys() & module.__all__:
            adopt(module.__name__, getattr(module, name))

    def find(name: str) -> Any:
        if name in package.__all__:
            return getattr(package, name)
        if f"_{name}" in PRIVATE:
            return PRIVATE[f"_{name}"]
        raise AttributeError(name)

    for name in RELEASED_MODULES:
        alias = types.ModuleType(f"{package.__name__}.{name}")
        vars(alias)["__getattr__"] = find
        sys.modules[alias.__name__] = alias
