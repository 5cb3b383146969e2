"""What answers `nsw stream`: an allocator in memory, or a ledger."""

from typing import Any

import numpy as np

from .._base.types import Floats
from .._ledger import changes
from .._ledger.book import Book
from .._ledger.records import State, padded
from .._ledger.requests import Request, supply_of
from .._model.single_round import as_round
from .._model.terms import Terms
from .._online.lottery import draw_winners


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
