"""The names of agents and rounds, and matching numbers to them."""

import difflib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, overload


class Numbered(Sequence[str]):
    """The names ``"0"``, ``"1"``, ... of unnamed things, in constant memory."""

    def __init__(self, numbers: int | range) -> None:
        self.numbers = range(numbers) if isinstance(numbers, int) else numbers

    def __len__(self) -> int:
        return len(self.numbers)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> "Numbered": ...
    def __getitem__(self, index: int | slice) -> "str | Numbered":
        if isinstance(index, slice):
            return Numbered(self.numbers[index])
        return str(self.numbers[index])

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Numbered):
            return self.numbers == other.numbers
        return isinstance(other, tuple | list) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"Numbered({self.numbers!r})"


class Labels(Sequence[str]):
    """Very many names, left in the Polars column that they were read into."""

    def __init__(self, column: Any) -> None:
        self._column = column

    def __len__(self) -> int:
        return len(self._column)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> "Labels": ...
    def __getitem__(self, index: int | slice) -> "str | Labels":
        found = self._column[index]
        return Labels(found) if isinstance(index, slice) else str(found)

    def __iter__(self) -> Iterator[str]:
        yield from self._column

    def __eq__(self, other: object) -> bool:
        return isinstance(other, tuple | list | Labels) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"Labels({listing(self)})"


def as_names(argument: str, names: Iterable[Any] | None, count: int | None) -> Sequence[str]:
    """`names` as text. Missing ones are numbered."""
    if names is None:
        return Numbered(count or 0)
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise TypeError(f"{argument} must be a sequence of names, not {type(names).__name__}")
    text = names if isinstance(names, Numbered | Labels) else tuple(map(str, names))
    if count is not None and len(text) != count:
        raise ValueError(f"{argument} has {len(text)} names, but values has {count} {argument}")
    return text


def require_distinct(argument: str, names: Sequence[str]) -> Sequence[str]:
    if not isinstance(names, Numbered) and len(set(names)) < len(names):
        name, count = Counter(names).most_common(1)[0]
        raise ValueError(f"{argument}: the agent {name!r} is repeated ({count} times)")
    return names


def describe(kind: str, names: Sequence[str], index: int) -> str:
    """``agent 2`` or ``agent 2 ('North')``."""
    if isinstance(names, Numbered):
        return f"{kind} {names[index]}"
    if len(names) == 1 or isinstance(names, Labels):
        return f"{kind} {names[index]!r}"
    return f"{kind} {index} ({names[index]!r})"


def listing(names: Sequence[str], most: int = 5) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def suggestion(name: str, choices: Iterable[str]) -> str:
    """A question that offers the nearest choice, or nothing."""
    folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(name.casefold(), folded, n=1)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def places(argument: str, keys: Sequence[str], agents: Sequence[str], complete: bool) -> list[int]:
    """The place among `agents` of each key. With `complete`, every agent must have a key."""
    given = set(require_distinct(argument, keys))
    index = {agent: place for place, agent in enumerate(agents)}
    missing = [agent for agent in agents if agent not in given]
    if unknown := [key for key in keys if key not in index]:
        hint = suggestion(unknown[0], missing) or suggestion(unknown[0], agents)
        if not hint and complete and missing:
            hint = f" Missing: {listing(missing)}."
        raise ValueError(f"{argument}: unknown agent {listing(unknown)}.{hint}")
    if complete and missing:
        raise ValueError(f"{argument}: missing for agent {listing(missing)}")
    return [index[key] for key in keys]
