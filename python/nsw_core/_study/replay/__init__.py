"""Replaying a log of jobs under other rules, with the work that is not served kept waiting."""
