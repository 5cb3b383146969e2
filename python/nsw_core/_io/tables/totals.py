"""Totals rows and columns, which would otherwise pass for a round or an agent."""

import numpy as np

from ..._base.types import Floats
from ..options import Reading, option
from . import words

#: The figures in a saved table are often rounded.
ROUNDING = 0.01


def is_suspect(name: str) -> bool:
    return not name or words.is_total(name) or words.is_mean(name) or words.mentions_total(name)


def is_summary(
    name: str, where: str, claimed: Floats, sums: Floats, count: int, reading: Reading
) -> bool:
    """Whether to drop the row or column `name`, whose numbers are `claimed`.

    `sums` are those of the `count` others. A total that has gone stale is refused.
    """
    if reading.totals == "keep" or not count:
        return False
    expected = sums / count if words.is_mean(name) else sums
    given = ~np.isnan(claimed) & ((claimed != 0) | (expected != 0))
    # A spreadsheet's average leaves blanks out, so it only has to agree somewhere.
    agree = np.abs(claimed - expected)[given] <= ROUNDING * expected[given]
    doubtful = not (words.is_total(name) or words.is_mean(name))
    if doubtful and not (agree.size and agree.all() and count > 1):
        return False
    if agree.all() or reading.totals == "drop" or (words.is_mean(name) and agree.any()):
        reading.note(f"Left out 1 {where} of totals" + (f" ({name!r})." if name else "."))
        return True
    if name.lower() == "all" and not agree.any():
        return False
    if agree.any() or where == "row":
        raise ValueError(
            f"the {where} {name!r} looks like totals, but {int((~agree).sum()):,} of its "
            f"{agree.size:,} numbers are not. Set {option('totals', 'drop')} or "
            f"{option('totals', 'keep')}"
        )
    reading.note(f"Kept {name!r} as an agent, as none of its {agree.size:,} values is a total.")
    return False
