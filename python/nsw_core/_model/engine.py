"""Handing terms to the Rust core."""

from typing import Any

import numpy as np

from .. import _core
from .._base.types import Floats
from .terms import Terms


def engine_for(
    terms: Terms, rule: str, parameters: list[float], predictions: Floats | None = None
) -> _core.Engine:
    """An engine before its first round, for all the agents of `terms`."""
    members = terms.members
    known = np.zeros(len(members.agents)) if predictions is None or terms.groups else predictions
    if terms.groups is None:
        weights, tree = terms.unit_weights, None
    else:
        weights = members.column("weights") / terms.weight_units
        tree = len(terms.agents), terms.groups.parents
    # The core takes the terms in the order of `Stated`, from the weights to the groups.
    stated: Any = members.stated._replace(weights=weights, groups=tree)
    return _core.Engine(rule, parameters, known, *stated)
