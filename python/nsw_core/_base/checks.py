"""Turning arguments into checked numbers and arrays."""

import math
import numbers
import operator
from collections.abc import Mapping, Sequence
from decimal import Decimal
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .messages import InputError
from .names import Numbered, describe, places
from .types import Floats, PerAgent

#: Below this ratio of two weights, the lighter agent's shares could underflow.
SMALLEST_WEIGHT = 1e-100
#: The one integer above 2**53 that a float64 rounds down to it. It is as near to the next float up,
#: and must go there, so that a supply of too many whole units is refused and loses none.
_ROUNDS_DOWN = 2**53 + 1


def real_array(argument: str, data: Any) -> NDArray[Any]:
    """`data` as an array of real numbers of any type and layout, not copied if it is one."""
    if isinstance(data, list | tuple) and any(
        hasattr(kind, "mask") and issubclass(kind, np.ndarray) for kind in set(map(type, data))
    ):
        data = np.ma.array(data)
    if _is_masked(data) and np.any(data.mask):
        place = _place(np.argwhere(np.ma.getmaskarray(data))[0])
        raise ValueError(f"{argument} is masked at {place}; fill it first, as with .filled(0)")
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{argument} is not rectangular{_ragged(data)}") from error
    if array.dtype.kind in "biuf":
        return array
    if isinstance(data, str | PathLike) and argument in ("values", "demands", "history"):
        raise TypeError(f"{argument} must hold real numbers, not text. read_instance reads a file")
    if array.dtype.kind == "O":
        return _from_objects(argument, array)
    kind = {"c": "complex numbers", "U": "text", "S": "text"}.get(array.dtype.kind, array.dtype)
    raise TypeError(f"{argument} must hold real numbers, not {kind}")


def _is_masked(data: Any) -> bool:
    return isinstance(data, np.ndarray) and hasattr(data, "mask")


def _place(index: Any) -> str:
    if len(index) == 2:
        return f"round {index[0]}, agent {index[1]}"
    return f"entry {', '.join(map(str, index)) or 0}"


def _ragged(rows: Any) -> str:
    sizes = [len(row) if hasattr(row, "__len__") else 1 for row in rows]
    odd = [t for t, size in enumerate(sizes) if size != sizes[0]]
    return f": round {odd[0]} has {sizes[odd[0]]} entries, round 0 has {sizes[0]}" if odd else ""


def _from_objects(argument: str, objects: NDArray[Any]) -> Floats:
    array = np.empty(objects.shape)
    for index, item in np.ndenumerate(objects):
        if not isinstance(item, numbers.Real | Decimal | np.bool_):
            found = f"{item!r} at {_place(index)}" if index else type(item).__name__
            raise TypeError(f"{argument} must hold real numbers, not {found}")
        try:
            array[index] = float(item)
        except OverflowError:
            array[index] = math.inf
    return array


def doubles(array: NDArray[Any]) -> Floats:
    """A new C-ordered float64 array. What is too large for it becomes infinite."""
    with np.errstate(over="ignore"):
        return np.array(array, dtype=np.float64, order="C")


def fault(value: float) -> str:
    """What is wrong with a number that should be finite and non-negative."""
    if math.isnan(value):
        return "NaN"
    return "infinite" if math.isinf(value) else f"negative ({value:g})"


def bad_number(
    argument: str, fault: str, kind: str = "number", **where: tuple[Sequence[str], int]
) -> InputError:
    """`where` gives the `round`, the `agent` or both, each as all the names and an index."""
    names = {key: among[i] for key, (among, i) in where.items()}
    place = ", ".join(describe(key, *at) for key, at in where.items())
    cause = f"{argument} is {fault}"
    cause += f" {'at' if len(where) > 1 else 'for'} {place}" if where else ""
    noun = argument.removesuffix("s")
    subject = f"{'a' if 'agent' in where else 'the'} {noun}"
    plain = f"--{noun.replace('_', '-')}" if "_" in noun else subject
    plain += f" is {fault.partition(',')[0]}"
    plain += f" for {names['agent']!r}" if "agent" in names else ""
    plain += f" in the round {names['round']!r}" if "round" in names else ""
    return InputError(cause, kind, plain=plain, argument=argument, **names)


def vector(argument: str, data: Any, kind: str, names: Sequence[str] | None) -> Floats:
    """A copy of `data`: one finite, non-negative number for each of `names`, if given."""
    array = real_array(argument, data)
    if array.ndim != 1:
        raise ValueError(
            f"{argument} must have one number for each {kind}, not shape {array.shape}"
        )
    if names is not None and len(array) != len(names):
        raise ValueError(f"{argument} has {len(array)} entries, but there are {len(names)} {kind}s")
    array = doubles(array + (array == _ROUNDS_DOWN) if array.dtype.kind in "iu" else array)
    if len(array) and not (array.min() >= 0 and array.max() < math.inf):
        bad = int(np.argmin((array >= 0) & (array < math.inf)))
        where = {kind: (names or Numbered(len(array)), bad)}
        raise bad_number(argument, fault(array[bad]), "number", **where)
    return array


class NamedVector(np.ndarray[Any, np.dtype[np.float64]]):
    """An array that knows its agents. Whatever is computed or sliced from it does not."""

    agents: tuple[str, ...] | None = None

    def __array_wrap__(self, array: Any, context: Any = None, scalar: bool = False, /) -> Any:
        return array[()] if scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce__(self) -> Any:
        make, arguments, state = super().__reduce__()  # type: ignore[str-unpack]
        return make, arguments, (state, self.agents)

    def __setstate__(self, state: Any) -> None:
        # Released pickles hold NumPy's state alone, which has five parts.
        array, self.agents = state if len(state) == 2 else (state, None)
        super().__setstate__(array)


def with_names(numbers: Floats, agents: Sequence[str]) -> Floats:
    """`numbers`, which are then matched by name wherever they are passed, if `agents` have any."""
    if isinstance(agents, Numbered):
        return numbers
    named = numbers.view(NamedVector)
    named.agents = tuple(agents)
    return named


class Named:
    """Something that knows its agents, and converts to an array of one number for each."""

    agents: Sequence[str]


def keys_of(data: Any) -> tuple[str, ...] | None:
    """The names that `data` carries, if any. The default index of a Series does not count."""
    if isinstance(data, Mapping):
        return tuple(map(str, data))
    if isinstance(data, NamedVector):
        return data.agents
    if isinstance(data, Named):
        return None if isinstance(data.agents, Numbered) else tuple(data.agents)
    series = hasattr(data, "iloc") and getattr(data, "ndim", 0) == 1
    if series and list(data.index) != list(range(len(data))):
        return tuple(map(str, data.index))
    return None


def by_name(
    argument: str, data: PerAgent, agents: Sequence[str], missing: float | None = None
) -> Any:
    """`data` in the order of `agents` if both carry names, and otherwise as it is.

    An agent that `data` leaves out gets `missing`. Without that, it is an error.
    """
    keys = keys_of(data)
    if keys is None or (isinstance(agents, Numbered) and not isinstance(data, Mapping)):
        return data
    given = real_array(argument, list(data.values()) if isinstance(data, Mapping) else data)
    if given.ndim != 1:
        raise ValueError(f"{argument} must have one number for each agent")
    ordered = np.full(len(agents), missing or 0.0)
    ordered[places(argument, keys, agents, complete=missing is None)] = given
    return ordered


def per_agent(argument: str, data: PerAgent, agents: Sequence[str] | None) -> Floats:
    names = keys_of(data) if agents is None else agents
    return vector(
        argument, data if names is None else by_name(argument, data, names), "agent", names
    )


def naming_agents(argument: str, data: PerAgent) -> tuple[Floats, Sequence[str]]:
    """The numbers of an argument that says who the agents are, and those agents."""
    numbers = per_agent(argument, data, None)
    return numbers, keys_of(data) or Numbered(len(numbers))


def weights(data: PerAgent, agents: Sequence[str], zeros: bool = False, unless: str = "") -> Floats:
    """With `zeros`, some may be 0, but not all."""
    array = per_agent("weights", data, agents)
    light = array <= array.max() * SMALLEST_WEIGHT
    if zeros and array.any():
        light &= array > 0
    if light.any():
        i, rule = int(light.argmax()), f"at least {SMALLEST_WEIGHT:g} of the largest"
        but = f"{f', unless {unless}' * bool(unless)}, but"
        raise InputError(
            f"weights must be positive, and {rule}{but} {describe('agent', agents, i)} has "
            f"{array[i]:g}",
            plain=f"a weight must be {rule if array[i] else 'above 0'}{but} {agents[i]!r} has "
            f"{array[i]:g}",
            argument="weights",
            agent=agents[i],
        )
    return array


def with_mean_1(weights: Floats) -> Floats | None:
    """`None` stands for equal ones."""
    if weights.min() == weights.max():
        return None
    parts = weights / weights.max()
    scaled: Floats = parts / (math.fsum(parts) / len(parts))
    return scaled


def flag(argument: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{argument} must be True or False, not {value!r}")
    return bool(value)


def number(argument: str, value: Any) -> float:
    """A finite, non-negative number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if not isinstance(value, numbers.Real | Decimal):
        raise TypeError(f"{argument} must be a number, not {type(value).__name__}")
    if not isinstance(value, float):
        value = real_array(argument, _ROUNDS_DOWN + 1 if value == _ROUNDS_DOWN else value)
    result = float(value)
    if not 0 <= result < math.inf:
        raise bad_number(argument, fault(result))
    return result


def count(argument: str, value: Any, least: int = 0) -> int:
    try:
        result = operator.index(value)
    except TypeError:
        raise TypeError(f"{argument} must be an integer, not {type(value).__name__}") from None
    if result < least:
        raise ValueError(f"{argument} must be at least {least}, not {result}")
    return result
