"""Instances to try policies on: the paper's constructions, seeded generators and the demo."""

from ._adversaries import banishment, maxmin_adversary, no_predictions
from ._constructions import identity, maxmin_random, myopic_trap, proportional_trap
from ._demo import demo
from ._generators import bursty, distort, independent, low_rank, seasonal

__all__ = [
    "banishment",
    "bursty",
    "demo",
    "distort",
    "identity",
    "independent",
    "low_rank",
    "maxmin_adversary",
    "maxmin_random",
    "myopic_trap",
    "no_predictions",
    "proportional_trap",
    "seasonal",
]
