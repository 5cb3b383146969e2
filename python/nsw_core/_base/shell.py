"""Words for the commands that we suggest, which must survive a terminal and any shell."""

import os
import shlex
import subprocess
from collections.abc import Iterable

from .display import printable

#: Shells share no way to type a newline or an escape, so `nsw` decodes the word after this itself.
ESCAPED = "--escaped"


def quoted(*words: str) -> str:
    r"""The words as they would be typed.

    >>> print(quoted("add", "two\nlines").replace('"', "'"))
    add --escaped 'two\nlines'
    """
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    mark = ""
    if word == ESCAPED or printable(word) != word:
        mark, word = f"{ESCAPED} ", printable(word.replace("\\", "\\\\"))
    if os.name == "nt":
        return mark + subprocess.list2cmdline([word])
    # Double quotes, where they are safe, keep a name such as St Mary's legible.
    legible = "'" in word and not {*word} & {*'"$`\\!'}
    return mark + (f'"{word}"' if legible else shlex.quote(word))


def unescaped(words: Iterable[str]) -> list[str]:
    """A command's arguments, with each word that follows `ESCAPED` decoded."""
    found, rest = [], iter(words)
    for word in rest:
        if word == ESCAPED:
            word = next(rest, word).encode("ascii", "backslashreplace").decode("unicode_escape")
        found.append(word)
    return found
