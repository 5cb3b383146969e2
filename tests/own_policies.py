"""Users' policies, in a module that another process can import."""

import numpy as np


class Halves:
    """What `uniform` does, on values or demands."""

    def __init__(self, predictions, weights):
        self.slices = weights / weights.sum()

    def step(self, values):
        return self.slices

    def serve(self, demands, supply):
        return np.minimum(demands, supply * self.slices)


class ByForecast:
    """What `proportional` does, on values."""

    def __init__(self, predictions, weights):
        self.rates = weights / predictions

    def step(self, values):
        bids = values * self.rates
        return bids / bids.sum()


class Broken(Halves):
    def step(self, values):
        raise KeyError("oops")
