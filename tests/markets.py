"""Random instances for the property tests."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

KINDS = {
    "uniform": lambda rng, shape: rng.random(shape),
    "lognormal": lambda rng, shape: rng.lognormal(0, 2, shape),
    "ties": lambda rng, shape: rng.integers(0, 3, shape).astype(float),
    "equal": lambda rng, shape: np.ones(shape),
    "sparse": lambda rng, shape: rng.random(shape) * (rng.random(shape) < 0.15),
    "jumping": lambda rng, shape: rng.random(shape) * 1e6 ** rng.integers(0, 2, (shape[0], 1)),
    "scaled": lambda rng, shape: rng.random(shape) * 1e9 ** rng.integers(-1, 2, shape[1]),
    "sorted": lambda rng, shape: np.sort(rng.random(shape), axis=1),
}


class Market(NamedTuple):
    values: np.ndarray
    predictions: np.ndarray
    weights: np.ndarray | None

    @property
    def unit_weights(self):
        agents = self.values.shape[1]
        return np.ones(agents) if self.weights is None else self.weights / self.weights.mean()


@st.composite
def markets(
    draw, rounds=10, agents=(1, 2, 3, 7, 8, 9, 16, 33, 70, 150, 300), zero_predictions=True
):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = draw(st.integers(1, rounds)), draw(st.sampled_from(agents))
    values = KINDS[draw(st.sampled_from(list(KINDS)))](rng, shape)
    predictions = values.sum(axis=0) * rng.lognormal(0, draw(st.sampled_from([0, 1, 4])), shape[1])
    if zero_predictions and draw(st.booleans()):
        predictions[rng.random(shape[1]) < 0.3] = 0
    weights = rng.lognormal(0, 1.5, shape[1]) if draw(st.booleans()) else None
    return Market(values, predictions, weights)


def sample(rounds, agents, kind="lognormal", seed=0):
    return KINDS[kind](np.random.default_rng(seed), (rounds, agents))


class Requests(NamedTuple):
    """The arguments of a run with demands."""

    demands: np.ndarray
    supply: np.ndarray
    values: np.ndarray | None = None
    weights: np.ndarray | None = None
    quotas: np.ndarray | None = None
    limits: np.ndarray | None = None

    @property
    def unit_weights(self):
        agents = self.demands.shape[1]
        return np.ones(agents) if self.weights is None else self.weights / self.weights.mean()


@st.composite
def requests(draw, rounds=6, agents=(1, 2, 3, 7, 8, 9, 16, 25, 33, 70), whole=False):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = draw(st.integers(1, rounds)), draw(st.sampled_from(agents))
    demands = KINDS[draw(st.sampled_from(list(KINDS)))](rng, shape)
    if whole:
        demands = np.ceil(demands.clip(max=1e4) * 10)
    scarcity = draw(st.sampled_from([0.01, 0.3, 0.5, 0.9, 1, 2]))
    supply = demands.sum(axis=1) * scarcity * (rng.random(shape[0]) > 0.1)
    fields = {}
    if draw(st.booleans()):
        scale = np.median(supply) / shape[1]
        options = {
            "values": KINDS[draw(st.sampled_from(list(KINDS)))](rng, shape),
            "weights": rng.lognormal(0, 1.5, shape[1]),
            "quotas": scale * rng.lognormal(0, 1, shape[1]) * (rng.random(shape[1]) < 0.6),
        }
        spare = np.where(rng.random(shape[1]) < 0.5, scale * rng.lognormal(size=shape[1]), np.inf)
        options["limits"] = options["quotas"] + spare
        fields = {name: numbers for name, numbers in options.items() if draw(st.booleans())}
    if whole:
        supply = np.ceil(supply)
        fields |= {name: np.ceil(fields[name]) for name in fields.keys() & {"quotas", "limits"}}
    return Requests(demands, supply, **fields)
