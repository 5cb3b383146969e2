"""Handing terms to the Rust core."""

import numpy as np

from .. import _core
from .._base.types import Floats
from .terms import Terms


def engine_for(
    terms: Terms, rule: str, parameters: list[float], predictions: Floats | None = None
) -> _core.Engine:
    """An engine before its first round, for all the agents of `terms`."""
    members, tree, weights = terms.members, None, terms.unit_weights
    if terms.groups is not None:
        tree, weights = (
            (len(terms.agents), terms.groups.parents),
            members.column("weights") / terms.weight_units,
        )
    # No policy that obeys groups reads predictions.
    known = np.zeros(len(members.agents)) if predictions is None or tree else predictions
    # The core takes the terms in the order of `Stated`.
    return _core.Engine(
        rule, parameters, known, *members.stated._replace(weights=weights, groups=tree)
    )
