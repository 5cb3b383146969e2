"""Totals rows and columns, which would otherwise pass for a round or an agent."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._base.types import Floats
from ..options import Doubt, Reading
from . import words
from .grid import SAMPLE, Mask

#: The figures in a saved table are often rounded.
ROUNDING = 0.01
#: The odds against numbers adding up by chance at which that is proof, and at which it is a doubt.
PROOF, DOUBT = 2000, 100


def details(
    lines: Floats, names: Sequence[str], suspects: Iterable[int], where: str, reading: Reading
) -> Mask:
    """Which rows of `lines` to keep. Each of the `suspects` goes if it is a total of the others."""
    keep = np.ones(len(lines), bool)
    if suspects := sorted(suspects):
        keep[suspects] = False
        plain = keep.copy()
        sums, count = np.nansum(lines[plain], axis=0), int(plain.sum())
        for since, k, until in zip([0, *suspects], suspects, [*suspects[1:], None], strict=False):
            # A subtotal covers the lines since the last one, or those up to the next.
            parts = (
                np.nansum(lines[s][plain[s]], axis=0) for s in (slice(since, k), slice(k, until))
            )
            own = np.nan_to_num(lines[k])
            covered = next((part for part in parts if np.allclose(own, part, ROUNDING, 0)), sums)
            keep[k] = not is_summary(names[k], where, lines[k], covered, count, reading)
    return keep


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
    agree = np.abs(claimed - expected)[given] <= ROUNDING * np.abs(expected[given])
    doubtful = not (words.is_total(name) or words.is_mean(name))
    mostly = agree.size and (agree.all() or agree.sum() > max(agree.size / 2, 1))
    if doubtful and not (mostly and count > 1):
        return False
    if agree.all() or reading.totals == "drop" or (words.is_mean(name) and agree.any()):
        _leave_out(name, where, reading)
        return True
    if name.lower() == "all" and not agree.any():
        return False
    if agree.any() or where == "row":
        raise Doubt(
            f"the {where} {name!r} looks like totals, but {int((~agree).sum()):,} of its "
            f"{agree.size:,} numbers are not",
            {"totals": "drop"},
            {"totals": "keep"},
        )
    reading.note(f"Kept {name!r} as an agent, as none of its {agree.size:,} values is a total.")
    return False


def _leave_out(name: str, where: str, reading: Reading) -> None:
    what = "the rows" if where == "agent" else f"1 {where}"
    reading.note(f"Left out {what} of totals" + (f" ({name!r})." if name else "."), f"{where}s")
    if where == "column":
        reading.found.roles.setdefault(name, ("left out", "it adds up the others"))


def by_adding_up(lines: Floats, names: Sequence[str], where: str, reading: Reading) -> Mask:
    """Which rows of `lines` to keep: all but the sum of the others, whatever it is called."""
    keep = np.ones(len(lines), bool)
    if reading.totals == "keep" or len(lines) < 3 or not lines.size:
        return keep
    for part in (lines[:, : max(SAMPLE * SAMPLE // len(lines), 2)], lines):
        part = np.nan_to_num(part)
        k = int(part.sum(axis=1).argmax())
        gaps = np.abs(part.sum(axis=0) - 2 * part[k])
        if np.mean(close := gaps <= 2 * ROUNDING * part[k]) < 0.8:
            return keep
    # Only sums of several numbers are evidence, in new proportions, and by their digits.
    telling = part[:, close & (np.count_nonzero(part, axis=0) > 2)][:, :SAMPLE]
    _, unlike = np.unique(np.round(telling / telling[k], 3), axis=1, return_index=True)
    # Rounded or stale figures can raise a doubt, but prove nothing.
    exact = np.all(gaps <= ROUNDING / 5 * part[k])
    if len(unlike) < (2 if exact else 4):
        return keep
    step = max(np.gcd.reduce(np.round(np.clip(telling, 0, 1e12) * 1e6).astype(np.int64), None), 1)
    odds = np.log(np.clip(telling[k, unlike] * 1e6 / step, 1, 5 / ROUNDING)).sum()
    cause = f"the {where} {names[k]!r} is {'' if exact else 'about '}the sum of the others"
    if (exact and odds >= np.log(PROOF)) or reading.totals == "drop":
        _leave_out(names[k], where, reading)
        keep[k] = False
    elif odds >= np.log(DOUBT):
        raise Doubt(f"{cause}, so it may hold totals", {"totals": "drop"}, {"totals": "keep"})
    else:
        reading.note(f"Kept every {where}, though {cause}, as so few numbers may add up by chance.")
    return keep
