"""Agents and groups that join, move, leave, come back or are renamed, and changes to their terms.

Each function returns a new player, and leaves the one that it is given as it was.
"""

from dataclasses import replace
from decimal import Context, Decimal
from typing import Any

import numpy as np

from .._base import checks
from .._base.types import Floats, Integers
from .._model.groups import TOP
from .._model.terms import Terms, as_name
from . import newcomers
from .engines import new_engine
from .player import Player
from .policies import Custom, FairShare, SetAsideGreedy, ticks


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
    return _rebuilt(player, terms.updated(place, **own).moved(place, True), predictions)


def update_agent(player: Player, name: str, **own: Any) -> Player:
    terms = _terms(player).updated(player.terms.place(name), **own)
    return player if terms is player.terms else _rebuilt(player, terms, player.predictions)


def rename_agent(player: Player, old: str, new: str) -> Player:
    return replace(player.copy(), terms=player.terms.renamed(old, new))


def remove_agent(player: Player, name: str) -> Player:
    terms = _terms(player)
    if not terms.is_present(place := terms.place(name)):
        kind = "the agent" if place < len(terms.agents) else "every agent of"
        raise ValueError(f"{kind} {name!r} has already left")
    return _rebuilt(player, terms.moved(place, False), player.predictions)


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
    """A player under new `terms`. Each member keeps its past, and its standing among the others."""
    # Making it refuses the terms that a new allocator would refuse.
    fresh = Player(player.policy, terms, predictions, player.plan)
    if not player.rounds:
        return fresh

    old, engine = player.copy(), new_engine(player.policy, terms, predictions, player.plan)
    assert old.engine is not None
    old.engine.prepare_for_changes()
    if isinstance(old.policy, FairShare) and old.policy.half_life is not None and old.shelved:
        age, half_life = old.engine.clock() - old.shelved_at, ticks(old.policy.half_life)
        # Decimal arithmetic gives the same bits on every platform, and the system's `pow` does not.
        kept = float(Context().power(2, Decimal(-age / half_life))) if half_life else float(not age)
        old.shelved = old.shelved | {"base": old.shelved["base"] * kept}
    columns = {name: old.with_shelved(name, x) for name, x in old.engine.columns().items()}
    owed = columns.pop("owed", np.zeros(len(old.terms.members.agents)))
    columns |= {"owed": owed} if terms.whole_units else {}
    sources = _sources(old.terms, terms)
    columns = {name: _carried(numbers, sources) for name, numbers in columns.items()}
    _reweigh(old, terms, sources, columns)
    if (
        sources[-1] < 0
        and old.policy.needs_predictions
        and (first := engine.column("base")) is not None
    ):
        columns["base"][-1] = first[-1]
    standing = _start_afresh(old, terms, sources, columns)
    own = {name: terms.members.of_present(numbers) for name, numbers in columns.items()}
    # The other splits need nothing of their old memories, once their columns have had all decay.
    restored = engine.restored(old.rounds, old.engine.top_memory(), own)
    if restored is None:
        raise ValueError("the weights are too far apart from the old ones for float64")
    shelved = {} if terms.active is terms else columns
    bounded = old.bounded or terms.bounded
    return replace(
        old,
        terms=terms,
        predictions=predictions,
        standing=standing,
        engine=restored,
        shelved=shelved,
        shelved_at=old.engine.clock(),
        bounded=bounded,
        proved=False,
    )


def _sources(old: Terms, new: Terms) -> Integers:
    """Each member's place under the `old` terms, or -1 if it had none."""
    places = {name: len(old.agents) + g for g, name in enumerate(old.tree.names)}
    added = [-1] * (len(new.agents) - len(old.agents))
    later = [*added, *(places.get(name, -1) for name in new.tree.names)]
    return np.concatenate([np.arange(len(old.agents)), np.array(later, np.int64)])


def _carried(numbers: Any, sources: Integers, new: float = 0) -> Any:
    """`numbers` in their new places. The source -1 picks `new`."""
    return np.append(numbers, new)[sources]


def _here(members: Terms) -> Any:
    places = np.arange(len(members.agents))
    return np.isin(places, members.of_present(places))


def _start_afresh(
    old: Player, terms: Terms, sources: Integers, columns: dict[str, Floats]
) -> Integers | None:
    """Clears the memories that were made among other rivals, and returns each member's standing."""
    before, after, tree = old.terms.members, terms.members, terms.tree
    # The groups that held each member and that hold it, both by their old places.
    held = _carried(old.terms.tree.parents, sources, TOP)
    holds = _carried(sources[len(terms.agents) :], tree.parents)
    stays = np.where(
        tree.parents == TOP, held == TOP, (held != TOP) & (holds == len(old.terms.agents) + held)
    )
    # A member of weight 0 competes only with others of weight 0.
    stays &= (_carried(before.column("weights"), sources) > 0) == (after.column("weights") > 0)
    remembered = set() if old.policy.needs_predictions else {"base", "won"}
    for name in columns.keys() & {"owed", "raised", *remembered}:
        columns[name][~stays] = 0
    standing = newcomers.SETTLED if old.standing is None else _carried(old.standing, sources)
    standing = np.where(
        stays & _carried(_here(before), sources, False), standing, newcomers.YET_TO_ASK
    )
    standing = np.where(_here(after), standing, newcomers.SETTLED)
    return newcomers.unsettled(standing)


def _reweigh(old: Player, terms: Terms, sources: Integers, columns: dict[str, Floats]) -> None:
    """A new weight counts from now on: the memory for each unit of weight stays as it was."""
    before = _carried(old.terms.members.column("weights"), sources)
    after = terms.members.column("weights")
    weighed, ones = (before > 0) & (after > 0), np.ones(len(after))
    # The engine's unit of weight is the mean of the siblings that are present.
    units = _carried(old.terms.weight_units, sources, 1)
    for name in columns.keys() & {"base", "forecast"}:
        columns[name] *= np.where(weighed, terms.weight_units / units, 1)
    if "won" not in columns:
        return
    # `won` is what exceeds the set-aside part of the total, and that part follows the weights.
    part, growth = 0.0, np.divide(after, before, out=ones, where=weighed)
    if "guarded" in columns:
        part = SetAsideGreedy.set_aside
        columns["guarded"] *= growth
    totals = [each.active.members.column("weights").sum() for each in (old.terms, terms)]
    had = columns["won"] + part * before / totals[0] * columns["totals"]
    columns["won"] = had * growth - part * after / totals[1] * columns["totals"]
