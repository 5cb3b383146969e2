"""Starting `nsw stream` on a ledger, whose options a restart may repeat."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from .._ledger.book import Book
from .._model.terms import USUAL, Stated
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
