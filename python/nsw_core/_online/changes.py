"""Agents that join, leave, come back or are renamed, and changes to their terms.

Each function returns a new player, and leaves the one that it is given as it was.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import checks
from .._base.names import Numbered, require_distinct, suggestion
from .._base.types import Floats
from .._model.amounts import quotas_and_limits
from .._welfare.formulas import or_ones
from .player import Player
from .policies import Custom, FairShare, GuardedGreedy, SetAsideGreedy
from .terms import Terms, new_engine

#: Stands for an argument that was left out, as `None` is a limit.
UNCHANGED: Any = ...


def add_agent(
    player: Player,
    name: str,
    weight: float = UNCHANGED,
    prediction: float | None = None,
    quota: float = UNCHANGED,
    limit: float | None = UNCHANGED,
) -> Player:
    """A new agent, or one that comes back. That one keeps whatever is left out."""
    terms, name = _terms(player), _name(name)
    if name in terms.agents:
        place = terms.agents.index(name)
        if terms.is_present(place):
            raise ValueError(f"the agent {name!r} is already here; update_agent changes its terms")
    else:
        place = len(terms.agents)
        if prediction is None and player.policy.needs_predictions:
            raise ValueError(
                f"{player.policy.name} needs a prediction of the total value that {name!r} will "
                "have from now on"
            )
        terms = replace(
            terms,
            agents=(*terms.agents, name),
            predictions=_longer(terms.predictions, 0.0),
            weights=_longer(terms.weights, 1.0),
            quotas=_longer(terms.quotas, 0.0),
            limits=_longer(terms.limits, math.inf),
        )
    if prediction is not None:
        so_far = np.append(player.account("totals"), 0)[place]
        expected = so_far + checks.number("prediction", prediction)
        terms = replace(terms, predictions=_with(terms, terms.predictions, 0.0, place, expected))
    if terms.present is not None:
        present = np.union1d(terms.present, [place])
        terms = replace(terms, present=None if len(present) == len(terms.agents) else present)
    changed = _rebuilt(player, _updated(terms, place, weight, quota, limit))
    if player.rounds:
        changed.waiting = np.union1d([place] if player.waiting is None else player.waiting, [place])
    return changed


def update_agent(
    player: Player,
    name: str,
    weight: float = UNCHANGED,
    quota: float = UNCHANGED,
    limit: float | None = UNCHANGED,
) -> Player:
    old = _terms(player)
    new = _updated(old, _place(old, name), weight, quota, limit)
    ones = [or_ones(terms.weights, len(old.agents)) for terms in (old, new)]
    pairs: list[Any] = [ones, (old.quotas, new.quotas), (old.limits, new.limits)]
    return player if all(np.array_equal(*pair) for pair in pairs) else _rebuilt(player, new)


def rename_agent(player: Player, old: str, new: str) -> Player:
    agents = list(player.terms.agents)
    place, new = _place(player.terms, old), _name(new)
    if new in agents and agents[place] != new:
        raise ValueError(f"there is already an agent {new!r}")
    agents[place] = new
    terms = replace(player.terms, agents=require_distinct("agents", tuple(agents)))
    return replace(player.copy(), terms=terms)


def remove_agent(player: Player, name: str) -> Player:
    terms = _terms(player)
    place = _place(terms, name)
    if not terms.is_present(place):
        raise ValueError(f"the agent {name!r} has already left")
    present = np.arange(len(terms.agents)) if terms.present is None else terms.present
    if len(present) == 1:
        raise ValueError(f"{name!r} is the last agent: add another before it leaves")
    changed = _rebuilt(player, replace(terms, present=present[present != place]))
    if player.waiting is not None:
        waiting = player.waiting[player.waiting != place]
        changed.waiting = waiting if len(waiting) else None
    return changed


def set_whole_units(player: Player, whole_units: bool) -> Player:
    """Remainders are carried from here on, or dropped."""
    terms = _terms(player)
    quotas_and_limits(terms.quotas, terms.limits, terms.agents, whole_units)
    return _rebuilt(player, replace(terms, whole_units=whole_units))


def with_memory_of(player: Player, other: Player) -> Player:
    """`player` and its accounts, with what `other` remembers of the same dense rounds."""
    assert player.engine is not None
    assert other.engine is not None
    columns = player.engine.columns() | {"base": other.engine.columns()["base"]}
    engine = player.engine.restored(player.rounds, player.engine.memory(), columns)
    shelved = player.shelved and player.shelved | {"base": other.shelved["base"]}
    return replace(player, engine=engine, shelved=shelved)


def _terms(player: Player) -> Terms:
    if isinstance(player.policy, Custom):
        raise TypeError("a Custom policy keeps its own memory, so its agents cannot be changed")
    return player.terms


def _name(name: Any) -> str:
    if not isinstance(name, str | int | np.integer):
        raise TypeError(f"an agent's name must be text, not {type(name).__name__}")
    if not str(name).strip():
        raise ValueError("an agent's name must not be empty")
    return str(name)


def _place(terms: Terms, name: Any) -> int:
    if (name := _name(name)) not in terms.agents:
        hint = "" if isinstance(terms.agents, Numbered) else suggestion(name, terms.agents)
        raise ValueError(f"unknown agent {name!r}.{hint}")
    return terms.agents.index(name)


def _longer(numbers: Floats | None, last: float) -> Floats | None:
    return None if numbers is None else np.append(numbers, last)


def _with(terms: Terms, numbers: Floats | None, usual: float, place: int, number: float) -> Floats:
    changed = np.full(len(terms.agents), usual) if numbers is None else numbers.copy()
    changed[place] = number
    return changed


def _updated(terms: Terms, place: int, weight: float, quota: float, limit: float | None) -> Terms:
    weights, quotas, limits = terms.weights, terms.quotas, terms.limits
    if weight is not UNCHANGED:
        weights = _with(terms, weights, 1.0, place, checks.number("weight", weight))
    if quota is not UNCHANGED:
        quota = 0.0 if quota is None else checks.number("quota", quota)
        quotas = _with(terms, quotas, 0.0, place, quota)
    if limit is not UNCHANGED:
        limit = math.inf if limit in (None, math.inf) else checks.number("limit", limit)
        limits = _with(terms, limits, math.inf, place, limit)
    weights = None if weights is None else checks.positive_weights(weights, terms.agents)
    quotas, limits = quotas_and_limits(quotas, limits, terms.agents, terms.whole_units)
    return replace(terms, weights=weights, quotas=quotas, limits=limits)


def _rebuilt(player: Player, terms: Terms) -> Player:
    """A player under new `terms`. Each agent keeps its past, and its standing among the others."""
    stated = or_ones(terms.weights, len(terms.agents))
    here = terms.of_present(stated)
    unit_weights = None
    if (scaled := checks.unit_weights(here, Numbered(len(here)))) is not None:
        unit_weights = np.ones(len(stated))
        unit_weights[slice(None) if terms.present is None else terms.present] = scaled
    terms = replace(terms, unit_weights=unit_weights)
    if not player.rounds:
        return Player(player.policy, terms)

    old, engine = player.copy(), new_engine(player.policy, terms)
    assert old.engine is not None
    old.engine.spell_out()
    if isinstance(old.policy, FairShare) and old.policy.half_life is not None and old.shelved:
        age, half_life = old.rounds - old.shelved_at, old.policy.half_life
        kept = 0.5 ** (age / half_life) if half_life else float(not age)
        old.shelved = old.shelved | {"base": old.shelved["base"] * kept}
    columns = {name: old.account(name) for name in old.engine.columns()}
    owed = columns.pop("owed", np.zeros(len(old.terms.agents)))
    columns |= {"owed": owed} if terms.whole_units else {}
    _reweigh(old, terms, columns)
    added = len(terms.agents) - len(old.terms.agents)
    columns = {name: np.append(numbers, np.zeros(added)) for name, numbers in columns.items()}
    if added and (first := engine.column("base")) is not None:
        columns["base"][-1] = first[-1]
    own = {name: terms.of_present(numbers) for name, numbers in columns.items()}
    restored = engine.restored(old.rounds, old.engine.memory(), own)
    if restored is None:
        raise ValueError("the weights are too far apart from the old ones for float64")
    shelved = {} if terms.present is None else columns
    bounded = old.bounded or terms.bounded
    return replace(
        old,
        terms=terms,
        engine=restored,
        shelved=shelved,
        shelved_at=old.rounds,
        bounded=bounded,
        proved=False,
    )


def _reweigh(old: Player, terms: Terms, columns: dict[str, Floats]) -> None:
    """A new weight counts from now on: the memory for each unit of weight stays as it was."""
    count = len(old.terms.agents)
    before, after = or_ones(old.terms.weights, count), or_ones(terms.weights, len(terms.agents))
    here = [old.terms.of_present(before), terms.of_present(after)]
    after = after[:count]
    if "base" in columns:
        # The engine's unit of weight is the mean of those present.
        columns["base"] *= here[1].mean() / here[0].mean()
    if "won" not in columns:
        return
    # `won` is what exceeds the set-aside part of the total, and that part follows the weights.
    part = 0.0
    if isinstance(old.policy, GuardedGreedy):
        part = SetAsideGreedy.set_aside
        columns["guarded"] *= after / before
    parts = part * before / here[0].sum(), part * after / here[1].sum()
    had = columns["won"] + parts[0] * columns["totals"]
    columns["won"] = had * (after / before) - parts[1] * columns["totals"]
