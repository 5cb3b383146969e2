"""What answers `nsw stream`: an allocator in memory, or a ledger."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from .._base.types import Floats
from .._ledger import changes
from .._ledger.book import Book
from .._ledger.records import State, padded
from .._ledger.requests import Request, supply_of
from .._model.single_round import as_round
from .._model.terms import USUAL, Stated, Terms
from .._online.lottery import draw_winners
from .._online.player import Player
from .._online.policies import Uniform
from .._online.policies import label as policy_label
from . import inputs, options
from .ledger.common import agents_option, command
from .ledger.settings import NAMING, starting_state

#: A ledger's settings, and the options that state each.
_OPTIONS = {
    "policy": options.POLICY_OPTIONS,
    "predictions": ("predictions", "horizon"),
    "agents": ("agents",),
    **{name: (name, "terms") if name in (*USUAL, "groups") else (name,) for name in Stated._fields},
}


def _winner(terms: Terms, shares: Floats, rng: np.random.Generator) -> str | None:
    """Nobody wins the part of an item that nobody asked for."""
    place = draw_winners(shares, rng)
    return None if place < 0 else str(terms.agents[place])


def _by_group(terms: Terms, answer: dict[str, Any]) -> dict[str, Any]:
    if (groups := terms.groups) is None:
        return answer
    sums = groups.sums(np.array(answer["amounts"], float)).tolist()
    return answer | {"groups": dict(zip(groups.names, sums, strict=True))}


class InMemory:
    def __init__(self, state: State, seed: int | None) -> None:
        self._player, self._supply = state.player, state.supply
        self._rng = None if seed is None else np.random.default_rng(seed)
        self.takes_demands = state.takes_demands

    def play(self, request: Request) -> dict[str, Any]:
        player, label = self._player, None if request.label is None else str(request.label)
        number = player.rounds
        supply = supply_of(request._replace(label=label or str(number)), self._supply)
        played = player.play(
            as_round(player.terms.agents, request.values, request.demands, supply, label)
        )
        answer = {
            "round": number,
            "agents": list(player.terms.agents),
            "shares": played.shares[0].tolist(),
            "price": float(played.prices[0]),
        }
        if played.in_amounts or request.demands is not None:
            answer |= {"amounts": played.amounts[0].tolist(), "unused": float(played.unused[0])}
        if self._rng is not None:
            answer["winner"] = _winner(player.terms, played.shares[0], self._rng)
        return _by_group(player.terms, answer)

    def change(self, kind: str, name: str, label: Any, terms: dict[str, Any]) -> dict[str, Any]:
        self._player, _ = changes.of_agent(self._player, kind, name, **terms)
        return {"agents": list(self._player.terms.agents)}


class OnDisk:
    def __init__(self, book: Book, demands: bool, supply: float | None, seed: int | None) -> None:
        state = book.open()
        self._book, self._supply, self._seed = book, supply, seed
        self._recent = book.recent()
        self.takes_demands = demands or state.takes_demands

    def play(self, request: Request) -> dict[str, Any]:
        if request.label is None:
            raise ValueError(
                'a ledger needs a label for each round, as in {"label": "2026-03-02", "demands": '
                '[4, 1]} or {"label": 7, "values": [4, 1]}'
            )
        request = request._replace(label=_text(request.label), fallback=self._supply)
        state, (found,) = self._book.record([request])
        record, terms = found.record, state.player.terms
        answer = {"round": record.number, "agents": list(terms.agents), "price": record.price}
        for key, value in found.fields(len(terms.agents)).items():
            answer[key] = value.tolist() if isinstance(value, np.ndarray) else value
        if self._seed is not None:
            # The same draw as in memory, and again when the round is repeated.
            rng = np.random.Generator(np.random.PCG64(self._seed).advance(record.number))
            answer["winner"] = _winner(terms, padded(record.as_shares(), len(terms.agents)), rng)
        if found.new and (slips := self._recent.slips(record, terms)):
            answer["warnings"] = [slip.text for slip in slips]
        return _by_group(terms, answer)

    def change(self, kind: str, name: str, label: Any, terms: dict[str, Any]) -> dict[str, Any]:
        state, change = self._book.change_agent(kind, name, _text(label), **terms)
        return {"agents": list(state.player.terms.agents), "new": change is not None}


Server = InMemory | OnDisk


def _text(label: Any) -> Any:
    if isinstance(label, bool):
        raise ValueError("label must be text or a number")
    return repr(label).removesuffix(".0") if isinstance(label, float) else label


def resumed(path: Path, given: dict[str, Any]) -> Book:
    """The ledger, started from the options if need be. A restart may repeat them, or drop them."""
    book = Book(path)
    if not path.exists():
        if not any(given[name] for name in (*NAMING, "predictions", "history")):
            raise click.UsageError(f"there is no ledger {path}; to start one, name its --agents")
        try:
            book.create(starting_state(dict(given)))
            return book
        except FileExistsError:
            if not path.exists():
                raise
    stated = [
        setting
        for setting, names in _OPTIONS.items()
        if any(given[name] is not None and given[name] is not False for name in names)
    ]
    # They may describe the ledger as it is, or as it began.
    now = _difference(book.open().player, stated, given) if stated else None
    if now is not None and _difference(book.start(), stated, given) is not None:
        raise ValueError(
            f"{path} already exists, and {now}. Leave the options out to carry on, and make any "
            f"change with `nsw ledger`. To see its settings: {command('show', path)}"
        )
    return book


def _difference(player: Player, stated: list[str], given: dict[str, Any]) -> str | None:
    given = dict(given)
    policy = options.take_policy(given, demands=True)
    if "policy" in stated and policy != player.policy:
        return f"its policy is {policy_label(player.policy)}"
    given["agents"] = given["agents"] or agents_option(player.terms.agents)
    if given["horizon"] is None:
        given["history"] = None
    try:
        asked, own = _settings(inputs.live_allocator(Uniform(), given)), _settings(player)
    except ValueError as error:
        return f"the options do not fit it ({error})"
    odd = [name for name in own if name in stated and asked[name] != own[name]]
    return f"the options differ from it in {odd[0].replace('_', ' ')}" if odd else None


def _settings(player: Player) -> dict[str, Any]:
    terms, predictions = player.terms, player.predictions
    weights = terms.members.column("weights")
    # Version 1 stored the weights rescaled.
    scaled = (weights / weights.max()).astype(np.float32).tolist()
    settings = dict.fromkeys(Stated._fields) | terms.fields()
    return settings | {
        "agents": list(terms.agents),
        "predictions": None if predictions is None else predictions.tolist(),
        "weights": dict(zip(terms.members.agents, scaled, strict=True)),
    }
