"""The library's errors, without Python's argument names and indices."""

import re

_NUMBERS = "demand|value|quota|limit|weight|prediction"
_PLAINER = (
    (r"\bagent \d+ \(('.*?'|\".*?\")\)", r"\1"),
    (r"\bround \d+ \(('.*?'|\".*?\")\)", r"round \1"),
    (rf"^({_NUMBERS})s (is|in the round) ", r"a \1 \2 "),
    (rf"^(supply|{_NUMBERS}) is ", r"the \1 is "),
    (r" at round ('.*?'|\".*?\"), (['\"].*)$", r" for \2 in the round \1"),
    (r", as whole_units requires,(.*)$", r"\1, but this ledger gives whole units"),
    (r"^weights must be positive, .*?, but (.* has 0)$", r"a weight must be above 0, but \1"),
    (r"^(half|set)_(life|aside) ", r"--\1-\2 "),
)


def plainer(message: str) -> str:
    for pattern, replacement in _PLAINER:
        message = re.sub(pattern, replacement, message)
    return message
