"""The best allocations in hindsight."""
