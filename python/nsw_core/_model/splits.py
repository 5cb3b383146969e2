"""A tree of groups as flat problems: one for the top, and one for each group."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.types import Floats, Integers
from .groups import TOP
from .rounds import Rounds
from .sparse import is_sparse

if TYPE_CHECKING:
    from .terms import Terms


class Split(NamedTuple):
    """Siblings, who share what their group was given."""

    #: The group's place among the groups, or `TOP`; and its name, or `None`.
    group: int
    name: str | None
    #: The places of those that are present among all members, and their terms.
    members: Integers
    terms: "Terms"


class GroupRounds(NamedTuple):
    """Tables with a row for each round and a column for each group."""

    asked: Floats
    amounts: Floats
    #: The amounts before rounding to whole units.
    planned: Floats


def split_rounds(rounds: Rounds, split: Split, groups: GroupRounds | None) -> Rounds:
    """The rounds as `split` met them. Between groups, a unit is worth 1."""
    count, width = rounds.shape
    agents, below = np.split(split.members, [np.searchsorted(split.members, width)])
    own = replace(rounds, given=None).with_tables(
        lambda table: table[:, agents], agents=split.terms.agents, given_groups=None
    )
    if groups is None:
        return own
    supply = rounds.supply if split.group == TOP else groups.amounts[:, split.group].copy()
    asked = groups.asked[:, below - width]
    demands = _beside(own.demands, asked)
    data = _beside(own.data, np.ones((count, len(below)))) if own.valued else demands
    return replace(own, data=data, demands=demands, supply=supply)


def _beside(table: Any, columns: Floats) -> Any:
    """Every entry of `columns` is stored, so that sparse values and demands keep one pattern."""
    if not is_sparse(table):
        return np.hstack([table, columns])
    from scipy.sparse import csr_array, hstack

    stored = csr_array(np.ones(columns.shape))
    stored.data = columns.ravel()
    return csr_array(hstack([table, stored], format="csr"))
