"""One round: what each agent and each group asked for, what it got, and why."""

from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from .._base.display import printable
from .._base.names import listing
from .._base.types import Floats
from .._model.terms import Terms
from .._online.policies import FairShare, Policy, label
from . import changes
from .book import Book
from .history import History
from .reasons import FORMULAS, REASONS, Level, Reason, differ, levels
from .records import Record, presence
from .sentences import EVEN_SPLIT, exactly, from_the_top, roughly, sentences


class Why(NamedTuple):
    agent: str
    asked: float | None
    value: float | None
    received: float
    #: What it had had before, counted by the half-life, in units of this round's supply.
    lately: float | None
    #: One of a few fixed phrases, and then whole sentences from the top of the tree down.
    reason: str
    why: str
    #: Its even split of what its group got, or of the supply; and that group.
    even: float = 0.0
    group: str | None = None


class Explanation(NamedTuple):
    record: Record
    #: The agents that had joined by then, and the groups from the top down, under today's names.
    agents: list[Why]
    groups: list[Why]
    #: For each of those, the sentences about its own level alone.
    own: dict[str, str]
    note: str


def explanation(book: Book, label: Any) -> Explanation:
    """The round as it was decided, whatever has changed since."""
    number = book.find(label).number
    state, history, tally = book.around(number)
    *_, (policy, terms, (*_, record)) = (then := history.as_of(number)).runs()
    terms, width = _renamed(terms, state.player.terms), len(record.stated)
    units, worth = tally.after(policy, then.records[:-1]).before(policy, record)
    with np.errstate(all="ignore"):
        had = worth / record.implied("values")
    if terms.groups is not None:
        had = np.append(had, terms.groups.sums(units * presence(terms)))

    found = list(levels(policy, terms, [record]))
    own = [sentences(policy, level, _evidence(level, had, width)) for level in found]
    stated = [
        [None] * width if row is None else row.tolist() for row in (record.demands, record.values)
    ]
    rows = {
        i: Why(name, asked, value, 0.0, None, Reason.AWAY.value, "It had left.")
        for i, (name, asked, value) in enumerate(zip(terms.agents, *stated, strict=True))
    }
    alone = {row.agent: row.why for row in rows.values()}
    for level, short, whole in zip(found, own, from_the_top(found, own), strict=True):
        for k, i in enumerate(level.members.tolist()):
            alone[name := level.terms.agents[k]] = short[0, k].strip()
            remembered = level.asks[0, k] and type(policy) not in FORMULAS
            rows[i] = Why(
                name,
                *(rows[i][1:3] if i < width else (float(level.rounds.demands[0, k]), None)),
                received=float(level.got[0, k]),
                lately=float(had[i]) if remembered else None,
                reason=REASONS[level.reasons[0, k]].value,
                why=whole[0, k].strip(),
                even=float(level.even[0, k]),
                group=level.group,
            )
    listed, note = list(rows.values()), _note(history, record, policy, terms, state.player.terms)
    return Explanation(history.records[-1], listed[:width], listed[width:], alone, note)


def _renamed(terms: Terms, now: Terms) -> Terms:
    """Agents and groups keep their places, so each takes the name that its place has now."""
    groups = terms.groups
    if groups is not None and now.groups is not None:
        groups = replace(groups, names=now.groups.names[: len(groups.names)])
    return replace(terms, agents=now.agents[: len(terms.agents)], groups=groups)


def _evidence(level: Level, had: Floats, agents: int) -> Any:
    """For each member that history moved, its past beside that of those moved the other way."""
    texts = np.full(level.got.shape, "", object)
    if level.fresh is None:
        return texts
    had, weights = had[level.members], level.terms.column("weights")
    moved = (differ(level.fresh, level.unrounded, level.rounds.supply) & level.asks)[0]
    gained = (level.unrounded > level.fresh)[0]
    for ours, sign, others in [(gained, -1, "gave way"), (~gained, 1, "gained")]:
        if not (rivals := np.flatnonzero(moved & ~ours)).size:
            continue
        names = repr(level.terms.agents[rivals[0]]) if len(rivals) == 1 else "those"
        whose, theirs = (
            f"{names}{', which' if len(rivals) == 1 else ' who'} {others}",
            weights[rivals],
        )
        for k in np.flatnonzero(moved & ours).tolist():
            alike = np.all(theirs == weights[k]) or not had[rivals].any()
            even = had[rivals].mean() * (1 if alike else weights[k] / (theirs.mean() or np.nan))
            text = f"lately {'it has' if level.members[k] < agents else 'its members have'} had "
            text += roughly(had[k])
            if not sign * (had[k] - even) > 0:
                # The policy counts differently, for one of the causes that the note gives.
                text += f", but it counts as {'ahead of' if sign > 0 else 'behind'} {whose}"
            elif not alike:
                text += f"; given its weight, {roughly(even)} would be level with {whose}"
            elif len(rivals) == 1:
                text += f", and {whose}, has had {roughly(even)}"
            else:
                text += f", and {whose} have had {roughly(even)} on average"
            texts[0, k] = f": {text}"
    return texts


def _note(history: History, record: Record, policy: Policy, terms: Terms, now: Terms) -> str:
    lines = [
        f"The round {history.records[-1].label!r} had a supply of {exactly(record.supply)}, "
        f"under {label(policy)}.",
        EVEN_SPLIT,
    ]
    if type(policy) not in FORMULAS:
        lines += _about_the_past(history, record, policy, terms)
    for change in history.changes:
        if change["kind"] in ("amend", "misstated") and change["round"] == record.number:
            lines.append(f"Recorded afterwards: {changes.worded(change, now.agents)}.")
    return "\n".join(map(printable, lines))


def _about_the_past(history: History, record: Record, policy: Policy, terms: Terms) -> list[str]:
    lines = ['"Lately" counts every earlier round.']
    if (half_life := getattr(policy, "half_life", None)) is not None:
        count, unit = (half_life / timedelta(1), "day") if policy.timed else (half_life, "round")
        count, unit = (24 * count, "hour") if unit == "day" and count < 1 else (count, unit)
        age = f"{roughly(count)} {unit}{'s' * (count != 1)}"
        lines = [f'In "lately", what was had {age} before counts half.']
    if record.values is not None:
        lines.append("It is what those amounts were worth to the agent, in units of this round's.")
    past = [change for change in history.changes if 0 < change["rounds"] <= record.number]
    if any(change["kind"] == "amend" for change in past):
        lines.append("Nothing counts beyond a demand as it was amended.")
    if policy.needs_predictions:
        lines.append("The policy weighs this round's values, the past and what is predicted.")
    if levelled := changes.levelled(past, terms):
        lines.append(
            "Joining late, a new weight or a new group brings neither credit nor debt, so these "
            f"count as having had more or less than they did: {listing(levelled)}."
        )
    if terms.whole_units and isinstance(policy, FairShare):
        lines.append("The policy itself counts each amount as it was before rounding.")
    return lines
