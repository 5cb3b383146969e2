"""Experiments: comparing, sweeping, measuring and plotting."""
