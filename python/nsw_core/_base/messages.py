"""Errors and notes whose kind and place are fields, so that no caller has to read their text."""

from typing import Any, NamedTuple, Self


class Place(NamedTuple):
    """What a message is about. Rounds, agents and columns are given by name."""

    argument: str | None = None
    round: str | None = None
    agent: str | None = None
    file: str | None = None
    line: int | None = None
    column: str | None = None


class InputError(ValueError):
    """Bad input. Its text is the `cause`, after the name of the file if there is one.

    `plain` is the cause without Python's argument names and indices, for a command to print.
    """

    def __init__(self, cause: str, kind: str = "", *, plain: str = "", **place: Any) -> None:
        super().__init__(cause)
        self.cause, self.kind, self.plain, self.place = cause, kind, plain or cause, Place(**place)

    def at(self, **place: Any) -> Self:
        """Itself, with more of its place known."""
        self.place = self.place._replace(**place)
        return self

    def __str__(self) -> str:
        return self.cause if self.place.file is None else f"{self.place.file}: {self.cause}"


class Note(str):
    """A decision that was taken for the user. It is text in every other way."""

    kind: str
    place: Place

    def __new__(cls, text: str, kind: str = "", **place: Any) -> Self:
        note = super().__new__(cls, text)
        note.kind, note.place = kind, Place(**place)
        return note

    def __reduce__(self) -> Any:
        # Users' pickles must not name a private module, which may move.
        return str, (str(self),)
