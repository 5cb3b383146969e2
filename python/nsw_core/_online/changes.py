"""Agents that join, leave, come back or are renamed, and changes to their terms.

Each function returns a new player, and leaves the one that it is given as it was.
"""

from dataclasses import replace
from decimal import Context, Decimal
from typing import Any

import numpy as np

from .._base import checks
from .._base.types import Floats
from .._model.terms import Terms, as_name
from .player import Player
from .policies import Custom, FairShare, GuardedGreedy, SetAsideGreedy, new_engine, ticks


def add_agent(player: Player, name: str, prediction: float | None = None, **own: Any) -> Player:
    """A new agent, or one that comes back. That one keeps any of its `own` terms left out."""
    terms, name, predictions = _terms(player), as_name(name), player.predictions
    if name not in terms.agents:
        if player.plan is not None:
            plan = player.plan.added(name)
            player = replace(player, plan=plan)
            prediction = plan.expected(-1, player.rounds) if prediction is None else prediction
        if prediction is None and player.policy.needs_predictions:
            raise ValueError(
                f"{player.policy.name} needs a prediction of the total value that {name!r} will "
                "have from now on"
            )
        terms, predictions = (
            terms.added(name),
            None if predictions is None else np.append(predictions, 0),
        )
    if terms.is_present(place := terms.place(name)):
        raise ValueError(f"the agent {name!r} is already here; update_agent changes its terms")
    if prediction is not None:
        so_far = np.append(player.account("totals"), 0)[place]
        predictions = np.zeros(len(terms.agents)) if predictions is None else predictions.copy()
        predictions[place] = so_far + checks.number("prediction", prediction)
    changed = _rebuilt(player, terms.moved(place, True).updated(place, **own), predictions)
    if player.rounds:
        changed.waiting = np.union1d([place] if player.waiting is None else player.waiting, [place])
    return changed


def update_agent(player: Player, name: str, **own: Any) -> Player:
    terms = _terms(player).updated(player.terms.place(name), **own)
    return player if terms is player.terms else _rebuilt(player, terms, player.predictions)


def rename_agent(player: Player, old: str, new: str) -> Player:
    return replace(player.copy(), terms=player.terms.renamed(old, new))


def remove_agent(player: Player, name: str) -> Player:
    terms = _terms(player)
    if not terms.is_present(place := terms.place(name)):
        raise ValueError(f"the agent {name!r} has already left")
    changed = _rebuilt(player, terms.moved(place, False), player.predictions)
    if player.waiting is not None:
        waiting = player.waiting[player.waiting != place]
        changed.waiting = waiting if len(waiting) else None
    return changed


def change_terms(player: Player, **stated: Any) -> Player:
    """Other values for some fields of `Stated`. Without whole units, remainders are dropped."""
    return _rebuilt(player, _terms(player).changed(**stated), player.predictions)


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


def _rebuilt(player: Player, terms: Terms, predictions: Floats | None) -> Player:
    """A player under new `terms`. Each agent keeps its past, and its standing among the others."""
    if not player.rounds:
        return Player(player.policy, terms, predictions, player.plan)

    old, engine = player.copy(), new_engine(player.policy, terms, predictions, player.plan)
    assert old.engine is not None
    old.engine.spell_out()
    if isinstance(old.policy, FairShare) and old.policy.half_life is not None and old.shelved:
        age, half_life = old.engine.clock() - old.shelved_at, ticks(old.policy.half_life)
        # Decimal arithmetic gives the same bits on every platform, and the system's `pow` does not.
        kept = float(Context().power(2, Decimal(-age / half_life))) if half_life else float(not age)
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
        predictions=predictions,
        engine=restored,
        shelved=shelved,
        shelved_at=old.engine.clock(),
        bounded=bounded,
        proved=False,
    )


def _reweigh(old: Player, terms: Terms, columns: dict[str, Floats]) -> None:
    """A new weight counts from now on: the memory for each unit of weight stays as it was."""
    count = len(old.terms.agents)
    before, after = old.terms.column("weights"), terms.column("weights")
    here = [old.terms.of_present(before), terms.of_present(after)]
    after = after[:count]
    if "base" in columns:
        # The engine's unit of weight is the mean of those present.
        columns["base"] *= here[1].mean() / here[0].mean()
    if "forecast" in columns:
        columns["forecast"] *= here[1].mean() / here[0].mean()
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
