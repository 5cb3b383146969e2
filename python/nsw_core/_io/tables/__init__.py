"""Deciding what the rows and columns of a grid mean."""
