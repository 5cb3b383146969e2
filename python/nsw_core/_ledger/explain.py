"""Why each agent got what it got, in an operator's words."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.display import printable
from .._base.types import Floats
from .._model.feasible import entries
from .._model.problem import Problem
from .._model.terms import Terms
from .._online.policies import (
    FairShare,
    GuardedGreedy,
    Policy,
    Proportional,
    ProRata,
    SetAsideGreedy,
    Uniform,
    label,
)
from .._welfare.formulas import or_ones
from . import changes
from .history import History, matrix_of
from .records import Record, presence, with_listed

AWAY, NOTHING, NO_SUPPLY = "it had left", "it asked for nothing", "there was no supply"
IN_FULL, LIMIT, QUOTA = "all that it asked for", "its limit", "its quota"
GUARANTEED, LATELY, EVERYTHING = "its guaranteed part", "what it has had lately", "all there was"
#: The policies that do not look at the past.
FORMULAS: dict[type[Policy], str] = {
    Uniform: "its fixed slice",
    ProRata: "in proportion to what it asked for",
    Proportional: "in proportion to its value beside its prediction",
}


class Why(NamedTuple):
    agent: str
    asked: float | None
    value: float | None
    received: float
    #: What the policy remembered it as having had, in units of this round's supply.
    lately: float | None
    #: One of a few fixed phrases, and then whole sentences.
    reason: str
    why: str


class Decision(NamedTuple):
    """One round's reasons, and each agent's worth of a unit, least and most."""

    reasons: list[str]
    values: Floats
    lows: Floats
    caps: Floats


def decision(policy: Policy, terms: Terms, record: Record) -> Decision:
    found, width = entries(Problem(matrix_of([record], terms), terms)), len(terms.agents)
    values, lows, caps = np.zeros((3, width))
    for column, numbers in [(values, found.values), (lows, found.lows), (caps, found.caps)]:
        column[found.agents] = numbers
    weights, got = or_ones(terms.weights, width), record.unrounded()
    sharing = weights[found.agents] if isinstance(policy, FairShare) else terms.of_present(weights)
    part = policy.set_aside if isinstance(policy, FairShare | SetAsideGreedy) else 0.0
    floors = lows + part * found.spare[0] * weights / (sharing.sum() or 1)
    demands, limits = (
        np.full(width, np.inf) if each is None else each for each in (record.demands, terms.limits)
    )
    noise = 1e-9 * got
    most = np.maximum(got + noise, record.as_amounts())
    cases = {
        AWAY: presence(terms) == 0,
        NOTHING: (record.stated == 0) | (record.values is not None and record.values == 0),
        NO_SUPPLY: np.full(width, record.supply == 0),
        IN_FULL: most >= demands,
        LIMIT: most >= limits,
        QUOTA: (lows > 0) & (got - noise <= lows),
        EVERYTHING: got + noise >= record.supply,
        GUARANTEED: (part > 0) & (floors > 0) & (got - noise <= floors),
    }
    if not found.spare[0]:
        cases[QUOTA] |= caps > 0
    reasons = np.select(list(cases.values()), list(cases), FORMULAS.get(type(policy), LATELY))
    return Decision(reasons.tolist(), values, lows, caps)


def decisions(history: History) -> Iterator[tuple[Record, Record, list[str]]]:
    """Each round as amended, the same as it was decided, and each agent's reason in a sentence."""
    then = {c["round"]: c["was"] for c in reversed(history.changes) if c["kind"] == "amend"}
    for policy, terms, run in history.runs():
        for record in run:
            decided = with_listed(record, then.get(record.number, {}))
            made = decision(policy, terms, decided)
            said = [_sentence(why, i, made, terms, decided) for i, why in enumerate(made.reasons)]
            yield record, decided, said


def explanation(history: History, number: int, agents: Sequence[str]) -> tuple[list[Why], str]:
    """Round `number` as it was decided, whatever has changed since. `agents` are today's names."""
    then = history.until(number)
    record, player = then.records[-1], then.replayed()
    policy, terms = player.policy, player.terms
    decided, got, planned = decision(policy, terms, record), record.as_amounts(), record.unrounded()
    weights = np.ones(len(got))
    weights[presence(terms) > 0] = or_ones(terms.active.unit_weights, len(terms.active.agents))

    # The memory before this round, in units of its supply. `base` is for each unit of weight.
    own = isinstance(policy, GuardedGreedy)
    memory = None if type(policy) in FORMULAS else player.column("guarded" if own else "base")
    had, used = np.full(len(got), np.nan), np.minimum(planned, decided.caps)
    if memory is not None:
        np.divide(memory * (1 if own else weights), decided.values, out=had, where=decided.caps > 0)
        had = np.where(had - used <= 1e-9 * had, 0, had - used)
    short = used < decided.caps * (1 - 1e-9)

    rows = []
    for i, reason in enumerate(decided.reasons):
        said = _sentence(reason, i, decided, terms, record)
        if reason in (GUARANTEED, LATELY, QUOTA) and memory is not None and record.supply:
            said += _comparison(i, had, or_ones(terms.weights, len(had)), short)
        if abs(got[i] - planned[i]) > 1e-6 and reason not in (IN_FULL, LIMIT):
            way = "up" if got[i] > planned[i] else "down"
            said += f" Its {_number(planned[i])} was rounded {way}; the difference carries over."
        lately = None if np.isnan(had[i]) else float(had[i])
        asked, value = (None if x is None else float(x[i]) for x in (record.demands, record.values))
        rows.append(Why(agents[i], asked, value, float(got[i]), lately, reason, said))
    return rows, _note(history, record, policy, agents)


def _number(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def _sentence(reason: str, i: int, decided: Decision, terms: Terms, record: Record) -> str:
    if reason == LIMIT:
        assert terms.limits is not None
        return f"It was held to its limit of {terms.limits[i]:,g}."
    if reason == QUOTA:
        quota = 0.0 if terms.quotas is None else terms.quotas[i]
        if not quota:
            return "The quotas of the others took the whole supply."
        asked = np.inf if record.demands is None else record.demands[i]
        if decided.lows[i] < min(quota, asked) * (1 - 1e-9):
            return f"It got a part of its quota of {quota:,g}, as the quotas exceeded the supply."
        return f"It got its quota of {quota:,g}."
    first = f"After its quota of {_number(decided.lows[i])}, i" if decided.lows[i] else "I"
    if reason == GUARANTEED:
        return f"{first}t got its guaranteed part, and the rest went to those who have had less."
    if reason == LATELY:
        return f"{first}t shared the shortage by what each has had."
    if reason in FORMULAS.values():
        return f"{first}t got {'its part ' * reason.startswith('in ')}{reason}."
    if reason == NOTHING and record.demands is None:
        return "It put no value on this round."
    return f"It got {reason}." if reason in (IN_FULL, EVERYTHING) else f"{reason.capitalize()}."


def _comparison(i: int, had: Floats, weights: Floats, short: Any) -> str:
    rivals = short & (np.arange(len(had)) != i)
    if not rivals.any():
        return " The others got all that they could take, and it got the rest."
    ours, others = f" Lately it has had {_number(had[i])}", "the others who wanted more"
    if np.all(weights[rivals] == weights[i]):
        return f"{ours}, and {others} {_number(had[rivals].mean())} each."
    level = weights[i] * had[rivals].sum() / weights[rivals].sum()
    return f"{ours}; given its weight, {_number(level)} would be level with {others}."


def _note(history: History, record: Record, policy: Policy, agents: Sequence[str]) -> str:
    lines = [
        f"The round {record.label!r} had a supply of {record.supply:,g}, under {label(policy)}."
    ]
    if isinstance(policy, FairShare) and policy.half_life is not None:
        lines.append(f'In "lately", what was had {policy.half_life:g} rounds before counts half.')
    elif type(policy) not in FORMULAS:
        lines.append('"Lately" counts every earlier round.')
    if type(policy) not in FORMULAS:
        if record.values is not None:
            lines.append("It is what those were worth to the agent, in units of this round's.")
        if policy.needs_predictions:
            lines.append("This policy also counts what each agent is predicted to get later.")
        if any(c["kind"] == "add" and 0 < c["rounds"] <= record.number for c in history.changes):
            lines.append("An agent that joined late is counted as if it had kept level till then.")
    text = "\n".join(lines)
    for change in history.changes:
        if change["kind"] in ("amend", "misstated") and change["round"] == record.number:
            text += f"\nRecorded afterwards: {printable(changes.worded(change, agents))}."
    return text
