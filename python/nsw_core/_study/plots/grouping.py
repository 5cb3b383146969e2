"""With groups, a plot adds the agents up into the members of the highest split."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Floats
from ..._model.groups import Groups
from ..._welfare.outcome import Outcome


class Siblings(NamedTuple):
    names: Any
    groups: Groups | None = None
    places: Any = None

    def add_up(self, table: Any) -> Floats:
        """The agents are the last axis of a dense `table`."""
        if self.groups is None:
            return np.asarray(table)
        return np.concatenate([table, self.groups.sums(table)], axis=-1)[..., self.places]

    def over(self, amounts: Floats, yardstick: Floats) -> Floats:
        """NaN for a member whose yardstick is 0."""
        below = self.add_up(yardstick)
        return self.add_up(amounts) / np.where(below > 0, below, np.nan)


def top_siblings(result: Outcome) -> Siblings:
    groups: Groups | None = getattr(result, "_groups", None)
    if groups is None:
        return Siblings(result.agents)
    # One group that holds everything, such as the company, would show nothing.
    places = next((level for level in groups.levels if len(level) > 1), groups.levels[-1])
    names = [*result.agents, *groups.names]
    return Siblings([names[i] for i in places.tolist()], groups, places)
