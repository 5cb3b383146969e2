"""The names that pickles use, which must outlast every move of a private module.

A new pickle names only `nsw_core` and its public submodules. One of format version 1 names the
private modules of its day, which live on as aliases of the package.
"""

import sys
import types
from typing import Any

from ._base.checks import NamedVector
from ._base.names import Labels, Numbered
from ._base.table import Table
from ._model.frames import Frame
from ._model.groups import Groups
from ._model.plan import MatchedPlan
from ._model.problem import Problem
from ._model.rounds import Rounds
from ._model.terms import Terms
from ._offline.result import MaxminOptimum
from ._study.backtest import Backtest
from ._study.comparison import Comparison
from ._study.measure import Measures
from ._study.replay.result import Replay

#: Private classes that results hold. The package answers to each name with a leading underscore.
PRIVATE: dict[str, type] = {
    f"_{kind.__name__}": kind
    for kind in (
        Backtest,
        Comparison,
        Frame,
        Groups,
        Labels,
        MatchedPlan,
        MaxminOptimum,
        Measures,
        NamedVector,
        Numbered,
        Problem,
        Replay,
        Table,
        Terms,
    )
} | {"_Matrix": Rounds}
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


class _Alias(str):
    """A module's true name, which `inspect` and doctest need, that pickles as a lasting one."""

    lasting: str

    def __reduce__(self) -> Any:
        return str, (self.lasting,)


def adopt(module: str, thing: Any) -> Any:
    """Make pickles refer to a class or a function by the public `module` that exports it."""
    if callable(thing) and thing.__module__ != module:
        # From Python 3.13 on, setting a class's module drops the line on which its source starts.
        line = vars(thing).get("__firstlineno__")
        thing.__module__ = alias = _Alias(thing.__module__)
        alias.lasting = module
        if line is not None:
            thing.__firstlineno__ = line
    return thing


def install(package: types.ModuleType) -> None:
    for name, kind in PRIVATE.items():
        # Pickling checks that the true module has the class under the name that is written.
        setattr(sys.modules[kind.__module__], name, kind)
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
