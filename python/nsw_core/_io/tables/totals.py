"""Totals rows and columns, which would otherwise pass for a round or an agent.

Numbers that add up are no proof by themselves. What they need beside them depends on the name.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.types import Floats
from ..options import Doubt, Reading
from . import words
from .grid import SAMPLE, Mask

#: The figures in a saved table are often rounded.
ROUNDING = 0.01
#: The odds against numbers adding up by chance at which that is proof, and at which it is a doubt.
PROOF, DOUBT = 2000, 100
EITHER = {"totals": "drop"}, {"totals": "keep"}


class Claim(NamedTuple):
    """A row or column that may be totals. Each of its `numbers` faces a sum of so many `terms`."""

    name: str
    where: str
    numbers: Floats
    sums: Floats
    terms: Floats
    #: Whether only the likes of it stand between it and an end of the table.
    outer: bool


def details(
    lines: Floats, names: Sequence[str], suspects: Iterable[int], where: str, reading: Reading
) -> Mask:
    """Which rows of `lines` to keep. Each of the `suspects` goes if it is a total of the others."""
    keep = np.ones(len(lines), bool)
    keep[suspects := sorted(suspects)[-1000:]] = False
    if not suspects or not keep.any():
        return keep | True
    plain, inner = keep.copy(), np.flatnonzero(keep)
    everything = np.nansum(lines[plain], axis=0), (lines[plain] > 0).sum(axis=0)
    whole = np.nansum(lines)
    for since, k, until in zip([0, *suspects], suspects, [*suspects[1:], None], strict=False):
        # A subtotal covers the lines since the last one, or those up to the next.
        parts = (lines[s][plain[s]] for s in (slice(since, k), slice(k, until)))
        covers = ((np.nansum(part, axis=0), (part > 0).sum(axis=0)) for part in parts)
        own = np.nan_to_num(lines[k])
        covered = next((c for c in covers if np.allclose(own, c[0], ROUNDING, 0)), everything)
        claim = Claim(names[k], where, lines[k], *covered, not inner[0] < k < inner[-1])
        keep[k] = not is_summary(claim, len(inner), whole, reading)
    return keep


@np.errstate(over="ignore", invalid="ignore")
def is_summary(claim: Claim, count: int, whole: float, reading: Reading) -> bool:
    """Whether to drop it. There are `count` others, and the table's numbers add up to `whole`."""
    name, where, claimed = claim[:3]
    if reading.totals == "keep" or not count:
        return False
    named = (mean := bool(words.MEAN.fullmatch(name.lower()))) or words.is_total(name)
    expected = claim.sums / count if mean else claim.sums
    given = ~np.isnan(claimed) & ((claimed != 0) | (expected != 0))
    claimed, expected = claimed[given], expected[given]
    agree = np.abs(claimed - expected) <= ROUNDING * np.abs(expected)
    suspect = count > 1 and agree.size > 0 and (agree.all() or agree.sum() > max(agree.size / 2, 1))
    # Then the others hold subtotals that have no such name.
    twice = agree.size > 1 and np.allclose(2 * claimed, expected, ROUNDING, 0)
    if strong := words.mentions_total(name):
        # Totals that also cover what the table leaves out are above the sums.
        above = agree.size > 1 and count > 1 and (claimed >= expected).all() and expected.any()
        suspect |= (
            above
            or twice
            or (named and (agree.any() or (where == "row" and name.lower() != "all")))
        )
    elif suspect:
        # A label with digits may be a mistyped date, so its place says nothing.
        terms = claim.terms[given] * agree
        placed = claim.outer and terms[terms > 1].sum() > 1 + bool(name)
        needed = PROOF if any(map(str.isdigit, name)) else 0 if placed else DOUBT
        strong = _odds(claimed[terms > 1], np.allclose(claimed, expected)) >= needed
        suspect = strong or not name
    # A spreadsheet's average leaves blanks out, so it only has to agree somewhere.
    proved = (agree.all() and strong and (named or suspect)) or (mean and agree.any())
    if proved or (reading.totals == "drop" and (named or suspect)):
        _leave_out(name, where, claimed.sum() / (whole or 1), reading)
        return True
    if suspect:
        wrong = f"{int((~agree).sum()):,} of its {agree.size:,} numbers are not"
        cause = "so few numbers may add up by chance" if agree.all() else wrong
        cause = f"the {where} {name!r} looks like totals, but {cause}"
        raise Doubt(cause, *EITHER, advised=bool((agree | (claimed > expected)).any()))
    if named and name.lower() != "all":
        reading.note(f"Kept {name!r} as an agent, as none of its values is a total.", "totals")
    return False


def _odds(sums: Floats, exact: bool = True, parts: Floats | None = None) -> float:
    """Against so many digits agreeing by chance. Round figures, as all `parts` may be, say less."""
    millionths = np.round(np.clip(sums if parts is None else parts, 0, 1e12) * 1e6)
    step = max(np.gcd.reduce(millionths.astype(np.int64), None), 1) / 1e6
    step = min(step, 10 ** np.floor(np.log10(step))) if parts is None else step
    return float(np.clip(sums[:20] / step, 1, (5 if exact else 0.5) / ROUNDING).prod())


def _leave_out(name: str, where: str, part: float, reading: Reading) -> None:
    what = "the rows" if where == "agent" else f"1 {where}"
    named = f" ({name!r})" if name else ""
    reading.note(f"Left out {what} of totals{named}, {share(part)}.", f"{where}s")
    if where == "column":
        reading.found.roles.setdefault(name, ("left out", "it adds up the others"))


def share(part: float) -> str:
    return f"with {100 * abs(part):.3g}% of the amounts"


@np.errstate(over="ignore", invalid="ignore")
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
    # Only sums of several numbers are evidence, and only in new proportions.
    telling = part[:, close & (np.count_nonzero(part, axis=0) > 2)][:, :SAMPLE]
    _, unlike = np.unique(np.round(telling / telling[k], 3), axis=1, return_index=True)
    # Rounded or stale figures can raise a doubt, but prove nothing.
    exact = np.all(gaps <= ROUNDING / 5 * part[k])
    if len(unlike) < (2 if exact else 4):
        return keep
    odds = _odds(telling[k, unlike], parts=telling)
    cause = f"the {where} {names[k]!r} is {'' if exact else 'about '}the sum of the others"
    if (exact and odds >= PROOF) or reading.totals == "drop":
        _leave_out(names[k], where, part[k].sum() / part.sum(), reading)
        keep[k] = False
    elif odds >= DOUBT:
        raise Doubt(f"{cause}, so it may hold totals", *EITHER)
    else:
        reading.note(f"Kept every {where}, though {cause}: so few add up by chance.", "totals")
    return keep
