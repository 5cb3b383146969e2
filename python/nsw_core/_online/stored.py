"""A player's state in built-in types only, so that it outlives our classes and NumPy's.

Pickles and ledgers hold it. `predictions`, `weights` and `memory` are little-endian doubles, and
the rest fits JSON. `memory` is the policy's few numbers, and then a number an agent for every name
in `vectors`. Version 1 had no names: it held the columns of a new engine, in order.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from .._base.names import Numbered
from .._base.types import Floats, Integers
from .custom import Referee
from .player import Player
from .policies import POLICIES, Custom
from .terms import Terms, new_engine

STATE_VERSION = 2
_FIXED = ("unit_weights", "quotas", "limits")
_FLAGS = ("shelved_at", "asked", "bounded", "counted", "proved")


def to_state(player: Player) -> dict[str, Any]:
    policy, terms = player.policy, player.terms
    engine = player.engine or (new_engine(policy, terms) if terms.agents else None)
    columns = {} if engine is None else engine.columns()
    vectors = {name: player.with_shelved(name, numbers) for name, numbers in columns.items()}
    vectors |= {name: fixed for name in _FIXED if (fixed := getattr(terms, name)) is not None}
    memory = np.zeros(0) if engine is None else engine.memory()
    state = {
        "version": STATE_VERSION,
        "policy": policy.name,
        "agents": len(terms.agents) if _counts(terms.agents) else list(terms.agents),
        "predictions": _pack(terms.predictions),
        "weights": _pack(terms.weights),
        "whole_units": terms.whole_units,
        "present": None if terms.present is None else terms.present.tolist(),
        "waiting": None if player.waiting is None else player.waiting.tolist(),
        "rounds": player.rounds,
        "vectors": list(vectors),
        "memory": _pack(np.concatenate([memory, *vectors.values()])),
    } | {name: getattr(player, name) for name in _FLAGS}
    if isinstance(policy, Custom):
        return state | {"custom": (policy, None if player.referee is None else player.referee.rule)}
    return state | {"parameters": asdict(policy)}


def from_state(state: dict[str, Any]) -> Player:
    if (version := state.get("version")) not in (1, STATE_VERSION):
        raise ValueError(
            f"this Allocator was stored in format version {version}, and this release reads up to "
            f"version {STATE_VERSION}: upgrade nsw_core"
        )
    try:
        return _restored(state, version)
    except (KeyError, IndexError, TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"the stored Allocator is damaged: {error}") from None


def _restored(state: dict[str, Any], version: int) -> Player:
    policy, rule = state.get("custom") or (POLICIES[state["policy"]](**state["parameters"]), None)
    names = state["agents"]
    agents = Numbered(names) if isinstance(names, int) else tuple(names)
    predictions, weights = _unpack(state["predictions"]), _unpack(state["weights"])
    if any(each is not None and len(each) != len(agents) for each in (predictions, weights)):
        raise ValueError("its predictions or weights do not fit its agents")
    numbers = _unpack(state["memory"])
    if version == 1:
        terms = Terms(agents, predictions, weights, weights)
        if numbers is None:
            return Player(policy, terms)
        memory, vectors = _split(numbers, list(new_engine(policy, terms).columns()), len(agents))
        player = Player(policy, terms, counted=not state["rounds"])
    else:
        assert numbers is not None
        memory, vectors = _split(numbers, state["vectors"], len(agents))
        present = _places(state["present"], len(agents))
        fixed: dict[str, Any] = {name: vectors.pop(name, None) for name in _FIXED}
        fixed |= {"whole_units": state["whole_units"], "present": present}
        terms = Terms(agents, predictions, weights, **fixed)
        player = Player(policy, terms, **{name: state[name] for name in _FLAGS})
        player.waiting = _places(state["waiting"], len(agents))
        player.shelved = {} if present is None else vectors
    if rule is not None:
        player.referee = Referee(policy.name, rule)
    if agents:
        own = {name: terms.of_present(column) for name, column in vectors.items()}
        engine = new_engine(policy, terms).restored(state["rounds"], memory, own)
        if engine is None:
            raise ValueError("its memory does not fit its policy and agents")
        player.engine = engine if state["rounds"] else None
    return player


def _counts(agents: Any) -> bool:
    return isinstance(agents, Numbered) and agents.numbers == range(len(agents))


def _split(numbers: Floats, names: list[str], agents: int) -> tuple[Floats, dict[str, Floats]]:
    if (start := len(numbers) - len(names) * agents) < 0:
        raise ValueError("its memory is too short for its agents")
    vectors = numbers[start:].reshape(len(names), agents)
    return numbers[:start], dict(zip(names, vectors, strict=True))


def _places(places: list[int] | None, agents: int) -> Integers | None:
    return None if places is None else np.unique(np.arange(agents)[places])


def _pack(numbers: Floats | None) -> bytes | None:
    return None if numbers is None else numbers.astype("<f8").tobytes()


def _unpack(data: bytes | None) -> Floats | None:
    return None if data is None else np.frombuffer(data, "<f8").astype(np.float64)
