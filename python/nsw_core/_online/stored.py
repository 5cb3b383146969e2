"""A player's state in built-in types only, so that it outlives our classes and NumPy's.

Pickles and ledgers hold it. `predictions` and `memory` are little-endian doubles, `plan` is bytes,
and the rest fits JSON. `memory` is the policy's few numbers for each split, and then a number for
each agent and group, for every name in `vectors`.

Up to version 2, `weights` were doubles too, and the other terms stood apart or among the vectors.
Version 1 had no names for those: it held the columns of a new engine, in order.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.names import Numbered
from .._base.types import Floats, Integers
from .._model.groups import Groups
from .._model.plan import MatchedPlan, from_bytes, to_bytes
from .._model.terms import Stated, Terms
from .custom import CustomRun
from .engines import new_engine
from .newcomers import SETTLED, YET_TO_ASK
from .player import Player
from .policies import POLICIES, Custom, parameters

STATE_VERSION = 3
_FLAGS = ("shelved_at", "asked", "bounded", "counted", "proved")


def to_state(player: Player) -> dict[str, Any]:
    policy, terms = player.policy, player.terms
    engine = player.engine or (
        new_engine(policy, terms, player.predictions, player.plan) if terms.agents else None
    )
    columns = {} if engine is None else engine.columns()
    vectors = {name: player.with_shelved(name, numbers) for name, numbers in columns.items()}
    memory = np.zeros(0) if engine is None else engine.memory()
    state = {
        "version": STATE_VERSION,
        "policy": policy.name,
        "agents": len(terms.agents) if _counts(terms.agents) else list(terms.agents),
        "predictions": _pack(player.predictions),
        "terms": replace(terms, groups=None).fields(),
        "groups": terms.groups and terms.groups.fields(),
        "present": None if terms.present is None else terms.present.tolist(),
        "standing": None if player.standing is None else player.standing.tolist(),
        "rounds": player.rounds,
        "vectors": list(vectors),
        "memory": _pack(np.concatenate([memory, *vectors.values()])),
    } | {name: getattr(player, name) for name in _FLAGS}
    if (plan := player.plan) is not None:
        state |= {"plan": to_bytes(plan.plan), "plan_start": plan.start}
        same = np.array_equal(plan.places, np.arange(len(terms.agents)))
        state["plan_places"] = None if same else plan.places.tolist()
    if isinstance(policy, Custom):
        return state | {"custom": (policy, None if player.custom is None else player.custom.rule)}
    return state | {"parameters": parameters(policy)}


def from_state(state: dict[str, Any]) -> Player:
    if (version := state.get("version", 0)) not in range(1, STATE_VERSION + 1):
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
    predictions, numbers = _unpack(state["predictions"]), _unpack(state["memory"])
    if predictions is not None and len(predictions) != len(agents):
        raise ValueError("its predictions do not fit its agents")
    if version == 1:
        terms = Terms.checked(agents, Stated(_unpack(state["weights"])))
        if numbers is None:
            return Player(policy, terms, predictions)
        columns = list(new_engine(policy, terms, predictions).columns())
        memory, vectors = _split(numbers, columns, len(agents))
        player = Player(policy, terms, predictions, counted=not state["rounds"])
    else:
        assert numbers is not None
        groups = Groups.from_fields(state["groups"], len(agents)) if state.get("groups") else None
        count = len(agents) if groups is None else len(groups.parents)
        memory, vectors = _split(numbers, state["vectors"], count)
        stated = _version_2_terms(state, vectors) if version == 2 else state["terms"]
        present = _places(state["present"], len(agents))
        terms = Terms.checked(agents, Stated(**stated, groups=groups), present)
        flags = {name: state[name] for name in _FLAGS}
        player = Player(policy, terms, predictions, _plan(state, len(agents)), **flags)
        player.standing = _standing(state, count)
        player.shelved = {} if terms.active is terms else vectors
    if rule is not None:
        player.custom = CustomRun(policy.name, rule)
    if agents:
        own = {name: terms.members.of_present(column) for name, column in vectors.items()}
        engine = new_engine(policy, terms, predictions, player.plan).restored(
            state["rounds"], memory, own
        )
        if engine is None:
            raise ValueError("its memory does not fit its policy and agents")
        player.engine = engine if state["rounds"] else None
    return player


def _plan(state: dict[str, Any], agents: int) -> MatchedPlan | None:
    if state.get("plan") is None:
        return None
    places = range(agents) if state["plan_places"] is None else state["plan_places"]
    return MatchedPlan(from_bytes(state["plan"]), np.array(places, np.int64), state["plan_start"])


def _version_2_terms(state: dict[str, Any], vectors: dict[str, Floats]) -> dict[str, Any]:
    """Takes them out of `vectors`."""
    vectors.pop("unit_weights", None)
    stated = {name: vectors.pop(name) for name in vectors.keys() & Stated._fields}
    return stated | {"weights": _unpack(state["weights"]), "whole_units": state["whole_units"]}


def _standing(state: dict[str, Any], members: int) -> Integers | None:
    """Version 2 listed the newcomers that were `waiting` to ask."""
    if (waiting := _places(state.get("waiting"), members)) is not None:
        return np.where(np.isin(np.arange(members), waiting), YET_TO_ASK, SETTLED)
    standing = state.get("standing")
    return None if standing is None else np.array(standing, np.int64).reshape(members)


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
