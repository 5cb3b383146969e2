"""Handing terms to the Rust core."""

import numpy as np

from .. import _core
from .._base.types import Floats
from .terms import Terms


def engine_for(
    terms: Terms, rule: str, parameters: list[float], predictions: Floats | None = None
) -> _core.Engine:
    """An engine before its first round, for all the agents of `terms`."""
    known = np.zeros(len(terms.agents)) if predictions is None else predictions
    # The core takes the terms in the order of `Stated`.
    stated = terms.stated._replace(weights=terms.unit_weights)
    return _core.Engine(rule, parameters, known, *stated)
